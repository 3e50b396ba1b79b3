"""Where work runs: in threads or processes on this machine, or on a Dask cluster.

Work is cut into the same pieces, and their results are combined in the same order, whoever runs them. So
results do not depend on the number of workers.
"""

import contextvars
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import cache
from pickle import PicklingError
from typing import Any, NamedTuple, TypeVar

from threadpoolctl import threadpool_limits

from sbfkit.core import registry
from sbfkit.core.component import Component
from sbfkit.core.errors import InputError, warn
from sbfkit.engine.runtime.stopping import abandon_on

S = TypeVar("S")
J = TypeVar("J")
R = TypeVar("R")

MAPPED_BYTES = 100_000
"""Processes share any array of this size or more through a file, and do not each get a copy."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


_idle = contextvars.ContextVar("idle", default=1)


def idle_workers() -> "Workers":
    """The threads that have no job: all that are open, or within a job only its own."""
    return Workers(_idle.get())


def _busy(function: Callable[[J], R], job: J, given_up: threading.Event) -> R:
    _idle.set(1)
    abandon_on(given_up)
    return function(job)


@contextmanager
def _idling(count: int) -> Iterator[None]:
    token = _idle.set(count)
    try:
        yield
    finally:
        _idle.reset(token)


def _apply(function: Callable[[J], R], job: J) -> R:
    return function(job)


class Workers:
    """Threads of this process. The compiled kernels run without Python's lock."""

    def __init__(self, count: int = 1) -> None:
        self.count = count

    @property
    def within(self) -> "Workers":
        """The threads that a job of these workers may use itself."""
        return self

    @property
    def apart(self) -> "Workers":
        """The same cores as separate processes, for many long jobs that spend much of their time in Python."""
        return Processes(self.count) if self.count > 1 else self

    def _threads(self, function: Callable[[J], R], jobs: Sequence[J]) -> Generator[R, None, None]:
        if self.count == 1 or len(jobs) == 1:
            yield from map(function, jobs)
            return
        pool, given_up = ThreadPoolExecutor(self.count), threading.Event()
        try:
            futures = [pool.submit(contextvars.copy_context().run, _busy, function, job, given_up) for job in jobs]
            for future in futures:
                yield future.result()
        finally:
            given_up.set()
            pool.shutdown(cancel_futures=True)

    def here(self, function: Callable[[J], R], jobs: Sequence[J]) -> list[R]:
        """function(job) for each job, in this process."""
        return list(self._threads(function, jobs))

    def stream(self, function: Callable[[S, J], R], shared: S, jobs: Sequence[J]) -> Generator[R, None, None]:
        """function(shared, job) for each job, wherever the workers are, in order and as they finish.

        All three must pickle.
        """
        return self._threads(lambda job: function(shared, job), jobs)

    def map(self, function: Callable[[S, J], R], shared: S, jobs: Sequence[J]) -> list[R]:
        """All that `stream` gives."""
        return list(self.stream(function, shared, jobs))

    def each(self, function: Callable[[J], R], jobs: Sequence[J]) -> Iterator[R]:
        """As `stream`, for jobs that share nothing, such as whole fits."""
        return self.stream(_apply, function, jobs)


class _Task(NamedTuple):
    """A function and what its jobs share, as another process gets them."""

    function: Callable[[Any, Any], Any]
    shared: Any
    components: list[type[Component]]
    """Those that the user's program has registered itself."""

    @classmethod
    def of(cls, function: Callable[[S, J], R], shared: S) -> "_Task":
        return cls(function, shared, registry.unpackaged())

    def run(self, job: Any) -> Any:
        registry.set_unpackaged(self.components)
        with threadpool_limits(1):
            return self.function(self.shared, job)


@cache
def _end_with(parent: int) -> None:
    """Have this process end when its parent does. joblib's would wait for ever to hand over a result."""
    import psutil

    def watch() -> None:
        try:
            psutil.Process(parent).wait()
        finally:
            os._exit(1)

    if parent != os.getpid():
        threading.Thread(target=watch, daemon=True).start()


def _run_for(parent: int, task: _Task, job: Any) -> Any:
    _end_with(parent)
    return task.run(job)


class Processes(Workers):
    """Processes on this machine, by joblib."""

    @property
    def within(self) -> Workers:
        return Workers()

    def stream(self, function: Callable[[S, J], R], shared: S, jobs: Sequence[J]) -> Generator[R, None, None]:
        from joblib import Parallel, delayed
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        task, done = _Task.of(function, shared), 0
        # Copy-on-write arrays count as writable, so the kernels that are already compiled serve for them.
        pool = Parallel(self.count, return_as="generator", batch_size=1, max_nbytes=MAPPED_BYTES, mmap_mode="c")
        try:
            with closing(pool(delayed(_run_for)(os.getpid(), task, job) for job in jobs)) as results:
                for result in results:
                    done += 1
                    yield result
        except TerminatedWorkerError as error:
            raise InputError(
                f"a worker process has died, most likely for lack of memory ({str(error).splitlines()[0]}). "
                "Use fewer workers"
            ) from error
        except (PicklingError, BrokenExecutor):
            warn(
                "A class that this program has registered cannot be sent to other processes, so the work is done "
                "in threads, which is slower. Define the class in a module that they can import."
            )
            yield from Workers(self.count).stream(function, shared, jobs[done:])


class _Parcel:
    """Hides a value from Dask, which would otherwise take containers and dataclasses apart."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _run_parcel(task: _Parcel, job: _Parcel) -> Any:
    return task.value.run(job.value)


def _same(parcel: _Parcel) -> _Parcel:
    return parcel


class DaskWorkers(Processes):
    """The workers of a Dask scheduler. The work of one that dies is done again by another."""

    def __init__(self, client: Any, count: int) -> None:
        super().__init__(count)
        self.client = client
        self._sent: tuple[Any, Any, Any] = None, None, None

    @property
    def apart(self) -> Workers:
        return self

    def stream(self, function: Callable[[S, J], R], shared: S, jobs: Sequence[J]) -> Generator[R, None, None]:
        # As a task, and not scattered: the scheduler then keeps a copy that outlives any worker.
        if self._sent[0] is not function or self._sent[1] is not shared:
            self._sent = function, shared, self.client.submit(_same, _Parcel(_Task.of(function, shared)), pure=False)
        futures = deque(self.client.submit(_run_parcel, self._sent[2], _Parcel(job), pure=False) for job in jobs)
        while futures:
            # A worker holds a result for as long as its future lives.
            yield futures.popleft().result()


@contextmanager
def open_workers(count: int | None = None, scheduler: str | None = None, processes: bool = False) -> Iterator[Workers]:
    """`count` threads or `processes` here (by default one for each core), or the workers of a Dask scheduler."""
    if count is not None and count < 1:
        raise InputError(f"workers must be 1 or more, not {count}")
    count = count or available_cores()
    # BLAS threads would fight ours for the cores, and their number changes the last digits of a product.
    with threadpool_limits(1), _idling(count):
        if scheduler is None:
            yield Workers(count).apart if processes else Workers(count)
            return
        try:
            import dask
            from distributed import Client
        except ImportError:
            raise InputError('this needs Dask: install sbfkit with its extra, as in pip install ".[dask]"') from None
        try:
            client = Client(scheduler, timeout=10)
        except (OSError, ValueError) as error:
            raise InputError(
                f'no Dask scheduler answers at "{scheduler}" ({error}). Start one with `dask scheduler`, '
                "and give the address that it prints"
            ) from None
        with client, dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
            yield DaskWorkers(client, count)
