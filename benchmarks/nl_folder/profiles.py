"""Performance profiles (Dolan and Moré, Mathematical Programming 91, 2002)."""

from pathlib import Path

import numpy as np

from benchmarks.nl_folder.report import Scoreboard
from solver_plugin.arrays import Vector

_LARGEST_RATIO = 64
_LEAST_COST = {"iterations": 1.0, "seconds": 1e-3}  # differences below these are noise


def performance_ratios(board: Scoreboard, cost: str) -> dict[str, Vector]:
    """For each solver that has this cost, its cost over the best on each problem that it solves."""
    costs = {
        solver: {
            name: max(value, _LEAST_COST[cost])
            for name in board.solved[solver]
            if (value := getattr(runs[name], cost)) is not None
        }
        for solver, runs in board.runs.items()
    }
    best = {name: min(found.get(name, np.inf) for found in costs.values()) for name in board.names}
    return {
        solver: np.sort([value / best[name] for name, value in found.items()])
        for solver, found in costs.items()
        if found
    }


def draw_profiles(board: Scoreboard, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4), layout="constrained")
    for axes, cost in zip(figure.subplots(1, 2, sharey=True), _LEAST_COST, strict=True):
        for solver, ratios in performance_ratios(board, cost).items():
            points = np.unique([1.0, *ratios[ratios < _LARGEST_RATIO], _LARGEST_RATIO])
            shares = ratios.searchsorted(points, side="right") / len(board.names)
            axes.step(points, shares, where="post", label=solver, color=f"C{list(board.runs).index(solver)}")
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(
            xlim=(1, _LARGEST_RATIO), ylim=(0, 1.02), xlabel=f"{cost}, as a multiple of the best solver's"
        )
        axes.grid(alpha=0.3)
        if axes.lines:
            axes.legend(loc="lower right")
    figure.axes[0].set_ylabel(f"share of the {len(board.names)} problems solved")
    figure.savefig(path, dpi=130)
