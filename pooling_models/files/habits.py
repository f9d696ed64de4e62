"""Tables that planners lay out for the eye, rewritten with one fact in each row."""

import re
from collections import defaultdict
from collections.abc import Collection

from plant_io.measures.spellings import is_unit, long_form
from plant_io.measures.units import measure
from plant_io.reading.grid import Cell, cell_text
from plant_io.reading.names import name_key, split_any_unit
from plant_io.reading.numerals import split_figure
from plant_io.reading.remarks import Remarks, listed
from plant_io.reading.table import Table
from pooling_models.files import layout
from pooling_models.files.headings import heading_key
from pooling_models.files.period_labels import position_of
from pooling_models.files.sheet import Sheet, is_dash, spelled
from pooling_models.files.specifications import RANGE

Nodes = dict[str, list[str]]  # the names in each table of nodes

_SWITCH = re.compile(r"(?:is)?(?:active|include[d]?|enabled?|use[d]?|available)\??|in(?:use|service)\??")
_YES, _NO = ("y", "yes", "true", "on", "x", "✓", "✔"), ("n", "no", "false", "off")
_SHUT = {"feeds": "supply", "products": "demand", "arcs": "flow"}
_ALL = re.compile(r"all(?:grades|products)?|\*")
_LIST = re.compile(r" *(?:[,;&/]| and ) *")
_NAMING = {"specifications": ("product",), "shares": ("product",), "arcs": ("from", "to")}
_EVERY = {"hourly": "hour", "daily": "day", "weekly": "week", "monthly": "month", "annual": "year"}
_HOW_OFTEN = re.compile(rf"[ _(,]*(?<![a-z])({'|'.join(_EVERY)})(?![a-z])[ _)]*", re.IGNORECASE)
_MOST_WORDS = 12


def plain_table(name: str, table: Table, nodes: Nodes, qualities: Collection[str], remarks: Remarks) -> Table:
    known = [node for names in nodes.values() for node in names]
    if name == "arcs":
        table = _from_matrix(table, known, remarks)
    table = _with_rates_as_units(Sheet(name, table, qualities))
    table = _with_units_last(Sheet(name, table, qualities), qualities)
    table = _with_names_repeated(Sheet(name, table, qualities), remarks)
    table = _with_periods_down(Sheet(name, table, qualities), qualities, remarks)
    table = _with_ranges_split(Sheet(name, table, qualities), remarks)
    table = _switched(Sheet(name, table, qualities), qualities, remarks)
    for field in _NAMING.get(name, ()):
        table = _with_lists_spread(Sheet(name, table), field, known, nodes.get("products", []), remarks)
    return table


def _with_rates_as_units(sheet: Sheet) -> Table:
    """`Daily supply (bbl)` is `supply (bbl/day)`."""
    names = {}
    for column in sheet.table.columns:
        if every := _HOW_OFTEN.search(column[:200]):
            bare, unit = split_any_unit(_HOW_OFTEN.sub(" ", column).strip())
            field, _ = sheet.field_for(heading_key(bare)) or ("", "")
            unit = unit or sheet.table.units.get(column, "") * is_unit(sheet.table.units.get(column, ""))
            if layout.kind_of(field) == "rate" and "/" not in long_form(unit):
                names[column] = f"{bare} ({unit}/{_EVERY[every[1].lower()]})"
    if not names:
        return sheet.table
    return sheet.table.edited(
        dict.fromkeys(names) | {new: sheet.table.cells(old) for old, new in names.items()}
    )


def _with_units_last(sheet: Sheet, qualities: Collection[str]) -> Table:
    """`Barrels available` is `available (barrels)`, and `$/bbl` alone is the cost or the price."""
    names, money = {}, {"feeds": "cost", "products": "price"}.get(sheet.name)
    for column in (column for column in sheet.extra if not spelled(column, qualities)):
        unit, _, rest = column.partition(" ")
        if money and "/" in column and is_unit(column) and measure(column).power_of("money") > 0:
            names[column] = f"{money} ({column})"
        elif (
            len(unit) > 1 and is_unit(unit) and not sheet.unit(column) and sheet.field_for(heading_key(rest))
        ):
            names[column] = f"{rest} ({unit})"
    columns = sheet.table.columns
    return sheet.table.renamed([names.get(column, column) for column in columns]) if names else sheet.table


