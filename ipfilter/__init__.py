"""ipfilter: a filter line-search interior-point solver for Pyomo, with blending and reconciliation.

Importing this package makes `SolverFactory("ipfilter")` work. Its names are imported on first use.
"""

from importlib import import_module
from typing import Any

import solver_plugin
from solver_plugin.version import __version__ as __version__

_EXPORTS = {
    "solver_plugin": solver_plugin.__all__,
    "plant_io": ["InputError", "TableFormat"],
    "initialization": ["initialize", "multistart", "open_executor", "solve_scenarios"],
    "pooling_models": ["plan_blend"],
    "datarec_models": ["reconcile", "reconcile_model"],
    "ipfilter.reference_cases": ["reference_case"],
    "ipfilter.published": ["published_results"],
}
_HOMES = {name: package for package, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
