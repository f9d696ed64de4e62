"""The flags that settle what a table leaves in doubt, shared by the commands that read tables."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from plant_io import TableFormat

_MARKS = {"point": ".", "comma": ","}


def add_table_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("where a file is ambiguous")
    group.add_argument("--decimal", choices=list(_MARKS), help="the decimal mark in 1,234 or 1.234")
    group.add_argument("--date-order", choices=["dmy", "mdy"], help="the order in 01/02/2024")
    group.add_argument("--encoding", metavar="NAME", help="the code page of a file that is not Unicode")


def table_format_from(arguments: argparse.Namespace) -> TableFormat:
    from plant_io import TableFormat

    return TableFormat(
        decimal=_MARKS.get(arguments.decimal), date_order=arguments.date_order, encoding=arguments.encoding
    )
