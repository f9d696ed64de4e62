"""Read a network from any of its forms."""

import unicodedata
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from plant_io import InputError, TableFormat
from plant_io.reading.json_files import read_json
from plant_io.reading.remarks import Remarks, explain_by_unread, listed
from plant_io.reading.sources import read_tables
from pooling_models.files.document import network_from
from pooling_models.files.recognition import expected_headings, known_sheets, refuse_empty_files
from pooling_models.files.slips import likely_slips
from pooling_models.files.tables import Gathering
from pooling_models.network.checks import check_network, network_warnings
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
    remarks = Remarks()
    try:
        network = _read(source, table_format or TableFormat(), remarks)
    except InputError as error:
        explain_by_unread(error, remarks)
        raise
    return replace(network, notes=remarks.doubts, how_read=list(remarks))


def check_tables(source: Any, table_format: TableFormat) -> Remarks:
    """All that can be said of the input without planning it."""
    network = read_network(source, table_format=table_format)
    remarks = Remarks(network.how_read)
    for note in network_warnings(network):
        remarks.doubt(note)
    return remarks


def gather(source: Any, table_format: TableFormat, remarks: Remarks) -> Gathering:
    path = Path(source) if isinstance(source, str | PathLike) else None
    tables = read_tables(source, expected_headings(), table_format=table_format, remarks=remarks)
    if path is not None and path.is_dir():
        refuse_empty_files(path, tables)
    name = str(path or "The input")
    return Gathering(known_sheets(tables, name, remarks), name, table_format, remarks)


def _read(source: Any, table_format: TableFormat, remarks: Remarks) -> Network:
    path = Path(source) if isinstance(source, str | PathLike) else None
    gathering = None
    if path is not None and not path.is_dir() and path.suffix.lower() == ".json":
        document = _composed(read_json(path))
    else:
        gathering = gather(source, table_format, remarks)
        document = gathering.document
    try:
        network = network_from(document, path.resolve().stem if path else "blend")
        check_network(network)
    except NetworkError as error:
        where = gathering.locate(error) if gathering else path
        raise NetworkError(f"{where}: {error}", error.place, error.period) from None
    if gathering is None:
        remarks.add("periods", "", f"{len(network.periods)}: {listed(map(str, network.periods), 60)}.")
    for note in (
        *network.notes,
        *likely_slips(network, document, gathering.used_density if gathering else None),
    ):
        remarks.doubt(note)
    return network
