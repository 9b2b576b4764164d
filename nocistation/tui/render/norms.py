"""A table of norms, and a session's z-scores, for the screens and the command line alike."""

from rich.console import Group, RenderableType
from rich.text import Text

from nocistation.model.findings import show_cell
from nocistation.model.text import counted
from nocistation.study.norms.table import Norms
from nocistation.study.norms.z_scores import MEANING, NOTABLE_Z, Scores
from nocistation.tui.render.text import SIMULATED, plain, table


def scores_page(scores: Scores, wide: bool = True) -> RenderableType:
    """Unless `wide`, each row's group is left out."""
    rows = []
    for each in scores.scores:
        value, usual, z = each.cells()
        group = each.norm.group if each.norm and wide else ""
        scored = plain(f"{z} *", "bold yellow") if each.is_notable else z
        about = "; ".join(filter(None, (group, each.note)))
        rows.append((each.measure.of, each.measure.name, value, usual, scored, about))
    made = table(("Of", "Measure", "Value", "Mean (middle 95 %)", "z", ""), rows)
    for column in made.columns[2:5]:
        column.no_wrap = True
    scored_part: list[RenderableType] = [made, Text(MEANING, "dim")] if rows else []
    return Group(
        plain(scores.title, "bold"),
        *scored_part,
        *(plain(f"! {caution}", "yellow") for caution in scores.cautions),
    )


def norms_page(norms: Norms) -> RenderableType:
    """Each row in the measure's own terms, where a slip in a log scale or a unit shows."""
    title = plain(f"{norms.name} · {counted(len(norms.rows), 'row')}", "bold")
    rows = [
        (
            row.measure,
            row.group + (f", {row.protocol}" if row.protocol else ""),
            f"{row.mean:.4g} ± {row.sd:.3g}" + ("" if row.scale == "linear" else f" ({row.scale})"),
            " to ".join(show_cell(row.at(z)) for z in (-NOTABLE_Z, NOTABLE_Z)) + f" {row.unit}",
        )
        for row in norms.rows
    ]
    return Group(
        Text.assemble(title, "  ", SIMULATED) if norms.simulated else title,
        table(("Measure", "For", "Mean ± SD", "Middle 95 %"), rows),
        *(plain(f"! {caution}", "yellow") for caution in norms.cautions),
    )
