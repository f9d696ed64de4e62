"""The persistent solver after a small change, beside a cold solve of the same model, in one run.

    python -m benchmarks.persistent [--days 5] [--change 0.01] [--rounds 3]

In the industrial blend, all selling prices move together by CHANGE, or each price and cost by its own random
factor within it, which alters the active set far more. In the reactor cascade the initial state moves.
Times are processor seconds of `solver.solve(model)`.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pe
from pyomo.repn import generate_standard_repn

import ipfilter  # noqa: F401
from benchmarks.plant_models import MODELS
from pooling_models.cases.solving import started_blend_model
from solver_plugin.arrays import Vector

Inputs = Callable[[pe.ConcreteModel], list[Any]]


def priced_model(days: int) -> pe.ConcreteModel:
    """The industrial case at its two-phase start, with a mutable price in each term of the profit."""
    model = started_blend_model("industrial", days)
    terms = generate_standard_repn(model.profit.expr)
    model.price = pe.Param(
        range(len(terms.linear_vars)), initialize=dict(enumerate(terms.linear_coefs)), mutable=True
    )
    priced = zip(model.price.values(), terms.linear_vars, strict=True)
    model.profit.expr = terms.constant + pe.quicksum(price * flow for price, flow in priced)
    return model


def timed(solver: Any, model: pe.ConcreteModel) -> tuple[float, str]:
    began = time.process_time()
    solver.solve(model)
    seconds, solution = time.process_time() - began, solver.solution
    return (
        seconds,
        f"{solution.status:<10} {solution.iterations:4d} {seconds:7.2f} {solution.objective:14.4f}",
    )


def compare(title: str, model: pe.ConcreteModel, inputs: Inputs, changes: list[Vector]) -> None:
    cold_model, persistent, ratios = model.clone(), pe.SolverFactory("ipfilter_persistent"), []
    start = [(each, each.value) for each in cold_model.component_data_objects(pe.Var) if not each.fixed]
    print(f"{title}\n  first {timed(persistent, model)[1]}")
    for change in changes:
        for own, twin, share in zip(inputs(model), inputs(cold_model), change.tolist(), strict=True):
            own.value = twin.value = own.value * (1.0 + share)
        for variable, number in start:
            variable.set_value(number, skip_validation=True)
        cold, warm = timed(pe.SolverFactory("ipfilter"), cold_model), timed(persistent, model)
        ratios.append(warm[0] / cold[0])
        print(f"  cold  {cold[1]}    warm  {warm[1]}", flush=True)
    print(f"  warm/cold: geometric mean {statistics.geometric_mean(ratios):.2f}, worst {max(ratios):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--days", type=int, default=5)
    parser.add_argument("--change", type=float, default=0.01)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    for small in (priced_model(1), MODELS["reactor_cascade"](0.05, 0)):
        pe.SolverFactory("ipfilter").solve(small)  # loads the kernels

    def prices(model: pe.ConcreteModel) -> list[Any]:
        return list(model.price.values())

    def state(model: pe.ConcreteModel) -> list[Any]:
        return list(model.reactant[0, :])

    def drawn(count: int) -> list[Vector]:
        return list(arguments.change * np.random.default_rng(0).uniform(-1, 1, (arguments.rounds, count)))

    blend, cascade = priced_model(arguments.days), MODELS["reactor_cascade"](1.0, 0)
    selling = arguments.change * np.array([price.value > 0.0 for price in prices(blend)])
    compare("selling prices together", blend.clone(), prices, [selling] * arguments.rounds)
    compare("each price at random", blend, prices, drawn(selling.size))
    compare("the initial state of a reactor cascade", cascade, state, drawn(len(state(cascade))))


if __name__ == "__main__":
    main()
