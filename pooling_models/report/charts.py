"""The charts of a plan's page."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps

from plant_io.report.charts import new_chart
from plant_io.report.values import TONE_COLORS

_PALETTE = [*colormaps["tab20"].colors[0::2], *colormaps["tab20"].colors[1::2]]  # type: ignore[attr-defined]
COLORS = [color for number, color in enumerate(_PALETTE) if number % 10 != 7]  # grey is for the rest
_MOST_COMPONENTS = 14
INK, _BAND = "#1f5f9e", "#dfe8f1"


def panels_for(count: int, columns: int, height: float, extra: float = 0.0) -> tuple[Any, list[Any]]:
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure, axes = new_chart(width=10, height=extra + height * rows, rows=rows, columns=columns)
    panels = list(np.ravel(axes))
    for unused in panels[count:]:
        unused.set_visible(False)
    return figure, panels[:count]


def recipe_chart(volumes: Any) -> Any:
    """`volumes` has a row for each bar and a column for each component."""
    shares = 100 * volumes.div(volumes.sum(axis=1), axis=0)
    order = shares.sum().sort_values(ascending=False).index
    named = order if len(order) <= _MOST_COMPONENTS + 1 else order[:_MOST_COMPONENTS]
    parts = [(name, shares[name].to_numpy(), color) for name, color in zip(named, COLORS, strict=False)]
    if len(order) > len(named):
        parts.append(
            (
                f"{len(order) - len(named)} others",
                shares[order[len(named) :]].sum(axis=1).to_numpy(),
                "#cccccc",
            )
        )
    figure, axes = new_chart(width=10, height=max(0.9 + 0.32 * len(shares), 0.5 + 0.22 * len(parts)))
    left, bars = np.zeros(len(shares)), []
    for _, widths, color in parts:
        bars.append(
            axes.barh(range(len(shares)), widths, left=left, color=color, edgecolor="white", alpha=0.8)
        )
        labels = [f"{width:.0f}" if width >= 3.5 else "" for width in widths]
        axes.bar_label(bars[-1], labels, label_type="center", fontsize=8)
        left += widths
    axes.set_yticks(range(len(shares)), list(shares.index))
    axes.set(xlim=(0, 100), ylim=(len(shares) - 0.4, -0.6), xlabel="% of the volume")
    axes.grid(False)
    figure.legend(bars, [name for name, _, _ in parts], loc="outside right upper", frameon=False)
    return figure


def quality_chart(qualities: Any) -> Any:
    """A panel for each quality and a row for each mixture. The periods lie one under another in the row."""
    places = list(dict.fromkeys(qualities["where"]))
    periods = list(dict.fromkeys(qualities["period"]))
    columns = 2 if qualities["quality"].nunique() == 4 else 3
    figure, panels = panels_for(
        qualities["quality"].nunique(), columns, 0.8 + len(places) * (0.4 if len(places) < 6 else 0.2)
    )
    for number, (axes, (name, rows)) in enumerate(
        zip(panels, qualities.groupby("quality", sort=False), strict=True)
    ):
        thickness = 0.8 / len(periods)
        heights = (
            rows["where"].map(places.index) - 0.4 + thickness * (rows["period"].map(periods.index) + 0.5)
        )
        shown = rows[["value", "min", "max"]].to_numpy(dtype=float)
        low, high = np.nanmin(shown), np.nanmax(shown)
        margin = 0.12 * (high - low) if high - low > 1e-5 * abs(high) else 0.05 * abs(high) or 1.0
        start, end = rows["min"].fillna(low - margin), rows["max"].fillna(high + margin)
        for place in dict.fromkeys(rows["where"]):
            own = (rows["where"] == place).to_numpy()
            edges = np.ravel([heights[own] - thickness / 2, heights[own] + thickness / 2], order="F")
            axes.fill_betweenx(
                edges, np.repeat(start[own], 2), np.repeat(end[own], 2), color=_BAND, linewidth=0
            )
            for side in ("min", "max"):
                axes.plot(np.repeat(rows[side][own], 2), edges, color="#444444", linewidth=1)
        binding = (rows["giveaway"] == 0).to_numpy()
        size = 5 if len(periods) * len(places) <= 24 else 2.5
        for chosen, color in ((~binding, INK), (binding, TONE_COLORS["warning"])):
            axes.plot(
                rows["value"][chosen], heights[chosen], "o", color=color, markersize=size, markeredgewidth=0
            )
        unit = rows["unit"].iloc[0]
        axes.set_yticks(range(len(places)), places if number % columns == 0 else [""] * len(places))
        axes.set(title=f"{name} ({unit})" if unit else name, xlim=(low - margin, high + margin))
        axes.set_ylim(len(places) - 0.4, -0.6)
        axes.grid(False)
    return figure
