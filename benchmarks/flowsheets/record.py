"""Record what test files hand to Ipopt, as a folder for `python -m benchmarks.flowsheets`.

    python -m benchmarks.flowsheets.record FOLDER --ipopt PATH idaes/models/unit_models/tests/test_flash.py

Test files are relative to site-packages. Needs idaes-pse, pytest and pytest-timeout; WaterTAP's tests need
Pyomo's libpynumero_ASL too. A seeded sample of each file's solves is kept, and added to those in the folder.
"""

import argparse
import csv
import gzip
import importlib.metadata
import os
import random
import re
import shlex
import shutil
import sysconfig
import tempfile
from contextlib import chdir
from pathlib import Path

import idaes
import pytest

COLUMNS = ("name", "source", "variables", "constraints", "options", "ipopt_iterations")
_DISTRIBUTIONS = {"idaes": ("IDAES", "idaes-pse"), "watertap": ("WaterTAP", "watertap")}
_NOT_OF_THE_METHOD = ("linear_solver", "ma57_", "ma27_", "option_file_name", "output_file", "print_", "file_")
_SCRIPT = """#!/bin/sh
case "$1" in *.nl) ;; *) exec {ipopt} "$@" ;; esac
folder=$(mktemp -d {calls}/$(ls {calls} | wc -l | xargs printf %05d).XXXX)
cp "$1" $folder/model.nl
echo "$ipopt_options $@" > $folder/words
for word in "$@"; do
  case "$word" in option_file_name=*) cp "$(echo "${{word#*=}}" | tr -d '"')" $folder/options ;; esac
done
{ipopt} "$@" | tee $folder/log
"""


def _options(call: Path) -> str:
    words = shlex.split((call / "words").read_text())
    options = dict(word.split("=", 1) for word in words if "=" in word)
    if (call / "options").exists():
        lines = (line.split() for line in (call / "options").read_text().splitlines())
        options |= {line[0]: line[1] for line in lines if len(line) == 2}
    kept = sorted(name for name in options if not name.startswith(_NOT_OF_THE_METHOD))
    return " ".join(f"{name}={options[name]}" for name in kept)


def _keep(call: Path, name: str, source: str, folder: Path) -> tuple[str, ...]:
    data, log = (call / "model.nl").read_bytes(), (call / "log").read_text()
    (folder / f"{name}.nl.gz").write_bytes(gzip.compress(data, mtime=0))
    iterations = re.search(r"Number of Iterations\.*: (\d+).*EXIT: (Optimal|Solved|Feasible)", log, re.DOTALL)
    sizes = data.split(b"\n", 2)[1].decode().split()[:2]
    return name, source, *sizes, _options(call), iterations[1] if iterations else ""


def record(test: str, folder: Path, calls: Path, most: int, seconds: int) -> list[tuple[str, ...]]:
    calls.mkdir()
    words = f"-q --tb=no -rN --disable-warnings -p no:cacheprovider -c {os.devnull} --timeout={seconds}"
    chosen = ["-m", "not unit", "-k", "not units and not issues", f"--session-timeout={seconds}"]
    site = sysconfig.get_paths()["purelib"]
    pytest.main([*words.split(), *chosen, "--rootdir", site, str(Path(site, test))])
    logs = (log for log in sorted(calls.glob("*/log")) if "EXIT" in log.read_text())  # else it was cut off
    distinct = list({(log.parent / "model.nl").read_bytes(): log.parent for log in logs}.values())
    sample = sorted(random.Random(0).sample(distinct, min(most, len(distinct))))
    title, distribution = _DISTRIBUTIONS[test.split("/")[0]]
    source = f"{title} {importlib.metadata.version(distribution)}"
    family = Path(test).stem.removeprefix("test_").lower()
    rows = [_keep(call, f"{family}_{count}", source, folder) for count, call in enumerate(sample, 1)]
    shutil.rmtree(calls)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("tests", nargs="+")
    parser.add_argument("--ipopt", type=Path, required=True, help="Ipopt's executable")
    parser.add_argument("--most", type=int, default=6, help="solves to keep from each test file")
    parser.add_argument("--seconds", type=int, default=20, help="after which a file's other tests are left")
    arguments = parser.parse_args()
    idaes.cfg.ipopt_v2.options.linear_solver = "mumps"  # conda-forge's build has no MA57
    folder, ipopt = arguments.folder.resolve(), arguments.ipopt.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        calls, script = Path(scratch, "calls"), Path(scratch, "ipopt")
        script.write_text(_SCRIPT.format(ipopt=shlex.quote(str(ipopt)), calls=shlex.quote(str(calls))))
        script.chmod(0o755)
        os.environ["PATH"] = scratch + os.pathsep + os.environ["PATH"]
        for test in arguments.tests:
            rows = record(test, folder, calls, arguments.most, arguments.seconds)
            with (folder / "reference.csv").open("a", encoding="utf-8", newline="") as file:
                csv.writer(file).writerows(rows if file.tell() else [COLUMNS, *rows])


if __name__ == "__main__":
    main()
