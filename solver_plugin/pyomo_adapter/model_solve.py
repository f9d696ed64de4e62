"""A solve's result beside the model's components, and its way back into the model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core.base import Suffix
from pyomo.core.expr import replace_expressions, value
from pyomo.core.staleflag import StaleFlagManager

from solver_plugin.front_end.suffixes import Output, bound_suffixes
from solver_plugin.pyomo_adapter.translation import Translation
from solver_plugin.pyomo_adapter.values import Positions, Values
from solver_plugin.result import Multipliers, Result, Status


def _with_eliminated(values: Values, eliminated: Sequence[tuple[Any, Any]]) -> Values:
    numbers = {id(variable): number for variable, number in values.items()}
    for variable, expression in eliminated:
        numbers[id(variable)] = value(replace_expressions(expression, numbers))
    variables = [*values, *(variable for variable, _ in eliminated)]
    return Values(Positions(variables), np.array([numbers[id(each)] for each in variables], dtype=float))


class ModelSolve:
    def __init__(self, result: Result, translation: Translation | None) -> None:
        self.result = result
        self.translation = translation  # None when the model was found infeasible as it was written
        # There is none if infeasibility was found before the first iterate, as from crossed bounds.
        self.has_point = result.status != Status.INFEASIBLE or bool(result.history)
        self.variables = translation.variables if translation else []
        self.constraints = translation.constraints if translation else []
        self.values = Values(Positions(self.variables), result.x)
        if translation and translation.eliminated:
            self.values = _with_eliminated(self.values, translation.eliminated)
        self.duals = Values(Positions(self.constraints), result.multipliers.duals)
        self.estimates: list[Output] = []  # sIpopt's suffixes
        self.kept_stub: str | None = None  # the name of its files without their endings, if any are kept

    @classmethod
    def infeasible(cls, message: str, seconds: float) -> "ModelSolve":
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
        bounds = bound_suffixes(self.translation.problem, self.result) if self.translation else []
        return [
            ((self.variables if output.kind == "variable" else self.constraints)[index], number)
            for output in (*bounds, *self.estimates)
            if output.name == name
            for index, number in zip(output.indices, output.values.tolist(), strict=True)
        ]

    def load(self) -> None:
        StaleFlagManager.mark_all_as_stale()
        for variable, number in self.values.items():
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
