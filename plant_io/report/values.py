"""How values and tones look, on a page and in the terminal alike."""

import datetime
import math
import numbers
import re
from typing import Any

# Darkened from the Okabe-Ito colours, which stay apart for colour-blind readers.
TONE_COLORS = {"neutral": "#2b6a9e", "good": "#0b7f5f", "warning": "#b87400", "bad": "#c2361b"}
_DIGITS = 5
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def plain_rows(frame: Any) -> list[list[Any]]:
    """A DataFrame's rows as Python values, with None for each missing one."""
    import numpy as np

    values = frame.astype(object).to_numpy(copy=True)
    values[frame.isna().to_numpy(dtype=bool)] = None
    return [
        [cell.item() if isinstance(cell, np.generic) else cell for cell in row] for row in values.tolist()
    ]


def numeric_columns(rows: list[list[Any]], count: int) -> list[bool]:
    """Which columns hold numbers, and so are aligned on the right."""
    return [any(_is_number(row[position]) for row in rows) for position in range(count)]


def shown(value: Any) -> str:
    """A number to five significant digits, or text without the characters that control a terminal."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    if isinstance(value, numbers.Real):
        return _shown_number(float(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ", timespec="seconds" if value.second else "minutes")
    return _CONTROLS.sub("\ufffd", str(value))


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _shown_number(value: float) -> str:
    if math.isnan(value):
        return ""
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.3g}"
    decimals = max(_DIGITS - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").removesuffix(".") if decimals else text
