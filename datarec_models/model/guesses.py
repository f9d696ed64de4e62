"""Values for a flowsheet's variables, before the two-phase start."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from datarec_models.flowsheet.layout import Key, Layout
from datarec_models.flowsheet.parts import HOTTEST_BOILING, Unit
from datarec_models.model import water
from datarec_models.model.balances import enthalpy_formula, has_enthalpy_variable, inlet_entropy, variable_of
from solver_plugin.arrays import Vector

_STEAM_HEAT_CAPACITY = 3.0  # kJ/kg/K: on the high side, so that dT = T ds / c seldom overshoots
_EXPANSION_STEPS = 4


def start_at_readings(measured: Sequence[Any], values: Vector) -> None:
    for variable, value in zip(measured, values, strict=True):
        if not np.isnan(value):
            _set_within_bounds(variable, value)


def guess_unmeasured(model: pyo.ConcreteModel, layout: Layout) -> None:
    """Give each variable without a value a believable one, for the two-phase start to improve on."""
    known = defaultdict(list)
    variables = list(model.component_data_objects(pyo.Var))
    for variable in variables:
        if variable.value is not None:
            known[variable.parent_component().local_name].append(variable.value)
    periods = sorted({period for period, _ in model.flow})
    for period in periods:
        for stream in layout.streams.values():
            if isinstance(stream.fluid, str):
                temperature, pressure = (
                    variable_of(model, layout, period, Key(stream.name, name))
                    for name in ("temperature", "pressure")
                )
                _guess_water(stream.fluid, temperature, pressure)
    usual = {name: float(np.median(values)) for name, values in known.items()}
    for variable in variables:
        if variable.value is None:
            name = variable.parent_component().local_name
            _set_within_bounds(variable, usual.get(name, 1.0 if name in ("flow", "stock") else 0.5))
    for period in periods:
        for stream in layout.streams.values():
            if has_enthalpy_variable(layout, stream):
                formula = enthalpy_formula(model, layout, period, stream)
                model.enthalpy[period, stream.name].value = pyo.value(formula)
        for unit in filter(layout.expands_steam, layout.units.values()):
            _guess_expansion(model, layout, period, unit)


def _guess_expansion(model: pyo.ConcreteModel, layout: Layout, period: int, turbine: Unit) -> None:
    entropy = pyo.value(inlet_entropy(model, layout, period, turbine))
    for stream in layout.outlets[turbine.name]:
        pressure = variable_of(model, layout, period, Key(stream.name, "pressure")).value
        temperature = water.saturation_temperature(pressure)
        for _ in range(_EXPANSION_STEPS):
            shortfall = max(entropy - water.vapour_entropy(temperature, pressure), 0.0)
            temperature += (temperature + 273.15) * shortfall / _STEAM_HEAT_CAPACITY
        model.isentropic_temperature[period, stream.name].value = temperature
        ideal = water.isentropic_enthalpy(entropy, temperature, pressure)
        model.isentropic_enthalpy[period, stream.name].value = ideal


def _guess_water(state: str, temperature: Any, pressure: Any) -> None:
    """A point on the right side of the boiling curve: beyond it the polynomials turn round."""
    if pressure.value is None:
        hot = 100.0 if temperature.value is None else min(temperature.value, HOTTEST_BOILING)
        _set_within_bounds(pressure, water.saturation_pressure(hot) * {"steam": 0.5}.get(state, 1.0))
    if temperature.value is None:
        factor = {"water": 0.8, "steam": 1.2}.get(state, 1.0)
        _set_within_bounds(temperature, factor * water.saturation_temperature(pressure.value))


def _set_within_bounds(variable: Any, value: float) -> None:
    lower, upper = variable.bounds
    value = value if lower is None else max(value, lower)
    variable.set_value(float(value if upper is None else min(value, upper)), skip_validation=True)
