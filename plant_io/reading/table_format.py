"""What the user can state where a file is ambiguous."""

from dataclasses import dataclass

from plant_io.errors import InputError


@dataclass(frozen=True, kw_only=True)
class TableFormat:
    """Each setting applies only where the file itself leaves a doubt."""

    decimal: str | None = None  # "." or ",": how to read 1,234 and 1.234
    date_order: str | None = None  # "dmy" or "mdy": how to read 01/02/2024
    encoding: str | None = None  # the code page of a file that is not Unicode, such as "cp1251"

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark is {self.decimal!r}. Give '.' or ','.")
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(f"The date order is {self.date_order!r}. Give 'dmy' or 'mdy'.")
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(f"The encoding {self.encoding!r} is unknown. Give one such as cp1251.") from None
