"""A session's EEG recording, and its time axis. A rig without an amplifier has one too."""

from nocistation.devices.clock import Clock
from nocistation.devices.interfaces import DeviceError
from nocistation.engine.preprocessing.epoching import EpochCutter
from nocistation.engine.store.reader import Reader
from nocistation.model import log
from nocistation.model.errors import NocistationError
from nocistation.model.reasons.rig import RigNotice
from nocistation.model.signal import Montage
from nocistation.rig.acquisition.buffered_writer import BufferedWriter
from nocistation.rig.acquisition.device_watch import DeviceWatch
from nocistation.rig.acquisition.hardware import Hardware
from nocistation.rig.acquisition.recorder import Recorder
from nocistation.rig.acquisition.trigger_matching import Triggers

OTHER_MONTAGE = "the amplifier's channels or rate are not those of this session"
_LONGEST_MARGIN_S = 10
_TRANSPORT_S = 0.25  # for the last samples of an epoch to arrive


class Recording:
    """Records the amplifier's signal, and converts the rig's clock to the recording's time.

    `montage` is that of the amplifier, which is open. Without an amplifier it is None, and so are
    `recorder` and `triggers`.
    """

    def __init__(
        self,
        *,
        montage: Montage | None,
        reader: Reader,
        hardware: Hardware,
        watch: DeviceWatch,
        logbook: BufferedWriter,
        clock: Clock,
    ) -> None:
        self._hardware = hardware
        self._watch = watch
        self._logbook = logbook
        self._clock = clock
        self._amplifier_lost = False
        self._epoch_end_ms = reader.header.recipe.epoch_ms[1]
        self._margin_s = 0.0
        self.recorder: Recorder | None = None
        self.triggers: Triggers | None = None
        settings = hardware.amplifier_settings
        if montage is None or settings is None:
            return
        try:
            self._margin_s = EpochCutter(reader.header.recipe, montage).margin / montage.rate_hz
        except NocistationError as error:
            raise NocistationError(f"{reader.header.protocol}: analysis, {error}") from None
        if reader.montage not in (None, montage):
            raise DeviceError(OTHER_MONTAGE)
        self.triggers = Triggers(settings)
        self.recorder = Recorder(
            take_signal=watch.take_signal,
            settings=settings,
            montage=montage,
            logbook=logbook,
            clock=clock,
            last=reader.last_segment(),
            epoch_end_ms=self._epoch_end_ms,
        )

    def seconds_at(self, time_s: float) -> float:
        """A time on the rig's clock, in seconds from the first sample."""
        return self.recorder.seconds_at(time_s) if self.recorder else round(time_s, 6)

    def seconds_now(self) -> float:
        return self.seconds_at(self._clock.now())

    def tail_s(self, *, with_margin: bool) -> float:
        """How long after an onset the signal is needed: for its epoch, and the filter's margin."""
        if self.recorder is None:
            return 0
        margin_s = min(self._margin_s, _LONGEST_MARGIN_S) if with_margin else 0
        return self._epoch_end_ms / 1000 + _TRANSPORT_S + margin_s

    def impedances_kohm(self) -> dict[str, float]:
        amplifier = self._hardware.amplifier
        with self._watch.amplifier.lock:
            return dict(amplifier.impedances_kohm()) if amplifier else {}

    def poll(self) -> list[tuple[float, str]]:
        """Store the signal that has arrived, and give its markers as (seconds, label)."""
        if self.recorder is None:
            return []
        self._amplifier_lost = True
        markers = self.recorder.poll()
        self._amplifier_lost = False
        return markers

    def reconnect(self) -> None:
        """Open the trigger device again, and the amplifier if it was lost."""
        amplifier, recorder = self._hardware.amplifier, self.recorder
        if amplifier is None or recorder is None:
            return
        if self._amplifier_lost and not self._watch.amplifier.has_news:
            if self._hardware.open_amplifier() != recorder.montage:
                amplifier.close()
                raise DeviceError(OTHER_MONTAGE)
            recorder.reopened()
            self._amplifier_lost = False
        self._hardware.open_trigger(recorder.montage.rate_hz)

    def flush(self) -> None:
        if self.recorder is not None:
            self.recorder.flush()

    def finish(self) -> None:
        """Store the last of the signal, and log how the amplifier's clock ran."""
        amplifier, settings = self._hardware.amplifier, self._hardware.amplifier_settings
        if amplifier is None or settings is None:
            return
        self.flush()
        with self._watch.amplifier.lock:
            timing = {"stated_delay_s": settings.delay, **amplifier.timing()}
        if any(timing.values()):
            figures = tuple(f"{name} {value:.9g}" for name, value in timing.items())
            self._logbook.report(log.Notice.of(RigNotice.AMPLIFIER_TIMING(figures=figures)))
