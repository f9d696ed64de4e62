"""What the analysis needs to know of a plant."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import pyomo.environ as pyo

from datarec_models.flowsheet.layout import Key
from datarec_models.flowsheet.parts import Correlation, Meter
from datarec_models.readings.history import History
from solver_plugin.arrays import Vector


class Shape(NamedTuple):
    """Windows of one shape have the same model."""

    durations: tuple[float, ...] = (1.0,)
    known_opening: bool = False


class Window(NamedTuple):
    """Periods that are reconciled together, in the order of time."""

    periods: list[int]
    shape: Shape = Shape()
    previous: int | None = None  # the period whose closing stock this window opens with

    def singles(self) -> list["Window"]:
        before = [self.previous, *self.periods]
        return [
            Window([period], Shape((duration,), self.shape.known_opening and not place), before[place])
            for place, (period, duration) in enumerate(zip(self.periods, self.shape.durations, strict=True))
        ]


class PlacedMeter(NamedTuple):
    period: int
    tag: int
    variable: Any


class PlantModel(NamedTuple):
    """Equality constraints, no objective, and the components behind the plant's keys and balances."""

    model: pyo.ConcreteModel
    quantities: list[list[Any]]  # by period, then key
    balances: list[list[Any]]  # by period, then balance; None where a period lacks it
    meters: list[PlacedMeter]


class Plant(Protocol):
    name: str
    meters: list[Meter]
    keys: list[Key]  # the quantities that are reported
    key_meters: list[list[int]]  # for each of those, its own meters
    balances: list[tuple[str, str]]  # the name and kind of each balance that is reported
    correlations: Sequence[Correlation]

    def windows(self, history: History, longest: int | None) -> list[Window]: ...

    def build(self, shape: Shape) -> PlantModel: ...

    def guess(self, model: pyo.ConcreteModel) -> list[Any] | None:
        """Give values to the variables that have none. Return the flows, if it is known which they are."""

    def remarks(self, history: History, reconciled: Vector) -> list[str]:
        """What the user should know about these readings and estimates (periods by keys)."""


def meter_keys(plant: Plant) -> list[int]:
    """For each meter, the first key that it is on."""
    first: dict[int, int] = {}
    for key, meters in enumerate(plant.key_meters):
        for meter in meters:
            first.setdefault(meter, key)
    return [first[meter] for meter in range(len(plant.meters))]
