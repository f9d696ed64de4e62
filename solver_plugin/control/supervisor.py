"""Counts, logs and limits the iterations of a solve, across all its strategies."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from solver_plugin.arrays import Vector
from solver_plugin.control.log import Log
from solver_plugin.ipm.iterate import Iterate, Point, Step, StepKind
from solver_plugin.ipm.residual_kernels import norms
from solver_plugin.options.declarations import Options
from solver_plugin.result import Iteration, Status
from solver_plugin.wrappers.standard_form import StandardForm

Callback = Callable[[Iteration, Vector], bool | None]


class Stop(Exception):
    """A limit of the user's is reached."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Supervisor:
    def __init__(self, options: Options, log: Log, callback: Callback | None, started: float) -> None:
        self.log, self.started = log, started
        self.history: list[Iteration] = []
        self.iterations = 0
        self.last: tuple[StandardForm, Point, Iterate | None] | None = None  # no multipliers in restoration
        self._options, self._callback = options, callback
        self._processor_started = time.process_time()
        self._interrupted = False

    def record(
        self, form: StandardForm, step: Step, mu: float, shift: float, outer: Point | None = None
    ) -> None:
        """Book a step. In restoration, `outer` is its point in the problem itself."""
        point = outer or step.iterate.point
        self.last = form, point, None if outer else step.iterate
        if step.kind is not StepKind.START:
            self.iterations += 1
        line = Iteration(
            iteration=self.iterations,
            objective=point.objective / form.scaling.objective,
            primal_infeasibility=norms(point.constraints / form.scaling.constraints)[1],
            dual_infeasibility=step.iterate.dual_error / (1.0 if outer else abs(form.scaling.objective)),
            barrier_parameter=mu,
            step_norm=step.norm,
            regularization=0.0 if step.kind in (StepKind.START, StepKind.RESTORED) else shift,
            dual_step_size=step.dual_size,
            primal_step_size=step.primal_size,
            step_kind=step.kind.value,
            trials=step.trials,
            restoration=outer is not None,
            seconds=time.perf_counter() - self.started,
        )
        self.log.iteration(line)
        if len(self.history) > self.iterations:  # a new start is no new iteration
            return
        self.history.append(line)
        if self._callback:
            verdict = self._callback(line, form.model_x(point.x))
            if verdict is not None and not verdict:
                raise Stop(Status.INTERRUPTED)

    def permit_iteration(self) -> None:
        if self.iterations >= self._options.max_iter:
            raise Stop(Status.ITERATION_LIMIT)
        self.check_limits()

    def check_limits(self) -> None:
        if self._interrupted:
            raise Stop(Status.INTERRUPTED)
        if (
            time.perf_counter() - self.started > self._options.max_wall_time
            or time.process_time() - self._processor_started > self._options.max_cpu_time
        ):
            raise Stop(Status.TIME_LIMIT)

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Hold the first Ctrl-C until the next check, so that no factorization is cut short."""
        if (
            threading.current_thread() is not threading.main_thread()
            or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
        ):
            yield
            return

        def note_interrupt(*_: object) -> None:
            self._interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, note_interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
