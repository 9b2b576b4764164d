"""Commands, answers and faults in any order, judged only by what the device received."""

import ast
from collections import Counter
from pathlib import Path

import pytest

from tests.support.state_machine import checker, machine
from tests.support.state_machine.worlds import WORLDS

GUARDS = ["presence", "max_step", "max_first", "max_intensity", "max_site", "withdrawn", "lift"]
STIMULI = ["pulse", "ramp", "test pulse", "cold pulse", "cold ramp"]
OBJECTIONS = [f"objection: {cause}" for cause in ("stop", "rating", "adverse event", "too much")]


@pytest.mark.long
def test_nothing_over_a_limit_nothing_unless_armed_nothing_twice_nothing_unrecorded():
    reached = Counter()
    for seed, world in enumerate([*WORLDS.values()] * 3):
        reached += machine.run(world, seed)
    assert reached["delivered"] > 300
    wanted = [*machine.FAULTS, *GUARDS, *STIMULI, *OBJECTIONS]
    assert [kind for kind in wanted if not reached[kind]] == []


def test_the_checker_shares_no_code_with_the_product():
    nodes = list(ast.walk(ast.parse(Path(checker.__file__).read_text("utf-8"))))
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [name.name for node in nodes if isinstance(node, ast.Import) for name in node.names]
    assert sorted(modules) == ["collections", "dataclasses", "math"]
