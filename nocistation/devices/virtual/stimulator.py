"""The virtual stimulator: a laser, a current source or a thermode."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, ClassVar

from nocistation.devices.base import StimulatorDriver
from nocistation.devices.interfaces import DeviceError, NotDeliveredError, Press, Report, Waiting
from nocistation.devices.room import Room
from nocistation.model.modalities import Modality
from nocistation.model.serialization import to_json
from nocistation.model.stimulus import Capabilities, Laser, Stimulus
from nocistation.model.toml_schema import Count, Name, in_unit

_DEVICES = {
    "laser": Capabilities("laser", 0.5, 15, 0.25, 0.001, 0.02, max_pulses=64, beam_mm=7),
    "electrical": Capabilities(
        "electrical", 0.1, 50, 0.1, 0.00005, 0.002, max_pulses=5000, bursts=True
    ),
    "heat": Capabilities("heat", 0, 60, 0.1, 0.01, 99, baseline=32),
    "mechanical": Capabilities("mechanical", 1, 2000, 1, 0.001, 600),
}
_GAS_LASER = Capabilities("laser", 0.005, 5, 0.001, 0.001, 0.5, max_pulses=64, beam_mm=5)


class VirtualStimulatorDriver(StimulatorDriver):
    """With a `journal` file, it writes each stimulus there, as a record apart from the session."""

    example: ClassVar[str] = '[stimulator]\ndriver = "virtual"\nmodality = "laser"\n'
    virtual: ClassVar[bool] = True
    modality: Modality
    laser: Laser | None = None
    beam: Annotated[float, in_unit("mm")] | None = None
    instruments: dict[Name, Count] = {}  # noqa: RUF012 (pydantic copies it)
    journal: Path | None = None

    def capabilities(self) -> Capabilities:
        device = _GAS_LASER if self.laser in ("CO2", "argon") else _DEVICES[self.modality]
        beam_mm = device.beam_mm and (self.beam or device.beam_mm)
        return replace(device, laser=self.laser, beam_mm=beam_mm, instruments=self.instruments)

    def objections(self, stimulus: Stimulus) -> Iterator[str]:
        """Its laser has a mirror, and its thermode ramps."""
        if stimulus.ramp_per_s is not None and self.modality != "heat":
            yield "this stimulator gives no ramps"
        if stimulus.spots_mm and self.modality != "laser":
            yield "this stimulator cannot steer a beam"

    def addresses(self) -> tuple[str, ...]:
        return (str(self.journal.resolve()),) if self.journal else ()

    def build(self, room: Room) -> "VirtualStimulator":
        return VirtualStimulator(room, self.journal)


class VirtualStimulator:
    def __init__(self, room: Room, journal: Path | None) -> None:
        self._room = room
        self._journal = journal
        self._loaded: Stimulus | None = None

    def open(self) -> str:
        self._write("")
        return "virtual stimulator"

    def poll(self) -> Sequence[Report | Press]:
        if self._journal is not None and not self._journal.exists():
            raise DeviceError(f"the virtual stimulator's journal, {self._journal}, has gone")
        return ()

    def prepare(self, stimulus: Stimulus) -> Waiting | None:
        self._loaded = stimulus
        return None

    def confirm(self) -> None:
        """It never waits."""

    def fire(self) -> None:
        stimulus, self._loaded = self._loaded, None
        if stimulus is None:
            raise NotDeliveredError("the virtual stimulator has no stimulus loaded")
        self._write(to_json(stimulus) + "\n")
        self._room.participant.receive(stimulus, self._room.clock.now())
        self._room.mark(stimulus.code)

    def abort(self) -> None:
        self._loaded = None
        self.poll()

    def close(self) -> None:
        self._loaded = None

    def _write(self, line: str) -> None:
        if self._journal is not None:
            try:
                with self._journal.open("a", encoding="utf-8") as journal:
                    journal.write(line)
            except OSError as error:
                raise DeviceError(f"{self._journal}: {error.strerror}") from None
