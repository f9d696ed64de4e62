"""Numbers as people write them."""

import re
from collections.abc import Iterable, Sequence
from itertools import filterfalse
from typing import NamedTuple
from unicodedata import normalize

from plant_io.measures.spellings import is_unit
from plant_io.reading.grid import Cell

_PLAIN = re.compile(r"[+-]?[0-9]+([.,][0-9]+)?")
_PLAIN_WITH = {mark: re.compile(rf"-?[0-9]{{1,300}}(?:[{mark}][0-9]+)?") for mark in ".,"}
_GROUP_OR_DECIMAL = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_CURRENCY = re.compile(r"^([+-]?)[$€£¥] ?| ?[$€£¥]$")
_FIGURE = re.compile(r"([$€£¥]?) ?([+\u2212-]?[.,]?\d[\d.,' \u202f]*?(?:[eE][+-]?\d+)?) ?([^\d\s.,'].*|)")
_SPELLINGS = str.maketrans("\u2212\u2013\u2019", "--'")
_LONGEST = 400  # the largest double has 309 digits
_LONGEST_FIGURE = 60


def _pattern(decimal: str, groups: str) -> re.Pattern[str]:
    # Groups have three digits; in India, all but the last have two.
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?P<group>[{groups}])(?:[0-9]{{2,3}}(?P=group))*[0-9]{{3}}"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?")


_WITH_POINT, _WITH_COMMA = _pattern(".", ", '"), _pattern(",", ". '")
_POINT_DIGITS, _COMMA_DIGITS = str.maketrans("", "", ", '"), str.maketrans(",", ".", ". '")


class Numeral(NamedTuple):
    """What a text means if the decimal mark is a point, and if it is a comma. None: not a number then."""

    with_point: float | None
    with_comma: float | None


def parse_numeral(text: str) -> Numeral:
    if (plain := _PLAIN.fullmatch(text)) and not _GROUP_OR_DECIMAL.fullmatch(text):
        value = float(text.replace(",", "."))
        if plain[1] is None:
            return Numeral(value, value)
        return Numeral(value, None) if plain[1][0] == "." else Numeral(None, value)
    if len(text) > _LONGEST:
        return Numeral(None, None)
    if not text.isascii():
        # Full-width digits and narrow spaces become plain ones. Superscripts do not: 10² is not 102.
        text = "".join(c if c.isdigit() and not c.isdecimal() else normalize("NFKC", c) for c in text)
    text = text.translate(_SPELLINGS).removeprefix("'")
    if text.startswith("(") and text.endswith(")"):  # an accountant's negative
        text = "-" + text[1:-1].strip()
    elif text.endswith("-"):
        text = "-" + text[:-1]
    text = _CURRENCY.sub(lambda match: match[1] or "", text)
    return Numeral(
        float(text.translate(_POINT_DIGITS)) if _WITH_POINT.fullmatch(text) else None,
        float(text.translate(_COMMA_DIGITS)) if _WITH_COMMA.fullmatch(text) else None,
    )


def split_figure(text: str) -> tuple[str, str] | None:
    """The number and the unit of "12 kbbl", "0.5%" or "$70/bbl". None unless the text has both."""
    if len(text) > _LONGEST_FIGURE or not (match := _FIGURE.fullmatch(text)):
        return None
    sign, number, rest = match.groups()
    unit = sign + " " * rest.startswith("per ") + rest
    return (number, unit) if is_unit(unit) and parse_numeral(number) != (None, None) else None


def plain_values(cells: Sequence[Cell], mark: str) -> list[float | None]:
    """The fast path of a long column: numbers with this decimal mark and nothing else. Others give None."""
    is_plain = _PLAIN_WITH[mark].fullmatch
    return [float(cell.replace(",", ".")) if type(cell) is str and is_plain(cell) else None for cell in cells]


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, float | tuple)  # percentages and formulas are tuples
    return parse_numeral(cell.removesuffix("%").rstrip()) != (None, None)


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The marks that some cell proves to be the decimal one: 0,5 and 1.234,5 do, 1,234 does not."""
    marks = set()
    texts = [cell for cell in cells if isinstance(cell, str)]
    while texts:
        with_point, with_comma = parse_numeral(text := texts.pop())
        if with_point is None and with_comma is None and (figure := split_figure(text)):
            with_point, with_comma = parse_numeral(figure[0])
        if (with_point is None) != (with_comma is None):
            mark = "," if with_point is None else "."
            if mark not in marks:
                marks.add(mark)
                texts = list(filterfalse(_PLAIN_WITH[mark].fullmatch, texts))  # they have nothing to add
    return marks
