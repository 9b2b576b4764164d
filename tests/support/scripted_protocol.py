"""A protocol's course with scripted answers, and no rig."""

from nocistation.model import log
from nocistation.model.stimulus import Capabilities
from nocistation.model.toml_schema import Document
from nocistation.protocols.expansion import Setting
from nocistation.protocols.protocol import parse_protocol
from nocistation.protocols.requests import Done, StimulusRequest
from nocistation.protocols.sequencer import Sequencer

SHOCKS = Capabilities("electrical", 0.1, 20, 0.1, 0.0001, 0.002, 5000, bursts=True)
HEAD = """
name = "played"
stimulus = { modality = "electrical", duration = "1 ms", interval = "5 s", site = "hand" }
limits.max_intensity = "10 mA"
"""


def protocol(steps, head=HEAD, device=SHOCKS, seed=0, number=1):
    return parse_protocol(Document("mine.toml", head + steps), Setting(device, seed, number))


def step(kind, **keys):
    """Text values are quoted, unless they are TOML's lists or tables."""

    def written(value):
        if isinstance(value, str) and not value.startswith(("[", "{ ")):
            return f'"{value}"'
        return str(value).lower() if isinstance(value, bool) else str(value)

    lines = (f"{key.rstrip('_')} = {written(value)}" for key, value in keys.items())
    return "\n".join(["", "[[steps]]", f'kind = "{kind}"', *lines, ""])


class Play:
    def __init__(self, steps, head=HEAD, device=SHOCKS, seed=0, number=1):
        self._new = lambda: Sequencer(protocol(steps, head, device, seed, number), seed, device)
        self.sequencer, self.entries, self.given = self._new(), [], []
        self.thresholds, self.notes = {}, []
        self.apply(log.StepFinished(0, "Checklist"))

    def apply(self, entry):
        self.entries.append(entry)
        self.sequencer.apply(entry)

    def resume(self):
        self.sequencer = self._new()
        for entry in self.entries:
            self.sequencer.apply(entry)

    @property
    def request(self):
        while isinstance(request := self.sequencer.request(), Done):
            at = self.sequencer.current
            self.thresholds |= {found.name: found for found in request.thresholds}
            self.notes.append(request.note)
            label = self.sequencer.protocol.steps[at].label
            self.apply(log.StepFinished(at, label, request.thresholds, request.note))
        return request

    def trial(self, *answers):
        """A number is a reaction time in seconds, and None no press."""
        give, number = self.request, len(self.given) + 1
        assert isinstance(give, StimulusRequest), give
        self.given.append(give)
        stimulus = None if give.role == "catch" else give.stimulus
        at = self.sequencer.current
        self.apply(log.Intent(number, "", stimulus, give.condition, at, 1, give.name, give.role))
        self.apply(log.Outcome(number, "delivered"))
        for said in answers:
            question = self.sequencer.trial_question().question
            typed = isinstance(said, str)
            self.apply(question.read(said) if typed else question.timed(said, "button"))
        return give

    def levels(self, answers):
        return [self.trial(said).stimulus.intensity for said in answers]

    def rest(self, *answers):
        while isinstance(self.request, StimulusRequest):
            self.trial(*answers)
        return self.given

    def result(self, name="hand it"):
        assert self.request is None or name in self.thresholds
        return self.thresholds[name].value, self.thresholds[name].reason
