"""The solver's threads, and keeping BLAS from starting more.

All parallel work is ours: kernels that release the GIL. Between them our threads sleep, where those of
OpenBLAS would spin and starve other processes.
"""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

Value = TypeVar("Value")

_MOST_BY_DEFAULT = 8  # the sweeps are bound by memory, and the top of the tree by one thread


def thread_count(threads: int) -> int:
    """The number of threads to use; 0 asks for OMP_NUM_THREADS, or else the cores at hand."""
    if threads > 0:
        return threads
    requested = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if requested.isdecimal() and int(requested) > 0:
        return int(requested)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_BY_DEFAULT)


class _Shared:
    """What the solves of one process have in common."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.pool: Any = None
        self.libraries: Any = None
        self.limits: list[Any] = []
        self.holders = 0

    def after_fork(self) -> None:
        self.lock = threading.RLock()
        self.pool = None

    def hold_blas(self) -> None:
        if self.libraries is None:
            from threadpoolctl import ThreadpoolController

            self.libraries = ThreadpoolController().select(user_api="blas")
        self.limits.append(self.libraries.limit(limits=1))


_shared = _Shared()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_shared.after_fork)


@contextlib.contextmanager
def limit_threads(threads: int = 0) -> Iterator[int]:
    """Hold every BLAS to one thread, and give the number of threads for our own kernels.

    It may be nested, and entered by several threads; the last to leave restores the settings.
    """
    with _shared.lock:
        if not _shared.holders:
            _shared.hold_blas()
        _shared.holders += 1
    try:
        yield thread_count(threads)
    finally:
        with _shared.lock:
            _shared.holders -= 1
            while _shared.limits and not _shared.holders:
                _shared.limits.pop().restore_original_limits()


def run_parallel(work: Callable[[int], Value], count: int) -> list[Value]:
    """[work(0), ..., work(count - 1)], each on a thread of its own; the first on this one."""
    if count == 1:
        return [work(0)]
    from concurrent.futures import ThreadPoolExecutor, wait

    with _shared.lock:
        if _shared.pool is None:
            # Threads are started on demand, so this is only a ceiling.
            _shared.pool = ThreadPoolExecutor(max(os.cpu_count() or 1, 2), thread_name_prefix="ipfilter")
        others = [_shared.pool.submit(work, part) for part in range(1, count)]
    try:
        return [work(0), *(other.result() for other in others)]
    except BaseException:
        wait(others)  # after Ctrl-C, no kernel may go on writing into arrays that will be reused
        raise
