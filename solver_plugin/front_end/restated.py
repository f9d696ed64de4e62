"""A problem with other limits or another start."""

from typing import Any, cast

from solver_plugin.arrays import Vector
from solver_plugin.problem import Problem


class _Restated:
    def __init__(self, problem: Problem, changes: dict[str, Vector]) -> None:
        self._problem = problem
        vars(self).update(changes)

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_problem"), name)


def restate(problem: Problem, **changes: Vector) -> Problem:
    """A view of the problem with these attributes replaced. The problem itself stays as it is."""
    return cast(Problem, _Restated(problem, changes))
