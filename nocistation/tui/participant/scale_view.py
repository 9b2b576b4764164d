"""The participant's scales, drawn large."""

import math

from rich.text import Text

from nocistation.model.events import ParticipantView
from nocistation.tui.participant.scale_input import Choice
from nocistation.tui.render.text import plain

FIXATION = Text("┃\n┃\n━━━━╋━━━━\n┃\n┃", "bold")
_CHOSEN = "bold reverse"
_LONGEST_LINE = 101
_GLYPHS = {
    "0": ("█▀█", "█ █", "▀▀▀"),
    "1": ("▄█ ", " █ ", "▀▀▀"),
    "2": ("▀▀█", "█▀▀", "▀▀▀"),
    "3": ("▀▀█", " ▀█", "▀▀▀"),
    "4": ("█ █", "▀▀█", "  ▀"),
    "5": ("█▀▀", "▀▀█", "▀▀▀"),
    "6": ("█▀▀", "█▀█", "▀▀▀"),
    "7": ("▀▀█", "  █", "  ▀"),
    "8": ("█▀█", "█▀█", "▀▀▀"),
    "9": ("█▀█", "▀▀█", "▀▀▀"),
    ".": (" ", " ", "▀"),
    "-": ("  ", "▀▀", "  "),
    "?": ("▀▀█", " ▀ ", " ▀ "),
}
_BLANK = "\u00a0"  # centring would drop plain spaces from a line's ends


def draw_question(choice: Choice, scene: ParticipantView, width: int, height: int) -> Text:
    question, told = choice.question, [plain(line) for line in scene.text.splitlines()]
    told += [Text()] * bool(told)
    height -= sum(line.cell_len // width + 1 for line in told)
    match question.form:
        case "time":
            body = [FIXATION]
        case "yes_no":
            buttons = (
                plain(
                    f"{'▶' if choice.value == value else _BLANK}  {word}  {_BLANK}",
                    _CHOSEN * (choice.value == value),
                )
                for value, word in ((0, f"← {scene.no}"), (1, f"{scene.yes} →"))
            )
            body = [Text(" " * 10).join(buttons)]
        case "category" | "words":
            body = _listed(choice, width, height - 5)
        case _:
            body = _line(choice, min(width, _LONGEST_LINE))
    lines = [*told, plain(question.text, "bold"), Text(), Text(), *body]
    return Text("\n").join(lines)


def _listed(choice: Choice, width: int, height: int) -> list[Text]:
    """In columns if it must be; a list too long for them scrolls with the choice."""
    labels, words = choice.question.labels, choice.question.form == "words"
    cells = []
    for value, label in labels:
        lead = ("[x]" if value in choice.words else "[ ]") if words else f"{value:g}"
        here = value == choice.value
        cells.append(plain(f"{'▶' if here else _BLANK} {lead}  {label}", _CHOSEN * here))
    cell_width = max(cell.cell_len for cell in cells) + 2
    columns = max(min(math.ceil(len(cells) / max(height, 1)), width // cell_width), 1)
    rows = math.ceil(len(cells) / columns)
    cells += [Text() for _ in range(rows * columns - len(cells))]
    for cell in cells:
        cell.pad_right(cell_width - cell.cell_len, _BLANK)
    lines = [Text().join(cells[row::rows]) for row in range(rows)]
    at = next((n % rows for n, (value, _) in enumerate(labels) if value == choice.value), 0)
    first = max(min(at - height // 2, rows - height), 0)
    shown = lines[first : first + height]
    spaced = [part for line in shown for part in (line, Text())]
    return [
        *(spaced if 2 * rows < height else [*shown, Text()]),
        _hint("↑ ↓   ␣" if words else "↑ ↓"),
    ]


def _line(choice: Choice, width: int) -> list[Text]:
    """A visual analogue scale shows no number."""
    question, value, numbered = choice.question, choice.value, choice.question.form == "number"
    low, high, labels = question.lowest, question.highest, dict(question.labels)
    at = None if value is None else round((value - low) / (high - low) * (width - 1))
    marker = "".join("▼" if column == at else _BLANK for column in range(width))
    rail = "".join("█" if column == at else "━" for column in range(width))
    left, right = (
        plain(f"{end:g} {labels.get(end, '')}".strip() if numbered else labels.get(end, ""))
        for end in (low, high)
    )
    ends = left + Text(_BLANK * max(width - left.cell_len - right.cell_len, 1)) + right
    lines = [Text(marker, "bold"), Text(rail, "bold"), ends, Text()]
    if between := [(v, label) for v, label in question.labels if v not in (low, high)]:
        named = (
            plain(f"{v:g} {label}".replace(" ", _BLANK), _CHOSEN * (v == value))
            for v, label in between
        )
        lines += [Text("    ").join(named), Text()]
    if numbered:
        written = f"{value:g}" if value is not None else "?" if choice.typed else ""
        glyphs = [_GLYPHS.get(character, _GLYPHS["?"]) for character in written]
        rows = (" ".join(glyph[row] for glyph in glyphs).replace(" ", _BLANK) for row in range(3))
        lines = [*map(Text, rows), *lines]
    return [*lines, _hint("← →   0–9   ⌫" if numbered else "← →   ↑ ↓")]


def _hint(keys: str) -> Text:
    return Text(keys, "dim")
