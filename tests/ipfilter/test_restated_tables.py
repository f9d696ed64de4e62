"""Seeded properties of both examples: other units change no answer, and no column goes unnoticed.

The factors are the units' definitions (NIST SP 811), not the product's own.
"""

import random
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

from datarec_models import reconcile
from datarec_models.example import write_example
from datarec_models.inputs import read_inputs
from plant_io import InputError
from pooling_models import example_network, plan_blend, read_network, write_network

BARREL, POUND = 0.158987294928, 0.45359237
VOLUMES = {"kbbl": 1, "bbl": 1e3, "m3": 1e3 * BARREL, "gal": 42e3, "MMbbl": 1e-3, "kL": 1e3 * BARREL}
RATES = VOLUMES | {"bpd": 1e3 / 7, "m3/h": 1e3 * BARREL / 168, "kbbl/week": 1}
PRICES = {"$/bbl": 1, "c/gal": 100 / 42, "USD/m3": 1 / BARREL, "$/gal": 1 / 42}
QUALITIES = {
    "RVP": {"psi": 1, "kPa": 6.894757293168, "bar": 0.06894757293168},
    "density": {"kg/m3": 1, "g/cm3": 1e-3, "lb/gal": BARREL / 42 / POUND},
    "sulfur": {"ppm": 1, "wt%": 1e-4},
    "benzene": {"vol%": 1, "ppmv": 1e4},
}
FLOWS = {"t/h": 1, "kg/s": 1 / 3.6, "klb/h": 1 / POUND, "t/d": 24, "short ton/h": 0.5 / POUND}
DENSITY = 850.0
VOLUME_FLOWS = {"m3/h": 1e3 / DENSITY, "bpd": 24e3 / DENSITY / BARREL}


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    write_network(example_network(), folder := tmp_path_factory.mktemp("network"))
    return {path.stem: pd.read_csv(path) for path in sorted(folder.iterdir())}


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    flowsheet, readings = write_example(tmp_path_factory.mktemp("plant"))
    tables = pd.read_excel(flowsheet, sheet_name=None, engine="openpyxl")
    tables["correlations"].loc[0] = ["FI-102", "FI-103", 0.3]
    return tables | {"readings": pd.read_csv(readings, skiprows=[1], nrows=8)}


def restated(frame, column, units, generator):
    """The unit goes into the heading, with or without brackets, or into each cell."""
    unit, factor = generator.choice(list(units.items()))
    values = frame[column] * factor
    if form := generator.choice(["{} ({})", "{} [{}]", "{} {}", ""]):
        return frame.assign(**{column: values}).rename(columns={column: form.format(column, unit)})
    return frame.assign(**{column: in_cells(values, unit)})


def in_cells(values, unit):
    return ["" if np.isnan(value) else f"{value!r} {unit}" for value in values.tolist()]


def units_of(table, column):
    if table == "shares":
        return {"%": 100, "vol%": 100} if column in ("min", "max") else None
    if column.endswith(("cost", "price", "value")) and table != "about":
        return PRICES
    if column.endswith(("supply", "demand", "flow", "capacity", "throughput")):
        return RATES
    return VOLUMES if column.endswith("stock") else QUALITIES.get(column)


def restated_network(network, seed):
    generator, tables = random.Random(seed), dict(network)
    for name, frame in network.items():
        for column in frame.columns if name != "qualities" else ():
            if units := units_of(name, column):
                tables[name] = restated(tables[name], column, units, generator)
    limits = network["specifications"].astype(object)
    for quality, units in QUALITIES.items():
        rows, (unit, factor) = limits["quality"] == quality, generator.choice(list(units.items()))
        limits.loc[rows, "max"] = in_cells(limits.loc[rows, "max"] * factor, unit)
    return tables | {"specifications": limits}


def leaves(item, path=()):
    """By their places. A series that does not change is one value."""
    if isinstance(item, tuple | list) and item and all(part == item[0] for part in item):
        return leaves(item[0], path)
    if isinstance(item, dict | tuple | list):
        parts = item.items() if isinstance(item, dict) else enumerate(item)
        return {
            place: leaf
            for key, part in parts
            if key not in ("notes", "how_read", "origin")
            for place, leaf in leaves(part, (*path, key)).items()
        }
    return {path: item}


