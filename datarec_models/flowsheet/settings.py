"""A flowsheet's table of settings."""

from typing import Any

from datarec_models.flowsheet.further_tables import read_share
from plant_io import InputError, TableFormat
from plant_io.errors import suggestion
from plant_io.measures.units import measure
from plant_io.reading.names import name_key
from plant_io.reading.table import Row, Table

FORMAT_VERSION = 1
_MEASURES = {f"{name}_unit": name for name in ("flow", "temperature", "pressure", "duty", "stock")}
_OF_READINGS = ("time_zone", "stamps", "period", "day_start", "between_samples")
_SETTINGS = (
    "format_version",
    "name",
    "time_unit",
    "fractions_sum_to",
    "offset_share",
    *_MEASURES,
    *_OF_READINGS,
)


def read_settings(table: Table | None) -> dict[str, Any]:
    """Keywords for `Flowsheet`."""
    if table is None:
        return {}
    table.require("setting")
    table.require("value")
    rows = {name_key(row.text("setting")): row for row in table}
    # The version comes first: a later format may have settings that this one does not know.
    if (row := rows.get(name_key("format_version"))) and row.required_number("value") != FORMAT_VERSION:
        raise row.error(
            f"the format version is {row.text('value')}, but this release reads version {FORMAT_VERSION}. "
            "Upgrade pyomo-ipfilter."
        )
    settings: dict[str, Any] = {}
    for row in table:
        text = row.text("setting")
        name = next((name for name in _SETTINGS if name_key(name) == name_key(text)), None)
        if name is None:
            raise row.error(
                f"unknown setting {text!r}.{suggestion(text, _SETTINGS)} Use one of: {', '.join(_SETTINGS)}."
            )
        if row.text("value") != rows[name_key(name)].text("value"):
            raise row.error(f"{name} is given twice. Keep one.")
        if name != "format_version" and row.text("value"):
            settings[name] = _value(row, name)
    measures = {quantity: settings.pop(name) for name, quantity in _MEASURES.items() if name in settings}
    readings_format = TableFormat(**{name: settings.pop(name) for name in _OF_READINGS if name in settings})
    return settings | {"measures": measures, "readings_format": readings_format}


def _value(row: Row, name: str) -> Any:
    if name == "fractions_sum_to":
        return row.number("value")
    if name == "offset_share":
        return read_share(row, "value")
    text = row.text("value")
    if name in ("time_unit", "stamps", "between_samples"):
        text = text.casefold().removesuffix("s")
    try:
        if name in _MEASURES:
            measure(text)
        elif name in _OF_READINGS:
            TableFormat(**{name: text})
    except InputError as error:
        raise row.error(str(error), "value") from None
    return text
