"""Where the wait for `solver.solve(model)` goes, on the large plant models, beside Pyomo's own writer.

    python -m benchmarks.from_pyomo [NAME ...] [--size 1]

Times are processor seconds. "writer" is what Pyomo takes to write the .nl file that Ipopt would need.
"""

import argparse
import io
import itertools
import time

import pyomo.environ as pe
from pyomo.repn.plugins.nl_writer import NLWriter

import ipfilter  # noqa: F401
from benchmarks.plant_models import MODELS
from solver_plugin.pyomo_adapter.translation import WRITER_SETTINGS, translate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", default=list(MODELS)[:6])
    parser.add_argument("--size", type=float, default=1.0)
    arguments = parser.parse_args()
    solver = pe.SolverFactory("ipfilter")
    print(f"{'':<20}{'variables':>10}{'writer':>8}{'reading':>8}{'whole':>8}")
    for name in arguments.names:
        solver.solve(MODELS[name](0.1 * arguments.size, 0))  # loads the kernels
        model, clocks = MODELS[name](arguments.size, 0), []
        clocks.append(time.process_time())
        NLWriter().write(model, io.StringIO(), **WRITER_SETTINGS)
        clocks.append(time.process_time())
        count = len(translate(model).variables)
        clocks.append(time.process_time())
        solver.solve(model)
        clocks.append(time.process_time())
        seconds = "".join(f"{later - earlier:8.2f}" for earlier, later in itertools.pairwise(clocks))
        print(f"{name:<20}{count:>10,}{seconds}  {solver.solution.status}", flush=True)


if __name__ == "__main__":
    main()
