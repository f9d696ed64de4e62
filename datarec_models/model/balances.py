"""The constraints of the paper's equation 6, for any flowsheet and any number of periods.

Every variable and constraint is indexed by (period, name). Period -1 holds what tanks open with.
A tank is well mixed, and its outlets carry the state that it has at the end of the period.
A shut line stays in the mass balances, but carries no heat and no components.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyomo.environ as pyo

from datarec_models.flowsheet.checks import fault
from datarec_models.flowsheet.layout import Key, Layout
from datarec_models.flowsheet.parts import FRACTION, Equation, Fluid, Stream, Unit
from datarec_models.model import water
from datarec_models.model.reactions import Conversion, check_reactions, conversions_of

OPENING = -1
_ROUND_OFF = 1e-9  # relative, in an equation whose quantities are all fixed

_Row = tuple[str, str, Stream | Unit | Equation, list[Any]]  # kind, name, part, terms that sum to zero


class PlantState(NamedTuple):
    """What is unusual in one period."""

    shut: frozenset[str] = frozenset()  # streams
    leaking: frozenset[str] = frozenset()  # units


def build_balances(
    layout: Layout,
    durations: Sequence[float],
    *,
    known_opening: bool = True,
    states: Sequence[PlantState] = (),
) -> pyo.ConcreteModel:
    """The model without an objective. `known_opening` fixes the opening stocks that the tanks state."""
    model = pyo.ConcreteModel(name=layout.flowsheet.name or "reconciliation")
    states = states or [PlantState()] * len(durations)
    chemistry = reactor_chemistry(layout)
    _add_variables(model, layout, states, chemistry)
    for tank in layout.tanks:
        if known_opening and tank.opening_stock is not None:
            model.stock[OPENING, tank.name].fix(tank.opening_stock)
    rows: dict[str, dict[tuple[int, str], Any]] = defaultdict(dict)
    for period, duration in enumerate(durations):
        for kind, name, part, terms in _Period(
            model, layout, period, duration, states[period], chemistry
        ).rows():
            if not all(map(pyo.is_fixed, terms)):
                rows[kind][period, name] = sum(terms) == 0
                continue
            values = [pyo.value(term) for term in terms]
            if not states[period].shut and abs(sum(values)) > _ROUND_OFF * sum(map(abs, values)):
                raise fault(
                    part,
                    f"the fixed values miss the {kind.replace('_', ' ')} of {name!r} by {sum(values):g}. "
                    "Correct them, or leave one of them empty.",
                )
    for kind, equations in rows.items():
        model.add_component(kind, pyo.Constraint(list(equations), rule=equations))
    return model


def reactor_chemistry(layout: Layout) -> dict[str, list[Conversion] | None]:
    check_reactions(layout.flowsheet)
    reactors = [unit for unit in layout.units.values() if unit.kind == "reactor"]
    return {unit.name: conversions_of(layout.flowsheet, unit, layout.components) for unit in reactors}


def escaping_stream(layout: Layout, unit: str, shut: frozenset[str]) -> Stream:
    """The stream whose state a leak from the unit is taken to have."""
    streams = layout.outlets[unit] + layout.inlets[unit]
    return min(streams, key=lambda stream: (stream.name in shut, stream.flow.value is not None))


def variable_of(model: pyo.ConcreteModel, layout: Layout, period: int, key: Key) -> Any:
    shared = layout.shared[key]
    return model.component(shared.quantity)[period, shared.owner]


def enthalpy_formula(model: pyo.ConcreteModel, layout: Layout, period: int, stream: Stream) -> Any:
    """The stream's specific enthalpy from its state. Without a fluid, the heat capacity is 1."""

    def state(quantity: str) -> Any:
        key = Key(stream.name, quantity)
        if key not in layout.shared:
            return None
        variable = variable_of(model, layout, period, key)
        return variable.value if variable.fixed else variable

    temperature = state("temperature")
    if isinstance(stream.fluid, str):
        return water.enthalpy(stream.fluid, temperature, state("pressure"), state("vapour_fraction"))
    coefficients = (stream.fluid or Fluid((0.0, 1.0))).enthalpy
    return sum(factor * temperature**power for power, factor in enumerate(coefficients) if factor)


def has_enthalpy_variable(layout: Layout, stream: Stream) -> bool:
    """A curved enthalpy gets a variable of its own, which keeps the energy balances bilinear."""
    curved = isinstance(stream.fluid, str) or (stream.fluid is not None and any(stream.fluid.enthalpy[2:]))
    return layout.has_energy and curved


