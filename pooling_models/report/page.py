"""A plan as one HTML page."""

from typing import Any

import numpy as np

from plant_io.report import how_read
from plant_io.report.network import Edge, Node
from plant_io.report.page import Page
from pooling_models.network.data import Network
from pooling_models.outcome import Outcome
from pooling_models.report.charts import quality_chart, recipe_chart, stock_chart
from pooling_models.report.summary import TONES, headline, product_totals, readable_limits, summary_tables
from pooling_models.simulation import Simulation

# What still reads well in one picture or open table. The workbook has everything.
_LABELLED_ARCS, _DRAWN_ARCS = 30, 70
_RECIPE_BARS, _MOST_BARS = 16, 60
_QUALITY_PANELS, _STOCK_PANELS = 9, 24
_OPEN_ROWS = 15


def page_of(outcome: Outcome) -> Page:
    network = outcome.network
    page = Page(
        network.name,
        f"Blend plan, with volumes in {network.volume_unit}" if network.volume_unit else "Blend plan",
    )
    page.alert(outcome.message, TONES.get(outcome.status, "bad"))
    for note in outcome.notes:
        page.alert(note, "warning")
    page.figures(headline(outcome))
    if outcome.simulation is None:
        for title, frame in summary_tables(outcome).items():
            page.heading(title)
            page.table(frame)
        how_read.add_to_page(page, network.how_read)
        return page
    _add_flows(page, network, outcome.simulation, outcome.tables["flows"])
    _add_recipes(page, outcome)
    _add_stock(page, network, outcome.tables["stock"])
    _add_qualities(page, outcome.tables["qualities"])
    _add_limits(page, outcome)
    how_read.add_to_page(page, network.how_read)
    return page


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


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


def _add_recipes(page: Page, outcome: Outcome) -> None:
    recipes = outcome.tables["recipes"]
    page.heading("Recipes")
    if len(recipes):
        bars, caption = recipes["product"], "Each product traced back to its feeds"
        if len(outcome.network.periods) > 1:
            dated = bars + ", " + recipes["period"].astype(str)
            bars, caption = (
                (dated, caption)
                if dated.nunique() <= _RECIPE_BARS
                else (bars, f"{caption}, over all periods")
            )
        order = recipes["product"].map([product.name for product in outcome.network.products].index)
        ordered = recipes.assign(bar=bars).iloc[np.argsort(order.to_numpy(), kind="stable")]
        volumes = ordered.pivot_table("volume", "bar", "component", aggfunc="sum", fill_value=0.0, sort=False)
        page.chart(recipe_chart(volumes.head(_MOST_BARS)), f"{caption}.")
    page.table(product_totals(outcome), caption="Products, over all periods")
    percent = recipes.assign(share=100 * recipes["share"]).rename(columns={"share": "share, %"})
    page.table(percent, caption="Recipes by period", collapsed=True)


def _add_stock(page: Page, network: Network, stock: Any) -> None:
    if len(stock):
        shown = stock[stock["pool"].isin(list(network.tanks)[:_STOCK_PANELS])]
        page.heading("Stock")
        caption = "Stock at the end of each period. The dashed lines are the heel and the capacity."
        page.chart(stock_chart(shown, network.periods, network.volume_unit), caption)
        page.table(stock, caption="Stock by period", collapsed=True)


def _add_qualities(page: Page, qualities: Any) -> None:
    limited = qualities[qualities["giveaway"].notna()]
    if not len(limited):
        return
    page.heading("Qualities")
    binding = (limited["giveaway"] == 0).groupby(limited["quality"], sort=False).sum()
    charted = binding.sort_values(ascending=False, kind="stable").index[:_QUALITY_PANELS]
    places = limited["where"].unique()[:_MOST_BARS]
    caption = "The band is what the limits allow. An orange dot is on a limit; a blue one gives quality away."
    if limited["period"].nunique() > 1:
        caption += " Each row has a dot for each period, the first at the top."
    if len(binding) > len(charted):
        caption += f" These are the {len(charted)} of {len(binding)} qualities that bind most often."
    page.chart(
        quality_chart(limited[limited["quality"].isin(charted) & limited["where"].isin(places)]), caption
    )
    caption = "Each limited quality and its giveaway, the distance to the nearer limit"
    if len(limited) > 500:
        closest = limited.groupby(["where", "quality"], sort=False)["giveaway"].idxmin()
        limited, caption = limited.loc[closest], f"{caption}, in the period when that is least"
    tones = ["warning" if giveaway == 0 else None for giveaway in limited["giveaway"]]
    page.table(limited, caption=caption, tones=tones, collapsed=len(limited) > _OPEN_ROWS, max_rows=1000)


def _add_limits(page: Page, outcome: Outcome) -> None:
    limits = readable_limits(outcome.tables["limits"])
    if not len(limits):
        return
    page.heading("Binding limits")
    currency = f", in {outcome.network.currency}," if outcome.network.currency else ""
    page.paragraph(
        f"The profit{currency} that is gained for each unit that a limit is eased, and lost for each "
        "unit that it is tightened. The figures hold for small changes to one limit. Those that matter most "
        "come first."
    )
    page.table(limits.head(_OPEN_ROWS))
    if len(limits) > _OPEN_ROWS:
        page.table(limits.iloc[_OPEN_ROWS:], caption="The other binding limits", collapsed=True)
