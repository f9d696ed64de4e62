"""List the solver's options with their defaults, ranges and meanings.

examples:
  ipfilter options
  ipfilter options warm_start      only those with this in their name
"""

import argparse

from ipfilter.output import print_json
from solver_plugin.errors import SolverInputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("part", nargs="?", default="", metavar="NAME", help="a name, or part of one")
    parser.add_argument("--markdown", action="store_true", help="print the manual's page of options")


def run(arguments: argparse.Namespace) -> int:
    from solver_plugin.options import ipopt_names, reference
    from solver_plugin.options.values import OPTIONS, quote, suggestion

    part = arguments.part.lower()
    chosen = [option for name, option in OPTIONS.items() if part in name]
    if not chosen and ipopt_names.only_tunes_ipopt(part):
        raise SolverInputError(f"{quote(part)} is an option of Ipopt's. It is accepted and has no effect.")
    if not chosen:
        raise SolverInputError(f"No option has {quote(part)} in its name.{suggestion(part, OPTIONS)}")
    if arguments.json:
        print_json({"options": [reference.as_record(option) for option in chosen]})
    else:
        print(reference.as_markdown() if arguments.markdown else reference.as_text(chosen))
    return 0
