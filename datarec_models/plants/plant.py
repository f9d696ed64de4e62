"""What the analysis needs to know of a plant."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import pyomo.environ as pyo

from datarec_models.flowsheet.layout import Key
from datarec_models.flowsheet.parts import Correlation, Meter
from datarec_models.model.balances import PlantState
from datarec_models.readings.history import History
from solver_plugin.arrays import Mask, Vector


class Shape(NamedTuple):
    """Windows of one shape have the same model."""

    durations: tuple[float, ...] = (1.0,)
    known_opening: bool = False
    states: tuple[PlantState, ...] = ()  # by period, unless all are as usual


class Window(NamedTuple):
    """Periods that are reconciled together, in the order of time."""

    periods: list[int]
    shape: Shape = Shape()
    previous: int | None = None  # the period whose closing stock this window opens with

    def singles(self) -> list["Window"]:
        before = [self.previous, *self.periods]
        states = dict(zip(self.periods, self.shape.states or itertools.repeat(PlantState()), strict=False))
        return [
            Window(
                [period], Shape((length,), self.shape.known_opening and not place), before[place]
            ).in_states(states)
            for place, (period, length) in enumerate(zip(self.periods, self.shape.durations, strict=True))
        ]

    def in_states(self, states: Sequence[PlantState] | Mapping[int, PlantState]) -> "Window":
        own = tuple(states[period] for period in self.periods)
        return self._replace(shape=self.shape._replace(states=own)) if any(map(any, own)) else self


class LeakPlace(NamedTuple):
    name: str
    flows: list[int]  # the keys of the flows that enter or leave it
    signs: list[float]  # 1 for those that enter, and -1 for the others
    is_tank: bool
    knows_opening: bool  # whether its first stock is stated


class LeakTerm(NamedTuple):
    """A leak enters this balance as `sign` times the flow does."""

    leak: int  # period times places, plus place
    balance: Any
    flow: Any
    sign: float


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
    leak_terms: Sequence[LeakTerm] = ()


class Plant(Protocol):
    name: str
    time_unit: str
    meters: list[Meter]
    keys: list[Key]  # the quantities that are reported
    key_meters: list[list[int]]  # for each of those, its own meters
    balances: list[tuple[str, str]]  # the name and kind of each balance that is reported
    correlations: Sequence[Correlation]
    leak_places: list[LeakPlace]
    offset_shares: Vector  # by meter, as the user states them; NaN for the others

    def limits(self, key: int) -> tuple[float, float]: ...

    def shut_lines(self, at_zero: Mask, present: Mask) -> tuple[list[frozenset[str]], Mask]:
        """By period: the shut lines that change the model, and the meters that sit in stagnant fluid."""

    def may_rest(self, at_zero: Mask) -> Mask:
        """Periods by meters: where a reading may well repeat, as an idle tank's level does."""

    def doubtful_periods(self, history: History) -> Mask:
        """Those in which the model itself may not hold."""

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
