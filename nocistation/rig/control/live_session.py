"""An open session: its file, its devices, and the parts that run it."""

from collections.abc import Sequence
from contextlib import ExitStack

from nocistation.devices.clock import Clock
from nocistation.devices.interfaces import Voice
from nocistation.devices.rigfile import Rig
from nocistation.devices.room import Room
from nocistation.devices.virtual.person import Person, load_person
from nocistation.engine.evoked.live import Follower
from nocistation.engine.store.reader import Reader
from nocistation.engine.store.writer import StoreError, Writer
from nocistation.model import log
from nocistation.model.reasons import Reason
from nocistation.model.reasons.rig import Pause
from nocistation.model.safety_log import RigEdited
from nocistation.model.signal import Montage
from nocistation.protocols.protocol import Protocol
from nocistation.rig.acquisition.buffered_writer import BufferedWriter
from nocistation.rig.acquisition.device_watch import DeviceWatch
from nocistation.rig.acquisition.hardware import Hardware
from nocistation.rig.acquisition.recording import Recording
from nocistation.rig.control import opening
from nocistation.rig.control.answers import Answers
from nocistation.rig.control.command_handlers import CommandHandlers
from nocistation.rig.control.countdown import Countdown
from nocistation.rig.control.device_inputs import DeviceInputs
from nocistation.rig.control.listening import Listening
from nocistation.rig.control.runner import Runner
from nocistation.rig.control.safeguards import Safeguards
from nocistation.rig.control.session_state import SessionState
from nocistation.rig.control.state_machine import StateMachine
from nocistation.rig.control.stimulus_delivery import StimulusDelivery
from nocistation.rig.control.stop_rule_check import StopRuleCheck
from nocistation.rig.control.terminals import Terminals
from nocistation.rig.control.timers import Timers
from nocistation.rig.control.virtual_world import VirtualWorld
from nocistation.rig.safety import reopening
from nocistation.rig.safety.operator_lease import OperatorLease
from nocistation.rig.safety.watchdog import Machine, Watchdog

_DISK_ALLOWANCE = 2  # sessions overrun their plan
_BYTES_A_SAMPLE = 4


