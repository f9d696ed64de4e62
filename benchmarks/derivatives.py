"""Time the reader and the derivatives beside casadi's and POUNCE's, and compare their values.

    python -m benchmarks.derivatives FILE_OR_FOLDER ... [--every N]

Set-up runs from the bytes of a file to the Hessian's pattern. An evaluation is the objective, the
constraints, the gradient, the Jacobian and the Hessian at one new point. Times are processor seconds.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from benchmarks.isolation import run_isolated
from benchmarks.peers import unpacked, warm_up
from solver_plugin.arrays import Vector
from solver_plugin.autodiff.nl_problem import NlProblem
from solver_plugin.nl.reader import parse_nl

_LEAST_SECONDS = 0.02  # of repeated evaluations
_QUICK_SETUP = 0.1  # seconds


class Evaluator(NamedTuple):
    """The functions of a model that is minimized."""

    evaluate: Callable[[Vector, Vector], tuple[Any, ...]]  # (x, multipliers) -> f, c, gradient, J, H
    jacobian_entries: Callable[[], tuple[Any, Any]]
    hessian_entries: Callable[[], tuple[Any, Any]]  # of either triangle


class Timing(NamedTuple):
    setup: float
    evaluation: float
    derivatives: tuple[Any, ...]


def _ipfilter(data: bytes) -> Evaluator:
    problem = NlProblem(parse_nl(data, "the model"), relax_integrality=True)
    sign, jacobian, hessian = (
        -1.0 if problem.maximize else 1.0,
        problem.jacobian_pattern,
        problem.hessian_pattern,
    )

    def evaluate(x: Vector, multipliers: Vector) -> tuple[Any, ...]:
        values = sign * problem.objective(x), problem.constraints(x)
        return *values, sign * problem.gradient(x), problem.jacobian(x), problem.hessian(x, sign, multipliers)

    return Evaluator(
        evaluate, lambda: (jacobian.rows(), jacobian.columns), lambda: (hessian.rows(), hessian.columns)
    )


def _pounce(data: bytes) -> Evaluator:
    import pounce

    model = pounce.parse_nl_text(data.decode())

    def evaluate(x: Vector, multipliers: Vector) -> tuple[Any, ...]:
        values = model.objective(x), model.constraints(x)
        return *values, model.gradient(x), model.jacobian(x), model.hessian(x, multipliers)

    return Evaluator(evaluate, model.jacobian_structure, model.hessian_structure)


def _casadi(data: bytes) -> Evaluator:
    """One function of scalar operations, called through a buffer: casadi's best without a compiler."""
    import casadi

    model = casadi.NlpBuilder()
    with tempfile.NamedTemporaryFile(suffix=".nl") as file:
        Path(file.name).write_bytes(data)
        model.import_nl(file.name)
    x, y = casadi.SX.sym("x", len(model.x)), casadi.SX.sym("y", len(model.g))
    f, c = casadi.Function("model", [casadi.vertcat(*model.x)], [model.f, casadi.vertcat(*model.g)])(x)
    jacobian, hessian = casadi.jacobian(c, x), casadi.tril(casadi.hessian(f + casadi.dot(y, c), x)[0])
    outputs = [f, c, casadi.densify(casadi.gradient(f, x)), jacobian, hessian]
    buffer, call = casadi.Function("all", [x, y], outputs).buffer()
    results = tuple(np.zeros(output.nnz()) for output in outputs)
    for index, result in enumerate(results):
        buffer.set_res(index, memoryview(result))

    def evaluate(point: Vector, multipliers: Vector) -> tuple[Any, ...]:
        buffer.set_arg(0, memoryview(point))
        buffer.set_arg(1, memoryview(multipliers))
        call()
        return results

    return Evaluator(evaluate, jacobian.sparsity().get_triplet, hessian.sparsity().get_triplet)


_TOOLS = {"ipfilter": _ipfilter, "casadi": _casadi, "pounce": _pounce}


