"""The `[limits]` table of a rig file or a protocol."""

from typing import Annotated

from nocistation.model.toml_schema import Count, Dose, Level, Seconds, Table, in_unit


class HeatLimit(Table):
    """At or above `temperature`, the heat of one stimulus lasts no longer than `longest`."""

    temperature: Annotated[float, in_unit("°C")]
    longest: Annotated[float, in_unit("s", signed=True)]


class Limits(Table):
    """None leaves a limit to the other file. A rig file must state all of its modality's."""

    max_intensity: Level | None = None
    max_first: Level | None = None
    max_step: Level | None = None
    max_duration: Seconds | None = None
    max_train: Seconds | None = None
    max_fluence: Annotated[float, in_unit("mJ/mm²")] | None = None
    max_charge: Annotated[float, in_unit("mC")] | None = None
    max_heat: tuple[HeatLimit, ...] | None = None
    max_ramp: Annotated[float, in_unit("°C/s")] | None = None
    min_temperature: Annotated[float, in_unit("°C", signed=True)] | None = None
    min_first: Annotated[float, in_unit("°C", signed=True)] | None = None
    max_cold_step: Annotated[float, in_unit("°C")] | None = None
    min_interval: Seconds | None = None
    max_site_stimuli: Count | None = None
    max_session_stimuli: Count | None = None
    max_site_dose: Dose | None = None
    max_session_dose: Dose | None = None
    max_unattended: Count | None = None
