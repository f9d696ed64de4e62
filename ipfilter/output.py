"""With --json, standard output carries one strict JSON object and nothing else."""

import json
import math
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from typing import Any, TextIO

_reserved: list[TextIO] = []


@contextmanager
def reserve_stdout() -> Iterator[None]:
    """Send whatever else is printed, by us or by a library, to standard error."""
    _reserved.append(sys.stdout)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _reserved.pop()


def _plain(item: Any) -> Any:
    if hasattr(item, "tolist"):  # NumPy's arrays and numbers
        item = item.tolist()
    if isinstance(item, float):
        return item if math.isfinite(item) else None
    if isinstance(item, Mapping):
        return {key: _plain(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_plain(value) for value in item]
    return item


def print_json(record: Mapping[str, Any]) -> None:
    """JSON has no NaN or infinity, so they become null."""
    try:
        text = json.dumps(record, allow_nan=False)  # many times faster, when the record is plain already
    except (TypeError, ValueError):
        text = json.dumps(_plain(record), allow_nan=False)
    print(text, file=_reserved[-1] if _reserved else sys.stdout)
