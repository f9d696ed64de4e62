"""Plans side by side: the profit, what differs in the data and in the plan, and which limits bind."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pooling_models.daily.differences import Difference, data_differences, period_ranges, shared_periods
from pooling_models.findings import Findings
from pooling_models.network.data import period_text
from pooling_models.report.summary import distinct_figures, relaxed_line
from pooling_models.report.tables import binding_limits

_COLUMNS = {
    "cases": ("case", "status", "profit", "margin", "change", "uncertainty", "gap", "moved"),
    "data": ("case", *Difference._fields),
    "volumes": ("case", "from", "to", "before", "after", "change", "moved"),
    "limits": ("case", "limit", "binds", "periods", "gain_if_eased"),
    "flows": ("case", "period", "from", "to", "before", "after", "change"),
}
_MOVED = 1e-6  # of the largest flow


def comparison_tables(plans: Mapping[str, Findings]) -> dict[str, pd.DataFrame]:
    """The first plan is the base."""
    base = next(iter(plans.values()))
    rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in _COLUMNS}
    for name, plan in plans.items():
        change = uncertainty = moved = np.nan
        if plan is not base:
            rows["data"] += [(name, *difference) for difference in data_differences(base.given, plan.given)]
        if plan is not base and base.profit is not None and plan.profit is not None:
            flows = list(_changed_flows(base, plan))
            rows["flows"] += [(name, *row) for row in flows]
            rows["volumes"] += [(name, *row) for row in _changed_volumes(base, plan)]
            rows["limits"] += [(name, *row) for row in _changed_limits(base, plan)]
            change, moved = plan.profit - base.profit, sum(abs(row[-1]) for row in flows)
            open_gaps = [
                np.nan if own.bound is None else own.bound - (own.profit or 0.0) for own in (base, plan)
            ]
            uncertainty = float(np.max(open_gaps))
        rows["cases"].append(
            (name, plan.status, plan.profit, plan.margin, change, uncertainty, plan.gap, moved)
        )
    return {name: pd.DataFrame(rows[name], columns=list(columns)) for name, columns in _COLUMNS.items()}


def comparison_notes(plans: Mapping[str, Findings]) -> list[str]:
    base, notes = next(iter(plans.values())), []
    for name, plan in plans.items():
        shared = len(shared_periods(base.network, plan.network)[0])
        if not shared == len(base.network.periods) == len(plan.network.periods):
            notes.append(
                f"{name} shares {shared} of its periods with the base. "
                "Flows and limits are compared in those, "
                "but each profit is for its own horizon."
            )
        notes += [f"{name}: {plan.message} {relaxed_line(plan)}".strip()] * (
            plan.status not in ("optimal", "feasible")
        )
    return notes


def _aligned(base: Findings, plan: Findings) -> Iterator[tuple[tuple[str, str], Any, Any]]:
    """Each arc's ends, and its flows in the shared periods of each plan."""
    series = []
    for own, periods in zip((base, plan), shared_periods(base.network, plan.network), strict=True):
        assert own.simulation is not None
        series.append(
            {
                (arc.source, arc.target): flows
                for arc, flows in zip(own.network.arcs, own.simulation.flows[periods].T, strict=True)
            }
        )
    none = np.zeros(len(periods))
    largest = max(np.max(flows, initial=0.0) for own in series for flows in own.values())
    for ends in series[0] | series[1]:
        before, after = (own.get(ends, none) for own in series)
        yield ends, before, np.where(np.abs(after - before) > _MOVED * largest, after, before)


def _changed_flows(base: Findings, plan: Findings) -> Iterator[tuple[Any, ...]]:
    aligned = list(_aligned(base, plan))
    for place, period in enumerate(shared_periods(base.network, plan.network)[0]):
        for ends, before, after in aligned:
            if before[place] != after[place]:
                yield (
                    base.network.periods[period],
                    *ends,
                    before[place],
                    after[place],
                    after[place] - before[place],
                )


def _changed_volumes(base: Findings, plan: Findings) -> list[tuple[Any, ...]]:
    rows = [
        (
            *ends,
            before.sum(),
            after.sum(),
            round((after - before).sum(), 9) + 0.0,
            np.abs(after - before).sum(),
        )
        for ends, before, after in _aligned(base, plan)
        if np.any(before != after)
    ]
    return sorted(rows, key=lambda row: (-abs(row[-2]), -row[-1]))


def _changed_limits(base: Findings, plan: Findings) -> list[tuple[Any, ...]]:
    """Those that bind in one plan alone, by kind and place. The ones that are worth most come first."""
    shared, rows = shared_periods(base.network, plan.network), []
    binding = [
        {
            (*limit[:3], period_text(own.network.periods[limit.period])): limit
            for limit in binding_limits(own.simulation)
            if limit.period in periods
        }
        for own, periods in zip((base, plan), shared, strict=True)
        if own.simulation
    ]
    before, after = binding
    for word, own, these, those in (("now", plan, after, before), ("no longer", base, before, after)):
        groups: dict[tuple[str, ...], list[Any]] = {}
        for key in (key for key in these if key not in those):
            groups.setdefault(key[:3], []).append(these[key])
        for limits in groups.values():
            values = own.valuation.limits
            worth = (
                np.nan
                if values is None
                else max(values[limit][0] if limit in values else 0.0 for limit in limits)
            )
            periods = period_ranges(own.network, [limit.period for limit in limits])
            rows.append((own.network.describe(limits[0], ""), word, periods, worth))
    return sorted(rows, key=lambda row: (row[1] != "now", -np.nan_to_num(row[3])))


def readable_tables(tables: Mapping[str, Any], case: str) -> dict[str, Any]:
    """One case's differences, by title."""
    own = {name: table[table["case"] == case].drop(columns="case") for name, table in tables.items()}
    data = own["data"].astype(object).where(own["data"].notna(), None)
    pairs = [distinct_figures(*pair) for pair in zip(data["before"], data["after"], strict=True)]
    readable = {
        "What differs in the data": data.assign(
            before=[pair[0] for pair in pairs], after=[pair[1] for pair in pairs]
        ),
        "Volumes that differ, over all periods": own["volumes"].rename(
            columns={"moved": "moved, period by period"}
        ),
        "Limits that became binding, or ceased to": own["limits"].rename(
            columns={"gain_if_eased": "gain if eased, at most"}
        ),
    }
    return {title: frame for title, frame in readable.items() if len(frame)}


def readable_cases(cases: Any) -> Any:
    shown = cases.assign(gap=100 * cases["gap"].astype(float))
    return shown.rename(columns={"gap": "gap, %", "uncertainty": "give or take", "moved": "volume moved"})
