"""The paper's steam metering cases, with synthetic readings: the true values and seeded noise of 1%."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from datarec_models.flowsheet.layout import Layout
from datarec_models.flowsheet.parts import Flowsheet, Meter, Quantity, Stream
from datarec_models.model.least_squares import build_least_squares
from datarec_models.steam_network import FEED_TEMPERATURES, HEADERS, STREAMS, header_temperatures
from initialization import initialize
from solver_plugin import solve_model
from solver_plugin.arrays import Vector

_NOISE = 0.01  # of the true value, as in the paper
_BALANCE_TOLERANCE = 1e-6
# The start is close to the optimum and far from the bounds, so the barrier has nothing to do.
_OPTIONS: dict[str, object] = {
    "mu_strategy": "monotone",
    "mu_init": 1e-9,
    "bound_mult_init_method": "mu-based",
}


class StartedModel(NamedTuple):
    model: pyo.ConcreteModel
    options: dict[str, object]


@dataclass(frozen=True)
class SteamResult:
    status: str
    variables: int
    equations: int
    superbasics: int
    iterations: int
    objective: float
    seconds: float
    imbalance: float  # the worst relative one, by a check apart from the model


def true_steam_values() -> dict[str, float]:
    """What each tag would read without noise."""
    flows = {f"FI-{100 + int(name[1:])}": flow for name, (_, _, flow) in STREAMS.items()}
    return flows | {f"TI-{200 + int(name[1:])}": value for name, value in header_temperatures().items()}


def steam_flowsheet(*, temperatures: bool = True) -> Flowsheet:
    """A meter on every flow, and a thermometer on each header's first outlet."""
    truth = true_steam_values()
    streams = []
    for name, (source, target, _) in STREAMS.items():
        tag = f"FI-{100 + int(name[1:])}"
        flow = Quantity(Meter(tag, _NOISE * truth[tag]))
        temperature = None
        if temperatures and source is None:
            temperature = Quantity(value=FEED_TEMPERATURES[name])
        elif temperatures and source is not None and name == _first_outlet(source):
            tag = f"TI-{200 + int(source[1:])}"
            temperature = Quantity(Meter(tag, _NOISE * truth[tag]))
        streams.append(Stream(name, source, target, flow, temperature=temperature))
    return Flowsheet(streams, name="Steam metering network")


def steam_readings(tags: list[str], periods: int, seed: int = 0) -> Vector:
    """Periods by tags."""
    truth = true_steam_values()
    noise = np.random.default_rng(seed).standard_normal((periods, len(tags)))
    return np.array([truth[tag] for tag in tags]) * (1 + _NOISE * noise)


def started_steam_model(days: int) -> StartedModel:
    """The model at its two-phase start, and the options that it is solved with."""
    layout = Layout(steam_flowsheet())
    readings = steam_readings([meter.tag for meter in layout.meters], days)
    model = build_least_squares(layout, readings, [1.0] * days)
    initialize(model, flows=[model.flow])
    return StartedModel(model, dict(_OPTIONS))


def solve_steam_case(days: int, options: Mapping[str, object] | None = None) -> SteamResult:
    started = time.perf_counter()
    model, own_options = started_steam_model(days)
    result = solve_model(model, options=own_options | dict(options or {})).result
    seconds = time.perf_counter() - started
    imbalance = max(steam_imbalance(model, day) for day in range(days))
    closed = imbalance <= _BALANCE_TOLERANCE
    return SteamResult(
        status="failed" if result.status.solved and not closed else str(result.status),
        variables=result.x.size,
        equations=result.constraint_values.size,
        superbasics=result.superbasics,
        iterations=result.iterations,
        objective=result.objective,
        seconds=seconds,
        imbalance=imbalance,
    )


def steam_imbalance(model: pyo.ConcreteModel, day: int) -> float:
    """The worst relative miss of a header's mass or energy balance, from the variables' values alone."""
    entering, leaving = ({header: np.zeros(2) for header in HEADERS} for _ in range(2))
    for name, (source, target, _) in STREAMS.items():
        flow = model.flow[day, name].value
        heat = (
            FEED_TEMPERATURES[name] if source is None else model.temperature[day, _first_outlet(source)].value
        )
        for totals, header in ((leaving, source), (entering, target)):
            if header is not None:
                totals[header] += (flow, flow * heat)
    return float(np.max([np.abs(leaving[header] / entering[header] - 1) for header in HEADERS]))


def _first_outlet(header: str) -> str:
    return next(name for name, (source, _, _) in STREAMS.items() if source == header)
