"""What the derivatives need of an external function."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from solver_plugin.arrays import Vector


class Site(NamedTuple):
    """One call in a model. The arrays are views that last: a function may keep their addresses."""

    name: str
    constants: tuple[str | float | None, ...]  # for each argument; None where it varies
    numbers: Vector  # the arguments that are not strings, at the present point
    first: Vector  # the derivatives by those
    second: Vector  # by numbers i <= j, at i + j (j + 1) / 2


class Function(Protocol):
    """Bound to a site. What cannot be evaluated is NaN, and `error` then says why."""

    name: str
    argument_count: int  # of those that the modeller wrote
    error: str

    def value(self) -> float: ...

    def differentiate(self) -> None:
        """Fill `first`. It follows `value` at the same point."""

    def differentiate_twice(self) -> None:
        """Fill `second`. It follows `differentiate` at the same point."""


# Raises SolverInputError if there is no such function.
Binder = Callable[[Site], Function]
