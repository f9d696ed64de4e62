"""One of the planner's tables, with its columns matched to the layout."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from difflib import get_close_matches

from plant_io.errors import suggestion
from plant_io.measures.spellings import is_unit
from plant_io.reading.names import name_key, split_any_unit, split_unit
from plant_io.reading.remarks import Remarks
from plant_io.reading.table import Row, Table
from pooling_models.files import headings, layout

_SUMMARIES = ("total", "totals", "grand total", "sum", "average", "mean")
_UNIT_COLUMN = re.compile(r"(.*?)(?:units?|uom|unitofmeasure)|currency")
_NO_ENTRY = ("n/a", "n.a.", "na")


class Sheet:
    """`columns` has the heading of each field that is there. `extra` has the headings still to be explained.

    A heading that is one of `qualities` stays a quality, even if it is another name for a field.
    """

    def __init__(self, name: str, table: Table, qualities: Collection[str] = ()) -> None:
        self.name, self.table = name, table
        self.columns: dict[str, str] = {}
        self.doubts: dict[str, str] = {}  # by heading
        self.meanings: dict[str, str] = {}  # of the headings that are no field
        self.unit_columns: dict[str, str] = {}  # by the key of what they are for, which may be empty
        self.used_unit_columns: set[str] = set()
        self._fields = (*layout.TABLES[name], *layout.FURTHER_COLUMNS.get(name, ()))
        if "period" in self._fields[1:]:
            self._fields += ("first_period", "last_period")
        for field in self._fields:
            if (found := table.find(field)) is not None:
                self.columns[field] = found
        reserved = {name_key(quality) for quality in qualities} if name in ("feeds", "pools") else set()
        self.remark_columns = set(filter(None, map(table.find, layout.REMARKS)))
        free = [
            column for column in table.columns if column not in {*self.columns.values(), *self.remark_columns}
        ]
        filled = set(table.filled())
        self.extra = []
        for column in free:
            key, is_free = headings.heading_key(column), name_key(split_any_unit(column)[0]) not in reserved
            if is_free and (self._take(column, key) or self._take_units(column)):
                continue
            if is_free and headings.matches(headings.LABELS, key):
                self.remark_columns.add(column)
            elif column in filled:
                table.texts(column)  # refuses a repeated heading
                self.extra.append(column)

    def field_for(self, key: str) -> tuple[str, str] | None:
        """The field that a heading's key stands for; and what else to write, if it leaves a doubt."""
        others = headings.OTHER_NAMES.get(self.name, {})
        absent_first = sorted(self._fields, key=lambda field: field in self.columns)
        for field in absent_first:
            if key == name_key(field) or headings.matches(others.get(field), key):
                return field, ""
        for (name, field), (pattern, mend) in headings.DOUBTFUL_NAMES.items():
            if name == self.name and headings.matches(pattern, key):
                return field, mend
        return None

    def _take(self, column: str, key: str) -> bool:
        field, mend = self.field_for(key) or ("", "")
        if not field or field in self.columns:
            return False
        self.columns[field] = column
        if mend:
            self.doubts[column] = f"it is read as {field}. Write {mend}."
        return True

    def _take_units(self, column: str) -> bool:
        match = _UNIT_COLUMN.fullmatch(name_key(column))
        if not match or self.name in ("about", "qualities"):
            return False
        if (key := "currency" if match[1] is None else match[1]) in self.unit_columns:
            return False
        texts = [text for text in self.table.sample(column, 1000) if not is_dash(text)]
        if self.name not in ("specifications", "feed_qualities") and texts and not any(map(is_unit, texts)):
            return False  # such as the process unit that makes a feed
        self.unit_columns[key] = column
        self.meanings[column] = "the unit of the row's figures"
        return True

    def column(self, field: str) -> str:
        return self.columns.get(field, field)

    def text(self, row: Row, field: str) -> str:
        """Empty for a dash, and where the table lacks the column."""
        text = row.text(self.columns[field]) if field in self.columns else ""
        return "" if is_dash(text) else text

    def unit(self, column: str) -> str:
        """The one in the heading, or in the row of units."""
        return self.table.units.get(column) or split_any_unit(column)[1]

    def explain(self, column: str, meaning: str) -> None:
        self.meanings[column] = meaning
        self.extra = [other for other in self.extra if other != column]

    def holds_words(self, column: str) -> bool:
        """Whether it has no figure at all, as a column of suppliers has none."""
        texts = [text for text in self.table.sample(column, len(self.table)) if not is_dash(text)]
        return bool(texts) and all(re.match(r"[^\W\d_]{2}", text) for text in texts)

    def refuse_extra(self, remarks: Remarks, qualities: Collection[str] | None = None) -> None:
        """A misspelt limit must not pass as no limit. A column of words is only named."""
        for column in self.extra:
            if self.holds_words(column) and column not in self.near_misses():
                message = "it was not read. Call it 'note' if it is only a remark."
                remarks.doubt(message, self.table.where(column=column))
                continue
            field, _ = self.field_for(headings.heading_key(column)) or ("", "")
            if field in self.columns:
                raise self.table.error(
                    f"it says the same as '{self.columns[field]}'. Keep one.", column=column
                )
            hint = suggestion(column, [*layout.TABLES[self.name], *(qualities or ())])
            listing = " List it among the qualities if it is one." * (qualities is not None)
            mend = hint or f"{listing} Call it 'note' if it is only a remark."
            raise self.table.error(f"the {self.name} have no such column.{mend}", column=column)

    def near_misses(self) -> list[str]:
        absent = [name_key(field) for field in layout.TABLES[self.name] if field not in self.columns]
        return [
            column
            for column in self.extra
            if get_close_matches(name_key(split_any_unit(column)[0]), absent, cutoff=0.75)
        ]

    def names_and_units(self, columns: Iterable[str]) -> dict[str, tuple[str, str]]:
        """Of headings such as 'Sulphur (ppm)'. 'T (10%)' beside 'T (90%)' is all name."""
        parts = {heading: split_any_unit(heading) for heading in columns}
        counts = Counter(name_key(name) for name, _ in parts.values())
        found = {}
        for heading, (name, unit) in parts.items():
            stated = self.table.units.get(heading, unit)
            is_shared = counts[name_key(name)] > 1
            found[heading] = (
                (heading, stated * (stated != split_unit(heading)[1])) if is_shared else (name, stated)
            )
        return found

    def node_names(self, field: str, joined: Collection[str], remarks: Remarks) -> list[str]:
        """Each row's node. Spellings that differ in case or padding are one, unless arcs vouch for both."""
        names, first_spellings = [], dict[str, str]()
        for row in self.table:
            name, column = self.name_in(row, field), self.column(field)
            key = _folded(name).rstrip(".:")
            if key in _SUMMARIES and name not in joined:
                mend = f"Remove the row, or give the {field} another name."
                raise row.error(f"'{name}' seems to sum up the other rows. {mend}", column)
            other = first_spellings.setdefault(key, name)
            if other != name and name in joined and other in joined:
                remarks.doubt(
                    f"'{name}' and '{other}' are taken as two, since arcs name both.", self.table.source
                )
            elif _folded(other) != _folded(name):
                raise row.error(f"'{name}' is also spelt '{other}'. Spell it one way.", column)
            elif other != name:
                remarks.add("assumption", self.table.source, f"'{name}' is '{other}'.")
                name = other
            names.append(name)
        return names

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


def is_dash(text: str) -> bool:
    """Whether the cell is empty, or says so."""
    return not text.strip("-\u2013\u2014") or text.casefold() in _NO_ENTRY


def spelled(text: str, known: Collection[str]) -> str | None:
    """The one known name that differs from the text at most in case, spaces and hyphens."""
    if text in known:
        return text
    for key in (_folded, lambda name: name_key(name).replace("sulph", "sulf")):
        wanted = key(text)
        if matches := [name for name in known if key(name) == wanted]:
            return matches[0] if len(matches) == 1 else None
    return None


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
