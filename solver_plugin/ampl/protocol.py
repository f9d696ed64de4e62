"""`ipfilter STUB -AMPL`: read STUB.nl, solve, and write STUB.sol."""

import os
import sys
from collections.abc import Sequence

from solver_plugin.errors import SolverInputError
from solver_plugin.options.settings import read_settings
from solver_plugin.options.text import parse_arguments, parse_text

ENVIRONMENT_VARIABLE = "ipfilter_options"


def serve(words: Sequence[str]) -> int:
    """`words` are the stub and then options, which override those of the environment.

    The exit status is 0 whenever the .sol file was written: callers read the ending from there.
    """
    if not words:
        raise SolverInputError("No model was given. Write: ipfilter STUB -AMPL [option=value ...]")
    from_environment = parse_text(os.environ.get(ENVIRONMENT_VARIABLE, ""), ENVIRONMENT_VARIABLE)
    settings = read_settings([*from_environment, *parse_arguments(words[1:])])
    from solver_plugin.ampl.nl_file import model_path, solve_file, stub_of

    solve_file(model_path(words[0]), settings, [sys.stdout], stub_of(words[0]) + ".sol")
    return 0
