"""A reconciliation as one page. The meter to check is the first thing on it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from datarec_models.analysis.run import Analysis
from datarec_models.plants.flowsheet_plant import FlowsheetPlant
from datarec_models.report import charts, wording
from plant_io.report.network import Edge, Node
from plant_io.report.page import Page

if TYPE_CHECKING:
    from datarec_models.result import Reconciliation

_MOST_CHARTS = 3
_EXPLANATIONS = (
    "A score is a meter's adjustment, divided by the adjustment that noise alone would typically cause. A "
    "good meter's is mostly between -2 and 2. A bias is the reading less what the other meters say it "
    "should be.",
    "A redundant quantity is measured and checked by other meters. A nonredundant one is measured, but "
    "nothing checks it. An observable one is not measured, but follows from the balances. An unobservable "
    "one does not, and gets no number.",
    "Where a bound holds an estimate or affects it, the table says so. Its interval leaves the bound out, "
    "and so is on the wide side.",
)


def build_page(result: Reconciliation, analysis: Analysis) -> Page:
    labels, periods, plant = analysis.history.labels, result.periods, analysis.plant
    span = labels[0] if len(labels) == 1 else f"{labels[0]} to {labels[-1]}"
    page = Page(f"Reconciliation: {plant.name}" if plant.name else "Reconciliation", span)
    for message in wording.headline(result, analysis):
        page.alert(*message)
    if result.notes:
        page.alert("About the input", "warning", " ".join(result.notes))
    page.figures(
        {
            "Periods reconciled": f"{periods['chi_square'].notna().sum():,} of {len(periods):,}",
            "Failing the global test": int(periods["alarm"].sum()),
            "Meters": len(plant.meters),
            "Readings set aside": len(result.set_aside),
        }
    )
    if analysis.findings:
        page.heading("Meters to check")
        table = wording.meters_to_check(result)
        shared = " Meters of one rank cannot be told apart." * bool(table["rank"].duplicated().any())
        page.table(table, caption=f"The strongest evidence comes first.{shared}", tones=["bad"] * len(table))
    period = wording.focus_period(analysis)
    if isinstance(plant, FlowsheetPlant):
        page.heading("Flowsheet")
        caption = f"Reconciled flows at {labels[period]}. Streams with a meter to check are red."
        page.network(*_network(plant, analysis, period), caption=caption)
    if periods["p_value"].notna().any() and len(periods) > 1:
        page.heading("Over time")
        caption = "Chi-square measures how far a period's readings are from closing the balances."
        page.chart(charts.chi_square_chart(periods, analysis.settings.significance), caption)
        for finding in analysis.findings[:_MOST_CHARTS]:
            page.chart(charts.score_chart(analysis, finding.meters[0]), "Above zero, the meter reads high.")
    if periods["chi_square"].notna().iloc[period]:
        _add_period(page, result, analysis, period)
    _add_records(page, result)
    page.heading("How to read this")
    for text in _EXPLANATIONS:
        page.paragraph(text)
    return page


def _add_period(page: Page, result: Reconciliation, analysis: Analysis, period: int) -> None:
    page.heading(f"Measured against reconciled, at {analysis.history.labels[period]}")
    page.paragraph(f"{wording.global_test(result, period)} {wording.basis(analysis)}")
    meters = result.meters[result.meters["period"] == period]
    if (meters["reading"] - meters["reconciled"]).notna().any():
        page.chart(charts.adjustments_chart(meters))
    table, tones = wording.period_estimates(result, analysis, period)
    page.table(table, tones=tones, caption="Estimates", collapsed=len(table) > 40)
    imbalances = result.imbalances[result.imbalances["period"] == period].dropna(subset="before")
    page.heading("Imbalances before and after")
    page.paragraph("Only a balance whose quantities are all read has an imbalance before reconciliation.")
    for _, balances in list(imbalances.groupby("balance", sort=False))[:_MOST_CHARTS]:
        page.chart(charts.imbalance_chart(balances))


def _add_records(page: Page, result: Reconciliation) -> None:
    periods = result.periods
    unusual = periods[periods["alarm"] | periods["suspects"].map(bool) | (periods["status"] != "optimal")]
    if len(periods) > 1 and len(unusual):
        page.heading("Periods with an alarm, a suspect or no result")
        table = unusual.drop(columns=["period", "alarm"]).assign(suspects=unusual["suspects"].map(", ".join))
        page.table(table, caption="Periods", collapsed=len(table) > 10)
    if len(result.set_aside):
        page.heading("Readings set aside")
        page.table(wording.set_aside_counts(result), max_rows=30)


def _network(plant: FlowsheetPlant, analysis: Analysis, period: int) -> tuple[list[Node], list[Edge]]:
    accused = {meter for finding in analysis.findings for meter in finding.meters}
    stream_tags: dict[str, list[str]] = {}
    unit_tags: dict[str, list[str]] = {}
    flows = {}
    for place, (key, meters) in enumerate(zip(plant.keys, plant.key_meters, strict=True)):
        owners = unit_tags if key.quantity in ("duty", "stock") else stream_tags
        owners.setdefault(key.owner, []).extend(
            plant.meters[meter].tag for meter in meters if meter in accused
        )
        if key.quantity == "flow":
            flows[key.owner] = (
                analysis.outcome.reconciled[period, place],
                analysis.outcome.sigma[period, place],
            )
    nodes = []
    for name, unit in plant.layout.units.items():
        tags = unit_tags.get(name, [])
        shape = "tank" if unit.kind == "tank" else "box"
        nodes.append(
            Node(f"unit {name}", " ".join([name, *tags]), shape, "bad" if tags else "neutral", unit.kind)
        )
    edges = []
    for name, stream in plant.layout.streams.items():
        ends = []
        for end, side in ((stream.source, "from"), (stream.target, "to")):
            ends.append(f"unit {end}" if end else f"{side} outside {name}")
            if not end:
                nodes.append(Node(ends[-1], shape="point"))
        (flow, sigma), tags = flows[name], stream_tags[name]
        known = math.isfinite(flow)
        amount = (f"{flow:,.0f}" if abs(flow) >= 1000 else f"{flow:.3g}") if known else "?"
        note = f"{name}: {flow:.5g} ± {wording.INTERVAL * sigma:.2g}" if known else f"{name}: unobservable"
        label = " ".join([*tags, f"{name}: {amount}"])
        edges.append(
            Edge(ends[0], ends[1], label, abs(flow) if known else None, "bad" if tags else "neutral", note)
        )
    return nodes, edges
