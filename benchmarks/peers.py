"""Solve a .nl file with ipfilter or a peer, each time in a process of its own.

Our seconds run from opening the file. A peer's run from the call of its solver, after all reading and
set-up, and its derivatives are compiled:

    ipopt, ipopt-adaptive   Ipopt with MUMPS from cyipopt-wheels, on ipfilter's derivatives
    ipopt-casadi            casadi's later Ipopt with MUMPS, on casadi's reader and derivatives
    pounce                  POUNCE on its own reader and derivatives; on ipfilter's for binary files
    pounce-fed              POUNCE on ipfilter's derivatives
"""

import gzip
import importlib
import math
import pkgutil
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.isolation import run_isolated
from solver_plugin import linalg
from solver_plugin.arrays import Indices, Vector
from solver_plugin.autodiff.nl_problem import NlProblem
from solver_plugin.compilation import load_cached_kernels
from solver_plugin.kernel_cache import compiled_count
from solver_plugin.nl.reader import parse_nl, read_nl

_PACKAGES = {
    "ipfilter": "solver_plugin.solve",
    "ipopt": "cyipopt",
    "ipopt-adaptive": "cyipopt",
    "ipopt-casadi": "casadi",
    "pounce": "pounce",
    "pounce-fed": "pounce",
}
SOLVERS = tuple(_PACKAGES)
_GRACE_SECONDS = 2.0  # for a solver to notice its own time limit and return its last iterate
_ENDINGS = (  # Ipopt's ApplicationReturnStatus, which POUNCE shares
    (0, "Solve_Succeeded", "optimal"),
    (1, "Solved_To_Acceptable_Level", "acceptable"),
    (2, "Infeasible_Problem_Detected", "infeasible"),
    (4, "Diverging_Iterates", "unbounded"),
    (6, "Feasible_Point_Found", "optimal"),
    (-1, "Maximum_Iterations_Exceeded", "iteration_limit"),
    (-4, "Maximum_CpuTime_Exceeded", "time_limit"),
    (-5, "Maximum_WallTime_Exceeded", "time_limit"),
)
_STATUSES = {key: status for code, name, status in _ENDINGS for key in (code, name)}
# min (x - 2)**2 + exp(y) + z  subject to  x y + z = 1  and  x**2 + y**2 <= 4, with x >= 0 and 0 <= z <= 3
_WARM_UP = (
    "g3 1 1 0|3 2 1 0 1|2 1|0 0|2 2 2|0 0 0 1|0 0 0 0 0|5 3|0 0|0 0 0 0 0|C0|o2|v0|v1|C1|o0|o5|v0|n2|"
    "o5|v1|n2|O0 0|o0|o5|o0|v0|n-2|n2|o44|v1|r|4 1|1 4|b|2 0|3|0 0 3|"
    "J0 3|0 0|1 0|2 1|J1 2|0 0|1 0|G0 3|0 0|1 0|2 1|"
).replace("|", "\n")

Options = Mapping[str, Any]
StartClock = Callable[[], None]


@dataclass
class Run:
    """The objective is in the file's sense, and the duals have AMPL's sign."""

    status: str  # one of ipfilter's, or "error" for an exception or a crash
    seconds: float
    objective: float = math.nan
    iterations: int = 0
    x: Vector | None = None
    duals: Vector | None = None
    message: str = ""
    peak_megabytes: float = math.nan
    phase_seconds: dict[str, float] = field(default_factory=dict)
    compiled: bool = False  # a kernel was compiled while the clock ran

    @property
    def solved(self) -> bool:
        """The solver's own claim."""
        return self.status in ("optimal", "acceptable")

    @property
    def stopped(self) -> bool:
        """If so, the seconds are a lower bound."""
        return self.status == "time_limit"


def warm_up(solvers: Iterable[str]) -> None:
    """Import the solvers and load our kernels here, so that forked processes start at no cost."""
    problem = NlProblem(parse_nl(_WARM_UP.encode(), "the warm-up model"))
    problem.hessian(problem.start, 1.0, np.ones(2))
    for solver in solvers:
        module = importlib.import_module(_PACKAGES[solver])
        if solver == "ipfilter":
            module.solve(problem)
            for found in pkgutil.walk_packages(linalg.__path__, f"{linalg.__name__}."):
                importlib.import_module(found.name)
            load_cached_kernels()


def run_solver(solver: str, path: Path | str, time_limit: float, options: Options | None = None) -> Run:
    """Solve in a forked process, which is killed soon after the limit. Call `warm_up` first."""
    path, settings = Path(path), {"max_wall_time": float(time_limit), "print_level": 0, **(options or {})}
    if solver == "ipopt-adaptive":
        settings.setdefault("mu_strategy", "adaptive")
    runners = {"ipfilter": _run_ipfilter, "ipopt-casadi": _run_casadi, "pounce": _run_pounce}

    def solve(start_clock: StartClock) -> Run:
        if solver in runners:
            return runners[solver](path, settings, start_clock)
        return _run_on_our_derivatives(_PACKAGES[solver], path, settings, start_clock)

    outcome = run_isolated(solve, time_limit + _GRACE_SECONDS)
    if outcome.value and outcome.value.compiled:  # the kernel is in the cache now
        outcome = run_isolated(solve, time_limit + _GRACE_SECONDS)
    run = outcome.value
    if run is None:
        status = "time_limit" if outcome.stopped and outcome.seconds else "error"
        run = Run(status, outcome.seconds, message=outcome.error or "its process was stopped")
    run.peak_megabytes = outcome.peak_megabytes
    return run


