"""Download the public recordings that tests and benchmarks read, and verify their checksums.

Run it again after a failure: finished files are kept, and a partial file is continued.
"""

import argparse
import csv
import sys
from http import HTTPStatus
from http.client import HTTPException
from pathlib import Path
from urllib.request import Request, urlopen

from tests.public_data.manifest import DEFAULT_FOLDER, MANIFEST, Checksum, PublicFile, read_manifest

TIMEOUT_S = 30
BLOCK_BYTES = 65_536


class DownloadError(Exception):
    """A file did not arrive whole, or is not the one that the manifest describes."""


def download_file(file: PublicFile, folder: Path) -> None:
    """Put one file in the folder. It takes its real name only once its checksum is right."""
    target = folder / file.path
    partial = target.with_name(f"{target.name}.part")
    _download_verified(file.url, partial, file.published_checksum)
    if file.columns:
        _keep_columns(partial, file.columns)
        if not file.checksum.matches(partial):
            partial.unlink()
            raise DownloadError("the table that was cut from it has the wrong checksum")
    partial.replace(target)


def _download_verified(url: str, partial: Path, checksum: Checksum) -> None:
    """Continue a partial file. If the result is wrong, try once more from the first byte."""
    if partial.exists():
        if partial.stat().st_size < checksum.size:
            _receive(url, partial, start=partial.stat().st_size, size=checksum.size)
        if checksum.matches(partial):
            return
        partial.unlink()
    _receive(url, partial, start=0, size=checksum.size)
    if not checksum.matches(partial):
        partial.unlink()
        raise DownloadError("its size or SHA-256 differs from the manifest's, so it was discarded")


def _receive(url: str, partial: Path, start: int, size: int) -> None:
    """Receive the bytes from `start` on. A reply longer than `size` is not read to its end."""
    headers = {"Range": f"bytes={start}-"} if start else {}
    with urlopen(Request(url, headers=headers), timeout=TIMEOUT_S) as response:
        # The folder is made only now, so that tests still skip after a run with no network.
        partial.parent.mkdir(parents=True, exist_ok=True)
        is_continued = response.status == HTTPStatus.PARTIAL_CONTENT
        with partial.open("ab" if is_continued else "wb") as output:
            while block := response.read1(BLOCK_BYTES):
                output.write(block)
                if output.tell() > size:
                    return
            if response.length:  # the bytes that the server announced and did not send
                raise DownloadError(f"the connection ended after {output.tell()} of {size} bytes")


def _keep_columns(path: Path, columns: tuple[str, ...]) -> None:
    with path.open(encoding="utf-8", newline="") as table:
        rows = list(csv.DictReader(table))
    with path.open("w", encoding="utf-8", newline="") as table:
        writer = csv.DictWriter(table, columns, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=DEFAULT_FOLDER, help="where the files go")
    parser.add_argument("--manifest", type=Path, default=MANIFEST, help="the list of files")
    options = parser.parse_args(arguments)

    files = read_manifest(options.manifest)
    failures = 0
    for file in files:
        if file.checksum.matches(options.folder / file.path):
            continue
        try:
            download_file(file, options.folder)
        except (DownloadError, HTTPException, OSError) as error:
            failures += 1
            print(f"FAILED {file.path}: {error}\n  from {file.url}", file=sys.stderr)
        else:
            print(f"Downloaded {file.path}", flush=True)
    print(f"{len(files) - failures} of {len(files)} files are in {options.folder}, verified.")
    if failures:
        print(
            "Run this again to continue. If an address is gone, put the file there by hand.",
            file=sys.stderr,
        )
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
