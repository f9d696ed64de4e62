"""Whether readings suit their flowsheet: errors for what cannot be right, and remarks for what may not be."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from datarec_models.flowsheet.checks import fault
from datarec_models.flowsheet.layout import Key, Layout
from datarec_models.flowsheet.measures import (
    STEAM_TABLES_NEED,
    is_foreign_to_steam_tables,
    is_level,
    time_unit_of,
)
from datarec_models.model import water
from datarec_models.plants.model_limits import model_remarks
from datarec_models.readings.history import History, listed
from plant_io.reading.names import name_key
from solver_plugin.arrays import Vector


def check_units(layout: Layout, history: History) -> None:
    time_unit = layout.flowsheet.time_unit
    for meter, key in zip(layout.meters, layout.meter_keys, strict=True):
        unit = history.units.get(meter.tag, "")
        start = f"{meter.tag!r} is exported in {unit}, but"
        if is_foreign_to_steam_tables(key.quantity, unit) and isinstance(
            layout.streams[key.owner].fluid, str
        ):
            raise fault(meter, f"{start} {STEAM_TABLES_NEED}. Convert the readings and the sigma.")
        if key.quantity == "stock" and is_level(unit):
            raise fault(
                meter, f"{start} a stock is an amount, such as tonnes. Convert the level and its sigma."
            )
        per = time_unit_of(unit) if key.quantity == "flow" and layout.tanks and history.times else None
        if per not in (None, time_unit):
            raise fault(
                meter,
                f"{start} the tanks take flows per {time_unit}. Give the setting time_unit the value {per}, "
                "or convert the readings.",
            )


def remarks_on(layout: Layout, history: History, reconciled: Vector) -> list[str]:
    """`reconciled` is periods by keys, the layout's first."""
    return [
        *_mixed_units(layout, history),
        *_wrong_phases(layout, history, reconciled),
        *_assumptions(layout, history),
        *model_remarks(layout, history, reconciled),
    ]


def _mixed_units(layout: Layout, history: History) -> Iterator[str]:
    units: dict[str, dict[str, str]] = defaultdict(dict)
    for meter, key in zip(layout.meters, layout.meter_keys, strict=True):
        if unit := history.units.get(meter.tag):
            units[key.quantity].setdefault(name_key(unit), f"{meter.tag} in {unit}")
    for quantity, found in units.items():
        if len(found) > 1:
            yield (
                f"The {quantity} readings have different units ({listed(list(found.values()))}), and were "
                "not converted. The balances need one unit."
            )


def _wrong_phases(layout: Layout, history: History, reconciled: Vector) -> Iterator[str]:
    column = {key: index for index, key in enumerate(layout.keys)}
    for name, stream in layout.streams.items():
        if not isinstance(stream.fluid, str):
            continue
        states = reconciled[:, [column[Key(name, "temperature")], column[Key(name, "pressure")]]]
        wrong = [
            history.labels[period]
            for period in np.flatnonzero(np.isfinite(states).all(axis=1))
            if not water.is_in_phase(stream.fluid, *states[period])
        ]
        if wrong:
            yield (
                f"Stream {name} is not {stream.fluid} at its temperature and pressure, so its enthalpy "
                f"is wrong at: {listed(wrong, 3)}. Check its fluid, its meters and their units."
            )


def _assumptions(layout: Layout, history: History) -> Iterator[str]:
    if layout.tanks and history.times is None:
        yield (
            "The readings have no dates, so the tanks take each flow as the amount moved in its period. "
            "If the flows are rates, give each row its date and time."
        )
    has_duty = any(key.quantity == "duty" for key in layout.keys)
    if has_duty and all(stream.fluid is None for stream in layout.streams.values()):
        yield "No stream has a fluid or a heat_capacity, so the duties are for a heat capacity of 1."
