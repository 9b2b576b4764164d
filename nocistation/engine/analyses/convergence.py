"""How the average settles as trials are added."""

from typing import Annotated

import numpy as np
from pydantic import Field

from nocistation.engine.analyses.material import Material
from nocistation.engine.methods.convergence import running_averages, settled_from
from nocistation.model.documents import Name, Table
from nocistation.model.findings import Axis, Curve, Curves, Findings, Listing
from nocistation.model.progress import Progress

TITLE = "Convergence with the number of trials"
GENERAL = True


class Options(Table):
    conditions: tuple[Name, ...] = Field((), description="all, unless named")
    tolerance: Annotated[float, Field(gt=0, lt=1, description="share of the final size")] = 0.1


def run(material: Material, options: Options, progress: Progress) -> Findings:
    names = material.chosen(options.conditions)
    sizes, settled = {}, {}
    for done, name in enumerate(names):
        progress(done / len(names))
        epochs = material.epochs(name).require(4)
        trials = epochs.at()[:, epochs.window(material.recipe.window_ms)]
        sizes[name] = np.ptp(running_averages(trials), axis=1)
        settled[name] = settled_from(sizes[name], options.tolerance)
    rows = [(name, len(sizes[name]), sizes[name][-1], settled[name]) for name in names]
    curves = [Curve(name, np.arange(len(size)) + 1, size) for name, size in sizes.items()]
    return Findings(
        values={name: {"range_uv": sizes[name], "settled_from": settled[name]} for name in names},
        measures={name: {"settled_from_trials": settled[name]} for name in names},
        tables=[Listing("", ("Condition", "Trials", "Range, µV", "Settled from"), rows)],
        figures=[Curves("Range of the average", curves, Axis("Trials"), Axis("Range", "µV"))],
    )
