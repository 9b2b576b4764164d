"""A session file joined to its devices: opened in the same way whether it is new or interrupted."""

from collections.abc import Sequence
from contextlib import ExitStack
from datetime import datetime

from nocistation.devices.clock import Clock
from nocistation.devices.interfaces import Amplifier, DeviceError, Voice
from nocistation.devices.rigfile import Rig, parse_rig
from nocistation.devices.room import Room
from nocistation.devices.virtual.person import Person, load_person
from nocistation.engine.epochs import EpochCutter
from nocistation.engine.filtering import margin_samples
from nocistation.engine.store import disk
from nocistation.engine.store.claims import claim
from nocistation.engine.store.reader import Reader
from nocistation.engine.store.writer import StoreError, Writer, versions
from nocistation.model import log
from nocistation.model.documents import Document
from nocistation.model.errors import NocistationError
from nocistation.model.header import Header
from nocistation.protocols.course import Course
from nocistation.protocols.protocol import Protocol, parse_protocol
from nocistation.protocols.requests import Request
from nocistation.rig.desk import Desk
from nocistation.rig.exposure import Exposure
from nocistation.rig.gate import Gate
from nocistation.rig.interlock import Interlock
from nocistation.rig.logbook import Logbook
from nocistation.rig.recorder import Recorder
from nocistation.rig.watchdog import Machine, Watchdog

_LONGEST_TAIL_S = 10
_DISK_ALLOWANCE = 2  # sessions overrun their plan
_BESIDE_THE_POINT = (log.Onset, log.Reaction, log.Gap, log.Note, log.Notice)


def documents_of(header: Header) -> tuple[Protocol, Rig]:
    """The protocol and rig as they were when the session began, whatever the files say now."""
    if header.protocol_text is None or header.rig_text is None:
        raise NocistationError("an imported session has no protocol to run")
    protocol = parse_protocol(Document(header.protocol or "", header.protocol_text))
    return protocol, parse_rig(Document(header.rig or "", header.rig_text))


def resume_time_s(reader: Reader, wall_s: float) -> float:
    """Where the session's clock goes on: after all that is stored, whatever the wall clock says."""
    records, last, montage = reader.records(), reader.last_segment(), reader.montage
    if not records:
        return 0
    down_s = max(wall_s - datetime.fromisoformat(records[-1].at).timestamp(), 0)
    return max(records[-1].time_s + down_s, last.stop / montage.rate_hz if last and montage else 0)


