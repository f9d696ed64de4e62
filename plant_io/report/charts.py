"""Matplotlib figures in the page's style."""

from typing import Any

from plant_io.report.values import TONE_COLORS

_SERIES = [
    TONE_COLORS["neutral"],
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#6b5ca5",
    "#8c6d46",
    "#7f8b99",
]
_INK, _RULE = "#35414f", "#c5ced8"
_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": _RULE,
    "axes.labelcolor": _INK,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e9edf2",
    "xtick.color": _INK,
    "ytick.color": _INK,
}


def new_chart(width: float = 9, height: float = 3.2, rows: int = 1, columns: int = 1) -> tuple[Any, Any]:
    """A figure of this size in inches, and its axes. It needs no screen, and shows itself in a notebook."""
    from matplotlib.rcsetup import cycler

    from plant_io.report.figure import PlainTextFigure, own_settings

    with own_settings({**_STYLE, "axes.prop_cycle": cycler(color=_SERIES)}):
        figure = PlainTextFigure(figsize=(width, height), layout="constrained")
        return figure, figure.subplots(rows, columns)
