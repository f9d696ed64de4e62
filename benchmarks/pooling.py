"""Plan each network of a folder, beside its published optimum and, if asked, beside SCIP.

    python -m benchmarks.pooling POOLING/classic
    python -m benchmarks.pooling POOLING/random_haverly --time-limit 10 --jobs 2
    python -m benchmarks.pooling POOLING/randstd --time-limit 60 --jobs 2 --scip

Each run has a process and one core to itself. SCIP has its default settings and the pq formulation, and
its clock starts after the model is built. Ours starts before the file is read.
"""

import argparse
import json
import math
import multiprocessing
import time
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from pooling_models import plan_blend, read_network

_NEAR = 1e-3  # of the published optimum
_TIE = 1e-6
_PUBLISHED_ROUNDING = 0.005


class Planned(NamedTuple):
    profit: float
    bound: float
    seconds: float


def run_ours(path: Path, time_limit: float, seed: int) -> Planned:
    plan = plan_blend(path, time_limit=time_limit, seed=seed)
    profit = -math.inf if plan.profit is None else plan.profit
    return Planned(profit, math.inf if plan.bound is None else plan.bound, plan.seconds)


def run_scip(path: Path, time_limit: float, seed: int) -> Planned:
    model = _pq_model(read_network(path))
    model.setParam("limits/time", time_limit)
    model.setParam("randomization/randomseedshift", seed)
    began = time.perf_counter()
    model.optimize()
    profit = model.getPrimalbound() if model.getNSols() else -math.inf
    return Planned(profit, model.getDualbound(), time.perf_counter() - began)


def _pq_model(network: Any) -> Any:
    """For one period, linear blending and no arcs between pools, as in the public sets."""
    from pyscipopt import Model, quicksum

    model = Model()
    model.hideOutput()
    feeds, pools = ({node.name: node for node in nodes} for nodes in (network.feeds, network.pools))
    products = {product.name: product for product in network.products}
    if len(network.periods) > 1 or any({arc.source, arc.target} <= pools.keys() for arc in network.arcs):
        raise SystemExit(f"{network.name}: the model for SCIP takes one period and no arcs between pools.")
    most = {name: feed.max_supply for name, feed in feeds.items()}
    most |= {name: pool.capacity for name, pool in pools.items()}
    most |= {name: product.max_demand for name, product in products.items()}
    flow, into, out_of, profit = {}, defaultdict(list), defaultdict(list), 0
    for arc in network.arcs:
        capacity = min(arc.max_flow, most[arc.source], most[arc.target])
        flow[arc.source, arc.target] = variable = model.addVar(ub=capacity if capacity < math.inf else None)
        into[arc.target].append(arc.source)
        out_of[arc.source].append(arc.target)
        price = products[arc.target].price if arc.target in products else 0
        profit += (price - arc.cost - (feeds[arc.source].cost if arc.source in feeds else 0)) * variable
    delivered = {
        name: [(feed, flow[feed, name]) for feed in into[name] if feed in feeds] for name in products
    }
    for name, pool in pools.items():
        shares = {feed: model.addVar(ub=1) for feed in into[name]}
        paths = {(feed, product): model.addVar() for feed in shares for product in out_of[name]}
        if shares:
            model.addCons(quicksum(shares.values()) == 1)
        for (feed, product), path in paths.items():
            model.addCons(path == shares[feed] * flow[name, product])
            delivered[product].append((feed, path))
        for product in out_of[name]:
            model.addCons(quicksum(paths[feed, product] for feed in shares) == flow[name, product])
        for feed, share in shares.items():
            model.addCons(quicksum(paths[feed, product] for product in out_of[name]) == flow[feed, name])
            if pool.capacity < math.inf:
                model.addCons(flow[feed, name] <= pool.capacity * share)
    totals = {name: quicksum(flow[name, target] for target in out_of[name]) for name in feeds | pools}
    totals |= {name: quicksum(flow[source, name] for source in into[name]) for name in products}
    for name, total in totals.items():
        least = (
            feeds[name].min_supply if name in feeds else products[name].min_demand if name in products else 0
        )
        model.addCons(total >= least)
        if most[name] < math.inf:
            model.addCons(total <= most[name])
    for name, product in products.items():
        for sign, limits in ((-1, product.quality_min), (1, product.quality_max)):
            for quality, limit in limits.items():
                excess = ((feeds[feed].quality[quality] - limit) * part for feed, part in delivered[name])
                model.addCons(sign * quicksum(excess) <= 0)
    model.setObjective(profit, "maximize")
    return model


def _run(job: tuple[Any, Path, float, int]) -> Planned:
    with threadpool_limits(1):
        return job[0](*job[1:])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--time-limit", type=float, default=60.0)
    parser.add_argument("--jobs", type=int, default=1, help="runs at once")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="a sample: every Nth file")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scip", action="store_true", help="run SCIP too")
    arguments = parser.parse_args()
    paths = sorted(arguments.folder.glob("*.json"))[:: arguments.every]
    runners = [run_ours, run_scip] if arguments.scip else [run_ours]
    jobs = [(runner, path, arguments.time_limit, arguments.seed) for path in paths for runner in runners]
    counts: dict[str, list[bool]] = defaultdict(list)
    headings = ["published", "profit", "bound", "seconds"] + [
        "SCIP profit",
        "SCIP bound",
        "seconds",
    ] * arguments.scip
    print(f"{'network':36}" + "".join(f"{heading:>13}" for heading in headings))
    with multiprocessing.Pool(arguments.jobs, maxtasksperchild=1) as workers:
        outcomes = workers.imap(_run, jobs)
        for path in paths:
            ours, *peers = [next(outcomes) for _ in runners]
            best = json.loads(path.read_text()).get("best_known_profit", math.nan)
            figures = [best, *ours, *(figure for peer in peers for figure in peer)]
            print(f"{path.stem:36}" + "".join(f"{figure:13.2f}" for figure in figures), flush=True)
            counts["proved optimal"].append(ours.bound - ours.profit <= 1.01 * _TIE * abs(ours.profit))
            counts["within the time limit"].append(ours.seconds <= arguments.time_limit)
            if not math.isnan(best):
                rounding = _PUBLISHED_ROUNDING * (best == round(best, 2) != round(best)) + _TIE * abs(best)
                counts["at the published optimum"].append(ours.profit >= best - rounding)
                counts["within 0.1% of the published optimum"].append(ours.profit >= best - _NEAR * abs(best))
                counts["with a bound not below the published optimum"].append(ours.bound >= best - rounding)
            for peer in peers:
                counts["with at least SCIP's profit"].append(
                    ours.profit >= peer.profit - _TIE * abs(peer.profit)
                )
    for label, passes in counts.items():
        print(f"{sum(passes)} of {len(passes)} {label}")


if __name__ == "__main__":
    main()
