"""The result of reconciling one set of readings."""

from dataclasses import dataclass

import numpy as np

from datarec_models.estimation.estimator import Estimator
from datarec_models.estimation.linearization import LinearizedBalances
from solver_plugin.arrays import Indices, Vector
from solver_plugin.result import Status


@dataclass(frozen=True)
class Fit:
    """`meters` are those that were used; `pull` and the estimators count them in that order.

    `estimator` leaves the bounds out, and gives the classes and standard deviations. `tester` holds the
    bounds that push as equations, and gives the tests. Without such bounds the two are the same.
    """

    x: Vector
    meters: Indices
    pull: Vector
    chi_square: float
    estimator: Estimator
    tester: Estimator
    point: LinearizedBalances
    status: Status = Status.OPTIMAL

    @property
    def is_held(self) -> bool:
        return self.tester is not self.estimator

    def scores(self) -> Vector:
        """The measurement test: each pull in its own standard deviations. NaN where there is no check."""
        variances = self.tester.pull_variances
        return self.pull / np.sqrt(np.where(variances > 0, variances, np.nan))