@pytest.mark.parametrize("seed", range(20))
def test_the_blend_in_other_units_is_the_same_network(network, seed):
    plain, other = (
        leaves(asdict(read_network(tables))) for tables in (network, restated_network(network, seed))
    )
    assert other == {
        place: pytest.approx(leaf, rel=1e-9) if isinstance(leaf, float) else leaf
        for place, leaf in plain.items()
    }


def test_the_blend_in_other_units_has_the_same_profit(network):
    plain, other = (plan_blend(tables, attempts=2) for tables in (network, restated_network(network, 0)))
    assert other.profit == pytest.approx(plain.profit, rel=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_the_plant_in_other_units_has_the_same_estimates(plant, seed):
    generator, tables = random.Random(seed), dict(plant)
    readings = other = tables.pop("readings")
    tables["streams"] = tables["streams"].assign(flow_sigma=lambda rows: rows["flow_sigma"] + " + 0.1 t/h")
    tables["settings"] = pd.DataFrame({"setting": ["flow_unit"], "value": ["t/h"]})
    plain = reconcile(tables, readings).estimates
    for tag in readings.columns[1:]:
        other = restated(other, tag, FLOWS | VOLUME_FLOWS, generator)
    tables["streams"] = tables["streams"].assign(**{"density (kg/m3)": DENSITY})
    estimates = reconcile(tables, other).estimates
    for column in ("reconciled", "sigma"):
        np.testing.assert_allclose(estimates[column], plain[column], rtol=1e-6)


def spoilt(tables, seed):
    """With one column or sheet renamed, misspelt or added; and its new name."""
    generator, tables = random.Random(seed), dict(tables)
    title = generator.choice([title for title, frame in tables.items() if len(frame)])
    frame, is_sheet = tables[title], title != "readings" and generator.random() < 0.25
    old = title if is_sheet else generator.choice(list(frame.columns))
    place, change = (
        generator.randrange(len(old)),
        generator.choice(["rename", "drop", "double", "swap", "add"]),
    )
    new = {
        "drop": old[:place] + old[place + 1 :],
        "double": old[: place + 1] + old[place:],
        "swap": old[:place] + old[place : place + 2][::-1] + old[place + 2 :],
    }.get(change) or generator.choice(
        ["Limit", "Available", "Factor", "Plan", "Extra", "Other", "Rate", "Size"]
    )
    if is_sheet:
        tables[new] = frame if change == "add" else tables.pop(title)
    elif change == "add":
        tables[title] = frame.assign(**{new: [generator.uniform(1, 50) for _ in range(len(frame))]})
    else:
        tables[title] = frame.rename(columns={old: new})
    return tables, new, change == "add"


def understood_network(tables):
    network = read_network(tables)
    return leaves(asdict(network)), network.notes, network.how_read


def understood_plant(tables):
    flowsheet, history = read_inputs({**tables, "readings": tables["readings"][:0]}, tables["readings"], None)
    return (
        leaves([asdict(flowsheet), history.values.tolist(), history.times]),
        history.notes,
        history.how_read,
    )


@pytest.mark.parametrize(
    ("example", "understood"), [("network", understood_network), ("plant", understood_plant)]
)
def test_a_changed_column_or_sheet_changes_nothing_or_is_named(request, example, understood):
    tables = request.getfixturevalue(example)
    plain, unnamed = understood(tables)[0], []
    for seed in range(300):
        changed, name, is_added = spoilt(tables, seed)
        try:
            found, notes, remarks = understood(changed)
        except InputError as error:
            said = str(error)
        else:
            if found == plain and not is_added:
                continue
            said = " ".join(notes if found != plain else [remark.sentence for remark in remarks])
        unnamed += [f"{seed}, {name}: {said}"] * (name.strip() not in said)
    assert not unnamed, "\n".join(unnamed)
