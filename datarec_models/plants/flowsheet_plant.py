"""A flowsheet as a plant."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from datarec_models.flowsheet.checks import fault
from datarec_models.flowsheet.layout import Key, Layout
from datarec_models.flowsheet.parts import Flowsheet
from datarec_models.model import water
from datarec_models.model.balances import OPENING, build_balances, variable_of
from datarec_models.model.least_squares import guess_unmeasured
from datarec_models.plants.periods import linked_windows
from datarec_models.plants.plant import PlacedMeter, PlantModel, Shape, Window
from datarec_models.readings.history import History, listed
from plant_io import InputError
from plant_io.reading.names import name_key
from solver_plugin.arrays import Vector

# The standard deviations of a window cost the square of its size.
_WINDOW_PERIODS = 168
_WINDOW_VARIABLES = 3000
_FOREIGN_UNITS = {
    "temperature": {"k", "f", "°f", "degf", "degk"},
    "pressure": {"barg", "pa", "kpa", "kpag", "kpaa", "mpa", "mbar", "psi", "psia", "psig"},
}


class FlowsheetPlant:
    def __init__(self, flowsheet: Flowsheet) -> None:
        self.layout = layout = Layout(flowsheet)
        if not layout.meters:
            raise InputError(
                "The flowsheet has no meters. Give at least one stream a flow_tag and a flow_sigma."
            )
        self.name, self.meters, self.correlations = flowsheet.name, layout.meters, flowsheet.correlations
        self.keys = layout.keys + [Key(tank.name, "opening_stock") for tank in layout.tanks]
        place = {meter.tag: index for index, meter in enumerate(layout.meters)}
        self.key_meters = [
            list(dict.fromkeys(place[meter.tag] for meter in layout.quantities[key].meters))
            for key in layout.keys
        ] + [[] for _ in layout.tanks]
        kinds = ["mass_balance"] + ["energy_balance"] * layout.has_energy
        kinds += [f"component_balance_{name}" for name in layout.components]
        self.balances = [(unit, kind) for kind in kinds for unit in layout.units]
        self.balances += [(equation.name, "equation") for equation in flowsheet.equations]

    def windows(self, history: History, longest: int | None) -> list[Window]:
        self._check_water_units(history)
        if not self.layout.tanks:
            return [Window([period]) for period in range(len(history.labels))]
        usual = min(_WINDOW_PERIODS, max(2, _WINDOW_VARIABLES // len(self.layout.variables)))
        return linked_windows(history, self.layout.flowsheet.time_unit, longest or usual)

    def build(self, shape: Shape) -> PlantModel:
        layout, periods = self.layout, range(len(shape.durations))
        model = build_balances(layout, shape.durations, known_opening=shape.known_opening)
        quantities = [
            [variable_of(model, layout, period, key) for key in layout.keys]
            + [model.stock[period - 1, tank.name] for tank in layout.tanks]
            for period in periods
        ]
        balances = [[_row(model, kind, period, name) for name, kind in self.balances] for period in periods]
        meters = [
            PlacedMeter(period, tag, variable_of(model, layout, period, key))
            for period in (OPENING, *periods)
            for tag, key in enumerate(layout.meter_keys)
            if period != OPENING or (key.quantity == "stock" and not model.stock[OPENING, key.owner].fixed)
        ]
        return PlantModel(model, quantities, balances, meters)

    def guess(self, model: pyo.ConcreteModel) -> list[Any]:
        guess_unmeasured(model, self.layout)
        return [model.flow, model.stock] if self.layout.tanks else [model.flow]

    def remarks(self, history: History, reconciled: Vector) -> list[str]:
        return self._mixed_units(history) + self._wrong_phases(history, reconciled)

    def _check_water_units(self, history: History) -> None:
        for meter, key in zip(self.meters, self.layout.meter_keys, strict=True):
            unit = history.units.get(meter.tag, "")
            foreign = name_key(unit) in _FOREIGN_UNITS.get(key.quantity, ())
            if foreign and isinstance(self.layout.streams[key.owner].fluid, str):
                raise fault(
                    meter,
                    f"{meter.tag!r} is exported in {unit}, but the steam tables need degrees Celsius and bar "
                    "absolute. Convert the readings and the sigma.",
                )

    def _mixed_units(self, history: History) -> list[str]:
        units: dict[str, dict[str, str]] = defaultdict(dict)
        for meter, key in zip(self.meters, self.layout.meter_keys, strict=True):
            if unit := history.units.get(meter.tag):
                units[key.quantity].setdefault(name_key(unit), f"{meter.tag} in {unit}")
        return [
            f"The {quantity} readings have different units ({listed(list(found.values()))}), and were not "
            "converted. The balances need one unit."
            for quantity, found in units.items()
            if len(found) > 1
        ]

    def _wrong_phases(self, history: History, reconciled: Vector) -> list[str]:
        column = {key: index for index, key in enumerate(self.keys)}
        remarks = []
        for name, stream in self.layout.streams.items():
            if not isinstance(stream.fluid, str):
                continue
            states = reconciled[:, [column[Key(name, "temperature")], column[Key(name, "pressure")]]]
            wrong = [
                history.labels[period]
                for period in np.flatnonzero(np.isfinite(states).all(axis=1))
                if not water.is_in_phase(stream.fluid, *states[period])
            ]
            if wrong:
                remarks.append(
                    f"Stream {name} is not {stream.fluid} at its temperature and pressure, so its enthalpy "
                    f"is wrong at: {listed(wrong, 3)}. Check its fluid, its meters and their units."
                )
        return remarks


def _row(model: pyo.ConcreteModel, kind: str, period: int, name: str) -> Any:
    rows = model.component(kind)
    return rows[period, name] if rows is not None and (period, name) in rows else None
