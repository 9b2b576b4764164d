"""How the average settles as trials are added."""

from typing import Annotated

import numpy as np
from pydantic import Field

from nocistation.engine.algorithms import convergence
from nocistation.engine.methods._common.evoked import Conditions, gauge_of, usable, weakest_first
from nocistation.engine.session_data import SessionData
from nocistation.model.findings import Axis, Curve, Curves, Findings, Listing, Mark
from nocistation.model.progress import Progress
from nocistation.model.toml_schema import Table

TITLE = "Convergence with the number of trials"
GENERAL = True
_Share = Annotated[float, Field(strict=True, gt=0, lt=1)]


class Options(Table):
    conditions: Conditions = ()
    tolerance: _Share = Field(0.1, description="share of the final size that counts as settled")
    match: _Share = Field(0.8, description="r at which two averages count as alike")


def run(material: SessionData, options: Options, progress: Progress) -> Findings:
    cautions: list[str] = []
    sizes, likeness, settled, alike = {}, {}, {}, {}
    for epochs in usable(
        material, weakest_first(material, options.conditions), 4, cautions, progress
    ):
        name, trials = epochs.condition, epochs.at()
        sizes[name] = gauge_of(epochs).size(convergence.running_averages(trials))
        settled[name] = convergence.settled_from(sizes[name], options.tolerance)
        window = epochs.window(epochs.recipe.window_ms)
        likeness[name] = convergence.replicate_correlations(trials[:, window])
        alike[name] = next((n for n, r in enumerate(likeness[name], 1) if r >= options.match), None)
    rows = [
        (n, len(size), size[-1], settled[n], alike[n], likeness[n][-1]) for n, size in sizes.items()
    ]
    columns = ("Condition", "Trials", "Size, µV", "Settled from", "Alike from", "r of halves")
    courses, matches = (
        [Curve(name, np.arange(len(values)) + 1, values) for name, values in series.items()]
        for series in (sizes, likeness)
    )
    return Findings(
        values={
            name: {"size_uv": sizes[name], "settled_from": settled[name]}
            | {"replicate_r": likeness[name], "alike_from": alike[name]}
            for name in sizes
        },
        measures={
            name: {"settled_from_trials": settled[name], "alike_from_trials": alike[name]}
            for name in sizes
        },
        facts={
            "Settled": f"stays within {100 * options.tolerance:g} % of the final size, as even "
            "noise does in the end",
            "Alike": f"two averages of so many trials each reach r = {options.match:g}",
        },
        tables=[Listing("", columns, rows)],
        cautions=cautions,
        figures=[
            Curves("Size of the average so far", courses, Axis("Trials"), Axis("Size", "µV")),
            Curves(
                "Likeness of two separate averages",
                matches,
                Axis("Trials in each"),
                Axis("r"),
                [Mark("alike", y=options.match)],
            ),
        ],
    )
