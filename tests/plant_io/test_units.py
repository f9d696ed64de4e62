"""The expected factors are from NIST Special Publication 811, appendix B, or by hand from definitions."""

import subprocess
import sys

import pytest

from plant_io.measures.spellings import is_unit
from plant_io.measures.units import NeedsDensity, UnitError, convert, measure, ratio
from plant_io.reading.names import split_any_unit
from plant_io.reading.numerals import split_figure


@pytest.mark.parametrize(
    ("value", "source", "target", "expected"),
    [
        (1, "bbl", "m³", 0.1589873),
        (1, "kbbl", "gal", 42_000),
        (1, "'000 bbl", "Barrels", 1000),
        (24, "bpd", "bbl/h", 1),
        (1, "KBD", "bbl per day", 1000),
        (1, "gpm", "L/s", 0.0630902),
        (3.6, "T/HR", "kg/s", 1),
        (1, "klb/h", "t/h", 0.4535924),
        (1, "short ton", "lb", 2000),
        (22.41397, "Nm3/h", "kmol/h", 1),
        (1, "MMSCFD", "Mscf/d", 1000),
        (273.15, "Nm3", "Sm3", 288.15),
        (212, "°F", "degC", 100),
        (0, "℃", "K", 273.15),
        (10, "bar(g)", "bara", 11.01325),
        (100, "psig", "kPa", 790.8007),
        (1, "kg/cm²", "Pa", 98_066.5),
        (1, "MMBtu/h", "kW", 293.0711),
        (1, "Gcal/h", "MW", 1.163),
        (1, "Btu/lb-F", "kJ/(kg K)", 4.1868),
        (1, "kcal/kg°C", "kJ/kgK", 4.1868),
        (50, "ppm", "wt%", 0.005),
        (10, "mg/kg", "% m/m", 0.001),
        (250, "c/gal", "$/bbl", 105),
        (1, "USD/bbl", "k$/kbbl", 1),
        (1, "$/m3", "$/bbl", 0.1589873),
        (10, "°API", "kg/m3", 999.016),
        (0.75, "g/cm3", "kg/m3", 750),
        (24, "ton/d", "tons/h", 1),
        (7, "MBPD", "Mbbl/week", 49),
    ],
)
def test_the_plants_spellings_convert_both_ways(value, source, target, expected):
    assert convert(value, measure(source), measure(target)) == pytest.approx(expected, rel=1e-6)
    assert convert(expected, measure(target), measure(source)) == pytest.approx(value, rel=1e-6, abs=1e-9)


def test_a_difference_has_no_offset():
    assert ratio(measure("°F"), measure("°C")) == pytest.approx(5 / 9)
    assert ratio(measure("barg"), measure("bar")) == 1


@pytest.mark.parametrize(
    ("source", "target", "density", "unit", "expected"),
    [
        ("m3/h", "t/h", 850, "kg/m3", 0.85),
        ("t", "m3", 0.8, "SG", 1.25),
        ("$/t", "$/m3", 750, "kg/m3", 0.75),
        ("Nm3/h", "kg/h", 0.8, "kg/Nm3", 0.8),
        ("Sm3/h", "kg/h", 0.8, "kg/m3", 0.8),
        ("kmol/h", "kg/h", 16, "g/mol", 16),
    ],
)
def test_mass_and_volume_convert_through_a_density(source, target, density, unit, expected):
    units = measure(source), measure(target)
    assert convert(1.0, *units, (density, measure(unit))) == pytest.approx(expected)
    with pytest.raises(NeedsDensity):
        convert(1.0, *units)


@pytest.mark.parametrize(
    ("source", "target", "message"),
    [
        ("ton/h", "t/h", "short ton or long ton"),
        ("MBbl", "bbl", "a thousand or a million"),
        ("Mlb/h", "t/h", "a thousand or a million"),
        ("M$", "$", "a thousand or a million"),
        ("Mt", "t", "metric ton or a million"),
        ("€/m3", "$/bbl", "exchange rate"),
        ("vol%", "wt%", "by volume and the other by mass"),
        ("kW", "t/h", "different things"),
        ("furlongs", "m", "not a unit that I know"),
    ],
)
def test_what_cannot_be_converted_is_refused_with_the_mend(source, target, message):
    with pytest.raises(UnitError, match=message):
        convert(1.0, measure(source), measure(target))


def test_units_are_told_from_names():
    assert not any(map(is_unit, ["", "/", "RON", "Bad Input", "FI-101", "max", "in m3", "10%", "T 90"]))
    assert [split_figure(text) for text in ("12 kbbl", "0,5%", "$70/bbl", "-4°F", "12", "3 May")] == [
        ("12", "kbbl"),
        ("0,5", "%"),
        ("70", "$/bbl"),
        ("-4", "°F"),
        None,
        None,
    ]
    headings = ["cost $/bbl", "supply in m3", "supply_m3", "P [bar(g)]", "Sulfur, ppm", "RON min", "Tank C"]
    assert [split_any_unit(heading)[1] for heading in headings] == [
        "$/bbl",
        "m3",
        "m3",
        "bar(g)",
        "ppm",
        "",
        "",
    ]


def test_tables_without_units_do_not_import_pint():
    code = (
        "import sys, pandas as pd; from pooling_models import read_network;"
        "read_network({name + 's': pd.DataFrame({name: ['my ' + name]}) for name in ('feed', 'product')});"
        "sys.exit('pint' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
