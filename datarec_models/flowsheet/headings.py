"""Other names for a flowsheet's columns, and the record of which columns were read."""

import re
from collections.abc import Mapping

from datarec_models.flowsheet.layout import OUTSIDE_NAMES
from plant_io.measures.spellings import is_unit
from plant_io.reading.names import name_key, split_any_unit
from plant_io.reading.remarks import Remarks, listed
from plant_io.reading.table import Table

_OTHER_NAMES = {
    "stream": "stream(?:name|no|id|number)|name|line",
    "from": "source(?:unit|node)?|origin|upstream(?:unit|node)?|from(?:unit|node|equipment|vessel)",
    "to": "(?:target|destination|downstream)(?:unit|node)?|dest|to(?:unit|node|equipment|vessel)",
    "flow_tag": "(?:instrument|meter|pi|dcs|historian)?tag(?:name|no|id)?|meter|flowmeter|instrument",
    "flow_sigma": "(?:flow)?(?:sigma|stddev|stdev|sd|standarddeviation)",
    "flow_unit": "units?|uom|engunits?",
    "flow_totalizer": "totali[sz]er",
    "density (SG)": "sg|specificgravity",
    "density (API)": "api|apigravity",
    "density (kg/kmol)": "molarmass|molecularweight",
}
_OUTSIDE = (*OUTSIDE_NAMES, "batterylimits", "b/l", "osbl", "none")
_REMARK = re.compile(r".*(?:notes?|comments?|remarks?|description|service|location)|desc|no\.?|#|id")
_NO_FLOWSHEET = re.compile(r"readings?|data|export|history|readme|help|notes?|cover|instructions")


def with_usual_names(table: Table, remarks: Remarks) -> Table:
    """The table of streams, with its columns called as the manual calls them."""
    names = list(table.columns)
    keys = [name_key(split_any_unit(name)[0]).replace(".", "") for name in names]
    for usual, others in _OTHER_NAMES.items():
        field = usual.partition(" ")[0]
        places = [place for place, key in enumerate(keys) if re.fullmatch(others, key)]
        if name_key(field) in keys or not places:
            continue
        place = places[0]
        if field == "flow_unit" and not any(map(is_unit, table.sample(names[place], len(table)))):
            continue
        unit = table.units.get(names[place]) or split_any_unit(names[place])[1]
        remarks.add("assumption", table.where(column=names[place]), f"it is the column {usual}.")
        names[place], keys[place] = f"{field} ({unit})" if unit else usual, name_key(field)
    return table if names == table.columns else table.renamed(names)


def with_ends_from_matrix(table: Table, remarks: Remarks) -> Table:
    """An incidence matrix has a column for each unit, with 1 for a stream in and -1 for one out."""
    if table.find("from", "to"):
        return table
    marks = {column: set(table.sample(column, len(table))) - {"0"} for column in table.columns}
    units = [column for column, found in marks.items() if "-1" in found and found <= {"1", "+1", "-1"}]
    if not units:
        return table
    ends: dict[str, list[str]] = {"from": [], "to": []}
    for row in table:
        for end, sign in (("from", -1), ("to", 1)):
            found = [unit for unit in units if row.number(unit) == sign]
            if len(found) > 1:
                raise row.error(f"{listed(found)} each have {sign}, but a stream has two ends. Keep one.")
            ends[end].append("".join(found))
    remarks.doubt(f"the units are {listed(units)}, with 1 for a stream in and -1 for one out.", table.source)
    return table.edited({**dict.fromkeys(units), **ends})


def with_open_ends(table: Table, units: Table | None, remarks: Remarks) -> Table:
    """Textbooks draw the outside as a node. One that is listed among the units stays a unit."""
    own = {name_key(row.text("unit")) for row in units or ()}
    for column in filter(None, map(table.find, ("from", "to"))):
        cells = table.cells(column)
        keys = {cell: name_key(cell) for cell in cells if isinstance(cell, str)}
        if words := [cell for cell, key in keys.items() if key in _OUTSIDE and key not in own]:
            text = f"{listed(words)} is the outside. If it is a unit, list it in the table 'units'."
            remarks.add("assumption", table.where(column=column), text)
            table = table.edited({column: ["" if cell in words else cell for cell in cells]})
    return table


def describe(tables: Mapping[str, Table], remarks: Remarks) -> None:
    """Call this when all is read: whatever no code has asked for is named."""
    for name, table in tables.items():
        unread, filled = table.unread(), table.filled()
        if filled and unread == filled:
            is_harmless = _NO_FLOWSHEET.fullmatch(name_key(name))
            text = (
                f"{table.source} is not one of a flowsheet's tables, or lacks its columns, and was not read."
            )
            remarks.add("unused" if is_harmless else "doubt", "", text)
            continue
        remarks.extend(table.left_out)
        for column in filled:
            where, (bare, unit) = table.where(column=column), split_any_unit(column)
            if column not in unread:
                unit = table.units.get(column, unit)
                remarks.add("column", where, _meaning(bare) + f", in {unit}" * bool(unit))
            elif _REMARK.fullmatch(name_key(column)):
                remarks.add("unused", where, "remarks.")
            else:
                remarks.doubt("it was not read. Call it 'note' if it is only a remark.", where)


def _meaning(heading: str) -> str:
    words = re.sub(r"[\s_-]+", " ", heading).strip()
    roles = {"tag": "the meter of the", "sigma": "the standard deviation of the meter of the"}
    roles |= {"min": "the least", "max": "the greatest", "unit": "the unit of the"}
    found = re.fullmatch(r"(.+) (tag|sigma|min|max|unit)(?: \d+)?", words, re.IGNORECASE)
    return f"{roles[found[2].lower()]} {found[1]}" if found else words
