"""The plan's own units, and each figure in them."""

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from plant_io.measures.spellings import is_unit, long_form
from plant_io.measures.units import (
    Measure,
    NeedsDensity,
    UnitError,
    convert,
    find_measure,
    is_same_unit,
    measure,
    ratio,
)
from plant_io.reading.names import name_key
from plant_io.reading.remarks import Remarks
from pooling_models.files import layout
from pooling_models.files.figures import Figure

Density = tuple[float, Measure]

_PER_PERIOD = ("perperiod", "/period")
_MULTIPLE = re.compile(r"k(?!g)|mm?(?:b|g)|thousand|million|'?1?,?000", re.IGNORECASE)
_THOUSANDS = re.compile(r"k|(?:in )?(?:thousands?|(?:x ?)?'?1?,?000'?s?)", re.IGNORECASE)
_DENSITY_MENDS = {
    "feeds": "Give the feed a column 'density (kg/m3)'",
    "pools": "Give the tank's stock a column 'density (kg/m3)'",
    "products": "Give the product a column 'density (kg/m3)', with the density at which it is sold",
}


class Converter:
    """`volume_unit` and `currency` are the settings, or else the commonest among the figures."""

    def __init__(
        self, figures: Sequence[tuple[str, Figure]], settings: Mapping[str, Any], remarks: Remarks
    ) -> None:
        self._remarks = remarks
        self.volume_unit, self.currency = settings.get("volume_unit", ""), settings.get("currency", "")
        self._is_set = bool(self.volume_unit), bool(self.currency)
        columns = {
            (layout.kind_of(field), figure.row.table.source, figure.column, figure.unit): None
            for field, figure in figures
            if math.isfinite(figure.value)
        }
        stated = [(kind, found) for kind, _, _, unit in columns if (found := _find(unit))]
        self._amounts = [unit for kind, unit in stated if kind in ("amount", "rate")]
        self._prices = [unit for kind, unit in stated if kind in ("price", "rent")]
        money = [unit.numerator() for kind, unit in stated if kind in ("price", "rent", "money")]
        sizes = [unit.numerator() for unit in self._amounts]
        sizes += [divisor for unit in self._prices for divisor in unit.divisors()]
        self.volume_unit = self.volume_unit or _commonest(sizes, "volume") or _commonest(sizes, "mass")
        whole = [unit for unit in money if "cent" not in dict(unit.tokens)]
        self.currency = (
            self.currency or _commonest(whole, "money") or ("$" if _commonest(money, "money") else "")
        )
        self._has_stock = any(kind == "amount" for kind, *_ in columns)
        self._has_plain_flows = any(
            kind == "rate" and "/" not in long_form(unit) for kind, *_, unit in columns
        )
        self.has_units = bool(self._amounts or self._prices)
        self.set_periods(None, "", 1)

    def set_periods(self, days: Sequence[float] | None, family: str, count: int) -> None:
        """`days` are what a daily rate is multiplied by. `family` is "month" if the periods are months."""
        self.days, self.calendar_unit, self.period_count = days, family, count

    @property
    def is_by_mass(self) -> bool:
        own = _find(self.volume_unit) if self._amounts or self._prices else None
        return own is not None and own.numerator().kind == "mass"

    def value(
        self, field: str, figure: Figure, period: int, density: Callable[[], Density | None], holder: str
    ) -> float:
        """`density` is asked only if it is needed. `holder` is the table whose row would give it."""
        kind = layout.kind_of(field)
        if not math.isfinite(figure.value) or kind == "number":
            return figure.value
        if kind in ("amount", "rate") and _THOUSANDS.fullmatch(figure.unit):
            return figure.value * self._thousand(figure)
        try:
            source = self._source(kind, figure)
            if source is None:
                return figure.value
            scale = 1.0
            if source.power_of("time") and kind in ("rate", "rent"):
                if not (divisors := source.divisors()) or divisors[-1].kind != "time":
                    raise UnitError(f"{source} is no amount or rate. Write a unit such as bbl or bbl/day.")
                per = divisors[-1]
                source, scale = (source * per).named(source.text), self._length(per, period, figure)
            target = self._target(kind, source)
            scale *= ratio(source, target, density() if _are_unlike(source, target) else None)
        except NeedsDensity as error:
            mend = f"{_DENSITY_MENDS.get(holder, _DENSITY_MENDS['feeds'])}, or write the figure in {target}."
            raise figure.row.error(f"{error} {mend}", figure.column) from None
        except UnitError as error:
            raise figure.row.error(str(error), figure.column) from None
        if source.ambiguity:
            self._remarks.doubt(f"{source.ambiguity}. The plan's figures are in the same unit.")
        if not math.isclose(scale, 1.0, rel_tol=1e-12):
            how = "through each row's density" if source.powers != target.powers else f"times {scale:.6g}"
            per_period = " a period" * (kind in ("rate", "rent"))
            self._remarks.add(
                "conversion", figure.where, f"{figure.unit or source} to {target}{per_period}, {how}."
            )
            return figure.value * scale
        return figure.value

    def _thousand(self, figure: Figure) -> float:
        """In a plan whose own unit is kbbl, the word only repeats that."""
        size = 1.0 if _MULTIPLE.match(self.volume_unit) else 1000.0
        own = self.volume_unit or "the plan's unit"
        self._remarks.doubt(
            f"'{figure.unit}' does not say of what, and is taken as {size:,g} of {own}.",
            figure.row.table.where(column=figure.column),
        )
        return size

    def _source(self, kind: str, figure: Figure) -> Measure | None:
        """The figure's unit, with what goes without saying filled in. None if it is the plan's own."""
        if not figure.unit or name_key(figure.unit) in _PER_PERIOD:
            return self._assumed(kind, figure)
        unit = _find(figure.unit)
        if unit is None:
            if name_key(figure.unit) not in map(
                name_key, (self.volume_unit, f"{self.currency}/{self.volume_unit}")
            ):
                message = (
                    f"'{figure.unit}' is not a unit that I know, so the figures are taken as they stand."
                )
                self._remarks.doubt(message, figure.where)
            return None
        if unit.kind == "fraction":
            raise UnitError(f"a figure in {unit} cannot be used here. Write it as an amount or a price.")
        volume = self._volume()
        if kind in ("amount", "rate"):
            return (
                (volume * unit).named(f"{volume}{long_form(unit.text)}")
                if not unit.numerator().powers
                else unit
            )
        if not unit.power_of("money") and not unit.numerator().powers:
            unit = (self._money(unit) * unit).named(
                f"{self._money(unit)}/{'/'.join(map(str, unit.divisors()))}"
            )
        if kind != "money" and unit.kind == "money":
            if (
                _MULTIPLE.match(self.volume_unit)
                and unit.tokens == self._money(unit).tokens
                and all(self._is_set)
            ):
                own = f"{self.currency}/{self.volume_unit}"
                if not unit.is_same(self._money(unit)):
                    self._remarks.doubt(
                        f"'{unit}' does not say per what, and is taken as {own}.", figure.where
                    )
                return None
            return unit / volume
        return unit

    def _assumed(self, kind: str, figure: Figure) -> Measure | None:
        """A figure without a unit is in the plan's. That is in doubt where others are not."""
        if not figure.value or not (self._amounts or self._prices):
            return None
        where, mend = figure.where, "Put its unit in the heading."
        if kind in ("amount", "rate"):
            others = [unit for unit in self._amounts if kind == "rate" or not unit.power_of("time")]
            differ = [unit for unit in others if not unit.is_same(_find(self.volume_unit) or unit)]
            if any(unit.power_of("time") or not self._is_set[0] for unit in differ):
                own = self.volume_unit + " a period" * (kind == "rate")
                self._remarks.doubt(
                    f"it has no unit, and is taken as {own}, while others are in {differ[0]}. {mend}", where
                )
            return None
        priced = [
            unit
            for unit in self._prices
            if unit.divisors() and unit.power_of("money") and not unit.power_of("time")
        ]
        if kind == "money" or all(self._is_set):
            return None
        usual = Counter(priced).most_common(1)[0][0] if priced else None
        if any(not unit.is_same(usual) for unit in priced if usual) or any(
            not unit.numerator().is_same(usual.divisors()[0] if usual else self._volume())
            for unit in self._amounts
            if not (self._is_set[0] and usual is None)
        ):
            own = str(usual or f"per {self._volume()}")
            self._remarks.doubt(
                f"it has no unit, and is taken as {own}, while the tables have several. {mend}", where
            )
        return usual

    def _volume(self) -> Measure:
        if not self.volume_unit:
            return Measure("unit")
        own = _find(self.volume_unit)
        return Measure(self.volume_unit) if own is None else own.numerator()

    def _money(self, like: Measure) -> Measure:
        """A currency that is not known here can only be the figures' own."""
        return _find(self.currency) or (like.numerator() if like.power_of("money") else measure("$"))

    def _target(self, kind: str, source: Measure) -> Measure:
        if self.volume_unit and _find(self.volume_unit) is None and source.powers and source.kind != "money":
            raise UnitError(
                f"{source} cannot be converted to the plan's volume_unit, '{self.volume_unit}', which is "
                "not a unit that I know. Make that one such as bbl or m3."
            )
        if kind in ("amount", "rate"):
            return self._volume()
        return self._money(source) if kind == "money" else self._money(source) / self._volume()

    def _length(self, per: Measure, period: int, figure: Figure) -> float:
        """The period's length in this unit of time."""
        own = _find(self.volume_unit)
        if own is not None and own.power_of("time"):  # a plan that is itself in rates
            return ratio(own.divisors()[-1], per)
        if self.calendar_unit in ("month", "year") and per.is_same(measure(self.calendar_unit)):
            return 1.0
        if self.days is not None:
            return self.days[period] * ratio(measure("d"), per)
        usual = next((unit.divisors()[-1] for unit in self._amounts if unit.power_of("time")), per)
        text = f"no period's length is given, so each is taken as one {usual}."
        if self._has_stock or self._has_plain_flows or self.period_count > 1:
            mend = "If it is not, give the setting period_length, or a column 'days' in the table 'periods'."
            self._remarks.doubt(f"{text} {mend}")
        else:
            self._remarks.add("assumption", "", text)
        return ratio(usual, per)


