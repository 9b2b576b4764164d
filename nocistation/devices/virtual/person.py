"""The true values behind a simulated participant."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

from pydantic import Field

from nocistation.model.errors import NocistationError, choices
from nocistation.model.toml_schema import Document, Number, Table, read_document

_Scale = Annotated[Number, Field(gt=0, le=1000)]
_Amount = Annotated[Number, Field(ge=0, le=2000)]
_Fraction = Annotated[Number, Field(ge=0, le=0.9)]
_Amplitude = Annotated[Number, Field(ge=-1000, le=1000)]


class Person(Table):
    """Latencies and amplitudes are those of a first, clearly painful laser pulse on a hand."""

    threshold_scale: _Scale = 1
    foot_threshold_scale: _Scale = 1.1
    individuality: _Fraction = 0.05  # how thresholds, amplitudes and latencies vary with the seed
    identity: Annotated[int, Field(ge=0, strict=True)] | None = None  # in place of the seed, there
    day_to_day: _Fraction = 0.21  # the SD of amplitudes between the sessions of one identity
    sensory_noise: _Fraction = 0.08  # the psychometric function's SD, as a part of the threshold
    guess_rate: _Fraction = 0.01
    lapse_rate: _Fraction = 0.01
    reaction_ms: _Scale = 380
    habituation: _Fraction = 0.25  # the part of the response that many stimuli take away
    n1_ms: _Amount = 170
    n2_ms: _Amount = 215
    p2_ms: _Amount = 335
    foot_delay_ms: _Amount = 45
    jitter_ms: _Amount = 16
    n1_uv: _Amplitude = -8
    n2_uv: _Amplitude = -20
    p2_uv: _Amplitude = 18
    hand_response_scale: _Amount = 1
    foot_response_scale: _Amount = 0.85
    background_uv: _Amount = 9
    alpha_uv: _Amount = 6
    mains_uv: _Amount = 1.5
    mains_hz: _Scale = 50
    blinks_per_min: _Amount = 4
    muscle_per_min: _Amount = 0.8


def person_names() -> list[str]:
    people = files("nocistation.devices.virtual").joinpath("people")
    return sorted(entry.name.removesuffix(".toml") for entry in people.iterdir())


def load_person(name_or_path: str | Path) -> Person:
    name = str(name_or_path)
    if name in person_names():
        file = files("nocistation.devices.virtual").joinpath("people", f"{name}.toml")
        document = Document(name, file.read_text("utf-8"))
    elif Path(name).exists():
        document = read_document(Path(name))
    else:
        raise NocistationError(
            f"there is no person or file '{name}'; {choices(name, person_names())}, "
            "or the path of a TOML file"
        )
    return document.parse(Person, document.table())
