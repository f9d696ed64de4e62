"""The calls that users make: plan a network, check a plan that they typed, or plan a table of cases."""

import math
import time
from concurrent.futures import Executor
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from plant_io import InputError, TableFormat
from pooling_models.comparison import Comparison, compare_plans
from pooling_models.daily.cases import read_cases
from pooling_models.daily.stored_flows import read_flows
from pooling_models.files.reading import read_network
from pooling_models.findings import Findings
from pooling_models.network.checks import check_network, network_warnings
from pooling_models.network.data import Anchor, Network
from pooling_models.network.plain import plain_network, without_huge_limits
from pooling_models.plan import Plan
from pooling_models.planner import Planner, Progress
from pooling_models.remarks import plan_remarks
from pooling_models.search.driver import Effort
from pooling_models.simulation import simulate

_USED_SHARE = 0.98  # of the time limit: HiGHS notices a deadline a little late


def plan_blend(
    network: Any,
    *,
    time_limit: float = 60.0,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
    table_format: TableFormat | None = None,
    gap: float | None = None,
    attempts: int | None = None,
    start: Any = None,
    stay_close: float | None = None,
    closing_on_spec: bool = False,
) -> Plan:
    """Plan a Network, or one in a JSON file, a workbook, a folder of CSV files or a dict of DataFrames.

    The search ends when the plan is within the fraction `gap` of its bound (by default, within 1% and no
    longer closing quickly), when it stops gaining, after `attempts`, at `time_limit` seconds, or on Ctrl-C.
    The best checked plan is returned in each case. Unless the time limit or Ctrl-C cuts it short, the result
    depends on `seed` and not on `executor`. `progress(seconds, profit, bound)` is called as it goes.

    `start` is an earlier plan, in any form that `evaluate_plan` takes. With `stay_close`, each unit by which
    a flow differs from it costs that much.
    """
    began = time.time()
    _check_settings(time_limit, gap, attempts, start, stay_close)
    given = _loaded(network, table_format, closing_on_spec)
    flows = None
    notes: list[str] = []
    if start is not None:
        flows, notes = read_flows(_rows_of(start), given, table_format, whole=False)
        given = replace(given, anchor=Anchor(flows, stay_close)) if stay_close else given
        flows = np.nan_to_num(flows)
    deadline = began + _USED_SHARE * min(time_limit, 1e9)
    planner = Planner(began, deadline, seed, Effort(gap, attempts or math.inf), executor, progress)
    return _plan_of(planner.plan(given, flows), network, table_format, notes)


def evaluate_plan(
    network: Any, flows: Any, *, table_format: TableFormat | None = None, closing_on_spec: bool = False
) -> Plan:
    """Check and price a plan, without any search. Its status is `feasible` or `broken`.

    `flows` is a table with the columns period, from, to and flow, as a file or a DataFrame; a stored result,
    as its folder, workbook or JSON; a `Plan`; or an array [period, arc].
    """
    began = time.time()
    given = _loaded(network, table_format, closing_on_spec)
    typed, notes = read_flows(_rows_of(flows), given, table_format, whole=True)
    plain = plain_network(given)
    simulation = simulate(plain, typed)
    status, remarks = "feasible" if simulation.feasible else "broken", plan_remarks(given, simulation)
    findings = Findings(given, plain, status, "checked", time.time() - began, remarks, simulation=simulation)
    return _plan_of(findings, network, table_format, notes)


def plan_cases(
    network: Any, cases: Any, *, table_format: TableFormat | None = None, **settings: Any
) -> Comparison:
    """Plan the base, then each case of a table of changes, and compare them.

    The `settings` are those of `plan_blend`, and hold for each plan. Each case starts from the base's plan.
    """
    variants = read_cases(cases, _loaded(network, table_format, False), table_format)
    plans = {"base": plan_blend(network, table_format=table_format, **settings)}
    if plans["base"].flows is not None and not settings.get("stay_close"):
        settings["start"] = plans["base"]
    for name, variant in variants.items():
        if all(plan.stopped_by != "interrupted" for plan in plans.values()):
            plans[name] = plan_blend(variant, table_format=table_format, **settings)
    return compare_plans(plans)


def _check_settings(
    time_limit: float, gap: float | None, attempts: int | None, start: Any, stay_close: float | None
) -> None:
    if not time_limit > 0:
        raise InputError(f"The time limit is {time_limit}. Give a positive number of seconds.")
    if gap is not None and not 0 <= gap < 1:
        raise InputError(f"The gap is {gap:g}. Give a fraction from 0 to below 1, such as 0.005 for 0.5%.")
    if attempts is not None and not attempts >= 1:
        raise InputError(f"The number of attempts is {attempts}. Give 1 or more.")
    if stay_close is not None and not 0 <= stay_close < 1e15:
        raise InputError(
            f"The cost of staying close is {stay_close:g}. Give a cost for each unit, 0 or more."
        )
    if stay_close is not None and start is None:
        raise InputError("There is no plan to stay close to. Give one to start from.")


def _loaded(network: Any, table_format: TableFormat | None, closing_on_spec: bool) -> Network:
    if isinstance(network, Network):
        check_network(network := without_huge_limits(network))
    else:
        network = read_network(network, table_format=table_format)
    loaded: Network = replace(network, closing_on_spec=True) if closing_on_spec else network
    return loaded


def _rows_of(plan: Any) -> Any:
    if isinstance(plan, Plan) and plan.flows is None and plan.relaxed:
        plan = plan.relaxed
    return plan.to_dict() if isinstance(plan, Plan) else plan


def _plan_of(findings: Findings, source: Any, table_format: TableFormat | None, notes: list[str]) -> Plan:
    path = Path(source) if isinstance(source, str | PathLike) else None
    notes = [*findings.given.notes, *network_warnings(findings.given), *notes, *findings.notes]
    relaxed = findings.relaxed and replace(findings.relaxed, source=path, table_format=table_format)
    return Plan(replace(findings, notes=notes, source=path, table_format=table_format, relaxed=relaxed))
