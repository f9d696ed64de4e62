"""Blend planning: from feeds, pools and products to a checked plan with a bound. See docs/blending.md."""

from importlib import import_module
from typing import Any

import solver_plugin as solver_plugin  # registers the solver with Pyomo

_MODULES = {
    "network.data": ("Arc", "Feed", "Network", "Pool", "Product", "Quality", "SoftLimit", "Tank", "Total"),
    "network.rules": (
        "ByMass",
        "ByVolume",
        "CustomRule",
        "Derived",
        "EthylMotorOctane",
        "EthylResearchOctane",
        "FlashPoint",
        "FormulaIndex",
        "PourPoint",
        "VapourPressure",
        "Viscosity",
    ),
    "cases.example": ("example_network",),
    "comparison": ("Comparison", "compare_plans"),
    "files.reading": ("read_network",),
    "files.writing": ("write_network",),
    "model": ("build_model", "flows_of"),
    "plan": ("Plan",),
    "planning": ("evaluate_plan", "plan_blend", "plan_cases"),
    "simulation": ("simulate",),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    """Names are imported on first use, so that planning does not wait for Pyomo."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
