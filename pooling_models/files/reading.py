"""Read a network from any of its forms."""

import unicodedata
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from plant_io import TableFormat
from plant_io.reading.json_files import read_json
from plant_io.reading.sources import read_tables
from pooling_models.files import layout
from pooling_models.files.document import network_from
from pooling_models.files.recognition import refuse_empty_files
from pooling_models.files.tables import Gathering
from pooling_models.network.checks import check_network
from pooling_models.network.data import Network
from pooling_models.network.errors import NetworkError


def _composed(item: Any) -> Any:
    """Names that look the same must be the same, however their accents were typed."""
    if isinstance(item, dict):
        return {_composed(key): _composed(value) for key, value in item.items()}
    if isinstance(item, list):
        return [_composed(value) for value in item]
    return unicodedata.normalize("NFC", item) if isinstance(item, str) else item


def read_network(source: Any, *, table_format: TableFormat | None = None) -> Network:
    """The checked network in a JSON file, a workbook, a folder of CSV files or a dict of DataFrames."""
    path = Path(source) if isinstance(source, str | PathLike) else None
    gathering = None
    if path is not None and not path.is_dir() and path.suffix.lower() == ".json":
        document = _composed(read_json(path))
    else:
        expected = {
            name: [
                *columns,
                *(other for column in columns for other in layout.OTHER_COLUMN_NAMES.get(column, ())),
            ]
            for name, columns in layout.TABLES.items()
        }
        expected |= {other: expected[name] for other, name in layout.OTHER_TABLE_NAMES.items()}
        tables = read_tables(source, expected, table_format=table_format)
        if path is not None and path.is_dir():
            refuse_empty_files(path, tables)
        gathering = Gathering(tables, str(path or "The input"))
        document = gathering.document
    try:
        network = network_from(document, path.resolve().stem if path else "blend")
        check_network(network)
    except NetworkError as error:
        where = gathering.locate(error) if gathering else path
        raise NetworkError(f"{where}: {error}", error.place, error.period) from None
    return replace(network, notes=gathering.notes) if gathering else network
