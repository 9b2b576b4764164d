"""Telling the rounds of a repeated design apart, so that none takes the place of another."""

from collections import Counter
from collections.abc import Sequence

from nocistation.protocols.expansion import Step
from nocistation.protocols.progress import TrialState
from nocistation.protocols.steps.questions import Questions
from nocistation.protocols.steps.threshold.base import ThresholdStep


def threshold_rounds(steps: Sequence[Step]) -> list[dict[str, int]]:
    """For each step, by threshold: its round from 1, if the protocol seeks it more than once."""
    sought: Counter[tuple[str, str]] = Counter()
    rounds: list[dict[tuple[str, str], int]] = []
    for step in steps:
        definition, thresholds = step.definition, []
        if isinstance(definition, ThresholdStep):
            thresholds = [
                (definition.place, name) for name in (definition.name, *definition.other_names())
            ]
        sought.update(thresholds)
        rounds.append({threshold: sought[threshold] for threshold in thresholds})
    return [
        {name: number for (site, name), number in own.items() if sought[site, name] > 1}
        for own in rounds
    ]


def trial_asked_about(
    steps: Sequence[Step], index: int, trials: Sequence[TrialState]
) -> int | None:
    """The number of the trial that the step at `index` asks about, if it has `of`.

    It is the condition's last trial of this round. There is none if this round gave no such trial,
    or if the answers would replace those that the trial has from elsewhere.
    """
    questions = steps[index].definition
    if not isinstance(questions, Questions) or questions.of is None:
        return None
    this_round = range(_start_of_round(steps, index, questions.of), index)
    for trial in reversed(trials):
        if trial.intent.step in this_round and trial.counts and trial.condition == questions.of:
            answers = (trial.answers[name] for name in questions.ask if name in trial.answers)
            taken = any(answer.step != index for answer in answers)
            return None if taken else trial.intent.trial
    return None


def _start_of_round(steps: Sequence[Step], index: int, condition: str) -> int:
    """A round ends with questions about the condition, if a later step gives it again."""
    given_again = False
    for earlier in reversed(range(index)):
        definition = steps[earlier].definition
        if condition in definition.conditions_given:
            given_again = True
        elif given_again and isinstance(definition, Questions) and definition.of == condition:
            return earlier + 1
    return 0
