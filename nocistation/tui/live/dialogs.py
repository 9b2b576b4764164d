"""The live screen's keys, and the short exchanges that some of them open in the prompt."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

from nocistation.model import commands
from nocistation.model.events import OperatorView


@dataclass(frozen=True)
class Field:
    """A line to type. With a `confirm` key, that key alone goes on and any other cancels."""

    ask: Callable[[int], str]  # given the chosen trial or step
    required: bool = False
    confirm: str | None = None


@dataclass
class Dialog:
    """`stimulates`: its last key can lead to a stimulus, so it counts only once it was seen."""

    title: str
    fields: list[Field]
    command: Callable[[int, list[str]], commands.Command]
    choice: int = 0
    choices: range = range(1)
    stimulates: bool = False
    prose: bool = False  # words, which are worth keeping even if a few were lost
    first: commands.Command | None = None
    values: list[str] = dataclasses.field(default_factory=list)
    typed: str = ""

    @property
    def field(self) -> Field:
        return self.fields[len(self.values)]


@dataclass(frozen=True)
class Action:
    key: str
    label: str
    help: str
    opens: Callable[[OperatorView], Dialog | str]  # or says why not


_WHY = Field(lambda _: "Why? Or press ENTER to give no reason.")


def _sure(text: Callable[[int], str]) -> Field:
    return Field(text, confirm="y")


def _arm(now: OperatorView) -> Dialog | str:
    if now.state in ("armed", "running"):
        return "It is armed already."
    if now.state == "faulted":
        return "Clear the fault first, with c."
    if now.upcoming is None or now.current is None:
        return "Answer the question first." if now.question else "There is no stimulus to arm."
    if now.obstacle is not None and now.obstacle.kind != "rig file":  # arming reads that again
        return "It cannot be armed as it is."
    text = f"Arm {now.steps[now.current].label}? First comes {now.coming}."
    text += f" Its strongest: {now.reach}." if now.reach else ""
    ask = Field(lambda _: text, confirm="enter")
    return Dialog("Arm", [ask], lambda *_: commands.Arm(now.token), stimulates=True)


def _trial(now: OperatorView, number: int) -> str:
    seen = next((trial for trial in now.recent if trial.trial == number), None)
    details = ", ".join(filter(None, (seen.level, seen.site, seen.answer))) if seen else ""
    return f"trial {number} ({details})" if details else f"trial {number}"


def _correct(now: OperatorView) -> Dialog | str:
    if now.last_answered is None:
        return "No trial has an answer yet."
    names = {trial.trial: trial.names for trial in now.recent}

    def which(number: int) -> str:
        listed = ", ".join(f"{n} {name}" for n, name in enumerate(names.get(number, ()), 1))
        return f"Which answer of {_trial(now, number)}? {listed or 'Give its place, from 1'}"

    several = [Field(which, required=True)] * any(len(own) > 1 for own in names.values())
    return Dialog(
        "Correct an answer",
        [*several, Field(lambda n: f"The right answer for {_trial(now, n)}:", required=True), _WHY],
        lambda trial, typed: commands.Correct(trial, *typed[-2:], *typed[:-2]),
        now.last_answered,
        range(1, now.last_answered + 1),
    )


def _reject(now: OperatorView) -> Dialog | str:
    if not now.recent:
        return "No trial has been given yet."
    last = now.recent[-1].trial
    ask = Field(lambda n: f"{'Restore' if n in now.rejected else 'Reject'} {_trial(now, n)}. Why?")
    return Dialog(
        "Reject or restore a trial",
        [ask],
        lambda trial, typed: commands.Reject(trial, trial not in now.rejected, typed[0]),
        last,
        range(1, last + 1),
    )


def _note(now: OperatorView) -> Dialog:
    ask = Field(lambda _: "A note for the log:", required=True)
    return Dialog("Note", [ask], lambda _, typed: commands.AddNote(typed[0]), prose=True)


def _adverse_event(now: OperatorView) -> Dialog:
    return Dialog(
        "Adverse event",
        [Field(lambda _: "Look after the participant first. What happened?", required=True)],
        lambda _, typed: commands.ReportAdverseEvent(typed[0]),
        prose=True,
        first=commands.Pause("adverse event"),
    )


def _drug(now: OperatorView) -> Dialog:
    fields = [
        Field(lambda _: "Which drug is being given now?", required=True),
        Field(lambda _: "Its dose and route:"),
    ]
    return Dialog("Drug", fields, lambda _, typed: commands.LogDrug(*typed), prose=True)


def _intensity(now: OperatorView) -> Dialog | str:
    step = now.current
    if step is None or not now.by_hand:
        return "Only a block's intensity can be set by hand."
    was = f" (now {now.upcoming.intensity:g})" if now.upcoming else ""
    text = f"Intensity for {now.by_hand} ({now.pulse}), in {now.unit}{was}:"
    return Dialog(
        "Change the intensity",
        [Field(lambda _: text, required=True)],
        lambda _, typed: commands.SetIntensity(step, typed[0], now.by_hand),
        stimulates=True,
    )


def _test_pulse(now: OperatorView) -> Dialog | str:
    if now.state not in ("idle", "paused"):
        return (
            "Clear the fault first, with c." if now.state == "faulted" else "Pause first, with p."
        )
    if now.question:
        return "Answer the question first."
    if not now.pulse:
        return "This step has no pulse to test."
    text = f"To test: {now.pulse}. ENTER arms it. Intensity in {now.unit}:"
    return Dialog(
        "Test pulse",
        [Field(lambda _: text, required=True)],
        lambda _, typed: commands.GiveTestPulse(now.token, typed[0]),
        stimulates=True,
    )


def _skip(now: OperatorView) -> Dialog | str:
    if now.current is None:
        return "Every step is done."
    return Dialog(
        "Skip a step",
        [_sure(lambda step: f"Skip the rest of {now.steps[step].label}?"), _WHY],
        lambda step, typed: commands.Skip(step, typed[1]),
        now.current,
        range(now.current, now.current + 1),
    )


def _repeat(now: OperatorView) -> Dialog:
    last = len(now.steps) - 1 if now.current is None else now.current
    begun = now.steps[last].progress or now.steps[last].status != "pending" or not last
    return Dialog(
        "Repeat a step",
        [_sure(lambda step: f"Start {now.steps[step].label} again?"), _WHY],
        lambda step, typed: commands.Repeat(step, typed[1]),
        last if begun else last - 1,
        range(last + 1),
    )


def _lift(now: OperatorView) -> Dialog | str:
    if not now.safeguards:
        return "There is no safeguard to lift."

    def question(index: int) -> str:
        safeguard = now.safeguards[index]
        if safeguard.kind == "objection":
            return f"Now {safeguard.text}. Does the participant agree to have them again?"
        return f"Now {safeguard.text}. Go on all the same?"

    return Dialog(
        "Lift a safeguard",
        [_sure(question), Field(lambda _: "Why? This is logged with your name.", required=True)],
        lambda index, typed: commands.Lift(now.token, now.safeguards[index].text, typed[1]),
        choice=now.safeguards.index(now.obstacle or now.safeguards[-1]),
        choices=range(len(now.safeguards)),
        stimulates=True,
    )


def _finish(now: OperatorView) -> Dialog:
    if now.current is None:
        fields = [_sure(lambda _: "Finish the session and review it?")]
    else:
        fields = [_sure(lambda _: "End the session early? It cannot be reopened."), _WHY]
    return Dialog("Finish", fields, lambda _, typed: commands.Finish("".join(typed[1:])))


ACTIONS = {
    action.key: action
    for action in (
        Action("a", "arm", "Arm the step, or go on after a pause", _arm),
        Action("u", "correct", "Correct the last answer, or with ↑ an earlier one", _correct),
        Action("o", "note", "Add a note to the log", _note),
        Action("d", "drug", "Log a drug, with its time", _drug),
        Action("x", "reject", "Reject the last trial (↑: an earlier one), or restore it", _reject),
        Action("i", "intensity", "Change the block's intensity", _intensity),
        Action("t", "test pulse", "Give one test pulse", _test_pulse),
        Action("s", "skip", "Skip the rest of this step", _skip),
        Action("r", "repeat", "Start this step again, or with ↑ an earlier one", _repeat),
        Action("v", "adverse event", "Pause, and record an adverse event", _adverse_event),
        Action("l", "lift", "Lift an objection or another safeguard, with a reason", _lift),
        Action("f", "finish", "Finish the session, or end it early", _finish),
    )
}
