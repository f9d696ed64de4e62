"""How often the list of meters is right, and how often the intervals of totals hold the truth.

    python -m benchmarks.closing weeks water-works [--offset-share 0] [--every-meter]
    python -m benchmarks.closing months water-works [--drift]
    python -m benchmarks.closing mishaps

A week has 0 to 3 meters that are 6 to 10 sigmas off. A drift begins on day 11, and reaches 8 sigmas.
"""

import argparse
import time
from collections import Counter
from pathlib import Path

from benchmarks.closing.mishaps import MISHAPS, score_mishap
from benchmarks.closing.plants import PLANTS, Simulator, from_file
from benchmarks.closing.scoring import WEEK, planted, score_month, score_week, visible_tags


def weeks(simulate: Simulator, tags: list[str], seeds: range, offset_share: float) -> None:
    rows = {}
    for count in range(4):
        rows[f"{count} faults"] = sum(
            (
                score_week(simulate, planted(tags, count, seed), 4 * seed + count, offset_share)
                for seed in seeds
            ),
            Counter(),
        )
    for label, row in (rows | {"all": sum(rows.values(), Counter())}).items():
        faults = row["faults"] or float("nan")
        print(
            f"{label:9} a rank of good meters in {row['accusing']} of {row['weeks']} weeks, a leak in "
            f"{row['leaking']}; {row['named'] / faults:.1%} named; {row['listed'] / faults:.2f} tags a fault"
        )


def months(simulate: Simulator, tags: list[str], seeds: range, drift: bool) -> None:
    row = sum(
        (score_month(simulate, tags[seed % len(tags)] if drift else None, seed) for seed in seeds), Counter()
    )
    count = row["months"]
    print(
        f"{count} months: {row['given']:,} of {row['totals']:,} totals given; the truth is in the interval "
        f"of {row['held'] / row['given']:.1%} of them, and of the KPI in {row['kpi_held'] / count:.1%}"
    )
    if drift:
        labels = {"named": "named", "called_drift": "as a drift", "sized": "size now within 30%"}
        labels |= {"dated": "start within 3 days", "own_held": "its own total held"}
        print(
            "The drifting meter:", "; ".join(f"{text} {row[key] / count:.1%}" for key, text in labels.items())
        )


def mishaps(seeds: range) -> None:
    rows = {name: sum((score_mishap(name, seed, WEEK) for seed in seeds), Counter()) for name in MISHAPS}
    for label, row in (rows | {"all": sum(rows.values(), Counter())}).items():
        print(
            f"{label:29} a rank of good meters in {row['accusing']} of {row['runs']} weeks, a false leak in "
            f"{row['leaking']}; {row['named']} of {row['faults']} named; "
            f"{row['held'] / row['given']:.1%} of {row['given']:,} totals hold the truth"
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=["weeks", "months", "mishaps"])
    parser.add_argument(
        "plant",
        nargs="?",
        default="water-works",
        help=f"{', '.join(PLANTS)}, or a script as plants.from_file describes",
    )
    parser.add_argument(
        "--seeds", type=int, help="by default 100 for each count of faults, 200 months, or 10 for each mishap"
    )
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--offset-share", type=float, default=0.5, help="of each meter's variance, in weeks")
    parser.add_argument(
        "--every-meter", action="store_true", help="plant faults where little checks them too"
    )
    parser.add_argument(
        "--drift", action="store_true", help="one flow meter drifts, and suspects are dropped"
    )
    arguments = parser.parse_args()
    count = arguments.seeds or {"weeks": 100, "months": 200, "mishaps": 10}[arguments.study]
    seeds = range(arguments.first_seed, arguments.first_seed + count)
    if arguments.study == "mishaps":
        return mishaps(seeds)
    simulate = PLANTS.get(arguments.plant) or from_file(Path(arguments.plant))
    every = simulate(0, 2, 0.0, {})
    tags = list(every.sigmas) if arguments.every_meter else visible_tags(simulate)
    print(f"Faults are planted in {len(tags)} of {every.sigmas.shape[1]} meters.")
    if arguments.study == "weeks":
        weeks(simulate, tags, seeds, arguments.offset_share)
    else:
        flow_tags = set(every.tables["streams"]["flow_tag"])
        months(simulate, [tag for tag in tags if tag in flow_tags], seeds, arguments.drift)
    print(f"{time.process_time():.0f} s of processor time")


if __name__ == "__main__":
    main()
