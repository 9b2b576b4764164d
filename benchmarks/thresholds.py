"""The threshold methods on virtual participants, each finding the pain threshold of a hand.

python -m benchmarks.thresholds [PARTICIPANTS]
"""

import sys
from statistics import fmean

from nocistation.devices.rigfile import find_rig, parse_rig
from nocistation.devices.virtual.participant import VirtualParticipant
from nocistation.devices.virtual.person import Person
from nocistation.engine.psychometric import fit_psychometric
from nocistation.model import log
from nocistation.model.documents import Document
from nocistation.model.errors import NocistationError
from nocistation.protocols.course import Course
from nocistation.protocols.protocol import parse_protocol
from nocistation.protocols.requests import Done
from nocistation.protocols.scales import BUILT_IN_SCALES

_STAIRCASE = 'method = "staircase"\nstep = ["0.5 J", "0.25 J"]\nreversals = '
_PSI = 'method = "psi"\nfloor = "1 J"\nstep = "0.25 J"\nmax_rise = "0.5 J"\ntrials = '
METHODS = {
    "Limits, 1 series": 'method = "limits"\nstep = "0.25 J"',
    "Limits, 3 series": 'method = "limits"\nstep = "0.25 J"\nseries = 3',
    "Staircase, 5 reversals": f"{_STAIRCASE}5",
    "Staircase, 11 reversals": f"{_STAIRCASE}11",
    "Two staircases, 5 each": f'{_STAIRCASE}5\ninterleaved = [{{ start = "2 J" }}]',
    "Psi, 10 trials": f"{_PSI}10",
    "Psi, 30 trials": f"{_PSI}30",
}
_PAINFUL = BUILT_IN_SCALES["painful"].asked("painful")
_PROTOCOL = """
name = "search"
stimulus = { modality = "laser", duration = "4 ms", interval = "6 s", site = "hand" }
[[steps]]
kind = "threshold"
name = "pain"
ask = "painful"
start = "1.25 J"
ceiling = "4 J"
max_trials = 60
"""


def measure(keys: str, participants: int) -> dict[str, float | None]:
    """An interval is the method's own, or else that of a fit, where the answers allow one."""
    protocol = parse_protocol(Document("search", _PROTOCOL + keys))
    device, person = parse_rig(find_rig("virtual", "laser")).device, Person(individuality=0.12)
    errors, covered, stimuli, painful = [], [], [], []
    for seed in range(participants):
        participant, course, answers = (
            VirtualParticipant(person, seed),
            Course(protocol, seed, device),
            [],
        )
        course.apply(log.StepFinished(0, "Checklist"))
        felt_pain = 0
        while not isinstance(request := course.request(), Done):
            trial, stimulus = len(course.trials) + 1, request.stimulus
            course.apply(log.Intent(trial, "", stimulus, step=1, name=request.name))
            course.apply(log.Outcome(trial, "delivered"))
            participant.receive(stimulus, 0)
            question = course.trial_question().question
            answer = question.read(participant.answer(question))
            course.apply(answer)
            answers.append((stimulus.intensity, answer.response == "yes"))
            felt_pain += participant.answer(_PAINFUL) == "y"
        stimuli.append(len(answers))
        painful.append(felt_pain)
        truth, found = participant.threshold("laser", "hand", "pain"), request.thresholds[0]
        if found.value is not None:
            errors.append(found.value - truth)
            if interval := found.interval or _fitted_interval(answers):
                covered.append(interval[0] <= truth <= interval[1])
    return {
        "bias J": fmean(errors),
        "RMS error J": fmean(error**2 for error in errors) ** 0.5,
        "found": len(errors) / participants,
        "with an interval": len(covered) / participants,
        "coverage": fmean(covered) if covered else None,
        "stimuli": fmean(stimuli),
        "painful": fmean(painful),
    }


def _fitted_interval(answers: list[tuple[float, bool]]) -> tuple[float, float] | None:
    try:
        return fit_psychometric(answers).interval
    except NocistationError:
        return None


if __name__ == "__main__":
    for name, keys in METHODS.items():
        figures = measure(keys, int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
        print(name, {key: value and round(value, 3) for key, value in figures.items()}, flush=True)
