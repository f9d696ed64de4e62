"""Text with commas, semicolons, tabs or bars between its cells."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import cast

from plant_io.errors import InputError
from plant_io.reading import limits
from plant_io.reading.grid import Cell, Grid, clean_text
from plant_io.reading.header import count_expected

_DELIMITERS = "\t;|,"  # in a tie the comma loses, since it is also found inside numbers and names
_DECLARATION = re.compile(r'"?sep=([^\r\n"])"?[ \t;,]*(?=[\r\n])', re.IGNORECASE)  # Excel's
_SPACES = re.compile(" {2,}")
_SAMPLE_ROWS = 100
_SAMPLE_CHARACTERS = 2**20
_END = "\x01"  # never in decoded text


def read_delimited(text: str, source: str, expected: frozenset[str]) -> Grid:
    if declared := _DECLARATION.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = max(_DELIMITERS, key=lambda mark: _fitness(text[:_SAMPLE_CHARACTERS], mark, expected))
        if delimiter not in text and (tabbed := _aligned_as_tabs(text, source)):
            text, delimiter = tabbed, "\t"
    grid = Grid(source, delimiter)
    # Counted beforehand, so that a file past the limits is refused before it fills the memory.
    lines = max(text.count("\n"), text.count("\r"))
    grid.check_size(lines, 0, lines + text.count(delimiter))
    # An unclosed quote swallows the rest of the file, and with it this last line.
    reader = csv.reader(
        io.StringIO(f"{text}\n{_END}", newline=""), delimiter=delimiter, skipinitialspace=True
    )
    line = 1
    try:
        for record in reader:
            if record == [_END]:
                return grid
            if record and record[-1].endswith(_END):
                break
            grid.add(line, cast(list[Cell], list(map(clean_text, record[: limits.COLUMNS + 1]))))
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{source}, row {line}: a cell has more than {csv.field_size_limit():,} characters. "
            'Look for a quote (") that is never closed.'
        ) from None
    raise InputError(f'{source}, row {line}: a quote (") is never closed. Close it or remove it.')


def _aligned_as_tabs(text: str, source: str) -> str | None:
    """Columns that are lined up with spaces, as query tools print them. None if they are not."""
    lines = [_SPACES.sub("\t", line.strip()) for line in text.splitlines()[: limits.ROWS + 1]]
    counts = [0 if not line.strip("-= \t") else line.count("\t") for line in lines]
    usual, often = next(iter(Counter(filter(None, counts)).most_common(1)), (0, 0))
    if 2 * often <= sum(map(bool, lines)):
        return None
    first = counts.index(usual)
    for number, count in enumerate(counts[first:], first + 1):
        if count not in (0, usual):
            raise InputError(
                f"{source}, row {number}: spaces part {count + 1} cells here and {usual + 1} in other rows, "
                "so their columns are in doubt. Save the table as CSV."
            )
    return "\n".join(line if line.strip("-= \t") else "" for line in lines)


def _fitness(sample: str, delimiter: str, expected: frozenset[str]) -> tuple[bool, int, int]:
    """Whether the mark splits rows; how many expected names it finds; how many rows get the same width."""
    rows = list(itertools.islice(_records(sample, delimiter), _SAMPLE_ROWS))
    widths = Counter(len(row) for row in rows if len(row) > 1)
    found = max((count_expected(row, expected) for row in rows if len(row) > 1), default=0)
    if not widths and delimiter == ",":
        return False, 0, 1  # a single column
    return bool(widths), found, max(widths.values(), default=0)


def _records(sample: str, delimiter: str) -> Iterator[list[Cell]]:
    try:
        for record in csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter, skipinitialspace=True):
            if any(record):
                yield [clean_text(cell) for cell in record[: limits.COLUMNS + 1]]
    except csv.Error:
        return
