"""Plans side by side, as one HTML page."""

from collections.abc import Mapping
from typing import Any

from plant_io.report.charts import new_chart
from plant_io.report.page import Page
from plant_io.report.values import TONE_COLORS
from pooling_models.findings import Findings
from pooling_models.report.comparison import comparison_notes, readable_cases, readable_tables
from pooling_models.report.summary import advice_tables
from pooling_models.report.time_charts import TimeAxis, stock_chart

_SHOWN_ROWS, _CHARTED_PLANS, _CHARTED_TANKS = 15, 6, 12


def comparison_page(
    plans: Mapping[str, Findings], tables: Mapping[str, Any], stocks: Mapping[str, Any]
) -> Page:
    (base_name, base), *others = plans.items()
    page = Page(f"{base.network.name}: plans compared", f"Each against '{base_name}'")
    for note in comparison_notes(plans):
        page.alert(note, "warning")
    page.heading("Profit")
    page.table(readable_cases(tables["cases"]))
    page.paragraph(
        "'Give or take' is the wider of the two open gaps: "
        "the change between the best possible plans lies within it."
    )
    if len(changes := tables["cases"].dropna(subset="change")) > 1:
        figure, axes = new_chart(width=10, height=0.9 + 0.35 * len(changes))
        colors = [TONE_COLORS["good" if change > 0 else "bad"] for change in changes["change"]]
        axes.barh(
            changes["case"].astype(str),
            changes["change"],
            color=colors,
            xerr=changes["uncertainty"].fillna(0.0),
            ecolor="#555555",
        )
        axes.set(xlabel=f"change in profit {base.network.currency}".strip(), ylim=(len(changes) - 0.4, -0.6))
        page.chart(figure, "The lines show what the open gaps leave in doubt.")
    if base_name in stocks and len(stock := stocks[base_name]):
        page.heading("Stock")
        shown = stock[stock["pool"].isin(list(base.network.tanks)[:_CHARTED_TANKS])]
        page.chart(
            stock_chart(
                shown,
                TimeAxis(base.given),
                base.network.volume_unit,
                dict(list(stocks.items())[:_CHARTED_PLANS]),
            )
        )
    for name, plan in others:
        page.heading(name)
        parts = readable_tables(tables, name) | advice_tables(plan)
        for title, frame in parts.items():
            page.table(frame.head(_SHOWN_ROWS), caption=title)
            if len(frame) > _SHOWN_ROWS:
                page.table(frame.iloc[_SHOWN_ROWS:], caption="The others", collapsed=True)
        if not parts:
            page.paragraph("Nothing differs.")
    return page
