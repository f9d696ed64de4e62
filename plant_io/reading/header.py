"""Where in a grid the header is, and which rows under it only describe the columns."""

import re
from itertools import zip_longest

from plant_io.measures.spellings import is_unit
from plant_io.reading.dates import is_date
from plant_io.reading.grid import Cell, cell_text
from plant_io.reading.names import name_key, split_unit
from plant_io.reading.numerals import is_number, split_figure

_SEARCHED_ROWS = 100
_MOST_DESCRIBING_ROWS = 3
_ROWS_LOOKED_AHEAD = 20
_BRACKETED = re.compile(r"[(\[].*[)\]]|units?", re.IGNORECASE)
_ROW_LABEL = re.compile(r"-|uom|(?:eng\w*\.? ?)?units?:?|description:?|[(\[].*[)\]]", re.IGNORECASE)
_SIDE = re.compile(r"(?:min(?:imum)?|max(?:imum)?|low(?:er)?|high|upper|lo|hi)\.?", re.IGNORECASE)
_STATUS = re.compile(r"#|bad|n/?a\b|nan|null|no data|error|fail|i/o|shutdown|off", re.IGNORECASE)


def count_expected(row: list[Cell], expected: frozenset[str]) -> int:
    """How many of the expected names, given as keys, are in the row."""
    if not expected:
        return 0
    texts = {cell_text(cell) for cell in row}
    return len(expected & {name_key(name) for text in texts for name in {text, split_unit(text)[0]}})


def find_header(rows: list[list[Cell]], expected: frozenset[str]) -> int:
    """The position of the row with most expected names, or else of the first that is as wide as a table."""
    sample = rows[:_SEARCHED_ROWS]
    filled = [len(row) - row.count("") for row in sample]
    narrowest = min(2, max(filled))
    best, most = None, 0
    for position, row in enumerate(sample):
        found = count_expected(row, expected)
        # One name beside a value is a line of the title, or a row of a long table.
        if found > most and filled[position] >= narrowest and (found > 1 or not any(map(_is_datum, row))):
            best, most = position, found
    wide = next(
        position for position, count in enumerate(filled) if count >= max(narrowest, 0.6 * max(filled))
    )
    return wide if best is None or (most == 1 and count_expected(sample[wide], expected)) else best


def count_describing_rows(rows: list[list[Cell]]) -> int:
    """How many of these first rows under a header hold units or descriptions in place of data."""
    count = 0
    while count < min(_MOST_DESCRIBING_ROWS, len(rows) - 1):
        if not _describes(rows[count], rows[count + 1 : count + 1 + _ROWS_LOOKED_AHEAD]):
            break
        count += 1
    return count


def join_subheadings(header: list[Cell], below: list[Cell]) -> tuple[list[Cell], list[Cell]] | None:
    """One row of headings for two, and what is left of the second, such as units.

    A merged or repeated heading stands over `min` and `max`, or over the same words as its neighbours.
    """
    groups: list[tuple[str, list[str]]] = []
    for heading, subheading in zip_longest(map(cell_text, header), map(cell_text, below), fillvalue=""):
        name, parts = groups[-1] if groups else ("", [])
        if name and heading in ("", name) and parts[0] and subheading not in ("", *parts):
            parts.append(subheading)
        else:
            groups.append((heading, [subheading]))
    merged = [tuple(parts) for _, parts in groups if len(parts) > 1]
    are_sides = all(_SIDE.fullmatch(split_unit(part)[0]) for parts in merged for part in parts)
    if not merged or not (are_sides or len(merged) > 1 == len(set(merged))) or any(map(_is_datum, below)):
        return None
    pairs = [
        (_joined(name, part), "") if len(parts) > 1 or not name or _SIDE.fullmatch(part) else (name, part)
        for name, parts in groups
        for part in parts
    ]
    return [name for name, _ in pairs], [rest for _, rest in pairs]


def _joined(heading: str, subheading: str) -> str:
    name, unit = split_unit(heading)
    return f"{name} {subheading} ({unit})" if is_unit(unit) else f"{heading} {subheading}".strip()


def count_units(row: list[Cell]) -> int:
    return sum(1 for cell in row if _is_unit(cell_text(cell)))


def _describes(row: list[Cell], below: list[list[Cell]]) -> bool:
    """Only words above numbers can be units: a feed may well be called C, and a quality's unit is data."""
    if any(map(_is_datum, row)):
        return False
    texts = [cell_text(cell) for cell in row]
    if all(text and not text.strip("-=:+ ") for text in texts):  # a rule under the header
        return True

    def is_above_data(position: int) -> bool:
        cells = [other[position] for other in below if position < len(other) and other[position] != ""]
        return any(map(_is_datum, cells)) and not any(_is_unit(cell_text(cell)) for cell in cells[-1:])

    words = [text for position, text in enumerate(texts) if position and text and is_above_data(position)]
    if not words or any(_STATUS.match(word) for word in words):
        return False
    if any(is_date(other[0]) for other in below) or (texts[0] and _ROW_LABEL.fullmatch(texts[0])):
        return True
    # An empty first cell may be a stream's outside end, so then no name may stand beside the words.
    others = [text for text in texts[1:] if text and text not in words and not _is_unit(text)]
    if others or all(len(word) == 1 and word.isalpha() for word in words):
        return False
    if texts[0] and len(list(filter(None, texts))) == 2:  # a setting, such as volume_unit and bbl
        return False
    return not texts[0] or count_units(list(words)) == len(words)


def _is_datum(cell: Cell) -> bool:
    return cell != "" and (is_number(cell) or is_date(cell) or _is_figure(cell_text(cell)))


def _is_figure(text: str) -> bool:
    """12 kbbl is one, but 1000 bbl may as well be a unit."""
    return split_figure(text) is not None and not is_unit(text)


def _is_unit(text: str) -> bool:
    return is_unit(text) or _BRACKETED.fullmatch(text) is not None
