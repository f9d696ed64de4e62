"""Units of measure, and conversion between them. This is the only module that imports Pint."""

import functools
import math
import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

from plant_io.errors import InputError
from plant_io.measures.spellings import GAS_KELVINS, MENDS, Word, long_form, spelling_key, words_of

Powers = frozenset[tuple[str, int]]

_WATER_AT_60F = 999.016  # kg/m3, the reference of API gravity (API MPMS 11.1)
_GAS_CONSTANT_OVER_ATMOSPHERE = 8.314462618 / 101_325  # m3/(mol K)
_EVERY = {"hourly": "h", "daily": "d", "weekly": "week", "monthly": "month"}
_KINDS = {
    "fraction": {},
    "mass": {"mass": 1},
    "volume": {"length": 3},
    "moles": {"substance": 1},
    "mass flow": {"mass": 1, "time": -1},
    "volume flow": {"length": 3, "time": -1},
    "moles flow": {"substance": 1, "time": -1},
    "time": {"time": 1},
    "length": {"length": 1},
    "area": {"length": 2},
    "temperature": {"temperature": 1},
    "pressure": {"mass": 1, "length": -1, "time": -2},
    "energy": {"mass": 1, "length": 2, "time": -2},
    "power": {"mass": 1, "length": 2, "time": -3},
    "heat capacity": {"length": 2, "time": -2, "temperature": -1},
    "density": {"mass": 1, "length": -3},
    "molar mass": {"mass": 1, "substance": -1},
    "money": {"money": 1},
}
_KIND_OF = {frozenset(powers.items()): kind for kind, powers in _KINDS.items()}
AMOUNTS = ("mass", "volume", "moles")
FLOWS = ("mass flow", "volume flow", "moles flow")


class UnitError(InputError):
    """A conversion that cannot be made. The caller adds the place."""


class NeedsDensity(UnitError):
    """The caller adds where a density can be given."""


@dataclass(frozen=True)
class Measure:
    """A value in SI units is `factor` times the figure, plus `offset`."""

    text: str
    factor: float = 1.0
    powers: Powers = frozenset()
    tokens: Powers = frozenset()  # currencies, and words of unknown size
    offset: float = 0.0
    basis: str = ""

    def __str__(self) -> str:
        return self.text

    def __mul__(self, other: "Measure") -> "Measure":
        return self._with(other, 1, f"{self}*{other}")

    def __truediv__(self, other: "Measure") -> "Measure":
        return self._with(other, -1, f"{self}/{other}")

    def _with(self, other: "Measure", sign: int, text: str) -> "Measure":
        states = [unit.basis for unit in (self, other) if unit.basis in GAS_KELVINS]
        return Measure(
            text,
            self.factor * other.factor**sign,
            _sum(self.powers, other.powers, sign),
            _sum(self.tokens, other.tokens, sign),
            basis=states[0] if states else "",
        )

    def named(self, text: str) -> "Measure":
        return replace(self, text=text)

    def power_of(self, base: str) -> int:
        return dict(self.powers).get(base, 0)

    @property
    def kind(self) -> str:
        """Such as "mass flow", or "" for a dimension that has no name here."""
        return _KIND_OF.get(self.powers, "")

    @property
    def ambiguity(self) -> str:
        """What is unsure about its size, with the mend; or ""."""
        return next((MENDS[token] for token, _ in sorted(self.tokens) if token in MENDS), "")

    def is_same(self, other: "Measure") -> bool:
        if (self.powers, self.tokens, self.basis == "API") != (
            other.powers,
            other.tokens,
            other.basis == "API",
        ):
            return False
        return math.isclose(self.factor, other.factor, rel_tol=1e-12) and self.offset == other.offset

    def numerator(self) -> "Measure":
        """The t of t/h, and the $ of $/bbl."""
        return find_measure(long_form(self.text).partition("/")[0]) or Measure("")

    def divisors(self) -> list["Measure"]:
        """The bbl and the day of $/bbl/day."""
        return [unit for unit in map(find_measure, long_form(self.text).split("/")[1:]) if unit]


@functools.lru_cache(maxsize=4096)
def find_measure(text: str) -> Measure | None:
    """None if the text is not a unit that is known here."""
    words = words_of(text)
    return None if words is None else _product(text.strip(), list(words))


def measure(text: str) -> Measure:
    if (unit := find_measure(text)) is None:
        raise UnitError(
            f"{text!r} is not a unit that I know. Write one such as t/h, m3, bbl, $/bbl, degC, barg or wt%."
        )
    return unit


def is_same_unit(first: str, second: str) -> bool:
    """Units that are spelt alike are the same, known or not."""
    if first == second or (words_of(first) is None and spelling_key(first) == spelling_key(second)):
        return True
    one, other = find_measure(first), find_measure(second)
    return one is not None and other is not None and one.is_same(other) and not _bases_clash(one, other)


