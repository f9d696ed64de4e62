"""Blending rules.

Every rule is written the same way: each ingredient has a few *terms* that blend linearly by volume, and
the blend's quality is a function of their means. Pools then need one kind of balance, whatever the rule.
docs/blending.md gives the formulas' sources.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pooling_models.network.formula import parse_formula

Values = Mapping[str, Any]  # quality -> its values in the ingredients
Span = tuple[float, float]  # the least and greatest value of a quality among the ingredients

_KELVIN = {"C": (1.0, 273.15), "F": (5 / 9, 459.67), "K": (1.0, 0.0)}  # K = factor * (value + offset)
TEMPERATURE_SCALES = tuple(_KELVIN)
_BISECTIONS = 60  # enough to reach the last bit of a double


class BlendingRule(ABC):
    def inputs(self, quality: str) -> tuple[str, ...]:
        """The qualities that each ingredient must have."""
        return (quality,)

    @abstractmethod
    def terms(self, quality: str, values: Values) -> dict[str, Any]:
        """The named terms of each ingredient. Terms of one name are the same in every rule."""

    @abstractmethod
    def combine(self, means: Sequence[Any], span: Span) -> Any:
        """The blend's quality from the means of its terms."""

    def blend(self, quality: str, volumes: ArrayLike, values: Mapping[str, ArrayLike]) -> float:
        """The quality of one blend of these volumes."""
        arrays = {name: np.asarray(value, dtype=float) for name, value in values.items()}
        weights = np.asarray(volumes, dtype=float)
        means = [np.average(term, weights=weights) for term in self.terms(quality, arrays).values()]
        own = arrays.get(quality, np.zeros(1))
        return float(self.combine(means, (own.min(), own.max())))


class IndexRule(BlendingRule):
    """A monotone index of the quality blends by volume, or by mass if `density` names a quality.

    A limit on such a quality is linear in the terms, which is what makes a bound on the profit possible.
    """

    density: str | None = None

    @abstractmethod
    def index(self, value: Any) -> Any: ...

    def value(self, index: Any, span: Span) -> Any:
        """The inverse of the index. A blend lies between its ingredients, so bisection finds it."""
        low, high = (np.full(np.shape(index), end) for end in span)
        rising = self.index(span[1]) >= self.index(span[0])
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            above = (self.index(middle) < index) == rising
            low, high = np.where(above, middle, low), np.where(above, high, middle)
        return np.where(np.isnan(index), np.nan, (low + high) / 2)

    def inputs(self, quality: str) -> tuple[str, ...]:
        return (quality, self.density) if self.density else (quality,)

    def terms(self, quality: str, values: Values) -> dict[str, Any]:
        name = quality if isinstance(self, ByVolume | ByMass) else f"index({quality})"
        index = self.index(values[quality])
        if not self.density:
            return {name: index}
        return {f"{self.density}*{name}": values[self.density] * index, self.density: values[self.density]}

    def combine(self, means: Sequence[Any], span: Span) -> Any:
        return self.value(means[0] / means[1] if self.density else means[0], span)

    def slope(self, value: float) -> float:
        """The derivative of the index, by a difference that stays where the index is defined."""
        step = 1e-6 * max(abs(value), 1e-3)
        with np.errstate(all="ignore"):
            below, here, above = self.index(np.array([value - step, value, value + step]))
        return float((above - below) / (2 * step) if np.isfinite(below) else (above - here) / step)


@dataclass(frozen=True)
class ByVolume(IndexRule):
    def index(self, value: Any) -> Any:
        return value

    def value(self, index: Any, span: Span) -> Any:
        return index

    def slope(self, value: float) -> float:
        return 1.0


@dataclass(frozen=True)
class ByMass(ByVolume):
    density: str = "density"


@dataclass(frozen=True)
class VapourPressure(IndexRule):
    """RVP^1.25 blends by volume."""

    exponent: float = 1.25

    def index(self, value: Any) -> Any:
        return np.power(value, self.exponent)

    def value(self, index: Any, span: Span) -> Any:
        return np.power(index, 1 / self.exponent)


@dataclass(frozen=True)
class Viscosity(IndexRule):
    """Refutas: 14.534 ln ln(cSt + 0.8) + 10.975 blends by mass."""

    density: str = "density"

    def index(self, value: Any) -> Any:
        return 14.534 * np.log(np.log(value + 0.8)) + 10.975

    def value(self, index: Any, span: Span) -> Any:
        return np.exp(np.exp((index - 10.975) / 14.534)) - 0.8


@dataclass(frozen=True)
class FlashPoint(IndexRule):
    """Hu and Burns: log10 I = -6.1188 + 2414 / (K - 42.6) blends by volume."""

    scale: str = "C"

    def index(self, value: Any) -> Any:
        factor, offset = _KELVIN[self.scale]
        return np.power(10.0, -6.1188 + 2414 / (factor * (value + offset) - 42.6))

    def value(self, index: Any, span: Span) -> Any:
        factor, offset = _KELVIN[self.scale]
        return (42.6 + 2414 / (np.log10(index) + 6.1188)) / factor - offset


