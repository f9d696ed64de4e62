"""Solve a model in AMPL's .nl form: text or binary, plain or gzipped.

Messages use the names in MODEL.row and MODEL.col when those files lie beside the model.

examples:
  ipfilter solve model.nl
  ipfilter solve model.nl.gz tol=1e-6 max_wall_time=60 --json
"""

import argparse
import sys
import time

from ipfilter.output import print_json
from solver_plugin.memory import OUT_OF_MEMORY, TooLargeError

_SOL_FILE, _X, _DUALS = 1, 2, 4  # the bits of the ASL's option wantsol


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL.nl", help="the file to solve")
    parser.add_argument("options", nargs="*", metavar="option=value", help="see `ipfilter options`")
    parser.add_argument("--sol", metavar="FILE", help="also write the solution as an AMPL .sol file")


def _print_no_point(error: BaseException, seconds: float) -> None:
    """The model was not even set up. The keys are those of any other ending."""
    status, message = "failed", str(error) if isinstance(error, TooLargeError) else OUT_OF_MEMORY
    if isinstance(error, KeyboardInterrupt):
        status, message = "interrupted", "Interrupted before the solve began."
    vectors = ("x", "duals", "lower_bound_multipliers", "upper_bound_multipliers")
    ending = {"status": status, "message": message, "objective": None, "iterations": 0, "seconds": seconds}
    print_json(ending | dict.fromkeys(vectors, ()))


def run(arguments: argparse.Namespace) -> int:
    from solver_plugin.ampl.stubs import stub_of
    from solver_plugin.options.settings import read_settings
    from solver_plugin.options.text import parse_arguments

    # A misspelt option is reported before the solver is imported.
    settings = read_settings(parse_arguments(arguments.options))
    # With --json the log is left out, unless it is asked for; it then goes to standard error.
    shown = not arguments.json or "print_level" in settings.given
    if settings.notice and not (shown and settings.options.print_level):
        print(settings.notice, file=sys.stderr)
    wanted = settings.options.wantsol
    solution_path = arguments.sol or (stub_of(arguments.model) + ".sol" if wanted & _SOL_FILE else None)
    started = time.perf_counter()
    try:
        from solver_plugin.ampl.nl_file import solve_file

        result = solve_file(arguments.model, settings, [sys.stdout] if shown else [], solution_path)
    except (MemoryError, TooLargeError, KeyboardInterrupt) as error:
        if arguments.json:
            _print_no_point(error, time.perf_counter() - started)
        raise
    for bit, heading, values in (
        (_X, "variable", result.x),
        (_DUALS, "constraint", result.multipliers.duals),
    ):
        if wanted & bit:
            print(f"\n{heading:10}  {'value' if bit == _X else 'dual value'}")
            print("\n".join(f"{index:<10}  {value!r}" for index, value in enumerate(values.tolist())))
    if arguments.json:
        print_json(
            {
                "status": result.status,
                "message": result.message,
                "objective": result.objective,
                "iterations": result.iterations,
                "seconds": result.seconds,
                "x": result.x,
                "duals": result.multipliers.duals,
                "lower_bound_multipliers": result.multipliers.lower,
                "upper_bound_multipliers": result.multipliers.upper,
            }
        )
    return 0 if result.status.solved else 1
