"""The command line: find the commands, run one, and turn bad input into a message."""

import argparse
import atexit
import gc
import os
import pkgutil
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module

from ipfilter import commands
from ipfilter.output import reserve_stdout
from solver_plugin.ampl.protocol import as_solve_command, serve
from solver_plugin.errors import SolverInputError
from solver_plugin.version import __version__

BAD_INPUT = 2
_INTERRUPTED, _PIPE_CLOSED = 130, 141  # as a shell reports SIGINT and SIGPIPE
_OBJECTS_BETWEEN_COLLECTIONS = 500_000  # more than the imports of a solve make
_DESCRIPTION = "Nonlinear optimization, blend planning and data reconciliation."
_EPILOG = """\
examples:
  ipfilter cases haverly-1
  ipfilter solve model.nl tol=1e-6
  ipfilter STUB -AMPL                  as AMPL and Pyomo call a solver

`ipfilter COMMAND --help` describes a command.
Exit status: 0 solved, 1 ran but did not solve, 2 bad input or usage."""


def _parsers(names: Sequence[str]) -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        "ipfilter", description=_DESCRIPTION, epilog=_EPILOG, formatter_class=layout
    )
    parser.add_argument("-v", "--version", action="version", version=f"ipfilter {__version__}")
    group = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in names:
        module = import_module(f"{commands.__name__}.{name}")
        text = (module.__doc__ or name).strip()
        command = group.add_parser(name, help=text.splitlines()[0], description=text, formatter_class=layout)
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print one JSON object on standard output")
        command.set_defaults(run_command=module.run)
    return parser, dict(group.choices)


def _dispatch(words: list[str]) -> int:
    if "-AMPL" in words:
        return serve([word for word in words if word != "-AMPL"])
    if words == ["-="]:  # how AMPL's solvers are asked for their options
        words = ["options"]
    names = [module.name for module in pkgutil.iter_modules(commands.__path__) if module.name[0] != "_"]
    if words and words[0] not in names:
        words = as_solve_command(words) or words
    if words and words[0] in names:
        # Parsed by the command's own parser, so that flags may stand between its other arguments.
        arguments = _parsers(words[:1])[1][words[0]].parse_intermixed_args(words[1:])
    else:
        arguments = _parsers(names)[0].parse_args(words or ["--help"])
    with reserve_stdout() if arguments.json else nullcontext():
        return arguments.run_command(arguments)


def _is_bad_input(error: Exception) -> bool:
    # plant_io can have raised only if a command has imported it.
    table_error = getattr(sys.modules.get("plant_io"), "InputError", SolverInputError)
    return isinstance(error, SolverInputError | OSError | table_error)


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}."
    return str(error)


def _spare_the_collector() -> None:
    """Numba and Pyomo make so many lasting objects that walking them, during the imports and again at exit,
    would take a fifth of a small solve's process."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def main(words: Sequence[str] | None = None) -> int:
    """Run a command. With no words they come from the command line, and the process is taken to be ours."""
    if words is None:
        _spare_the_collector()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(
            errors="backslashreplace"
        )  # users' names, on a console that lacks their letters
    try:
        status = _dispatch(list(sys.argv[1:] if words is None else words))
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Python would complain again as it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except KeyboardInterrupt:
        print("ipfilter: interrupted.", file=sys.stderr)
        return _INTERRUPTED
    except MemoryError:
        print("ipfilter: out of memory. Use a smaller model, or a machine with more.", file=sys.stderr)
        return 1
    except (ValueError, OSError) as error:
        if not _is_bad_input(error):
            raise
        print(f"ipfilter: {_describe(error)}", file=sys.stderr)
        return BAD_INPUT
    return status
