"""The real runner, store and virtual rig on a virtual clock, with faults that a test can set."""

from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

from nocistation.devices.clock import VirtualClock
from nocistation.devices.interfaces import DeviceError, Marker, NotDeliveredError, Press
from nocistation.devices.rigfile import parse_rig, read_rig
from nocistation.engine.store.reader import Reader
from nocistation.engine.store.writer import draft, open_live
from nocistation.model import commands
from nocistation.model.header import Participant
from nocistation.model.toml_schema import Document
from nocistation.protocols.protocol import parse_protocol
from nocistation.rig.control.live_session import LiveSession
from nocistation.rig.ipc.operator_view import OperatorViews
from nocistation.rig.ipc.participant_view import ParticipantViews
from nocistation.rig.launch import new_header
from nocistation.rig.safety.watchdog import Machine

FILES = Path(__file__).parents[1] / "files"
RIG = (FILES / "rig.toml").read_text("utf-8")
SHORT = (FILES / "short.toml").read_text("utf-8")
OPERATOR = 1


def protocol_of(text):
    return parse_protocol(Document("mine.toml", text))


def rig_of(text):
    return parse_rig(Document("rig.toml", text))


def edited(text, *pairs):
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new, 1)
    return text


class PowerCut(BaseException):
    """Ends the rig on the spot, as SIGKILL does: no handler runs."""


class Wrapped:
    def __init__(self, inner, bench):
        self._inner, self._bench = inner, bench

    def __getattr__(self, name):
        return getattr(self._inner, name)

    def __eq__(self, other):
        return self._inner == other

    def __iter__(self):
        return iter(self._inner)


class Tapped(Wrapped):
    """A driver whose device is wrapped."""

    def __init__(self, inner, bench, wrapper):
        super().__init__(inner, bench)
        self._wrapper = wrapper

    @contextmanager
    def emulated(self, room):
        with self._inner.emulated(room) as (driver, emulator):
            yield Tapped(driver, self._bench, self._wrapper), emulator

    def build(self, room):
        return self._wrapper(self._inner.build(room), self._bench)


class SpyStimulator(Wrapped):
    def _plugged_in(self):
        if "unplugged" in self._bench.faults:
            raise DeviceError("the stimulator is unplugged")

    def open(self):
        self._plugged_in()
        self._bench.on_abort()
        return self._inner.open()

    def poll(self):
        self._plugged_in()
        events, self._bench.events = self._bench.events, []
        return [*self._inner.poll(), *events]

    def prepare(self, stimulus):
        self._plugged_in()
        self._loaded = stimulus
        return self._bench.waiting or self._inner.prepare(stimulus)

    def confirm(self):
        self._bench.waiting = None
        self._inner.confirm()

    def fire(self):
        bench = self._bench
        self._plugged_in()
        bench.strike("cut before fire", PowerCut())
        bench.strike("declines", NotDeliveredError("the pedal is up"))
        bench.on_fire(self._loaded)
        bench.received.append((bench.clock.now(), self._loaded))
        self._inner.fire()
        bench.strike("cut after fire", PowerCut())
        bench.strike("times out", DeviceError("the stimulator did not answer"))

    def abort(self):
        self._bench.aborts += 1
        self._bench.aborted_s.append(self._bench.clock.now())
        self._plugged_in()
        if "deaf to aborts" in self._bench.faults:
            raise DeviceError("the read-back shows it still running")
        self._bench.on_abort()
        self._inner.abort()


class SpyAmplifier(Wrapped):
    _lost = _read_so_far = 0

    def read(self):
        faults = self._bench.faults
        if "holds back" in faults:
            return []
        readings = self._inner.read()
        if "silent" in faults:
            return []
        if "drops" in faults:
            self._lost += sum(reading.data.shape[1] for reading in readings)
            return []
        if readings and self._bench.markers:
            new = tuple(Marker(self._read_so_far, label) for label in self._bench.markers)
            readings[0] = replace(readings[0], markers=readings[0].markers + new)
            self._bench.markers = []
        self._read_so_far += sum(reading.data.shape[1] for reading in readings)
        if readings and "knock" in faults:
            faults.remove("knock")
            readings[0].data[-1, 10:20] += 5000
        if readings:
            readings[0], self._lost = replace(readings[0], lost=self._lost), 0
        return [replace(r, markers=()) for r in readings] if "no triggers" in faults else readings


