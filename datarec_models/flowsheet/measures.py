"""What a unit of measure gives away. Nothing is converted, so one that cannot be right is refused."""

import re

from plant_io.reading.names import name_key

STEAM_TABLES_NEED = "the steam tables need degrees Celsius and bar absolute"
_FOREIGN = {
    "temperature": re.compile(r"(?:°|o|deg(?:rees?)?\.?)?(?:[kfr]|kelvin|fahrenheit)"),
    "pressure": re.compile(r"bar(?:g|gauge|ü)|(?:[hkm]?pa|mbar|psi|atm|kgf?/cm2|mmhg|torr)(?:[ag]|abs)?"),
}
_PER_TIME = {
    "second": re.compile(r".+/(?:s|sec|second)"),
    "minute": re.compile(r".+/(?:min|minute)|[gl]pm"),
    "hour": re.compile(r".+/(?:h|hr|hour)|k?[btp]ph"),
    "day": re.compile(r".+/(?:d|day)|[km]?[bt]pd"),
}
_LEVELS = ("%", "mm", "cm", "m", "ft", "in")


def is_foreign_to_steam_tables(quantity: str, unit: str) -> bool:
    return quantity in _FOREIGN and _FOREIGN[quantity].fullmatch(_plain(unit)) is not None


def time_unit_of(flow_unit: str) -> str | None:
    """What a flow is per: "day" for t/d. None if the unit does not say."""
    return next((name for name, form in _PER_TIME.items() if form.fullmatch(_plain(flow_unit))), None)


def is_level(unit: str) -> bool:
    return _plain(unit) in _LEVELS


def _plain(unit: str) -> str:
    return re.sub(r"[()\[\]]", "", name_key(unit))
