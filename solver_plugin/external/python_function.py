"""An external function in Python. The derivatives that it lacks come from differences."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.errors import SolverInputError
from solver_plugin.external.differences import slope
from solver_plugin.external.protocol import Site

# callback(arguments, order, fixed) gives the value (order 0), the gradient (1) or the packed upper triangle
# of the Hessian (2), by all the arguments, strings included; or None for a derivative that it does not have.
Callback = Callable[[list[Any], int, list[bool]], Any]


class PythonFunction:
    """Any exception of the callback's is a failed evaluation: that is how packages say "out of range"."""

    def __init__(self, name: str, callback: Callback, site: Site) -> None:
        self.name, self.error, self._callback, self._site = name, "", callback, site
        self.argument_count = len(site.constants)
        self._fixed = [constant is not None for constant in site.constants]
        # A whole constant may be an index or a count, and the model's file does not say.
        self._arguments = [
            int(each) if isinstance(each, float) and each.is_integer() else each for each in site.constants
        ]
        numbers = [index for index, each in enumerate(site.constants) if not isinstance(each, str)]
        self._free = np.flatnonzero(np.logical_not(self._fixed))  # among the arguments
        self._places = np.searchsorted(numbers, self._free)  # among the numbers
        self._larger, self._smaller = np.tril_indices(self._free.size)
        self._value, self._steps = math.nan, np.zeros(0)  # the steps are empty if there is a gradient

    def value(self) -> float:
        self.error = ""
        self._value = self._value_at(self._site.numbers[self._places])
        return self._value

    def differentiate(self) -> None:
        x = self._site.numbers[self._places]
        gradient = self._given_gradient(x)
        if gradient is None:
            gradient, self._steps = self._slopes(x)
        self._site.first[self._places] = gradient

    def differentiate_twice(self) -> None:
        x, count = self._site.numbers[self._places], len(self._fixed)
        given = self._ask(x, 2, count * (count + 1) // 2)
        if given is None:
            matrix = self._differenced_hessian(x)
            entries = (matrix + matrix.T)[self._larger, self._smaller] / 2
        else:
            entries = given[self._packed(self._free)]
        self._site.second[self._packed(self._places)] = entries

    def _packed(self, indices: Any) -> Any:
        larger = indices[self._larger]
        return indices[self._smaller] + larger * (larger + 1) // 2

    def _ask(self, x: Vector, order: int, size: int) -> Vector | None:
        arguments = self._arguments.copy()
        for index, number in zip(self._free.tolist(), x.tolist(), strict=True):
            arguments[index] = number
        try:
            answer = self._callback(arguments, order, self._fixed.copy())
            if answer is None and order:
                return None
            numbers = [float(each) for each in answer] if order else [float(answer)]
        except Exception as error:
            self.error = f"{type(error).__name__}: {error}"
            return np.full(size, math.nan)
        if len(numbers) != size:
            what = "gradient" if order == 1 else "Hessian, as an upper triangle by columns,"
            raise SolverInputError(
                f"The {what} of the external function {self.name} has {len(numbers)} entries. "
                f"With {len(arguments)} arguments it needs {size}."
            )
        return np.array(numbers)

    def _value_at(self, x: Vector) -> float:
        values = self._ask(x, 0, 1)
        return math.nan if values is None else float(values[0])

    def _given_gradient(self, x: Vector) -> Vector | None:
        given = self._ask(x, 1, len(self._fixed))
        return None if given is None else given[self._free]

    def _slopes(self, x: Vector) -> tuple[Vector, Vector]:
        def along(index: int) -> Callable[[float], float]:
            return lambda number: self._value_at(_moved(x, index, number))

        found = np.array([slope(along(index), x[index], self._value) for index in range(x.size)])
        return found[:, 0], found[:, 1]

    def _differenced_hessian(self, x: Vector) -> Vector:
        """It only steers the steps, so one difference of gradients will do."""
        steps = self._steps if self._steps.size else self._slopes(x)[1]

        def gradient(point: Vector) -> Any:
            if not self._steps.size:
                return self._given_gradient(point)
            return np.array([_difference(self._value_at, point, *pair) for pair in enumerate(steps)])

        return np.array([_difference(gradient, x, index, step) for index, step in enumerate(steps)])


def _moved(x: Vector, index: int, number: float) -> Vector:
    point = x.copy()
    point[index] = number
    return point


def _difference(function: Callable[[Vector], Any], x: Vector, index: int, step: float) -> Any:
    """Central if the function is defined on both sides."""
    sides: Sequence[tuple[float, float]] = ((step, -step), (step, 0.0), (0.0, -step))
    for ahead, behind in sides:
        above, below = (function(_moved(x, index, x[index] + shift)) for shift in (ahead, behind))
        with np.errstate(all="ignore"):
            quotient = (above - below) / (ahead - behind)
        if np.isfinite(quotient).all():
            break
    return quotient
