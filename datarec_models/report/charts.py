"""The page's charts."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri

from datarec_models.analysis.procedure import ReconciledRun
from datarec_models.faults.findings import Fault
from datarec_models.faults.verdicts import ALLOWED
from datarec_models.report.wording import INTERVAL
from plant_io.report.charts import new_chart
from plant_io.report.values import TONE_COLORS

_GREY = "#7f8b99"
_MOST_BARS = 45
_MOST_TICKS = 5
_RASTER_FROM = 1500  # points; more would make the page slow to draw


def _time_axis(axes: Any, labels: list[str]) -> None:
    """Periods are evenly spaced, so that a repeated hour does not fold back."""
    ticks = np.unique(np.linspace(0, len(labels) - 1, _MOST_TICKS).round().astype(int))
    axes.set_xticks(ticks, [labels[tick][:16].replace(" ", "\n") for tick in ticks])


def _name_axis(axes: Any, names: list[str]) -> None:
    axes.set_xticks(range(len(names)), [name[:22] for name in names], rotation=90 if len(names) > 8 else 0)
    axes.grid(axis="x", visible=False)


def _legend(axes: Any) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderaxespad=0.1)


def adjustments_chart(meters: pd.DataFrame) -> Any:
    """One period's readings against their reconciled values, in each meter's sigmas so that all fit."""
    meters = meters.assign(offset=(meters["reading"] - meters["reconciled"]) / meters["reading_sigma"])
    meters = meters.dropna(subset="offset")
    meters = meters.loc[meters["score"].abs().fillna(0).nlargest(_MOST_BARS).index].sort_index()
    figure, axes = new_chart(height=3.8)
    places = np.arange(len(meters))
    width = INTERVAL * meters["sigma"] / meters["reading_sigma"]
    axes.bar(
        places, 2 * width, 0.7, bottom=-width, color="#bcd5e8", label="reconciled, with its 95% interval"
    )
    axes.axhline(0, color=TONE_COLORS["neutral"], linewidth=1)
    suspect = meters["suspect"].to_numpy()
    for chosen, color, label in (
        (~suspect, "#35414f", "reading, with its own"),
        (suspect, TONE_COLORS["bad"], "suspect"),
    ):
        if chosen.any():
            axes.errorbar(
                places[chosen],
                meters["offset"][chosen],
                INTERVAL,
                fmt="o",
                color=color,
                markersize=4,
                linewidth=1,
                label=label,
            )
    axes.set_ylabel("reading less reconciled (sigmas)")
    _name_axis(axes, meters["tag"].tolist())
    _legend(axes)
    return figure


def imbalance_chart(imbalances: pd.DataFrame) -> Any:
    """One period's balances of one kind."""
    imbalances = imbalances.loc[imbalances["before"].abs().nlargest(_MOST_BARS).index].sort_index()
    figure, axes = new_chart(height=2.8)
    places = np.arange(len(imbalances))
    axes.use_sticky_edges = False
    axes.bar(places, imbalances["before"], 0.6, color="#e69f00", label="as read")
    axes.plot(places, imbalances["after"], "D", color=TONE_COLORS["good"], markersize=5, label="reconciled")
    axes.axhline(0, color=_GREY, linewidth=1)
    axes.set_xlim(-1, len(imbalances))
    axes.set_ylabel("in less out")
    axes.set_title(imbalances["balance"].iloc[0].replace("_", " ", 2), loc="left")
    _name_axis(axes, imbalances["name"].tolist())
    _legend(axes)
    return figure


def chi_square_chart(periods: pd.DataFrame, significance: float) -> Any:
    figure, axes = new_chart()
    tested = periods["p_value"].notna()
    limit = chdtri(periods["dof"].where(tested), significance)
    many = len(periods) > _RASTER_FROM
    for alarm, color, label in (
        (False, TONE_COLORS["neutral"], "passes"),
        (True, TONE_COLORS["bad"], "fails"),
    ):
        chosen = periods[tested & (periods["alarm"] == alarm)]
        axes.plot(
            chosen["period"],
            chosen["chi_square"],
            "o",
            markersize=1.5 if many else 3.5,
            color=color,
            label=label,
            rasterized=many,
        )
    axes.plot(
        periods["period"],
        limit,
        "_" if many or len(periods) < 3 else "-",
        drawstyle="steps-mid",
        color=_GREY,
        linewidth=1,
        label="limit",
        rasterized=many,
    )
    if periods["chi_square"].max() > 20 * np.nanmax(limit):
        axes.set_yscale("symlog", linthresh=1.0)
    axes.set_ylim(bottom=0)
    axes.set_ylabel("chi-square")
    _time_axis(axes, periods["time"].tolist())
    _legend(axes)
    return figure


def error_chart(run: ReconciledRun, fault: Fault, title: str, unit: str) -> Any:
    """A meter's error or a unit's loss over time: as each period shows it, and as the diagnosis has it."""
    figure, axes = new_chart(height=2.6)
    many = fault.observed.size > _RASTER_FROM
    axes.plot(
        fault.observed,
        "o",
        markersize=1.5 if many else 2.5,
        color=_GREY,
        alpha=0.55,
        label="each period",
        rasterized=many,
    )
    if is_meter := fault.source < len(run.plant.meters):
        sigmas = run.error_sigmas[:-1, fault.source]
        allowed = ALLOWED * float(np.median(sigmas[sigmas > 0])) if (sigmas > 0).any() else 0.0
        axes.axhspan(-allowed, allowed, color="#d6e7f3", label="what its sigma allows", zorder=0)
    if fault.kind != "noisy":
        line = np.where(run.at_zero[:, fault.source], np.nan, fault.error) if is_meter else fault.error
        axes.plot(
            line, color=TONE_COLORS["bad"], linewidth=1.6, label="the fault, as fitted", rasterized=many
        )
    axes.axhline(0, color=_GREY, linewidth=1)
    axes.set_ylabel(("reading less truth" if is_meter else "lost") + (f" ({unit})" if unit else ""))
    axes.set_title(title[:50], loc="left")
    _time_axis(axes, run.calendar.labels)
    _legend(axes)
    return figure
