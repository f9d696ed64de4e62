"""Plan blends from a network's tables, with a bound on what is left to gain.

NETWORK is a workbook, a folder of CSV files or a JSON file. Ctrl-C returns the best plan so far.

examples:
  ipfilter blend --example gasoline.xlsx
  ipfilter blend gasoline.xlsx --time-limit 10 --out report
  ipfilter blend monday.xlsx --out monday --roll tuesday.xlsx
  ipfilter blend tuesday.xlsx --start monday --stay-close 0.5 --out tuesday
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ipfilter.output import print_json
from ipfilter.parallel_arguments import add_parallel_arguments, executor_from
from ipfilter.table_arguments import add_table_arguments, show_how_read, table_format_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("network", nargs="?", metavar="NETWORK", help="the network to plan")
    parser.add_argument(
        "--example", metavar="PATH", help="write an example: FILE.xlsx, FILE.json or a folder"
    )
    parser.add_argument("--time-limit", type=float, default=60.0, metavar="SECONDS", help="default 60")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the search (default 0)")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="write the plan, its page and blend sheets there"
    )
    add = parser.add_argument
    add(
        "--gap",
        type=_fraction,
        metavar="GAP",
        help="stop this near the bound: 0.005 or 0.5%%; default 1%%, once it stops closing",
    )
    add("--attempts", type=int, metavar="N", help="stop after so many attempts")
    add(
        "--closing-on-spec",
        action="store_true",
        help="hold each product tank to its grade's specification at the end",
    )
    add("--start", metavar="PLAN", help="start from an earlier plan: its --out folder, workbook or JSON")
    add(
        "--stay-close",
        type=float,
        metavar="COST",
        help="charge this for each unit that a flow differs from --start",
    )
    add(
        "--evaluate",
        metavar="PLAN",
        help="check and price this plan, a table of period, from, to and flow; no search",
    )
    add(
        "--compare",
        metavar="OTHER",
        help="compare with another plan on this network, or with the plan of another network",
    )
    add(
        "--cases",
        metavar="TABLE",
        help="plan each case of this table of changes, and compare them with the base",
    )
    add("--roll", type=Path, metavar="PATH", help="write the next input, with closing stocks as opening ones")
    add("--roll-periods", type=int, metavar="N", help="how many periods --roll drops (default 1)")
    add_parallel_arguments(parser)
    add_table_arguments(parser)


def _fraction(text: str) -> float:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no fraction. Write 0.005 or 0.5%.") from None


def run(arguments: argparse.Namespace) -> int:
    from plant_io import InputError
    from plant_io.report.terminal import Terminal

    if (arguments.network is None) == (arguments.example is None):
        raise InputError("Give either a NETWORK to plan, or --example FILE.xlsx to write one to start from.")
    if arguments.example is not None:
        return _write_example(Path(arguments.example), arguments.json)
    if arguments.check:
        from pooling_models.files.reading import check_tables

        return show_how_read(check_tables(arguments.network, table_format_from(arguments)), arguments)
    _check_request(arguments)
    with (
        executor_from(arguments) as executor,
        Terminal().progress("Planning", arguments.time_limit) as update,
    ):
        plan, comparison = _planned(arguments, executor, update)
    # The files come first, so that they are written even if nobody reads what is printed.
    paths, notes = [], []
    for result in filter(None, [plan, comparison]) if arguments.out is not None else ():
        paths += result.save(arguments.out)
    if arguments.roll is not None and plan.profit is None:
        notes = [f"{arguments.roll} was not written, since there is no plan to roll forward."]
    elif arguments.roll is not None:
        notes = plan.roll(arguments.roll, arguments.roll_periods or 1)
        paths.append(arguments.roll)
    files = [str(path) for path in paths]
    if arguments.json:
        compared = comparison and comparison.to_dict()
        print_json(plan.to_dict() | {"notes": [*plan.notes, *notes], "comparison": compared, "files": files})
    else:
        for result in filter(None, [plan, comparison]):
            result.print_summary()
        for note in notes:
            Terminal().line(note, "warning")
        if files:
            Terminal().line(f"\nWrote {', '.join(files)}.")
    return 0 if plan.status in ("optimal", "feasible") else 1


def _planned(arguments: argparse.Namespace, executor: Any, update: Callable[..., None]) -> tuple[Any, Any]:
    """The plan, and the comparison if one is asked for."""
    from pooling_models import compare_plans, evaluate_plan, plan_blend, plan_cases, read_network
    from pooling_models.daily.stored_flows import holds_flows

    def show(seconds: float, profit: float | None, bound: float | None) -> None:
        figures = {"profit": profit, "bound": bound}
        update(
            seconds, ", ".join(f"{name} {value:,.2f}" for name, value in figures.items() if value is not None)
        )

    network, other = arguments.network, arguments.compare
    reading = {"table_format": table_format_from(arguments), "closing_on_spec": arguments.closing_on_spec}
    settings = {name: getattr(arguments, name) for name in ("time_limit", "seed", "gap", "attempts")}
    settings |= reading | {"executor": executor, "progress": show}
    starting = {"start": arguments.start, "stay_close": arguments.stay_close}
    if arguments.cases is not None:
        comparison = plan_cases(network, arguments.cases, **settings, **starting)
        return comparison.plans["base"], comparison
    # A fault in the other file should be heard of before the search, not after it.
    base = evaluate_plan(network, other, **reading) if other and holds_flows(Path(other)) else None
    if other and base is None:
        read_network(other, table_format=reading["table_format"])
    if arguments.evaluate is not None:
        plan = evaluate_plan(network, arguments.evaluate, **reading)
    else:
        plan = plan_blend(network, **settings, **starting)
    if other is None:
        return plan, None
    if base is None:
        base = plan_blend(other, **settings)
    return plan, compare_plans({Path(other).name: base, "this plan": plan})


def _check_request(arguments: argparse.Namespace) -> None:
    """Refuse now what would otherwise be refused after the search, or be passed over."""
    from plant_io import InputError
    from plant_io.report.files import check_folder, check_report
    from pooling_models import comparison, plan
    from pooling_models.daily.next_input import refuse_existing

    for flag, rivals in (("evaluate", ("start", "stay_close", "cases")), ("cases", ("compare",))):
        for rival in rivals:
            if getattr(arguments, flag) is not None and getattr(arguments, rival) is not None:
                raise InputError(f"--{flag} and --{rival.replace('_', '-')} do not go together. Keep one.")
    if arguments.roll_periods is not None and (arguments.roll is None or arguments.roll_periods < 1):
        raise InputError("--roll-periods takes a number from 1 up, and needs --roll PATH to write to.")
    if arguments.roll is not None:
        refuse_existing(arguments.roll)
        check_folder(arguments.roll.parent)
    if arguments.out is not None:
        names = plan.FILE_NAMES + comparison.FILE_NAMES * bool(arguments.cases or arguments.compare)
        inputs = [arguments.network, arguments.evaluate, arguments.cases]
        check_report([arguments.out / name for name in names], inputs)


def _write_example(path: Path, as_json: bool) -> int:
    from plant_io import InputError
    from plant_io.report.terminal import Terminal
    from pooling_models import example_network, write_network

    if path.is_file() or (path.is_dir() and any(path.iterdir())):
        raise InputError(f"{path} exists already. Choose another name, or remove it first.")
    write_network(example_network(), path)
    if as_json:
        print_json({"files": [str(path)]})
    else:
        Terminal().line(f"Wrote {path}. Plan it with: ipfilter blend {path} --out report")
    return 0
