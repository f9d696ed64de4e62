"""Invented habits of planners. Each must give the network of the plain tables beside it."""

import math
from dataclasses import asdict

import pytest

from plant_io import InputError
from pooling_models import read_network

FEEDS = "feed,cost,max_supply,RON,sulfur"
ROWS = "|Naphtha,70,700,80,20|Reformate,100,1400,100,2"
PLAIN = {
    "feeds": FEEDS + ROWS,
    "products": "product,price,max_demand|Regular,95,2100|Premium,105,500",
    "specifications": "product,quality,min,max|Regular,RON,90,|Regular,sulfur,,10|Premium,RON,95,",
}
WEEKS = {
    "periods": "period|Week 1|Week 2",
    "products": "product,period,price,max_demand|Regular,Week 1,95,2100|Regular,Week 2,96,2200"
    "|Premium,,105,500",
}
TANK = {
    "pools": "pool,min_stock,max_stock,opening_stock,RON,sulfur|TK1,100,2000,500,91,8",
    "arcs": "from,to|Naphtha,TK1|Reformate,TK1|Reformate,Premium|TK1,Regular",
}
SHARES = {"shares": "product,component,min,max|Regular,Naphtha,,0.4|Premium,Naphtha,,0.1"}

# The tables as typed, and the plain ones that they stand for.
SAME = {
    "tables to buy and to sell": (
        {
            "feeds": "",
            "products": "",
            "BUY": "ROWNAMES,TEXT,MAX,COST,RON,sulfur|Naphtha,Light,700,70,80,20|Reformate,,1400,100,100,2",
            "SELL": "ROWNAMES,MIN,MAX,PRICE|Regular,,2100,95|Premium,,500,105",
        },
        {},
    ),
    "a target and its tolerance": (
        {"specifications": "product,quality,spec|Regular,RON,92 ± 2|Premium,RON,NLT 95"},
        {"specifications": "product,quality,min,max|Regular,RON,90,94|Premium,RON,95,"},
    ),
    "words for an open demand": (
        {"products": "product,price,max_demand|Regular,95,as required|Premium,105,open"},
        {"products": "product,price|Regular,95|Premium,105"},
    ),
    "a range of demand": (
        {"products": "product,price,demand|Regular,95,1500-2100|Premium,105,0 to 500"},
        {"products": "product,price,min_demand,max_demand|Regular,95,1500,2100|Premium,105,0,500"},
    ),
    **{
        f"{first} before {second}": (
            {
                "products": f"product,period,price,max_demand|Regular,{second},96,2200"
                f"|Regular,{first},95,2100|Premium,,105,500"
            },
            WEEKS,
        )
        for first, second in [("Dec-26", "Jan-27"), ("28-Dec", "4-Jan")]
    },
    "a tank's operating levels": (
        TANK | {"pools": "Tank,Min Op Level,Max Op Level,Opening Gauge,RON,sulfur|TK1,100,2000,500,91,8"},
        TANK,
    ),
    **{
        heading: (
            WEEKS | {"feeds": f"feed,cost,{heading},RON,sulfur|Naphtha,70,100,80,20|Reformate,100,200,100,2"},
            WEEKS,
        )
        for heading in ("max supply per day", "max supply (daily)", "Daily availability (bbl)")
    },
    "a grade written once above its limits": (
        {"specifications": "Grade,Property,Min,Max|Regular,RON,90,|,sulfur,,10|Premium,RON,95,"},
        {},
    ),
    "ditto marks": (
        {"specifications": 'Grade,Property,Min,Max|Regular,RON,90,|"""",sulfur,,10|Premium,RON,95,'},
        {},
    ),
    "min and max under each quality": (
        {"specifications": "Grade,RON,,sulfur,|,min,max,min,max|Regular,90,,,10|Premium,95,,,"},
        {},
    ),
    "min and max under each grade": (
        {"specifications": "Property,Regular,,Premium,|,Min,Max,Min,Max|RON,90,,95,|sulfur,,10,,"},
        {},
    ),
    "the side in the property's name": (
        {"specifications": "Property,Regular,Premium|RON min,90,95|Sulfur max,10,"},
        {},
    ),
    "a column for the side, and grades across": (
        {"specifications": "Property,Min/Max,Regular,Premium|RON,min,90,95|sulfur,max,10,"},
        {},
    ),
    "test methods beside the limits": (
        {
            "specifications": "Grade,Property,Test method,Min,Max"
            "|Regular,RON,D2699,90,|Regular,sulfur,D5453,,10|Premium,RON,D2699,95,"
        },
        {},
    ),
    "a limit for all grades": (
        {"specifications": "product,quality,min,max|Regular,RON,90,|All,sulfur,,10|Premium,RON,95,"},
        {"specifications": PLAIN["specifications"] + "|Premium,sulfur,,10"},
    ),
    "numbered rows": ({"feeds": f"No.,{FEEDS}|1,Naphtha,70,700,80,20|2,Reformate,100,1400,100,2"}, {}),
    "a code beside the name": (
        {"feeds": f"Code,{FEEDS}|C-101,Naphtha,70,700,80,20|C-102,Reformate,100,1400,100,2"},
        {},
    ),
    "a footnote": ({"feeds": f"{FEEDS}{ROWS}||Source: lab report of 3 May"}, {}),
    "headings of groups above the header": ({"feeds": f",Economics,,Qualities,|{FEEDS}{ROWS}"}, {}),
    "supply over min and max": (
        {
            "feeds": "feed,cost,Supply,,RON,sulfur|,,min,max,,"
            "|Naphtha,70,0,700,80,20|Reformate,100,0,1400,100,2"
        },
        {},
    ),
    "a k for thousands": ({"feeds": f"{FEEDS}|Naphtha,70,0.7k,80,20|Reformate,100,1.4k,100,2"}, {}),
    "a lab's less-than": ({"feeds": f"{FEEDS}|Naphtha,70,700,80,20|Reformate,100,1400,100,<2"}, {}),
    "abbreviations with points": ({"feeds": f"Comp.,Cost,Max. Avail.,RON,sulfur{ROWS}"}, {}),
    "a feed switched off": (
        {"feeds": f"{FEEDS},Active|Naphtha,70,700,80,20,Y|Reformate,100,1400,100,2,Y|Butane,40,90,93,1,N"},
        {"feeds": f"{FEEDS}{ROWS}|Butane,40,0,93,1"},
    ),
    "a matrix of connections": (
        TANK | {"arcs": "from,TK1,Regular,Premium|Naphtha,x,,|Reformate,x,,x|TK1,,x,"},
        TANK,
    ),
    "several targets in a cell": (
        TANK | {"arcs": "from,to|Naphtha,TK1|Reformate,TK1; Premium|TK1,Regular"},
        TANK,
    ),
    "a tank's heel and working figures": (
        TANK | {"pools": "Tank ID,Heel,Max Inventory,Opening Inv.,RON,sulfur|TK1,100,2000,500,91,8"},
        TANK,
    ),
    "opening qualities so called": (
        TANK
        | {
            "pools": "tank,min_stock,max_stock,opening_stock,Opening RON,opening_sulfur|TK1,100,2000,500,91,8"
        },
        TANK,
    ),
    "a column for each week's demand": (
        WEEKS
        | {
            "products": "product,price Week 1,price Week 2,max_demand Week 1,max_demand Week 2"
            "|Regular,95,96,2100,2200|Premium,105,105,500,500"
        },
        WEEKS,
    ),
    "a product written once above its weeks": (
        WEEKS
        | {
            "products": "product,period,price,max_demand|Regular,Week 1,95,2100|,Week 2,96,2200"
            "|Premium,Week 1,105,500|,Week 2,105,500"
        },
        WEEKS,
    ),
    "weeks down and grades across": (
        WEEKS
        | {
            "products": "product|Regular|Premium",
            "prices": "week,Regular,Premium|Week 1,95,105|Week 2,96,105",
            "max demand": "week,Regular,Premium|Week 1,2100,500|Week 2,2200,500",
        },
        WEEKS,
    ),
    "recipe limits in percent": (
        {"recipe limits": "Grade,Component,Min %,Max %|Regular,Naphtha,,40|Premium,Naphtha,,10"},
        SHARES,
    ),
    "a heading broken over lines": ({"feeds": f'feed,"cost\n($/bbl)","max\nsupply",RON,sulfur{ROWS}'}, {}),
    "cost per barrel in words": ({"feeds": f"feed,Cost per bbl,Barrels available,RON,sulfur{ROWS}"}, {}),
    "thousands in words": (
        {"feeds": "feed,cost,max_supply (thousands),RON,sulfur|Naphtha,70,0.7,80,20|Reformate,100,1.4,100,2"},
        {},
    ),
    "nil for nothing": (
        {"feeds": f"{FEEDS}|Naphtha,70,700,80,20|Reformate,100,1400,100,nil"},
        {"feeds": f"{FEEDS}|Naphtha,70,700,80,20|Reformate,100,1400,100,0"},
    ),
    "headings of sections among the rows": (
        {"feeds": f"{FEEDS}|Own production:|Naphtha,70,700,80,20|Purchased:|Reformate,100,1400,100,2"},
        {},
    ),
    "totals of some columns": ({"feeds": f"{FEEDS}{ROWS}|Total,,2100,,"}, {}),
    "limits in words": (
        {"specifications": "Grade,RON,Sulfur|Regular,min. 90,max. 10|Premium,NLT 95,Report"},
        {},
    ),
    "a spec column with signs": (
        {"specifications": "Grade,Property,Spec|Regular,RON,>=90|Regular,sulfur,<10|Premium,RON,95 min"},
        {},
    ),
    "limits of several grades in one row": (
        {"specifications": "product,quality,min,max|Regular & Premium,sulfur,,10"},
        {"specifications": "product,quality,min,max|Regular,sulfur,,10|Premium,sulfur,,10"},
    ),
    "typical values beside the limits": (
        {
            "specifications": "Grade,Property,Min,Max,Typical|Regular,RON,90,,91"
            "|Regular,sulfur,,10,8|Premium,RON,95,,96"
        },
        {},
    ),
    "a limit switched off": (
        {
            "specifications": "product,quality,min,max,Use?|Regular,RON,90,,yes|Regular,sulfur,,10,yes"
            "|Premium,RON,95,,yes|Premium,sulfur,,5,no"
        },
        {},
    ),
    "shares with grades across": ({"shares": "Component,Regular max,Premium max|Naphtha,40%,10%"}, SHARES),
    "week commencing": (
        {
            "products": "product,W/C,price,max_demand|Regular,w/c 4 Jan 2027,95,2100"
            "|Regular,w/c 11 Jan 2027,96,2200|Premium,,105,500"
        },
        WEEKS,
    ),
    "one sheet for prices and demands by week": (
        WEEKS
        | {
            "products": "product|Regular|Premium",
            "forecast": "week,product,price,max demand|Week 1,Regular,95,2100|Week 2,Regular,96,2200"
            "|Week 1,Premium,105,500|Week 2,Premium,105,500",
        },
        WEEKS,
    ),
    "units after a slash": ({"feeds": f"feed,cost / $/bbl,max_supply / bbl,RON,sulfur / ppm{ROWS}"}, {}),
    "a labelled row of units": ({"feeds": f"{FEEDS}|Units,USD/bbl,bbl,-,mg/kg{ROWS}"}, {}),
    "units in the names' tails": (
        {"feeds": f"feed,cost_usd_per_bbl,max_supply_bbl,RON,sulfur_ppm{ROWS}"},
        {},
    ),
    "limits with units and sides": (
        {"specifications": "Grade,RON (min),Sulfur ppm (max)|Regular,90,10|Premium,95,no limit"},
        {},
    ),
    "the side before the unit": (
        {"specifications": 'Grade,"RON, min","Sulfur, max, ppm"|Regular,90,10|Premium,95,–'},
        {},
    ),
    "a sign in the heading": ({"specifications": "Grade,RON >=,sulfur ≤|Regular,90,10|Premium,95,"}, {}),
    "lower and upper limits": (
        {
            "specifications": PLAIN["specifications"].replace(
                "product,quality,min,max", "Blend,Spec,Lower Limit,Upper Limit"
            )
        },
        {},
    ),
    "German numbers and units": (
        {
            "feeds": "feed;cost [€/m³];max_supply [m³];RON;sulfur"
            "|Naphtha;70,00;700,0;80;20|Reformate;100,00;1.400,0;100;2"
        },
        {},
    ),
    "months by name, last first": (
        {
            "products": "product,month,price,max_demand|Regular,Feb-27,96,2200"
            "|Regular,Jan-27,95,2100|Premium,,105,500"
        },
        WEEKS,
    ),
    "weeks across a new year": (
        {"products": "product,week,price,max_demand|Regular,52,95,2100|Regular,1,96,2200|Premium,,105,500"},
        WEEKS,
    ),
    "a tank's capacity beside its heel": (
        TANK | {"pools": "Tank,Min level,Tank capacity,Current stock,RON,sulfur|TK1,100,2000,500,91,8"},
        TANK,
    ),
    "the least and the most in short": (
        {"products": "Grade,Price,Min,Max|Regular,95,0,2100|Premium,105,-,500"},
        {},
    ),
    "numbered sheets": (
        dict.fromkeys(PLAIN, "") | {f"{n} {name.title()}": PLAIN[name] for n, name in enumerate(PLAIN, 1)},
        {},
    ),
}
# What is not understood, and the words of the refusal or the note.
NAMED = {
    "costs in an accountant's brackets": (
        {"feeds": f"{FEEDS}|Naphtha,(70),700,80,20|Reformate,(100),1400,100,2"},
        "cost of Naphtha, Reformate is negative",
    ),
    "thousands in the title": ({"feeds": f"Volumes in thousand barrels|{FEEDS}{ROWS}"}, "thousand barrels"),
    "a supply in days": ({"feeds": "feed,cost,max_supply (days),RON,sulfur" + ROWS}, "days is no amount"),
    "the unit before the name": (
        {"feeds": f"feed,$/bbl,max_supply,RON,ppm sulfur{ROWS}"},
        "Did you mean 'ppm sulfur'",
    ),
    "a star on a figure": (
        {"feeds": f"{FEEDS}|Naphtha,70*,700,80,20|Reformate,100,1400,100,2|* estimate"},
        "'70*' is not a finite number",
    ),
    "an exception to the limit for all grades": (
        {"specifications": "product,quality,min,max|All,RON,90,|Regular,sulfur,,10|Premium,RON,95,"},
        "already given",
    ),
    "a fixed demand": (
        {"products": "product,price,fixed demand|Regular,95,2100|Premium,105,500"},
        "column 'fixed demand'",
    ),
    "a tank's stock in percent": (
        TANK | {"pools": "tank,min_stock,max_stock,opening_stock,RON,sulfur|TK1,5%,2000,25%,91,8"},
        "Write it as an amount",
    ),
    "arrows for arcs": (
        TANK | {"arcs": "arc|Naphtha -> TK1|Reformate -> TK1|Reformate → Premium|TK1 -> Regular"},
        "no column 'from'",
    ),
    "the blend limit among the feeds": (
        {"feeds": f"{FEEDS},Max % in blend|Naphtha,70,700,80,20,40|Reformate,100,1400,100,2,"},
        "No specification or rule uses 'Max % in blend'",
    ),
    "prices in tiers": (
        {"products": "product,price 1,price 2|Regular,95,90|Premium,99,98"},
        "the periods 1, 2",
    ),
    "figures in a matrix": (
        TANK | {"arcs": "from,TK1,Regular|Naphtha,0.5,|TK1,,x"},
        "may be a cost or a limit",
    ),
}


