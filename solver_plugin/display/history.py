"""The iteration log as a table and as a plot."""

import io

import numpy as np
import pandas
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from solver_plugin.result import Iteration, Result

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_ERRORS = {
    "primal_infeasibility": ("constraint violation", "#0072B2", "-"),
    "dual_infeasibility": ("dual infeasibility", "#D55E00", "-"),
    "barrier_parameter": ("barrier parameter", "#009E73", "--"),
}
_MOST_MARKED = 60  # iterations; more markers would hide the lines


class _NotebookFigure(Figure):
    """Shows in a notebook without pyplot, whose global state a library should leave alone."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def history_table(result: Result) -> pandas.DataFrame:
    return pandas.DataFrame(result.history, columns=list(Iteration._fields)).set_index("iteration")


def convergence_plot(result: Result) -> Figure:
    table = history_table(result)
    figure = _NotebookFigure(figsize=(7.5, 5.0), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=(2, 3))
    marker = "." if len(table) <= _MOST_MARKED else ""
    above.plot(table.index, table["objective"], color="#333333", marker=marker)
    above.set(
        ylabel="objective", title=f"{result.status.replace('_', ' ')} after {result.iterations} iterations"
    )
    for column, (label, colour, style) in _ERRORS.items():
        values = table[column].to_numpy(dtype=float)
        below.plot(
            table.index, np.where(values > 0.0, values, np.nan), style, c=colour, marker=marker, label=label
        )
    below.set(yscale="log", xlabel="iteration", ylabel="error")
    below.xaxis.set_major_locator(MaxNLocator(integer=True))
    for count, iteration in enumerate(table.index[table["restoration"].to_numpy(dtype=bool)]):
        label = "" if count else "restoration"
        below.axvspan(iteration - 0.5, iteration + 0.5, color="#E5E5E5", linewidth=0, label=label)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    for axes in (above, below):
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    return figure
