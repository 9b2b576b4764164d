"""The `sides` method's result in one line a pair."""

from typing import Any

from nocistation.model.results import Average
from nocistation.report.blocks import Block, Strong, Words, grid
from nocistation.report.data import ReportData
from nocistation.report.formatting import chance, ranged, signed
from nocistation.report.sections.waveforms import is_doubtful


def side_differences(evidence: ReportData) -> list[Block]:
    found = [findings for findings in evidence.findings if findings.method == "sides"]
    pairs = [pair for findings in found for pair in findings.values["pairs"]]
    names = list(dict.fromkeys(name for pair in pairs for name in pair["contrasts"]))
    rows, remarks = [], []
    for pair in pairs:
        both = [evidence.averages[pair[which]] for which in ("first", "second")]
        label = f"{pair['second']} − {pair['first']}"
        if all(each.quality.response != "present" for each in both):
            remarks.append(f"Neither {pair['first']} nor {pair['second']} shows a response.")
            continue
        rows.append([label, _levels(evidence, both), *(_cell(pair, name, both) for name in names)])
        remarks += [
            f"{each.condition} shows no response, so its size may be noise."
            for each in both
            if each.quality.response != "present"
        ]
    if rows:
        remarks.append(
            "% is of the mean of the two sides. p, corrected for the number of comparisons, says "
            "whether these trials differ, and not whether that is unusual."
        )
    words = [Words(" ".join(dict.fromkeys(remarks)), "small" if rows else "plain")]
    return [*grid(("", "Levels differed", *names), rows), *words] if pairs else []


def _levels(evidence: ReportData, both: list[Average]) -> str:
    """A stronger stimulus gives a larger response, so unlike levels stand beside the difference."""
    first, second = (evidence.summary.conditions[each.condition] for each in both)
    if (first.intensities, first.unit) == (second.intensities, second.unit):
        return ""
    return Strong(" against ".join(ranged(c.intensities, c.unit or "") for c in (second, first)))


def _cell(pair: dict[str, Any], name: str, both: list[Average]) -> str:
    if (contrast := pair["contrasts"].get(name)) is None:
        return "–"
    p = "" if contrast["p_holm"] is None else f", {chance(contrast['p_holm'])}"
    if contrast["unit"] != "ms":
        percent = pair["difference_percent"]
        share = "" if percent is None else f" ({percent:.0f} %)"
        return f"{signed(contrast['difference'], 1)} µV{share}{p}"
    if any(name not in each.peaks or is_doubtful(each.peaks[name], each) for each in both):
        return "–"
    return f"{signed(contrast['difference'], 0)} ms{p}"
