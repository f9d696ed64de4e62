"""Reconcile a plant's readings, and point at the faulty meters.

FLOWSHEET is a table with the columns stream, from, to, flow_tag and flow_sigma, or a
workbook or folder with further tables. READINGS is a historian's export, wide or long.

example:
  ipfilter reconcile --example plant
  ipfilter reconcile plant/flowsheet.xlsx plant/readings.csv --out plant/report
  ipfilter reconcile FLOWSHEET READINGS --from 2026-03-01 --to 2026-03-31 --totals month --drop-suspects
"""

import argparse
from pathlib import Path

from ipfilter.output import print_json
from ipfilter.parallel_arguments import add_parallel_arguments, executor_from
from ipfilter.table_arguments import add_table_arguments, show_how_read, table_format_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("flowsheet", nargs="?", metavar="FLOWSHEET", help="the streams and their meters")
    parser.add_argument("readings", nargs="?", metavar="READINGS", help="the meters' readings over time")
    parser.add_argument("--out", metavar="DIR", help="write a workbook and an HTML page into this folder")
    examples = parser.add_mutually_exclusive_group()
    examples.add_argument("--example", metavar="DIR", help="write an example to start from into this folder")
    examples.add_argument("--example-month", metavar="DIR", help="the same, with a month to close")
    parser.add_argument(
        "--drop-suspects", action="store_true", help="leave out the suspects and the listed meters"
    )
    parser.add_argument("--robust", action="store_true", help="weight outlying readings down")
    parser.add_argument(
        "--significance", type=float, default=0.05, metavar="P", help="rate of false alarms (default 0.05)"
    )
    parser.add_argument(
        "--window", type=int, metavar="N", help="most periods that tanks link (default up to 168)"
    )
    parser.add_argument(
        "--offset-share",
        type=float,
        metavar="SHARE",
        help="of a meter's variance, 0 to 1 (default: estimated)",
    )
    books = parser.add_argument_group("closing the books")
    books.add_argument("--totals", choices=["day", "week", "month", "all"], help="give totals and balances")
    books.add_argument("--from", dest="since", metavar="DATE", help="the first day, such as 2026-03-01")
    books.add_argument("--to", dest="until", metavar="DATE", help="the last day, which is included")
    books.add_argument(
        "--improve",
        action="append",
        metavar="NAME",
        help="say which meter would most narrow this KPI or stream",
    )
    add_parallel_arguments(parser)
    add_table_arguments(parser, readings=True)


def run(arguments: argparse.Namespace) -> int:
    from plant_io import InputError
    from plant_io.report.files import check_report
    from plant_io.report.terminal import Terminal

    example = arguments.example if arguments.example_month is None else arguments.example_month
    if example is not None and arguments.flowsheet is None:
        return _write_example(example, arguments)
    if example is not None or arguments.readings is None:
        raise InputError(
            "Give a FLOWSHEET and its READINGS, or else --example DIR to write an example of each."
        )

    if arguments.check:
        from datarec_models.inputs import check_tables

        remarks = check_tables(arguments.flowsheet, arguments.readings, table_format_from(arguments))
        return show_how_read(remarks, arguments)
    if arguments.out is not None:
        report = [Path(arguments.out, f"reconciliation.{suffix}") for suffix in ("xlsx", "html")]
        check_report(report, [arguments.flowsheet, arguments.readings])

    from datarec_models import reconcile

    terminal = Terminal(quiet=arguments.json)
    with executor_from(arguments) as executor, terminal.progress("Reconciling", total=1.0) as update:
        result = reconcile(
            arguments.flowsheet,
            arguments.readings,
            significance=arguments.significance,
            drop_suspects=arguments.drop_suspects,
            robust=arguments.robust,
            window=arguments.window,
            totals=arguments.totals,
            since=arguments.since,
            until=arguments.until,
            improve=arguments.improve or (),
            offset_share=arguments.offset_share,
            table_format=table_format_from(arguments),
            executor=executor,
            progress=lambda done, total: update(done / total, f"{done:,} of {total:,} periods"),
        )
    written = [] if arguments.out is None else [str(path) for path in result.save(arguments.out)]
    if arguments.json:
        print_json(result.to_dict() | ({"files": written} if written else {}))
    else:
        result.print_summary()
        if written:
            terminal.line(f"\nWrote {' and '.join(written)}.")
    return 0 if result.solved and not result.interrupted else 1


def _write_example(folder: str, arguments: argparse.Namespace) -> int:
    from datarec_models.example import write_example

    month = arguments.example_month is not None
    flowsheet, readings = write_example(folder, month=month)
    if arguments.json:
        print_json({"files": [str(flowsheet), str(readings)]})
    else:
        options = "--totals month --drop-suspects " * month + "--out report"
        print(f"Wrote a synthetic example. Now run:\n  ipfilter reconcile {flowsheet} {readings} {options}")
    return 0