def _with_names_repeated(sheet: Sheet, remarks: Remarks) -> Table:
    """A grade is often written only on the first of its rows."""
    column, is_node = (
        sheet.columns.get(layout.TABLES[sheet.name][0]),
        sheet.name in ("feeds", "pools", "products"),
    )
    has_groups = "period" in sheet.columns if is_node else sheet.name in (*_NAMING, "feed_qualities")
    if column is None or not has_groups:
        return sheet.table
    return sheet.table.filled_down(column, remarks)


def _from_matrix(table: Table, known: Collection[str], remarks: Remarks) -> Table:
    """Sources down and targets across, with a mark for each connection."""
    targets = table.columns[1:]
    if "to" in Sheet("arcs", table).columns or not targets or not all(spelled(to, known) for to in targets):
        return table
    for target in targets:
        for row, text in enumerate(table.texts(target)):
            if not is_dash(text) and text.casefold() not in (*_YES, *_NO, "1", "0"):
                mend = "Write x, or list the arcs in the columns from, to, cost and max_flow."
                raise table.error(f"'{text}' may be a cost or a limit. {mend}", row, target)
    remarks.add("assumption", table.source, "each mark is an arc from its row's name to its column's.")
    long = table.renamed(["from", *targets]).stacked(targets, "to", "mark")
    marked = [row for row, text in enumerate(long.texts("mark")) if text.casefold() in (*_YES, "1")]
    return long.edited({"mark": None}, marked)


def _with_periods_down(sheet: Sheet, qualities: Collection[str], remarks: Remarks) -> Table:
    """Columns such as `price Week 1` become rows of their periods, under a row for all periods."""
    table, key = sheet.table, sheet.columns.get(layout.TABLES[sheet.name][0])
    if sheet.name not in ("feeds", "products") or key is None or "period" in sheet.columns:
        return table
    reserved = {name_key(quality) for quality in qualities}
    parts = {
        column: found
        for column in sheet.extra
        if name_key(split_any_unit(column)[0]) not in reserved and (found := _field_and_period(sheet, column))
    }
    if len(labels := list(dict.fromkeys(label for _, label in parts.values()))) < 2:
        return table
    text = f"{listed(map(repr, parts), 4)} are read as the figures of the periods {listed(labels, 4)}."
    remarks.add("doubt" if any(map(str.isdigit, labels)) else "assumption", table.source, text)
    count = len(table)
    columns: dict[str, list[Cell]] = defaultdict(lambda: [""] * (count * (1 + len(labels))))
    for column in (column for column in table.columns if column not in parts):
        columns[column][:count] = table.cells(column)
    for column, (field, label) in parts.items():
        start, unit = (
            count * (1 + labels.index(label)),
            sheet.unit(column) * (label not in sheet.unit(column)),
        )
        heading = sheet.columns.get(field) or field + f" ({unit})" * bool(unit)
        if field in sheet.columns and unit not in ("", sheet.unit(heading)):
            raise table.error(f"its unit is not that of '{heading}'. Write them alike.", column=column)
        columns[heading][start : start + count] = table.cells(column)
    columns[key] = list(table.cells(key)) * (1 + len(labels))
    columns["period"] = [label for label in ("", *labels) for _ in range(count)]
    spread = table.edited(dict.fromkeys(parts), list(range(count)) * (1 + len(labels)))
    return spread.edited(columns)


def _field_and_period(sheet: Sheet, column: str) -> tuple[str, str] | None:
    words = re.findall(r"[^\s_:()]+", split_any_unit(column)[0] + " " + _bracketed_period(column))
    for cut in range(1, min(len(words), _MOST_WORDS)):
        for name, label in ((words[:cut], words[cut:]), (words[cut:], words[:cut])):
            field, mend = sheet.field_for(name_key("".join(name))) or ("", "")
            if field in layout.TABLES[sheet.name][2:] and position_of(" ".join(label)):
                return " ".join(name) if mend else field, " ".join(label)
    return None


def _bracketed_period(column: str) -> str:
    inside = split_any_unit(column)[1]
    return inside if inside and position_of(inside) and not is_unit(inside) else ""


