"""A session file joined to its devices: opened in the same way whether it is new or interrupted."""

import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path

from nocistation.devices.clock import Clock
from nocistation.devices.interfaces import DeviceError, Voice
from nocistation.devices.rigfile import Rig, parse_rig
from nocistation.devices.room import Room
from nocistation.devices.virtual.person import Person, load_person
from nocistation.engine.evoked.live import Follower
from nocistation.engine.preprocessing.epoching import EpochCutter
from nocistation.engine.store import disk
from nocistation.engine.store.reader import Reader
from nocistation.engine.store.writer import StoreError, Writer, versions
from nocistation.model import log, safety_log
from nocistation.model.errors import NocistationError
from nocistation.model.header import Header
from nocistation.model.reasons import Reason
from nocistation.model.reasons.rig import RigNotice
from nocistation.model.results import Average
from nocistation.model.signal import Montage
from nocistation.model.text import name_key
from nocistation.model.toml_schema import Document
from nocistation.protocols.expansion import Setting
from nocistation.protocols.protocol import Protocol, parse_protocol
from nocistation.protocols.requests import Blocked, Request
from nocistation.protocols.sequencer import Course
from nocistation.rig.acquisition.buffered_writer import Logbook
from nocistation.rig.acquisition.device_watch import DeviceWatch
from nocistation.rig.acquisition.hardware import Hardware
from nocistation.rig.acquisition.recorder import Recorder
from nocistation.rig.acquisition.trigger_matching import Triggers
from nocistation.rig.safety import reopening
from nocistation.rig.safety.breaks import Breaks
from nocistation.rig.safety.estimate import plan_of
from nocistation.rig.safety.exposure import Exposure
from nocistation.rig.safety.gate import Gate
from nocistation.rig.safety.operator_lease import Desk
from nocistation.rig.safety.rig_edits import RigEdits
from nocistation.rig.safety.watchdog import Machine, Watchdog

OTHER_MONTAGE = "the amplifier's channels or rate are not those of this session"
_LONGEST_TAIL_S = 10
_DISK_ALLOWANCE = 2  # sessions overrun their plan
_BESIDE_THE_POINT = (
    log.Onset,
    log.OtherMarker,
    log.DeviceReport,
    log.Gap,
    log.Note,
    log.Notice,
    log.Tagged,
)


def documents_of(header: Header) -> tuple[Protocol, Rig]:
    """The protocol and rig as they were when the session began, whatever the files say now."""
    if header.protocol_text is None or header.rig_text is None:
        raise NocistationError("an imported session has no protocol to run")
    rig = parse_rig(Document(header.rig or "", header.rig_text))
    document = Document(header.protocol or "", header.protocol_text)
    return parse_protocol(document, setting_of(header, rig)), rig


def setting_of(header: Header, rig: Rig) -> Setting:
    return Setting(rig.device, header.seed or 0, 1 if header.number is None else header.number)


def resume_time_s(reader: Reader, wall_s: float) -> float:
    """Where the session's clock goes on: after all that is stored, whatever the wall clock says."""
    records, last, montage = reader.records(), reader.last_segment(), reader.montage
    if not records:
        return 0
    down_s = max(wall_s - datetime.fromisoformat(records[-1].at).timestamp(), 0)
    return max(records[-1].time_s + down_s, last.stop / montage.rate_hz if last and montage else 0)


