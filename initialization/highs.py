"""Linear, mixed-integer and convex quadratic programs, solved by HiGHS within a deadline, open to Ctrl-C."""

import math
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from solver_plugin.arrays import Indices, Mask, Vector

_ENDINGS = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
}
_DEFAULTS = {"output_flag": False, "primal_feasibility_tolerance": 1e-8, "small_matrix_value": 1e-12}
_LONG_RUNNING_ENTRIES = 20_000  # smaller linear programs end before anyone misses an answer to Ctrl-C
_SIMPLEX_SIZE = 5000  # rows and columns; from cold, the interior-point method is faster on larger programs
# A fit to measured times: a pivot costs this for each row and column, and a solve as much as so many pivots.
_WORK_PER_PIVOT, _PIVOTS_PER_SOLVE, _PIVOTS_PER_INTERIOR_STEP = 2.5e-8, 40, 100
_CLEANING_PIVOTS = 500
_WORK_PER_FIRST_ORDER_ENTRY = 2e-9
_WORK_PER_MIXED_ENTRY = 1e-5  # for presolving and cuts, which no count of pivots shows
_tally = threading.local()

if hasattr(os, "register_at_fork"):
    # A fork copies HiGHS's scheduler without its threads, and the child would wait for them for ever.
    os.register_at_fork(before=lambda: highspy.Highs.resetGlobalScheduler(True))


@dataclass
class Program:
    """Maximize gain . x - x'(hessian)x / 2 with row_lower <= matrix x <= row_upper, lower <= x <= upper."""

    gain: Vector
    lower: Vector
    upper: Vector
    matrix: sparse.csc_array
    row_lower: Vector
    row_upper: Vector
    integers: Indices | None = None
    hessian: sparse.sparray | None = None


class Answer(NamedTuple):
    ending: str  # optimal, infeasible, unbounded or unfinished
    x: Vector | None  # None without a feasible point
    objective: float
    duals: Vector  # the objective's rate of change with each row's active side
    reduced_gains: Vector  # and with each column's active bound


class MixedAnswer(NamedTuple):
    finished: bool  # the search of the tree has ended
    bound: float  # HiGHS's own, on the solutions above the cutoff; minus infinity if there are none
    solutions: list[Vector]  # each that was the best when it was found, the last first


def work_done() -> float:
    """By this thread's solves so far. It is roughly in seconds, but counted, so the same in every run."""
    return float(getattr(_tally, "work", 0.0))


def add_work(work: float) -> None:
    # In multiples of a power of two, so that a difference of tallies is exact whatever was done before.
    _tally.work = work_done() + math.ldexp(round(math.ldexp(work, 24)), -24)


@contextmanager
def stopping_when(event: threading.Event) -> Iterator[None]:
    """Within it, this thread's solves end as at their deadline once the event is set."""
    _tally.stop = event
    try:
        yield
    finally:
        del _tally.stop


def is_stopped() -> bool:
    return hasattr(_tally, "stop") and _tally.stop.is_set()