def _with_ranges_split(sheet: Sheet, remarks: Remarks) -> Table:
    """1500-2100 under `demand` is the least and the most."""
    table, least, most = sheet.table, *(f"{side}_{_SHUT.get(sheet.name)}" for side in ("min", "max"))
    if (column := sheet.columns.get(most, "")) not in sheet.doubts or least in sheet.columns:
        return table
    ranges = [RANGE.fullmatch(cell_text(cell)[:200]) for cell in table.cells(column)]
    if not any(ranges):
        return table
    remarks.add("assumption", table.where(column=column), f"a range is {least} and {most}.")
    lows = [" ".join([ends[1], *(split_figure(ends[2]) or ())[1:]]) if ends else "" for ends in ranges]
    highs = [ends[2] if ends else cell for ends, cell in zip(ranges, table.cells(column), strict=True)]
    unit = f" ({sheet.unit(column)})" * bool(sheet.unit(column))
    renamed = {column: None, most + unit: highs} if all(ranges) else {column: highs}
    return table.edited({**renamed, least + unit: lows})


def _switched(sheet: Sheet, qualities: Collection[str], remarks: Remarks) -> Table:
    """A column such as `Active` shuts the rows that say no."""
    table = sheet.table
    for column in (column for column in table.filled() if _SWITCH.fullmatch(name_key(column))):
        answers = [cell_text(cell).casefold() for cell in table.cells(column)]
        is_plain = column in sheet.extra and name_key(column) not in map(name_key, qualities)
        if not set(answers) <= {*_YES, *_NO, "", *("0", "1") * is_plain} or sheet.name not in (
            *_SHUT,
            *_NAMING,
        ):
            continue
        # Beside ticks an empty cell says no, and beside a few noes it says yes.
        noes = {*_NO, "0"} if {*_NO, "0"} & set(answers) else {""}
        off = {row for row, answer in enumerate(answers) if answer in noes}
        where, numbers = (
            table.where(column=column),
            (str(table.layout.row_numbers[row]) for row in sorted(off)),
        )
        remarks.add("column", where, "whether the row counts")
        if off:
            remarks.doubt(f"these rows are switched off: {listed(numbers)}.", where)
        rest = Sheet(sheet.name, table.edited({column: None}), qualities)
        if sheet.name not in _SHUT:
            return rest.table.edited({}, [row for row in range(len(table)) if row not in off])
        return _shut(rest, off) if off else rest.table
    return table


def _shut(sheet: Sheet, off: set[int]) -> Table:
    """A row for all periods shuts the rows of its single periods too."""
    table = sheet.table
    fields = ("from", "to") if sheet.name == "arcs" else layout.TABLES[sheet.name][:1]
    names = [tuple(name_key(sheet.text(row, field)) for field in fields) for row in table]
    timeless = [not any(sheet.text(row, f"{end}period") for end in ("", "first_", "last_")) for row in table]
    always = {names[row] for row in off if timeless[row]}
    edits = {}
    for column in (sheet.column(f"{side}_{_SHUT[sheet.name]}") for side in ("min", "max")):
        cells = table.cells(column) if column in table.columns else [""] * len(table)
        edits[column] = [
            0.0 if row in off or names[row] in always else cell for row, cell in enumerate(cells)
        ]
    return table.edited(edits)


def _with_lists_spread(
    sheet: Sheet, field: str, known: Collection[str], products: list[str], remarks: Remarks
) -> Table:
    """A cell may name several nodes, or all products."""
    if (column := sheet.columns.get(field)) is None:
        return sheet.table
    pairs: list[tuple[int, Cell]] = []
    for row, cell in enumerate(sheet.table.cells(column)):
        text = cell_text(cell)
        names = products if field != "from" and _ALL.fullmatch(name_key(text)) else _LIST.split(text)
        if spelled(text, known) or not names or not all(spelled(name, known) for name in names):
            pairs.append((row, cell))
        else:
            remarks.add("assumption", sheet.table.where(row, column), f"the row is for {listed(names, 30)}.")
            pairs += [(row, name) for name in names]
    return sheet.table.edited({}, [row for row, _ in pairs]).edited({column: [cell for _, cell in pairs]})
