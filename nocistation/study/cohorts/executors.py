"""Where the work is done: on this machine's cores, or on a Dask cluster."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, redirect_stderr
from dataclasses import dataclass
from typing import TypeVar

from nocistation.model.errors import NocistationError
from nocistation.model.progress import Progress

A = TypeVar("A")
T = TypeVar("T")

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_IDLE_S = 60
_CONNECT_S = 10
_GLANCE_S = 0.1


@dataclass(frozen=True)
class Workers:
    executor: Executor
    count: int
    lost: tuple[type[Exception], ...] = (BrokenExecutor,)

    def each(self, job: Callable[[A], T], items: Sequence[A], progress: Progress) -> Iterator[T]:
        """In order, and only a few ahead of whoever takes them, so that results never pile up."""
        ahead = deque[Future[T]]()
        try:
            for done in range(len(items)):
                for item in items[done + len(ahead) : done + 2 * self.count]:
                    # Starting a process needs a real stderr, which a screen's stand-in is not.
                    with redirect_stderr(sys.__stderr__):
                        ahead.append(self.executor.submit(job, item))
                while not wait([ahead[0]], _GLANCE_S).done:
                    progress(done / len(items))
                progress(done / len(items))
                yield ahead.popleft().result()
        except self.lost as error:
            raise NocistationError(
                f"a worker was lost ({type(error).__name__}), perhaps for want of memory; "
                "no session was changed"
            ) from None
        finally:
            for future in ahead:
                future.cancel()


def cores() -> int:
    return len(os.sched_getaffinity(0))


@contextmanager
def workers(jobs: int, cluster: str | None = None) -> Iterator[Workers]:
    """loky's processes, unlike the standard library's, do not run the caller's script again."""
    if cluster is not None:
        with _on_dask(cluster) as found:
            yield found
    elif (count := min(cores(), jobs)) < 2:
        thread = ThreadPoolExecutor(1)
        try:
            yield Workers(thread, 1)
        finally:
            thread.shutdown(wait=False, cancel_futures=True)
    else:
        from loky import ProcessPoolExecutor

        with redirect_stderr(sys.__stderr__):
            pool = ProcessPoolExecutor(
                count, timeout=_IDLE_S, env=_ONE_THREAD, initializer=_ignore_interrupts
            )
        try:
            yield Workers(pool, count)
        finally:
            pool.shutdown(kill_workers=True)


def _ignore_interrupts() -> None:
    """^C is for the program that started the workers, which then ends them."""
    import signal

    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _on_dask(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise NocistationError(
            "cluster: Dask is not installed; pip install 'nocistation[cluster]'"
        ) from None
    if not address.strip():  # Dask would start a cluster of its own
        raise NocistationError("cluster: give the scheduler's address, such as tcp://HOST:8786")
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise NocistationError(f"cluster: no Dask scheduler at {address} ({error})") from None
    with client:
        if not (count := sum(client.nthreads().values())):
            raise NocistationError(f"cluster: the scheduler at {address} has no workers")
        _check_versions(client.run(_installed_version()))
        yield Workers(client.get_executor(pure=False), count, (KilledWorker, OSError))


def _installed_version() -> Callable[[], str | None]:
    """A local function travels by value, and so runs on a worker that lacks this package."""

    def version() -> str | None:
        from importlib import metadata

        return next((found.version for found in metadata.distributions(name="nocistation")), None)

    return version


def _check_versions(theirs: dict[str, str | None]) -> None:
    ours = _installed_version()()
    for worker, version in theirs.items():
        if version != ours:
            raise NocistationError(
                f"cluster: worker {worker} has {f'version {version} of' if version else 'no'} "
                f"Nocistation, and this is version {ours}; install the same on every worker"
            )
