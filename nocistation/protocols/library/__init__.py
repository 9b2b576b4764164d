"""The protocols that ship with Nocistation, and finding one by name or path."""

from importlib.resources import files
from pathlib import Path

from nocistation.model.errors import NocistationError, choices
from nocistation.model.toml_schema import Document, read_document


def protocol_names() -> list[str]:
    names = (entry.name for entry in files(__name__).iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def find_protocol(name_or_path: str | Path) -> Document:
    name = str(name_or_path)
    if name in protocol_names():
        return Document(name, files(__name__).joinpath(f"{name}.toml").read_text("utf-8"))
    path = Path(name).expanduser()
    if not path.exists():
        raise NocistationError(
            f"there is no protocol or file '{name}'; {choices(name, protocol_names())}, "
            "or the path of a TOML file"
        )
    return read_document(path)
