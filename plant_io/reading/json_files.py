"""JSON that is safe to hand on: finite numbers, no repeated keys, bounded size and depth."""

import json
import math
import os
import re
from pathlib import Path
from typing import Any

from plant_io.errors import InputError
from plant_io.reading import limits
from plant_io.reading.decoding import decode, read_bytes
from plant_io.reading.grid import shortened

_TOKEN = re.compile(
    r'(?P<text>"(?:[^"\\]++|\\.)*+"?)(?P<colon>\s*+:)?|(?P<open>[{\[])|(?P<close>[}\]])'
    r"|(?P<number>NaN|-?Infinity|-?[0-9]++(?:\.[0-9]++)?(?:[eE][+-]?[0-9]++)?)"
)
_SURROGATE = re.compile("[\ud800-\udfff]")


def read_json(path: str | os.PathLike[str], *, encoding: str | None = None) -> Any:
    text = decode(read_bytes(Path(path), limits.JSON_BYTES), str(path), encoding)
    if not text.strip():
        raise InputError(f"{path} is empty.")
    try:
        _check(text)
        return json.loads(text)
    except json.JSONDecodeError as error:
        message = error.msg.removesuffix(" at").removesuffix(" starting")
        if message.startswith("Expecting"):
            message += ". Look for a missing or extra comma, quote or bracket; JSON has no comments"
        raise InputError(f"{path}, line {error.lineno}, column {error.colno}: {message}.") from None


def _check(text: str) -> None:
    """Find, with their places, the faults that the standard parser accepts or overflows on."""
    open_keys: list[set[str]] = []
    for token in _TOKEN.finditer(text):
        fault = ""
        if token["open"]:
            open_keys.append(set())
            if len(open_keys) > limits.JSON_DEPTH:
                fault = f"Brackets are nested more than {limits.JSON_DEPTH} deep"
        elif token["close"]:
            del open_keys[-1:]
        elif token["number"]:
            if not math.isfinite(float(token["number"])):
                fault = f"{shortened(token[0])} is not a finite number. Leave a limit out where there is none"
        elif _SURROGATE.search(name := _unescaped(token["text"])):
            fault = "A \\u escape is half of a character. Remove it"
        elif token["colon"] and open_keys:
            if name in open_keys[-1]:
                fault = f"The key {shortened(name)} is given twice. Remove or rename one"
            open_keys[-1].add(name)
        if fault:
            raise json.JSONDecodeError(fault, text, token.start())


def _unescaped(quoted: str) -> str:
    try:
        return json.loads(quoted) if "\\" in quoted else quoted[1:-1]
    except json.JSONDecodeError:  # The parser reports it later, with its place in the file.
        return quoted
