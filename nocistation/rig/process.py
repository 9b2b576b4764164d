"""The rig process: one session, from opening its file to closing it. It has no terminal."""

import os
import signal
import sys
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from queue import Empty

from nocistation.devices.clock import RealClock
from nocistation.engine.evoked.cache import store_averages
from nocistation.engine.store.locks import claim, file_identity
from nocistation.engine.store.reader import Reader
from nocistation.engine.store.writer import StoreError, Writer, copy_from, open_live
from nocistation.model import commands, log
from nocistation.model.errors import NocistationError
from nocistation.model.events import AnalysisFailed, Impedances, OperatorView, ParticipantView, Role
from nocistation.model.header import Header
from nocistation.model.reasons.rig import Pause, RigNotice
from nocistation.rig import paths
from nocistation.rig.control.live_session import LiveSession
from nocistation.rig.control.opening import documents_of, resume_time_s
from nocistation.rig.ipc import codec
from nocistation.rig.ipc.analysis_worker import AnalysisWorker
from nocistation.rig.ipc.kept_stops import KeptStops
from nocistation.rig.ipc.operator_view import OperatorViews
from nocistation.rig.ipc.participant_view import ParticipantViews
from nocistation.rig.ipc.server import SCENE, Inbox, Server
from nocistation.rig.offline.autopilot import Autopilot
from nocistation.rig.process_control import READY
from nocistation.rig.safety.watchdog import Machine

POLL_S = 0.02
_ANALYSIS_RESTARTS = 2


class RigLoop:
    """The rig's main loop: runs the session, takes commands, and publishes the views."""

    def __init__(self, session: Path, live: LiveSession, clock: RealClock) -> None:
        self._session = session
        self._clock = clock
        self._runner = live.runner
        self._status = live.status
        self._terminals = live.terminals
        self._stop_rule_check = live.stop_rule_check
        self._recording = live.recording
        self._logbook = live.logbook
        self._lease = live.lease
        self._kept_stops = KeptStops(live)
        self._interlock = live.interlock
        self._identity = file_identity(session)
        self._inbox: Inbox = Inbox()
        self.server = Server(paths.socket_path(session), live.interlock, self._inbox)
        self._autopilot = Autopilot(live) if live.state.header.autopilot else None
        self._snapshots = OperatorViews(live)
        self._scenes = ParticipantViews.of(live)
        self._shown: OperatorView | None = None
        self._scene: ParticipantView | None = None
        self._roles: dict[int, bool] = {}
        self._impedances: dict[str, float] = {}
        self._signalled: int | None = None
        self._restarts = self._written = 0
        self._watching_eeg: set[int] = set()
        self._analysis_worker = self._start_analysis_worker()

    def run(self) -> None:
        for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
            signal.signal(number, self._on_signal)
        runner = self._runner
        while self._signalled is None:
            if not self.file_is_in_place():
                self._status.pause(Pause.FILE_MOVED())
                return
            self._kept_stops.deliver()
            runner.tick()
            if self._status.state == "ended":
                return
            try:
                if self._stop_rule_check.gave_up():
                    self._analysis_failed("it did not judge the last trial in time")
                if self._autopilot:
                    self._autopilot.tick()
                self.publish()
            except Exception as error:
                self._status.fail(error)
            try:
                self._wait()
            except Exception as error:
                self._status.fail(error)
                time.sleep(POLL_S)
        self._status.pause(Pause.SIGNAL(signal=signal.Signals(self._signalled).name))

    def file_is_in_place(self) -> bool:
        try:
            return file_identity(self._session) == self._identity
        except FileNotFoundError:
            return False
        except OSError:  # a share that is away for now: the watchdog has that
            return True

    def close_analysis_worker(self) -> None:
        if self._analysis_worker is not None:
            self._analysis_worker.close()
            self._analysis_worker = self._stop_rule_check.averages = None

    def publish(self) -> None:
        lease = self._lease
        if self._analysis_worker and self._written != (written := self._logbook.written):
            self._written = written
            self._analysis_worker.wake(bool(self._watching_eeg & lease.names.keys()))
        roles = {terminal: terminal == lease.controller for terminal in lease.names}
        for terminal, in_control in roles.items() - self._roles.items():
            self.server.send(terminal, "role", codec.encode(Role(in_control)))
        self._roles = roles
        if (snapshot := self._snapshots.now()) != self._shown:
            self._shown = snapshot
            self.server.publish("snapshot", codec.encode(snapshot))
        if (seen := self._scenes.now()) != self._scene:
            self._scene = seen
            self.server.publish(SCENE, codec.encode(seen))
        if (impedances := self._recording.impedances_kohm()) != self._impedances:
            self._impedances = impedances
            self.server.publish("impedances", codec.encode(Impedances(impedances)))

    def _wait(self) -> None:
        """Until the next deadline or poll. Every command that has come is taken before a tick."""
        wakes = (self._runner.wake_s, self._autopilot.wake_s if self._autopilot else None)
        wake_s = min((wake for wake in wakes if wake is not None), default=None)
        self._clock.hurry_until(wake_s or 0)
        timeout = POLL_S if wake_s is None else min(POLL_S, self._clock.seconds_until(wake_s))
        try:
            first = self._inbox.get(timeout=timeout)
        except Empty:
            return
        finally:
            self._clock.hurry_until(0)  # only waiting is hurried; work takes the time it takes
        self._take(first)
        for _ in range(self._inbox.qsize()):
            self._take(self._inbox.get())

    def _take(self, message: tuple[int, commands.Command | None] | AnalysisFailed) -> None:
        if isinstance(message, AnalysisFailed):
            self._analysis_failed(message.reason)
            return
        terminal, command = message
        if command is None:
            self._terminals.leave(terminal)
            return
        if isinstance(command, commands.WatchEeg):
            (self._watching_eeg.add if command.shown else self._watching_eeg.discard)(terminal)
            return
        reply = self._terminals.receive(terminal, command)
        topic = "alive" if isinstance(command, commands.Alive) else object()
        self.server.send(terminal, topic, codec.encode(reply))

    def _analysis_failed(self, reason: str) -> None:
        """Recording needs no analysis, so once it has failed for good the operator may go on."""
        self._status.pause(Pause.ANALYSIS_FAILED(error=reason))
        self.close_analysis_worker()
        if self._restarts < _ANALYSIS_RESTARTS:
            self._restarts += 1
            self._analysis_worker = self._start_analysis_worker()
        else:
            self._logbook.warn(RigNotice.ANALYSIS_OFF())

    def _start_analysis_worker(self) -> AnalysisWorker | None:
        if self._recording.recorder is None:
            return None
        analysis_worker = AnalysisWorker(self._session, self.server.publish, self._inbox.put)
        self._stop_rule_check.averages = analysis_worker.latest
        analysis_worker.wake(eeg_watched=False)
        return analysis_worker

    def _on_signal(self, number: int, frame: object) -> None:
        self._signalled = number
        self._interlock.shut()


