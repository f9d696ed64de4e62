"""Feed damaged files, networks, flowsheets and exports to their readers, under caps on memory and time.

Anything but a result or an InputError is a find, and its file is kept. Needs Linux or macOS.
Usage: python -m benchmarks.fuzz_tables [--count 2000] [--kinds csv export] [--seed 0] [--out FOLDER]
"""

import argparse
import io
import random
import re
import resource
import shutil
import signal
import sys
import traceback
import zipfile
from collections import Counter
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import openpyxl

from benchmarks.fuzz_plants import damaged_plant, read_plant
from plant_io import InputError
from plant_io.reading.json_files import read_json
from plant_io.reading.sources import read_table

MEMORY_BYTES = 3 * 2**30
SECONDS = 10
FILES, FOLDERS = ("csv", "json", "xlsx"), ("network", "flowsheet", "export")
EXPECTED = ["time", "F1", "sigma"]
TEXTS = [
    "time,F1,sigma\n,t/h,\n2024-03-01 00:00+01:00,1.5,2%\n2024-03-01T01:00Z,Bad Input,0.5\nTotal,1.5,\n",
    'Export\n\nTime;F1 (t/h);Sigma\n13.03.2024 24:00;1.234,5;"2,5 %"\n1-Mar-24 1:00 PM;(3);1 200\n',
    "sep=\t\n\tF1\tsigma\n01/02/2024\t$1,234\t1e3\n45366.5\t\t-\n",
]
JSON = '{"feeds": {"A": {"cost": 6.5e0, "quality": {"s": [1, -2]}}}, "name": "é\\u00e9\\n", "x": null}'
TOKENS = [bytes([byte]) for byte in b"\",;\t\n\r \x00\x01\x1a\xff%()[]{}:-.\\='"] + [b"\xff\xfe", b"9" * 400]
TOKENS += map(str.encode, "\ufeff²٣１\u2028İſ")
TOKENS += rb'Total sep= NaN 1e999 0001-01-01 9999-12-31 24:00 +99:99 \ud800 <f>1</f> <v/> t="d" t="e"'.split()
NUMBERS = [b"0", b"-1", b"99", b"16385", b"1048577", b"4294967296", b"1e308", b"9" * 5000]


class OutOfTime(BaseException):
    """Not an Exception, so that no reader can take it for a damaged file."""


def mutate(data: bytes, generator: random.Random) -> bytes:
    for _ in range(generator.choice([1, 1, 2, 3, 8])):
        start = generator.randrange(len(data) + 1)
        end = start + generator.choice([0, 1, 1, 4, 30])
        kind = generator.randrange(6)
        if kind == 0 and (numbers := list(re.finditer(rb"[0-9]+", data[:10_000]))):
            start, end = generator.choice(numbers).span()
            piece = generator.choice(NUMBERS)
        elif kind == 1:
            piece = data[start:end] * generator.choice([2, 2, 3, 50, 5000])
        elif kind == 2:
            piece = generator.randbytes(generator.randrange(2))
        else:
            piece = generator.choice(TOKENS) * generator.choice([1] * 20 + [20_000])
        data = data[:start] + piece + data[end:]
    return data


def workbook_parts() -> dict[str, bytes]:
    workbook, packed = openpyxl.Workbook(), io.BytesIO()
    for row in (["Title"], EXPECTED, [datetime(2024, 3, 1), 1.5, 0.02], ["2024-03-02", "=B3*2", "3,5"]):
        workbook.active.append(row)
    workbook.active["C3"].number_format = "0%"
    workbook.save(packed)
    with zipfile.ZipFile(packed) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def damaged_file(generator: random.Random, kind: str, parts: dict[str, bytes]) -> bytes:
    if kind != "xlsx":
        text = JSON if kind == "json" else generator.choice(TEXTS)
        return mutate(text.encode(generator.choice(["utf-8"] * 8 + ["utf-16", "cp1252"])), generator)
    victim = generator.choice([*parts, *["xl/worksheets/sheet1.xml"] * 20, None, None])
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(zipfile.ZipInfo(name), mutate(content, generator) if name == victim else content)
    return packed.getvalue() if victim else mutate(packed.getvalue(), generator)


def read_everything(path: Path) -> None:
    if path.suffix == ".json":
        read_json(path)
        return
    table = read_table(path, expect=EXPECTED)
    for column in table.columns[:5]:
        for method in (table.texts, table.numbers, table.readings, table.times):
            with suppress(InputError):
                method(column)
        with suppress(InputError):
            for row in table:
                row.amount(column)


def outcome_of(kind: str, path: Path, parts: dict[str, bytes]) -> str:
    generator = random.Random(path.name)
    if kind in FILES:
        path.write_bytes(damaged_file(generator, kind, parts))
    else:
        damaged_plant(generator, kind, path)
    signal.setitimer(signal.ITIMER_PROF, SECONDS)
    try:
        read_everything(path) if kind in FILES else read_plant(path, generator)
    except (Exception, OutOfTime) as error:
        if isinstance(error, InputError):
            return "refused"
        place = traceback.extract_tb(error.__traceback__)[-1]
        print(f"{path}: {error!r:.200} ({Path(place.filename).name}:{place.lineno})", flush=True)
        return "finds"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return "read"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=2000, help="of each kind")
    parser.add_argument("--kinds", nargs="+", choices=FILES + FOLDERS, default=FILES + FOLDERS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("benchmark-results/fuzz-tables"))
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)

    def stop(*_: object) -> None:
        raise OutOfTime

    signal.signal(signal.SIGPROF, stop)
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    parts, finds = workbook_parts(), 0
    for kind in arguments.kinds:
        outcomes = Counter[str]()
        for number in range(arguments.count):
            path = arguments.out / f"{arguments.seed}-{number}.{kind}"
            outcomes[outcome := outcome_of(kind, path, parts)] += 1
            if outcome != "finds":
                path.unlink() if kind in FILES else shutil.rmtree(path)
        print(f"{kind}: {outcomes['read']} read, {outcomes['refused']} refused, {outcomes['finds']} finds")
        finds += outcomes["finds"]
    return int(finds > 0)


if __name__ == "__main__":
    sys.exit(main())
