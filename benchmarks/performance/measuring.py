"""A result beside its baseline, and what a process costs."""

import os
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import median


@dataclass(frozen=True)
class Row:
    """With no `target`, it is only for information."""

    work: str
    unit: str
    ours: float
    baseline: float
    target: str = ""
    met: bool | None = None

    @classmethod
    def within(cls, factor: float, work: str, unit: str, ours: float, baseline: float) -> "Row":
        return cls(work, unit, ours, baseline, f"within {factor:.3g} ×", ours <= factor * baseline)

    def __str__(self) -> str:
        verdict = "" if self.met is None else f"; {self.target}: {'met' if self.met else 'MISSED'}"
        return f"{self.work}: {self.ours:.4g} against {self.baseline:.4g} {self.unit}{verdict}"


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    output: bytes


def cost(*command: object) -> Cost:
    """GNU time is the parent, since a child of this large process would inherit its peak."""
    began_s = time.perf_counter()
    done = subprocess.run(
        ["/usr/bin/time", "-f", "%M", *map(str, command)], capture_output=True, check=False
    )
    seconds = time.perf_counter() - began_s
    if done.returncode:
        raise RuntimeError(done.stderr.decode())
    return Cost(seconds, int(done.stderr.split()[-1]) / 1000, done.stdout)


def costs(commands: list[tuple[object, ...]], repeats: int) -> list[Cost]:
    """Medians. The commands take turns, so that a busy moment does not fall on one alone."""
    runs = [[cost(*command) for command in commands] for _ in range(repeats)]
    return [
        Cost(median(c.seconds for c in own), median(c.megabytes for c in own), own[0].output)
        for own in zip(*runs, strict=True)
    ]


def cpu_s(process: int) -> float:
    fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def resident_mb(process: int) -> float:
    """Without the pages of files, which the kernel may drop at any time."""
    _, resident, of_files = map(int, Path(f"/proc/{process}/statm").read_text().split()[:3])
    return (resident - of_files) * os.sysconf("SC_PAGE_SIZE") / 1e6
