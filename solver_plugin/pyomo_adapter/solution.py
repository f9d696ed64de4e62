"""A solve's result in the terms of the Pyomo model."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core.base import Suffix
from pyomo.core.staleflag import StaleFlagManager

from solver_plugin.arrays import Indices, Vector
from solver_plugin.front_end.suffixes import bound_suffixes
from solver_plugin.pyomo_adapter.translation import Translation
from solver_plugin.result import Multipliers, Result, Status

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from solver_plugin.pyomo_adapter.analysis.reduced_hessian import ReducedHessian
    from solver_plugin.pyomo_adapter.analysis.sensitivity import Sensitivity


class Positions:
    """The place of each component in a list. Pyomo's variables cannot be keys of a dict."""

    def __init__(self, components: Sequence[Any]) -> None:
        self.components = components

    @functools.cached_property
    def by_id(self) -> dict[int, int]:
        return {id(component): index for index, component in enumerate(self.components)}

    def of(self, components: Sequence[Any]) -> Indices:
        """Raises KeyError if one of them is not in the list."""
        return np.array([self.by_id[id(component)] for component in components], dtype=np.int64)


class Values(Mapping[Any, float]):
    """A number for each component, as in `values[model.x]`."""

    def __init__(self, positions: Positions, numbers: Vector) -> None:
        self._positions = positions
        self._numbers = numbers

    def __getitem__(self, component: Any) -> float:
        index = self._positions.by_id.get(id(component))
        if index is None:
            raise KeyError(f"{component} was not in the solve: it is fixed, inactive, unused or indexed.")
        return float(self._numbers[index])

    def __iter__(self) -> Iterator[Any]:
        return iter(self._positions.components)

    def __len__(self) -> int:
        return len(self._positions.components)


class Solution:
    """How a solve ended and the point where it did, whether or not that is an optimum."""

    def __init__(self, result: Result, translation: Translation | None, translation_seconds: float) -> None:
        self.translation_seconds = translation_seconds  # of `seconds`: writing the model and reading it back
        self.result = result
        self.translation = translation  # None when the model was found infeasible as it was written
        # Found infeasible before the first iterate, as from a constant row or crossed bounds.
        self.has_point = result.status != Status.INFEASIBLE or bool(result.history)
        self.status = result.status
        self.message = result.message
        self.objective = result.objective
        self.iterations = result.iterations
        self.seconds = result.seconds
        self.superbasics = result.superbasics
        self.variables = translation.variables if translation else []
        self.constraints = translation.constraints if translation else []
        self.values = Values(Positions(self.variables), result.x)
        self.duals = Values(Positions(self.constraints), result.multipliers.duals)

    @classmethod
    def infeasible(cls, message: str, seconds: float) -> "Solution":
        empty = np.zeros(0)
        multipliers = Multipliers(empty, empty, empty)
        result = Result(Status.INFEASIBLE, message, np.nan, empty, multipliers, empty, seconds=seconds)
        return cls(result, None, seconds)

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
        """Put the point into the model's variables, and the multipliers into its import suffixes."""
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

    # What follows needs pandas, Matplotlib or SciPy, which a plain solve should not have to import.

    def sensitivity(self, parameters: Any) -> "Sensitivity":
        """The solution's derivatives with respect to mutable parameters or fixed variables."""
        from solver_plugin.pyomo_adapter.analysis.sensitivity import Sensitivity

        return Sensitivity(self, parameters)

    def reduced_hessian(self, variables: Any) -> "ReducedHessian":
        """The curvature of the optimal objective in these independent variables, and its inverse."""
        from solver_plugin.pyomo_adapter.analysis.reduced_hessian import reduced_hessian

        return reduced_hessian(self, variables)

    def history(self) -> "pandas.DataFrame":
        """The iteration log as a table."""
        from solver_plugin.display.history import history_table

        return history_table(self.result)

    def plot(self) -> "Figure":
        """The objective and the errors by iteration."""
        from solver_plugin.display.history import convergence_plot

        return convergence_plot(self.result)

    def _repr_html_(self) -> str:
        from solver_plugin.display.summary import summary_html

        return summary_html(self.result, self.translation.problem if self.translation else None)

    def __repr__(self) -> str:
        return f"<Solution: {self.status}, objective {self.objective:.10g}, {self.iterations} iterations>"
