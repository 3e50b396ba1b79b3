"""Where work runs: on this machine's cores, or on a Dask cluster.

Work is cut into the same pieces, and their results are combined in the same order, whoever runs them. So
results do not depend on the number of workers.
"""

import contextvars
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from sbfkit.core.errors import InputError, warn
from sbfkit.engine.runtime.spawning import unguarded_script
from sbfkit.engine.runtime.stopping import abandon_on

S = TypeVar("S")
J = TypeVar("J")
R = TypeVar("R")
_LEAN_WORKERS = {
    # By default a worker hands each freed array back to the system, and pays for its pages again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    "distributed.worker.profile.enabled": False,
}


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


class Workers:
    """Threads of this process. The compiled kernels run without Python's lock."""

    def __init__(self, count: int = 1) -> None:
        self.count = count

    @property
    def within(self) -> "Workers":
        """The threads that a job of these workers may use itself."""
        return self

    @property
    def slots(self) -> int:
        """How many jobs of `map` run at once."""
        return self.count

    def _threads(self, function: Callable[[J], R], jobs: Sequence[J]) -> Iterator[R]:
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

    def map(self, function: Callable[[S, J], R], shared: S, jobs: Sequence[J]) -> list[R]:
        """function(shared, job) for each job, wherever the workers are. All three must pickle."""
        return self.here(lambda job: function(shared, job), jobs)

    def each(self, function: Callable[[J], R], jobs: Sequence[J]) -> Iterator[R]:
        """function(job) for long jobs, such as whole fits, in order and as they finish."""
        return self._threads(function, jobs)


class _Parcel:
    """Hides a value from Dask, which would otherwise take containers and dataclasses apart."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _unwrap(function: Callable[..., R], *parcels: _Parcel) -> R:
    with threadpool_limits(1):
        return function(*(parcel.value for parcel in parcels))


def _same(parcel: _Parcel) -> _Parcel:
    return parcel


class DaskWorkers(Workers):
    """The workers of a Dask scheduler. The work of one that dies is done again by another."""

    def __init__(self, client: Any, count: int) -> None:
        super().__init__(count)
        self.client = client
        self._sent: tuple[Any, Any] = (None, None)

    @property
    def within(self) -> Workers:
        return Workers()

    @property
    def slots(self) -> int:
        return max(sum(self.client.nthreads().values()), 1)

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self.client.submit(function, *arguments, pure=False)

    def map(self, function: Callable[[S, J], R], shared: S, jobs: Sequence[J]) -> list[R]:
        # As a task, and not scattered: the scheduler then keeps a copy that outlives any worker.
        if self._sent[0] is not shared:
            self._sent = shared, self._submit(_same, _Parcel(shared))
        futures = [self._submit(_unwrap, function, self._sent[1], _Parcel(job)) for job in jobs]
        return list(self.client.gather(futures))

    def each(self, function: Callable[[J], R], jobs: Sequence[J]) -> Iterator[R]:
        futures = [self._submit(_unwrap, function, _Parcel(job)) for job in jobs]
        return (future.result() for future in futures)


@contextmanager
def open_workers(count: int | None = None, scheduler: str | None = None, processes: bool = False) -> Iterator[Workers]:
    """`count` workers here (by default one for each core), or those of the Dask scheduler at an address.

    With `processes`, the workers here are Dask processes, which suits many separate fits. In a script that
    cannot start any, they are threads after all.
    """
    if count is not None and count < 1:
        raise InputError(f"workers must be 1 or more, not {count}")
    count = count or available_cores()
    if processes and count > 1 and scheduler is None and (script := unguarded_script()):
        warn(
            f"The workers are threads, which is slower: for processes, call this from a script's block "
            f'`if __name__ == "__main__":`, since each process would run {script} again.'
        )
        processes = False
    # BLAS threads would fight ours for the cores, and their number changes the last digits of a product.
    with threadpool_limits(1), _idling(count):
        if scheduler is None and (count == 1 or not processes):
            yield Workers(count)
            return
        try:
            import dask
            from distributed import Client
        except ImportError:
            raise InputError('this needs Dask: install sbfkit with its extra, as in pip install ".[dask]"') from None
        here = {"n_workers": count, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        try:
            with dask.config.set(_LEAN_WORKERS):
                client = Client(scheduler, timeout=10) if scheduler else Client(**here, memory_limit=0)
        except (OSError, ValueError) as error:
            if scheduler is None:
                raise InputError(f"Dask could not start its workers here ({error}). Use one worker") from None
            raise InputError(
                f'no Dask scheduler answers at "{scheduler}" ({error}). Start one with `dask scheduler`, '
                "and give the address that it prints"
            ) from None
        with client, dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
            yield DaskWorkers(client, count)
