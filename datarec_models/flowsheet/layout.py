"""Which quantities a flowsheet has, and which of them are one and the same variable."""

import math
from collections import defaultdict
from typing import NamedTuple

from networkx.utils import UnionFind

from datarec_models.flowsheet.checks import also_at, check_correlations, check_flowsheet, fault
from datarec_models.flowsheet.parts import (
    FRACTION,
    HOTTEST_BOILING,
    HOTTEST_LIQUID,
    UNIT_QUANTITIES,
    Flowsheet,
    Meter,
    Quantity,
    Stream,
    Unit,
)
from plant_io.reading.names import name_key

_MIXED_KINDS = ("mixer", "splitter", "tank", "turbine")
OUTSIDE_NAMES = ("outside", "environment", "env", "surroundings", "boundary", "batterylimit", "external")
# The range of IAPWS-IF97's regions 2 and 5, in degrees Celsius and bar.
_HOTTEST_STEAM = 2000.0
_PRESSURE_RANGE = (0.00611213, 1000.0)


class Key(NamedTuple):
    """A quantity of a stream or unit."""

    owner: str
    quantity: str


class Variable(NamedTuple):
    lower: float
    upper: float
    value: float | None


class Layout:
    """A checked flowsheet, indexed for building its model.

    `keys` lists every quantity; `shared[key]` is the one whose variable it uses, described in `variables`.
    """

    def __init__(self, flowsheet: Flowsheet) -> None:
        check_flowsheet(flowsheet)
        self.flowsheet = flowsheet
        self.streams = {stream.name: stream for stream in flowsheet.streams}
        self.inlets: dict[str, list[Stream]] = defaultdict(list)
        self.outlets: dict[str, list[Stream]] = defaultdict(list)
        self.units = self._connect()
        self.tanks = [unit for unit in self.units.values() if unit.kind == "tank"]
        self.components = list(dict.fromkeys(name for s in flowsheet.streams for name in s.fractions))
        self.has_energy = any(s.temperature or isinstance(s.fluid, str) for s in flowsheet.streams) or any(
            "duty" in dict(unit.quantities()) or unit.power or unit.efficiency for unit in flowsheet.units
        )
        self._check_outside()
        self._check_fluids()
        self.quantities = self._list_quantities()
        self.keys = list(self.quantities)
        self.shared = self._share()
        self.variables = self._merge()
        self.meters, self.meter_keys = self._list_meters()
        self._check_pressures()
        check_correlations(flowsheet.correlations, [meter.tag for meter in self.meters])

    def part(self, key: Key) -> Stream | Unit:
        return self.units[key.owner] if key.quantity in UNIT_QUANTITIES else self.streams[key.owner]

    def passes_through(self, unit: Unit) -> bool:
        """Whether the unit only divides one stream, so that its outlets have its inlet's state."""
        return unit.kind == "splitter" and len(self.inlets[unit.name]) == 1

    def keeps_temperature(self, unit: Unit) -> bool:
        """Whether equal temperatures say all that the unit's energy balance would."""
        if not self.passes_through(unit) or "duty" in dict(unit.quantities()):
            return False
        fluids = {stream.fluid for stream in self.inlets[unit.name] + self.outlets[unit.name]}
        return len(fluids) == 1 and not isinstance(fluids.pop(), str)

    def expands_steam(self, unit: Unit) -> bool:
        """Whether the unit is a turbine that has an isentropic efficiency."""
        inlets, outlets = self.inlets[unit.name], self.outlets[unit.name]
        steams = ("steam", "saturated_steam", "wet_steam")
        return (
            unit.kind == "turbine" and len(inlets) == 1 and all(s.fluid in steams for s in inlets + outlets)
        )

    def _connect(self) -> dict[str, Unit]:
        listed = {unit.name: unit for unit in self.flowsheet.units}
        units = {}
        for stream in self.flowsheet.streams:
            for end, streams in ((stream.source, self.outlets), (stream.target, self.inlets)):
                if end:
                    streams[end].append(stream)
                    units[end] = listed.get(end) or Unit(end)
        return units

    def _check_outside(self) -> None:
        """As a unit, the outside only repeats the mass balances, unless stock or mixing comes in."""
        if not (self.tanks or self.has_energy or self.components):
            return
        listed = {unit.name for unit in self.flowsheet.units}
        for name in self.units:
            if name not in listed and name_key(name) in OUTSIDE_NAMES:
                raise fault(
                    self.outlets[name][0],
                    f"{name!r} would be balanced like any unit. Leave an end empty for the outside, or list "
                    f"{name!r} among the units if it is one.",
                )

    def _check_fluids(self) -> None:
        """One unknown heat capacity cancels from the balances, unless there are others, or known duties."""
        without = [stream for stream in self.flowsheet.streams if stream.fluid is None]
        known_duty = any(
            given and (given.meters or given.value)
            for u in self.flowsheet.units
            for given in (u.duty, u.power)
        ) or any(reaction.heat for reaction in self.flowsheet.reactions)
        if self.has_energy and without and (known_duty or len(without) < len(self.streams)):
            reason = "a duty is known" if known_duty else "other streams have one"
            raise fault(
                without[0],
                f"stream {without[0].name!r} has no fluid or heat_capacity, but {reason}. Give it one.",
            )

    def _list_quantities(self) -> dict[Key, Quantity]:
        quantities = {}
        for stream in self.flowsheet.streams:
            implied = ["flow"] + ["temperature"] * self.has_energy
            implied += ["pressure"] * isinstance(stream.fluid, str)
            implied += ["vapour_fraction"] * (stream.fluid == "wet_steam")
            implied += [FRACTION + name for name in self.components]
            for name, quantity in (dict.fromkeys(implied, Quantity()) | dict(stream.quantities())).items():
                quantities[Key(stream.name, name)] = quantity
        for unit in self.units.values():
            own = dict(unit.quantities())
            if self.expands_steam(unit):
                own.setdefault("efficiency", Quantity())
            elif unit.efficiency is not None:
                raise fault(
                    unit,
                    f"the efficiency of {unit.name!r} needs one inlet, and steam or wet_steam as the fluid "
                    "of each of its streams. Give them, or remove the efficiency.",
                )
            if not self.has_energy:
                own.pop("power", None)
            quantities.update({Key(unit.name, name): quantity for name, quantity in own.items()})
        return quantities

    def _share(self) -> dict[Key, Key]:
        groups = UnionFind(self.keys)

        def join(streams: list[Stream], quantity: str) -> None:
            groups.union(*(Key(stream.name, quantity) for stream in streams))

        for unit in self.units.values():
            inlets, outlets = self.inlets[unit.name], self.outlets[unit.name]
            if self.has_energy and unit.kind not in ("separator", "turbine"):
                join(outlets + inlets * self.keeps_temperature(unit), "temperature")
                waters = [stream for stream in outlets if isinstance(stream.fluid, str)]
                given = [stream for stream in waters if _is_given(stream.pressure)]
                join(given[:1] + [stream for stream in waters if stream not in given], "pressure")
            if unit.kind in _MIXED_KINDS:
                for name in self.components:
                    join(outlets + inlets * self.passes_through(unit), FRACTION + name)
                join([stream for stream in outlets if stream.fluid == "wet_steam"], "vapour_fraction")
        gauges: dict[str, Key] = {}  # one gauge often serves every stream of a header
        for key, quantity in self.quantities.items():
            if key.quantity == "pressure":
                for meter in quantity.meters:
                    groups.union(key, gauges.setdefault(meter.tag, key))
        firsts: dict[Key, Key] = {}
        return {key: firsts.setdefault(groups[key], key) for key in self.keys}

    def _usual_limits(self, key: Key) -> tuple[float, float]:
        if key.quantity in ("flow", "stock"):
            return 0.0, math.inf
        if key.quantity in ("split", "vapour_fraction"):
            return 0.0, 1.0
        if key.quantity.startswith(FRACTION):
            return 0.0, math.inf
        fluid = None if key.quantity in UNIT_QUANTITIES else self.streams[key.owner].fluid
        if not isinstance(fluid, str):
            return -math.inf, math.inf
        if key.quantity == "pressure":
            return _PRESSURE_RANGE
        return 0.0, {"steam": _HOTTEST_STEAM, "water": HOTTEST_LIQUID}.get(fluid, HOTTEST_BOILING)

    def _merge(self) -> dict[Key, Variable]:
        variables: dict[Key, Variable] = {}
        for key, quantity in self.quantities.items():
            lower, upper = self._usual_limits(key)
            so_far = variables.get(self.shared[key], Variable(-math.inf, math.inf, None))
            lower = max(so_far.lower, lower if quantity.lower is None else quantity.lower)
            upper = min(so_far.upper, upper if quantity.upper is None else quantity.upper)
            value = so_far.value if quantity.value is None else quantity.value
            what = f"the {key.quantity} of {key.owner!r}"
            if so_far.value not in (None, value):
                raise fault(
                    self.part(key),
                    f"{what} is {value:g}, but it is the same as that of {self.shared[key].owner!r}, "
                    f"which is {so_far.value:g}. Give one value, or make their unit a separator.",
                )
            if lower > upper:
                raise fault(
                    self.part(key),
                    f"{what} has its minimum {lower:g} above its maximum {upper:g}. Correct the limits.",
                )
            if value is not None and not lower <= value <= upper:
                raise fault(
                    self.part(key),
                    f"{what} is {value:g}, outside its limits {lower:g} to {upper:g}. Correct one of them.",
                )
            variables[self.shared[key]] = Variable(lower, upper, value)
        return variables

    def _list_meters(self) -> tuple[list[Meter], list[Key]]:
        """Each tag once, with the first quantity that names it."""
        found: dict[str, tuple[Meter, Key]] = {}
        for key, quantity in self.quantities.items():
            for meter in quantity.meters:
                first, first_key = found.setdefault(meter.tag, (meter, key))
                place = meter if meter.origin else self.part(key)
                if self.shared[first_key] != self.shared[key]:
                    raise fault(
                        place,
                        f"the tag {meter.tag!r} is on the {key.quantity} of {key.owner!r} and on the "
                        f"{first_key.quantity} of {first_key.owner!r}{also_at(first)}. Keep it on one.",
                    )
                if first != meter:
                    raise fault(place, f"the tag {meter.tag!r} has two sigmas{also_at(first)}. Use one.")
                if self.variables[self.shared[key]].value is not None:
                    raise fault(
                        place,
                        f"the tag {meter.tag!r} measures a {key.quantity} that another outlet of the same "
                        "unit fixes. Remove the tag or the fixed value.",
                    )
        return [meter for meter, _ in found.values()], [key for _, key in found.values()]

    def _check_pressures(self) -> None:
        """Enthalpy depends so little on pressure that the balances would give an absurd one."""
        given = {self.shared[key] for key, quantity in self.quantities.items() if _is_given(quantity)}
        for stream in self.flowsheet.streams:
            if stream.fluid in ("water", "steam") and self.shared[Key(stream.name, "pressure")] not in given:
                raise fault(
                    stream,
                    f"stream {stream.name!r} is {stream.fluid}, whose enthalpy needs a pressure. Give a "
                    "pressure in bar absolute, or a pressure_tag.",
                )


def _is_given(quantity: Quantity | None) -> bool:
    return quantity is not None and (bool(quantity.meters) or quantity.value is not None)
