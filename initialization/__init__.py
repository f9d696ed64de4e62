"""The two-phase start and multistart, for any bilinear Pyomo model; and many solves at once."""

from importlib import import_module
from typing import Any

import solver_plugin as solver_plugin  # registers the solver with Pyomo

_HOMES = {
    "MultistartResult": "search",
    "ScenarioResult": "scenarios",
    "WorkersLostError": "parallel.mapping",
    "initialize": "two_phase",
    "multistart": "search",
    "open_executor": "parallel.executors",
    "solve_scenarios": "scenarios",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    """Names are imported on first use, so that the planner's linear programs do not wait for Pyomo."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
