"""Plan blends from a network's tables, with a bound on what is left to gain.

NETWORK is a workbook, a folder of CSV files or a JSON file. Ctrl-C returns the best plan so far.

examples:
  ipfilter blend --example gasoline.xlsx
  ipfilter blend gasoline.xlsx --time-limit 10 --out report
"""

import argparse
from pathlib import Path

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
    parser.add_argument("--out", type=Path, metavar="DIR", help="write plan.xlsx and plan.html there")
    add_parallel_arguments(parser)
    add_table_arguments(parser)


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
    if arguments.out is not None:
        _check_destination(arguments.out, Path(arguments.network))
    from pooling_models.planning import plan_blend

    with (
        executor_from(arguments) as executor,
        Terminal().progress("Planning", arguments.time_limit) as update,
    ):

        def show(seconds: float, profit: float | None, bound: float | None) -> None:
            figures = {"profit": profit, "bound": bound}
            update(
                seconds,
                ", ".join(f"{name} {value:,.2f}" for name, value in figures.items() if value is not None),
            )

        plan = plan_blend(
            arguments.network,
            time_limit=arguments.time_limit,
            seed=arguments.seed,
            executor=executor,
            progress=show,
            table_format=table_format_from(arguments),
        )
    if not arguments.json:
        plan.print_summary()
    files = [str(path) for path in plan.save(arguments.out)] if arguments.out is not None else []
    if arguments.json:
        print_json(plan.to_dict() | {"files": files})
    elif files:
        Terminal().line(f"\nWrote {' and '.join(files)}.")
    return 0 if plan.profit is not None else 1


def _check_destination(folder: Path, network: Path) -> None:
    """Refuse now what would otherwise be refused after the search."""
    from plant_io import InputError
    from pooling_models.plan import PAGE_NAME, WORKBOOK_NAME

    nearest = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"--out must name a folder, but {nearest} is a file.")
    for path in (folder / WORKBOOK_NAME, folder / PAGE_NAME):
        if path.exists() and network.exists() and path.samefile(network):
            raise InputError(f"The report would be written over the input {network}. Choose another --out.")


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
