"""Long exports, with a row for each reading."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from datarec_models.flowsheet.parts import Meter
from datarec_models.readings.quality import holds_verdicts, scheme_of, voided_rows
from datarec_models.readings.tags import TagIndex, note_unused
from datarec_models.readings.times import are_dated, are_plain_dates, read_times
from datarec_models.readings.values import EMPTY, Export, Samples, bring_to_one_unit, read_values
from plant_io.reading.names import name_key, split_unit
from plant_io.reading.remarks import Remarks, listed
from plant_io.reading.table import Table

_UNIT = re.compile(r"(?:ip|ww)?(?:eng\.?|engineering)?units?(?:ofmeasure)?|uom|eu|einheit")
_DESCRIPTIVE = re.compile(
    r".*(?:desc(?:ription|riptor)?|comments?|notes?|remarks?)|(?:tag|row)?id|no|ww.*|host.*"
)
_OTHER_VALUES = ("intvalue", "stringvalue", "vvalue", "svalue")  # Ignition, Wonderware and PI


def read_long(
    table: Table, meters: Sequence[Meter], tag_column: str, value_column: str, remarks: Remarks
) -> Export:
    names = table.texts(tag_column)
    index = TagIndex(names)
    place_of = {
        name: place
        for place, found in enumerate(index.match(table.source, meters, remarks))
        for name in found
    }
    free = [column for column in table.filled() if column not in (tag_column, value_column)]
    flags = [column for column in free if scheme_of(column) or holds_verdicts(table, column)]
    unit_column = next((column for column in free if _UNIT.fullmatch(name_key(column))), "")
    other_values = [column for column in free if name_key(column) in _OTHER_VALUES]
    taken = {tag_column, value_column, unit_column, *flags, *other_values}
    times, labels, time_columns = read_times(table, taken, remarks)
    (voided,) = voided_rows(table, [flags], remarks)
    values, reasons, cell_units = read_values(table, value_column, voided)
    for column in other_values:
        more, more_reasons, _ = read_values(table, column, voided)
        for row in [row for row, reason in reasons.items() if reason == EMPTY]:
            values[row], reasons[row] = more[row], more_reasons.get(row, "")
    if not are_dated(times) and len(index.names) == len(names) and len(set(labels)) > 1:
        labels, time_columns = ["1"] * len(names), []  # a list of tags and values is one period
    rows_of = defaultdict(list)
    for row, name in enumerate(names):
        rows_of[place_of.get(name)].append(row)
    units = table.texts(unit_column) if unit_column else [""] * len(names)
    everything = Samples(np.arange(len(names)), values, reasons)
    export = Export(table.source, times, labels, [], False, next(iter(time_columns), ""), remarks)
    export.names_days = are_plain_dates(table, time_columns, times)
    for place, meter in enumerate(meters):
        samples = everything.at(np.array(rows_of[place]))
        own = {
            at: unit
            for at, row in enumerate(rows_of[place])
            if (unit := cell_units.get(row) or units[row].strip("-"))
        }
        samples.unit = "" if own else table.units.get(value_column) or split_unit(names[rows_of[place][0]])[1]
        samples.void_saturated()
        bring_to_one_unit(samples, meter.tag, own, table, remarks)
        export.samples.append(samples)
    for column, meaning in (
        (tag_column, "the tags"),
        (value_column, "the readings"),
        (unit_column, "their units"),
    ):
        if column:
            remarks.add("column", table.where(column=column), meaning)
    note_unused([name for name in index.names if name not in place_of], remarks)
    if nameless := sum(not name for name in names):
        remarks.doubt(
            f"{nameless:,} rows have no tag, and were not read. Fill in each row's tag.", table.source
        )
    _name_unused(table, [column for column in free if column not in {*taken, *time_columns}], remarks)
    return export


def _name_unused(table: Table, columns: list[str], remarks: Remarks) -> None:
    for column in columns:
        where, sample = table.where(column=column), listed(dict.fromkeys(table.sample(column, 1000)), 3)
        if _DESCRIPTIVE.fullmatch(name_key(column)):
            remarks.add("unused", where, f"it only describes the rows ({sample}).")
        else:
            remarks.doubt(f"it was not read ({sample}). If it marks bad readings, call it 'quality'.", where)
