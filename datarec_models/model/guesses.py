"""Values for a flowsheet's variables, before the two-phase start."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from datarec_models.flowsheet.layout import Key, Layout
from datarec_models.flowsheet.parts import HOTTEST_LIQUID
from datarec_models.model import water
from datarec_models.model.balances import enthalpy_formula, has_enthalpy_variable, variable_of
from solver_plugin.arrays import Vector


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


def _guess_water(state: str, temperature: Any, pressure: Any) -> None:
    """A point on the right side of the boiling curve: beyond it the polynomials turn round."""
    if pressure.value is None:
        hot = 100.0 if temperature.value is None else min(temperature.value, HOTTEST_LIQUID)
        _set_within_bounds(pressure, water.saturation_pressure(hot) * {"steam": 0.5}.get(state, 1.0))
    if temperature.value is None:
        factor = {"water": 0.8, "steam": 1.2}.get(state, 1.0)
        _set_within_bounds(temperature, factor * water.saturation_temperature(pressure.value))


def _set_within_bounds(variable: Any, value: float) -> None:
    lower, upper = variable.bounds
    value = value if lower is None else max(value, lower)
    variable.set_value(float(value if upper is None else min(value, upper)), skip_validation=True)
