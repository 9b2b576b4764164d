"""Which code page a text file is in."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from nocistation.model.errors import NocistationError
from nocistation.model.log import Notice
from nocistation.model.reasons.importing import FileNotice
from nocistation.model.text import printable
from nocistation.tables.cells import excerpt, shown

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
BLOCK_BYTES = 1 << 16
NOT_TEXT = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1f]")
_WORD_BY_CODE_PAGE = re.compile(r"\w*[^\x00-\x7f\xa0°±µ]\w*")  # Windows pages agree on these four


def not_text(path: Path) -> NocistationError:
    return NocistationError(f"{path} is not a text table; save it as CSV, TSV or xlsx")


def checked_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise NocistationError(
            f"--encoding: {shown(name)} is unknown; give one such as utf-8, cp1252 or cp1251"
        ) from None
    return codecs.lookup(name).name


def encoding_of(path: Path, given: str | None) -> tuple[str, list[Notice]]:
    given = given and checked_encoding(given)
    with readable(path), path.open("rb") as file:
        start = file.read(BLOCK_BYTES)
    start = start.rstrip(b"\0")  # a crash can leave zeros where the last lines were to be
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding, []
    if given:
        return given, []
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding, []
    if NOT_TEXT.search(start.decode("latin-1")):
        raise not_text(path)
    if _undecodable_line(path, "utf-8") is None:
        return "utf-8", []
    return "cp1252", _doubts_about_code_page(path)


def _doubts_about_code_page(path: Path) -> list[Notice]:
    doubts: list[Notice] = []
    with opened(path, "cp1252") as file:
        for number, line in enumerate(file, 1):
            if line.isascii():
                continue
            if "\ufffd" not in line.encode("cp1252").decode("utf-8", "replace"):
                raise NocistationError(
                    f"{path}: line {number} is UTF-8 and line {_undecodable_line(path, 'utf-8')} "
                    "is not; save it all as UTF-8, or name its code page with --encoding"
                )
            if not doubts and (word := _WORD_BY_CODE_PAGE.search(line)):
                doubt = FileNotice.READ_AS_CP1252(
                    file=printable(path.name), word=excerpt(word[0]), line=number
                )
                doubts.append(Notice.of(doubt, warning=True))
    return doubts


def _undecodable_line(path: Path, encoding: str) -> int | None:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    with readable(path), path.open("rb") as file:
        while True:
            block = file.read(BLOCK_BYTES)
            try:
                line += decoder.decode(block, final=not block).count("\n")
            except UnicodeError as error:
                return line + block[: getattr(error, "start", 0)].count(b"\n")
            if not block:
                return None


@contextmanager
def readable(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise NocistationError(f"{path} cannot be read: {error.strerror}") from None


@contextmanager
def opened(path: Path, encoding: str) -> Iterator[TextIO]:
    codec = "utf-8-sig" if encoding == "utf-8" else encoding
    try:
        with readable(path), path.open(encoding=codec, newline="") as file:
            yield file
    except UnicodeError:
        raise NocistationError(
            f"{path}, line {_undecodable_line(path, encoding)}: this is not {encoding} text; "
            "name the file's code page with --encoding, or save it as UTF-8"
        ) from None


def decoded(path: Path, encoding: str | None) -> tuple[str, list[Notice]]:
    """The whole of a header that a recorder wrote, with Unix line ends.

    Its comments may hold any bytes, so one that is in no single code page is read line by line.
    """
    try:
        found, notices = encoding_of(path, encoding)
        with opened(path, found) as file:
            text = file.read()
    except NocistationError:
        if encoding:
            raise
        with readable(path):
            lines = path.read_bytes().splitlines()
        text = "\n".join(map(_line, lines))
        doubt = FileNotice.MIXED_CODE_PAGES(file=printable(path.name))
        notices = [] if text.isascii() else [Notice.of(doubt, warning=True)]
    return re.sub(r"\r\n?", "\n", text).rstrip("\0\x1a"), notices


def _line(written: bytes) -> str:
    try:
        return written.decode()
    except UnicodeDecodeError:
        return written.decode("cp1252", "backslashreplace")