@pytest.fixture
def read(tmp_path_factory):
    def read(tables):
        folder = tmp_path_factory.mktemp("plan")
        for name, text in (PLAIN | tables).items():
            if text:
                (folder / f"{name}.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return read_network(folder)

    return read


def figures(item, path=()):
    """Each finite number by its place, with a series that does not change as one number."""
    if isinstance(item, dict):
        parts = {str(key).casefold(): value for key, value in item.items()}
    elif isinstance(item, tuple | list) and item and isinstance(item[0], dict):
        parts = {part.get("name") or (part.get("source"), part.get("target")): part for part in item}
    elif isinstance(item, tuple | list):
        parts = dict(enumerate(item))
        return figures(item[0], path) if len(set(item)) == 1 else figures(parts, path)
    else:
        return {path: item} if isinstance(item, float) and math.isfinite(item) else {}
    return {place: n for key, part in parts.items() for place, n in figures(part, (*path, key)).items()}


def contents(network):
    return figures({part: asdict(network)[part] for part in ("feeds", "pools", "products", "arcs")})


@pytest.mark.parametrize("way", SAME)
def test_a_habit_gives_the_network_of_the_plain_tables(read, way):
    typed, plain = map(read, SAME[way])
    assert contents(typed) == pytest.approx(contents(plain))
    assert (len(typed.periods), len(typed.qualities)) == (len(plain.periods), len(plain.qualities))


@pytest.mark.parametrize("way", NAMED)
def test_a_habit_that_is_not_understood_is_named(read, way):
    tables, words = NAMED[way]
    try:
        said = " ".join(read(tables).notes)
    except InputError as error:
        said = str(error)
    assert words in said
