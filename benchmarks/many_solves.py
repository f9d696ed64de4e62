"""The speed-up of a multistart with several workers, and a check that the result is the same.

Run it on an idle machine. Usage: python -m benchmarks.many_solves [--jobs 2] [--starts 48] [--days 1]
"""

import argparse
import time

from initialization import multistart, open_executor
from pooling_models.cases.refinery import refinery
from pooling_models.model import build_model


def timed_search(jobs: int, starts: int, days: int) -> tuple[float, float | None]:
    """Seconds, with the start of the workers, and the profit."""
    model = build_model(refinery(days))
    began = time.perf_counter()
    with open_executor(jobs) as executor:
        result = multistart(model, starts=starts, executor=executor, options={"threads": 1})
    return time.perf_counter() - began, result.objective


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--starts", type=int, default=48)
    parser.add_argument("--days", type=int, default=1, help="of the synthetic refinery")
    arguments = parser.parse_args()
    timed_search(1, 1, arguments.days)  # compiles the kernels
    alone, profit = timed_search(1, arguments.starts, arguments.days)
    shared, shared_profit = timed_search(arguments.jobs, arguments.starts, arguments.days)
    print(f"1 process: {alone:.1f} s, profit {profit!r}")
    print(f"{arguments.jobs} workers: {shared:.1f} s, profit {shared_profit!r}")
    print(
        f"speed-up {alone / shared:.2f}, with {'the same' if profit == shared_profit else 'ANOTHER'} result"
    )


if __name__ == "__main__":
    main()
