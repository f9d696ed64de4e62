"""The short form of a plan, for the terminal, a notebook and the top of the page."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from plant_io.report.terminal import Terminal
from pooling_models.daily.differences import period_ranges
from pooling_models.findings import Findings, percent
from pooling_models.network.data import ALL_PERIODS, Limit, Network
from pooling_models.report.blend_sheets import blend_lines

Tables = Mapping[str, Any]  # DataFrames by name

TONES = {"optimal": "good", "feasible": "neutral"}
_BINDING_TITLE = "Binding limits: the profit gained or lost for each unit that one moves"
_CHANGE_TITLES = {
    "least_change": "The least change that was found to give a plan",
    "single_changes": "Any one of these changes gives a plan",
}


def headline(findings: Findings) -> dict[str, str]:
    figures = {}
    if findings.profit is not None:
        figures["Profit"] = findings.money(findings.profit)
    if findings.margin is not None and findings.margin != findings.profit:
        figures["Margin"] = findings.money(findings.margin)
    if findings.cost_of_rules is not None:
        figures["Cost of the rules"] = findings.money(findings.cost_of_rules)
    if findings.profit is not None and findings.stopped_by != "checked":
        figures["Bound"] = "none" if findings.bound is None else findings.money(findings.bound)
    if findings.gap is not None:
        figures["Gap"] = "closed" if findings.status == "optimal" else percent(findings.gap)
    return figures | {"Periods": str(len(findings.network.periods)), "Seconds": f"{findings.seconds:.1f}"}


def distinct_figures(first: float | None, second: float | None) -> tuple[str, str]:
    """With enough digits to tell them apart."""
    for digits in range(6, 18):
        texts = ["none" if value is None else f"{value:,.{digits}g}" for value in (first, second)]
        if texts[0] != texts[1] or first == second:
            break
    return texts[0], texts[1]


def in_words(network: Network, limits: Iterable[Limit]) -> pd.DataFrame:
    """A row for each limit that has one value, with all its periods."""
    periods: dict[Limit, list[int]] = {}
    for limit in limits:
        own = periods.setdefault(limit._replace(period=0) if limit.since is None else limit, [])
        own += [limit.period] * (limit.period != ALL_PERIODS)
    rows = [
        (
            network.describe(limit, "" if limit.since is None else None),
            limit.value,
            period_ranges(network, sorted(own)) * _is_dated(limit),
        )
        for limit, own in periods.items()
    ]
    frame = pd.DataFrame(rows, columns=["limit", "value", "periods"])
    return frame if len(network.periods) > 1 else frame.drop(columns="periods")


def _is_dated(limit: Limit) -> bool:
    return limit.since is None and not limit.kind.startswith("opening")


def advice_tables(findings: Findings) -> dict[str, Any]:
    network, tables = (
        findings.network,
        {"These cannot all hold": in_words(findings.network, findings.advice.conflict)},
    )
    for name, changes in findings.advice.changes_by_table().items():
        rows = [
            (network.describe(limit), "", "drop the rule")
            if limit.period == ALL_PERIODS
            else (network.describe(limit), *distinct_figures(limit.value, value))
            for limit, value in changes
        ]
        tables[_CHANGE_TITLES[name]] = pd.DataFrame(rows, columns=["limit", "now", "change to"])
    return {title: frame for title, frame in tables.items() if len(frame)}


def trouble_tables(findings: Findings, tables: Tables) -> dict[str, Any]:
    """What a plan does not keep."""
    missed = tables["missed"]
    rows = [
        (text, *distinct_figures(value, actual), cost)
        for text, value, actual, cost in missed[["description", "value", "actual", "cost"]].to_numpy()
    ]
    trouble = {
        "What the plan breaks": tables["violations"][["description"]].rename(
            columns={"description": "limit or balance"}
        ),
        "Soft limits that are missed": pd.DataFrame(rows, columns=["limit", "value", "planned", "cost"]),
    }
    return {title: frame for title, frame in trouble.items() if len(frame)}


def summary_tables(findings: Findings, tables: Tables) -> dict[str, Any]:
    """DataFrames by title."""
    if findings.simulation is None:
        return advice_tables(findings)
    limits, network = tables["limits"], findings.network
    summary = trouble_tables(findings, tables)
    if len(network.periods) > 1:
        summary[f"To blend{network.when(0)}"] = blend_lines(network, tables["blends"], 0)
    summary["Products, over all periods"] = product_totals(tables)
    summary[_BINDING_TITLE] = readable_limits(
        limits[(limits["gain_if_eased"] > 0) | (limits["loss_if_tightened"] > 0)]
    )
    return {title: frame for title, frame in summary.items() if len(frame)}


def relaxed_line(findings: Findings) -> str:
    if findings.relaxed is None or findings.relaxed.profit is None:
        return ""
    kept = not any(change.limit.item for change in findings.advice.changes_by_table()["least_change"])
    plan = f"With the least change there is a plan that earns {findings.money(findings.relaxed.profit)}"
    return plan + (", and keeps every specification." if kept else ", but a specification has to give way.")


def _share(fraction: float) -> str:
    """An additive's share is never rounded to nothing."""
    return f"{fraction:.1%}" if fraction >= 1e-3 else f"{100 * fraction:.2g}%"


def product_totals(tables: Tables) -> Any:
    totals = tables["sales"].groupby("product", sort=False)[["volume", "revenue"]].sum()
    volumes = tables["recipes"].groupby(["product", "component"], sort=False)["volume"].sum()
    recipes = dict.fromkeys(totals.index, "not made")
    for product, parts in volumes.groupby(level=0):
        shares = parts.droplevel(0).sort_values(ascending=False) / parts.sum()
        named = [f"{_share(share)} {component}" for component, share in shares.head(4).items()]
        recipes[product] = ", ".join(named) + f", {len(shares) - 4} more" * (len(shares) > 4)
    totals = totals.assign(recipe=list(recipes.values())).reset_index()
    return totals if totals["revenue"].any() else totals.drop(columns="revenue")


def readable_limits(limits: Any) -> Any:
    frame = limits[["description", "value", "unit", "gain_if_eased", "loss_if_tightened"]].copy()
    frame.columns = ["limit", "value", "unit", "gain if eased", "loss if tightened"]
    return frame if frame["unit"].any() else frame.drop(columns="unit")


def print_summary(findings: Findings, tables: Tables) -> None:
    terminal = Terminal()
    for note in findings.notes:
        terminal.line(note, "warning")
    terminal.line(f"{findings.network.name}: {findings.status}")
    terminal.line(findings.message, TONES.get(findings.status, "bad"))
    terminal.line("   ".join(f"{label} {value}" for label, value in headline(findings).items()))
    for title, frame in summary_tables(findings, tables).items():
        terminal.table(frame, title, max_rows=10 if title == _BINDING_TITLE else 25)
    if relaxed := relaxed_line(findings):
        terminal.line(f"\n{relaxed}")
