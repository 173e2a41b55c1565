"""Where heavy work runs: in this process, on every core, or on a Dask cluster."""

import multiprocessing
import operator
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from kendama_core.errors import KendamaError
from pipelines.stages.code_version import ROOT, code_version

if TYPE_CHECKING:
    from pipelines.settings import ComputeSettings

Result = TypeVar("Result")

CLUSTER_TIMEOUT = 4  # s to reach the scheduler, and again to find a worker
WORKERS_RETURN_WITHIN = 60  # s that a cluster may be left without workers
QUEUED_PER_WORKER = 4  # tasks in flight, which bounds the memory
WORKER_MEMORY = 2**30  # bytes that one may need, to make a plan


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """Runs tasks, which are calls without arguments."""

    def __init__(self, compute: "ComputeSettings") -> None:
        self.compute, self._stack = compute, ExitStack()
        self.count = compute.workers or min(core_count(), room_for_processes())
        self._remote: Any = None  # how to submit a task, and how to collect its result

    def one(self, task: Callable[[], Result]) -> Result:
        return next(self.run([task], worth_a_process=False))

    def run(
        self, tasks: Iterable[Callable[[], Result]], worth_a_process: bool
    ) -> Generator[Result, None, None]:
        """The results of the tasks, in their order."""
        wanted = worth_a_process or self.compute.workers
        if not (self.compute.scheduler or (wanted and self.count > 1)):
            yield from (task() for task in tasks)
            return
        submit, collect = self._connect()
        pending: deque[Any] = deque()
        try:
            for task in tasks:
                pending.append(submit(task))
                if len(pending) > QUEUED_PER_WORKER * self.count:
                    yield collect(pending.popleft())
            while pending:
                yield collect(pending.popleft())
        except BrokenProcessPool:
            raise KendamaError("a worker process died; is the machine out of memory?") from None

    def _connect(self) -> Any:
        if not self._remote and self.compute.scheduler:
            client = self._stack.enter_context(cluster(self.compute.scheduler))
            self.count = sum(client.nthreads().values())
            submit = partial(client.submit, operator.call, pure=False)
            self._remote = submit, partial(_await_cluster, client)
        elif not self._remote:
            spawning = multiprocessing.get_context("spawn")
            pool = ProcessPoolExecutor(self.count, spawning, _serve_parent)
            self._stack.callback(pool.shutdown, cancel_futures=True)
            self._remote = pool.submit, Future.result
        return self._remote

    def close(self) -> None:
        self._stack.close()


def room_for_processes() -> int:
    """How many this machine's memory can hold."""
    return max(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // WORKER_MEMORY, 1)


def _core_version() -> str:
    """Of all that a task may run."""
    paths = sorted((ROOT / "kendama_core").rglob("[a-z]*.py"))
    return code_version(*(".".join(path.relative_to(ROOT).with_suffix("").parts) for path in paths))


def _serve_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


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


def _await_cluster(client: Any, future: Any) -> Any:
    """Dask replays the tasks of a worker that dies. Give up only if none is left to do so."""
    while True:
        try:
            return future.result(timeout=CLUSTER_TIMEOUT)
        except TimeoutError:
            _require_worker(client, WORKERS_RETURN_WITHIN)
        except (CancelledError, OSError):
            raise KendamaError("the connection to the Dask scheduler was lost") from None
