"""Examples to start from: a small invented plant, and a week or a month of synthetic readings."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from datarec_models.flowsheet.tables import FORMAT_VERSION
from plant_io import InputError
from plant_io.report.spreadsheets import write_csv, write_workbook

# stream, from, to, tag, sigma in % of the reading, true flow at full rate
_STREAMS = [
    ("crude", None, "header", "FI-101", 1.0, 200.0),
    ("pass_a", "header", "heater_a", "FI-102", 1.5, 120.0),
    ("pass_b", "header", "heater_b", "FI-103", 1.5, 80.0),
    ("hot_a", "heater_a", "column", "FI-104", 1.5, 120.0),
    ("hot_b", "heater_b", "column", "FI-105", 1.5, 80.0),
    ("overhead", "column", "drum", "FI-106", 2.0, 75.0),
    ("reflux", "drum", "column", None, None, 30.0),
    ("gas", "drum", None, "FI-107", 3.0, 5.0),
    ("naphtha", "drum", None, "FI-108", 1.0, 40.0),
    ("side_draw", "column", "stripper", "FI-109", 1.5, 62.0),
    ("steam", None, "stripper", "FI-110", 2.0, 2.0),
    ("diesel", "stripper", None, "FI-111", 1.0, 64.0),
    ("residue", "column", None, "FI-112", 1.5, 93.0),
]
FAULTY_TAG, _FAULT = "FI-104", 1.08
_HOURS, _MONTH_HOURS = 168, 744
_KPIS = [("naphtha yield, %", "100 * naphtha / crude"), ("products, t", "total(naphtha + diesel + residue)")]
_GAPS = {
    (20, "FI-107"): "Bad Input",
    (21, "FI-107"): "Bad Input",
    (75, "FI-101"): "I/O Timeout",
    (110, "FI-112"): "",
}


def write_example(folder: str | os.PathLike[str], *, month: bool = False) -> tuple[Path, Path]:
    """Write flowsheet.xlsx and readings.csv. Files that are there already are never replaced."""
    flowsheet, readings = Path(folder) / "flowsheet.xlsx", Path(folder) / "readings.csv"
    for path in (flowsheet, readings):
        if path.exists():
            raise InputError(
                f"{path} exists, and may hold your own work. Choose another folder, or remove it."
            )
    streams = [(*row[:4], row[4] and f"{row[4]:g}%") for row in _STREAMS]
    kinds = {"header": "splitter", "heater_a": "node", "heater_b": "node", "column": "separator"}
    settings = {
        "format_version": FORMAT_VERSION,
        "name": "Crude unit (synthetic example)",
        "time_unit": "hour",
    }
    write_workbook(
        flowsheet,
        {
            "streams": pd.DataFrame(streams, columns=["stream", "from", "to", "flow_tag", "flow_sigma"]),
            "units": pd.DataFrame(kinds.items(), columns=["unit", "kind"]),
            "correlations": pd.DataFrame(columns=["tag", "other_tag", "correlation"]),
            "settings": pd.DataFrame(settings.items(), columns=["setting", "value"]),
            "kpis": pd.DataFrame(_KPIS if month else [], columns=["kpi", "formula"]),
            "corrections": pd.DataFrame(columns=["tag", "action", "value", "from", "until"]),
        },
    )
    write_csv(readings, _month_readings() if month else _readings())
    return flowsheet, readings


def _readings() -> pd.DataFrame:
    generator = np.random.default_rng(0)
    rate = 0.95 + 0.05 * np.sin(np.arange(_HOURS) / 20)
    times = pd.date_range("2026-03-02 01:00", periods=_HOURS, freq="h").strftime("%Y-%m-%d %H:%M")
    columns: dict[str, list[object]] = {"time": ["units", *times]}
    for _, _, _, tag, percent, flow in _STREAMS:
        if tag and percent:
            values = flow * rate * (1 + percent / 100 * generator.standard_normal(_HOURS))
            values *= _FAULT if tag == FAULTY_TAG else 1.0
            columns[tag] = [
                "t/h",
                *(_GAPS.get((hour, tag), f"{value:.2f}") for hour, value in enumerate(values)),
            ]
    return pd.DataFrame(columns)


def _month_readings() -> pd.DataFrame:
    """March, with half of each meter's variance a fixed offset.

    FI-111 drifts from the 9th to 8% high, heater_b leaks 5 t/h from the 18th, and FI-108 is dead on the 24th
    to 26th.
    """
    generator, days = np.random.default_rng(1), 1 + np.arange(_MONTH_HOURS) / 24
    rate = 0.95 + 0.05 * np.sin(days)
    times = pd.date_range("2026-03-01 01:00", periods=_MONTH_HOURS, freq="h").strftime("%Y-%m-%d %H:%M")
    factors = {"FI-111": 1 + 0.08 * np.clip((days - 9) / 23, 0, 1), "FI-108": (days < 24) | (days >= 27)}
    columns: dict[str, list[object]] = {"time": ["units", *times]}
    for name, _, _, tag, percent, flow in _STREAMS:
        if tag and percent:
            truth = flow * rate + 5.0 * (days >= 18) * (name in ("crude", "pass_b"))
            errors = (generator.standard_normal() + generator.standard_normal(_MONTH_HOURS)) / np.sqrt(2)
            values = truth * (1 + percent / 100 * errors) * factors.get(tag, 1.0)
            columns[tag] = ["t/h", *(f"{value:.2f}" for value in values)]
    return pd.DataFrame(columns)
