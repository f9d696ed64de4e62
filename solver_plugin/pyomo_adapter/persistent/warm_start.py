"""Start from the last solution, matched by component so that it outlives edits to the model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.front_end.restated import restate
from solver_plugin.front_end.suffixes import Kind, SuffixSource
from solver_plugin.problem import Problem
from solver_plugin.pyomo_adapter.persistent import warm_options
from solver_plugin.pyomo_adapter.persistent.trail import Trail
from solver_plugin.pyomo_adapter.translation import Translation
from solver_plugin.pyomo_adapter.values import Positions
from solver_plugin.result import Multipliers, Result


def _carry(values: Vector, old: Sequence[Any], new: Sequence[Any], missing: float) -> Vector:
    if old is new:
        return values
    places = Positions(old).by_id
    return np.append(values, missing)[np.array([places.get(id(each), -1) for each in new], dtype=np.int64)]


class WarmStart:
    def __init__(self, translation: Translation, result: Result) -> None:
        self.model = translation.model
        self._variables, self._constraints = translation.variables, translation.constraints
        self._start, self._x, self._multipliers = translation.problem.start, result.x, result.multipliers

    def start(self, translation: Translation) -> Vector:
        """The model's values. Those still as they were before the last solve were not loaded from it."""
        now = translation.problem.start
        before = _carry(self._start, self._variables, translation.variables, np.nan)
        return np.where(now == before, _carry(self._x, self._variables, translation.variables, np.nan), now)

    def multipliers(self, translation: Translation) -> Multipliers:
        duals, lower, upper = self._multipliers
        return Multipliers(
            _carry(duals, self._constraints, translation.constraints, 0.0),
            *(_carry(side, self._variables, translation.variables, 0.0) for side in (lower, upper)),
        )

    def plan(
        self, translation: Translation, suffixes: SuffixSource, trail: Trail
    ) -> tuple[Problem, SuffixSource, dict[str, Any]]:
        """The problem at its warm start, its suffixes with the starting multipliers, and default options."""
        problem = restate(translation.problem, start=self.start(translation))
        multipliers = self.multipliers(translation)
        change = warm_options.relative_change(problem, multipliers)
        options = warm_options.from_solution(change)
        # The trail is of no use to a user who has chosen another start.
        untouched = translation.variables is self._variables and np.array_equal(problem.start, self._x)
        if untouched and (restart := trail.restart(problem, multipliers, change)):
            problem, multipliers = restate(translation.problem, start=restart.x), restart.multipliers
            options = warm_options.from_central_path(restart.mu)
        starting = dict(zip(("dual", "ipopt_zL_in", "ipopt_zU_in"), multipliers, strict=True))

        def suffix(kind: Kind, name: str) -> Vector:
            return starting[name] if name in starting else suffixes(kind, name)

        return problem, suffix, options