def convert(values: Any, source: Measure, target: Measure, density: tuple[Any, Measure] | None = None) -> Any:
    """A number or an array in another unit. A density, with its unit, links mass with volume or moles."""
    if source.is_same(target) and not _bases_clash(source, target):
        return values
    scale = ratio(source, target, density)
    if source.basis == "API":
        if any(value <= -131.5 for value in getattr(values, "flat", [values])):
            raise UnitError("an API gravity must be above -131.5. Correct the figure.")
        values = _WATER_AT_60F * 141.5 / (131.5 + values)
    values = values * scale + (source.offset - target.offset) / target.factor
    return _WATER_AT_60F * 141.5 / values - 131.5 if target.basis == "API" else values


def ratio(source: Measure, target: Measure, density: tuple[Any, Measure] | None = None) -> Any:
    """What a difference, such as a sigma, is multiplied by: 1 barg more is 1 bar more."""
    quotient, refusal = source / target, f"{source} cannot be converted to {target}"
    if _bases_clash(source, target):
        message = f"one is by {source.basis} and the other by {target.basis}. Write all figures on one basis."
        raise UnitError(f"{refusal}: {message}")
    if unsure := quotient.ambiguity:
        raise UnitError(f"{refusal}: {unsure}.")
    # A cent is a hundredth of whichever currency stands beside it.
    tokens = dict(quotient.tokens)
    if tokens and not ("cent" in tokens and len(tokens) <= 2) and not quotient.power_of("money"):
        raise UnitError(f"{refusal}, since no exchange rate is known. Write all money in one currency.")
    if not quotient.powers:
        return quotient.factor
    for sign, link in ((sign, link) for link in ("kg/m3", "kg/mol") for sign in (1, -1)):
        if not _sum(quotient.powers, measure(link).powers, sign):
            if density is None:
                raise NeedsDensity(f"{refusal} without a density.")
            return quotient.factor * _in_si(density, link, quotient.basis, refusal) ** sign
    raise UnitError(f"{refusal}: they measure different things. Correct the unit.")


def duration_in_seconds(text: str, usual_unit: str = "") -> float:
    """Of "8 h", "15min" or "day". A number alone is in the usual unit, if there is one."""
    match = re.fullmatch(r"([0-9]+(?:[.,][0-9]+)?)? ?(.*)", _EVERY.get(text.casefold(), text.strip()))
    unit = find_measure(match[2] or usual_unit) if match and text else None
    number = float((match[1] or "1").replace(",", ".")) if match else 0.0
    if unit is None or unit.kind != "time" or not 0 < number < 1e9:
        raise UnitError(f"{text!r} is not a length of time. Write one such as 15 min, 8 h or 1 day.")
    return number * unit.factor


def density_measure(value: float) -> Measure | None:
    """The unit of a liquid's density that is given without one, if its size tells."""
    return measure("kg/m3") if 300 <= value <= 3000 else measure("t/m3") if 0.3 <= value <= 3 else None


def _in_si(density: tuple[Any, Measure], link: str, state: str, refusal: str) -> Any:
    values, unit = density
    if unit.powers == measure(link).powers:
        return convert(values, unit, measure(link))
    if link == "kg/mol" and unit.kind == "density" and state:  # the density at the gas volume's own state
        return convert(values, unit, measure("kg/m3")) * _GAS_CONSTANT_OVER_ATMOSPHERE * GAS_KELVINS[state]
    wanted = "kg/m3, as it flows" if link == "kg/m3" else "kg/Nm3 or kg/kmol"
    raise UnitError(f"{refusal} with a density in {unit}. Give one in {wanted}.")


def _bases_clash(first: Measure, second: Measure) -> bool:
    return not first.powers and not second.powers and len({first.basis, second.basis} - {""}) > 1


def _sum(first: Powers, second: Powers, sign: int) -> Powers:
    total = Counter(dict(first))
    total.update({name: sign * power for name, power in second})
    return frozenset((name, power) for name, power in total.items() if power)


def _product(text: str, words: list[tuple[Word, int]]) -> Measure:
    if len(words) == 1 and words[0][1] == 1:
        return _single(words[0][0]).named(text)
    product = Measure("")
    for word, power in words:
        product = product._with(_single(word), power, text)
    return product


@functools.cache
def _single(word: Word) -> Measure:
    size = (1.0 * _registry().Quantity(_registry().parse_expression(word.expression))).to_base_units()
    powers = frozenset((name.strip("[]"), int(power)) for name, power in size.dimensionality.items())
    tokens = frozenset((token, 1) for token in word.token.split())
    return Measure("", float(size.magnitude), powers, tokens, word.offset, word.basis)


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("money = [money]")
    return registry
