"""The command line of AMPL's solvers: `ipfilter STUB -AMPL`, `ipfilter -s STUB` and `STUB wantsol=1`."""

import os
import sys
from collections.abc import Sequence

from solver_plugin.ampl.stubs import model_path, stub_of
from solver_plugin.errors import SolverInputError
from solver_plugin.options.settings import read_settings
from solver_plugin.options.text import parse_arguments, parse_text

ENVIRONMENT_VARIABLE = "ipfilter_options"
_WRITE_SOLUTION = "-s"
_FLAGS = (_WRITE_SOLUTION, "-e", "--")  # the ASL's others are "do not echo options" and "no more flags"


def as_solve_command(words: Sequence[str]) -> list[str] | None:
    """The words for `ipfilter solve`, if these are flags and a model as the ASL takes them."""
    position = next((index for index, word in enumerate(words) if word not in _FLAGS), None)
    if position is None:
        return None
    path = model_path(words[position])
    if not (position or path == words[position] or os.path.isfile(path)):
        return None
    solution = [f"--sol={stub_of(path)}.sol"] if _WRITE_SOLUTION in words[:position] else []
    return ["solve", path, *words[position + 1 :], *solution]


def serve(words: Sequence[str]) -> int:
    """`words` are the stub and then options, which override those of the environment.

    The exit status is 0 whenever the .sol file was written: callers read the ending from there.
    """
    words = [word for word in words if word not in _FLAGS]
    if not words:
        raise SolverInputError("No model was given. Write: ipfilter STUB -AMPL [option=value ...]")
    from_environment = parse_text(os.environ.get(ENVIRONMENT_VARIABLE, ""), ENVIRONMENT_VARIABLE)
    settings = read_settings([*from_environment, *parse_arguments(words[1:])])
    from solver_plugin.ampl.nl_file import solve_file

    solve_file(model_path(words[0]), settings, [sys.stdout], stub_of(words[0]) + ".sol")
    return 0
