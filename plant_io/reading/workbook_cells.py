"""What a workbook's stored values mean: a date or a percentage is a number with a format."""

import re
from datetime import datetime, timedelta

from plant_io.reading.frames import to_cell
from plant_io.reading.grid import Cell, FormulaCell, Percent, clean_text
from plant_io.reading.workbook_parts import Element, unescaped

# The formats that a workbook need not spell out (ECMA-376 part 1, 18.8.30), by what they show.
_BUILT_IN = {
    str(number): code
    for code, numbers in {
        "%": (9, 10),
        "d": (14, 15, 16, 17, 22, *range(27, 32), 36, *range(50, 55), 57, 58),
        "h": (18, 19, 20, 21, 32, 33, 45, 47),
        "[h]": (46,),
    }.items()
    for number in numbers
}
_LONGEST_FORMAT = 255
# Quoted text, escapes, padding, colours and locales, such as [$-x-systime].
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?!(?:h+|m+|s+)\])[^\]]*\]|general')
_KINDS = {"duration": r"\[[hms]", "date": "[dy]", "clock": "[hms]", "percent": "%"}
_DAY_ZERO, _DAY_ZERO_1904 = datetime(1899, 12, 30), datetime(1904, 1, 1)
_FALSE_LEAP_DAY = 60  # Excel counts 29 February 1900
_DRIFT = 0.005  # seconds. A time is a fraction of a day, and sums of such fractions leave the whole second.


class CellMeanings:
    """`styles` are the elements numFmt and xf."""

    def __init__(self, styles: list[Element], strings: list[str], is_1904: bool, is_calculated: bool) -> None:
        codes = _BUILT_IN | {
            item["numFmtId"]: item.get("formatCode", "") for parent, _, item in styles if parent == "numFmts"
        }
        kinds = {number: _kind(code) for number, code in codes.items()}
        formats = [item.get("numFmtId", "0") for parent, _, item in styles if parent == "cellXfs"]
        self._kinds = {str(style): kinds.get(number) for style, number in enumerate(formats)}
        self._strings = [clean_text(unescaped(text)) for text in strings]
        self._is_1904, self._is_calculated = is_1904, is_calculated

    def is_plain_number(self, attributes: dict[str, str]) -> bool:
        return attributes.get("t", "n") == "n" and not self._kinds.get(attributes.get("s", "0"))

    def of(self, attributes: dict[str, str], text: str | None, formula: str | None = None) -> Cell:
        style, stored_as = attributes.get("s", "0"), attributes.get("t", "n")
        is_number = stored_as == "n"
        if formula is not None:
            # Programs that write formulas without calculating them store nothing, or a zero.
            is_zero = bool(text) and is_number and float(text or "") == 0
            if (not text and stored_as not in ("s", "str")) or (is_zero and not self._is_calculated):
                return FormulaCell(f"={formula}")
        if not text:
            return ""
        if is_number:
            return self._number(float(text), self._kinds.get(style))
        if stored_as == "s":
            return self._strings[int(text)]
        if stored_as == "b":
            return "FALSE" if text in ("0", "false") else "TRUE"
        if stored_as == "d" and text[4:5] == "-":
            return datetime.fromisoformat(text.removesuffix("Z"))
        return clean_text(unescaped(text))

    def _number(self, number: float, kind: str | None) -> Cell:
        if kind is None:
            return number
        if kind == "percent":
            return Percent(float(f"{100 * number:.15g}"))
        try:
            seconds = number * 86400
            is_whole = abs(seconds - round(seconds)) <= _DRIFT
            span = timedelta(seconds=round(seconds) if is_whole else round(seconds, 3))
            if kind == "duration" or 0 <= number < 1 or (kind == "clock" and span == timedelta(days=1)):
                return to_cell(span)
            if self._is_1904:
                return _DAY_ZERO_1904 + span
            return _DAY_ZERO + span + timedelta(days=0 < number < _FALSE_LEAP_DAY)
        except (OverflowError, ValueError):
            return "#VALUE!"


def _kind(code: str) -> str | None:
    shown = _LITERALS.sub("", code[:_LONGEST_FORMAT].casefold()).partition(";")[0]
    return next((kind for kind, signs in _KINDS.items() if re.search(signs, shown)), None)
