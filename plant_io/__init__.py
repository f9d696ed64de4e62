"""Tables as people save them, and the pieces of a report."""

from plant_io.errors import InputError, suggestion
from plant_io.reading.json_files import read_json
from plant_io.reading.names import name_key
from plant_io.reading.sources import read_table, read_tables
from plant_io.reading.table import Row, Table
from plant_io.reading.table_format import TableFormat
from plant_io.report.charts import new_chart
from plant_io.report.files import write_text
from plant_io.report.network import Edge, Node, network_svg
from plant_io.report.page import Page
from plant_io.report.spreadsheets import write_csv, write_workbook
from plant_io.report.terminal import Terminal
from plant_io.report.values import TONE_COLORS

__all__ = [
    "TONE_COLORS",
    "Edge",
    "InputError",
    "Node",
    "Page",
    "Row",
    "Table",
    "TableFormat",
    "Terminal",
    "name_key",
    "network_svg",
    "new_chart",
    "read_json",
    "read_table",
    "read_tables",
    "suggestion",
    "write_csv",
    "write_text",
    "write_workbook",
]
