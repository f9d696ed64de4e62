"""The examples of each page run, in order, in one process and one empty folder."""

import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# Exit status 1 is a solve that did not succeed, which a page may show on purpose; 2 is bad usage.
PRELUDE = """
import shlex as _shlex, subprocess as _subprocess, sys as _sys
def _run(line):
    command = _shlex.join([_sys.executable, "-m"]) + " " + line
    done = _subprocess.run(command, shell=True, capture_output=True, text=True)
    assert done.returncode in (0, 1) and "Traceback" not in done.stderr, (line, done.stderr)
    assert done.returncode == 0 or "exit status 1" in line, (line, done.stdout)
"""


def script_of(page):
    text = page.read_text(encoding="utf-8")
    steps = []
    for block in BLOCK.finditer(text):
        if block[1] == "python":
            # Padded so that a traceback gives the page's own line numbers.
            source = "\n" * text.count("\n", 0, block.start(2)) + block[2]
            steps.append(f"exec(compile({source!r}, {str(page)!r}, 'exec'))")
        elif block[1] == "sh":
            lines = block[2].replace("\\\n", " ").splitlines()
            steps += [f"_run({line!r})" for line in lines if line.startswith("ipfilter ")]
    return "\n".join(steps)


@pytest.mark.parametrize("page", [page for page in PAGES if script_of(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    if "from idaes" in script_of(page) and not importlib.util.find_spec("idaes"):
        pytest.skip("IDAES is not installed")
    (tmp_path / "page.py").write_text(PRELUDE + script_of(page), encoding="utf-8")
    (tmp_path / "empty").mkdir()
    done = subprocess.run(
        [sys.executable, tmp_path / "page.py"],
        cwd=tmp_path / "empty",
        env={**os.environ, "PYTHONPATH": str(ROOT), "MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    targets = [target for target in re.findall(r"\]\(([^)#\s]+)", prose) if "://" not in target]
    assert [target for target in targets if not (page.parent / target).exists()] == []
