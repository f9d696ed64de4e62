"""The persistent solver after a small change of prices, beside a cold solve of the same model, in one run.

Each round makes two changes: all selling prices rise by CHANGE, and then every price and cost is multiplied
by its own random factor within +-CHANGE. The second alters the active set far more.
Usage: python benchmarks/persistent.py [--days 5] [--change 0.01] [--rounds 3]
"""

import argparse
import itertools
import statistics
import time

import numpy as np
import pyomo.environ as pe
from pyomo.repn import generate_standard_repn

import ipfilter  # noqa: F401
from pooling_models.cases.solving import started_blend_model


def priced_model(days: int) -> pe.ConcreteModel:
    """The industrial case at its two-phase start, with a mutable factor on each term of the profit."""
    model = started_blend_model("industrial", days)
    terms = generate_standard_repn(model.profit.expr)
    model.factor = pe.Param(range(len(terms.linear_vars)), initialize=1.0, mutable=True)
    priced = zip(model.factor.values(), terms.linear_coefs, terms.linear_vars, strict=True)
    model.profit.expr = terms.constant + pe.quicksum(factor * price * flow for factor, price, flow in priced)
    return model


def timed(solver: pe.SolverFactory, model: pe.ConcreteModel) -> tuple[float, str]:
    began = time.perf_counter()
    solver.solve(model)
    seconds, solution = time.perf_counter() - began, solver.solution
    return (
        seconds,
        f"{solution.status:<10} {solution.iterations:4d} {seconds:7.2f} {solution.objective:14.3f}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=5)
    parser.add_argument("--change", type=float, default=0.01)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    pe.SolverFactory("ipfilter").solve(priced_model(1))  # loads the kernels
    model = priced_model(arguments.days)
    cold_model = model.clone()
    start = [(variable, variable.value) for variable in cold_model.component_data_objects(pe.Var)]
    persistent = pe.SolverFactory("ipfilter_persistent")
    print(f"{'':<8}{'status':<10} iter seconds         profit")
    print(f"{'first':<8}{timed(persistent, model)[1]}")
    generator = np.random.default_rng(0)
    selling = np.array(generate_standard_repn(model.profit.expr).linear_coefs) > 0.0
    ratios: dict[str, list[float]] = {"selling prices together": [], "each price at random": []}
    for _, kind in itertools.product(range(arguments.rounds), ratios):
        directions = selling if kind.endswith("together") else generator.uniform(-1.0, 1.0, selling.size)
        for index, direction in enumerate(directions.tolist()):
            factor = model.factor[index].value * (1.0 + arguments.change * direction)
            model.factor[index] = cold_model.factor[index] = factor
        for variable, number in start:
            variable.set_value(number, skip_validation=True)
        cold, warm = timed(pe.SolverFactory("ipfilter"), cold_model), timed(persistent, model)
        ratios[kind].append(warm[0] / cold[0])
        print(f"{'cold':<8}{cold[1]}\n{'warm':<8}{warm[1]}   {ratios[kind][-1]:.3f}  {kind}", flush=True)
    for kind, each in ratios.items():
        print(
            f"warm/cold, {kind}: geometric mean {statistics.geometric_mean(each):.3f}, worst {max(each):.3f}"
        )


if __name__ == "__main__":
    main()
