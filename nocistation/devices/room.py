"""What the devices of one session share."""

import math
from collections import deque
from collections.abc import Sequence

from nocistation.devices.clock import Clock
from nocistation.devices.virtual import rat
from nocistation.devices.virtual.evoked import Evoked
from nocistation.devices.virtual.participant import VirtualParticipant
from nocistation.devices.virtual.person import Person
from nocistation.model.stimulus import Capabilities, Stimulus


class Room:
    """Public are `clock`, `mark` and `stimulated`. The rest is the virtual world, which
    virtual devices and emulators act on in place of a person and a set of cables.

    `past` is what was given before an interruption.
    """

    def __init__(
        self,
        clock: Clock,
        seed: int = 0,
        person: Person | None = None,
        past: Sequence[Stimulus] = (),
        device: Capabilities | None = None,
        animal: bool = False,
    ) -> None:
        self.clock = clock
        self.seed = seed
        self.past = past
        self.person = person or Person()
        self.participant = VirtualParticipant(self.person, seed, past, device, animal)
        self.marker_line: deque[tuple[float, str]] = deque(maxlen=1024)
        self.arms: dict[str, str] = {}  # behind the codes; only a simulation is ever told
        self._check_due_s = -math.inf

    @property
    def aimed(self) -> Stimulus | None:
        """The stimulus that the rig is about to give. A wire does not carry its site."""
        return self.participant.aimed

    @aimed.setter
    def aimed(self, stimulus: Stimulus | None) -> None:
        self.participant.aimed = stimulus

    def mark(self, code: int | str) -> None:
        """A pulse on the line to the amplifier."""
        self.marker_line.append((self.clock.now(), str(code)))

    def stimulated(self) -> None:
        """An emulator has put out a stimulus, and the virtual participant feels it."""
        if self.aimed is not None:
            self.participant.receive(self.aimed, self.clock.now())

    def overheard(self, code: str) -> None:
        """Called while the rig listens: somebody checks an animal's electrodes with a current."""
        now = self.clock.now()
        if self.participant.animal and now >= self._check_due_s:
            self._check_due_s = now + rat.CHECK_INTERVAL_S
            self.participant.evoked.append(Evoked(now, (rat.CHECK,)))
            self.mark(code)
