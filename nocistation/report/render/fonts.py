"""Fonts for whatever people type: DejaVu Sans, which comes with Matplotlib, then the machine's."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import matplotlib
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

from nocistation.model.text import printable_lines

_OWN = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
REGULAR, BOLD = _OWN / "DejaVuSans.ttf", _OWN / "DejaVuSans-Bold.ttf"


def tidied(text: str) -> str:
    """With accents on their letters, and control characters spelt out."""
    return printable_lines(unicodedata.normalize("NFC", text.replace("\t", " ")))


@dataclass(frozen=True)
class Lettering:
    """`fallbacks` have the characters that DejaVu lacks, but for those that are `missing`."""

    fallbacks: tuple[Path, ...]
    missing: frozenset[str]

    def spelt(self, text: str) -> str:
        """A character that no font has is given by its number, and never as an empty box."""
        return "".join(f"[U+{ord(c):04X}]" if c in self.missing else c for c in tidied(text))


def lettering_for(texts: Iterable[str]) -> Lettering:
    needed = {character for text in texts for character in tidied(text)} - {"\n"}
    fallbacks = [REGULAR] if needed & _covered(REGULAR) - _covered(BOLD) else []
    needed -= _covered(REGULAR)
    for path in sorted(map(Path, font_manager.findSystemFonts()), key=_plainest) if needed else ():
        if found := needed & _characters(path):
            fallbacks.append(path)
            if not (needed := needed - found):
                break
    return Lettering(tuple(fallbacks), frozenset(needed))


def _plainest(path: Path) -> tuple[bool, bool, str]:
    name = path.stem.casefold()
    styled = any(word in name for word in ("bold", "italic", "oblique", "light", "thin", "black"))
    return styled, "sans" not in name or "mono" in name, name


@cache
def _covered(path: Path) -> frozenset[str]:
    return _characters(path)


def _characters(path: Path) -> frozenset[str]:
    """None of a font that is damaged, holds only bitmaps, or has a box for everything."""
    try:
        font = FT2Font(str(path))
    except (OSError, RuntimeError):
        return frozenset()
    usable = font.scalable and "last resort" not in font.family_name.casefold()
    return frozenset(map(chr, font.get_charmap())) if usable else frozenset()
