"""Plays batches of throws: in this process, on every core, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from kendama_core.errors import KendamaError
from kendama_core.simulation.batch import Playable, play
from kendama_core.simulation.outcomes import Outcomes
from pipelines.stages.code_version import code_version

POOL_WORTH_IT = 600  # catch-only throws: fewer finish before the processes would have started
CLUSTER_TIMEOUT = 4  # s to reach the scheduler, and again to find a worker
WORKERS_RETURN_WITHIN = 60  # s that a cluster may be left without workers
QUEUED_PER_WORKER = 4  # batches in flight, which bounds the memory


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def play_all(
    batches: Iterable[Playable], workers: int = 1, scheduler: str | None = None
) -> Generator[Outcomes, None, None]:
    """The outcomes of the batches, in their order."""
    if scheduler:
        with cluster(scheduler) as client:
            yield from _in_order(
                batches,
                lambda batch: client.submit(play, batch, pure=False),
                lambda future: _await_cluster(client, future),
                sum(client.nthreads().values()),
            )
    elif workers > 1:
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _serve_parent)
        try:
            yield from _in_order(
                batches, lambda batch: pool.submit(play, batch), lambda f: f.result(), workers
            )
        except BrokenProcessPool:
            raise KendamaError("a worker process died; is the machine out of memory?") from None
        finally:
            pool.shutdown(cancel_futures=True)
    else:
        yield from map(play, batches)


def _in_order(
    batches: Iterable[Playable],
    submit: Callable[[Playable], Any],
    collect: Callable[[Any], Outcomes],
    workers: int,
) -> Iterator[Outcomes]:
    pending: deque[Any] = deque()
    for batch in batches:
        pending.append(submit(batch))
        if len(pending) > QUEUED_PER_WORKER * workers:
            yield collect(pending.popleft())
    while pending:
        yield collect(pending.popleft())


def _serve_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _core_version() -> str:
    return code_version(play.__module__)


@contextmanager
def cluster(address: str) -> Iterator[Any]:
    """A client of a cluster whose workers run this very code."""
    try:
        from distributed import Client
    except ImportError:
        raise KendamaError("a scheduler needs Dask: install the `cluster` extra") from None
    try:
        client = Client(address, timeout=CLUSTER_TIMEOUT, set_as_default=False)
    except (OSError, ValueError):
        raise KendamaError(
            f"cannot reach a Dask scheduler at {address}. Check that one runs there and that the "
            "address reads tcp://HOST:PORT, or leave it out to play on this machine"
        ) from None
    with client:
        _require_worker(client, CLUSTER_TIMEOUT)
        versions = client.run(_core_version, on_error="return")
        if odd := [worker for worker, found in versions.items() if found != _core_version()]:
            raise KendamaError(f"the worker {odd[0]} does not run this version of Kendama")
        yield client


def _require_worker(client: Any, seconds: float) -> None:
    try:
        client.wait_for_workers(1, timeout=seconds)
    except TimeoutError:
        raise KendamaError("the Dask scheduler has no workers; start one: `dask worker`") from None


def _await_cluster(client: Any, future: Any) -> Outcomes:
    """Dask replays the batches of a worker that dies. Give up only if none is left to do so."""
    while True:
        try:
            outcomes: Outcomes = future.result(timeout=CLUSTER_TIMEOUT)
        except TimeoutError:
            _require_worker(client, WORKERS_RETURN_WITHIN)
        except (CancelledError, OSError):
            raise KendamaError("the connection to the Dask scheduler was lost") from None
        else:
            return outcomes
