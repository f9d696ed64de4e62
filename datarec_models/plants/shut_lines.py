"""Which lines are shut, and which instruments then sit in stagnant fluid. Tables are periods by tags."""

from typing import Any

import numpy as np

from datarec_models.flowsheet.layout import Key, Layout
from datarec_models.flowsheet.parts import UNIT_QUANTITIES
from solver_plugin.arrays import Mask


def shut_streams(
    layout: Layout, key_meters: dict[Key, list[int]], at_zero: Mask, present: Mask
) -> dict[str, Mask]:
    """A line is shut if its meters all read zero; or, unread, if all else at one of its ends is shut."""
    shut: dict[str, Any] = {}
    unread = {}
    for name, stream in layout.streams.items():
        meters = key_meters[Key(name, "flow")]
        is_read = present[:, meters].any(axis=1)
        shut[name] = (is_read & (at_zero | ~present)[:, meters].all(axis=1)) | (stream.flow.value == 0)
        unread[name] = ~is_read & (stream.flow.value is None)
    reversible = {name for name in layout.streams if layout.variables[Key(name, "flow")].lower < 0}
    sides = [
        [[stream.name for stream in streams] for streams in (layout.inlets[name], layout.outlets[name])]
        for name, unit in layout.units.items()
        if unit.kind != "tank"
    ]
    spreading = any(periods.any() for periods in shut.values())
    while spreading:
        spreading = False
        for inlets, outlets in sides:
            for cause, effect in ((inlets, outlets), (outlets, inlets)):
                dry = np.all([shut[name] for name in cause], axis=0) & reversible.isdisjoint(effect)
                for name in effect:
                    if (new := dry & unread[name] & ~shut[name]).any():
                        shut[name], spreading = shut[name] | new, True
    return shut


def stagnant_meters(layout: Layout, key_meters: dict[Key, list[int]], shut: dict[str, Mask]) -> Mask:
    """A thermometer, analyser or pressure gauge says nothing of the plant once all its lines are shut."""
    periods = len(next(iter(shut.values())))
    flowing = np.zeros((periods, len(layout.meters)), dtype=bool)
    for key, meters in key_meters.items():
        is_state = key.quantity not in ("flow", "opening_stock", *UNIT_QUANTITIES)
        flowing[:, meters] |= ~shut[key.owner][:, None] if is_state else True
    return ~flowing
