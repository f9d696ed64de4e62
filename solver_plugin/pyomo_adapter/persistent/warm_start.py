"""Start from the last solution, matched by component so that it outlives edits to the model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.driver.suffixes import Kind
from solver_plugin.pyomo_adapter.solution import Positions
from solver_plugin.pyomo_adapter.translation import Translation
from solver_plugin.result import Result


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

    def suffix(self, translation: Translation, kind: Kind, name: str) -> Vector:
        """The model's suffixes, with the last multipliers in place of the starting ones."""
        if name == "dual":
            return _carry(self._multipliers.duals, self._constraints, translation.constraints, 0.0)
        sides = {"ipopt_zL_in": self._multipliers.lower, "ipopt_zU_in": self._multipliers.upper}
        if name in sides:
            return _carry(sides[name], self._variables, translation.variables, 0.0)
        return translation.suffix(kind, name)
