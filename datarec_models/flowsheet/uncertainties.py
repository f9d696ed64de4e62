"""The ways in which instrument lists state a flow meter's uncertainty, rewritten as the column flow_sigma."""

import re

import numpy as np

from datarec_models.flowsheet.columns import heading_unit, is_blank, stated_figure
from plant_io.measures.spellings import is_unit
from plant_io.reading.names import name_key
from plant_io.reading.remarks import Remarks
from plant_io.reading.table import Row, Table

_SIGMA = r"(?:flow)?(?:sigma|stddev|sd|standarddeviation)"
_PLUS_MINUS = r"(?:flow)?(?:uncertainty|accuracy|error|ci|confidenceinterval|sigma|tolerance)"
# A heading's key, and how many standard deviations its figures are.
_WIDTHS = {
    rf"{_PLUS_MINUS}(?:at)?95%?(?:ci|confidence)?|95%?{_PLUS_MINUS}": 1.959964,
    rf"{_PLUS_MINUS}(?:k=2|2sigma|2σ|2sd)|2sigma|2σ": 2.0,
    rf"{_PLUS_MINUS}(?:k=1|1sigma|1σ|1sd)|1sigma|1σ|standarduncertainty": 1.0,
}
_OF_READING = r"% ?(?:(?:of )?(?:reading|rdg|rate|value)|o\.?r\.?)"
_RELATIVE = re.compile(rf"rel\w*\.?(?: ?%)?|%|percent\w*|{_OF_READING}", re.IGNORECASE)
_ABSOLUTE = re.compile(r"abs\w*\.?", re.IGNORECASE)
_OF_SPAN = re.compile(r"% ?(?:of )?(?:span|range|full ?scale|f\.?s\.?d?|urv)", re.IGNORECASE)
_SAYS_BASIS = re.compile(rf"{_OF_SPAN.pattern}|(?:{_OF_READING}|\d ?abs\w*\.?)$", re.IGNORECASE)
_FIGURE = re.compile(r"(?:±|\+/?-)? ?([\d.,]+(?:e[+-]?\d+)?) ?(.*)", re.IGNORECASE)


def with_plain_sigmas(table: Table, remarks: Remarks) -> Table:
    keys = {column: re.sub(r"[()\[\].,]", "", name_key(column)) for column in table.columns}

    def first(pattern: str) -> str:
        return next((column for column, key in keys.items() if re.fullmatch(pattern, key)), "")

    kinds, spans = (
        first(f"{_SIGMA}(?:type|kind|basis|mode)"),
        first("(?:flow)?(?:span|range|fullscale|urv).*"),
    )
    relative, absolute = (first(f"{_SIGMA}(?:{word})|(?:{word}){_SIGMA}") for word in ("rel.*|%", "abs.*"))
    plain = table.find("flow_sigma") or first(_SIGMA)
    widths = {column: width for form, width in _WIDTHS.items() if (column := first(f"(?:{form})%?"))}
    if relative and (absolute or not plain):
        sources = {relative: ("%" if "%" in relative + table.units.get(relative, "") else "relative", 1.0)}
        sources |= {absolute: ("absolute", 1.0)} if absolute else {}
    elif plain and plain not in widths:
        says_basis = any(_SAYS_BASIS.search(text) for text in (plain, *table.sample(plain, len(table))))
        sources = {plain: (heading_unit(table, plain), 1.0)} if kinds or says_basis else {}
    else:
        chosen = [plain] if plain else list(widths)[:1]
        sources = {column: ("%" * _says_percent(keys[column]), widths[column]) for column in chosen}
    if not sources:
        return table
    cells = [
        " + ".join(filter(None, (_sigma(row, column, *how, kinds, spans) for column, how in sources.items())))
        for row in table
    ]
    for column, (_, width) in sources.items():
        divided = f", divided by {width:.3g}" * (width != 1)
        remarks.add("conversion", table.where(column=column), f"it gives the flow's sigma{divided}.")
    used = {*sources, kinds, *({spans} - set(table.unread()))} - {""}
    return table.edited(dict.fromkeys(used)).edited({"flow_sigma": cells})


def _says_percent(key: str) -> bool:
    return "%" in key.replace("95%", "")


def _sigma(row: Row, column: str, unit: str, width: float, kinds: str, spans: str) -> str:
    """As the column flow_sigma would have it."""
    if is_blank(text := row.text(column)):
        return ""
    figure = _FIGURE.fullmatch(text)
    if not figure or (text[0] in "±+" and re.fullmatch(_SIGMA, name_key(column))):
        return text  # to be refused where it is read
    size, kind = row.number_in(figure[1], column) / width, row.text(kinds) if kinds else ""
    unit = figure[2] or ("" if is_blank(kind) else kind) or unit
    if _RELATIVE.fullmatch(unit) and not re.search("%|percent", unit + column, re.IGNORECASE):
        message = f"a relative sigma of {text} may be a share or a percentage. Write it with %, as in 2%."
        raise row.error(message, column)
    if _OF_SPAN.fullmatch(unit):
        if not spans or is_blank(row.text(spans)):
            raise row.error("a share of the span needs the span. Give it in a column 'span'.", column)
        span, unit = stated_figure(row, spans)
        size *= span / 100
    elif _ABSOLUTE.fullmatch(unit):
        unit = heading_unit(row.table, column)
        unit *= is_unit(unit) and unit != "%"
    # With four decimals, the point cannot be taken for a mark of thousands.
    number = np.format_float_positional(size, min_digits=4)
    return f"{number}%" if _RELATIVE.fullmatch(unit) else f"{number} {unit}".strip()
