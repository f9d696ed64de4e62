"""Executors for `--jobs` and `--scheduler`."""

import multiprocessing
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

from plant_io.errors import InputError

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_MOST_JOBS = 1024
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60


@contextmanager
def open_executor(jobs: int = 1, scheduler: str | None = None) -> Iterator[Executor | None]:
    """`jobs` local processes, or the Dask cluster at the address `scheduler`; None for one job.

    Leaving the block ends the processes, or the connection. The cluster itself goes on.
    """
    if not 1 <= jobs <= _MOST_JOBS:
        raise InputError(f"The number of jobs is {jobs}. Give a number from 1 to {_MOST_JOBS}.")
    if scheduler is not None and jobs != 1:
        raise InputError("Give either a number of jobs or a scheduler: a cluster has its own workers.")
    if scheduler is not None:
        with _connect(scheduler) as client:
            executor = client.get_executor(pure=False)
            executor._max_workers = max(sum(client.nthreads().values()), 1)
            yield executor
    elif jobs == 1:
        yield None
    else:
        with _LocalProcesses(jobs) as processes:
            yield processes


class _LocalProcesses(Executor):
    """A pool that is started anew when a dead worker breaks it.

    Unlike the standard library's, loky's workers need no `__main__` guard and work from notebooks. But loky
    cannot end a pool that holds a cancelled task, so tasks wait, and are cancelled, in a pool of threads.
    """

    def __init__(self, jobs: int) -> None:
        self._max_workers = jobs
        self._waiting = ThreadPoolExecutor(jobs)
        self._pool = _new_pool(jobs)
        self._lock, self._closed = threading.Lock(), False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._waiting.submit(self._run, partial(fn, *args, **kwargs))

    def _run(self, task: Callable[[], Any]) -> Any:
        with self._lock:
            try:
                future = self._pool.submit(task)
            except BrokenExecutor:
                if self._closed:
                    raise
                self._pool.shutdown(kill_workers=True)
                self._pool = _new_pool(self._max_workers)
                future = self._pool.submit(task)
        return future.result()

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Tasks that are still running are ended, not waited for."""
        self._waiting.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._closed = True
            self._pool.shutdown(wait=wait, kill_workers=True)


def _new_pool(jobs: int) -> Any:
    import loky

    # Nested, so that it travels by value and runs before the worker has imported Pyomo.
    def prepare_worker() -> None:
        # Ctrl-C reaches the whole process group, and is the parent's to handle.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        # Pyomo makes a lock as it is imported. Under any other start method, a killed worker leaks it.
        if "fork" in multiprocessing.get_all_start_methods():
            multiprocessing.set_start_method("fork", force=True)

    return loky.ProcessPoolExecutor(jobs, env=_ONE_THREAD, initializer=prepare_worker)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs the "dask" extra. Install it with: pip install ".[dask]" in the ipfilter '
            'checkout, or pip install "distributed>=2024.1".'
        ) from None
    try:
        if not address.strip():  # Dask would start a cluster of its own.
            raise ValueError("the address is empty")
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Give the address that `dask scheduler` "
            "prints, such as tcp://127.0.0.1:8786."
        ) from None
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        client.close()
        raise InputError(f"The scheduler has no workers. Start some with: dask worker {address}") from None
    return client
