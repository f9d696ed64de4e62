"""Remarks on readings and estimates that may not suit their flowsheet."""

from collections.abc import Iterator

import numpy as np

from datarec_models.flowsheet.layout import Key, Layout
from datarec_models.model import water
from datarec_models.plants.model_limits import model_remarks
from datarec_models.readings.history import History, listed
from solver_plugin.arrays import Vector


def remarks_on(layout: Layout, history: History, reconciled: Vector) -> list[str]:
    """`reconciled` is periods by keys, the layout's first."""
    return [
        *_wrong_phases(layout, history, reconciled),
        *_assumptions(layout, history),
        *model_remarks(layout, history, reconciled),
    ]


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
    if layout.tanks and history.times is None and history.period_length is None:
        yield (
            "The readings have no dates, so the tanks take each flow as the amount moved in its period. "
            "If the flows are rates, give each row its date and time."
        )
    has_duty = any(key.quantity == "duty" for key in layout.keys)
    if has_duty and all(stream.fluid is None for stream in layout.streams.values()):
        yield "No stream has a fluid or a heat_capacity, so the duties are for a heat capacity of 1."
