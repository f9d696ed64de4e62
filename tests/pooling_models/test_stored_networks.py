"""Files in `version_1/` were saved by the first release. They must always open as they are."""

import json
import math
import shutil
from pathlib import Path

import pytest

from plant_io import InputError
from pooling_models import (
    Arc,
    ByMass,
    EthylMotorOctane,
    EthylResearchOctane,
    Feed,
    FlashPoint,
    FormulaIndex,
    Network,
    Pool,
    PourPoint,
    Product,
    Quality,
    Tank,
    VapourPressure,
    Viscosity,
    read_network,
)

STORED = Path(__file__).with_name("version_1")


def network_with_every_field():
    qualities = [
        Quality("SG"),
        Quality("sulphur", ByMass("SG"), "ppm"),
        Quality("RVP", VapourPressure(exponent=1.2), "psi"),
        Quality("viscosity", Viscosity(density="SG"), "cSt"),
        Quality("flash", FlashPoint(scale="F")),
        Quality("pour", PourPoint(scale="C"), "°C"),
        Quality("haze", FormulaIndex("x^1.5")),
        Quality("RON", EthylResearchOctane(olefins_constant=0.002)),
        Quality("MON", EthylMotorOctane()),
        Quality("olefins"),
        Quality("aromatics"),
    ]
    names = [quality.name for quality in qualities]
    light = dict(zip(names, [0.7, 12.5, 11, 0.6, 105, -40, 1, 88, 81, 20, 8], strict=True))
    heavy = dict(zip(names, [0.82, (300, 340), 2, 3.5, 150, -9, 4, 98, 87, 1, 55], strict=True))
    tank = Tank(30, light, {"Léger": 0.75}, 5, (80, 60), 0.25, 10, 50, 61.5)
    pool = Pool("Tank 7", (90, math.inf), 2, tank, quality_max={"sulphur": 250})
    product = Product(
        "Grade <A>",
        (98, 101.5),
        20,
        1250.5,
        quality_min={"RON": 91, "flash": 100},
        quality_max={"RVP": (math.inf, 9)},
        share_min={"Heavy": 0.1},
        share_max={"Tank 7": 0.9},
    )
    return Network(
        [Feed("Léger", (60, 64), light, 1, 100), Feed("Heavy", 85, heavy)],
        [pool],
        [product],
        [Arc("Léger", "Tank 7", 0.5, 1, (70, 75)), Arc("Tank 7", "Grade <A>"), Arc("Heavy", "Grade <A>")],
        qualities,
        ("May", "June"),
        "Every field",
        "m³",
        "€",
    )


@pytest.mark.parametrize("form", ["network.json", "network.xlsx", "tables"])
def test_a_network_of_version_1_opens(form):
    assert read_network(STORED / form) == network_with_every_field()


def test_json_of_a_later_version_is_refused_for_its_version(tmp_path):
    (tmp_path / "later.json").write_text(json.dumps({"feed": [], "format_version": 2}))
    with pytest.raises(InputError, match="later.json: The format version is 2. .*newer ipfilter"):
        read_network(tmp_path / "later.json")


def test_tables_of_a_later_version_are_refused_for_their_version_and_not_their_layout(tmp_path):
    folder = shutil.copytree(STORED / "tables", tmp_path / "later")
    (folder / "about.csv").write_text("setting,value\nsolver,new\nFormat version,2\n")
    (folder / "feeds.csv").rename(folder / "sources.csv")
    with pytest.raises(InputError, match="about.csv, row 3.*version is 2. .*newer ipfilter"):
        read_network(folder)
