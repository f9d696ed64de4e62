"""Multipliers for a point that has stopped moving, where the iterations' own keep swinging.

At a degenerate solution the multipliers are not unique, and each Newton step changes them by so much that
its second-order terms spoil stationarity. With x held still, stationarity is linear in them.
"""

import numpy as np

from solver_plugin.ipm.dual_shift import DUAL_SHIFT
from solver_plugin.ipm.iterate import Iterate
from solver_plugin.ipm.newton import NewtonSystem, barrier_diagonal
from solver_plugin.linalg.protocol import Inertia


def with_fitted_multipliers(iterate: Iterate, newton: NewtonSystem) -> Iterate | None:
    """By least squares, in which the multiplier of an active bound takes up its variable's residual."""
    solver, count, newton.modification = newton.solver, iterate.point.x.size, np.nan
    solver.set_matrix(np.zeros_like(newton.hessian), iterate.jacobian, 1.0 + barrier_diagonal(iterate))
    if not any(solver.factorize(0.0, shift) is Inertia.CORRECT for shift in (0.0, DUAL_SHIFT**2, DUAL_SHIFT)):
        return None
    solution = solver.solve(np.append(-iterate.stationarity, np.zeros_like(iterate.y)))
    change = iterate.z / iterate.point.gaps * np.array([-solution[:count], solution[:count]])
    z = np.maximum(iterate.z + change, DUAL_SHIFT * iterate.z)
    return iterate.with_multipliers(newton.problem, iterate.y + solution[count:], z)
