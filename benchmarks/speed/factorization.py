"""Time one Newton step by each method, at a model's starting point, beside this machine's dgemm.

    python -m benchmarks.speed.factorization                 the 15-day refinery and the mesh
    python -m benchmarks.speed.factorization FILE.nl --threads 1

A factorization's seconds cover loading the values, scaling, assembly and pivoting. Its flops are those of
the dense fronts, with their merged zeros, and leave out the null-space method's sparse sweeps.
"""

import argparse
import timeit
from collections.abc import Callable

import numpy as np

from benchmarks.speed.selection import add_model_arguments, chosen_files, name_of
from solver_plugin.autodiff.nl_problem import NlProblem
from solver_plugin.linalg.choice import kkt_solver
from solver_plugin.linalg.protocol import Inertia
from solver_plugin.linalg.threads import limit_threads, run_parallel
from solver_plugin.nl.reader import read_nl

_REPEATS = 5
_DGEMM_ORDER = 1500
_COLUMNS = "analysis ms", "factorize ms", "solve ms", "GFlop", "GFlop/s", "of dgemm", "residual"


def _least_seconds(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=_REPEATS))


def dgemm_gigaflops(threads: int) -> float:
    matrix, products = np.ones((_DGEMM_ORDER,) * 2), np.empty((threads, _DGEMM_ORDER, _DGEMM_ORDER))
    other = matrix.copy()
    seconds = _least_seconds(
        lambda: run_parallel(lambda part: np.matmul(matrix, other, out=products[part]), threads)
    )
    return 2e-9 * threads * _DGEMM_ORDER**3 / seconds


def time_step(problem: NlProblem, method: str, threads: int) -> tuple[str, list[str]]:
    """The barrier terms span four decades, and the multipliers are small enough to need no shift."""
    random, x, rows = np.random.default_rng(0), problem.start, problem.constraint_lower.size
    hessian = problem.hessian(x, 1.0, 1e-3 * random.normal(size=rows))
    values = hessian, problem.jacobian(x), 10 ** random.uniform(-1, 3, x.size)
    right_side = random.normal(size=x.size + rows)
    for _ in range(2):  # the first loads kernels and libraries
        solver = kkt_solver(problem.hessian_pattern, problem.jacobian_pattern, method=method, threads=threads)
        solver.set_matrix(*values)
        if solver.factorize(0.0, 0.0) is not Inertia.CORRECT:
            return method, ["needs a shift"]
    gigaflops = solver.flops / 1e9
    factorizing = _least_seconds(lambda: (solver.set_matrix(*values), solver.factorize(0.0, 0.0)))
    solving = _least_seconds(lambda: solver.solve(right_side))
    rate, times = gigaflops / factorizing, (solver.seconds["analysis"], factorizing, solving)
    figures = (
        f"{gigaflops:.2f}",
        f"{rate:.0f}",
        f"{rate / dgemm_gigaflops(threads):.0%}",
        f"{solver.residual:.0e}",
    )
    used = "null space" if solver.description.startswith("null") else "LDL'"
    return used, [*(f"{1e3 * seconds:.1f}" for seconds in times), *figures]


def main(words: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add_model_arguments(parser, ["refinery", "catalyst_sheet"])
    parser.add_argument("--threads", type=int, default=0, help="default: as in a solve")
    arguments = parser.parse_args(words)
    files = chosen_files(parser, arguments)
    print(f"{'model':<28}{'method':<12}" + "".join(f"{heading:>14}" for heading in _COLUMNS))
    with limit_threads(arguments.threads) as threads:
        for path in files:
            problem = NlProblem(read_nl(path))
            for method in ("auto", "ldl"):
                used, figures = time_step(problem, method, threads)
                print(
                    f"{name_of(path):<28}{used:<12}" + "".join(f"{figure:>14}" for figure in figures),
                    flush=True,
                )
                if used == "LDL'":
                    break
        print(f"dgemm reaches {dgemm_gigaflops(threads):.0f} GFlop/s on the same {threads} threads.")


if __name__ == "__main__":
    main()
