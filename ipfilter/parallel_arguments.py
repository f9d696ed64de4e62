"""The --jobs and --scheduler flags, shared by the commands that make many solves."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from concurrent.futures import Executor
    from contextlib import AbstractContextManager


def add_parallel_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument(
        "--jobs", type=int, default=1, metavar="N", help="solve in N local processes (default 1)"
    )
    group.add_argument("--scheduler", metavar="ADDRESS", help="solve on the Dask cluster with this scheduler")


def executor_from(arguments: argparse.Namespace) -> AbstractContextManager[Executor | None]:
    from initialization import open_executor

    return open_executor(arguments.jobs, arguments.scheduler)
