"""Keeping what people type as text, wherever it ends up."""

import re
import unicodedata

# Control characters, lone surrogates, and the marks that break lines or reverse their direction.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """One line that a terminal shows and never obeys: control characters are spelt out."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def printable_lines(text: str) -> str:
    """As `printable`, keeping the line breaks."""
    return "\n".join(printable(line) for line in text.split("\n"))


def file_stem(text: str) -> str:
    """Part of a file name that cannot leave its folder, hide itself or look like an option."""
    stem = re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFC", text)).strip("_-")
    return stem.encode()[:60].decode(errors="ignore") or "session"


def spreadsheet_cell(text: str) -> str:
    """A CSV cell that a spreadsheet shows as text, even if it starts like a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """'1 trial', '2 trials'."""
    return f"{count} {noun if count == 1 else plural or noun + 's'}"


def name_key(name: str) -> str:
    """A name without its case and spacing, so that 'Left  hand' and 'left_hand' compare equal."""
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()
