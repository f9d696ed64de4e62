"""A flowsheet as a plant."""

from typing import Any

import pyomo.environ as pyo

from datarec_models.flowsheet.layout import Key, Layout
from datarec_models.flowsheet.parts import Flowsheet
from datarec_models.model.balances import OPENING, build_balances, variable_of
from datarec_models.model.guesses import guess_unmeasured
from datarec_models.plants.model_limits import refuse_critical_streams
from datarec_models.plants.periods import linked_windows
from datarec_models.plants.plant import PlacedMeter, PlantModel, Shape, Window
from datarec_models.plants.plausibility import remarks_on
from datarec_models.readings.history import History
from plant_io import InputError
from solver_plugin.arrays import Vector

# The standard deviations of a window cost the square of its size.
_WINDOW_PERIODS = 168
_WINDOW_VARIABLES = 3000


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
        refuse_critical_streams(self.layout, history)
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
        return remarks_on(self.layout, history, reconciled)


def _row(model: pyo.ConcreteModel, kind: str, period: int, name: str) -> Any:
    rows = model.component(kind)
    return rows[period, name] if rows is not None and (period, name) in rows else None
