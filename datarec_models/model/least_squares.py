"""The paper's equation 6: a flowsheet's balances under the weighted least-squares objective."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from datarec_models.flowsheet.layout import Layout
from datarec_models.model.balances import build_balances, variable_of
from datarec_models.model.guesses import guess_unmeasured, start_at_readings
from datarec_models.noise import cholesky_factor, correlation_matrix, standard_deviations
from solver_plugin.arrays import Vector


def build_least_squares(layout: Layout, values: Vector, durations: Sequence[float]) -> pyo.ConcreteModel:
    """The model for readings `values`, periods by the layout's meters, with NaN for a gap."""
    model = build_balances(layout, durations)
    kinds = [key.quantity for key in layout.meter_keys]
    sigmas = standard_deviations(layout.meters, kinds, values)
    correlation = correlation_matrix(layout.flowsheet.correlations, [meter.tag for meter in layout.meters])
    if correlation is not None:
        correlation = sparse.csr_array(sparse.block_diag([correlation] * len(durations)))
    measured = [
        variable_of(model, layout, t, key) for t in range(len(durations)) for key in layout.meter_keys
    ]
    model.chi_square = pyo.Objective(expr=chi_square(measured, values.ravel(), sigmas.ravel(), correlation))
    start_at_readings(measured, values.ravel())
    guess_unmeasured(model, layout)
    return model


def chi_square(
    measured: Sequence[Any], values: Vector, sigmas: Vector, correlation: sparse.csr_array | None
) -> Any:
    """(y - x)' inverse(covariance) (y - x) over the readings that are present, as a sum of squares."""
    present = np.flatnonzero(~np.isnan(values))
    errors = [(measured[index] - float(values[index])) / float(sigmas[index]) for index in present.tolist()]
    if correlation is not None and errors:
        whitening = cholesky_factor(correlation[present][:, present], inverse=True).tolil()
        errors = [
            sum(factor * errors[index] for index, factor in zip(indices, factors, strict=True))
            for indices, factors in zip(whitening.rows, whitening.data, strict=True)
        ]
    return sum(error**2 for error in errors)
