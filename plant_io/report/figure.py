"""A Matplotlib figure that draws users' names as they are."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import LogFormatter, NullFormatter, StrMethodFormatter

from plant_io.report.values import shown

_SETTINGS_LOCK = threading.RLock()


@contextmanager
def own_settings(settings: dict[Any, Any]) -> Iterator[None]:
    """Matplotlib's settings are global, so threads take turns. Only these keys are put back afterwards."""
    with _SETTINGS_LOCK:
        before = {key: matplotlib.rcParams[key] for key in settings}
        try:
            matplotlib.rcParams.update(settings)
            yield
        finally:
            matplotlib.rcParams.update(before)


class PlainTextFigure(Figure):
    """Matplotlib would read what stands between two dollar signs as mathematics, and fail on most of it."""

    def draw(self, renderer: Any) -> None:
        for axis in (axis for axes in self.axes for axis in (axes.xaxis, axes.yaxis)):
            if isinstance(axis.get_major_formatter(), LogFormatter):  # its labels are mathematics
                axis.set_major_formatter(StrMethodFormatter("{x:g}"))
                axis.set_minor_formatter(NullFormatter())
        with own_settings({"text.parse_math": False}):
            for text in self.findobj(Text):
                text.set_parse_math(False)
                text.set_text(shown(text.get_text()))
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def figure_svg(figure: Any) -> bytes:
    """The same bytes at every run. The browser draws the text, so that every alphabet shows."""
    picture = io.BytesIO()
    with own_settings({"svg.fonttype": "none", "svg.hashsalt": "page"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        figure.savefig(picture, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return picture.getvalue()
