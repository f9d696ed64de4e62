"""The flags that settle what a table leaves in doubt, shared by the commands that read tables."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from ipfilter.output import print_json

if TYPE_CHECKING:
    from plant_io import TableFormat
    from plant_io.reading.remarks import Remarks

_MARKS = {"point": ".", "comma": ","}


def add_table_arguments(parser: argparse.ArgumentParser, *, readings: bool = False) -> None:
    parser.add_argument(
        "--check", action="store_true", help="solve nothing, and print how the tables are read"
    )
    group = parser.add_argument_group("where a file is ambiguous")
    group.add_argument("--decimal", choices=list(_MARKS), help="the decimal mark in 1,234 or 1.234")
    group.add_argument("--date-order", choices=["dmy", "mdy"], help="the order in 01/02/2024")
    group.add_argument("--encoding", metavar="NAME", help="the code page of a file that is not Unicode")
    if readings:
        group.add_argument("--time-zone", metavar="ZONE", help="of the readings, such as Europe/Berlin")
        group.add_argument("--stamps", choices=["start", "end"], help="where in its period a time stands")
        group.add_argument("--period", metavar="LENGTH", help="average the samples over periods such as 1h")


def table_format_from(arguments: argparse.Namespace) -> TableFormat:
    from plant_io import TableFormat

    return TableFormat(
        decimal=_MARKS.get(arguments.decimal),
        date_order=arguments.date_order,
        encoding=arguments.encoding,
        **{name: getattr(arguments, name, None) for name in ("time_zone", "stamps", "period")},
    )


def show_how_read(remarks: Remarks, arguments: argparse.Namespace) -> int:
    """What --check prints. Returns the exit status."""
    from plant_io.report import how_read

    if arguments.json:
        print_json({"notes": remarks.doubts, "how_read": how_read.records(remarks)})
    else:
        how_read.print_remarks(remarks)
    return 0
