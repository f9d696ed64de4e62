"""A pandas DataFrame as a grid."""

import datetime
import math
import numbers
from decimal import Decimal
from typing import Any

from plant_io.reading.grid import Cell, Grid, clean_text

_EXACT_INTEGERS = 2**53


def read_frame(frame: Any, source: str) -> Grid:
    """The header is the first row. Rows are numbered by position, from 1.

    An index with a name, dates or text becomes the first column.
    """
    import pandas

    index = frame.index
    if any(name is not None for name in index.names) or not pandas.api.types.is_integer_dtype(index):
        if index.name is None and isinstance(index, pandas.DatetimeIndex | pandas.PeriodIndex):
            frame = frame.rename_axis("time")
        repeated = all(name in frame.columns for name in frame.index.names)
        frame = frame.reset_index(drop=repeated, allow_duplicates=True)
    grid = Grid(source)
    grid.check_size(len(frame), frame.shape[1], frame.size)
    grid.add(0, [to_cell(name) for name in frame.columns])
    values = frame.astype(object).to_numpy(copy=True)
    values[frame.isna().to_numpy(dtype=bool)] = ""
    for number, row in enumerate(values.tolist(), start=1):
        grid.add(number, [value if type(value) is float else to_cell(value) for value in row])
    return grid


def to_cell(value: Any) -> Cell:
    if isinstance(value, str):
        return clean_text(value)
    if value is None or isinstance(value, bool):
        return "" if value is None else str(value).upper()
    if isinstance(value, float | numbers.Real | Decimal):
        if isinstance(value, int) and abs(value) > _EXACT_INTEGERS:
            return str(value)
        return "" if math.isnan(value) else float(value)
    if isinstance(value, datetime.datetime):
        # A fixed offset keeps the repeated hour of a clock change apart: zones compare by the wall clock.
        offset = value.utcoffset()
        zone = None if offset is None else datetime.timezone(offset)
        return datetime.datetime.combine(value.date(), value.time(), zone)
    if isinstance(value, datetime.date):
        return datetime.datetime.combine(value, datetime.time())
    if isinstance(value, datetime.timedelta) and value >= datetime.timedelta():  # a time of day, up to 24:00
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return clean_text(str(value))
