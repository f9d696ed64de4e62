"""The sheets of an .xlsx workbook.

openpyxl is too slow for a year of readings. Calamine is fast, but cannot tell 2% from 0.02, nor an error or
an uncalculated formula from an empty cell.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from plant_io.errors import InputError
from plant_io.reading import limits
from plant_io.reading.grid import Grid
from plant_io.reading.workbook_cells import CellMeanings
from plant_io.reading.workbook_parts import Parts
from plant_io.reading.worksheet import SheetReader

ZIP_MARK = b"PK\x03\x04"
OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"


class Workbook:
    def __init__(self, data: bytes, source: str) -> None:
        self._source = source
        with self._reading():
            self._parts = parts = Parts(data, source)
            main = dict(parts.relations("").values()).get("officeDocument", "xl/workbook.xml")
            if main not in parts or not main.endswith(".xml") or main.startswith(("word/", "ppt/")):
                raise InputError(f"{source} is not an .xlsx workbook. Save it as .xlsx or as CSV.")
            links = parts.relations(main)
            elements = parts.elements(main, ("sheet", "workbookPr", "calcPr"))
            sheets = [
                item for _, name, item in elements if name == "sheet" and links[item["id"]][0] == "worksheet"
            ]
            self._sheet_parts = {sheet["name"]: links[sheet["id"]][1] for sheet in sheets}
            flags = {key for *_, item in elements for key, text in item.items() if text in ("1", "true")}
            shared = {kind: name for kind, name in links.values() if name in parts}
            self._meanings = CellMeanings(
                parts.elements(shared["styles"], ("numFmt", "xf")) if "styles" in shared else [],
                parts.shared_strings(shared["sharedStrings"]) if "sharedStrings" in shared else [],
                is_1904="date1904" in flags,
                is_calculated="fullCalcOnLoad" not in flags,
            )
        if len(sheets) > limits.TABLES:
            raise InputError(f"{source} has more than {limits.TABLES:,} sheets. Keep those that are needed.")
        self.names = list(self._sheet_parts)
        self.visible_names = [sheet["name"] for sheet in sheets if sheet.get("state", "visible") == "visible"]

    def grid(self, name: str) -> Grid:
        with self._reading():
            reader = SheetReader(f"{self._source}, sheet {name!r}", self._meanings)
            return reader.read(self._parts.blocks(self._sheet_parts[name]))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:  # A damaged part raises whatever its parser happens to meet.
            raise InputError(
                f"{self._source} is a damaged workbook ({type(error).__name__}). "
                "Open it in a spreadsheet program and save it again."
            ) from error
