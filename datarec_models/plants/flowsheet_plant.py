"""A flowsheet as a plant."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from datarec_models.flowsheet.layout import Key, Layout
from datarec_models.flowsheet.parts import Flowsheet, Stream
from datarec_models.model.balances import OPENING, build_balances, escaping_stream, variable_of
from datarec_models.model.guesses import guess_unmeasured
from datarec_models.noise import stated_shares
from datarec_models.plants.model_limits import critical_periods, refuse_critical_streams
from datarec_models.plants.periods import linked_windows
from datarec_models.plants.plant import LeakPlace, LeakTerm, PlacedMeter, PlantModel, Shape, Window
from datarec_models.plants.plausibility import remarks_on
from datarec_models.plants.shut_lines import shut_streams, stagnant_meters
from datarec_models.readings.history import History
from plant_io import InputError
from solver_plugin.arrays import Mask, Vector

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
        self.time_unit = flowsheet.time_unit
        self._key_places = {key: index for index, key in enumerate(self.keys)}
        self._meters_of = dict(zip(self.keys, self.key_meters, strict=True))
        self.leak_places = [
            LeakPlace(
                name,
                [self._key_places[Key(stream.name, "flow")] for stream in self._streams_at(name)],
                [1.0] * len(layout.inlets[name]) + [-1.0] * len(layout.outlets[name]),
                unit.kind == "tank",
                unit.opening_stock is not None,
            )
            for name, unit in layout.units.items()
        ]
        self.offset_shares = stated_shares(list(place), flowsheet.offset_share, flowsheet.offset_shares)

    def limits(self, key: int) -> tuple[float, float]:
        owner, quantity = self.keys[key]
        return self.layout.variables[self.layout.shared[Key(owner, quantity.removeprefix("opening_"))]][:2]

    def shut_lines(self, at_zero: Mask, present: Mask) -> tuple[list[frozenset[str]], Mask]:
        if not (self.layout.has_energy or self.layout.components):
            return [frozenset()] * len(at_zero), np.zeros_like(at_zero)
        shut = shut_streams(self.layout, self._meters_of, at_zero, present)
        names = np.array(list(shut), dtype=object)
        lines = [frozenset(names[row]) for row in np.array(list(shut.values())).T]
        return lines, stagnant_meters(self.layout, self._meters_of, shut)

    def may_rest(self, at_zero: Mask) -> Mask:
        """On a shut line, and in a tank whose lines are all shut."""
        shut = shut_streams(self.layout, self._meters_of, at_zero, np.ones_like(at_zero))
        resting = stagnant_meters(self.layout, self._meters_of, shut)
        for tank in self.layout.tanks:
            idle = np.all([shut[stream.name] for stream in self._streams_at(tank.name)], axis=0)
            resting[:, self._meters_of[Key(tank.name, "stock")]] = idle[:, None]
        return resting

    def doubtful_periods(self, history: History) -> Mask:
        return np.any(
            [np.zeros(len(history.labels)), *critical_periods(self.layout, history).values()], axis=0
        )

    def windows(self, history: History, longest: int | None) -> list[Window]:
        refuse_critical_streams(self.layout, history)
        if not self.layout.tanks:
            return [Window([period]) for period in range(len(history.labels))]
        usual = min(_WINDOW_PERIODS, max(2, _WINDOW_VARIABLES // len(self.layout.variables)))
        return linked_windows(history, self.layout.flowsheet.time_unit, longest or usual)

    def build(self, shape: Shape) -> PlantModel:
        layout, periods = self.layout, range(len(shape.durations))
        model = build_balances(
            layout, shape.durations, known_opening=shape.known_opening, states=shape.states
        )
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
        return PlantModel(model, quantities, balances, meters, list(self._leak_terms(model, shape, balances)))

    def _streams_at(self, unit: str) -> list[Stream]:
        return self.layout.inlets[unit] + self.layout.outlets[unit]

    def _leak_terms(
        self, model: pyo.ConcreteModel, shape: Shape, balances: list[list[Any]]
    ) -> Iterator[LeakTerm]:
        places = {place.name: index for index, place in enumerate(self.leak_places)}
        for period, rows in enumerate(balances):
            shut = shape.states[period].shut if shape.states else frozenset()
            for (name, kind), row in zip(self.balances, rows, strict=True):
                if row is not None and kind != "equation":
                    stream = escaping_stream(self.layout, name, shut)
                    sign = 1.0 if stream.source == name else -1.0
                    yield LeakTerm(
                        period * len(places) + places[name], row, model.flow[period, stream.name], sign
                    )

    def guess(self, model: pyo.ConcreteModel) -> list[Any]:
        guess_unmeasured(model, self.layout)
        return [model.flow, model.stock] if self.layout.tanks else [model.flow]

    def remarks(self, history: History, reconciled: Vector) -> list[str]:
        return remarks_on(self.layout, history, reconciled)


def _row(model: pyo.ConcreteModel, kind: str, period: int, name: str) -> Any:
    rows = model.component(kind)
    return rows[period, name] if rows is not None and (period, name) in rows else None
