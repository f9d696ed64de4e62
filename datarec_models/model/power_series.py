"""Sums of n x^i y^j, to read the terms of a series off a function that evaluates it.

Fast numerical code builds high powers by repeated products. Given Pyomo expressions, those make trees of
thousands of nodes. Given a `PowerSeries`, they collapse into one term each.
"""

from collections import defaultdict
from typing import Any

_Terms = dict[tuple[int, int], float]


class PowerSeries:
    """`terms[i, j]` is the factor of x^i y^j."""

    def __init__(self, terms: _Terms) -> None:
        self.terms = {powers: factor for powers, factor in terms.items() if factor}

    def __call__(self, x: Any, y: Any) -> Any:
        """The value at numbers or Pyomo expressions, with each power of y taken once."""
        by_power = defaultdict(list)
        for (i, j), factor in self.terms.items():
            by_power[j].append(factor * x**i)
        return sum(sum(parts) * y**j for j, parts in by_power.items())

    def __add__(self, other: "PowerSeries | float") -> "PowerSeries":
        terms = defaultdict(float, self.terms)
        for powers, factor in _terms(other).items():
            terms[powers] += factor
        return PowerSeries(terms)

    def __mul__(self, other: "PowerSeries | float") -> "PowerSeries":
        terms: _Terms = defaultdict(float)
        for (i, j), factor in self.terms.items():
            for (other_i, other_j), other_factor in _terms(other).items():
                terms[i + other_i, j + other_j] += factor * other_factor
        return PowerSeries(terms)

    def __sub__(self, other: "PowerSeries | float") -> "PowerSeries":
        return self + other * -1.0

    def __rsub__(self, other: float) -> "PowerSeries":
        return self * -1.0 + other

    def __rtruediv__(self, other: float) -> "PowerSeries":
        (((i, j), factor),) = self.terms.items()  # only a single term has a reciprocal
        return PowerSeries({(-i, -j): other / factor})

    __radd__, __rmul__ = __add__, __mul__


def _terms(value: PowerSeries | float) -> _Terms:
    return value.terms if isinstance(value, PowerSeries) else {(0, 0): value}


X, Y = PowerSeries({(1, 0): 1.0}), PowerSeries({(0, 1): 1.0})