def _add_variables(
    model: pyo.ConcreteModel,
    layout: Layout,
    states: Sequence[PlantState],
    chemistry: Mapping[str, list[Conversion] | None],
) -> None:
    periods = len(states)
    indices: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
    for period in range(periods):
        for key in layout.variables:
            indices[key.quantity].append((period, key.owner))
        for stream in layout.streams.values():
            if has_enthalpy_variable(layout, stream):
                indices["enthalpy"].append((period, stream.name))
        for name in sorted(states[period].leaking):
            indices["leak"].append((period, name))
        for name, conversions in chemistry.items():
            for number in range(len(conversions or ())):
                indices["extent"].append((period, name, number))
        for unit in filter(layout.expands_steam, layout.units.values()):
            for stream in layout.outlets[unit.name]:
                indices["isentropic_temperature"].append((period, stream.name))
                indices["isentropic_enthalpy"].append((period, stream.name))
    for tank in layout.tanks:
        indices["stock"].append((OPENING, tank.name))
    for quantity, index in indices.items():
        model.add_component(quantity, pyo.Var(index))
    if "isentropic_temperature" in indices:
        model.isentropic_temperature.setlb(0.0)
    for key, (lower, upper, value) in layout.variables.items():
        for period in range(OPENING if key.quantity == "stock" else 0, periods):
            variable = model.component(key.quantity)[period, key.owner]
            variable.bounds = (lower if lower > -math.inf else None, upper if upper < math.inf else None)
            if value is not None:
                variable.fix(value)


def inlet_entropy(model: pyo.ConcreteModel, layout: Layout, period: int, turbine: Unit) -> Any:
    (inlet,) = layout.inlets[turbine.name]
    state = [
        variable_of(model, layout, period, Key(inlet.name, name)) for name in ("temperature", "pressure")
    ]
    return water.entropy(str(inlet.fluid), state[0], state[1], model.enthalpy[period, inlet.name])


