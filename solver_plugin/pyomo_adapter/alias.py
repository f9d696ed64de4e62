"""Make Ipopt's names mean ipfilter, for libraries that ask for Ipopt by name."""

from contextlib import ExitStack
from typing import Any

import pyomo.environ  # noqa: F401  (it registers Ipopt, which would undo an earlier alias)
from pyomo.common.factory import Factory
from pyomo.contrib import appsi
from pyomo.contrib.pynumero import asl
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.opt.base.solvers import LegacySolverFactory as ClassicFactory

from solver_plugin.pyomo_adapter.appsi import AppsiSolver, WrappedAppsiSolver
from solver_plugin.pyomo_adapter.classic import ClassicSolver
from solver_plugin.pyomo_adapter.engine import Engine
from solver_plugin.pyomo_adapter.new_interface import Solver
from solver_plugin.pyomo_adapter.pynumero.asl_stand_in import AslStandIn
from solver_plugin.pyomo_adapter.registration import DESCRIPTION
from solver_plugin.pyomo_adapter.wrapped import WrappedSolver

_ALIASES = (
    (ClassicFactory, "ipopt", ClassicSolver),
    (ClassicFactory, "ipopt_sens", ClassicSolver),
    (ClassicFactory, "ipopt_v2", WrappedSolver),
    (ClassicFactory, "appsi_ipopt", WrappedAppsiSolver),
    (NewFactory, "ipopt", Solver),
    (appsi.base.SolverFactory, "ipopt", AppsiSolver),
)
_undoing = ExitStack()


def _register(factory: Factory, name: str, solver: type, description: str) -> None:
    # The other factories' own `register` would write to the classic factory too.
    Factory.register(factory, name, description)(solver)


def _take_name(factory: Factory, name: str, solver: type) -> None:
    if name in factory:
        _undoing.callback(_register, factory, name, factory.get_class(name), factory.doc(name))
    else:
        _undoing.callback(factory.unregister, name)
    _register(factory, name, solver, f"{DESCRIPTION}, in place of Ipopt")


def _replace(owner: Any, name: str, replacement: Any) -> None:
    _undoing.callback(setattr, owner, name, vars(owner)[name])
    setattr(owner, name, replacement)


class Alias:
    """Call `undo()`, or use it in a `with` statement, to give the names back."""

    def __init__(self, nested: bool) -> None:
        self._nested = nested

    def undo(self) -> None:
        _undoing.close()

    def __enter__(self) -> "Alias":
        return self

    def __exit__(self, *_: Any) -> None:
        if not self._nested:
            self.undo()


def alias_ipopt() -> Alias:
    """From now on each of Pyomo's names for Ipopt gives ipfilter, in this process.

    Those libraries often need PyNumero's ASL library too. Where it is missing, our derivatives stand in.
    """
    alias = Alias(nested=Engine.shared_notices is not None)
    _replace(Engine, "shared_notices", Engine.shared_notices or set())
    _replace(appsi.solvers, "Ipopt", AppsiSolver)
    if not asl.AmplInterface.available():
        # A library that was imported earlier holds the real class, and asks that one.
        _replace(asl.AmplInterface, "available", AslStandIn.available)
        _replace(asl, "AmplInterface", AslStandIn)
    for factory, name, solver in _ALIASES:
        _take_name(factory, name, solver)
    return alias
