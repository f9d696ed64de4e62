"""From a network to a checked plan, with a bound on what is left to gain."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from plant_io import InputError, TableFormat
from pooling_models.diagnosis import Diagnosis, diagnose
from pooling_models.files.reading import read_network
from pooling_models.marginal_values import marginal_values
from pooling_models.network.checks import check_network, network_warnings
from pooling_models.network.data import Network
from pooling_models.outcome import Outcome
from pooling_models.plan import Plan
from pooling_models.programs.expanded import Expanded
from pooling_models.search.driver import Search
from pooling_models.search.local import Unbounded, has_many_qualities

Progress = Callable[[float, float | None, float | None], object]

# Of the time limit, what is kept for the marginal values: as a rule, and with many qualities.
_CLOSING_SHARE, _LONGER_CLOSING_SHARE = 0.06, 0.15
_USED_SHARE = 0.98  # HiGHS notices a deadline a little late
_SECONDS_AFTER_INTERRUPT = 1.0
_LEAST_MARGINAL_SECONDS = 5.0  # unless the time limit leaves less


def plan_blend(
    network: Any,
    *,
    time_limit: float = 60.0,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
    table_format: TableFormat | None = None,
) -> Plan:
    """Plan a Network, or one in a JSON file, a workbook, a folder of CSV files or a dict of DataFrames.

    The search ends when the plan is proved optimal, when it stops gaining, at `time_limit` seconds, or on
    Ctrl-C; the best checked plan is returned in each case. Unless the time limit or Ctrl-C cuts it short, the
    result depends on `seed` and not on `executor`. `progress(seconds, profit, bound)` is called as it goes.
    """
    began = time.time()
    if not time_limit > 0:
        raise InputError(f"The time limit is {time_limit}. Give a positive number of seconds.")
    time_limit = min(time_limit, 1e9)
    source = Path(network) if isinstance(network, str | PathLike) else None
    if isinstance(network, Network):
        check_network(network)
    else:
        network = read_network(network, table_format=table_format)
    expanded, deadline = Expanded(network), began + _USED_SHARE * time_limit

    def report(search: Search) -> None:
        if progress is not None:
            progress(time.time() - began, search.best[1].profit if search.best else None, _bound(search))

    closing = _LONGER_CLOSING_SHARE if has_many_qualities(expanded) else _CLOSING_SHARE
    search = Search(expanded, seed, deadline - closing * time_limit, executor, report)
    stopped_by = search.run()
    if stopped_by == "interrupted":
        deadline = min(deadline, time.time() + _SECONDS_AFTER_INTERRUPT)
    diagnosis, values = Diagnosis(), None
    with suppress(KeyboardInterrupt, Unbounded):
        if not search.best and stopped_by not in ("interrupted", "unbounded"):
            diagnose(diagnosis, network, search.prover.infeasible, seed, deadline)
            if diagnosis.mend and not diagnosis.mend.changes:
                search.offer_flows(diagnosis.mend.flows)
        if search.best and stopped_by != "unbounded":
            allowance = max(_LEAST_MARGINAL_SECONDS, time.time() - began)
            values = marginal_values(expanded, search.best[0].flows, min(deadline, time.time() + allowance))
    status = _status(search, stopped_by)
    planned = status in ("optimal", "feasible")
    outcome = Outcome(
        network=network,
        status=status,
        bound=_bound(search) if status != "unbounded" else None,
        stopped_by=stopped_by,
        seconds=time.time() - began,
        simulation=search.best[1] if search.best and planned else None,
        marginal_values=values,
        diagnosis=None if planned else diagnosis,
        notes=[*network.notes, *network_warnings(network), *_remarks(search, status, values is not None)],
        source=source,
    )
    return Plan(outcome)


def _status(search: Search, stopped_by: str) -> str:
    if stopped_by == "unbounded":
        return "unbounded"
    if search.best:
        return "optimal" if search.closed and not search.prover.infeasible else "feasible"
    if search.prover.infeasible:
        return "infeasible"
    return stopped_by if stopped_by in ("time_limit", "interrupted") else "failed"


def _bound(search: Search) -> float | None:
    # The relaxations leave out what is not linear in the terms. That says nothing unless it meets the plan.
    if not math.isfinite(search.prover.bound) or (
        search.expanded.specifications.curved.any() and not search.closed
    ):
        return None
    bound = float(search.prover.bound * search.expanded.money_unit)
    return max(bound, search.best[1].profit) if search.best else bound


def _remarks(search: Search, status: str, has_marginal_values: bool) -> list[str]:
    expanded, remarks = search.expanded, []
    specifications = expanded.specifications
    curved = {
        limit.item for limit, flag in zip(specifications.limits, specifications.curved, strict=True) if flag
    }
    if status == "feasible" and curved:
        remarks.append(f"No bound is given: the blending of {', '.join(sorted(curved))} has no linear form.")
    elif status == "feasible" and search.prover.cut_short:
        remarks.append("The time ran out on a tighter bound. A longer time limit may narrow the gap.")
    if status in ("optimal", "feasible") and not has_marginal_values:
        remarks.append("The marginal values could not be found in the time left.")
    if status == "unbounded":
        arcs = expanded.network.arcs
        free = (expanded.plan_flows(expanded.capacity) == math.inf).any(axis=0)
        names = [arc.name for arc, is_free in zip(arcs, free, strict=True) if is_free]
        remarks.append(f"Nothing limits the flow on {', '.join(names[:8])}{', ...' * (len(names) > 8)}.")
    return remarks
