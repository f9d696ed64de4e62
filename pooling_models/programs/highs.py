"""Linear and mixed-integer programs, solved by HiGHS within a deadline and open to Ctrl-C."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import highspy
import numpy as np

from pooling_models.programs.linear import Program
from solver_plugin.arrays import Mask, Vector

_ENDINGS = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
}
_LONG_RUNNING_ENTRIES = 20_000  # smaller linear programs end before anyone misses an answer to Ctrl-C
_SIMPLEX_SIZE = 5000  # rows and columns; from cold, the interior-point method is faster on larger programs


class Answer(NamedTuple):
    ending: str  # optimal, infeasible, unbounded or unfinished
    x: Vector | None  # None without a feasible point
    objective: float
    duals: Vector  # the objective's rate of change with each row's active side
    reduced_gains: Vector  # and with each column's active bound


class LinearSolver:
    """Starts from the last basis if the program has the same shape. `deadline` is a time.time()."""

    def __init__(self, deadline: float, **options: Any) -> None:
        self.deadline = deadline
        self.basis: Any = None
        self._shape = (-1, -1)
        self._highs: Any = highspy.Highs()
        self._long_running = False
        defaults = {"output_flag": False, "primal_feasibility_tolerance": 1e-8, "small_matrix_value": 1e-12}
        for name, value in (defaults | options).items():
            self._highs.setOptionValue(name, value)

    def solve(self, program: Program, start: Vector | None = None) -> Answer:
        """`start` holds the values of the integer columns at a known solution."""
        matrix, highs = program.matrix, self._highs
        kinds = np.zeros(matrix.shape[1], dtype=np.int32)
        if program.integers is not None:
            kinds[program.integers] = 1
        highs.passModel(
            *(matrix.shape[1], matrix.shape[0], matrix.nnz, highspy.MatrixFormat.kColwise),
            *(highspy.ObjSense.kMaximize, 0.0, program.gain, program.lower, program.upper),
            *(program.row_lower, program.row_upper, matrix.indptr, matrix.indices, matrix.data, kinds),
        )
        if warm := self.basis is not None and self._shape == matrix.shape:
            highs.setBasis(self.basis)
        large = not warm and program.integers is None and sum(matrix.shape) > _SIMPLEX_SIZE
        highs.setOptionValue("solver", "ipm" if large else "choose")
        if start is not None and program.integers is not None:
            highs.setSolution(start.size, program.integers.astype(np.int32), start)
        self._shape = matrix.shape
        self._long_running = program.integers is not None or matrix.nnz > _LONG_RUNNING_ENTRIES
        return self._run()

    def extend_basis(self, old_columns: Mask, basic_columns: Mask, old_rows: Mask, basic_rows: Mask) -> None:
        """Keep the basis for a larger program. The masks mark its old entries, and the new basic ones."""
        if self.basis is None:
            return
        kinds = highspy.HighsBasisStatus
        for name, old, basic in (
            ("col_status", old_columns, basic_columns),
            ("row_status", old_rows, basic_rows),
        ):
            known = iter(getattr(self.basis, name))
            fresh = (kinds.kBasic if flag else kinds.kLower for flag in basic[~old])
            setattr(self.basis, name, [next(known if is_old else fresh) for is_old in old.tolist()])
        self._shape = (old_rows.size, old_columns.size)

    def solve_with_limits(self, is_row: bool, index: int, lower: float, upper: float) -> Answer:
        """Solve the last program again, with other limits on one row or column from now on."""
        self.set_limits(is_row, index, lower, upper)
        self._highs.setOptionValue("solver", "simplex")
        return self._run()

    def set_limits(self, is_row: bool, index: int, lower: float, upper: float) -> None:
        (self._highs.changeRowBounds if is_row else self._highs.changeColBounds)(index, lower, upper)

    def _run(self) -> Answer:
        highs, ending = self._highs, "unfinished"
        for _ in range(2):
            if (left := self.deadline - time.time()) <= 0:
                return Answer(
                    ending, None, np.nan, np.full(self._shape[0], np.nan), np.full(self._shape[1], np.nan)
                )
            highs.setOptionValue("time_limit", highs.getRunTime() + left)  # its clock adds up over solves
            with _stopping_on_interrupt(highs, self._long_running):
                failed = highs.run() == highspy.HighsStatus.kError
            ending = _ENDINGS.get(highs.getModelStatus(), "unfinished")
            if not failed and highs.getModelStatus() != highspy.HighsModelStatus.kUnknown:
                break
            highs.clearSolver()  # the old basis was too nearly singular
        solution, basis = highs.getSolution(), highs.getBasis()
        self.basis = basis if basis.valid else None
        found = ending == "optimal" or highs.getInfoValue("primal_solution_status")[1] == 2
        duals, reduced = np.full(self._shape[0], np.nan), np.full(self._shape[1], np.nan)
        if solution.dual_valid:
            duals, reduced = np.array(solution.row_dual), np.array(solution.col_dual)
        x = np.array(solution.col_value) if found else None
        return Answer(ending, x, highs.getObjectiveValue(), duals, reduced)


@contextmanager
def _stopping_on_interrupt(highs: Any, long_running: bool) -> Iterator[None]:
    """Python sees Ctrl-C only when HiGHS calls back, and an exception must not pass through its C++."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not (
        long_running and in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    ):
        yield
        return
    pressed: list[int] = []

    def stop_if_pressed(event: Any) -> None:
        if pressed:
            event.interrupt()

    hooks = (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt)
    signal.signal(signal.SIGINT, lambda number, frame: pressed.append(number))
    try:
        for hook in hooks:
            hook.subscribe(stop_if_pressed)
        yield
    finally:
        for hook in hooks:
            hook.unsubscribe(stop_if_pressed)
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt
