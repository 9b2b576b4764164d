"""The TOML files that people write: decoding them, and naming the place of every mistake."""

import codecs
import math
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import ErrorDetails

from nocistation.model.errors import NocistationError, PlacedError, choices
from nocistation.model.modalities import DOSE_UNIT, INTENSITY_UNIT, Modality
from nocistation.model.quantities import down_to_grid, parse_quantity, show, tidy
from nocistation.model.stimulus import Capabilities
from nocistation.model.text import printable

T = TypeVar("T", bound=BaseModel)

LARGEST_FILE_BYTES = 1_000_000
_PASTED = (  # what a word processor or a web page leaves in text that is copied from it
    ("“”„", 'quotes must be straight (") and not curly'),
    ("\u00a0\u202f", "it holds no-break spaces, which TOML takes only inside quotes"),
)
_UTF8_LETTER = re.compile(rb"[\xc2\xc3][\x80-\xbf]")


@dataclass(frozen=True)
class Units:
    modality: Modality | None
    device: Capabilities | None


@dataclass(frozen=True)
class Document:
    """A file's text, and the name that messages call it by."""

    name: str
    text: str
    doubt: str = ""  # how its encoding was guessed, if it had to be
    path: Path | None = None  # where a rig file was read from

    def table(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self.text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            hint = "".join(f"; {say}" for signs, say in _PASTED if set(signs) & set(self.text))
            raise NocistationError(f"{self.name} is not valid TOML: {error}{hint}") from None

    def parse(
        self,
        model: type[T],
        table: object,
        modality: Modality | None = None,
        within: tuple[str, ...] = (),
        device: Capabilities | None = None,
    ) -> T:
        """`table` as a `model`. `modality` gives levels their unit, and `device` their beam."""
        try:
            return model.model_validate(table, context=Units(modality, device))
        except ValidationError as error:
            raise self.mistakes([_explain(e, table, within) for e in error.errors()]) from None

    def mistakes(self, found: list[str]) -> NocistationError:
        distinct = dict.fromkeys(found)
        message = "\n".join(f"{self.name}: {mistake}" for mistake in distinct)
        return PlacedError(message, place=self.name, detail="\n".join(distinct))


def read_document(path: Path) -> Document:
    """UTF-8, UTF-16 with a byte-order mark, or else Windows-1252; any line ending."""
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_FILE_BYTES + 1)
    except OSError as error:
        raise NocistationError(f"{path}: {error.strerror}") from None
    if len(raw) > LARGEST_FILE_BYTES:
        raise NocistationError(f"{path} is larger than 1 MB, the most that is read")
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if wide else ("utf-8-sig", "cp1252"):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        guessed = encoding == "cp1252"
        if "\0" in text or (guessed and _UTF8_LETTER.search(raw)):
            break
        name, text = printable(path.name), text.replace("\r\n", "\n").replace("\r", "\n")
        word = next((word for word in text.split() if not word.isascii()), "")
        doubt = f"{name} was read as Windows-1252; if {word} is wrong, save it as UTF-8"
        return Document(name, text, doubt if guessed else "")
    raise NocistationError(f"{path} is not a text file in one encoding; save it as UTF-8")


@dataclass(frozen=True)
class _UnknownKey:
    allowed: tuple[str, ...]