def serve(session: Path) -> None:
    with ExitStack() as held:
        held.enter_context(claim(file_identity(session), str(session)))
        with ExitStack() as file_and_devices:
            writer = file_and_devices.enter_context(closing(open_live(session)))
            reader = Reader(session, writer.connection)
            if ended := reader.entries(log.Ended):
                raise NocistationError(f"{session} is {ended[-1].status}; open it with review")
            writer.checkpoint_in_background()
            protocol, rig = documents_of(reader.header)
            clock = RealClock(resume_time_s(reader, time.time()), reader.header.speed)
            live = LiveSession(writer, protocol, rig, clock, Machine())
            with closing(live):
                loop = RigLoop(session, live, clock)
                held.callback(loop.server.close)
                held.callback(loop.publish)  # terminals hear of the end once the file is whole
                file_and_devices.callback(loop.close_analysis_worker)
                _tell_launcher(READY)
                loop.run()
            if live.status.state == "ended":
                store_averages(writer)
            if not loop.file_is_in_place():
                _rescue(writer, reader.header)


def _rescue(writer: Writer, header: Header) -> None:
    """Save a session whose file was moved or deleted, from the connection that is still open.

    The moved file is marked, so that only the rescued one can be resumed.
    """
    copy = paths.new_session_path(paths.sessions_folder(), header.participant.code, "rescued")
    writer.stop_checkpoints()
    copy_from(writer.connection, copy)
    paths.remember(copy)
    with suppress(StoreError):  # with no WAL, SQLite refuses to write to a file that has moved
        writer.mark_incomplete("moved_while_running")


def _tell_launcher(text: str) -> None:
    """The launcher reads to the end of this process's output, which is closed here for good."""
    with open(os.devnull, "wb") as nothing:  # noqa: PTH123
        try:
            os.write(sys.stdout.fileno(), text.encode(errors="backslashreplace"))
        except OSError:
            return  # the launcher has gone; the session has not
        finally:
            os.dup2(nothing.fileno(), sys.stdout.fileno())


if __name__ == "__main__":
    os.umask(0o077)
    sys.setswitchinterval(0.0001)  # the socket's thread must not wait long with a stop
    try:
        serve(Path(sys.argv[1]))
    except NocistationError as problem:
        _tell_launcher(str(problem))
        sys.exit(str(problem))
