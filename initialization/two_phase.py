"""Starting points for a bilinear model: flows first, then the qualities that they give."""

from typing import Any

import numpy as np

from initialization.flows import FlowPhase
from initialization.qualities import QualityPhase
from initialization.recombination import recombine
from initialization.roles import NamedVariables, find_flows
from initialization.structure import assign, read_structure
from solver_plugin.arrays import Vector

# With more bilinear rows per flow, fixed qualities pin the flows down, and the elastic LP is slow as well.
_MOST_ROWS_PER_FLOW = 4
_SMALL_ROW_COUNT = 500
_PRICE_SPREAD = 0.2


def initialize(model: Any, *, flows: NamedVariables = None, qualities: NamedVariables = None) -> None:
    """Give the variables of a bilinear Pyomo model their two-phase starting values.

    Phase I drops the bilinear rows and solves the LP or QP in the flows. Phase II computes the qualities
    (or temperatures) from those flows. The two sets are found from the products, unless `flows` or
    `qualities` lists the variables of one of them.
    """
    phases = TwoPhase(model, flows=flows, qualities=qualities)
    phases.load(phases.start())


class TwoPhase:
    """The two phases for one model, which is read once. A point is a vector in the order of `variables`.

    Only `load` changes the model. Make a new instance after changing its rows, bounds or parameters.
    """

    def __init__(self, model: Any, *, flows: NamedVariables = None, qualities: NamedVariables = None) -> None:
        self._structure = read_structure(model)
        self.variables: list[Any] = self._structure.variables
        self.is_flow = find_flows(self._structure, flows, qualities)
        self._flow_phase = FlowPhase(self._structure, self.is_flow)
        self._quality_phase = QualityPhase(self._structure, self.is_flow)
        self._unset = np.array([variable.value is None for variable in self.variables], dtype=bool)
        self._given = self.values()

    def values(self) -> Vector:
        """The model's current point. A variable without a value is put between its bounds."""
        lower, upper = self._structure.lower, self._structure.upper
        x = np.array([variable.value for variable in self.variables], dtype=float)
        default = np.where(self.is_flow, 0.0, 1.0)
        bounded = np.isfinite(lower) & np.isfinite(upper) & ~self.is_flow
        default[bounded] = (lower[bounded] + upper[bounded]) / 2
        return np.where(np.isfinite(x), x, np.clip(default, lower, upper))

    def load(self, x: Vector) -> None:
        """Write a point into the model's variables."""
        assign(self.variables, x.tolist())

    def objective(self, x: Vector) -> float:
        """The objective at a point, in the model's own sense."""
        return self._structure.sense * float(self._structure.objective.linearize(x)[0][0])

    def violation(self, x: Vector) -> float:
        """The largest miss of a row at a point, relative to the row's terms where they exceed 1."""
        return float(self._structure.violations(x).max(initial=0.0))

    def with_qualities(self, x: Vector) -> Vector:
        """Phase II: the point's flows, with the qualities that they give. A dry pool keeps its own."""
        return self._quality_phase.solve(x)

    def with_flows(self, x: Vector) -> Vector:
        """The best flows at the point's qualities, with the bilinear rows kept as far as they can be."""
        return self._flow_phase.at_qualities(x)

    def recombine(self, first: Vector, second: Vector) -> Vector:
        """The better of two solutions in each part of the model that is independent of the rest."""
        return recombine(self._structure, first, second)

    def start(self, number: int = 0, seed: int = 0) -> Vector:
        """A starting point. Number 0 is the paper's; each other one depends on `number` and `seed` alone."""
        if number == 0:
            return self._first_start()
        generator = np.random.default_rng([seed % 2**64, number])
        x = self._random_point(generator)
        flow_count = int(self.is_flow.sum())
        can_keep_rows = self._flow_phase.dropped_row_count <= max(
            _MOST_ROWS_PER_FLOW * flow_count, _SMALL_ROW_COUNT
        )
        if number % 4 == 0:
            return x
        if can_keep_rows and number % 4 != 2:
            return self.with_qualities(self.with_flows(x))
        factors = np.exp(_PRICE_SPREAD * generator.standard_normal(flow_count))
        return self.with_qualities(self._flow_phase.optimal(x, factors))

    def _first_start(self) -> Vector:
        x = self._flow_phase.optimal(self._given)
        if self._unset[~self.is_flow].any() and (dry := self._unset & self._quality_phase.dry(x)).any():
            # A dry pool gets the qualities that it would have if every stream were in use.
            x[dry] = self.with_qualities(self._flow_phase.interior(x))[dry]
        return self.with_qualities(x)

    def _random_point(self, generator: np.random.Generator) -> Vector:
        """Flows between two random vertices, with a trace in every stream so that no pool is dry."""
        lower, upper = self._structure.lower, self._structure.upper
        x = self._given.copy()
        bounded = np.isfinite(lower) & np.isfinite(upper) & ~self.is_flow
        x[bounded] = lower[bounded] + generator.random(bounded.sum()) * (upper - lower)[bounded]
        corners = [self._flow_phase.random(x, generator) for _ in range(2)] + [self._flow_phase.interior(x)]
        share = generator.random()
        return self.with_qualities(np.array([0.99 * share, 0.99 * (1 - share), 0.01]) @ np.array(corners))