def quality_value(figure: Figure, name: str, own: str, remarks: Remarks) -> float:
    """In the quality's own unit."""
    if not (figure.unit and own) or is_same_unit(figure.unit, own) or not math.isfinite(figure.value):
        return figure.value
    if not (is_unit(figure.unit) and is_unit(own)):
        message = f"{name} is in {own}, but these figures are in '{figure.unit}'. They were not converted."
        remarks.doubt(message, figure.where)
        return figure.value
    try:
        value = convert(figure.value, measure(figure.unit), measure(own))
    except (UnitError, ZeroDivisionError) as error:
        mend = f" Write it in {own}." * isinstance(error, NeedsDensity)
        raise figure.row.error(f"{name} is in {own}. {error}{mend}", figure.column) from None
    remarks.add("conversion", figure.where, f"{name} from {figure.unit} to {own}.")
    return float(f"{value:.15g}")  # so that a feed which is just on a limit stays on it


def share_value(figure: Figure) -> float:
    if not figure.unit or not math.isfinite(figure.value):
        return figure.value
    unit = find_measure(figure.unit)
    if unit is None or unit.kind != "fraction" or unit.basis not in ("", "volume"):
        message = f"a share in '{figure.unit}' cannot be used. Write it by volume, as 0.1 or 10%."
        raise figure.row.error(message, figure.column)
    return figure.value / round(1 / unit.factor)


def _are_unlike(source: Measure, target: Measure) -> bool:
    return (source / target).power_of("mass") != 0


def _find(text: str) -> Measure | None:
    """To a blender a standard cubic metre is a volume of liquid."""
    return find_measure(re.sub(r"(?i)\bs(?=m[3³])", "", text)) if text else None


def _commonest(units: Sequence[Measure], kind: str) -> str:
    """One whose size is sure comes first."""
    alike = [unit for unit in units if unit.kind == kind]
    distinct = list(dict.fromkeys(alike))
    best = max(distinct, key=lambda unit: (not unit.ambiguity, sum(map(unit.is_same, alike))), default=None)
    return "" if best is None else best.text
