"""One of the planner's tables, with its columns matched to the layout."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from datetime import datetime
from difflib import get_close_matches
from functools import cached_property

from plant_io.errors import suggestion
from plant_io.reading.names import name_key, split_unit
from plant_io.reading.table import Row, Table
from pooling_models.files import layout

_SUMMARIES = ("total", "totals", "grand total", "sum", "average", "mean")


class Sheet:
    """`extra` holds the columns that the layout does not name."""

    def __init__(self, name: str, table: Table) -> None:
        self.name, self.table = name, table
        self.columns: dict[str, str] = {}
        for field in layout.TABLES[name]:
            found = table.find(field, *layout.OTHER_COLUMN_NAMES.get(field, ()))
            if found is not None and found not in self.columns.values():
                self.columns[field] = found
        known = {*self.columns.values(), *filter(None, map(table.find, layout.REMARKS))}
        self.extra = [column for column in table.columns if column not in known and any(table.texts(column))]

    @cached_property
    def dates(self) -> list[datetime | None]:
        return self.table.times("period")

    def column(self, field: str) -> str:
        return self.columns.get(field, field)

    def refuse(self, columns: Iterable[str], qualities: Collection[str] | None = None) -> None:
        """A misspelt limit must not pass as no limit."""
        for column in columns:
            hint = suggestion(column, [*layout.TABLES[self.name], *(qualities or ())])
            listing = " List it among the qualities if it is one." * (qualities is not None)
            mend = hint or f"{listing} Call it 'note' if it is only a remark."
            raise self.table.error(f"the {self.name} have no such column.{mend}", column=column)

    def near_misses(self) -> list[str]:
        absent = [name_key(field) for field in layout.TABLES[self.name] if field not in self.columns]
        return [column for column in self.extra if get_close_matches(name_key(column), absent, cutoff=0.75)]

    def names_and_units(self) -> dict[str, tuple[str, str]]:
        """Of the extra headings, such as 'Sulphur (ppm)'. 'T (10%)' beside 'T (90%)' is all name."""
        parts = {heading: split_unit(heading) for heading in self.extra}
        counts = Counter(name_key(name) for name, _ in parts.values())
        return {
            heading: (name, unit) if counts[name_key(name)] == 1 else (heading, "")
            for heading, (name, unit) in parts.items()
        }

    def refuse_slips(self, field: str, joined: Collection[str]) -> None:
        """Each new name makes a new node. Unless an arc vouches for it, some names are more likely slips."""
        first_spellings: dict[str, str] = {}
        for row in self.table:
            name, column = self.name_in(row, field), self.column(field)
            key = " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".:").split())
            if key in _SUMMARIES and name not in joined:
                mend = f"Remove the row, or give the {field} another name."
                raise row.error(f"'{name}' seems to sum up the other rows. {mend}", column)
            other = first_spellings.setdefault(key, name)
            if other != name and not (name in joined and other in joined):
                raise row.error(f"'{name}' is also spelt '{other}'. Spell it one way.", column)

    def name_in(self, row: Row, field: str) -> str:
        column = self.columns.get(field) or self.table.require(field)
        if not (text := row.text(column)):
            raise row.error("the cell is empty. Write a name there.", column)
        return text

    def reference(self, row: Row, field: str, known: Collection[str], noun: str) -> str:
        """The known name that a cell stands for, in any letter case."""
        text = self.name_in(row, field)
        if (name := spelled(text, known)) is None:
            raise row.error(f"'{text}' is not a known {noun}.{suggestion(text, known)}", self.column(field))
        return name


def spelled(text: str, known: Collection[str]) -> str | None:
    if text in known:
        return text
    matches = [name for name in known if name.casefold().split() == text.casefold().split()]
    return matches[0] if len(matches) == 1 else None
