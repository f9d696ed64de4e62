"""A tank's level as the amount that it holds."""

from typing import Any

import numpy as np

from datarec_models.flowsheet.parts import Strapping
from plant_io.measures.units import Measure, UnitError, convert, measure


def amount_at(level: Any, unit: Measure, strapping: Strapping | None) -> tuple[Any, Any, Measure]:
    """The amount, its change for a unit of level, and its unit. Beyond the table the last line goes on."""
    if strapping is None:
        raise UnitError(
            f"a level in {unit} is no amount. In the table 'units', give the tank an 'area (m2)' or a "
            "'diameter (m)', or a 'volume (m3)' for a level in %; or add a table 'strapping'."
        )
    own = measure(strapping.level_unit)
    if unit.kind == own.kind:
        scale = convert(1.0, unit, own)
    elif strapping.height is None:
        raise UnitError(f"a level in {unit} needs the tank's height at 100%. Give it a 'height (m)'.")
    elif unit.kind == "fraction":
        scale = unit.factor * strapping.height / own.factor
    else:
        scale = unit.factor / strapping.height / own.factor
    levels, amounts = np.array(strapping.levels), np.array(strapping.amounts)
    piece = np.clip(np.searchsorted(levels, level * scale) - 1, 0, levels.size - 2)
    slope = (np.diff(amounts) / np.diff(levels))[piece]
    return (
        amounts[piece] + slope * (level * scale - levels[piece]),
        slope * scale,
        measure(strapping.amount_unit),
    )