@dataclass(frozen=True)
class PourPoint(IndexRule):
    """Hu and Burns: K^12.5 blends by volume. The index here is divided by its value at 0 C."""

    scale: str = "C"
    exponent: float = 12.5

    def index(self, value: Any) -> Any:
        factor, offset = _KELVIN[self.scale]
        return np.power(factor * (value + offset) / 273.15, self.exponent)

    def value(self, index: Any, span: Span) -> Any:
        factor, offset = _KELVIN[self.scale]
        return 273.15 * np.power(index, 1 / self.exponent) / factor - offset


@dataclass(frozen=True)
class FormulaIndex(IndexRule):
    """The user's own index, as a formula in x that only rises or only falls, such as `x^1.14`."""

    formula: str
    density: str | None = None

    def index(self, value: Any) -> Any:
        return parse_formula(self.formula)(value)


@dataclass(frozen=True)
class EthylResearchOctane(BlendingRule):
    """Ethyl RT-70: mean(RON) + a cov(RON, RON - MON) + b var(olefins), with moments by volume."""

    mon: str = "MON"
    olefins: str = "olefins"
    sensitivity_constant: float = 0.03224
    olefins_constant: float = 0.00101

    def inputs(self, quality: str) -> tuple[str, ...]:
        return (quality, self.mon, self.olefins)

    def terms(self, quality: str, values: Values) -> dict[str, Any]:
        return _octane_terms(values, quality, quality, self.mon, self.olefins)

    def combine(self, means: Sequence[Any], span: Span) -> Any:
        return _octane(means, self.sensitivity_constant, self.olefins_constant)


@dataclass(frozen=True)
class EthylMotorOctane(BlendingRule):
    """Ethyl RT-70: mean(MON) + a cov(MON, RON - MON) + b var(olefins) + c (var(aromatics) / 100)^2."""

    ron: str = "RON"
    olefins: str = "olefins"
    aromatics: str = "aromatics"
    sensitivity_constant: float = 0.04450
    olefins_constant: float = 0.00081
    aromatics_constant: float = -0.00645

    def inputs(self, quality: str) -> tuple[str, ...]:
        return (quality, self.ron, self.olefins, self.aromatics)

    def terms(self, quality: str, values: Values) -> dict[str, Any]:
        aromatics = values[self.aromatics]
        moments = {self.aromatics: aromatics, f"{self.aromatics}^2": aromatics**2}
        return _octane_terms(values, quality, self.ron, quality, self.olefins) | moments

    def combine(self, means: Sequence[Any], span: Span) -> Any:
        variance = means[6] - means[5] ** 2
        octane = _octane(means, self.sensitivity_constant, self.olefins_constant)
        return octane + self.aromatics_constant * (variance / 100) ** 2


def _octane_terms(values: Values, octane: str, ron: str, mon: str, olefins: str) -> dict[str, Any]:
    sensitivity = values[ron] - values[mon]
    return {
        octane: values[octane],
        f"{ron}-{mon}": sensitivity,
        f"{octane}*({ron}-{mon})": values[octane] * sensitivity,
        olefins: values[olefins],
        f"{olefins}^2": values[olefins] ** 2,
    }


def _octane(means: Sequence[Any], sensitivity_constant: float, olefins_constant: float) -> Any:
    octane, sensitivity, product, olefins, olefins_squared = means[:5]
    covariance = product - octane * sensitivity
    return octane + sensitivity_constant * covariance + olefins_constant * (olefins_squared - olefins**2)


@dataclass(frozen=True)
class CustomRule(BlendingRule):
    """The user's own rule, in Python.

    `ingredient_terms` takes an array for each quality in `reads`, and returns the terms that blend by volume.
    `blend_value` takes their means. It is called with arrays and with Pyomo expressions, so it may use
    + - * / and ** only. For worker processes both must be module-level functions.
    """

    reads: tuple[str, ...]
    ingredient_terms: Callable[..., Sequence[Any]]
    blend_value: Callable[..., Any]

    def inputs(self, quality: str) -> tuple[str, ...]:
        return tuple(self.reads)

    def terms(self, quality: str, values: Values) -> dict[str, Any]:
        terms = self.ingredient_terms(*(values[name] for name in self.reads))
        return {f"term{number}({quality})": term for number, term in enumerate(terms, 1)}

    def combine(self, means: Sequence[Any], span: Span) -> Any:
        return self.blend_value(*means)


@dataclass(frozen=True)
class Derived(BlendingRule):
    """A formula of the blend's other qualities, such as `(RON + MON) / 2`, with + - * / ^ and brackets."""

    formula: str

    def terms(self, quality: str, values: Values) -> dict[str, Any]:
        raise TypeError(f"{quality} has terms only within a network, which has the other qualities' rules.")

    def combine(self, means: Sequence[Any], span: Span) -> Any:
        raise TypeError("A derived quality has a value only within a network.")
