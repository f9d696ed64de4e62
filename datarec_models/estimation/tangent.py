"""A window's balances as linearized at its solution, in the little that the whole run needs of them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from datarec_models.estimation.fit import Fit
from datarec_models.estimation.structure import MeterStructure
from datarec_models.estimation.system import System
from datarec_models.estimation.triangles import Matrix
from solver_plugin.arrays import Indices, Vector

_ROUND_OFF = 1e-12  # of the largest entry of its column


class Entries(NamedTuple):
    rows: Indices
    columns: Indices
    values: Vector


class Tangent(NamedTuple):
    """True values z of the `meters` meet `checks` (z - `fitted`) = 0, or with leaks l, = `leaks` l.

    The reported quantities move by `slopes` (z - `fitted`). Leaks and quantities are counted by period.
    """

    meters: Indices
    fitted: Vector
    sigmas: Vector
    check_count: int
    checks: Entries
    leaks: Entries
    slopes: Entries


class LeakTerms(NamedTuple):
    """A leak enters the balances as an outlet would: by `signs` times these entries of the Jacobian."""

    rows: Indices
    variables: Indices
    signs: Vector
    leaks: Indices
    leak_count: int


class Tangents:
    """`variables` has the variable of each reported quantity, or -1."""

    def __init__(self, system: System, variables: Indices, leak_terms: LeakTerms) -> None:
        self._system, self._variables, self._leak_terms = system, variables.ravel(), leak_terms
        self._known: dict[MeterStructure, tuple[Entries, Entries, Entries]] = {}

    def at(self, fit: Fit, x: Vector) -> Tangent:
        """`x` is any state that meets the balances as the fit has linearized them."""
        structure, measured = fit.estimator.structure, self._system.meter_variable[fit.meters]
        if (parts := self._known.get(structure)) is None:
            parts = _entries(structure.checks), self._leaks(fit), self._slopes(structure, measured)
            if self._system.equations.is_linear and structure.dense:
                self._known[structure] = parts
        return Tangent(fit.meters, x[measured], fit.estimator.meter_sigmas, structure.redundancy, *parts)

    def _leaks(self, fit: Fit) -> Entries:
        terms = self._leak_terms
        loads = np.zeros((self._system.equations.right_side.size, terms.leak_count))
        loads[terms.rows, terms.leaks] = -terms.signs * fit.point.scaled_slopes(terms.rows, terms.variables)
        return _entries(fit.estimator.structure.check_shifts(loads))

    def _slopes(self, structure: MeterStructure, measured: Indices) -> Entries:
        meter_on = np.full(structure.variable_count, -1)
        meter_on[measured] = np.arange(measured.size)
        places = np.flatnonzero((self._variables >= 0) & structure.observable[self._variables])
        meters = meter_on[self._variables[places]]
        direct, inferred = places[meters >= 0], places[meters < 0]
        found = _entries(structure.meter_slopes(self._variables[inferred]))
        return Entries(
            np.concatenate([direct, inferred[found.columns]]),
            np.concatenate([meters[meters >= 0], found.rows]),
            np.concatenate([np.ones(direct.size), found.values]),
        )


def _entries(matrix: Matrix) -> Entries:
    if sparse.issparse(matrix):
        listed = matrix.tocoo()
        return Entries(listed.row.astype(np.int64), listed.col.astype(np.int64), listed.data)
    sizes = np.abs(matrix)
    rows, columns = np.nonzero(sizes > _ROUND_OFF * sizes.max(axis=0, initial=0.0))
    return Entries(rows, columns, matrix[rows, columns])
