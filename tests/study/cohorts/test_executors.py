"""The same work on processes and on a Dask cluster, which is started here on loopback."""

import os
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from nocistation import NocistationError
from nocistation.model.progress import unwatched
from nocistation.study.cohorts import executors
from tests.support.cohorts import one_core, people, report  # noqa: F401

PAIRED = {"test": "paired", "measures": ["P2 amplitude"]}


def test_a_cluster_gives_what_one_core_gives(tmp_path, monkeypatch):
    import dask
    from distributed import LocalCluster

    people(tmp_path, {"hand": [10, 20, 35], "foot": [5, 9, 11]})
    (tmp_path / "bad.sqlite").write_text("no")
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    quiet = {"distributed.worker.profile.enabled": False, "temporary-directory": str(tmp_path)}
    with (
        dask.config.set(quiet),
        LocalCluster(
            n_workers=1, processes=False, scheduler_kwargs={"dashboard": False}, **local
        ) as cluster,
    ):
        found = report(tmp_path, PAIRED, cluster=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks >= 8
    assert found == report(tmp_path, PAIRED)


def test_a_cluster_that_is_not_there_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(executors, "_CONNECT_S", 0.1)
    people(tmp_path, {"hand": [1]})
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))  # ours, and not listening
        with pytest.raises(NocistationError, match=r"no Dask scheduler at tcp://127\.0\.0\.1"):
            report(tmp_path, cluster=f"tcp://127.0.0.1:{held.getsockname()[1]}")


def test_work_goes_to_other_processes_and_a_lost_one_is_an_error(monkeypatch):
    monkeypatch.setattr(executors, "cores", lambda: 2)
    with executors.workers(5) as pool:
        assert pool.count == 2
        assert str(os.getpid()) not in list(pool.each(os.readlink, ["/proc/self"] * 5, unwatched))
        with pytest.raises(NocistationError, match="a worker was lost"):
            list(pool.each(os._exit, [1], unwatched))


def test_results_never_pile_up():
    started = []
    with ThreadPoolExecutor(2) as threads:
        results = executors.Workers(threads, 2).each(started.append, range(50), unwatched)
        assert max(len(started) - taken for taken, _ in enumerate(results)) <= 4
    assert len(started) == 50