class HighsSolver:
    """Starts from the last basis if the program has the same shape. `deadline` is a time.time()."""

    def __init__(self, deadline: float = math.inf, **options: Any) -> None:
        self.deadline = deadline
        self._method = options.pop("solver", None)
        self._highs: Any = highspy.Highs()
        self._next_basis: Any = None
        self._long_running, self._sense = False, highspy.ObjSense.kMaximize
        self.set_options(**(_DEFAULTS | options))

    def set_options(self, **options: Any) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    @property
    def basis(self) -> Any:
        """A copy, or None if there is no valid one."""
        basis = self._highs.getBasis()
        return basis if basis.valid else None

    @basis.setter
    def basis(self, basis: Any) -> None:
        if basis is not None:
            self._highs.setBasis(basis)

    @property
    def _shape(self) -> tuple[int, int]:
        return self._highs.getNumRow(), self._highs.getNumCol()

    def solve(self, program: Program, start: Vector | None = None) -> Answer:
        """`start` holds the values of the integer columns at a known solution."""
        matrix, highs = program.matrix, self._highs
        basis = self._next_basis or (self.basis if self._shape == matrix.shape else None)
        self._next_basis, kinds = None, np.zeros(matrix.shape[1], dtype=np.int32)
        if program.integers is not None:
            kinds[program.integers] = 1
        status = highs.passModel(
            *(matrix.shape[1], matrix.shape[0], matrix.nnz, highspy.MatrixFormat.kColwise),
            *(self._sense, 0.0, program.gain, program.lower, program.upper),
            *(program.row_lower, program.row_upper, matrix.indptr, matrix.indices, matrix.data, kinds),
        )
        if program.hessian is not None and status != highspy.HighsStatus.kError:
            half = sparse.tril(-program.hessian, format="csc")
            entries = (half.indptr, half.indices, half.data)
            status = highs.passHessian(half.shape[0], half.nnz, highspy.HessianFormat.kTriangular, *entries)
        if status == highspy.HighsStatus.kError:
            return _unfinished(*matrix.shape)
        self.basis = basis
        linear = program.integers is None and program.hessian is None
        large = basis is None and linear and sum(matrix.shape) > _SIMPLEX_SIZE
        highs.setOptionValue("solver", self._method or ("ipm" if large else "choose"))
        if start is not None and program.integers is not None:
            highs.setSolution(start.size, program.integers.astype(np.int32), start)
        self._long_running = not linear or matrix.nnz > _LONG_RUNNING_ENTRIES
        return self._run()

    def solve_without_stalling(self, program: Program) -> Answer:
        """A linear program that may be degenerate or barely infeasible, and whose answer can be done without.

        If the simplex method stalls, the interior-point method has a turn, and a few pivots to clean up.
        """
        size = sum(program.matrix.shape)
        cold = size > _SIMPLEX_SIZE and not (
            self._next_basis or (self.basis and self._shape == program.matrix.shape)
        )
        self.set_options(simplex_iteration_limit=_CLEANING_PIVOTS + 2 * size * (not cold))
        answer = self.solve(program)
        if cold or self._highs.getModelStatus() != highspy.HighsModelStatus.kIterationLimit:
            return answer
        self._highs.clearSolver()
        self.set_options(solver="ipm", simplex_iteration_limit=_CLEANING_PIVOTS)
        return self._run()

    def solve_mixed(self, program: Program, cutoff: float, nodes: int) -> MixedAnswer:
        """Look for solutions that gain more than `cutoff`, in at most so many nodes."""
        # HiGHS takes its cutoff as that of a minimum.
        self.set_options(objective_bound=-cutoff, mip_max_nodes=nodes, mip_improving_solution_save=True)
        self._sense = highspy.ObjSense.kMinimize
        answer = self.solve(replace(program, gain=-program.gain))
        found = [np.array(saved.col_value) for saved in self._highs.getSavedMipSolutions()]
        if answer.x is not None and not (found and np.array_equal(found[-1], answer.x)):
            found.append(answer.x)
        solutions = [x for x in reversed(found) if x.size == program.gain.size and program.gain @ x > cutoff]
        finished, info = answer.ending in ("optimal", "infeasible"), self._highs.getInfo()
        add_work(_WORK_PER_MIXED_ENTRY * program.matrix.nnz)
        if answer.ending == "infeasible" or (finished and not solutions):
            return MixedAnswer(True, -math.inf, [])
        known = info.valid and (finished or info.mip_node_count > 0) and answer.ending != "unbounded"
        bound = -info.mip_dual_bound if known else math.inf
        return MixedAnswer(finished, max([bound, *(program.gain @ x for x in solutions)]), solutions)

    def solve_roughly(self, program: Program, steps: int) -> Answer:
        """At most so many steps of a first-order method (PDLP). Its x and duals are only nearly feasible."""
        # Older releases of HiGHS have only the first.
        known = self._highs.setOptionValue("solver", "hipdlp") == highspy.HighsStatus.kOk
        self._method = "hipdlp" if known else "pdlp"
        self.set_options(presolve="off", pdlp_iteration_limit=steps, primal_feasibility_tolerance=1e-7)
        answer, solution = self.solve(program), self._highs.getSolution()
        add_work(_WORK_PER_FIRST_ORDER_ENTRY * steps * program.matrix.nnz)
        usable = solution.value_valid and answer.ending in ("optimal", "unfinished")
        return answer._replace(x=np.array(solution.col_value)) if usable else answer

    def solve_again(self) -> Answer:
        """The last program with the changes made since, from its basis."""
        self._highs.setOptionValue("solver", "simplex")
        return self._run()

    def extend_basis(self, old_columns: Mask, basic_columns: Mask, old_rows: Mask, basic_rows: Mask) -> None:
        """Keep the basis for a larger program. The masks mark its old entries, and the new basic ones."""
        if (basis := self.basis) is None:
            return
        kinds = highspy.HighsBasisStatus
        for name, old, basic in (
            ("col_status", old_columns, basic_columns),
            ("row_status", old_rows, basic_rows),
        ):
            known = iter(getattr(basis, name))
            fresh = (kinds.kBasic if flag else kinds.kLower for flag in basic[~old])
            setattr(basis, name, [next(known if is_old else fresh) for is_old in old.tolist()])
        self._next_basis = basis

    def set_column_limits(self, columns: Indices, lower: Vector, upper: Vector) -> None:
        self._highs.changeColsBounds(columns.size, columns.astype(np.int32), lower, upper)

    def set_row_limits(self, rows: Indices, lower: Vector, upper: Vector) -> None:
        for row, low, high in zip(rows.tolist(), lower.tolist(), upper.tolist(), strict=True):
            self._highs.changeRowBounds(row, low, high)

    def set_gain(self, gain: Vector) -> None:
        self._highs.changeColsCost(gain.size, np.arange(gain.size, dtype=np.int32), gain)

    def add_rows(self, starts: Indices, columns: Indices, values: Vector, upper: Vector) -> None:
        """Rows in compressed form, with no lower side."""
        lower = np.full(upper.size, -np.inf)
        self._highs.addRows(upper.size, lower, upper, values.size, starts, columns, values)

    def delete_rows(self, rows: Indices) -> None:
        """The basis stays if they are all basic."""
        self._highs.deleteRows(rows.size, rows.astype(np.int32))

    def dual_ray(self) -> Vector | None:
        """After an infeasible ending, multipliers of the rows that show it, signed as `Answer.duals`."""
        self._allow_time()
        with _stopping_on_interrupt(self._highs, self._long_running):
            _, found, ray = self._highs.getDualRay()
        return -np.asarray(ray) if found else None

    def _allow_time(self) -> bool:
        left = min(self.deadline - time.time(), 1e9)
        # HiGHS's clock adds up over solves.
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + max(left, 0.0))
        return left > 0 and not is_stopped()

    def _run(self) -> Answer:
        highs, ending, (rows, columns) = self._highs, "unfinished", self._shape
        for _ in range(2):
            if not self._allow_time():
                return _unfinished(rows, columns)
            with _stopping_on_interrupt(highs, self._long_running):
                failed = highs.run() == highspy.HighsStatus.kError
            ending = _ENDINGS.get(highs.getModelStatus(), "unfinished")
            unclear = failed or highs.getModelStatus() == highspy.HighsModelStatus.kUnknown
            if not unclear or self._method in ("pdlp", "hipdlp"):
                break
            highs.clearSolver()  # the old basis was too nearly singular
        info, solution = highs.getInfo(), highs.getSolution()
        pivots = _PIVOTS_PER_SOLVE + max(info.simplex_iteration_count, 0)
        pivots += _PIVOTS_PER_INTERIOR_STEP * max(info.ipm_iteration_count, 0)
        add_work(_WORK_PER_PIVOT * pivots * (rows + columns))
        found = ending == "optimal" or info.primal_solution_status == 2
        duals, reduced = np.full(rows, np.nan), np.full(columns, np.nan)
        if solution.dual_valid:
            duals, reduced = np.array(solution.row_dual), np.array(solution.col_dual)
        x = np.array(solution.col_value) if found else None
        return Answer(ending, x, info.objective_function_value, duals, reduced)


def _unfinished(rows: int, columns: int) -> Answer:
    return Answer("unfinished", None, np.nan, np.full(rows, np.nan), np.full(columns, np.nan))


@contextmanager
def _stopping_on_interrupt(highs: Any, long_running: bool) -> Iterator[None]:
    """Python sees Ctrl-C only when HiGHS calls back, and an exception must not pass through its C++."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    hears = in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    stop = getattr(_tally, "stop", None)
    if not (long_running and (hears or stop)):
        yield
        return
    pressed: list[int] = []

    def stop_if_pressed(event: Any) -> None:
        if pressed or (stop and stop.is_set()):
            event.interrupt()

    hooks = (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt)
    if hears:
        signal.signal(signal.SIGINT, lambda number, frame: pressed.append(number))
    try:
        for hook in hooks:
            hook.subscribe(stop_if_pressed)
        yield
    finally:
        for hook in hooks:
            hook.unsubscribe(stop_if_pressed)
        if hears:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt
