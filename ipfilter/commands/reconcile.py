"""Reconcile a plant's readings, and point at the faulty meters.

FLOWSHEET is a table with the columns stream, from, to, flow_tag and flow_sigma, or a
workbook or folder with further tables. READINGS is a historian's export, wide or long.

example:
  ipfilter reconcile --example plant
  ipfilter reconcile plant/flowsheet.xlsx plant/readings.csv --out plant/report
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
    parser.add_argument("--example", metavar="DIR", help="write an example to start from into this folder")
    parser.add_argument(
        "--drop-suspects", action="store_true", help="reconcile without each period's suspects"
    )
    parser.add_argument("--robust", action="store_true", help="weight outlying readings down")
    parser.add_argument(
        "--significance", type=float, default=0.05, metavar="P", help="rate of false alarms (default 0.05)"
    )
    parser.add_argument(
        "--window", type=int, metavar="N", help="most periods that tanks link (default up to 168)"
    )
    add_parallel_arguments(parser)
    add_table_arguments(parser, readings=True)


def run(arguments: argparse.Namespace) -> int:
    from plant_io import InputError
    from plant_io.report.files import check_report
    from plant_io.report.terminal import Terminal

    if arguments.example is not None and arguments.flowsheet is None:
        return _write_example(arguments)
    if arguments.example is not None or arguments.readings is None:
        raise InputError(
            "Give a FLOWSHEET and its READINGS, or else --example DIR to write an example of each."
        )

    if arguments.check:
        from datarec_models.readings.inputs import check_tables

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
    return 0 if result.solved else 1


def _write_example(arguments: argparse.Namespace) -> int:
    from datarec_models.example import write_example

    flowsheet, readings = write_example(arguments.example)
    if arguments.json:
        print_json({"files": [str(flowsheet), str(readings)]})
    else:
        print(
            f"Wrote a synthetic example. Now run:\n  ipfilter reconcile {flowsheet} {readings} --out report"
        )
    return 0
