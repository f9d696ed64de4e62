"""Time zones, by name, offset or abbreviation."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from plant_io.errors import InputError, suggestion

# Hours ahead of UTC, of the abbreviations that have one common meaning in plant data.
_HOURS = {
    name: hours
    for hours, names in {
        -10: "HST",
        -9: "AKST",
        -8: "PST AKDT",
        -7: "MST PDT",
        -6: "CST MDT",
        -5: "EST CDT",
        -4: "EDT",
        -3.5: "NST",
        -3: "ADT BRT",
        -2.5: "NDT",
        0: "Z UTC GMT WET",
        1: "BST CET MEZ WEST WAT",
        2: "CEST MESZ EET SAST",
        3: "EEST MSK IDT EAT",
        5: "PKT",
        7: "WIB ICT",
        8: "AWST HKT SGT MYT",
        9: "JST KST",
        9.5: "ACST",
        10: "AEST",
        10.5: "ACDT",
        11: "AEDT",
        12: "NZST",
        13: "NZDT",
    }.items()
    for name in names.split()
}
# IST is Indian, Irish or Israeli. Its partner in the other half of the year tells which.
_BY_PARTNER = {("IST", 0.0): 1.0, ("IST", 3.0): 2.0, ("AST", -3.0): -4.0}
_UNKNOWN = "?"
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(1[0-4]|0?[0-9])(?::?([0-5][0-9]))?", re.IGNORECASE)


def find_zone(name: str) -> tzinfo:
    """Of Europe/Berlin, UTC+1 or JST."""
    if offset := _OFFSET.fullmatch(name):
        return timezone(int(f"{offset[1]}1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    if name.upper() in _HOURS and name.upper() not in ("CET", "EET", "WET"):  # those three have summer times
        return timezone(timedelta(hours=_HOURS[name.upper()]))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = {zone.casefold(): zone for zone in available_timezones()}
    if (key := name.casefold().replace(" ", "_")) in known:
        return ZoneInfo(known[key])
    hint = suggestion(name, known.values()) or " Give one such as Europe/Berlin, America/Chicago or UTC+1."
    raise InputError(f"The time zone {name!r} is unknown.{hint}")


def abbreviated_zone(word: str) -> timezone:
    """One whose offset is not known is marked, for `settle_zones`. KeyError if the word is no zone."""
    if word.upper() not in _HOURS and re.fullmatch("[A-Z]{1,4}T", word):
        return timezone(timedelta(), _UNKNOWN + word)
    return timezone(timedelta(hours=_HOURS[word.upper()]))


def settle_zones(times: list[datetime | None]) -> list[datetime | None]:
    """An unknown zone that all times share changes no length, and is dropped. ValueError if they differ."""
    zones = {(time.tzname() or "", time.utcoffset()) for time in times if time and time.tzinfo}
    unknown = sorted(name.removeprefix(_UNKNOWN) for name, _ in zones if name.startswith(_UNKNOWN))
    if not unknown:
        return times
    zone = None
    if len(zones) > 1:
        partners = [
            offset.total_seconds() / 3600
            for name, offset in zones
            if offset is not None and name[0] != _UNKNOWN
        ]
        if len(zones) > 2 or not partners or (hours := _BY_PARTNER.get((unknown[0], partners[0]))) is None:
            raise ValueError(
                f"the zone {unknown[0]} is not known, or has several meanings. Write its offset, such "
                "as +05:30."
            )
        zone = timezone(timedelta(hours=hours))
    return [
        time.replace(tzinfo=zone) if time and (time.tzname() or " ")[0] == _UNKNOWN else time
        for time in times
    ]
