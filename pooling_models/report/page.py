"""A plan as one HTML page."""

from typing import Any

import numpy as np

from plant_io.report import how_read
from plant_io.report.network import Edge, Node
from plant_io.report.page import Page
from pooling_models.findings import Findings
from pooling_models.network.data import Limit, Network
from pooling_models.report.blend_sheets import blended_places
from pooling_models.report.charts import quality_chart, recipe_chart
from pooling_models.report.gantt import gantt_chart
from pooling_models.report.summary import (
    TONES,
    Tables,
    advice_tables,
    headline,
    product_totals,
    readable_limits,
    relaxed_line,
    trouble_tables,
)
from pooling_models.report.time_charts import TimeAxis, blend_chart, quality_trends, stock_chart
from pooling_models.simulation import Simulation

# What still reads well in one picture or open table. The workbook has everything.
_LABELLED_ARCS, _DRAWN_ARCS = 30, 70
_RECIPE_BARS, _MOST_BARS = 16, 60
_QUALITY_PANELS, _STOCK_PANELS = 9, 24
_BLEND_PANELS, _TREND_LINES = 8, 6
_OPEN_ROWS, _MOST_FIGURES = 15, 5


def page_of(findings: Findings, tables: Tables, warning: str = "") -> Page:
    network = findings.network
    page = Page(
        network.name,
        f"Blend plan, with volumes in {network.volume_unit}" if network.volume_unit else "Blend plan",
    )
    page.alert(findings.message, TONES.get(findings.status, "bad"))
    for note in filter(None, [warning, *findings.notes]):
        page.alert(note, "warning")
    figures = headline(findings)
    page.figures(dict(list(figures.items())[:_MOST_FIGURES]))
    if findings.simulation is None:
        for title, frame in advice_tables(findings).items():
            page.heading(title)
            page.table(frame)
        if relaxed := relaxed_line(findings):
            page.alert(relaxed, detail="It is in relaxed_plan.html and relaxed_plan.xlsx.")
        how_read.add_to_page(page, network.how_read)
        return page
    for title, frame in trouble_tables(findings, tables).items():
        page.heading(title)
        page.table(frame)
    time = TimeAxis(findings.given)
    if "schedule" in tables:
        _add_schedule(page, findings, tables["schedule"], time)
    _add_flows(page, network, findings.simulation, tables["flows"])
    _add_blends(page, network, tables["blends"], time)
    _add_recipes(page, findings, tables)
    _add_stock(page, network, tables["stock"], time)
    _add_qualities(page, tables["qualities"], time)
    _add_economics(page, findings, tables)
    if findings.stopped_by != "checked":
        _add_limits(page, findings, tables)
    how_read.add_to_page(page, network.how_read)
    return page


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _add_schedule(page: Page, findings: Findings, schedule: Any, time: TimeAxis) -> None:
    page.heading("Schedule")
    if (cost := findings.cost_of_rules) is not None:
        free = findings.money((findings.profit or 0.0) + cost)
        page.paragraph(
            f"The rules of operation cost {findings.money(cost)}: "
            f"the best plan that was found without them earns {free}."
        )
    if len(schedule):
        caption = (
            "What each tank and blender does, with the volumes. blend_sheets.html has the order of running."
        )
        page.chart(gantt_chart(schedule, findings.network, time), caption)
        table = schedule.loc[:, (schedule != "").any()].rename(columns={"changeover_from": "changed from"})
        page.table(table, caption="Schedule by period", collapsed=True)


def _add_flows(page: Page, network: Network, simulation: Simulation, flows: Any) -> None:
    totals = simulation.flows.sum(axis=0)
    used = totals > 1e-7 * totals.max()
    small = totals.size <= _LABELLED_ARCS
    drawn = np.ones(totals.size, dtype=bool) if small else used.copy()
    caption = "Total flows over all periods." if len(network.periods) > 1 else "The flow on each arc."
    if drawn.sum() > _DRAWN_ARCS:
        drawn[np.argsort(-totals)[_DRAWN_ARCS:]] = False
        share = totals[drawn].sum() / totals.sum()
        caption += f" These are the {_DRAWN_ARCS} largest of the {used.sum()} arcs in use,"
        caption += f" with {share:.0%} of the volume."
    elif not drawn.all():
        caption += " Unused arcs are left out."
    edges = [
        Edge(
            arc.source,
            arc.target,
            _figure(total) * bool(in_use and drawn.sum() <= _LABELLED_ARCS),
            total * in_use,
            note=f"{arc.name}: {total:,.6g}",
        )
        for arc, total, in_use, is_drawn in zip(network.arcs, totals, used, drawn, strict=True)
        if is_drawn
    ]
    ends = {name for edge in edges for name in (edge.source, edge.target)}
    nodes = [Node(feed.name, side="left") for feed in network.feeds]
    nodes += [Node(pool.name, shape="tank" if pool.tank else "round") for pool in network.pools]
    nodes += [Node(product.name, side="right") for product in network.products]
    page.heading("Flows")
    if edges:
        page.network([node for node in nodes if node.name in ends], edges, caption)
    page.table(flows[flows["flow"] > 1e-7 * flows["flow"].max()], caption="Flows by period", collapsed=True)


def _add_blends(page: Page, network: Network, blends: Any, time: TimeAxis) -> None:
    shown = blends[blends["to"].isin(blended_places(network)[:_BLEND_PANELS])]
    if len(shown) and len(network.periods) > 1:
        page.heading("Blends")
        caption = "What is pumped in each period. blend_sheets.html has a sheet to print for each."
        page.chart(blend_chart(shown, network.periods, time, network.volume_unit), caption)


