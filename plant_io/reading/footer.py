"""Which rows at the foot of a table only sum it up, or remark on it."""

import math
import re

from plant_io.reading.dates import is_date
from plant_io.reading.grid import Cell, FormulaCell, Percent, cell_text
from plant_io.reading.numerals import parse_numeral

_TOTAL = re.compile(r"(?:(?:grand )?totals?|sum|summe|gesamt):?", re.IGNORECASE)
_STATISTIC = re.compile(r"(?:average|avg|mean|min|minimum|max|maximum|count|std ?dev):?", re.IGNORECASE)
_FOOTNOTE = re.compile(
    r"(?:notes?|sources?|n\.?b\.?) ?\d?:.*|(?:prepared|updated|last updated|generated|exported|printed)[ :].+"
    r"|[*†].+|\(.+ .+\)|\d+ (?:rows?|records?)\b.*|end of \w+",
    re.IGNORECASE,
)
_ROUNDING = 1e-3  # a total is often shown with fewer digits than it has


def count_footer_rows(rows: list[list[Cell]]) -> int:
    """A feed may be called Total, so the label is not enough: it stands under dates, or beside the sums."""
    end = len(rows)
    while end > 1 and _is_footer(rows, end - 1):
        end -= 1
    return len(rows) - end


def _is_footer(rows: list[list[Cell]], last: int) -> bool:
    (first, label), *others = [(position, cell) for position, cell in enumerate(rows[last]) if cell != ""]
    if not others and _FOOTNOTE.fullmatch(cell_text(label)):
        return True
    is_total = _TOTAL.fullmatch(cell_text(label)) is not None
    if (is_total or _STATISTIC.fullmatch(cell_text(label))) and any(map(is_date, rows[0][first : first + 1])):
        return True
    if not is_total or last < 2 or not others:
        return False
    return all(_is_sum(cell, [row[at] for row in rows[:last] if at < len(row)]) for at, cell in others)


def _is_sum(total: Cell, column: list[Cell]) -> bool:
    if isinstance(total, FormulaCell):
        return total.text.upper().startswith(("=SUM(", "=SUBTOTAL("))
    terms = [_meanings(cell) for cell in column]
    return any(
        claimed is not None
        and math.isclose(claimed, sum(term[mark] or 0.0 for term in terms), rel_tol=_ROUNDING)
        for mark, claimed in enumerate(_meanings(total))
    )


def _meanings(cell: Cell) -> tuple[float | None, float | None]:
    if isinstance(cell, Percent):
        return cell.amount, cell.amount
    return (cell, cell) if isinstance(cell, float) else parse_numeral(cell_text(cell).removesuffix("%"))
