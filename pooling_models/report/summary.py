"""The short form of a plan, for the terminal, a notebook and JSON."""

from typing import Any

from pooling_models.network.data import Limit
from pooling_models.plan import Plan, percent

TONES = {"optimal": "good", "feasible": "neutral"}
BINDING_TITLE = "Binding limits: the profit gained or lost for each unit that one moves"
_DIAGNOSIS_TITLES = {
    "conflict": "These limits cannot all hold",
    "least_change": "The least change that was found to give a plan",
    "single_changes": "Any one of these changes gives a plan",
}


def headline(plan: Plan) -> dict[str, str]:
    figures = {}
    if plan.profit is not None:
        figures["Profit"] = plan.money(plan.profit)
        figures["Bound"] = "none" if plan.bound is None else plan.money(plan.bound)
    if plan.gap is not None:
        figures["Gap"] = "closed" if plan.status == "optimal" else percent(plan.gap)
    return figures | {"Periods": str(len(plan.network.periods)), "Seconds": f"{plan.seconds:.1f}"}


def summary_tables(plan: Plan) -> dict[str, Any]:
    """DataFrames by title."""
    tables = plan.tables
    if plan.simulation is None:
        headings = {"description": "limit", "value": "now", "new_value": "change to"}
        return {
            title: tables[name].filter(list(headings)).rename(columns=headings)
            for name, title in _DIAGNOSIS_TITLES.items()
            if len(tables[name])
        }
    limits = tables["limits"]
    summary = {
        "Products, over all periods": product_totals(plan),
        BINDING_TITLE: readable_limits(
            limits[(limits["gain_if_eased"] != 0) | (limits["loss_if_tightened"] > 0)]
        ),
    }
    return {title: frame for title, frame in summary.items() if len(frame)}


def product_totals(plan: Plan) -> Any:
    totals = plan.tables["sales"].groupby("product", sort=False)[["volume", "revenue"]].sum()
    volumes = plan.tables["recipes"].groupby(["product", "component"], sort=False)["volume"].sum()
    recipes = dict.fromkeys(totals.index, "not made")
    for product, parts in volumes.groupby(level=0):
        shares = parts.droplevel(0).sort_values(ascending=False) / parts.sum()
        named = [f"{share:.1%} {component}" for component, share in shares.head(4).items()]
        recipes[product] = ", ".join(named) + f", {len(shares) - 4} more" * (len(shares) > 4)
    totals = totals.assign(recipe=list(recipes.values())).reset_index()
    return totals if totals["revenue"].any() else totals.drop(columns="revenue")


def readable_limits(limits: Any) -> Any:
    frame = limits[["description", "value", "unit", "gain_if_eased", "loss_if_tightened"]].copy()
    frame.columns = ["limit", "value", "unit", "gain if eased", "loss if tightened"]
    return frame if frame["unit"].any() else frame.drop(columns="unit")


def record_of(plan: Plan) -> dict[str, Any]:
    """What `ipfilter blend --json` prints."""
    network = plan.network

    def described(limit: Limit) -> dict[str, Any]:
        place = {"period": network.periods[limit.period], "where": limit.where}
        return place | {"limit": limit.kind, "item": limit.item, "value": limit.value}

    names = ("status", "profit", "bound", "gap", "message", "stopped_by", "seconds", "notes")
    record = {name: getattr(plan, name) for name in names}
    record["flows"] = [
        {"period": label, "from": arc.source, "to": arc.target, "flow": flow}
        for label, flows in zip(
            network.periods, plan.simulation.flows.tolist() if plan.simulation else (), strict=False
        )
        for arc, flow in zip(network.arcs, flows, strict=True)
    ]
    if plan.simulation:
        record["limits"] = [
            described(limit) | value._asdict() for limit, value in (plan.marginal_values or {}).items()
        ]
    if diagnosis := plan.diagnosis:
        record["conflict"] = [described(limit) for limit in diagnosis.conflict]
        for name, mends in (
            ("least_change", filter(None, [diagnosis.mend])),
            ("single_changes", diagnosis.alternatives),
        ):
            record[name] = [
                described(limit) | {"new_value": value} for mend in mends for limit, value in mend.changes
            ]
    return record
