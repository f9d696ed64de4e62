"""An export's values, and the reasons why some cannot be used."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from plant_io.measures.units import UnitError, convert, is_same_unit, measure
from plant_io.reading.numerals import is_number, split_figure
from plant_io.reading.remarks import Remarks
from plant_io.reading.table import Row, Table
from solver_plugin.arrays import Indices, Mask, Vector

EMPTY = "empty"
_SAID_GOOD = re.compile(r"([-+\d.,e]+) ?[(\[]?(?:good|ok)[)\]]?", re.IGNORECASE)
_NO_LENGTH = "its period has no length"  # an amount at the only time that there is gives no rate
_OVERFLOW = 1e30  # historians write the largest float, or near it, for a failed input
_PLACEHOLDERS = (-999.0, -999.25, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0)

# The ends of a 16-bit word, and rows of nines. A meter may really read these, so only a lone one is bad.
_SATURATED = (-32768.0, -32767.0, 32767.0, 65535.0, 9999.0, 9999.9, 9999.99, 99999.0, 999999.0)
_FAR = 10.0  # times the tag's usual reading


@dataclass
class Samples:
    """One tag's readings. `reasons` says, by position, why a value is NaN."""

    rows: Indices  # into the export's times
    values: Vector
    reasons: dict[int, str]
    unit: str = ""
    time_weights: str = ""  # "before" if each value is the mean since the sample before it

    @property
    def filled(self) -> Mask:
        filled = np.ones(self.rows.size, dtype=bool)
        filled[[position for position, reason in self.reasons.items() if reason == EMPTY]] = False
        return filled

    def void_saturated(self) -> None:
        is_saturated = np.isin(self.values, _SATURATED)
        others = np.abs(self.values[~is_saturated]) if is_saturated.any() else np.zeros(0)
        if (others := others[others > 0]).size:
            for position in np.flatnonzero(is_saturated & (np.abs(self.values) > _FAR * np.median(others))):
                self.reasons[int(position)] = f"placeholder ({self.values[position]:g})"
                self.values[position] = np.nan

    def at(self, positions: Indices) -> "Samples":
        values = self.values[positions]
        reasons = {
            new: self.reasons.get(int(positions[new]), _NO_LENGTH)
            for new in np.flatnonzero(np.isnan(values)).tolist()
        }
        return Samples(self.rows[positions], values, reasons, self.unit, self.time_weights)


@dataclass
class Export:
    """What a historian's file holds, before it is cut into periods."""

    source: str
    times: list[datetime | None]  # by row, as are the labels
    labels: list[str]
    samples: list[Samples]  # by tag
    is_wide: bool  # then all tags share the rows, and each row is a period
    time_column: str = ""
    remarks: Remarks = field(default_factory=Remarks)
    names_days: bool = False  # the times are dates, with no time of day


def read_values(
    table: Table, column: str, voided: Mapping[int, str] | None = None
) -> tuple[Vector, dict[int, str], dict[int, str]]:
    """The numbers; by row, the reason for each NaN among them; and the units that stand in cells.

    `voided` has the rows with a bad flag.
    """
    values, words = table.readings(column)
    units = {}
    for row, word in list(words.items()):
        if split_figure(word):
            values[row], units[row] = Row(table, row).figure(column) or (np.nan, "")
            del words[row]
        elif (good := _SAID_GOOD.fullmatch(word)) and is_number(good[1]):
            values[row] = Row(table, row).number_in(good[1], column)
            del words[row]
    reasons = {**(voided or {}), **words}
    for row in np.flatnonzero(np.abs(values) >= _OVERFLOW).tolist():
        reasons[row] = f"overflow ({values[row]:.3g})"
    for row in np.flatnonzero(np.isin(values, _PLACEHOLDERS)).tolist():
        reasons[row] = f"placeholder ({values[row]:g})"
    values[list(reasons)] = np.nan
    return values, {row: reasons.get(row, EMPTY) for row in np.flatnonzero(np.isnan(values)).tolist()}, units


def bring_to_one_unit(
    samples: Samples, tag: str, units: Mapping[int, str], table: Table, remarks: Remarks
) -> None:
    """`units` are those of single samples, by position. The first stands, unless the tag has its own."""
    samples.unit = samples.unit or next(iter(units.values()), "")
    for unit in dict.fromkeys(units.values()):
        if not is_same_unit(unit, samples.unit):
            positions = [position for position, own in units.items() if own == unit]
            try:
                samples.values[positions] = convert(
                    samples.values[positions], measure(unit), measure(samples.unit)
                )
            except UnitError as error:
                message = f"{tag!r} is in {unit} here, but in {samples.unit} elsewhere. {error}"
                raise table.error(message, int(samples.rows[positions[0]])) from None
            remarks.add("conversion", tag, f"{len(positions):,} readings from {unit} to {samples.unit}.")
