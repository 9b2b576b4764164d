"""Runs tests against mutants, each in a fork of one pytest process that has collected them."""

import importlib
import os
import pickle
import resource
import shutil
import signal
import sys
import time
from bisect import bisect
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any

import coverage
import pytest
from _pytest.runner import runtestprotocol

from benchmarks.mutation.generating import Mutant, source_file

SPARE_CPU_S = 3  # a test may take this, and five times its usual time, before it counts as hung
LONGEST_WAIT_S = 60
MOST_MEMORY_BYTES = 8 * 1024**3


@dataclass(frozen=True)
class Profile:
    """What one test does with the code as it is."""

    cpu_s: float
    lines: dict[str, set[int]]  # by module


class Tester:
    """A pytest plugin that hands the collected tests to `work` instead of running them."""

    def __init__(self, work: Callable[["Tester"], None], scratch: Path) -> None:
        self._work = work
        self._scratch = scratch
        self._items: dict[str, pytest.Item] = {}
        self._profiles: dict[str, Profile] = {}
        self._kills: list[tuple[Mutant, str]] = []
        self._failed = False

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if session.testsfailed:
            raise session.Interrupted("the tests could not be collected")
        self._items = {item.nodeid: item for item in session.items}
        self._work(self)
        return True

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, item: pytest.Item, call: pytest.CallInfo) -> Any:
        """Note a failure without formatting it, which would take longer than most tests."""
        if call.excinfo is None or call.excinfo.errisinstance(pytest.skip.Exception):
            return None
        self._failed = True
        return pytest.TestReport(item.nodeid, item.location, {}, "failed", None, call.when)

    def measure(self, modules: Sequence[str]) -> None:
        """Run every test on the unchanged code, which is loaded again just as a mutant is."""
        files = {module: source_file(module) for module in modules}
        tracer = coverage.Coverage(data_file=None, include=[str(file) for file in files.values()])
        tracer.set_option("run:disable_warnings", ["no-data-collected"])
        for module, file in files.items():
            _load(module, file.read_text("utf-8"))
        tracer.start()
        seconds = {}
        for test in self._items:
            tracer.switch_context(test)
            began_s = time.process_time()
            if not self._passes(test):
                pytest.exit(f"{test} fails without any mutant", returncode=1)
            seconds[test] = time.process_time() - began_s
        tracer.stop()
        data = tracer.get_data()
        for test, cpu_s in seconds.items():
            data.set_query_context(test)
            lines = {module: set(data.lines(str(file)) or ()) for module, file in files.items()}
            self._profiles[test] = Profile(cpu_s, lines)

    def killer(self, mutant: Mutant, hint: str | None, seconds: float) -> str | None:
        """The first test that fails or hangs with the mutant, or None if it survives.

        Tests are tried until their usual times add up to `seconds`.
        """
        tests = self._most_promising_first(mutant, hint)
        spent_s = list(accumulate(self._profiles[test].cpu_s for test in tests))
        tests = tests[: bisect(spent_s, seconds) + 1]
        *_, killer = _in_a_fork(lambda: self._try(mutant, tests))
        shutil.rmtree(self._scratch)
        self._scratch.mkdir()
        if killer is not None:
            self._kills.append((mutant, killer))
        return killer

    def _try(self, mutant: Mutant, tests: Sequence[str]) -> Iterator[str | None]:
        """Gives each test before it runs, so the last one is known if the process is ended."""
        resource.setrlimit(resource.RLIMIT_AS, (MOST_MEMORY_BYTES, MOST_MEMORY_BYTES))
        yield "(importing the module)"
        _load(mutant.module, mutant.source)
        for test in tests:
            yield test
            signal.setitimer(signal.ITIMER_PROF, SPARE_CPU_S + 5 * self._profiles[test].cpu_s)
            signal.alarm(LONGEST_WAIT_S)
            if not self._passes(test):
                return
        yield None

    def _passes(self, test: str) -> bool:
        self._failed = False
        runtestprotocol(self._items[test], log=False)
        return not self._failed

    def _most_promising_first(self, mutant: Mutant, hint: str | None) -> list[str]:
        """The tests that reach the mutant, by the chance of a kill for the time that they take.

        The chance is best for those that killed its neighbours, and for the module's own tests.
        """
        own = "/test_" + mutant.module.rpartition(".")[2]
        here = Counter(test for other, test in self._kills if other.before == mutant.before)
        near = Counter(test for other, test in self._kills if other.function == mutant.function)

        def reaches(test: str) -> bool:
            lines = self._profiles[test].lines[mutant.module]
            return not lines.isdisjoint(mutant.lines or lines)

        def promise(test: str) -> tuple[bool, float]:
            chance = (20 if own in test else 1) + 100 * here[test] + 20 * near[test]
            return (test != hint, self._profiles[test].cpu_s / chance)

        return sorted(filter(reaches, self._profiles), key=promise)


def _load(name: str, source: str) -> None:
    """Replace a module's code in this process, also where others have imported names from it."""
    namespace = vars(importlib.import_module(name))
    old = dict(namespace)
    exec(compile(source, namespace["__file__"], "exec"), namespace)
    changed = [key for key, value in old.items() if namespace[key] is not value]
    for other_name, other in list(sys.modules.items()):
        if other_name.partition(".")[0] in ("nocistation", "tests"):
            for key in changed:
                if vars(other).get(key, changed) is old[key]:
                    setattr(other, key, namespace[key])


def _in_a_fork(work: Callable[[], Iterator[Any]]) -> Iterator[Any]:
    """What `work` gives in a child process, until it returns, raises or is ended by a signal."""
    reading, writing = os.pipe()
    child = os.fork()
    if child == 0:
        try:
            for stream in (sys.__stdout__, sys.__stderr__):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
            for result in work():
                os.write(writing, pickle.dumps(result))
        finally:
            os._exit(0)
    os.close(writing)
    with os.fdopen(reading, "rb") as pipe:
        while pipe.peek(1):
            yield pickle.load(pipe)
    os.waitpid(child, 0)