def _time_tool(tool: str, data: bytes, points: list[Vector], multipliers: Vector) -> Timing:
    for _ in range(2):  # a quick first set-up is mostly the page faults of a new process
        started = time.process_time()
        evaluator = _TOOLS[tool](data)
        if (setup := time.process_time() - started) > _QUICK_SETUP:
            break
    *_, gradient, jacobian, hessian = (np.array(part) for part in evaluator.evaluate(points[0], multipliers))
    count, started = 0, time.process_time()
    while (seconds := time.process_time() - started) < _LEAST_SECONDS:
        count += 1
        evaluator.evaluate(points[count % 2], multipliers)
    size, (rows, columns) = gradient.size, np.array(evaluator.hessian_entries(), dtype=np.int64)
    entries = tuple(np.array(evaluator.jacobian_entries(), dtype=np.int64))
    matrices = (
        sparse.csr_array(gradient[None, :]),
        sparse.csr_array((jacobian, entries), shape=(multipliers.size, size)),
        sparse.csr_array(
            (hessian, (np.maximum(rows, columns), np.minimum(rows, columns))), shape=(size, size)
        ),
    )
    return Timing(setup, seconds / count, matrices)


def _difference(ours: Timing, theirs: Timing) -> float:
    """The largest difference in a derivative, over 1 + the largest entry of its matrix."""
    errors = [
        np.abs((a - b).data).max(initial=0.0) / (1.0 + np.abs(b.data).max(initial=0.0))
        for a, b in zip(ours.derivatives, theirs.derivatives, strict=True)
    ]
    return float(np.max(errors))


def _time_file(path: Path, peers: list[str], time_limit: float) -> dict[str, Timing]:
    data = unpacked(path)
    model, random = parse_nl(data, str(path)), np.random.default_rng(0)
    inside = np.clip(model.start, model.variable_lower + 0.02, model.variable_upper - 0.02)
    points = [inside + 0.01 * random.random(inside.size) for _ in range(2)]
    multipliers = random.normal(size=model.constraint_count)
    timings = {}
    for tool in ["ipfilter", *peers]:
        outcome = run_isolated(lambda _, t=tool: _time_tool(t, data, points, multipliers), 0.0, time_limit)
        if outcome.value:
            timings[tool] = outcome.value
    return timings


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every Nth file")
    parser.add_argument("--peers", nargs="*", choices=("casadi", "pounce"), default=["casadi", "pounce"])
    parser.add_argument("--time-limit", type=float, default=30.0, help="for a tool on a file")
    arguments = parser.parse_args()
    files = [file for path in arguments.paths for file in sorted(path.glob("*.nl*")) or [path]]
    warm_up({"casadi": "ipopt-casadi"}.get(peer, peer) for peer in arguments.peers)
    ratios: dict[str, list[tuple[float, float]]] = {peer: [] for peer in arguments.peers}
    headings = "".join(f" | {peer:>7} x set-up  x eval  differ" for peer in ratios)
    print(f"{'file':<28}{'set-up ms':>10}{'eval ms':>10}{headings}")
    for path in files[:: arguments.every]:
        timings = _time_file(path, arguments.peers, arguments.time_limit)
        ours = timings["ipfilter"]
        line = f"{path.name.partition('.nl')[0]:<28}{1e3 * ours.setup:>10.1f}{1e3 * ours.evaluation:>10.3f}"
        for peer, found in ratios.items():
            if theirs := timings.get(peer):
                found.append((theirs.setup / ours.setup, theirs.evaluation / ours.evaluation))
                line += f" | {found[-1][0]:>16.1f}{found[-1][1]:>8.2f}{_difference(ours, theirs):>8.0e}"
            else:
                line += f" | {'failed or stopped':>32}"
        print(line, flush=True)
    for peer, found in ratios.items():
        if found:
            setup, evaluation = (statistics.geometric_mean(column) for column in zip(*found, strict=True))
            print(f"{peer} / ipfilter on {len(found)} files: set-up {setup:.1f}, evaluation {evaluation:.2f}")


if __name__ == "__main__":
    main()