class Table(BaseModel):
    """A TOML table in which a misspelt key is an error, and never a silent default."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _tell_unknown_keys_what_is_allowed(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        unknown = _UnknownKey(tuple(field.alias or key for key, field in cls.model_fields.items()))
        return {key: value if key in unknown.allowed else unknown for key, value in table.items()}


def _explain(error: ErrorDetails, table: object, within: tuple[str, ...]) -> str:
    given, key = error["input"], str(error["loc"][-1]) if error["loc"] else ""
    context = error.get("ctx", {})
    if isinstance(given, _UnknownKey):
        cause = f"unknown key; {choices(key, given.allowed)}"
    elif error["type"] == "missing":
        cause = "is missing"
    elif error["type"] == "value_error":
        cause = str(context["error"])
    elif error["type"] == "union_tag_invalid":
        kind = context["discriminator"].strip("'")
        allowed = context["expected_tags"].replace("'", "").split(", ")
        cause = f"there is no {kind} '{context['tag']}'; {choices(context['tag'], allowed)}"
    elif error["type"] == "union_tag_not_found":
        cause = f"{context['discriminator']} is missing"
    elif error["type"] in ("model_type", "dict_type", "model_attributes_type"):
        cause = f"should be a table, not {given!r}"
    else:
        wanted = error["msg"].replace("Input should", "should").replace(" after validation", "")
        wanted = wanted.replace("Tuple", "the list").replace("valid tuple", "list in [brackets]")
        cause = wanted if isinstance(given, dict | list) else f"{wanted}, not {given!r}"
    place = _place(error["loc"], table, within, keep_last=error["type"] == "missing")
    return f"{place}: {cause}" if place else cause


def _place(
    path: tuple[int | str, ...], table: Any, within: tuple[str, ...], keep_last: bool
) -> str:
    """'step 2.3, intensity'. Follows the file, leaving out the names that pydantic adds."""
    words, tags = list(within), set()
    for depth, part in enumerate(path, 1):
        is_tag = isinstance(table, Mapping) and part in (table.get("kind"), table.get("method"))
        if is_tag and (id(table), part) not in tags:  # a method may share its name with a key
            tags.add((id(table), part))
        elif isinstance(part, int) and isinstance(table, list) and words:
            table = table[part] if part < len(table) else None
            key = words.pop()
            name = key.removesuffix("s")
            if key == "steps" and words and words[-1].startswith("step "):
                words[-1] += f".{part + 1}"
            else:
                words.append(f"{name} {part + 1}")
        elif isinstance(table, Mapping) and part in table:
            table = table[part]
            words.append(str(part))
        elif keep_last and depth == len(path):
            words.append(str(part))
    return ", ".join(words)


def in_unit(unit: str | Mapping[Modality, str], *, signed: bool = False) -> BeforeValidator:
    """Reads "500 mJ" as a number of `unit`, which may depend on the document's modality."""

    def convert(written: object, info: ValidationInfo) -> float:
        units: Any = info.context
        if unit is INTENSITY_UNIT and units.modality == "laser" and "/" in str(written):
            value = _energy_j(written, units.device)
        else:
            value = parse_quantity(written, unit if isinstance(unit, str) else unit[units.modality])
        if value <= 0 and not signed:
            raise ValueError(f"'{written}' must be above zero")
        return value

    return BeforeValidator(convert)


def _energy_j(written: object, device: Capabilities | None) -> float:
    """A fluence on the device's beam, rounded towards zero onto its grid."""
    fluence = parse_quantity(written, "mJ/mm²")
    if device is None or device.beam_mm2 is None:
        raise ValueError(f"'{written}' is a fluence, which needs a rig that states its beam")
    energy_j = down_to_grid(abs(fluence) * device.beam_mm2 / 1000, device.grid)
    if fluence and not energy_j:
        beam, grid = show(device.beam_mm or 0, "mm"), show(device.grid, "J")
        raise ValueError(f"'{written}' on a beam of {beam} is finer than the laser's step, {grid}")
    return math.copysign(energy_j, fluence)


def _lines(text: str) -> str:
    lines = [line.strip() for line in text.strip().split("\n")]
    if not text.strip() or any(printable(line) != line for line in lines):
        raise ValueError("must be text, with no control characters, and not empty")
    return "\n".join(lines)


def _one_line(text: str) -> str:
    if not text.strip() or printable(text) != text:
        raise ValueError(f"'{printable(text)}' must be one line of text, and not empty")
    return text.strip()


def in_order(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError("give the smaller value first")
    return span


Level = Annotated[float, in_unit(INTENSITY_UNIT)]
Dose = Annotated[float, in_unit(DOSE_UNIT)]
Seconds = Annotated[float, in_unit("s")]
Milliseconds = Annotated[float, in_unit("s", signed=True), AfterValidator(lambda s: tidy(s * 1000))]
Times = Annotated[tuple[Milliseconds, Milliseconds], AfterValidator(in_order)]
Hertz = Annotated[float, in_unit("Hz")]
Band = Annotated[tuple[Hertz, Hertz], AfterValidator(in_order)]
Cutoff = Annotated[float, in_unit("Hz", signed=True)]  # of a filter: 0 Hz leaves that side open
Cutoffs = tuple[Cutoff, Cutoff]
Microvolts = Annotated[float, in_unit("µV")]
_Millimetres = Annotated[float, in_unit("mm", signed=True)]
Place = tuple[_Millimetres, _Millimetres]  # x and y, on a skull or on the skin
Count = Annotated[int, Field(strict=True, ge=1, le=100_000)]
Number = Annotated[float, Field(strict=True)]
Flag = Annotated[bool, Field(strict=True)]
Name = Annotated[
    str,
    Field(max_length=60),
    AfterValidator(_one_line),
    BeforeValidator(lambda written: str(written) if type(written) is int else written),
]
Paragraph = Annotated[str, Field(max_length=600), AfterValidator(_lines)]
Sentence = Annotated[str, Field(max_length=150), AfterValidator(_one_line)]
