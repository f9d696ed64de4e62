"""The charts that have time along the bottom."""

import datetime
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from plant_io.report.values import TONE_COLORS
from pooling_models.files.period_labels import position_of
from pooling_models.network.data import Network, period_text
from pooling_models.report.charts import COLORS, INK, panels_for

_LIMIT_LINE = {"color": "#777777", "linestyle": "--", "linewidth": 1, "baseline": None}
_LABEL_CHARACTERS = 84  # across the page


class TimeAxis:
    """Each period is as wide as it is long: by its stated length, or else by its date."""

    def __init__(self, network: Network) -> None:
        self.labels = [period_text(label) for label in network.periods]
        positions = [position_of(label) for label in self.labels]
        days = [position.rank for position in positions if position and position.family == "date"]
        lengths = np.ones(len(self.labels))
        if len(days) == len(self.labels) > 1 and np.all(np.diff(days) > 0):
            lengths = np.append(np.diff(days), days[-1] - days[-2])
            if all(day.is_integer() for day in days) and all("-" in label[:5] for label in self.labels):
                self.labels = [
                    f"{date.day} {date:%b}" for date in map(datetime.date.fromordinal, map(int, days))
                ]
        self.edges = np.append(0.0, np.cumsum(network.period_lengths or lengths))
        self.middles = (self.edges[:-1] + self.edges[1:]) / 2

    def label(self, axes: Any, columns: float) -> None:
        room = self.edges[-1] * (2 + max(map(len, self.labels))) / (_LABEL_CHARACTERS / columns)
        shown = [0]
        for period, middle in enumerate(self.middles):
            shown += [period] * bool(middle - self.middles[shown[-1]] >= room)
        axes.set_xticks(self.middles[shown], [self.labels[period] for period in shown])
        axes.set_xlim(0, self.edges[-1])
        axes.grid(False, axis="x")


def stock_chart(stock: Any, time: TimeAxis, unit: str, others: Mapping[str, Any] | None = None) -> Any:
    """With `others`, their stock tables are drawn too, under their names."""
    figure, panels = panels_for(stock["pool"].nunique(), 3, 1.9, 0.4)
    for axes, (pool, rows) in zip(panels, stock.groupby("pool", sort=False), strict=True):
        for (name, table), color in zip(
            (others or {"": stock}).items(), COLORS if others else [INK], strict=False
        ):
            own = table[table["pool"] == pool].set_index("period").reindex(rows["period"])
            first = own["opening"].notna().to_numpy().argmax()
            levels = np.append(np.nan, own["closing"].to_numpy(dtype=float))
            levels[first] = own["opening"].iloc[first]
            axes.plot(time.edges, levels, color=color, label=name, clip_on=False)
        for limit in ("min_stock", "max_stock"):
            axes.stairs(rows[limit].where(rows[limit] > 0), time.edges, **_LIMIT_LINE)
        time.label(axes, min(len(panels), 3))
        axes.set(title=pool, ylabel=unit, ylim=(0, None))
    if others:
        figure.legend(
            *panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False
        )
    return figure


def blend_chart(blends: Any, periods: Sequence[int | str], time: TimeAxis, unit: str) -> Any:
    """A panel for each place, with what goes into it stacked in each period."""
    figure, panels = panels_for(blends["to"].nunique(), 1 if blends["to"].nunique() < 4 else 2, 2.1, 0.3)
    order = blends.groupby("from")["volume"].sum().sort_values(ascending=False).index
    colors, bars = dict(zip(order, COLORS, strict=False)), {}
    for axes, (place, rows) in zip(panels, blends.groupby("to", sort=False), strict=True):
        volumes = (
            rows.pivot_table("volume", "period", "from", aggfunc="sum").reindex(list(periods)).fillna(0.0)
        )
        bottom = np.zeros(len(periods))
        for source in (source for source in order if source in volumes):
            heights, color = volumes[source].to_numpy(), colors.get(source, "#cccccc")
            bars[source if source in colors else "others"] = axes.bar(
                time.middles, heights, 0.85 * np.diff(time.edges), bottom, color=color, alpha=0.85
            )
            bottom = bottom + heights
        time.label(axes, 1 if len(panels) < 4 else 2.4)
        axes.set(title=f"Into {place}", ylabel=unit)
    figure.legend(bars.values(), bars.keys(), loc="outside right upper", frameon=False)
    return figure


def quality_trends(qualities: Any, time: TimeAxis) -> Any:
    """A panel for each quality. Each place has a line, and its limits dashed in the same colour."""
    figure, panels = panels_for(qualities["quality"].nunique(), 3, 2.0, 0.5)
    colors, lines = dict(zip(qualities["where"].unique(), COLORS[0:1] + COLORS[2:], strict=False)), {}
    for axes, (name, rows) in zip(panels, qualities.groupby("quality", sort=False), strict=True):
        for place, own in rows[rows["where"].isin(colors)].groupby("where", sort=False):
            size, binding = 3.5 if len(own) <= 31 else 1.5, (own["giveaway"] == 0).to_numpy()
            (lines[place],) = axes.plot(
                time.middles, own["value"], "o-", color=colors[place], markersize=size, linewidth=1.2
            )
            axes.plot(
                time.middles[binding],
                own["value"][binding],
                "o",
                color=TONE_COLORS["warning"],
                markersize=size + 0.5,
            )
            for side in ("min", "max"):
                axes.stairs(own[side], time.edges, **_LIMIT_LINE | {"color": colors[place]})
        low, high = axes.get_ylim()
        margin = max(0.08 * (high - low), 0.002 * abs(high)) if math.isfinite(high - low) else 0.0
        axes.set(
            title=f"{name} ({unit})" if (unit := rows["unit"].iloc[0]) else name,
            ylim=(low - margin, high + margin),
        )
        time.label(axes, min(len(panels), 3))
    figure.legend(lines.values(), lines.keys(), loc="outside upper center", ncols=6, frameon=False)
    return figure
