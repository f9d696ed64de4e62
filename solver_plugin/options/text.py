"""Options as text: a file in the form of ipopt.opt, or the words of a command line."""

import codecs
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from solver_plugin.errors import SolverInputError
from solver_plugin.options.values import quote

LARGEST_FILE = 2**20  # bytes; all of Ipopt's options with their documentation take a tenth of it

# A comment, a quoted word, a bare word, or a stray quote. Backslashes are plain, as in Windows paths.
_TOKEN = re.compile(r"""#.*|"([^"]*)"|'([^']*)'|([^\s="'#][^\s=#]*)|(["'])""")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Assignment(NamedTuple):
    name: str
    value: object
    place: str = ""  # where it was written, to begin a message


def _words(text: str, source: str, numbered: bool) -> Iterator[tuple[str, str]]:
    for number, line in enumerate(text.splitlines(), 1):
        place = f"{source}, line {number}: " if numbered else f"{source}: "
        for token in _TOKEN.finditer(line):
            if token[4]:
                raise SolverInputError(f"{place}a quotation mark is not closed.")
            if token.lastindex:
                yield token[token.lastindex], place


def parse_text(text: str, source: str, numbered: bool = False) -> list[Assignment]:
    """Pairs of a name and a value, apart by spaces or '='. A '#' starts a comment."""
    words = _words(text, source, numbered)
    assignments = []
    for name, place in words:
        value = next(words, None)
        if value is None:
            assignments.append(Assignment(name, None, place))
        else:
            assignments.append(Assignment(name, value[0], place))
    return assignments


def parse_arguments(arguments: Sequence[str]) -> list[Assignment]:
    """Words of the form name=value, or a name and then its value. A value may hold spaces."""
    words = iter(arguments)
    assignments = []
    for word in words:
        name, equals, value = word.partition("=")
        if not equals:
            value = next(words, "=")
            if "=" in value:
                raise SolverInputError(f"Option {quote(name)} has no value. Write name=value.")
        if len(value) >= 2 and value[0] == value[-1] and value[0] in "\"'":
            value = value[1:-1]
        assignments.append(Assignment(name, value))
    return assignments


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:  # UTF-16 with no mark
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")  # names and numbers are ASCII in every code page


def read_file(path: str) -> list[Assignment]:
    try:
        with open(path, "rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise SolverInputError(f"Cannot read the options file {quote(path)}: {error.strerror}.") from None
    if len(data) > LARGEST_FILE:
        raise SolverInputError(f"{path} is larger than {LARGEST_FILE:,} bytes, so it is not an options file.")
    return parse_text(_decode(data), path, numbered=True)
