"""Make the name "ipopt" mean ipfilter, for libraries that ask for Ipopt by name."""

from typing import Any

import pyomo.environ  # noqa: F401  (it registers Ipopt, which would undo an earlier alias)
from pyomo.common.factory import Factory
from pyomo.contrib.pynumero import asl
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.opt.base.solvers import LegacySolverFactory as ClassicFactory

from solver_plugin.pyomo_adapter.classic import ClassicSolver
from solver_plugin.pyomo_adapter.new_interface import Solver
from solver_plugin.pyomo_adapter.pynumero.asl_stand_in import AslStandIn
from solver_plugin.pyomo_adapter.registration import DESCRIPTION

_ALIASES = (
    (ClassicFactory, "ipopt", ClassicSolver),
    (ClassicFactory, "ipopt_v2", ClassicSolver),
    (NewFactory, "ipopt", Solver),
)
_REAL_ASL = asl.AmplInterface
_displaced: dict[tuple[Factory, str], tuple[type, str] | None] = {}


def _register(factory: Factory, name: str, solver: type, description: str) -> None:
    # The new factory's own `register` would rename the class and write to the classic factory too.
    Factory.register(factory, name, description)(solver)


class Alias:
    """Call `undo()`, or use it in a `with` statement, to give the name back."""

    def __init__(self, nested: bool) -> None:
        self._nested = nested

    def undo(self) -> None:
        asl.AmplInterface = _REAL_ASL
        while _displaced:
            (factory, name), entry = _displaced.popitem()
            if entry is None:
                factory.unregister(name)
            else:
                _register(factory, name, *entry)

    def __enter__(self) -> "Alias":
        return self

    def __exit__(self, *_: Any) -> None:
        if not self._nested:
            self.undo()


def alias_ipopt() -> Alias:
    """From now on `SolverFactory("ipopt")` gives ipfilter, in both of Pyomo's factories and this process.

    Those libraries often need PyNumero's ASL library too. Where it is missing, our derivatives stand in.
    """
    if not _REAL_ASL.available():
        asl.AmplInterface = AslStandIn
    alias = Alias(nested=bool(_displaced))
    for factory, name, solver in _ALIASES:
        entry = (factory.get_class(name), factory.doc(name)) if name in factory else None
        _displaced.setdefault((factory, name), entry)
        _register(factory, name, solver, f"{DESCRIPTION}, in place of Ipopt")
    return alias
