"""Where a flowsheet's model ends. Beyond it good meters would be blamed, so the user is told."""

from collections.abc import Iterator

import numpy as np

from datarec_models.flowsheet.checks import fault
from datarec_models.flowsheet.layout import Key, Layout
from datarec_models.flowsheet.parts import FRACTION, HOTTEST_BOILING
from datarec_models.model import water
from datarec_models.model.balances import reactor_chemistry
from datarec_models.readings.history import History, listed
from solver_plugin.arrays import Mask, Vector

_CRITICAL_PRESSURE = 220.64  # bar
_NOT_COVERED = (
    f"near water's critical point. The steam tables here cover boiling up to {HOTTEST_BOILING:g} °C "
    "(210 bar), liquid up to 350 °C, and steam outside IF97's region 3"
)


def critical_periods(layout: Layout, history: History) -> dict[str, Mask]:
    """By stream, the periods whose readings lie where the steam tables have no formula."""
    found = {}
    for name, stream in layout.streams.items():
        if not isinstance(stream.fluid, str):
            continue
        temperature, pressure = (_as_read(layout, history, Key(name, q)) for q in ("temperature", "pressure"))
        # Readings far past the critical point are no state of a drum, but a broken instrument.
        plausible = ~(temperature > 1.1 * HOTTEST_BOILING) & ~(pressure > 1.5 * _CRITICAL_PRESSURE)
        worth_a_look = ((temperature > 350) | (pressure > 200)) & (
            plausible | (not water.is_saturated(stream.fluid))
        )
        near = np.zeros(len(history.labels), dtype=bool)
        for period in np.flatnonzero(worth_a_look):
            near[period] = water.is_near_critical(stream.fluid, temperature[period], pressure[period])
        if near.any():
            found[name] = near
    return found


def refuse_critical_streams(layout: Layout, history: History) -> None:
    for name, near in critical_periods(layout, history).items():
        if near.mean() > 0.5:
            raise fault(
                layout.streams[name],
                f"the readings put stream {name!r} {_NOT_COVERED}. Check their units, or give the stream a "
                "fluid of your own, with its enthalpy as a polynomial in temperature.",
            )


def model_remarks(layout: Layout, history: History, reconciled: Vector) -> Iterator[str]:
    for name, near in critical_periods(layout, history).items():
        times = listed([history.labels[period] for period in np.flatnonzero(near)], 3)
        yield (
            f"At {times}, stream {name} is {_NOT_COVERED}. Those periods' estimates are in doubt, and put "
            "no meter on the list."
        )
    for name, conversions in reactor_chemistry(layout).items():
        if conversions is None and (layout.components or layout.has_energy):
            yield (
                f"Reactor {name} has no reactions and its components no formulas, so only its total mass is "
                "balanced. Add the table reactions or components, to check its analysers too."
            )
        elif conversions and layout.has_energy and any(item.heat is None for item in conversions):
            yield f"Reactor {name} has no energy balance. For one, give each of its reactions a heat."
    fractions = [place for place, key in enumerate(layout.keys) if key.quantity.startswith(FRACTION)]
    has_heat = any(reaction.heat for reaction in layout.flowsheet.reactions)
    if has_heat and not layout.flowsheet.fractions_sum_to and (reconciled[:, fractions] > 1.5).any():
        yield (
            "The fractions seem to be in percent, but the heats of reaction take them as shares of 1. Give "
            "the setting fractions_sum_to the value 100, or convert the fractions."
        )


def _as_read(layout: Layout, history: History, key: Key) -> Vector:
    """The quantity's fixed value or its first meter's readings; NaN if it has neither."""
    shared = layout.shared[key]
    for meter, place in enumerate(layout.meter_keys):
        if layout.shared[place] == shared:
            return history.values[:, meter]
    value = layout.variables[shared].value
    return np.full(len(history.labels), np.nan if value is None else value)
