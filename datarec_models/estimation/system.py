"""Equations and the meters on them, as plain data."""

from dataclasses import dataclass

from scipy import sparse

from datarec_models.model.equations import Equations
from solver_plugin.arrays import Indices, Vector


@dataclass(frozen=True)
class System:
    """One period, or several that tanks link. A tag that is read in each of them is that many meters here."""

    equations: Equations
    periods: int
    meter_variable: Indices
    meter_tag: Indices
    meter_period: Indices  # -1 for a tank's level in the period before
    correlation: sparse.csr_array | None
    reference: Vector  # a typical state of the plant, within the bounds
    scale: Vector  # the order of magnitude of each variable
