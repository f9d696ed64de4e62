"""Feed damaged .nl files to the reader and the derivatives, with every index in the kernels checked.

    python -m benchmarks.fuzz_nl [FOLDER ...] --count 100000

The seeds are random models, in text and binary, and the small files of the folders. An input must be
refused with a SolverInputError, or be evaluated. Any other exception, a warning, a crash, or passing the
caps on time and memory is a find, and is saved.
"""

import argparse
import gzip
import os
import random
import re
import resource
import struct
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

if __name__ == "__main__":
    os.environ["NUMBA_BOUNDSCHECK"] = "1"  # before Numba is imported; the kernel cache keeps these apart

import numpy as np

from benchmarks.isolation import run_isolated
from benchmarks.nl_writer import random_functions, write_nl
from benchmarks.peers import unpacked, warm_up
from solver_plugin.autodiff.nl_problem import NlProblem
from solver_plugin.errors import SolverInputError
from solver_plugin.external.protocol import Function, Site
from solver_plugin.external.python_function import PythonFunction
from solver_plugin.nl import opcodes
from solver_plugin.nl.reader import parse_nl, read_nl

_BATCH = 1000
_SECONDS_FOR_BATCH = 60.0
_MEMORY_BYTES = 3 * 2**30  # of address space
_LARGEST_SEED = 1500  # bytes on disk
_AWKWARD_WORDS = (
    b"0 1 -1 2 3 5 54 79 80 255 65536 2147483646 2147483647 2147483648 nan inf -inf 1e999 1e-320 1d3 . -"
)
_AWKWARD = [*_AWKWARD_WORDS.split(), b"", b"9" * 40, b"\xff\x00"]
_AWKWARD_INTEGERS = (0, 1, -1, 2, 54, 80, 2**16, 2**31 - 2, 2**31 - 1, -(2**31))
_OTHER_SEGMENTS = [
    *[("x", 1), ("", 0, 0.5), ("d", 1), ("", 0, -1.0), ("k", 1), ("", 1)],
    *[("J", 0, 1), ("", 0, 2.0), ("G", 0, 1), ("", 0, 1e-30)],
    *[("S", 4, 1, "scaling_factor"), ("", 0, 2.0), ("S", 1, 1, "level"), ("", 0, 3)],
    ("F", 0, 1, -1, "squares"),
]


def random_model(source: random.Random) -> bytes:
    variables = source.choice([1, 3, 40])
    operators = [*opcodes.NAMES, *[opcodes.SUM, opcodes.TIMES, opcodes.PLUS] * 8]
    objective, constraints, definitions = random_functions(source, variables, operators)
    if source.random() < 0.3:
        arguments = [*constraints, b"a\n#b", b"", 2.0, "v0", ("f", 0, "v0")]
        constraints.append(("f", 0, *source.choices(arguments, k=source.randrange(4))))
    byte_order = source.choice(["", "", "<", ">"])
    return write_nl(
        variables, objective, [*constraints, 0], definitions, extra=_OTHER_SEGMENTS, byte_order=byte_order
    )


def damage(data: bytes, source: random.Random) -> bytes:
    for _ in range(source.choice([0, 1, 1, 1, 2, 4])):
        start = source.randrange(len(data) + 1)
        stop, kind = start + source.choice([1, 1, 2, 9, 60]), source.randrange(7)
        if kind == 0:
            data = data[:start] + source.choice([b"", b"\n", data[stop:]])
        elif kind == 1:
            data = data[:start] + source.randbytes(1) + data[start + 1 :]
        elif kind == 2:
            data = data[:start] + struct.pack("<i", source.choice(_AWKWARD_INTEGERS)) + data[start + 4 :]
        elif kind in (3, 4) and (numbers := list(re.finditer(rb"-?[\d.]+", data))):
            number = source.choice(numbers)
            word = source.choice(_AWKWARD) if kind == 3 else b"%d" % source.randrange(84)
            data = data[: number.start()] + word + data[number.end() :]
        else:
            lines = data.split(b"\n")
            first, second = source.randrange(len(lines)), source.randrange(len(lines))
            lines[first : first + source.randrange(3)] = lines[second : second + source.randrange(4)]
            data = b"\n".join(lines)
    return data


def make_input(number: int, seeds: list[bytes]) -> bytes:
    source = random.Random(number)
    data = damage(source.choice(seeds) if seeds and source.random() < 0.5 else random_model(source), source)
    return damage(gzip.compress(data, mtime=0), source) if source.random() < 0.02 else data


def _bind(site: Site) -> Function:
    """Every external function is the sum of the squares of its numbers."""

    def squares(arguments: list[Any], order: int, _: list[bool]) -> float | None:
        return None if order else sum(each * each for each in arguments if not isinstance(each, str))

    return PythonFunction(site.name, squares, site)


def exercise(data: bytes) -> str:
    """'refused' or 'evaluated'. Any exception is a find."""
    try:
        if data.startswith(b"\x1f\x8b"):
            with tempfile.NamedTemporaryFile(suffix=".nl.gz") as file:
                Path(file.name).write_bytes(data)
                model = read_nl(file.name)
        else:
            model = parse_nl(data, "fuzz.nl")
        problem = NlProblem(model, relax_integrality=True, binder=_bind)
        for x in (problem.start, np.linspace(0.1, 0.9, model.variable_count)):
            problem.objective(x), problem.gradient(x), problem.constraints(x), problem.jacobian(x)
            problem.hessian(x, 1.0, np.ones(model.constraint_count))
            problem.explain_undefined(x)
    except SolverInputError:
        return "refused"
    return "evaluated"


def _run_batch(numbers: range, seeds: list[bytes]) -> dict[int, str]:
    def run(_: object) -> dict[int, str]:
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
        warnings.simplefilter("error")
        return {number: exercise(make_input(number, seeds)) for number in numbers}

    outcome = run_isolated(run, 0.0, _SECONDS_FOR_BATCH)
    if outcome.value is not None:
        return outcome.value
    if len(numbers) == 1:
        return {numbers[0]: f"found: {outcome.error or 'out of time'}"}
    middle = len(numbers) // 2
    return _run_batch(numbers[:middle], seeds) | _run_batch(numbers[middle:], seeds)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--count", type=int, default=10_000)
    parser.add_argument(
        "--first", type=int, default=0, help="the number of the first input, which is its seed"
    )
    parser.add_argument("--out", type=Path, default=Path("benchmark-results/fuzz-nl"))
    arguments = parser.parse_args()
    files = [path for folder in arguments.folders for path in sorted(folder.glob("*.nl*"))]
    seeds = [unpacked(path) for path in files if path.stat().st_size <= _LARGEST_SEED]
    warm_up([])
    numbers = range(arguments.first, arguments.first + arguments.count)
    endings: Counter[str] = Counter()
    for start in range(0, len(numbers), _BATCH):
        for number, ending in _run_batch(numbers[start : start + _BATCH], seeds).items():
            endings[ending.partition(":")[0]] += 1
            if ending.startswith("found"):
                arguments.out.mkdir(parents=True, exist_ok=True)
                (arguments.out / f"{number}.nl").write_bytes(make_input(number, seeds))
                print(f"{arguments.out / f'{number}.nl'}: {ending}", flush=True)
    print(f"{len(numbers):,} inputs:", *(f"{endings[k]:,} {k}" for k in ("evaluated", "refused", "found")))
    return 1 if endings["found"] else 0


if __name__ == "__main__":
    sys.exit(main())
