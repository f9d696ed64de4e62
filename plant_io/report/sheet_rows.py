"""The XML of a sheet's rows (ECMA-376, part 1, 18.3.1), made a column at a time.

openpyxl builds an object and an element for each cell, which for a year of readings takes a minute.
"""

import datetime
import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

from plant_io.report.values import plain_rows

NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
FORMULA_STARTS = ("=", "+", "-", "@")
_CELL_CHARACTERS = 32_767  # the format's limit
_BLOCK_CELLS = 200_000


class Styles(NamedTuple):
    """The workbook's numbers for its cell styles."""

    quoted: int  # text that stays text when it is edited, too
    date: int
    moment: int
    columns: Sequence[int]  # of each column's floats


def cell_text(value: Any) -> str:
    return NOT_IN_XML.sub("\ufffd", str(value))[:_CELL_CHARACTERS]


def rows_xml(frame: Any, styles: Styles) -> Iterator[bytes]:
    """In blocks. The rows are numbered from 2, under the header."""
    from openpyxl.utils import get_column_letter

    size = max(1, _BLOCK_CELLS // max(frame.shape[1], 1))
    for first in range(0, len(frame), size):
        block = frame.iloc[first : first + size]
        numbers = [str(number) for number in range(first + 2, first + 2 + len(block))]
        columns = [[f'<row r="{number}">' for number in numbers]]
        for position, style in enumerate(styles.columns):
            letter, contents = (
                get_column_letter(position + 1),
                _contents(block.iloc[:, [position]], style, styles),
            )
            pairs = zip(numbers, contents, strict=True)
            columns.append([content and f'<c r="{letter}{number}"{content}</c>' for number, content in pairs])
        yield "".join("".join(row) + "</row>" for row in zip(*columns, strict=True)).encode()


def _contents(column: Any, style: int, styles: Styles) -> Iterator[str]:
    """For each cell, what follows its address; nothing if it is empty."""
    content = _content_maker(style, styles)
    kind = column.dtypes.iloc[0]
    if kind == "float64":
        finite, start = math.isfinite, f' s="{style}"><v>'
        values = column.to_numpy()[:, 0].tolist()
        return (f"{start}{value!r}</v>" if finite(value) else content(value) for value in values)
    return (content(value) for (value,) in plain_rows(column))


def _content_maker(style: int, styles: Styles) -> Callable[[Any], str]:
    from openpyxl.utils.datetime import to_excel

    texts: dict[str, str] = {"": ""}

    def content(value: Any) -> str:
        if not isinstance(value, str):
            if value is None or (isinstance(value, float) and math.isnan(value)):
                return ""
            if isinstance(value, int):
                return f' t="b"><v>{value:d}</v>' if isinstance(value, bool) else f"><v>{value:d}</v>"
            if isinstance(value, float) and math.isfinite(value):
                return f' s="{style}"><v>{value!r}</v>'
            if isinstance(value, datetime.date) and getattr(value, "tzinfo", None) is None:
                own = styles.moment if isinstance(value, datetime.datetime) else styles.date
                return f' s="{own}"><v>{to_excel(value)}</v>'
            value = str(value)
        if value not in texts:
            quoted = f' s="{styles.quoted}"' * value.startswith(FORMULA_STARTS)
            text = escape(cell_text(value), {"\r": "&#13;"})
            texts[value] = f'{quoted} t="inlineStr"><is><t xml:space="preserve">{text}</t></is>'
        return texts[value]

    return content
