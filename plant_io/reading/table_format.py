"""What the user can state where a file is ambiguous."""

import re
from dataclasses import dataclass

from plant_io.errors import InputError
from plant_io.measures.units import duration_in_seconds
from plant_io.reading.zones import find_zone

_TIME_OF_DAY = re.compile(r"(?:[01]?[0-9]|2[0-3]):[0-5][0-9](?::00)?")
_LONGEST_PERIOD = 28 * 86400  # months differ in length


@dataclass(frozen=True, kw_only=True)
class TableFormat:
    """Each setting applies only where the file itself leaves a doubt."""

    decimal: str | None = None  # "." or ",": how to read 1,234 and 1.234
    date_order: str | None = None  # "dmy" or "mdy": how to read 01/02/2024
    encoding: str | None = None  # the code page of a file that is not Unicode, such as "cp1251"
    # For readings:
    time_zone: str | None = None  # such as "Europe/Berlin" or "UTC+1"
    stamps: str | None = None  # whether a time is its period's "start" or "end"
    period: str | None = None  # the length to average over, such as "1 h"
    day_start: str | None = None  # the time of day at which those periods begin, such as "06:00"
    between_samples: str | None = None  # a raw sample is taken to "hold", or to run in a "line" to the next

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark is {self.decimal!r}. Give '.' or ','.")
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(f"The date order is {self.date_order!r}. Give 'dmy' or 'mdy'.")
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(f"The encoding {self.encoding!r} is unknown. Give one such as cp1251.") from None
        if self.stamps not in (None, "start", "end"):
            raise InputError(f"The stamps are {self.stamps!r}. Give 'start' or 'end'.")
        if self.between_samples not in (None, "hold", "line"):
            raise InputError(f"between_samples is {self.between_samples!r}. Give 'hold' or 'line'.")
        if self.day_start is not None and not _TIME_OF_DAY.fullmatch(self.day_start):
            raise InputError(f"The day's start is {self.day_start!r}. Give a time such as 06:00.")
        if self.time_zone is not None:
            find_zone(self.time_zone)
        if self.period is not None and not 1 <= duration_in_seconds(self.period) <= _LONGEST_PERIOD:
            raise InputError(f"The period is {self.period!r}. Give one from 1 s to 4 weeks.")