def _add_economics(page: Page, findings: Findings, tables: Tables) -> None:
    network, parts, giveaway = findings.network, tables["economics"], tables["giveaway"]
    page.heading("Economics")
    parts = parts[(parts["amount"] != 0) | parts["item"].isin(["profit", "margin"])]
    tones = ["good" if item in ("profit", "margin") else None for item in parts["item"]]
    page.table(
        parts.rename(columns={"amount": network.currency or "amount"}),
        caption="The margin charges the opening stock at its closing value",
        tones=tones,
    )
    if findings.valuation.limits is None:
        return
    components = tables["components"].rename(
        columns={"value": "value of one more unit", "break_even_price": "break-even price"}
    )
    page.table(
        components.dropna(axis=1, how="all"), caption="Components", collapsed=len(components) > _OPEN_ROWS
    )
    specifications = tables["specifications"]
    if len(specifications):
        names = [
            network.describe(Limit(kind, where, item, 0, 0.0), "")
            for where, kind, item in specifications[["where", "limit", "item"]].to_numpy()
        ]
        frame = (
            specifications.assign(limit=names)
            .drop(columns=["where", "item"])
            .rename(columns=lambda name: name.replace("_", " "))
        )
        page.table(
            frame,
            caption="Specifications: the profit for each unit that one moves in all periods",
            collapsed=len(frame) > _OPEN_ROWS,
        )
    costly = giveaway[giveaway["cost"] > 0].sort_values("cost", ascending=False).drop(columns="where")
    if len(costly):
        costly = costly.assign(limit=costly["limit"].str.removeprefix("quality_")).rename(
            columns={"unit_value": "worth of a unit"}
        )
        page.table(
            costly,
            caption="Giveaway, priced at what the quality is worth where it binds",
            collapsed=len(costly) > _OPEN_ROWS,
        )


def _add_recipes(page: Page, findings: Findings, tables: Tables) -> None:
    recipes = tables["recipes"]
    page.heading("Recipes")
    if len(recipes):
        bars, caption = recipes["product"], "Each product traced back to its feeds"
        if len(findings.network.periods) > 1:
            dated = bars + ", " + recipes["period"].astype(str)
            bars, caption = (
                (dated, caption)
                if dated.nunique() <= _RECIPE_BARS
                else (bars, f"{caption}, over all periods")
            )
        order = recipes["product"].map([product.name for product in findings.network.products].index)
        ordered = recipes.assign(bar=bars).iloc[np.argsort(order.to_numpy(), kind="stable")]
        volumes = ordered.pivot_table("volume", "bar", "component", aggfunc="sum", fill_value=0.0, sort=False)
        page.chart(recipe_chart(volumes.head(_MOST_BARS)), f"{caption}.")
    page.table(product_totals(tables), caption="Products, over all periods")
    percent = recipes.assign(share=100 * recipes["share"]).rename(columns={"share": "share, %"})
    page.table(percent, caption="Recipes by period", collapsed=True)


def _add_stock(page: Page, network: Network, stock: Any, time: TimeAxis) -> None:
    if len(stock):
        shown = stock[stock["pool"].isin(list(network.tanks)[:_STOCK_PANELS])]
        page.heading("Stock")
        caption = "Stock at the end of each period. The dashed lines are the heel and the capacity."
        page.chart(stock_chart(shown, time, network.volume_unit), caption)
        page.table(stock, caption="Stock by period", collapsed=True)


def _add_qualities(page: Page, qualities: Any, time: TimeAxis) -> None:
    limited = qualities[qualities["giveaway"].notna()]
    if not len(limited):
        return
    page.heading("Qualities")
    binding = (limited["giveaway"] == 0).groupby(limited["quality"], sort=False).sum()
    charted = binding.sort_values(ascending=False, kind="stable").index[:_QUALITY_PANELS]
    places = limited["where"].unique()[:_MOST_BARS]
    caption = "The band is what the limits allow. An orange dot is on a limit; a blue one gives quality away."
    over_time = len(time.labels) > 1 and len(places) <= _TREND_LINES
    if over_time:
        caption = (
            "The dashed lines are the limits. An orange dot is on a limit; any other gives quality away."
        )
    elif limited["period"].nunique() > 1:
        caption += " Each row has a dot for each period, the first at the top."
    if len(binding) > len(charted):
        caption += f" These are the {len(charted)} of {len(binding)} qualities that bind most often."
    rows = qualities if over_time else limited
    rows = rows[rows["quality"].isin(charted) & rows["where"].isin(places)]
    page.chart(quality_trends(rows, time) if over_time else quality_chart(rows), caption)
    caption = "Each limited quality and its giveaway, the distance to the nearer limit"
    if len(limited) > 500:
        closest = limited.groupby(["where", "quality"], sort=False)["giveaway"].idxmin()
        limited, caption = limited.loc[closest], f"{caption}, in the period when that is least"
    tones = ["warning" if giveaway == 0 else None for giveaway in limited["giveaway"]]
    page.table(limited, caption=caption, tones=tones, collapsed=len(limited) > _OPEN_ROWS, max_rows=1000)


def _add_limits(page: Page, findings: Findings, tables: Tables) -> None:
    limits = readable_limits(tables["limits"])
    if not len(limits):
        return
    page.heading("Binding limits")
    currency = f", in {findings.network.currency}," if findings.network.currency else ""
    page.paragraph(
        f"The profit{currency} that is gained for each unit that a limit is eased, and lost for each "
        "unit that it is tightened. The figures hold for small changes to one limit. Those that matter most "
        "come first."
    )
    page.table(limits.head(_OPEN_ROWS))
    if len(limits) > _OPEN_ROWS:
        page.table(limits.iloc[_OPEN_ROWS:], caption="The other binding limits", collapsed=True)
