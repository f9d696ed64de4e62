"""Tables as people save them, and the pieces of a report."""

from plant_io.errors import InputError
from plant_io.reading.table_format import TableFormat

__all__ = ["InputError", "TableFormat"]
