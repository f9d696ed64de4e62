"""Time ipfilter and its peers on the multiperiod refinery, from the same files and the same start.

    python -m benchmarks.speed PATH/refinery.py --days 5 15        whole solves, beside the peers
    python -m benchmarks.speed PATH/refinery.py --growth           20 iterations at 15, 50 and 150 days
    python -m benchmarks.speed PATH/refinery.py --step --days 15   one Newton step, beside dgemm

Models and finished runs are kept in --out, so an interrupted benchmark goes on where it stopped.
"""

import argparse
from pathlib import Path

from benchmarks.peers import SOLVERS, warm_up
from benchmarks.speed.newton_step import step_report
from benchmarks.speed.records import Records
from benchmarks.speed.report import growth_report, solves_report

_OUR_LIMIT = 3600.0
_LEAST_PEER_LIMIT = 10.0
_GROWTH_DAYS = (15, 50, 150)
_GROWTH_ITERATIONS = 20


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("generator", type=Path, help="refinery.py, which is run with DAYS SEED OUT.nl")
    parser.add_argument("--days", type=int, nargs="+", help="default: 5 and 15")
    parser.add_argument("--seeds", type=int, nargs="+", help="default: 0 to 9 up to 5 days, else 0 to 2")
    peers = [solver for solver in SOLVERS if solver != "ipfilter"]
    parser.add_argument("--peers", nargs="*", choices=peers, default=["ipopt", "ipopt-adaptive"])
    parser.add_argument("--cap", type=float, default=120.0, help="stop a peer at this multiple of our time")
    parser.add_argument("--options", nargs="+", default=[], metavar="NAME=VALUE", help="for ipfilter")
    parser.add_argument("--again", action="store_true", help="repeat our runs, and keep the peers'")
    parser.add_argument("--out", type=Path, default=Path("benchmark-results/speed"))
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--growth", action="store_true")
    mode.add_argument("--step", action="store_true")
    arguments = parser.parse_args()
    if not arguments.generator.is_file():
        parser.error(f"there is no file {arguments.generator}")
    if not all("=" in option for option in arguments.options):
        parser.error("each of --options is NAME=VALUE")
    arguments.options = dict(option.split("=", 1) for option in arguments.options)
    return arguments


def compare_solves(arguments: argparse.Namespace, records: Records) -> str:
    reports = []
    for days in arguments.days or (5, 15):
        runs = {}
        for seed in arguments.seeds or range(10 if days <= 5 else 3):
            ours = records.run("ipfilter", days, seed, _OUR_LIMIT, arguments.options, again=arguments.again)
            limit = max(arguments.cap * ours.seconds, _LEAST_PEER_LIMIT)
            runs[seed] = {"ipfilter": ours} | {
                peer: records.run(peer, days, seed, limit, {}) for peer in arguments.peers
            }
        reports.append(solves_report(days, runs))
    return "\n\n".join(reports)


def measure_growth(arguments: argparse.Namespace, records: Records) -> str:
    seed, options = (arguments.seeds or [0])[0], {**arguments.options, "max_iter": _GROWTH_ITERATIONS}
    return growth_report(
        {
            days: records.run("ipfilter", days, seed, _OUR_LIMIT, options, again=arguments.again)
            for days in arguments.days or _GROWTH_DAYS
        }
    )


def main() -> None:
    arguments = parse_arguments()
    records = Records(arguments.generator, arguments.out)
    if arguments.step:
        seed, threads = (arguments.seeds or [0])[0], int(arguments.options.get("threads", 0))
        name, report = (
            "step",
            step_report([records.model(days, seed) for days in arguments.days or (5, 15)], threads),
        )
    elif arguments.growth:
        warm_up(["ipfilter"])
        name, report = "growth", measure_growth(arguments, records)
    else:
        warm_up(["ipfilter", *arguments.peers])
        name, report = "solves", compare_solves(arguments, records)
    (arguments.out / f"{name}.txt").write_text(report + "\n")
    print(report)


if __name__ == "__main__":
    main()
