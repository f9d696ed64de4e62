"""What was written for the first release still runs. Its stored files are in the folders `version_1`."""

import runpy
from pathlib import Path

import pytest


@pytest.mark.parametrize("part", ["use_the_solver", "plan_a_blend", "reconcile_readings"])
def test_a_program_of_the_first_release_gets_its_answers(part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(Path(__file__).with_name("first_release_program.py")))[part]()
