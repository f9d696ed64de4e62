"""One Newton step by each method, at a model's starting point, beside this machine's dgemm."""

import time
import timeit
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.speed.report import table
from solver_plugin.autodiff.nl_problem import NlProblem
from solver_plugin.linalg.choice import kkt_solver
from solver_plugin.linalg.protocol import Inertia
from solver_plugin.linalg.threads import limit_threads, run_parallel
from solver_plugin.nl.reader import read_nl

_REPEATS = 5
_DGEMM_ORDER = 1500


def dgemm_gigaflops(threads: int) -> float:
    matrix, products = np.ones((_DGEMM_ORDER,) * 2), np.empty((threads, _DGEMM_ORDER, _DGEMM_ORDER))

    def multiply() -> None:
        run_parallel(lambda part: np.matmul(matrix, matrix, out=products[part]), threads)

    return 2e-9 * threads * _DGEMM_ORDER**3 / min(timeit.repeat(multiply, number=1, repeat=_REPEATS))


def _time_step(problem: NlProblem, method: str, threads: int) -> list[str]:
    """The barrier terms span four decades, and the multipliers are small enough to need no shift."""
    random, x = np.random.default_rng(0), problem.start
    hessian = problem.hessian(x, 1.0, 1e-3 * random.normal(size=problem.constraint_lower.size))
    values = hessian, problem.jacobian(x), 10 ** random.uniform(-1, 3, x.size)
    right_side = random.normal(size=x.size + problem.constraint_lower.size)
    solver = kkt_solver(problem.hessian_pattern, problem.jacobian_pattern, method=method, threads=threads)
    factorizations, solves = [], []
    for _ in range(_REPEATS):
        started = time.perf_counter()
        solver.set_matrix(*values)
        if solver.factorize(0.0, 0.0) is not Inertia.CORRECT:
            raise ArithmeticError("the benchmark's matrix needs a shift")
        factorizations.append(time.perf_counter() - started)
        solves.append(timeit.timeit(lambda: solver.solve(right_side), number=1))
    seconds, gigaflops = (
        (solver.seconds["analysis"], min(factorizations), min(solves)),
        solver.flops / _REPEATS / 1e9,
    )
    work = f"{gigaflops:.2f}", f"{gigaflops / seconds[1]:.0f}", f"{solver.residual:.0e}"
    return [*(f"{1e3 * spent:.1f}" for spent in seconds), *work]


def step_report(models: Sequence[Path], threads: int) -> str:
    rows = [["model", "method", "analysis ms", "factorize ms", "solve ms", "GFlop", "GFlop/s", "residual"]]
    with limit_threads(threads) as threads:
        for number, path in enumerate(models):
            problem = NlProblem(read_nl(path))
            for method in ("null-space", "ldl"):
                if number == 0:
                    _time_step(problem, method, threads)  # loads the kernels and libraries
                rows.append([path.stem, method, *_time_step(problem, method, threads)])
        peak = dgemm_gigaflops(threads)
    return (
        f"{table(rows)}\ndgemm reaches {peak:.0f} GFlop/s on the same {threads} threads. "
        "The null-space method's flops leave out its sparse sweeps."
    )
