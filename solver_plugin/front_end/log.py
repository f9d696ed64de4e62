"""Where the log goes: the caller's streams and the option output_file, each at its own level."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TextIO

from solver_plugin.errors import SolverInputError
from solver_plugin.options.settings import Settings
from solver_plugin.options.values import quote, spell

_ITERATION_LEVEL = 5


class Log:
    """The solver writes at the highest level asked for. A stream at a lower one gets the ending alone."""

    def __init__(self, levels: Sequence[tuple[TextIO, int]]) -> None:
        self.level = max((level for _, level in levels), default=0)
        enough = min(self.level, _ITERATION_LEVEL)
        self._streams = [stream for stream, level in levels if level > 0 and level >= enough]
        self._brief = [stream for stream, level in levels if 0 < level < enough]

    def write(self, line: str) -> None:
        for stream in self._streams:
            stream.write(line + "\n")
            stream.flush()  # a notebook or a pipe shows nothing until then

    def finish(self, message: str, written: bool) -> None:
        """Give the ending to the streams that the solver has not told."""
        for stream in self._brief if written else self._brief + self._streams:
            stream.write(message + "\n")


def _open_file(path: str, append: bool) -> TextIO:
    try:
        return open(path, "a" if append else "w", encoding="utf-8")
    except OSError as error:
        raise SolverInputError(f"Cannot write the output_file {quote(path)}: {error.strerror}.") from None


@contextmanager
def open_log(settings: Settings, streams: Sequence[TextIO]) -> Iterator[Log]:
    """A log that begins with what the user should know of the options."""
    options = settings.options
    levels = [(stream, options.print_level) for stream in streams]
    with ExitStack() as stack:
        if options.output_file:
            file = stack.enter_context(_open_file(options.output_file, options.file_append))
            levels.append((file, options.file_print_level))
        log = Log([] if options.suppress_all_output else levels)
        if settings.file:
            log.write(f"Using the options file {settings.file}.")
        if settings.notice:
            log.write(settings.notice)
        if options.print_user_options:
            for name, value in settings.given.items():
                log.write(f"{name} = {spell(value)}")
        yield log
