"""Every threshold method on virtual participants, against the level that each truly has.

python -m benchmarks.thresholds [PARTICIPANTS]
"""

import sys
from dataclasses import dataclass
from statistics import fmean

from nocistation.devices.rigfile import find_rig, parse_rig
from nocistation.devices.virtual.participant import Task, VirtualParticipant
from nocistation.devices.virtual.person import Person
from nocistation.engine.psychophysics.psychometric import fit_psychometric
from nocistation.model import log
from nocistation.model.errors import NocistationError
from nocistation.model.modalities import Modality
from nocistation.model.question import Question
from nocistation.model.toml_schema import Document
from nocistation.protocols.expansion import Setting
from nocistation.protocols.protocol import parse_protocol
from nocistation.protocols.requests import Done
from nocistation.protocols.scales import BUILT_IN_SCALES
from nocistation.protocols.sequencer import Sequencer

_PAINFUL = BUILT_IN_SCALES["painful"].asked("painful")
_PROTOCOL = """
name = "search"
stimulus = {{ modality = "{modality}", duration = "{duration}", interval = "6 s", site = "hand" }}
scales.hurts = {{ kind = "reaction", question = "?", about = "pain" }}
scales.rated = {{ question = "?", marks = {{ detection = 1, pain = 4, tolerance = 10 }} }}
[[steps]]
kind = "threshold"
name = "it"
max_trials = 60
"""
_LASER = 'start = "1.25 J"\nceiling = "4 J"\n'
_STAIRCASE = 'method = "staircase"\nstep = ["0.5 J", "0.25 J"]\nreversals = '
_LIMITS = 'method = "limits"\nstep = "0.25 J"\nseries = '
_PSI = 'method = "psi"\nfloor = "1 J"\nstep = "0.25 J"\nmax_rise = "0.5 J"\ntrials = '
_RAMP = 'method = "ramp"\nask = "hurts"\nto = "52 degC"\nramp = '
_HEAT_PSI = """method = "psi"\nask = "painful"\nstart = "41 degC"\nfloor = "39 degC"
ceiling = "52 degC"\nstep = "0.5 degC"\nmax_rise = "2 degC"\ntrials = 10"""
_QUICK_FROM = 0.8  # of the pain threshold: where the virtual participant's Aδ fibres begin


@dataclass(frozen=True)
class Search:
    """It looks for `share` of the pain threshold. The rating 4 lies at that threshold."""

    keys: str
    modality: Modality = "laser"
    share: float = 1


def _yes_no(keys: str) -> Search:
    return Search(f'{_LASER}ask = "painful"\n{keys}')


METHODS = {
    "Limits, 1 series": _yes_no(f"{_LIMITS}1"),
    "Limits, 3 series": _yes_no(f"{_LIMITS}3"),
    "Staircase, 5 reversals": _yes_no(f"{_STAIRCASE}5"),
    "Staircase, 11 reversals": _yes_no(f"{_STAIRCASE}11"),
    "Two staircases, 5 each": _yes_no(f'{_STAIRCASE}5\ninterleaved = [{{ start = "2 J" }}]'),
    "Psi, 10 trials": _yes_no(f"{_PSI}10"),
    "Psi, 30 trials": _yes_no(f"{_PSI}30"),
    "Reaction within 650 ms, 5 reversals": Search(
        f'{_LASER}ask = "press"\nyes_within = "650 ms"\n{_STAIRCASE}5', share=_QUICK_FROM
    ),
    "Adjustment": Search(
        f'{_LASER}method = "adjustment"\nstep = "0.25 J"\non = "rated"\ntarget = 4'
    ),
    "Calibration, 3 hits": Search(
        f'{_LASER}method = "calibration"\nstep = "0.25 J"\nask = "rated"\ntarget = 4'
    ),
    "Heat: 3 ramps at 1 °C/s": Search(f'{_RAMP}"1 degC/s"', "heat"),
    "Heat: 3 ramps at 2 °C/s": Search(f'{_RAMP}"2 degC/s"', "heat"),
    "Heat: Psi, 10 trials": Search(_HEAT_PSI, "heat"),
}


def measure(search: Search, participants: int) -> dict[str, float | None]:
    """An interval is the method's own, or else that of a fit, where the answers allow one."""
    modality, person = search.modality, Person(individuality=0.12)
    text = _PROTOCOL.format(modality=modality, duration="4 ms" if modality == "laser" else "1 s")
    device = parse_rig(find_rig("virtual", modality)).device
    protocol = parse_protocol(Document("search", text + search.keys), Setting(device))
    fits = protocol.steps[1].definition.method in ("limits", "staircase")
    errors, covered, stimuli, painful = [], [], [], []
    for seed in range(participants):
        participant, sequencer = VirtualParticipant(person, seed), Sequencer(protocol, seed, device)
        found, answers, hurt = _run(sequencer, participant)
        stimuli.append(len(answers))
        painful.append(hurt)
        truth = participant.threshold(modality, "hand", "pain") * search.share
        if found.value is not None:
            errors.append(found.value - truth)
            if interval := found.interval or (fits and _fitted_interval(answers)):
                covered.append(interval[0] <= truth <= interval[1])
    return {
        "bias": fmean(errors),
        "RMS error": fmean(error**2 for error in errors) ** 0.5,
        "found": len(errors) / participants,
        "with an interval": len(covered) / participants,
        "coverage": fmean(covered) if covered else None,
        "stimuli": fmean(stimuli),
        "painful": fmean(painful),
    }


def _run(
    sequencer: Sequencer, participant: VirtualParticipant
) -> tuple[log.Threshold, list[tuple[float, bool]], int]:
    """The result, each level with its answer, and how many hurt."""
    sequencer.apply(log.StepFinished(0, "Checklist"))
    answers, hurt = [], 0
    while not isinstance(request := sequencer.request(), Done):
        trial, stimulus = len(sequencer.trials) + 1, request.stimulus
        sequencer.apply(log.Intent(trial, "", stimulus, step=1, name=request.name))
        sequencer.apply(log.Outcome(trial, "delivered"))
        question = sequencer.trial_question().question
        participant.task = Task(press_at=question.about)
        participant.presses.clear()
        participant.receive(stimulus, 0)
        sequencer.apply(answer := _answer(participant, question))
        answers.append((stimulus.intensity, answer.response == "yes"))
        hurt += participant.answer(_PAINFUL) == "y"
    return request.thresholds[0], answers, hurt


def _answer(participant: VirtualParticipant, question: Question) -> log.Answer:
    if question.form == "reaction":
        return question.timed(next((press.time_s for press in participant.presses), None), "button")
    return question.read(participant.answer(question))


def _fitted_interval(answers: list[tuple[float, bool]]) -> tuple[float, float] | None:
    try:
        return fit_psychometric(answers).interval
    except NocistationError:
        return None


if __name__ == "__main__":
    for name, search in METHODS.items():
        figures = measure(search, int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
        print(name, {key: value and round(value, 3) for key, value in figures.items()}, flush=True)
