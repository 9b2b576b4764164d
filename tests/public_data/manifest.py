"""The list of public recordings, and the folder in which tests look for them."""

import hashlib
import os
import tomllib
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

MANIFEST = Path(__file__).with_name("manifest.toml")
DEFAULT_FOLDER = Path(__file__).parents[2] / "public-data"


@dataclass(frozen=True)
class Checksum:
    size: int
    sha256: str

    def matches(self, path: Path) -> bool:
        if not path.is_file() or path.stat().st_size != self.size:
            return False
        return hashlib.sha256(path.read_bytes()).hexdigest() == self.sha256


@dataclass(frozen=True)
class PublicFile:
    """One file of the data folder. If it has `columns`, it is cut from the published table."""

    path: str
    url: str
    checksum: Checksum
    published_checksum: Checksum
    columns: tuple[str, ...] = ()


def read_manifest(path: Path = MANIFEST) -> list[PublicFile]:
    files = []
    for source in tomllib.loads(path.read_text("utf-8"))["sources"]:
        address = source["address"].format_map(source)
        for file in source["files"]:
            checksum = Checksum(file["size"], file["sha256"])
            published = checksum
            if "columns" in file:
                published = Checksum(file["published_size"], file["published_sha256"])
            files.append(
                PublicFile(
                    path=file["path"],
                    url=address + quote(file["from"]),
                    checksum=checksum,
                    published_checksum=published,
                    columns=tuple(file.get("columns", ())),
                )
            )
    return files


def data_folder() -> Path | None:
    """The folder that NOCISTATION_TEST_DATA names; else that of `make data`, if it exists."""
    if named := os.environ.get("NOCISTATION_TEST_DATA"):
        return Path(named)
    return DEFAULT_FOLDER if DEFAULT_FOLDER.is_dir() else None
