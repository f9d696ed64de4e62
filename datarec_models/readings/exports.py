"""A historian's export, in either form."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from datarec_models.flowsheet.parts import Meter
from datarec_models.readings.history import History
from datarec_models.readings.long import read_long
from datarec_models.readings.times import TIME_NAMES
from datarec_models.readings.wide import read_wide
from plant_io import TableFormat
from plant_io.reading.sources import read_table

_TAG_NAMES = ("tag", "tagname", "point", "pointname", "name", "item", "sensor", "meter", "variable")
_VALUE_NAMES = ("value", "reading", "val", "pv", "average", "avg")


def read_history(source: Any, meters: Sequence[Meter], table_format: TableFormat | None = None) -> History:
    """The readings of these meters, from a file or a DataFrame."""
    tags = [meter.tag for meter in meters]
    expected = [*tags, *(f"{tag} value" for tag in tags), *TIME_NAMES, *_TAG_NAMES[:3], *_VALUE_NAMES[:2]]
    table = read_table(source, expect=expected, name="readings", table_format=table_format)
    if not len(table):
        raise table.error("there are no readings under the header. Add a row for each period.")
    tag_column, value_column = table.find(*_TAG_NAMES), table.find(*_VALUE_NAMES)
    if tag_column and value_column and not all(map(table.find, tags)):
        history = read_long(table, meters, tag_column, value_column)
    else:
        history = read_wide(table, meters)
    if np.isnan(history.values).all():
        reason = Counter(item.reason for item in history.set_aside).most_common(1)[0][0]
        raise table.error(f"no reading is a usable number (the commonest is {reason!r}). Check the export.")
    history.note_repeated_times()
    return history
