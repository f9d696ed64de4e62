"""The schedule as a Gantt chart: a row for each tank and blender."""

from typing import Any

from matplotlib.patches import Patch

from plant_io.report.charts import new_chart
from pooling_models.network.data import Network
from pooling_models.report.charts import COLORS
from pooling_models.report.time_charts import TimeAxis

_FILL, _DRAW, _STAND = "#8fb8de", "#f2b872", "#e3e3e3"
_MOST_ROWS = 40
_LABELLED_PERIODS = 21  # in more, a volume does not fit its bar


def gantt_chart(schedule: Any, network: Network, time: TimeAxis) -> Any:
    places = list(dict.fromkeys(schedule["where"]))[:_MOST_ROWS]
    number = {label: period for period, label in enumerate(network.periods)}
    figure, axes = new_chart(width=10, height=1.2 + 0.4 * len(places))
    # The first two colours are too like those of filling and drawing.
    colors = dict(zip(dict.fromkeys(filter(None, schedule["grade"])), COLORS[2:], strict=False))
    legend: dict[str, Any] = {}
    for row in schedule[schedule["where"].isin(places)].itertuples():
        period, line = number[row.period], places.index(row.where)
        left, right = time.edges[period : period + 2]
        parts = [("fill", _FILL, row.received), ("draw", _DRAW, row.drawn)]
        parts = [part for part in parts if part[0] in row.activity]
        if row.activity == "stand":
            parts = [("stand for certification", _STAND, 0.0)]
        elif row.activity == "blend" or (row.grade and row.activity == "draw"):
            parts = [(f"{row.activity} {row.grade}".strip(), colors.get(row.grade, COLORS[-2]), row.drawn)]
        for index, (name, color, volume) in enumerate(parts):
            height = 0.8 / len(parts)
            middle = line - 0.4 + height * (index + 0.5)
            style: dict[str, Any] = {
                "facecolor": color,
                "edgecolor": "white",
                "alpha": 1.0 if color in (_FILL, _DRAW, _STAND) else 0.55,
            }
            if color == _STAND:
                style |= {"hatch": "///"}
            axes.barh(middle, right - left, height, left, **style)
            legend.setdefault(name, Patch(**style))
            if volume and len(number) <= _LABELLED_PERIODS:
                text = (
                    f"{volume:,.0f}" if volume >= 100 else f"{volume:.3g}" if volume >= 1 else f"{volume:.2g}"
                )
                axes.text(
                    (left + right) / 2, middle, text, ha="center", va="center", fontsize=8 - len(parts) // 2
                )
        if row.changeover_from:
            (legend["change of grade"],) = axes.plot(
                [left, left], [line - 0.42, line + 0.42], "k", linewidth=2.5, clip_on=False
            )
    axes.set_yticks(range(len(places)), places)
    axes.set_ylim(len(places) - 0.4, -0.6)
    time.label(axes, 0.8)
    axes.grid(False)
    names = sorted(legend, key=lambda name: (name not in ("fill", "draw"), name != "fill", name))
    figure.legend([legend[name] for name in names], names, loc="outside upper center", ncols=6, frameon=False)
    return figure
