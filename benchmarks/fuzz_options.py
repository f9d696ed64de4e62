"""Damage options files at random under a cap on memory, then time the reader on large ones.

Anything but a result or a SolverInputError is a crash. Unix only.
Usage: python benchmarks/fuzz_options.py [--inputs 20000] [--seed 0]
"""

import argparse
import random
import resource
import tempfile
import time
import tracemalloc
from pathlib import Path

from solver_plugin.errors import SolverInputError
from solver_plugin.options.settings import read_settings
from solver_plugin.options.text import LARGEST_FILE
from solver_plugin.options.values import OPTIONS, spell

MEMORY_CAP = 2**29
ODD_WORDS = [
    '"',
    "'",
    "#",
    "=",
    "\0",
    "nan",
    "inf",
    "1e999",
    "-0",
    "9" * 5000,
    "1d-400",
    "٣",
    "resto.",
    "\ufeff",
]


def damaged(generator: random.Random) -> bytes:
    chosen = generator.sample(list(OPTIONS.values()), generator.randint(1, 6))
    words = [word for option in chosen for word in (option.name, spell(option.default) or "file", "\n")]
    for _ in range(generator.randint(0, 2)):
        words[generator.randrange(len(words))] = generator.choice(ODD_WORDS + words)
    data = bytearray(" ".join(words).encode(generator.choice(["utf-8", "utf-8", "utf-16", "utf-32"])))
    for _ in range(generator.randint(0, 2)):
        place = generator.randrange(len(data) + 1)
        data[place : place + generator.randint(0, 3)] = generator.randbytes(generator.randint(0, 3))
    return bytes(data)


def read(path: Path, data: bytes) -> tuple[str, float]:
    path.write_bytes(data)
    began, outcome = time.process_time(), "read"
    try:
        _ = read_settings({"option_file_name": path}).options
    except SolverInputError:
        outcome = "refused"
    except Exception as error:
        outcome = "crashed"
        print(f"{error!r} on {data[:200]!r}")
    return outcome, time.process_time() - began


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--inputs", type=int, default=20000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    generator = random.Random(arguments.seed)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "fuzzed.opt"
        outcomes, seconds = zip(
            *(read(path, damaged(generator)) for _ in range(arguments.inputs)), strict=True
        )
        counts = {name: outcomes.count(name) for name in ("read", "refused", "crashed")}
        print(counts, f"slowest {1e3 * max(seconds):.1f} ms")
        line = b"max_iter 100\n"
        for lines in (30, 300, LARGEST_FILE // len(line)):
            _, taken = read(path, line * lines)
            tracemalloc.start()
            read(path, line * lines)
            print(f"{lines} lines: {1e3 * taken:.1f} ms, {tracemalloc.get_traced_memory()[1] / 2**20:.1f} MB")
            tracemalloc.stop()
    return int(counts["crashed"] > 0)


if __name__ == "__main__":
    raise SystemExit(main())
