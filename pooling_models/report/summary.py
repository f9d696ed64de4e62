"""The short form of a plan, for the terminal, a notebook and the top of the page."""

from typing import Any

from plant_io.report.terminal import Terminal
from pooling_models.outcome import Outcome, percent

TONES = {"optimal": "good", "feasible": "neutral"}
_BINDING_TITLE = "Binding limits: the profit gained or lost for each unit that one moves"
_DIAGNOSIS_TITLES = {
    "conflict": "These limits cannot all hold",
    "least_change": "The least change that was found to give a plan",
    "single_changes": "Any one of these changes gives a plan",
}


def headline(outcome: Outcome) -> dict[str, str]:
    figures = {}
    if outcome.profit is not None:
        figures["Profit"] = outcome.money(outcome.profit)
        figures["Bound"] = "none" if outcome.bound is None else outcome.money(outcome.bound)
    if outcome.gap is not None:
        figures["Gap"] = "closed" if outcome.status == "optimal" else percent(outcome.gap)
    return figures | {"Periods": str(len(outcome.network.periods)), "Seconds": f"{outcome.seconds:.1f}"}


def summary_tables(outcome: Outcome) -> dict[str, Any]:
    """DataFrames by title."""
    tables = outcome.tables
    if outcome.simulation is None:
        headings = {"description": "limit", "value": "now", "new_value": "change to"}
        return {
            title: tables[name].filter(list(headings)).rename(columns=headings)
            for name, title in _DIAGNOSIS_TITLES.items()
            if len(tables[name])
        }
    limits = tables["limits"]
    summary = {
        "Products, over all periods": product_totals(outcome),
        _BINDING_TITLE: readable_limits(
            limits[(limits["gain_if_eased"] != 0) | (limits["loss_if_tightened"] > 0)]
        ),
    }
    return {title: frame for title, frame in summary.items() if len(frame)}


def _share(fraction: float) -> str:
    """An additive's share is never rounded to nothing."""
    return f"{fraction:.1%}" if fraction >= 1e-3 else f"{100 * fraction:.2g}%"


def product_totals(outcome: Outcome) -> Any:
    totals = outcome.tables["sales"].groupby("product", sort=False)[["volume", "revenue"]].sum()
    volumes = outcome.tables["recipes"].groupby(["product", "component"], sort=False)["volume"].sum()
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


def print_summary(outcome: Outcome) -> None:
    terminal = Terminal()
    terminal.line(f"{outcome.network.name}: {outcome.status}")
    terminal.line(outcome.message, TONES.get(outcome.status, "bad"))
    terminal.line("   ".join(f"{label} {value}" for label, value in headline(outcome).items()))
    for note in outcome.notes:
        terminal.line(note, "warning")
    for title, frame in summary_tables(outcome).items():
        terminal.table(frame, title, max_rows=10 if title == _BINDING_TITLE else 25)
