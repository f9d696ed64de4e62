"""The solver and its Pyomo plugin.

Importing this package makes `SolverFactory("ipfilter")` work, whether Pyomo is imported before or after.
It imports neither Pyomo nor NumPy nor Numba, so that the command line starts quickly.
"""

from importlib import import_module
from typing import Any

from solver_plugin.import_hook import after_import

_HOMES = {
    "SolverInputError": "solver_plugin.errors",
    "alias_ipopt": "solver_plugin.pyomo_adapter.alias",
    "as_nlp": "solver_plugin.pyomo_adapter.pynumero.as_nlp",
    "solve_nlp": "solver_plugin.pyomo_adapter.pynumero.solve_nlp",
    "solve_model": "solver_plugin.pyomo_adapter.engine",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


# pyomo.environ imports this module, which holds the new factory and has imported the classic one.
after_import(
    "pyomo.contrib.solver.common.factory",
    lambda: import_module("solver_plugin.pyomo_adapter.registration").register(),
)
