import gc
import os
import signal
from pathlib import Path

import pytest
from hypothesis.internal.conjecture import providers

from nocistation.rig import live_rigs, paths
from tests.public_data.manifest import data_folder
from tests.support.processes import eventually, rig_processes

os.environ["LSLAPICFG"] = str(Path(__file__).with_name("lsl_loopback.cfg"))
os.environ["PYDANTIC_DISABLE_PLUGINS"] = "1"
gc.set_threshold(50_000)
# Hypothesis would draw constants from whatever modules are loaded, which no seed fixes.
providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings. Once there is one, a missing file fails its test."""
    folder = data_folder()
    if folder is None:
        pytest.skip("needs the public recordings: run `make data`, or set NOCISTATION_TEST_DATA")
    return folder


@pytest.fixture(autouse=True)
def own_folders(tmp_path_factory, monkeypatch):
    """No test sees, or can stop, a session that is not its own."""
    home = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("HOME", str(home))
    for name in ("XDG_DATA_HOME", "XDG_STATE_HOME", "XDG_CONFIG_HOME", "NOCISTATION_SESSIONS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.delenv("NOCISTATION_NORMS", raising=False)
    # `stop` fails beside any rig on the machine that it did not stop, such as another worker's.
    own = tmp_path_factory.getbasetemp().resolve()
    monkeypatch.setattr(
        live_rigs,
        "live_rigs",
        lambda every=live_rigs.live_rigs: [
            rig for rig in every() if rig.session and rig.session.is_relative_to(own)
        ],
    )
    yield home
    for session in paths.running():
        for process in rig_processes(session):
            os.kill(process, signal.SIGKILL)
        eventually(lambda path=session: not rig_processes(path))


@pytest.fixture
def make_bench(tmp_path_factory):
    from tests.support.bench import Bench

    made = []

    def make(*arguments, **options):
        made.append(Bench(tmp_path_factory.mktemp("bench"), *arguments, **options))
        return made[-1]

    yield make
    for bench in made:
        bench.live.close()
        bench.writer.connection.close()


@pytest.fixture
def bench(make_bench):
    """The short protocol, past its checklist."""
    bench = make_bench()
    bench.answer("y")
    return bench


@pytest.fixture(scope="session")
def library_session(tmp_path_factory):
    """Gives a library protocol's finished session, made once for all workers. Do not change it."""
    from filelock import FileLock

    from nocistation import simulate

    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = folder.parent

    def session(protocol):
        path = folder / f"library-{protocol}" / "s.sqlite"
        path.parent.mkdir(exist_ok=True)
        with FileLock(folder / f"{protocol}.lock"):
            if not path.exists():
                simulate(protocol, path, seed=2)
        return path

    return session


@pytest.fixture(scope="session")
def simulated(library_session):
    """A finished clinical-lep session. Tests must not change it."""
    return library_session("clinical-lep")


@pytest.fixture
def cli(capsys):
    """Runs a command in this process, and gives its status, stdout and stderr."""
    from nocistation.cli.main import main

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


def pytest_collection_finish():
    gc.freeze()  # so that no collection of garbage walks through every library again