def _last_sign_of_life_s(reader: Reader, past: Sequence[log.Record]) -> float:
    last, montage = reader.last_segment(), reader.montage
    signal_s = last.stop / montage.rate_hz if last and montage else 0
    return max(past[-1].time_s if past else 0, signal_s)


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
        self.header, self.clock, self.machine = reader.header, clock, machine
        protocol = protocol.arranged(setting_of(self.header, rig))
        self.gate = Gate.of(rig, protocol)
        self.rig_edits = RigEdits(rig, self.header.rig_path)
        self.course = Course(protocol, self.header.seed or 0, rig.device)
        self.plan = plan_of(protocol, rig)
        self.exposure = Exposure(self.course.objections)
        self.desk = Desk(machine.monotonic)
        outlines = protocol.outlines()
        self.breaks = Breaks([0 if each.parts else each.seconds[1] for each in outlines])
        self.watchdog = Watchdog(machine, writer.path, self.breaks.slept)
        self.logbook = Logbook(writer, clock, self._apply)
        self.warnings: list[str] = []
        self.token = 0  # changes with every entry that could change what arming means
        self._request: tuple[int, Request | None] | None = None
        self._amplifier_lost = False
        self._margin_samples = 0
        past = reader.records()
        self.resumed = bool(past)
        sites = [{name_key(p.strongest.site) for p in o.parts} for o in outlines]
        reopening.check_steps(past, sites, protocol.name)
        for record in past:
            self._apply(record)
        for revision in self.course.revisions():  # the interruption came just after a correction
            self.logbook.commit(revision)
        # Early, or a new row could later pass for proof that the rig saw the stimulus end.
        for outcome in reopening.unknown_outcomes(past, clock.now()):
            self.logbook.commit(outcome)
        self.down_s = clock.now() - _last_sign_of_life_s(reader, past)
        rig_edit = self.rig_edits.check(reopening=True) if past else None
        if isinstance(rig_edit, safety_log.RigEdited):  # it is logged once its devices have opened
            self.rig_edits.apply(rig_edit)
        rig = self.rig
        given = [t.intent.stimulus for t in self.course.trials if t.outcome != "failed"]
        truth, past_stimuli = person or load_person(rig.person), [s for s in given if s]
        seed, animal = self.header.seed or 0, bool(self.course.protocol.animal)
        self.room = Room(clock, seed, truth, past_stimuli, rig.device, animal)
        speaks = rig.stimulator.virtual or rig.rehearse
        self.voice: Voice | None = self.room.participant if speaks else None
        self.recorder: Recorder | None = None
        self.triggers: Triggers | None = None
        self.averages: Callable[[str], Average | None] | None = None  # by condition, as of now
        with ExitStack() as opened:
            self.hardware = Hardware(rig, self.room, opened)
            self.interlock = self.hardware.interlock
            devices = [self.interlock.connect(), self.hardware.open_buttons()]
            montage = self._open_amplifier() if self.hardware.amplifier else None
            self.watch = DeviceWatch(self.hardware, montage, clock, machine)
            devices.append(self._start_recording(writer, reader, montage))
            self._log_opening(writer, past, [device for device in devices if device])
            if isinstance(rig_edit, Reason):
                self.warn(rig_edit)
            elif rig_edit is not None:
                self.logbook.commit(rig_edit)
            if clock.runs_by_itself:
                opened.callback(self.watch.close)
                self.watch.start()
            self._opened = opened.pop_all()

    @property
    def rig(self) -> Rig:
        """The rig whose devices are in use."""
        return self.rig_edits.in_use

    @property
    def request(self) -> Request | None:
        if self._request is None or self._request[0] != self.token:
            try:
                request = self.course.request()
            except Exception as error:  # the rig must outlive it, and the step can be skipped
                traceback.print_exception(error)
                request = Blocked(f"This step cannot go on, through an internal error: {error!r}.")
            self._request = (self.token, request)
        return self._request[1]

    def seconds_at(self, time_s: float) -> float:
        return self.recorder.seconds_at(time_s) if self.recorder else round(time_s, 6)

    def tail_s(self, with_margin: bool) -> float:
        """How long after a stimulus its signal is still needed."""
        if self.recorder is None:
            return 0
        recipe, rate_hz = self.header.recipe, self.recorder.montage.rate_hz
        margin_s = self._margin_samples / rate_hz if with_margin else 0
        return recipe.epoch_ms[1] / 1000 + 0.25 + min(margin_s, _LONGEST_TAIL_S)

    def warn(self, reason: Reason) -> None:
        """Log a warning, unless the session has it already."""
        if str(reason) not in self.warnings:
            self.logbook.report(log.Notice.of(reason, warning=True))

    def impedances_kohm(self) -> dict[str, float]:
        amplifier = self.hardware.amplifier
        with self.watch.amplifier.lock:
            return dict(amplifier.impedances_kohm()) if amplifier else {}

    def record(self) -> list[tuple[float, str]]:
        assert self.recorder is not None
        self._amplifier_lost = True
        markers = self.recorder.poll()
        self._amplifier_lost = False
        return markers

    def reconnect(self) -> None:
        """Raises at the first thing that still does not work."""
        with self.watch.reconnecting():
            self.interlock.connect()
            if failure := self.interlock.abort():
                raise DeviceError(failure)
            self.hardware.open_buttons()
            if self.recorder:
                self._reconnect_the_recording(self.recorder)
        if trouble := self.watchdog.disk_trouble():
            raise StoreError(trouble)
        if not self.logbook.flush():
            raise StoreError(self.logbook.failure)

    def _reconnect_the_recording(self, recorder: Recorder) -> None:
        assert self.hardware.amplifier is not None
        if self._amplifier_lost and not self.watch.amplifier.has_news:
            if self._open_amplifier() != recorder.montage:
                self.hardware.amplifier.close()
                raise DeviceError(OTHER_MONTAGE)
            recorder.reopened()
            self._amplifier_lost = False
        self.hardware.open_trigger(recorder.montage.rate_hz)

    def wind_up(self) -> None:
        """Before the end is logged: the last of the signal, and how the amplifier's clock ran."""
        amplifier, settings = self.hardware.amplifier, self.hardware.amplifier_settings
        if self.recorder and amplifier and settings:
            self.recorder.flush()
            with self.watch.amplifier.lock:
                timing = {"stated_delay_s": settings.delay, **amplifier.timing()}
            if any(timing.values()):
                figures = tuple(f"{name} {value:.9g}" for name, value in timing.items())
                self.logbook.report(log.Notice.of(RigNotice.AMPLIFIER_TIMING(figures=figures)))

    def close(self) -> None:
        """Leave the devices safe and free, and all that can be written in the file."""
        with self._opened:
            if self.recorder:
                self.recorder.flush()
            self.logbook.flush()

    def _open_amplifier(self) -> Montage:
        return self.course.protocol.needs.placed(self.hardware.open_amplifier())

    def _start_recording(
        self, writer: Writer, reader: Reader, montage: Montage | None
    ) -> str | None:
        """Says what the trigger device is, if there is one."""
        settings = self.hardware.amplifier_settings
        if montage is None or settings is None:
            self._need_room(0)
            return None
        try:
            self._margin_samples = EpochCutter(self.header.recipe, montage).margin
        except NocistationError as error:
            raise NocistationError(f"{self.header.protocol}: analysis, {error}") from None
        self._need_room(montage.rate_hz * len(montage.channels) * 4)
        if reader.montage not in (None, montage):
            raise DeviceError(OTHER_MONTAGE)
        trigger = self.hardware.open_trigger(montage.rate_hz)
        if reader.montage is None:
            writer.set_montage(montage)
        last = reader.last_segment()
        end_ms = self.header.recipe.epoch_ms[1]
        self.recorder = Recorder(
            self.watch.take_signal, settings, montage, self.logbook, self.clock, last, end_ms
        )
        self.triggers = Triggers(settings)
        self.averages = Follower(Reader(writer.path, writer.connection), self.header.recipe).average
        return trigger

    def _need_room(self, bytes_a_second: float) -> None:
        outlines = zip(self.course.protocol.outlines(), self.course.steps, strict=True)
        left_s = sum(outline.seconds[1] for outline, step in outlines if step.status == "pending")
        if trouble := self.watchdog.disk_trouble(left_s * bytes_a_second * _DISK_ALLOWANCE):
            raise StoreError(trouble)

    def _log_opening(self, writer: Writer, past: Sequence[log.Record], devices: list[str]) -> None:
        self.logbook.commit(log.Opened(versions(), resumed=bool(past)))
        if long_break := self.breaks.after_an_interruption(self.down_s):
            self.logbook.commit(long_break)
        if self.desk.screen_expected:
            self.logbook.commit(safety_log.ParticipantScreen(connected=False))
        connected = RigNotice.CONNECTED_TO_EMULATORS if self.rig.rehearse else RigNotice.CONNECTED
        self.logbook.commit(log.Notice.of(connected(devices=tuple(devices))))
        for notice in () if past else self._allocation():
            self.logbook.commit(log.Notice.of(notice))
        for warning in self._opening_warnings(writer.path, past):
            self.logbook.commit(log.Notice.of(warning, warning=True))

    def _allocation(self) -> Iterator[Reason]:
        """The participant's row of the blinding key, and their counterbalanced order."""
        header, protocol = self.header, self.course.protocol
        if header.key_id:
            yield RigNotice.KEY_ROW(participant=header.participant.code, number=header.number)
        if protocol.cycle > 1:
            chosen = (f"{name} {value}" for name, value in protocol.assigned.items())
            yield RigNotice.COUNTERBALANCED(order=(f"number {header.number}", *chosen))

    def _opening_warnings(self, path: Path, past: Sequence[log.Record]) -> Iterator[Reason]:
        protocol = self.course.protocol
        cautions = [*protocol.cautions, *self.rig.cautions]
        if self.recorder and not self.rig.simulated:
            cautions += protocol.needs.shortfalls(self.recorder.montage)
        yield from (RigNotice.CAUTION(caution=caution) for caution in cautions)
        if self.header.key_id and self.header.key_check is None and not past:
            yield RigNotice.WEAK_KEY()
        if system := disk.network_file_system(path):
            yield RigNotice.NETWORK_SHARE(system=system)
        if other_version := reopening.version_warning(past, versions()):
            yield other_version

    def _apply(self, record: log.Record) -> None:
        entry = record.entry
        self.course.apply(entry, record.time_s)
        self.exposure.apply(entry, record.time_s)
        self.desk.apply(entry)
        self.breaks.apply(entry, record.time_s)
        self.rig_edits.apply(entry)
        if not isinstance(entry, _BESIDE_THE_POINT):
            self.token += 1
        if isinstance(entry, safety_log.RigEdited):
            self.gate = self.gate.after_edits(self.rig_edits.in_use, self.rig_edits.latest)
            if entry.devices != "not taken up":  # or else it shows as a safeguard, until mended
                self._show_warning(str(entry))
        elif isinstance(entry, log.Notice) and entry.warning:
            self._show_warning(entry.sentence)

    def _show_warning(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
