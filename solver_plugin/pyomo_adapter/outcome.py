"""A solve's result beside the model's components, and its way back into the model."""

from typing import Any

import numpy as np
from pyomo.core.base import Suffix
from pyomo.core.staleflag import StaleFlagManager

from solver_plugin.front_end.suffixes import bound_suffixes
from solver_plugin.pyomo_adapter.translation import Translation
from solver_plugin.pyomo_adapter.values import Positions, Values
from solver_plugin.result import Multipliers, Result, Status


class Outcome:
    def __init__(self, result: Result, translation: Translation | None) -> None:
        self.result = result
        self.translation = translation  # None when the model was found infeasible as it was written
        # There is none if infeasibility was found before the first iterate, as from crossed bounds.
        self.has_point = result.status != Status.INFEASIBLE or bool(result.history)
        self.variables = translation.variables if translation else []
        self.constraints = translation.constraints if translation else []
        self.values = Values(Positions(self.variables), result.x)
        self.duals = Values(Positions(self.constraints), result.multipliers.duals)

    @classmethod
    def infeasible(cls, message: str, seconds: float) -> "Outcome":
        empty = np.zeros(0)
        multipliers = Multipliers(empty, empty, empty)
        return cls(
            Result(Status.INFEASIBLE, message, np.nan, empty, multipliers, empty, seconds=seconds), None
        )

    def suffix_values(self, name: str) -> list[tuple[Any, float]]:
        """What an import suffix of this name receives."""
        multipliers = self.result.multipliers
        if name == "dual":
            return list(zip(self.constraints, multipliers.duals.tolist(), strict=True))
        if name == "rc":
            return list(zip(self.variables, (multipliers.lower + multipliers.upper).tolist(), strict=True))
        sides = bound_suffixes(self.translation.problem, self.result) if self.translation else {}
        if name not in sides:
            return []
        indices, numbers = sides[name]
        return [(self.variables[i], number) for i, number in zip(indices, numbers.tolist(), strict=True)]

    def load(self) -> None:
        StaleFlagManager.mark_all_as_stale()
        for variable, number in zip(self.variables, self.result.x.tolist(), strict=True):
            variable.set_value(number, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)
        self.load_suffixes()

    def load_suffixes(self) -> None:
        """Clear every import suffix, and fill the outermost of each name."""
        if self.translation is None:
            return
        filled = set()
        for suffix in self.translation.model.component_objects(Suffix, active=True):
            if suffix.import_enabled():
                suffix.clear()
                if suffix.local_name not in filled:
                    filled.add(suffix.local_name)
                    suffix.update(self.suffix_values(suffix.local_name))