@dataclass
class _Period:
    """The equations of one period."""

    model: pyo.ConcreteModel
    layout: Layout
    period: int
    duration: float
    state: PlantState
    chemistry: Mapping[str, list[Conversion] | None]

    def rows(self) -> Iterator[_Row]:
        exchangers = defaultdict(list)
        for unit in self.layout.units.values():
            yield from self._unit_rows(unit)
            if unit.exchanger:
                exchangers[unit.exchanger].append(unit)
            if self.layout.expands_steam(unit):
                yield from self._expansion_rows(unit)
        for name, sides in exchangers.items():
            yield "heat_exchange", name, sides[0], [self._heat_added(side) for side in sides]
        closed: set[Key] = set()
        for stream in self.layout.streams.values():
            yield from self._stream_rows(stream, closed)
        for equation in self.layout.flowsheet.equations:
            terms = [factor * self._get(name, "flow") for name, factor in equation.coefficients.items()]
            yield "equation", equation.name, equation, [*terms, -equation.total]

    def _get(self, owner: str, quantity: str, before: int = 0) -> Any:
        return variable_of(self.model, self.layout, self.period - before, Key(owner, quantity))

    def _enthalpy(self, stream: Stream, before: int = 0) -> Any:
        if has_enthalpy_variable(self.layout, stream):
            return self.model.enthalpy[self.period - before, stream.name]
        return enthalpy_formula(self.model, self.layout, self.period - before, stream)

    def _heat_added(self, unit: Unit) -> Any:
        if Key(unit.name, "duty") not in self.layout.shared:
            return 0.0
        duty = self._get(unit.name, "duty")
        return -duty if unit.kind == "cooler" else duty

    def _balance(
        self, unit: Unit, carried: Callable[[Stream, int], Any], without: frozenset[str] = frozenset()
    ) -> list[Any]:
        """In, less out, less accumulation, of what a unit of flow carries now or a period before."""
        inlets, outlets = self.layout.inlets[unit.name], self.layout.outlets[unit.name]
        terms = [
            sign * self._get(stream.name, "flow") * carried(stream, 0)
            for streams, sign in ((inlets, 1), (outlets, -1))
            for stream in streams
            if stream.name not in without
        ]
        if unit.name in self.state.leaking:
            escaping = escaping_stream(self.layout, unit.name, self.state.shut)
            terms.append(-self.model.leak[self.period, unit.name] * carried(escaping, 0))
        if unit.kind == "tank":
            contents = (outlets or inlets)[0]
            for before, sign in ((1, 1.0), (0, -1.0)):
                stock = self._get(unit.name, "stock", before)
                terms.append(sign / self.duration * stock * carried(contents, before))
        return terms

    def _unit_rows(self, unit: Unit) -> Iterator[_Row]:
        layout = self.layout
        yield "mass_balance", unit.name, unit, self._balance(unit, lambda stream, before: 1)
        if unit.kind == "tank" and (self.period == 0 or not layout.outlets[unit.name]):
            return  # the state of the contents is unknown, so the other balances would say nothing
        shut, conversions = self.state.shut, self.chemistry.get(unit.name, [])
        if conversions is None:
            return  # anything may form in such a reactor, with any heat
        extents = [(self.model.extent[self.period, unit.name, n], item) for n, item in enumerate(conversions)]
        knows_heat = all(item.heat is not None for item in conversions)
        if layout.has_energy and knows_heat and not layout.keeps_temperature(unit):
            terms = [*self._balance(unit, self._enthalpy, shut), self._heat_added(unit)]
            terms += [item.heat * extent for extent, item in extents]
            terms += [-self._get(unit.name, "power")] if unit.kind == "turbine" else []
            yield "energy_balance", unit.name, unit, terms
        if layout.passes_through(unit):
            return
        # When the fractions sum to a whole, the last component's balance follows from the others.
        for component in layout.components[: -1 if layout.flowsheet.fractions_sum_to else None]:

            def fraction(stream: Stream, before: int, quantity: str = FRACTION + component) -> Any:
                return self._get(stream.name, quantity, before)

            whole = layout.flowsheet.fractions_sum_to or 1.0
            made = [whole * item.made[component] * x for x, item in extents if item.made.get(component)]
            yield (
                f"component_balance_{component}",
                unit.name,
                unit,
                self._balance(unit, fraction, shut) + made,
            )

    def _expansion_rows(self, unit: Unit) -> Iterator[_Row]:
        """Power is the efficiency times what each outlet's steam would give in an ideal expansion."""
        (inlet,), model, ideal = self.layout.inlets[unit.name], self.model, []
        if inlet.name in self.state.shut:
            return
        entropy = inlet_entropy(model, self.layout, self.period, unit)
        for stream in self.layout.outlets[unit.name]:
            if stream.name in self.state.shut:
                continue
            name, index = stream.name, (self.period, stream.name)
            end = entropy, model.isentropic_temperature[index], self._get(name, "pressure")
            enthalpy = model.isentropic_enthalpy[index]
            yield "isentropic_end", name, stream, [water.isentropic_end(*end)]
            yield "isentropic_formula", name, stream, [enthalpy, -water.isentropic_enthalpy(*end)]
            ideal.append(self._get(name, "flow") * (self._enthalpy(inlet) - enthalpy))
        power, efficiency = self._get(unit.name, "power"), self._get(unit.name, "efficiency")
        yield "turbine_efficiency", unit.name, unit, [power, -efficiency * sum(ideal)]

    def _stream_rows(self, stream: Stream, closed: set[Key]) -> Iterator[_Row]:
        layout, name = self.layout, stream.name
        if name in self.state.shut and not (stream.source and layout.units[stream.source].kind == "tank"):
            return
        if has_enthalpy_variable(layout, stream):
            formula = enthalpy_formula(self.model, layout, self.period, stream)
            yield "enthalpy_formula", name, stream, [self._enthalpy(stream), -formula]
        if isinstance(stream.fluid, str) and water.is_saturated(stream.fluid):
            state = [layout.shared[Key(name, quantity)] for quantity in ("temperature", "pressure")]
            if not closed.issuperset(state):
                closed.update(state)
                boiling = water.saturation_pressure(self._get(name, "temperature"))
                yield "saturation", name, stream, [self._get(name, "pressure"), -boiling]
        if stream.split is not None and stream.source:
            total = sum(self._get(outlet.name, "flow") for outlet in layout.outlets[stream.source])
            yield "split_share", name, stream, [self._get(name, "flow"), -self._get(name, "split") * total]
        if layout.components and layout.flowsheet.fractions_sum_to:
            first = layout.shared[Key(name, FRACTION + layout.components[0])]
            if first not in closed:
                closed.add(first)
                fractions = [self._get(name, FRACTION + component) for component in layout.components]
                yield "sum_of_fractions", name, stream, [*fractions, -layout.flowsheet.fractions_sum_to]
