"""A result as HTML, for a notebook."""

from collections.abc import Callable, Sequence
from html import escape

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.problem import Problem, Scaling
from solver_plugin.result import Result
from solver_plugin.scaling.report import worst_scaled

_MOST_ROWS = 12
_BARRIER_NOISE = 1e-7  # an inactive limit is left with a scaled multiplier of about the last mu
_SOLVED_COLOUR, _UNSOLVED_COLOUR = "#1a7f37", "#c2410c"
_CELL = "padding:2px 12px;text-align:{}"


def _row(cells: Sequence[str], tag: str = "td") -> str:
    sides = ["left", *["right"] * (len(cells) - 1)]
    inner = (
        f'<{tag} style="{_CELL.format(side)}">{escape(cell)}</{tag}>'
        for cell, side in zip(cells, sides, strict=True)
    )
    return f"<tr>{''.join(inner)}</tr>"


def _table(
    headings: Sequence[str], name: Callable[[int], str], columns: Sequence[Vector], units: Vector
) -> str:
    """All rows, or those with the largest multipliers, which are the last column; `units` scale those."""
    count = columns[0].size
    if count == 0:
        return ""
    sizes, inactive = np.abs(columns[-1]), columns[0] < columns[2]
    columns = [*columns[:-1], np.where(inactive & (sizes * units < _BARRIER_NOISE), 0.0, columns[-1])]
    shown = np.sort(np.argsort(-np.abs(columns[-1]), kind="stable")[:_MOST_ROWS])
    rows = [
        _row([name(int(index)), *("" if np.isinf(each[index]) else f"{each[index]:.6g}" for each in columns)])
        for index in shown
    ]
    note = (
        f"<small>The {shown.size} of {count:,} with the largest multipliers.</small>"
        if shown.size < count
        else ""
    )
    return f'<table style="margin:8px 0 0">{_row(headings, "th")}{"".join(rows)}</table>{note}'


def summary_html(result: Result, problem: Problem | None) -> str:
    colour = _SOLVED_COLOUR if result.status.solved else _UNSOLVED_COLOUR
    parts = [
        f'<b style="color:{colour}">{result.status.replace("_", " ")}</b>',
        f'<div style="white-space:pre-wrap">{escape(result.message)}</div>',
    ]
    if problem is not None:
        multipliers = result.multipliers
        scaling = result.scaling or Scaling.uniform(1.0, result.x.size, result.constraint_values.size)
        label = "objective" if result.status.solved else "last objective"
        parts[0] += (
            f" &middot; {label} <b>{result.objective:.10g}</b> &middot; {result.iterations} iterations"
            f" &middot; {result.seconds:.3g} s"
        )
        parts += [
            _table(
                ("variable", "lower", "value", "upper", "multiplier"),
                problem.variable_name,
                (
                    problem.variable_lower,
                    result.x,
                    problem.variable_upper,
                    multipliers.lower + multipliers.upper,
                ),
                scaling.objective / scaling.variables,
            ),
            _table(
                ("constraint", "lower", "value", "upper", "dual"),
                problem.constraint_name,
                (
                    problem.constraint_lower,
                    result.constraint_values,
                    problem.constraint_upper,
                    multipliers.duals,
                ),
                scaling.objective / scaling.constraints,
            ),
        ]
        parts += [f"<div><small>{escape(line)}</small></div>" for line in worst_scaled(problem, scaling)]
    return f"<div>{''.join(parts)}</div>"