class Bench:
    def __init__(self, folder, protocol=SHORT, rig=RIG, seed=1, code="P01"):
        """`rig` is a rig file's text, or its path if the session is to follow edits to it."""
        self.path = Path(folder) / "session.sqlite"
        self.protocol = protocol_of(protocol)
        plain = parse_rig(read_rig(rig)) if isinstance(rig, Path) else rig_of(rig)
        with draft(self.path, new_header(self.protocol, plain, Participant(code), "op", seed)):
            pass
        self.rig = replace(
            plain,
            stimulator=Tapped(plain.stimulator, self, SpyStimulator),
            amplifier=plain.amplifier and Tapped(plain.amplifier, self, SpyAmplifier),
        )
        self.clock = VirtualClock()
        self.faults, self.struck, self.received, self.events = set(), [], [], []
        self.aborts, self.wall_offset_s, self.free_bytes, self.waiting = 0, 0, 10**12, None
        self.aborted_s, self.markers = [], []
        self.on_fire = lambda stimulus: None
        self.on_abort = lambda: None
        self.live_displays = set()
        self.open()

    def open(self):
        self.writer = open_live(self.path)
        self.writer.connection.execute("PRAGMA synchronous = OFF")
        self.reader = Reader(self.path, self.writer.connection)
        machine = Machine(
            self.clock.now, lambda: self.clock.now() + self.wall_offset_s, lambda _: self.free_bytes
        )
        try:
            self.live = LiveSession(self.writer, self.protocol, self.rig, self.clock, machine)
        except BaseException:
            self.writer.close()
            raise
        self.runner, self.status = self.live.runner, self.live.status
        self._snapshots = OperatorViews(self.live)
        self.send(commands.Hello("op"))

    def crash(self, down_s=5):
        """All that is not in the file is lost."""
        self.writer.connection.close()
        self.clock.sleep_until(self.clock.now() + down_s)
        self.open()

    def close(self):
        with closing(self.writer):
            self.live.close()

    def strike(self, fault, error):
        if fault in self.faults:
            self.faults.remove(fault)
            self.struck.append(fault)
            raise error

    def disk_fails(self, fails=True):
        self.writer.connection.execute(f"PRAGMA query_only = {int(fails)}")

    def stall_the_next_write(self, seconds, meanwhile=lambda elapsed_s: None, frozen=False):
        """The runner waits for the disk. Unless the process is `frozen`, the devices are read."""
        append = self.writer.append

        def slowly(*arguments, **options):
            self.writer.append = append
            began_s = self.clock.now()
            for tenth in range(1, round(seconds * 10) + 1):
                self.clock.sleep_until(began_s + tenth / 10)
                meanwhile(tenth / 10)
                if not frozen:
                    self.live.watch.poll()
            append(*arguments, **options)

        self.writer.append = slowly

    def press(self, button):
        self.live.room.participant.presses.append(Press(button, self.clock.now(), "test"))

    @property
    def now(self):
        return self._snapshots.now()

    @property
    def scene(self):
        return ParticipantViews.of(self.live).now()

    @property
    def levels(self):
        return [stimulus.intensity for _, stimulus in self.received]

    def send(self, command, terminal=OPERATOR):
        return self.live.terminals.receive(terminal, command)

    def do(self, command):
        reply = self.send(command)
        assert reply.ok, reply.message

    def stop(self):
        report = self.live.interlock.stop("op")
        self.runner.tick()
        return report

    def wait(self, seconds, alive=True, until=lambda: False):
        end_s = self.clock.now() + seconds
        while self.clock.now() < end_s and not until():
            if alive:
                self.send(commands.Alive())
            for display in self.live_displays:
                self.send(commands.Alive(), display)
            wake_s = self.runner.wake_s
            self.clock.sleep_until(min(end_s, self.clock.now() + 0.25, wake_s or end_s))
            self.runner.tick()

    def arm(self):
        self.do(commands.Arm(self.now.token))

    def fire(self):
        """Arms if need be, and waits for the next stimulus."""
        if not self.status.armed:
            self.arm()
        count = len(self.received)
        self.wait(60, until=lambda: len(self.received) > count or not self.status.armed)

    def answer(self, typed=None):
        """By default, what the virtual participant says."""
        self.wait(0.5)
        self.send(commands.Alive(key=True))
        self.do(commands.Respond(self.now.question.key, typed or self.now.heard or "y"))

    def trials(self, *answers):
        for typed in answers:
            self.fire()
            self.answer(typed)

    def run_to(self, step):
        """Until that step is current; None runs every step."""
        while self.now.current != step:
            self.send(commands.Alive(key=True))
            if self.now.question:
                self.answer()
            else:
                self.fire()

    def finish(self):
        self.do(commands.Finish())
        self.wait(30, until=lambda: self.status.state == "ended")