def unpacked(path: Path) -> bytes:
    data = path.read_bytes()
    return gzip.decompress(data) if path.suffix == ".gz" else data


def _run_ipfilter(path: Path, settings: Options, start_clock: StartClock) -> Run:
    from solver_plugin.options.settings import read_settings
    from solver_plugin.solve import solve

    options = read_settings({"option_file_name": "", **settings}).options
    compiled_before = compiled_count()
    start_clock()
    started = time.perf_counter()
    problem = NlProblem(read_nl(path), relax_integrality=options.relax_integrality)
    result = solve(problem, options, started=started, log=print if options.print_level else None)
    return Run(
        str(result.status),
        time.perf_counter() - started,
        result.objective,
        result.iterations,
        result.x,
        result.multipliers.duals,
        result.message,
        phase_seconds=result.phase_seconds,
        compiled=compiled_count() > compiled_before,
    )


class _Callbacks:
    """A problem as cyipopt and POUNCE call it: to be minimized."""

    def __init__(self, problem: NlProblem) -> None:
        self._problem, self.sign, self.iterations = problem, -1.0 if problem.maximize else 1.0, 0
        self.constraints, self.jacobian = problem.constraints, problem.jacobian
        self._jacobian_structure = problem.jacobian_pattern.rows(), problem.jacobian_pattern.columns
        self._hessian_structure = problem.hessian_pattern.rows(), problem.hessian_pattern.columns

    def objective(self, x: Vector) -> float:
        return self.sign * self._problem.objective(x)

    def gradient(self, x: Vector) -> Vector:
        return self.sign * self._problem.gradient(x)

    def hessian(self, x: Vector, multipliers: Vector, objective_weight: float) -> Vector:
        return self._problem.hessian(x, self.sign * objective_weight, multipliers)

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        return self._jacobian_structure

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return self._hessian_structure


class _CountingCallbacks(_Callbacks):
    def intermediate(self, mode: int, iteration: int, *figures: float) -> None:
        self.iterations = iteration


def _run_on_our_derivatives(package: str, path: Path, settings: Options, start_clock: StartClock) -> Run:
    problem = NlProblem(read_nl(path))
    callbacks = _CountingCallbacks(problem) if package == "cyipopt" else _Callbacks(problem)
    limits = (
        problem.variable_lower,
        problem.variable_upper,
        problem.constraint_lower,
        problem.constraint_upper,
    )
    solver = importlib.import_module(package).Problem(limits[0].size, limits[2].size, callbacks, *limits)
    for name, value in {"sb": "yes", **settings}.items():
        solver.add_option(name, value)
    start_clock()
    started = time.perf_counter()
    x, ending = solver.solve(problem.start)
    return _peer_run(x, {"iter_count": callbacks.iterations, **ending}, callbacks.sign, started)


def _run_pounce(path: Path, settings: Options, start_clock: StartClock) -> Run:
    import pounce

    data = unpacked(path)
    if data.startswith(b"b"):
        return _run_on_our_derivatives("pounce", path, settings, start_clock)
    problem = pounce.parse_nl_text(data.decode())
    start_clock()
    started = time.perf_counter()
    [(x, ending)] = pounce.solve_nlp_batch([problem], options=dict(settings), parallel=False)
    return _peer_run(x, ending, 1.0 if problem.minimize else -1.0, started)


def _run_casadi(path: Path, settings: Options, start_clock: StartClock) -> Run:
    import casadi

    model = casadi.NlpBuilder()
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / "model.nl"
        plain.write_bytes(unpacked(path))
        model.import_nl(str(plain))
    options = {"expand": True, "print_time": False, "ipopt": {"sb": "yes", **settings}}
    solver = casadi.nlpsol("solver", "ipopt", model, options)
    sign = -1.0 if read_nl(path).maximize else 1.0
    start_clock()
    started = time.perf_counter()
    answer = solver(x0=model.x_init, lbx=model.x_lb, ubx=model.x_ub, lbg=model.g_lb, ubg=model.g_ub)
    ending = {
        "status": solver.stats()["return_status"],
        "iter_count": solver.stats()["iter_count"],
        "obj_val": float(answer["f"]),
        "mult_g": answer["lam_g"].full().ravel(),
    }
    return _peer_run(answer["x"].full().ravel(), ending, sign, started)


def _peer_run(x: Vector, ending: Mapping[str, Any], sign: float, started: float) -> Run:
    seconds, message = time.perf_counter() - started, ending.get("status_msg", ending["status"])
    return Run(
        _STATUSES.get(ending["status"], "failed"),
        seconds,
        sign * ending["obj_val"],
        ending["iter_count"],
        np.asarray(x),
        -sign * np.asarray(ending["mult_g"]),
        message.decode() if isinstance(message, bytes) else message,
    )
