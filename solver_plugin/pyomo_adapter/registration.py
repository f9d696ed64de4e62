"""The solver's names in Pyomo's two factories."""

from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.opt.base.solvers import LegacySolverFactory as ClassicFactory

from solver_plugin.pyomo_adapter.classic import ClassicSolver
from solver_plugin.pyomo_adapter.new_interface import Solver
from solver_plugin.pyomo_adapter.persistent.solvers import ClassicPersistentSolver, PersistentSolver

DESCRIPTION = "ipfilter, a filter line-search interior-point solver"


def register() -> None:
    for name, new, classic, description in (
        ("ipfilter", Solver, ClassicSolver, DESCRIPTION),
        ("ipfilter_persistent", PersistentSolver, ClassicPersistentSolver, f"{DESCRIPTION}, starting warm"),
    ):
        NewFactory.register(name, doc=description)(new, classic)
        ClassicFactory.register(name, description)(classic)
