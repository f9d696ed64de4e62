"""A reconciliation as one page. It opens with what to repair, what was lost, and the totals."""

import math

import numpy as np

from datarec_models.analysis.procedure import ReconciledRun
from datarec_models.closing.books import Closing
from datarec_models.flowsheet.parts import UNIT_QUANTITIES
from datarec_models.frames.faults import is_leak, name_of
from datarec_models.frames.tables import RunFrames
from datarec_models.plants.flowsheet_plant import FlowsheetPlant
from datarec_models.plants.plant import meter_keys
from datarec_models.report import charts, wording
from datarec_models.report.findings import headline
from plant_io.report import how_read
from plant_io.report.network import Edge, Node
from plant_io.report.page import Page

_MOST_CHARTS, _MOST_ERROR_CHARTS = 3, 40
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


def build_page(result: RunFrames, run: ReconciledRun, whole_run: Closing) -> Page:
    labels, periods, plant = run.calendar.labels, result.periods, run.plant
    span = labels[0] if len(labels) == 1 else f"{labels[0]} to {labels[-1]}"
    page = Page(f"Reconciliation: {plant.name}" if plant.name else "Reconciliation", span)
    for message in headline(result, run):
        page.alert(*message)
    if result.notes:
        page.alert("Notes", "warning", "\n".join(result.notes))
    page.figures(wording.key_figures(result, run, whole_run))
    if len(labels) > 1 and len(whole_run.totals) or len(whole_run.kpis):
        _add_books(page, result, run, whole_run)
    _add_faults(page, result, run)
    period = wording.focus_period(run)
    if isinstance(plant, FlowsheetPlant):
        page.heading("Flowsheet")
        caption = f"Reconciled flows at {run.history.labels[period]}. Meters to check and leaks are red."
        page.network(*_network(plant, run, period), caption=caption)
    if periods["p_value"].notna().any() and len(periods) > 1:
        page.heading("Over time")
        caption = "Chi-square measures how far a period's readings are from closing the balances."
        page.chart(charts.chi_square_chart(periods, run.options.significance), caption)
    if periods["chi_square"].notna().iloc[period]:
        _add_period(page, result, run, period)
    _add_records(page, result)
    how_read.add_to_page(page, run.history.how_read)
    page.heading("How to read this")
    for text in (wording.error_model(run), *_EXPLANATIONS):
        page.paragraph(text)
    return page


def _add_books(page: Page, result: RunFrames, run: ReconciledRun, whole_run: Closing) -> None:
    page.heading("Totals")
    page.paragraph(wording.basis(run))
    if len(whole_run.kpis):
        page.table(wording.totals(whole_run.kpis), caption="KPIs")
    accused, unit = set(result.meters_to_check["name"]), wording.total_unit(run)
    totals = whole_run.totals.sort_values("name", key=lambda names: ~names.isin(accused), kind="stable")
    tones = ["bad" if name in accused else None for name in totals["name"]]
    page.table(wording.totals(totals), caption=f"Streams, in {unit}" if unit else "Streams", tones=tones)
    balances = whole_run.balances.drop(columns=["start", "end"])
    balances = balances.drop(
        columns=[name for name in ("stock_change", "unaccounted") if (balances[name] == 0).all()]
    )
    tones = ["bad" if name in set(result.leaks["unit"]) else None for name in balances["unit"]]
    balances = balances.rename(columns=lambda name: name.replace("_", " "))
    page.table(balances, caption="Each unit's balance", tones=tones, collapsed=len(balances) > 20)
    for table, whole, name in (
        (result.kpis, whole_run.kpis, "KPIs"),
        (result.totals, whole_run.totals, "Streams"),
    ):
        if len(table) > len(whole):
            page.table(
                wording.totals(table, dated=True), caption=f"{name}, stretch by stretch", collapsed=True
            )
    for sentence in wording.advice(result):
        page.paragraph(sentence)


def _add_faults(page: Page, result: RunFrames, run: ReconciledRun) -> None:
    found, keys = run.diagnosis, meter_keys(run.plant)
    if found.meters:
        page.heading("Meters to check")
        table = wording.meters_to_check(result)
        shared = " Meters of one rank cannot be told apart." * bool(table["rank"].duplicated().any())
        page.table(table, caption=f"The strongest evidence comes first.{shared}", tones=["bad"] * len(table))
    if len(run.calendar.labels) == 1:
        return
    faults = [fault for verdict in found.meters for fault in verdict.faults if not is_leak(run, fault)]
    for fault in faults[:_MOST_ERROR_CHARTS]:
        tag = name_of(run, fault)
        title = f"{tag}, {wording.described(*run.plant.keys[keys[fault.source]])}"
        if np.isfinite(fault.observed).any():
            page.chart(charts.error_chart(run, fault, title, run.history.units.get(tag, "")))
    if found.leaks:
        page.heading("Leaks")
    for verdict in found.leaks[:_MOST_ERROR_CHARTS]:
        page.chart(charts.error_chart(run, verdict.lead, name_of(run, verdict.lead), wording.flow_unit(run)))


def _add_period(page: Page, result: RunFrames, run: ReconciledRun, period: int) -> None:
    page.heading(f"Measured against reconciled, at {run.history.labels[period]}")
    page.paragraph(f"{wording.global_test(result, period)} {wording.basis(run)}")
    meters = result.meters[result.meters["period"] == period]
    if (meters["reading"] - meters["reconciled"]).notna().any():
        page.chart(charts.adjustments_chart(meters))
    table, tones = wording.period_estimates(result, run, period)
    page.table(table, tones=tones, caption="Estimates", collapsed=len(table) > 40)
    imbalances = result.imbalances[result.imbalances["period"] == period].dropna(subset="before")
    page.heading("Imbalances before and after")
    page.paragraph("Only a balance whose quantities are all read has an imbalance before reconciliation.")
    for _, balances in list(imbalances.groupby("balance", sort=False))[:_MOST_CHARTS]:
        page.chart(charts.imbalance_chart(balances))


def _add_records(page: Page, result: RunFrames) -> None:
    periods = result.periods
    unusual = periods[periods["alarm"] | periods["suspects"].map(bool) | (periods["status"] != "optimal")]
    if len(periods) > 1 and len(unusual):
        page.heading("Periods with an alarm, a suspect or no result")
        table = unusual.drop(columns=["period", "alarm", "down"]).assign(
            suspects=unusual["suspects"].map(", ".join)
        )
        page.table(table, caption="Periods", collapsed=len(table) > 10)
    if len(result.set_aside):
        page.heading("Readings set aside")
        page.table(wording.set_aside_counts(result), max_rows=30)


def _network(plant: FlowsheetPlant, run: ReconciledRun, period: int) -> tuple[list[Node], list[Edge]]:
    accused = {fault.source for verdict in run.diagnosis.meters for fault in verdict.faults}
    stream_tags: dict[str, list[str]] = {}
    unit_tags = {name_of(run, verdict.lead): ["leaks"] for verdict in run.diagnosis.leaks}
    flows = {}
    for place, (key, meters) in enumerate(zip(plant.keys, plant.key_meters, strict=True)):
        owners = unit_tags if key.quantity in UNIT_QUANTITIES else stream_tags
        owners.setdefault(key.owner, []).extend(
            plant.meters[meter].tag for meter in meters if meter in accused
        )
        if key.quantity == "flow":
            flows[key.owner] = (
                run.tables.reconciled[period, place],
                run.tables.sigma[period, place],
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
