"""Each reading, sigma and limit, converted to the flowsheet's own units."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from datarec_models.flowsheet.checks import fault
from datarec_models.flowsheet.parts import FRACTION, SECONDS, Flowsheet, Fluid, Meter, Quantity, Stream, Unit
from datarec_models.readings.cutting import Periods
from datarec_models.readings.history import History
from datarec_models.units.choice import Choice, group_of
from datarec_models.units.constants import converted_equation, converted_fluid, converted_reaction
from datarec_models.units.densities import Densities
from datarec_models.units.levels import amount_at
from plant_io.measures.spellings import is_unit, long_form, words_of
from plant_io.measures.units import (
    NeedsDensity,
    UnitError,
    convert,
    find_measure,
    is_same_unit,
    measure,
    ratio,
)
from plant_io.reading.remarks import Remarks, listed

Part = TypeVar("Part", Stream, Unit)


class Placed(NamedTuple):
    meter: Meter
    part: Stream | Unit
    quantity: str


def placed_meters(flowsheet: Flowsheet) -> list[Placed]:
    """Each tag once, with the first quantity that names it. Densities count too."""
    found: dict[str, Placed] = {}
    for part, name, quantity in _quantities(flowsheet):
        for meter in quantity.meters:
            found.setdefault(meter.tag, Placed(meter, part, name))
    return list(found.values())


def _quantities(flowsheet: Flowsheet) -> Iterator[tuple[Stream | Unit, str, Quantity]]:
    parts: list[Stream | Unit] = [*flowsheet.streams, *flowsheet.units]
    for part in parts:
        yield from ((part, name, quantity) for name, quantity in part.quantities())
        if part.density is not None:
            yield part, "density", part.density


class UnitConversion:
    def __init__(self, flowsheet: Flowsheet, periods: Periods, remarks: Remarks) -> None:
        self._flowsheet, self._periods, self._remarks = flowsheet, periods, remarks
        self._history, self._placed = periods.history, placed_meters(flowsheet)
        self._columns = {item.meter.tag: place for place, item in enumerate(self._placed)}
        self._units = dict(self._history.units)
        self._densities = Densities(flowsheet, self._history, self._columns, remarks)
        self._meters: dict[Meter, Meter] = {}
        self._has_fluid_units = any(getattr(stream.fluid, "unit", "") for stream in flowsheet.streams)
        self._converted: set[str] = set()
        self._assumed: dict[str, list[str]] = defaultdict(list)
        stated: dict[str, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
        has_densities = False
        for part, name, quantity in _quantities(flowsheet):
            written = [
                quantity.unit,
                *(meter.unit for meter in quantity.meters if meter.tag not in periods.amount_units),
            ]
            exported = [self._units.get(meter.tag, "") for meter in quantity.meters]
            if name == "flow":
                written += [
                    meter.sigma_unit
                    for meter in quantity.meters
                    if not any(exported) and "/" in long_form(meter.sigma_unit)
                ]
                has_densities |= part.density is not None
            if name == "stock":
                written, exported = (
                    [unit for unit in units if unit and not _is_level(unit)] for units in (written, exported)
                )
            if name != "density" and any(written + exported):
                stated[group_of(name)][0].extend(filter(None, written))
                stated[group_of(name)][1].extend(filter(None, exported))
        self._choice = Choice(flowsheet, stated, has_densities, remarks)

    def run(self) -> tuple[Flowsheet, History]:
        flowsheet, choice = self._flowsheet, self._choice
        converted = replace(
            flowsheet,
            streams=[self._stream(stream) for stream in flowsheet.streams],
            units=[self._unit(unit) for unit in flowsheet.units],
            equations=[
                converted_equation(equation, choice, self._remarks) for equation in flowsheet.equations
            ],
            reactions=[converted_reaction(reaction, choice) for reaction in flowsheet.reactions],
            time_unit=choice.time_unit,
        )
        names = {name for _, name, _ in _quantities(flowsheet)}
        names |= {"temperature", "pressure"} if choice.has_steam else set()
        measures = {name: choice.own[group_of(name)] for name in sorted(names) if choice.own[group_of(name)]}
        self._history.units = {
            item.meter.tag: measures[item.quantity] for item in self._placed if item.quantity in measures
        }
        self._densities.name_unused()
        self._name_assumptions(measures)
        return replace(converted, measures=measures), self._history

    def _stream(self, stream: Stream) -> Stream:
        given = {name: self._quantity(stream, name, quantity) for name, quantity in stream.quantities()}
        fractions = {name: given.pop(FRACTION + name) for name in stream.fractions}
        if isinstance(fluid := stream.fluid, Fluid):
            fluid = converted_fluid(stream, fluid, self._has_fluid_units, self._choice, self._remarks)
        return replace(stream, fractions=fractions, fluid=fluid, density=None, **given)  # type: ignore[arg-type]

    def _unit(self, unit: Unit) -> Unit:
        given: dict[str, Any] = {
            name: self._quantity(unit, name, quantity)
            for name, quantity in unit.quantities()
            if getattr(unit, name)
        }
        if unit.opening_stock is not None:
            stock = Quantity(unit=unit.opening_stock_unit)
            given["opening_stock"] = self._fixed(unit, "stock", stock, unit.opening_stock)
        return replace(unit, density=None, strapping=None, opening_stock_unit="", **given)

    def _quantity(self, part: Stream | Unit, name: str, quantity: Quantity) -> Quantity:
        value, lower, upper = (
            self._fixed(part, name, quantity, number)
            for number in (quantity.value, quantity.lower, quantity.upper)
        )
        return Quantity(
            *(self._meter(part, name, meter) for meter in quantity.meters),
            value=value,
            lower=lower,
            upper=upper,
        )

    def _fixed(
        self, part: Stream | Unit, name: str, quantity: Quantity, number: float | None
    ) -> float | None:
        """A value or limit without a unit is in that of its meter."""
        if number is None or not math.isfinite(number):
            return number
        what = f"the {name} of {part.name!r}"
        of_meters = [self._units.get(meter.tag, "") for meter in quantity.meters if name != "stock"]
        unit = (
            quantity.unit or next(filter(None, of_meters), "") or self._assume(name, what if number else "")
        )
        value = float(np.median(self._convert(part, name, what, np.array([number]), unit)[0]))
        return value

    def _meter(self, part: Stream | Unit, name: str, meter: Meter) -> Meter:
        if meter in self._meters:  # one gauge may serve several streams
            return replace(self._meters[meter], origin=meter.origin)
        place, stated = self._columns[meter.tag], self._units.get(meter.tag, "")
        strapping = getattr(part, "strapping", None) if name == "stock" else None
        if not stated and strapping and "stock" not in self._flowsheet.measures:
            stated = meter.sigma_unit or strapping.level_unit
            message = (
                f"it has no unit, and is taken as a level in {stated}. Give it one in the column stock_unit."
            )
            self._remarks.doubt(message, meter.tag)
        unit = stated or self._assume(name, meter.tag)
        self._remarks.add(
            "column",
            meter.tag,
            f"the {name.replace('_', ' ')} of {part.name}{f', in {stated}' * bool(stated)}",
        )
        readings = self._history.values[:, place].copy()
        if meter.tag not in self._converted:
            self._converted.add(meter.tag)
            self._history.values[:, place], slope, spread = self._convert(
                part, name, meter.tag, readings, unit
            )
        else:
            slope, spread = 1.0, 0.0  # the checks refuse a tag with two sigmas
        sigma, percent = self._plain_sigma(part, name, meter, unit, readings) * slope, meter.percent
        good = np.isfinite(readings)
        if (
            percent
            and good.any()
            and name != "flow"
            and not np.allclose(self._history.values[good, place], readings[good] * slope, 1e-9, 0)
        ):
            # A percentage of degrees Fahrenheit, or of a gauge pressure, is not one of the converted reading.
            sigma, percent = sigma + percent / 100 * slope * float(np.median(np.abs(readings[good]))), 0.0
        if spread:
            percent = math.hypot(percent, 100 * spread)
        self._meters[meter] = replace(
            meter, sigma=sigma, percent=percent, unit="", sigma_unit="", totalizer=None
        )
        return self._meters[meter]

    def _plain_sigma(self, part: Stream | Unit, name: str, meter: Meter, unit: str, readings: Any) -> float:
        """In the unit of the readings as they came."""
        sigma, own = meter.sigma, meter.sigma_unit or meter.unit
        if (
            (per := self._periods.amount_units.get(meter.tag))
            and "/" not in long_form(own)
            and not (own and _is_power(own))
        ):
            sigma *= SECONDS[per] / (
                self._periods.seconds or SECONDS[per]
            )  # it was that of a period's amount
            own = own and f"{own}/{per[0]}"
        if not (sigma and own and unit) or is_same_unit(own, unit):
            return sigma
        try:
            if measure(own).powers == measure(unit).powers:
                return sigma * ratio(measure(own), measure(unit))
        except UnitError as error:
            raise fault(meter, f"the sigma of {meter.tag!r}: {error}") from None
        slopes = [
            self._convert(part, name, f"the sigma of {meter.tag!r}", readings, text)[1]
            for text in (own, unit)
        ]
        return sigma * slopes[0] / slopes[1]

    def _assume(self, name: str, what: str) -> str:
        self._assumed[group_of(name)] += [what] * bool(what)
        return self._choice.given[group_of(name)]

    def _convert(
        self, part: Stream | Unit, name: str, what: str, values: Any, unit: str
    ) -> tuple[Any, float, float]:
        """The values; the typical change for a unit of them; and the relative sigma of the density used."""
        group, how, slope = group_of(name), "", 1.0
        try:
            if name == "stock" and unit and _is_level(unit):
                values, slope, amount = amount_at(values, measure(unit), getattr(part, "strapping", None))
                self._remarks.add(
                    "conversion", what, f"a level in {unit} to {amount}, through the tank's shape."
                )
                unit = amount.text
                self._choice.own[group] = self._choice.own[group] or unit
            if name == "stock" and unit and not self._choice.own["flow"]:
                self._name_plain_flows()
            own = self._choice.own[group]
            source, target = (
                (find_measure(unit), self._choice.unit_of(group)) if unit != own else (None, None)
            )
            if source is None or target is None or source.is_same(target):
                self._name_unconverted(what, unit, own)
                return values, _typical(slope, values), 0.0
            density, spread = None, 0.0
            if (source / target).power_of("mass") and name in ("flow", "stock"):
                is_fixed = np.size(values) != len(self._history.labels)
                density, spread = self._densities.of(part, source, is_fixed)
                how = ", through its density"
            converted, scale = (
                convert(values, source, target, density),
                slope * ratio(source, target, density),
            )
        except NeedsDensity as error:
            column = "'density (kg/Nm3)'" if measure(unit).power_of("substance") else "'density (kg/m3)'"
            raise fault(
                part, f"{what}: {error} Give {part.name!r} a column {column}, or a density_tag."
            ) from None
        except UnitError as error:
            raise fault(part, f"{what}: {error}") from None
        if name == "pressure" and unit.casefold() in ("psi", "kg/cm2"):
            self._remarks.doubt(f"{what} is in {unit}, which is taken as absolute. Write {unit}a or {unit}g.")
        if not how and source.offset == target.offset:
            how = f", times {ratio(source, target):.6g}"
        self._remarks.add("conversion", what, f"{unit} to {own}{how}.")
        return converted, _typical(scale, converted), spread

    def _name_plain_flows(self) -> None:
        stock = self._choice.own["stock"]
        text = (
            f"the flows have no unit, and are taken as {stock} per {self._choice.time_unit}, like the stocks."
        )
        is_mass = getattr(find_measure(stock), "kind", "") == "mass"
        self._remarks.add(
            "assumption" if is_mass else "doubt", "", f"{text} The setting flow_unit gives them one."
        )

    def _name_unconverted(self, what: str, unit: str, own: str) -> None:
        if unit != own and not is_same_unit(unit, own):
            unknown = own if is_unit(unit) else unit
            if unknown:
                self._remarks.doubt(
                    f"{unknown!r} is not a unit that I know, so {what} is taken as it stands, in {own}."
                )
        elif any(word.token for word, _ in words_of(unit) or ()) and (unsure := measure(unit).ambiguity):
            self._remarks.doubt(f"{unsure}. The results are in the same unit.")

    def _name_assumptions(self, measures: dict[str, str]) -> None:
        choice = self._choice
        for group, names in self._assumed.items():
            if names and (unit := choice.given[group]):
                others = [
                    other
                    for other in choice.stated["flow" if group == "stock" else group]
                    if not is_same_unit(other, choice.own["flow"] if group == "stock" else unit)
                ]
                is_sure = not others or group in self._flowsheet.measures
                text = f"without a unit, and taken as {unit}: {listed(dict.fromkeys(names))}."
                self._remarks.add(
                    "assumption" if is_sure else "doubt",
                    "",
                    text
                    + f" Others are in {others[0] if others else ''}, so give these theirs." * (not is_sure),
                )
        if measures:
            units = listed((f"{name} in {unit}" for name, unit in measures.items()), 40)
            self._remarks.add("conversion", "", f"the results give {units}.")


def _is_power(unit: str) -> bool:
    return getattr(find_measure(unit), "kind", "") == "power"


def _is_level(unit: str) -> bool:
    return getattr(find_measure(unit), "kind", "") in ("length", "fraction")


def _typical(slopes: Any, values: Any) -> float:
    """The median over the periods that have a value."""
    known = np.broadcast_to(slopes, np.shape(values))[np.isfinite(values)]
    return float(np.median(known)) if known.size else 1.0