class LiveSession:
    """Opens a session, new or interrupted, and gives each part the others that it uses.

    Opening replays the log, and never stimulates. No part refers back to this object.
    """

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
        protocol = protocol.arranged(opening.setting_of(reader.header, rig))
        past = reader.records()
        self.clock = clock
        self.state = SessionState(reader.header, protocol, rig)
        self.logbook = BufferedWriter(writer, clock, self.state.apply)
        self.lease = OperatorLease(machine.monotonic)
        self.watchdog = Watchdog(machine, writer.path, self.state.breaks.slept)
        self._replay(past)
        down_s = clock.now() - opening.last_sign_of_life_s(reader, past)
        rig_edit = self.state.rig_edits.check(reopening=True) if past else None
        if isinstance(rig_edit, RigEdited):  # it is logged once its devices have opened
            self.state.rig_edits.apply(rig_edit)
        self.room = self._room(person)
        with ExitStack() as opened:
            devices, montage = self._open_devices(writer, reader, machine, opened)
            for entry in opening.opening_entries(
                self.state,
                past=past,
                down_s=down_s,
                devices=devices,
                montage=montage,
                path=writer.path,
            ):
                self.logbook.commit(entry)
            if isinstance(rig_edit, Reason):
                self.logbook.warn(rig_edit)
            elif rig_edit is not None:
                self.logbook.commit(rig_edit)
            self._build_the_parts(writer, machine)
            if clock.runs_by_itself:
                opened.callback(self.watch.close)
                self.watch.start()
            if past:
                self.status.pause(Pause.INTERRUPTED(seconds=round(down_s, 3)))
                self.runner.advance()
            self._opened = opened.pop_all()

    @property
    def voice(self) -> Voice | None:
        """What answers for a simulated participant. It is None with a real person."""
        rig = self.state.rig
        return self.room.participant if rig.stimulator.virtual or rig.rehearse else None

    def close(self) -> None:
        """Leave the devices safe and free, and all that can be written in the file."""
        with self._opened:
            self.recording.flush()
            self.logbook.flush()

    def _replay(self, past: Sequence[log.Record]) -> None:
        reopening.check_steps(past, self.state.sequencer.protocol)
        self.logbook.replay(past)
        # There are revisions to make if it was interrupted just after a correction.
        for revision in self.state.sequencer.revisions():
            self.logbook.commit(revision)
        # Early, or a new row could later pass for proof that the rig saw the stimulus end.
        for outcome in reopening.unknown_outcomes(past, self.clock.now()):
            self.logbook.commit(outcome)

    def _room(self, person: Person | None) -> Room:
        sequencer, rig = self.state.sequencer, self.state.rig
        given = (trial.intent.stimulus for trial in sequencer.trials if trial.outcome != "failed")
        return Room(
            self.clock,
            seed=self.state.header.seed or 0,
            person=person or load_person(rig.person),
            past=[stimulus for stimulus in given if stimulus is not None],
            device=rig.device,
            animal=bool(sequencer.protocol.animal),
        )

    def _open_devices(
        self, writer: Writer, reader: Reader, machine: Machine, opened: ExitStack
    ) -> tuple[list[str], Montage | None]:
        """Connect, and start recording. Gives what each device says it is, and the montage."""
        needs = self.state.sequencer.protocol.needs
        self.hardware = hardware = Hardware(self.state.rig, self.room, opened, needs.placed)
        self.interlock = hardware.interlock
        devices = [self.interlock.connect(), hardware.open_buttons()]
        montage = hardware.open_amplifier() if hardware.amplifier else None
        self._check_the_disk(montage)
        self.watch = DeviceWatch(hardware, montage, self.clock, machine)
        if montage is not None:
            devices.append(hardware.open_trigger(montage.rate_hz))
        self.recording = Recording(
            montage=montage,
            reader=reader,
            hardware=hardware,
            watch=self.watch,
            logbook=self.logbook,
            clock=self.clock,
        )
        if montage is not None and reader.montage is None:
            writer.set_montage(montage)
        return [device for device in devices if device], montage

    def _check_the_disk(self, montage: Montage | None) -> None:
        """Raise unless the rest of the session's signal will fit."""
        sequencer = self.state.sequencer
        steps = zip(sequencer.protocol.outlines(), sequencer.steps, strict=True)
        left_s = sum(outline.seconds[1] for outline, step in steps if step.status == "pending")
        samples = left_s * montage.rate_hz * len(montage.channels) if montage else 0
        if trouble := self.watchdog.disk_trouble(samples * _BYTES_A_SAMPLE * _DISK_ALLOWANCE):
            raise StoreError(trouble)

    def _build_the_parts(self, writer: Writer, machine: Machine) -> None:
        session, logbook, clock, recording = self.state, self.logbook, self.clock, self.recording
        self.countdown = Countdown(clock)
        self.safeguards = Safeguards(session=session, lease=self.lease)
        self.listening = Listening(session=session, logbook=logbook, clock=clock)
        self.delivery = StimulusDelivery(
            session=session,
            logbook=logbook,
            clock=clock,
            hardware=self.hardware,
            watch=self.watch,
            recording=recording,
            lease=self.lease,
        )
        self.status = StateMachine(
            interlock=self.interlock, delivery=self.delivery, logbook=logbook
        )
        self.answers = Answers(
            session=session,
            status=self.status,
            logbook=logbook,
            clock=clock,
            recording=recording,
            countdown=self.countdown,
            delivery=self.delivery,
        )
        timers = Timers(
            session=session, logbook=logbook, clock=clock, recording=recording, answers=self.answers
        )
        averages = None
        if recording.recorder is not None:
            averages = Follower(
                Reader(writer.path, writer.connection), session.header.recipe
            ).average
        self.stop_rule_check = StopRuleCheck(
            session=session,
            logbook=logbook,
            clock=clock,
            monotonic=machine.monotonic,
            recording=recording,
            countdown=self.countdown,
            delivery=self.delivery,
            averages=averages,
        )
        inputs = DeviceInputs(
            session=session,
            status=self.status,
            logbook=logbook,
            clock=clock,
            hardware=self.hardware,
            watch=self.watch,
            recording=recording,
            delivery=self.delivery,
            timers=timers,
            listening=self.listening,
        )
        self.runner = Runner(
            session=session,
            status=self.status,
            logbook=logbook,
            clock=clock,
            monotonic=machine.monotonic,
            interlock=self.interlock,
            lease=self.lease,
            watchdog=self.watchdog,
            safeguards=self.safeguards,
            recording=recording,
            countdown=self.countdown,
            delivery=self.delivery,
            inputs=inputs,
            timers=timers,
            stop_rule_check=self.stop_rule_check,
        )
        self.handlers = CommandHandlers(
            session=session,
            status=self.status,
            logbook=logbook,
            clock=clock,
            recording=recording,
            safeguards=self.safeguards,
            countdown=self.countdown,
            delivery=self.delivery,
            answers=self.answers,
            timers=timers,
            runner=self.runner,
        )
        self.terminals = Terminals(
            lease=self.lease,
            status=self.status,
            logbook=logbook,
            runner=self.runner,
            countdown=self.countdown,
            answers=self.answers,
            handlers=self.handlers,
        )
        if self.voice is not None:
            world = VirtualWorld(
                room=self.room, session=session, recording=recording, listening=self.listening
            )
            logbook.listeners.append(world.apply)
            self.runner.first_duties = [world.tick]
