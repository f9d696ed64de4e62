"""The notes on a result."""

import math
from dataclasses import replace

import numpy as np

from pooling_models.network.data import Network
from pooling_models.network.plain import closing_grades, plain_network
from pooling_models.schedule.driver import Scheduler
from pooling_models.search.driver import Search
from pooling_models.simulation import TOLERANCE, Simulation, simulate

_MOST_NAMED = 4


def plan_remarks(network: Network, simulation: Simulation) -> list[str]:
    """On any plan, whether found or typed."""
    remarks = _closing_remarks(network, simulation)
    if missed := simulation.missed:
        named = list(dict.fromkeys(network.describe(miss.limit, "") for miss in missed))
        listed = "; ".join(named[:_MOST_NAMED]) + f"; and {len(named) - _MOST_NAMED} more" * (
            len(named) > _MOST_NAMED
        )
        remarks.append(f"Soft limits are missed, as the table `missed` shows: {listed}.")
    return remarks


def _closing_remarks(network: Network, simulation: Simulation) -> list[str]:
    grades = closing_grades(network)
    if not grades or network.closing_on_spec:
        return []
    held = plain_network(replace(network, closing_on_spec=True))
    readings, remarks = simulate(held, simulation.flows).readings, []
    for name, grade in grades.items():
        stock = simulation.stock[-1, [pool.name for pool in network.pools].index(name)]
        misses = [
            f"{'a share of ' * reading.kind.startswith('share')}{reading.item} {reading.actual[-1]:.5g} "
            f"({'at least' if reading.kind.endswith('min') else 'at most'} {reading.limits[-1]:g})"
            for reading in readings
            if reading.where == name and reading.item and reading.misses[-1] > TOLERANCE
        ]
        if misses and stock > TOLERANCE * simulation.flows.max():
            kept = "is valued" if network.tanks[name].closing_value > 0 else "is kept"
            remarks.append(
                f"{name} closes off the specification of {grade.name}, with {', '.join(misses)}, "
                f"though its stock {kept} as that grade. The setting closing_on_spec, or --closing-on-spec, "
                "holds it to the specification."
            )
    return remarks


def search_remarks(search: Search, status: str, has_marginal_values: bool) -> list[str]:
    expanded, remarks = search.expanded, []
    specifications = expanded.specifications
    curved = {
        limit.item for limit, flag in zip(specifications.limits, specifications.curved, strict=True) if flag
    }
    if status == "feasible" and curved:
        remarks.append(f"No bound is given: the blending of {', '.join(sorted(curved))} has no linear form.")
    elif status == "feasible" and search.bound != search.prover.bound:
        remarks.append(
            "No bound is given: this plan meets the limits only within the tolerance of the check, or the "
            "figures differ too much in size for the bound to be trusted."
        )
    elif status == "feasible" and search.prover.cut_short:
        remarks.append("The time ran out on a tighter bound. A longer time limit may narrow the gap.")
    if status in ("optimal", "feasible") and not has_marginal_values:
        remarks.append("The marginal values could not be found in the time left.")
    if isinstance(search, Scheduler) and status in ("optimal", "feasible") and has_marginal_values:
        remarks.append(
            "The marginal values hold with the yes-or-no decisions fixed as they are in this plan."
        )
    if (
        isinstance(search, Scheduler)
        and status != "unbounded"
        and not search.closed
        and search.decisions.unlimited.size
    ):
        arcs = expanded.network.arcs
        name = arcs[search.decisions.unlimited[0] % len(arcs)].name
        remarks.append(
            f"Nothing limits the flow on {name}, so the bound leaves out the rules of operation. "
            "Give it a max_flow."
        )
    if search.lost_workers:
        remarks.append("The workers kept dying, so the search went on in this process.")
    if status == "unbounded":
        free = np.any(expanded.plan_flows(expanded.capacity) == math.inf, axis=0)
        names = [arc.name for arc, is_free in zip(expanded.network.arcs, free, strict=True) if is_free]
        remarks.append(f"Nothing limits the flow on {', '.join(names[:8])}{', ...' * (len(names) > 8)}.")
    return remarks
