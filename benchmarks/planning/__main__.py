"""The planner on generated plans, and on schedules beside SCIP.

    python -m benchmarks.planning daily --seeds 3
    python -m benchmarks.planning small --seeds 20 --scip
    python -m benchmarks.planning schedules POOLING/scheduling --scip
    python -m benchmarks.planning local

daily      the generated fortnight, its outage, the same under rules of operation, 90 days, 52 weeks
small      small networks with every rule, against all their decisions enumerated
schedules  the networks of a folder. The public ones are at github.com/arshb11/mpbp-instances
local      successive linear programs beside the interior-point solver, from the same start
"""

import argparse
import json
import math
import time
from pathlib import Path
from typing import Any

from benchmarks.planning.gasoline import gasoline_plan, weekly_plan, with_outage, with_rules
from benchmarks.planning.scip import solve_with_scip
from benchmarks.planning.small import enumerated_optimum, small_network
from pooling_models import Network, plan_blend, read_network
from pooling_models.bound.prover import Prover
from pooling_models.cases.literature import audet_hansen
from pooling_models.cases.refinery import refinery
from pooling_models.programs.expanded import Expanded
from pooling_models.search.moves import Move, Mover


def _line(name: str, *cells: Any) -> None:
    texts = [
        "" if cell is None else f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells
    ]
    print(f"{name:24}" + "".join(f"{text:>13}" for text in texts), flush=True)


def _planned(network: Network, time_limit: float, seed: int = 0) -> list[Any]:
    """The status, profit, bound, gap in percent, and the seconds to the first plan and to the end."""
    firsts: list[float] = []

    def note(seconds: float, profit: float | None, bound: float | None) -> None:
        firsts.extend([seconds] * (profit is not None))

    plan = plan_blend(network, time_limit=time_limit, seed=seed, progress=note)
    gap = None if plan.gap is None else 100 * plan.gap
    return [
        plan.status,
        (plan.relaxed or plan).profit,
        plan.bound,
        gap,
        min(firsts, default=None),
        plan.seconds,
    ]


_HEADINGS = ("status", "profit", "bound", "gap, %", "first plan", "seconds")
_OF_SCIP = ("SCIP profit", "SCIP bound", "seconds")


def daily(arguments: argparse.Namespace) -> None:
    _line("plan", *_HEADINGS)
    for seed in range(arguments.seeds):
        fortnight = gasoline_plan(14, seed)
        _line(f"fortnight {seed}", *_planned(fortnight, 20))
        _line(f"outage {seed}", *_planned(with_outage(fortnight), 20))
        _line(f"under rules {seed}", *_planned(with_rules(fortnight), 30))
        _line(f"90 days {seed}", *_planned(gasoline_plan(90, seed), 60))
        _line(f"52 weeks {seed}", *_planned(weekly_plan(52, seed), 60))


def small(arguments: argparse.Namespace) -> None:
    _line("network", "enumerated", *_HEADINGS, *_OF_SCIP * arguments.scip)
    for seed in range(arguments.seeds):
        network = small_network(seed, arguments.periods)
        best = enumerated_optimum(network) if arguments.periods <= 3 else None
        peer = solve_with_scip(network, arguments.time_limit) if arguments.scip else ()
        _line(network.name, best, *_planned(network, arguments.time_limit), *peer)


def schedules(arguments: argparse.Namespace) -> None:
    _line("network", "best known", *_HEADINGS, *_OF_SCIP * arguments.scip)
    for path in sorted(arguments.folder.glob("*.json")):
        network, best = read_network(path), json.loads(path.read_text()).get("best_known_profit")
        ours = _planned(network, arguments.time_limit, arguments.seed)
        _line(
            path.stem,
            best,
            *ours,
            *(solve_with_scip(network, arguments.time_limit) if arguments.scip else ()),
        )


def local(arguments: argparse.Namespace) -> None:
    _line("network", "LP profit", "CPU seconds", "IP profit", "CPU seconds")
    networks = {"Audet-Hansen, 25 days": audet_hansen(25), "fortnight": gasoline_plan()}
    networks |= {"90 days": gasoline_plan(90), "52 weeks": weekly_plan(), "refinery, 1 day": refinery(1)}
    for name, network in networks.items():
        expanded, cells = Expanded(network), []
        flows = Prover(expanded).stages()[:2][-1](math.inf)
        for move in ("from_flows", "interior"):
            began = time.process_time()
            found, _, compiling = Mover(expanded, (), 0, time.time() + arguments.time_limit)(
                Move(move, 0, flows)
            )
            profit = found.merit * expanded.money_unit if found and not found.miss else None
            cells += [profit, time.process_time() - began - compiling]
        _line(name, *cells)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parts = {part.__name__: part for part in (daily, small, schedules, local)}
    parser.add_argument("part", choices=parts)
    parser.add_argument("folder", type=Path, nargs="?", default=Path(), help="for schedules")
    parser.add_argument("--seeds", type=int, default=1, help="how many networks to generate")
    parser.add_argument("--seed", type=int, default=0, help="of the search, for schedules")
    parser.add_argument("--periods", type=int, default=2, help="for small; beyond 3 nothing is enumerated")
    parser.add_argument("--time-limit", type=float, default=120.0, help="except for daily")
    parser.add_argument("--scip", action="store_true", help="run SCIP too, on the plain model")
    arguments = parser.parse_args()
    parts[arguments.part](arguments)


if __name__ == "__main__":
    main()
