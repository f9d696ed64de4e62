"""The reduced Hessian as tables."""

from typing import Any, NamedTuple

import numpy as np
import pandas

from solver_plugin.errors import SolverInputError
from solver_plugin.postoptimal.reduced_hessian import inverse_reduced_hessian
from solver_plugin.pyomo_adapter.analysis.common import linearize, members
from solver_plugin.pyomo_adapter.model_solve import ModelSolve
from solver_plugin.pyomo_adapter.values import Positions


class ReducedHessian(NamedTuple):
    matrix: pandas.DataFrame
    inverse: pandas.DataFrame


def reduced_hessian(outcome: ModelSolve, variables: Any) -> ReducedHessian:
    _, local = linearize(outcome)
    chosen, columns = members(variables), Positions(outcome.variables).by_id
    for variable in chosen:
        if id(variable) not in columns:
            raise SolverInputError(f"{variable} is not one of the solve's variables: it is fixed or unused.")
    inverse = inverse_reduced_hessian(local, [columns[id(variable)] for variable in chosen])
    names = [variable.name for variable in chosen]
    return ReducedHessian(
        *(pandas.DataFrame(table, names, names) for table in (np.linalg.inv(inverse), inverse))
    )
