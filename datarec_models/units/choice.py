"""The units in which a flowsheet is reconciled and reported."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from datarec_models.flowsheet.parts import FRACTION, SECONDS, Flowsheet, Fluid
from plant_io.measures.spellings import long_form
from plant_io.measures.units import AMOUNTS, FLOWS, Measure, find_measure, is_same_unit, measure
from plant_io.reading.remarks import Remarks

_SHARES = ("split", "vapour_fraction", "efficiency")
# By a word in the duties' unit: the units of enthalpy and of heat capacity that go with it.
_ENERGY_FAMILIES = {"btu": ("Btu/lb", "Btu/(lb F)"), "cal": ("kcal/kg", "kcal/(kg K)")}
_METRIC = ("kJ/kg", "kJ/(kg K)")
_MOST_BTU = 1.2  # in Btu/(lb F) and in kcal/(kg K), water has 1, and few fluids have more
_ENERGY_NAMES = [
    f"{energy}{per}"
    for energy in ("kJ", "MJ", "GJ", "Btu", "kBtu", "MMBtu", "kcal", "Mcal", "Gcal")
    for per in ("", "/min", "/h", "/d")
]


def group_of(quantity: str) -> str:
    """Quantities of one group share their unit."""
    return "duty" if quantity == "power" else quantity


class Choice:
    """By group: `own` is the unit of the results, and `given` that of a figure that states none.

    `stated` has each group's units: those of the flowsheet, and those of the export.
    """

    def __init__(
        self,
        flowsheet: Flowsheet,
        stated: Mapping[str, tuple[list[str], list[str]]],
        has_densities: bool,
        remarks: Remarks,
    ) -> None:
        self._flowsheet, self._remarks = flowsheet, remarks
        self.has_steam = any(isinstance(stream.fluid, str) for stream in flowsheet.streams)
        self.stated: dict[str, list[str]] = defaultdict(
            list, {name: a + b for name, (a, b) in stated.items()}
        )
        usual = {name: _commonest(first or second) for name, (first, second) in stated.items()}
        self.given: dict[str, str] = defaultdict(str, usual | dict(flowsheet.measures))
        self.own: dict[str, str] = defaultdict(str, self.given)
        self.time_unit = flowsheet.time_unit
        self.enthalpy, self.heat_capacity = _METRIC
        self._choose_flow(has_densities)
        self._choose_shares()
        if self.has_steam:
            for name, unit in (("temperature", "°C"), ("pressure", "bara")):
                self.own[name], self.given[name] = unit, flowsheet.measures.get(name, unit)
        self._choose_duty()

    def _choose_flow(self, has_densities: bool) -> None:
        if not self.own["flow"]:
            return
        units = [unit for unit in map(find_measure, [self.own["flow"], *self.stated["flow"]]) if unit]
        units = [unit for unit in units if unit.kind in (*FLOWS, *AMOUNTS)]
        if not units:
            return
        if len({unit.power_of("time") for unit in units}) > 1:
            units = [unit for unit in units if unit.power_of("time")]
        masses = [unit for unit in units if unit.power_of("mass")]
        own = units[0]
        if own not in masses and (
            masses or has_densities or self.has_steam or len({unit.powers for unit in units}) > 1
        ):
            own = measure(_commonest(map(str, masses)) or "/".join(["t", *map(str, own.divisors())]))
        if own.power_of("time"):
            per = own.numerator() / own
            self.time_unit = next(
                (name for name, size in SECONDS.items() if abs(per.factor / size - 1) < 1e-9), ""
            )
            if not self.time_unit:  # such as t/month
                own, self.time_unit = measure(f"{own.numerator()}/d"), "day"
        self.own["flow"], self.own["stock"] = own.text, own.numerator().text
        self.given["stock"] = self._flowsheet.measures.get("stock", self.own["stock"])
        if not own.power_of("mass"):
            has_more = any(stream.fractions or stream.temperature for stream in self._flowsheet.streams)
            text = (
                f"the flows are balanced in {own}, as no density is given. That holds where it is constant."
            )
            self._remarks.add("doubt" if has_more and own.power_of("length") else "assumption", "", text)

    def _choose_shares(self) -> None:
        for name in _SHARES:
            if self.own[name]:
                self.own[name], self.given[name] = "fraction", "fraction"
        total = self._flowsheet.fractions_sum_to
        if total is None and any(unit.kind == "reactor" for unit in self._flowsheet.units):
            total = 1.0
        whole = {1.0: "fraction", 100.0: "%", 1e6: "ppm"}.get(total or 0.0)
        for name in [name for name in self.own if name.startswith(FRACTION) and self.own[name]]:
            flow = find_measure(self.own["flow"] or "t/h")
            basis = {"mass": "mass", "volume": "volume", "moles": "mole"}.get(
                flow.numerator().kind if flow else ""
            )
            for unit in filter(None, map(find_measure, set(self.stated[name]))):
                is_gas = basis == "mole" and unit.basis == "volume"
                if (unit.basis or ("volume" if unit.kind == "density" else basis)) != basis and not is_gas:
                    self._remarks.doubt(
                        f"{name} is in {unit}, but is balanced as a share of the flows, which are by "
                        f"{basis}. "
                        "Convert it to that basis."
                    )
            if whole:
                self.own[name] = whole

    def _choose_duty(self) -> None:
        duty = self.given["duty"]
        family = next(
            (pair for word, pair in _ENERGY_FAMILIES.items() if word in long_form(duty).lower()), _METRIC
        )
        fluids = [stream.fluid for stream in self._flowsheet.streams if isinstance(stream.fluid, Fluid)]
        is_large = any(fluid.enthalpy[1] > _MOST_BTU for fluid in fluids if not fluid.unit)
        self.enthalpy, self.heat_capacity = _METRIC if self.has_steam or is_large else family
        if not (duty or self.has_steam or any(fluid.unit for fluid in fluids)):
            return
        flow = find_measure(self.own["flow"]) if self.own["flow"] else None
        if flow is not None and flow.power_of("mass") and not flow.tokens:
            self.own["duty"] = _named(flow * measure(self.enthalpy))
            self.given["duty"] = duty or self.own["duty"]
        elif duty:
            self._remarks.doubt(
                f"The duties are in {duty}, and are taken as flow times enthalpy, since the flows "
                "have no unit "
                "of mass. Give them one, as with the setting flow_unit or a column 'density (kg/m3)'."
            )

    def unit_of(self, group: str) -> Measure | None:
        """The own unit, also where it is a product such as klb/h*kJ/kg."""
        if group == "duty" and "*" in self.own[group]:
            return (measure(self.own["flow"]) * measure(self.enthalpy)).named(self.own[group])
        return find_measure(self.own[group])


def _named(unit: Measure) -> str:
    return next((name for name in ("kW", "MW", *_ENERGY_NAMES) if measure(name).is_same(unit)), unit.text)


def _commonest(units: Iterable[str]) -> str:
    listed: Sequence[str] = list(units)
    distinct = list(dict.fromkeys(listed))
    if len(distinct) < 2:
        return "".join(distinct)

    def merit(unit: str) -> tuple[bool, int]:
        found = find_measure(unit)
        return found is not None and not found.ambiguity, sum(is_same_unit(unit, other) for other in listed)

    return max(distinct, key=merit)
