"""An ordered map that outlives its workers."""

import itertools
import math
import os
import pickle
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from dataclasses import dataclass
from typing import Any, TypeVar

import cloudpickle
from threadpoolctl import threadpool_limits

Task = TypeVar("Task")
Value = TypeVar("Value")

# A task that is lost more often than this is taken to be what kills the workers.
_MOST_LOSSES = 3
_TASKS_PER_WORKER = 4
_ASSUMED_WORKERS = 16
_PROCESS = uuid.uuid4().hex
_worker_state = threading.local()


class WorkersLostError(OSError):
    """Workers died, and running their tasks again did not help."""


class _Overdue(Exception):
    """A worker had not answered by the deadline."""


def ordered_map(
    function: Callable[[Task], Value],
    tasks: Iterable[Task],
    executor: Executor | None = None,
    deadline: float = math.inf,
) -> Generator[Value, None, None]:
    """Yield `function(task)` for each task, once and in order. Without an executor, they run here.

    Tasks are drawn as workers need them, so they may be endless. Those of a lost worker run again.
    Each worker calls its own copy of the function, which may be a closure, on one solver thread.
    An exception from the function is raised in its turn. No worker is waited for beyond `deadline`, a
    time.time(): the results that have come by then are yielded, and the map ends.
    """
    if executor is None:
        yield from map(function, tasks)
        return
    job = _Job(uuid.uuid4().hex, _process_identity(), cloudpickle.dumps(function))
    window = _TASKS_PER_WORKER * getattr(executor, "_max_workers", _ASSUMED_WORKERS)
    packed = (cloudpickle.dumps(task) for task in tasks)
    pending: deque[tuple[bytes, Future[bytes]]] = deque()
    try:
        while True:
            for task in itertools.islice(packed, window - len(pending)):
                pending.append((task, _submit(executor, job, task)))
            if not pending:
                return
            try:
                outcome = _first_outcome(executor, job, pending, deadline)
            except _Overdue:
                done = [future for _, future in pending if future.done() and _loss(future) is None]
                yield from (pickle.loads(future.result()) for future in done)
                return
            pending.popleft()
            yield pickle.loads(outcome)
    finally:
        for _, future in pending:
            future.cancel()


@dataclass(frozen=True)
class _Job:
    key: str
    origin: str
    function: bytes

    def __call__(self, task: bytes) -> bytes:
        if getattr(_worker_state, "key", None) != self.key:
            _worker_state.function = pickle.loads(self.function)
            _worker_state.key = self.key
            # Only now are the function's libraries loaded. The caller's own process is left as it is.
            if self.origin != _process_identity():
                os.environ["OMP_NUM_THREADS"] = "1"
                threadpool_limits(1)
        return cloudpickle.dumps(_worker_state.function(pickle.loads(task)))


def _process_identity() -> str:
    """Differs between machines, and between a process and its fork."""
    return f"{_PROCESS}-{os.getpid()}"


def _first_outcome(
    executor: Executor, job: _Job, pending: deque[tuple[bytes, Future[bytes]]], deadline: float
) -> bytes:
    """The oldest task's result. If lost, it runs again, and then those lost with it do."""
    task, future = pending[0]
    losses = 0
    while (loss := _loss(future, deadline)) is not None:
        losses += 1
        if losses > _MOST_LOSSES:
            raise WorkersLostError(
                f"A task was lost with its worker {losses} times ({type(loss).__name__}). The workers may be "
                "short of memory: try fewer of them. An executor from open_executor() replaces dead workers."
            ) from loss
        future = _submit(executor, job, task)
    if losses:
        for position, (other, earlier) in list(enumerate(pending))[1:]:
            if earlier.done() and _loss(earlier) is not None:
                pending[position] = (other, _submit(executor, job, other))
    return future.result()


def _submit(executor: Executor, job: _Job, task: bytes) -> Future[bytes]:
    try:
        return executor.submit(job, task)
    except BrokenExecutor as error:
        future: Future[bytes] = Future()
        future.set_exception(error)
        return future


def _loss(future: Future[Any], deadline: float = math.inf) -> BaseException | None:
    """Wait for the future. The error, if it is the worker's end and not the function's own."""
    try:
        error = future.exception(min(max(deadline - time.time(), 0.0), threading.TIMEOUT_MAX))
    except TimeoutError:
        raise _Overdue from None
    except CancelledError as cancellation:
        return cancellation
    # Dask's class is matched by name, since Dask need not be installed.
    lost = isinstance(error, BrokenExecutor | CancelledError) or type(error).__name__ == "KilledWorker"
    return error if lost else None
