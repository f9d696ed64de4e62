"""An export's values, and the quality flags beside them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from plant_io.reading.names import name_key
from plant_io.reading.table import Table
from solver_plugin.arrays import Vector

CODE_NAMES = ("quality", "status", "flag", "qual", "q", "opc quality", "quality code")
# Columns of yes and no, with the answer that voids a reading.
VERDICTS = {"is good": "false", "good": "false", "questionable": "true"}
_ANSWERS = {"true": ("true", "yes", "1"), "false": ("false", "no", "0")}
_GOOD = re.compile(r"good|ok\b|normal|valid|19[2-9]$|2[01]\d$", re.IGNORECASE)  # OPC: 192 to 219 are good
_BAD = re.compile(r"bad|uncertain|question|suspect|err|fail|invalid|i/o|no data|time ?out|off", re.IGNORECASE)
_OVERFLOW = 1e30  # historians write the largest float, or near it, for a failed input
_PLACEHOLDERS = (-999.0, -999.25, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0)


def read_values(
    table: Table, column: str, voided: Mapping[int, str] | None = None
) -> tuple[Vector, dict[int, str]]:
    """The numbers, and by row the reason for each NaN among them. `voided` has the rows with a bad flag."""
    values, words = table.readings(column)
    reasons = {**(voided or {}), **words}
    for row in np.flatnonzero(np.abs(values) >= _OVERFLOW).tolist():
        reasons[row] = f"overflow ({values[row]:.3g})"
    for row in np.flatnonzero(np.isin(values, _PLACEHOLDERS)).tolist():
        reasons[row] = f"placeholder ({values[row]:g})"
    values[list(reasons)] = np.nan
    return values, {row: reasons.get(row, "empty") for row in np.flatnonzero(np.isnan(values)).tolist()}


def voided_rows(table: Table, quality_columns: Sequence[Sequence[str]]) -> list[dict[int, str]]:
    """For each group of columns of flags, the rows that one of them marks as bad, with the reason."""
    flags = {column: _flags(table, column) for group in quality_columns for column in group}
    bad = _bad_codes(flag for column in flags if _voiding_answer(column) is None for flag in flags[column])

    def marked(column: str) -> dict[int, str]:
        if (answer := _voiding_answer(column)) is None:
            return {row: f"quality {flag}" for row, flag in enumerate(flags[column]) if flag in bad}
        reason = "questionable" if answer == "true" else "not good"
        answered = {
            row: reason for row, flag in enumerate(flags[column]) if flag.casefold() in _ANSWERS[answer]
        }
        return answered | plainly_bad_rows(table, column)

    return [
        {row: why for column in group for row, why in marked(column).items()} for group in quality_columns
    ]


def plainly_bad_rows(table: Table, column: str) -> dict[int, str]:
    """For a column that may as well hold a product's grade: only a word that says bad counts."""
    return {row: f"quality {flag}" for row, flag in enumerate(_flags(table, column)) if _BAD.match(flag)}


def _voiding_answer(column: str) -> str | None:
    key = name_key(column).removesuffix(")")
    return next((answer for name, answer in VERDICTS.items() if key.endswith(name_key(name))), None)


def _bad_codes(flags: Iterable[str]) -> set[str]:
    """Historians differ on whether 0 is good. Where no flag is plainly good, the commonest code is.

    All tags are counted together, since a dead meter's own commonest code is a bad one.
    """
    counts = Counter(flags)
    plainly_good = {flag for flag in counts if _GOOD.match(flag)}
    unknown = [flag for flag, _ in counts.most_common() if not _BAD.match(flag)]
    return set(counts) - (plainly_good or set(unknown[:1])) - {""}


def _flags(table: Table, column: str) -> list[str]:
    return [unicodedata.normalize("NFKC", flag) for flag in table.texts(column)]
