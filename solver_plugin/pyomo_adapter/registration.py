"""The solver's names in Pyomo's two factories."""

from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.opt.base.solvers import LegacySolverFactory as ClassicFactory

from solver_plugin.pyomo_adapter.classic import ClassicSolver
from solver_plugin.pyomo_adapter.new_interface import Solver

_DESCRIPTION = "ipfilter, a filter line-search interior-point solver"


def register() -> None:
    NewFactory.register("ipfilter", doc=_DESCRIPTION)(Solver, ClassicSolver)
    ClassicFactory.register("ipfilter", _DESCRIPTION)(ClassicSolver)
