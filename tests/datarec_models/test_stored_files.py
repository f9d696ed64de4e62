"""Files of format version 1, which every later release must read and write. Never edit them: add others."""

import json
from pathlib import Path

import pandas as pd
import pytest

from datarec_models import read_flowsheet, reconcile

STORED = Path(__file__).with_name("version_1")
SHEETS = {
    "summary": "item value",
    "meters to check": "rank tag name quantity bias bias_in_sigmas score periods_suspected persistent",
    "periods": "period time status chi_square dof p_value alarm suspects message",
    "reconciled": "time",
    "sigma": "time",
    "estimates": "period time name quantity measured reconciled sigma class bound",
    "meters": "period time tag name quantity reading reading_sigma reconciled sigma score suspect",
    "imbalances": "period time name balance before after",
    "suspects": "period time group tag bias score",
    "set aside": "time tag reason",
}


@pytest.fixture(scope="module")
def result():
    return reconcile(STORED / "flowsheet", STORED / "readings.csv")


def leaves(item, path=()):
    if not isinstance(item, dict | list):
        return {path: item}
    pairs = item.items() if isinstance(item, dict) else enumerate(item)
    return {place: leaf for key, part in pairs for place, leaf in leaves(part, (*path, key)).items()}


def test_the_workbook_and_the_folder_hold_the_same_flowsheet():
    assert read_flowsheet(STORED / "flowsheet.xlsx") == read_flowsheet(STORED / "flowsheet")


def test_the_json_keeps_every_key_and_value(result):
    stored = json.loads((STORED / "result.json").read_text())
    assert len(result.notes) == len(stored.pop("notes"))  # their wording is free to change
    # The first release diluted this score with a period in which the meter was good.
    stored["meters_to_check"][0]["score"] = stored["periods"][1]["suspect_groups"][0]["score"]
    expected, found = leaves(stored), leaves(result.to_dict())
    for path, leaf in expected.items():
        assert found[path] == (pytest.approx(leaf, 1e-6, 1e-6) if isinstance(leaf, float) else leaf), path


def test_the_workbook_keeps_its_sheets_and_columns(result, tmp_path):
    sheets = pd.read_excel(result.save(tmp_path)[0], sheet_name=None)
    for name, columns in SHEETS.items():
        assert set(columns.split()) <= set(sheets[name].columns)
    assert ["format_version", "1"] in sheets["summary"].to_numpy().tolist()