class Station:
    """Nothing fires and nothing is computed again: the log is fed back in, and that is all."""

    def __init__(
        self,
        writer: Writer,
        protocol: Protocol,
        rig: Rig,
        clock: Clock,
        machine: Machine,
        person: Person | None = None,
    ) -> None:
        reader = Reader(writer.path, writer.connection)
        self.header, self.rig, self.clock, self.machine = reader.header, rig, clock, machine
        self.gate = Gate.of(rig, protocol)
        self.course = Course(protocol, self.header.seed or 0, rig.device)
        self.exposure = Exposure()
        self.desk = Desk(machine.monotonic)
        self.watchdog = Watchdog(machine, writer.path)
        self.logbook = Logbook(writer, clock, self._apply)
        self.warnings: list[str] = []
        self.token = 0  # changes with every entry that could change what arming means
        self._request: tuple[int, Request | None] | None = None
        self._amplifier_lost = False
        past = reader.records()
        self.resumed = bool(past)
        for record in past:
            self._apply(record)
        given = [t.intent.stimulus for t in self.course.trials if t.outcome != "failed"]
        self.room = Room(
            clock, self.header.seed or 0, person or load_person(rig.person), [s for s in given if s]
        )
        self.voice: Voice | None = self.room.participant if rig.stimulator.virtual else None
        self.interlock = Interlock(rig.stimulator.build(self.room))
        self.buttons = rig.buttons.build(self.room) if rig.buttons else None
        self.recorder: Recorder | None = None
        with ExitStack() as opened:
            self._connect(opened, writer, reader)
            self._log_opening(writer, past)
            self._opened = opened.pop_all()

    @property
    def request(self) -> Request | None:
        if self._request is None or self._request[0] != self.token:
            self._request = (self.token, self.course.request())
        return self._request[1]

    def seconds_at(self, time_s: float) -> float:
        return self.recorder.seconds_at(time_s) if self.recorder else round(time_s, 6)

    def tail_s(self, with_margin: bool) -> float:
        """How long after a stimulus its signal is still needed."""
        if self.recorder is None:
            return 0
        recipe, rate_hz = self.header.recipe, self.recorder.montage.rate_hz
        margin_s = margin_samples(recipe.band_hz, rate_hz) / rate_hz if with_margin else 0
        return recipe.epoch_ms[1] / 1000 + 0.25 + min(margin_s, _LONGEST_TAIL_S)

    def record(self) -> None:
        if self.recorder is not None:
            self._amplifier_lost = True
            self.recorder.poll()
            self._amplifier_lost = False

    def reconnect(self) -> None:
        """Raises at the first thing that still does not work."""
        self.interlock.connect()
        if failure := self.interlock.abort():
            raise DeviceError(failure)
        if self.buttons:
            self.buttons.close()
            self.buttons.open()
        if self.recorder and self._amplifier_lost:
            self.recorder.reconnect()
        if trouble := self.watchdog.disk_trouble():
            raise StoreError(trouble)
        if not self.logbook.flush():
            raise StoreError(self.logbook.failure)

    def close(self) -> None:
        """Leave the devices safe and free, and all that can be written in the file."""
        if self.recorder:
            self.recorder.flush()
        self.logbook.flush()
        self._opened.close()

    def _connect(self, opened: ExitStack, writer: Writer, reader: Reader) -> None:
        for address in {a for driver in self.rig.drivers for a in driver.addresses()}:
            opened.enter_context(claim(f"device {address}", address))
        opened.callback(self.interlock.disconnect)
        self.interlock.connect()
        opened.callback(self.interlock.abort)
        if self.buttons:
            opened.callback(self.buttons.close)
            self.buttons.open()
        if self.rig.amplifier:
            amplifier = self.rig.amplifier.build(self.room)
            opened.callback(amplifier.close)
            self.recorder = self._start_recording(amplifier, writer, reader)
        elif trouble := self.watchdog.disk_trouble():
            raise StoreError(trouble)

    def _start_recording(self, amplifier: Amplifier, writer: Writer, reader: Reader) -> Recorder:
        montage = amplifier.open()
        try:
            EpochCutter(self.header.recipe, montage)
        except NocistationError as error:
            raise NocistationError(f"{self.header.protocol}: analysis, {error}") from None
        outlines = zip(self.course.protocol.outlines(), self.course.steps, strict=True)
        left_s = sum(outline.seconds[1] for outline, step in outlines if step.status == "pending")
        needed = left_s * montage.rate_hz * len(montage.channels) * 4 * _DISK_ALLOWANCE
        if trouble := self.watchdog.disk_trouble(needed):
            raise StoreError(trouble)
        if reader.montage is None:
            writer.set_montage(montage)
        elif reader.montage != montage:
            raise DeviceError("the amplifier's channels or rate are not those of this session")
        return Recorder(amplifier, montage, self.logbook, self.clock, reader.last_segment())

    def _log_opening(self, writer: Writer, past: Sequence[log.Record]) -> None:
        self.logbook.commit(log.Opened(versions(), resumed=bool(past)))
        for trial in self.course.trials:
            if trial.outcome is None:
                detail = "the rig was interrupted while it was in flight"
                self.logbook.commit(log.Outcome(trial.intent.trial, "unknown", detail))
        if revision := self.course.revision():  # the interruption came just after a correction
            self.logbook.commit(revision)
        if system := disk.network_file_system(writer.path):
            text = f"the session is on a network share ({system}); a local disk is safer"
            self.logbook.commit(log.Notice(text, warning=True))

    def _apply(self, record: log.Record) -> None:
        entry = record.entry
        self.course.apply(entry)
        self.exposure.apply(entry, record.time_s)
        self.token += not isinstance(entry, _BESIDE_THE_POINT)
        if isinstance(entry, log.Notice) and entry.warning and entry.text not in self.warnings:
            self.warnings.append(entry.text)
