"""The recipe options, for every command that takes them."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

from typer import Option

from nocistation.api.session import RecipeArguments

_Span = tuple[float, float] | None


def _option(kind: Any, metavar: str, text: str) -> Any:
    return Annotated[kind, Option(metavar=metavar, help=text)]


OPTIONS = {
    "band": _option(_Span, "LO HI", "Half-amplitude cut-offs in Hz; 0 leaves that side open."),
    "filter": _option(str | None, "KIND", "butterworth or fir; both are zero-phase."),
    "epoch": _option(_Span, "FROM TO", "In ms from the stimulus."),
    "baseline": _option(_Span, "FROM TO", "In ms; its mean is taken off."),
    "reference": _option(
        str | None, "NAME", "recorded, average, wilson, local, weighted, or CHANNEL[,CHANNEL]."
    ),
    "eyes": _option(str | None, "METHOD", "Eye correction: none, regression or ica."),
    "reject": _option(float | None, "UV", "Peak-to-peak limit in µV; 0 turns every rule off."),
    "reject_eog": _option(float | None, "UV", "The EOG's own peak-to-peak limit."),
    "reject_muscle": _option(float | None, "RATIO", "Power at 15–30 Hz over that at 0–2 Hz."),
    "reject_drift": _option(float | None, "UV", "Rise or fall across the epoch."),
    "reject_spindles": _option(float | None, "SHARE", "Of the power, at 7–14 Hz: 0 to 1."),
    "reject_chewing": _option(float | None, "UV", "RMS above 65 Hz."),
    "reject_tags": _option(str | None, "TAG[,TAG]", "Behaviour that costs a trial."),
    "reject_wrong": Annotated[
        bool | None, Option("--reject-wrong/--keep-wrong", help="Wrong or missing responses.")
    ],
    "channel": _option(str | None, "NAME", "For peaks and quality."),
    "window": _option(_Span, "FROM TO", "In ms: where a response is looked for."),
    "size": _option(float | None, "UV", "The response, peak to peak, that 'absent' rules out."),
    "train_rate": _option(float | None, "HZ", "Judge a steady-state response at this rate."),
}


def with_recipe(command: Callable[..., None]) -> Callable[..., None]:
    """Shows Typer these options in place of the command's keyword `recipe: RecipeArguments`."""

    @wraps(command)
    def gathering(**given: Any) -> None:
        recipe: RecipeArguments = {name: given.pop(name) for name in OPTIONS}  # type: ignore[assignment]
        command(**given, recipe=recipe)

    own = inspect.signature(command).parameters.values()
    parameters = [parameter for parameter in own if parameter.name != "recipe"] + [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in OPTIONS.items()
    ]
    gathering.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathering.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gathering
