"""One small plan, typed in the ways that planners type. The tables are invented."""

import math
import re
from dataclasses import astuple

import pytest

from plant_io import InputError, TableFormat
from pooling_models import read_network

BARREL = 0.158987294928  # m3
PLAIN = {
    "feeds": "feed,cost,max_supply,RON,sulfur|Naphtha,70,700,80,20|Reformate,100,1400,100,2",
    "products": "product,price,max_demand|Regular,95,2100",
    "specifications": "product,quality,min,max|Regular,RON,90,|Regular,sulfur,,10",
}
FEEDS = "feed,cost,max_supply,RON,sulfur"


@pytest.fixture
def read(tmp_path):
    def read(table_format=None, **tables):
        for old in tmp_path.iterdir():
            old.unlink()
        for name, text in (PLAIN | tables).items():
            if text:
                (tmp_path / f"{name}.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return read_network(tmp_path, table_format=table_format)

    return read


def leaves(item):
    if isinstance(item, dict):
        return [leaf for key in sorted(item, key=str.casefold) for leaf in leaves(item[key])]
    return [leaf for part in item for leaf in leaves(part)] if isinstance(item, tuple | list) else [item]


def figures(network):
    """The finite numbers of the feeds and products."""
    found = leaves([astuple(node) for node in (*network.feeds, *network.products)])
    return [leaf for leaf in found if isinstance(leaf, float) and math.isfinite(leaf)]


def doubts(network):
    return " ".join(note for note in network.notes if "table of arcs" not in note)


SAME = {
    "synonyms": {
        "feeds": "Blendstock,Price,Availability,RON,Sulphur|Naphtha,70,700,80,20|Reformate,100,1400,100,2",
        "products": "Grade Name,Selling Price,Sales max|Regular,95,2100",
    },
    "units without brackets": {
        "feeds": "feed,cost $/bbl,max supply kbbl,RON,sulfur ppm"
        "|Naphtha,70,0.7,80,20|Reformate,100,1.4,100,2",
        "products": "product,price $/bbl,max_demand bbl|Regular,95,2100",
    },
    "a row of units": {
        "feeds": f"{FEEDS}|,c/gal,gal,,ppm|Naphtha,{7000 / 42},29400,80,20"
        f"|Reformate,{10000 / 42},58800,100,2",
        "products": "product,price,max_demand|,$/bbl,bbl|Regular,95,2100",
        "about": "setting,value|Volume unit,bbl|Currency,USD",
    },
    "units in cells": {
        "feeds": f"{FEEDS}|Naphtha,$70/bbl,0.7 kbbl,80,20 ppm|Reformate,100 $/bbl,1400 bbl,100,0.0002 wt%",
        "products": "product,price,max_demand|Regular,$95,2100 bbl",
        "specifications": "product,quality,min,max|Regular,RON,90,|Regular,sulfur,,10 mg/kg",
    },
    "a column of units": {
        "feeds": f"{FEEDS},UoM|Naphtha,70,{700 * BARREL},80,20,m3|Reformate,100,1400,100,2,bbl",
        "about": "setting,value|volume_unit,bbl",
    },
    "a unit beside each limit": {
        "feeds": PLAIN["feeds"].replace("sulfur", "sulfur (ppm)"),
        "specifications": "grade,property,unit,min,max|Regular,RON,-,90,-|Regular,sulfur,wt%,n/a,0.001",
    },
    "daily rates in a week": {
        "feeds": "feed,cost,max_supply (bpd),RON,sulfur|Naphtha,70,100,80,20|Reformate,100,200,100,2",
        "periods": "period|Week 14",
    },
    "a stated length": {
        "feeds": "feed,cost,max_supply (kbd),RON,sulfur|Naphtha,70,0.1,80,20|Reformate,100,0.2,100,2",
        "about": "setting,value|volume_unit,bbl|period length,7 days",
    },
    "limits as columns": {
        "products": "product,price,max_demand,Min. RON,Sulfur (max),RON max|Regular,95,2100,90,10,none",
        "specifications": "",
    },
    "limits with signs": {
        "products": "product,price,max_demand,RON,sulfur|Regular,95,2100,≥ 90,10 max",
        "specifications": "",
    },
    "a wide table of limits": {"specifications": "grade,RON_min,sulfur_max|REGULAR ,90,10"},
    "grades across": {"specifications": "property,Regular min,Regular max|RON,90,|sulfur,,10"},
    "a column for the side": {
        "specifications": "product,quality,type,value|Regular,RON,Min,90|Regular,sulfur,<=,10"
    },
    "huge numbers": {
        "specifications": "product,quality,min,max|Regular,RON,90,1E+30|Regular,sulfur,-1e20,10"
    },
    "an assay table": {
        "feeds": "feed,cost,max_supply|Naphtha,70,700|Reformate,100,1400",
        "assays": "component,RON,sulfur|naphtha,80,20|reformate,100,2",
    },
    "an assay table called qualities": {
        "feeds": "feed,cost,max_supply|Naphtha,70,700|Reformate,100,1400",
        "qualities": "component,RON,sulfur|Naphtha,80,20|Reformate,100,2",
    },
    "a column of suppliers": {
        "feeds": f"{FEEDS},Supplier,Unit|Naphtha,70,700,80,20,Own,CDU|Reformate,100,1400,100,2,Own,CCR",
    },
    "feeds across": {
        "feeds": "property,Naphtha,Reformate|cost,70,100|max_supply,700,1400|RON,80,100|sulfur,20,2",
    },
    "prices and demands on their own sheets": {
        "products": "product|Regular",
        "prices": "product,price|Regular,95",
        "demand": "product,max demand|Regular,2100",
    },
    "a currency column": {"products": "product,price,currency,max_demand|Regular,95,USD,2100"},
    "thousands in the heading": {
        "feeds": "feed,cost,max_supply ('000 bbl),RON,sulfur|Naphtha,70,0.7,80,20|Reformate,100,1.4,100,2",
        "about": "setting,value|volume_unit,barrels",
    },
}


@pytest.mark.parametrize("way", SAME)
def test_another_way_of_typing_gives_the_same_figures(read, way):
    assert figures(read(**SAME[way])) == pytest.approx(figures(read()))


def test_plain_tables_raise_no_doubt(read):
    assert doubts(read()) == ""


def test_masses_convert_through_each_rows_density(read):
    network = read(
        feeds="feed,cost ($/t),max_supply (t),RON,sulfur,SG"
        "|Naphtha,700,70,80,20,0.7|Reformate,800,80,100,2,0.8",
        products="product,price ($/t),max_demand (m3),density (kg/m3)|Regular,1000,50,750",
    )
    amounts = [value for feed in network.feeds for value in (feed.cost, feed.max_supply)]
    assert [*amounts, network.products[0].price] == pytest.approx([490, 100, 640, 100, 750])
    assert (network.volume_unit, network.currency, doubts(network)) == ("m3", "$", "")


def test_a_rate_follows_each_periods_length(read):
    network = read(
        feeds=PLAIN["feeds"].replace("max_supply", "max_supply (bbl/d)"), periods="period|Jan 2028|Feb 2028"
    )
    assert network.feeds[0].max_supply == pytest.approx((700 * 31, 700 * 29))


def test_periods_may_be_the_columns_of_a_table_of_their_own(read):
    network = read(
        products="product|Regular",
        prices="grade,Wk 14,Wk 15|Regular,95,96",
        demand="grade,W15,W14|Regular,7,8",
    )
    assert (network.products[0].price, network.products[0].max_demand) == ((95, 96), (8, 7))


def test_a_heading_gives_a_flash_point_its_scale(read):
    network = read(
        feeds="feed,cost,flash (°F)|Kerosene,80,100",
        qualities="quality,rule|flash,flash_point",
        specifications="product,quality,min (degC)|Regular,flash,55",
    )
    assert (network.qualities[0].rule.scale, network.products[0].quality_min) == ("F", {"flash": 131})


def test_the_least_api_gravity_is_the_greatest_density(read):
    network = read(
        feeds="feed,cost,density (kg/m3)|a,1,800", specifications="product,quality,min|Regular,density,10 API"
    )
    assert network.products[0].quality_max == {"density": pytest.approx(999.016)}


@pytest.mark.parametrize(
    "tables",
    [
        {"shares": "product,component,max (%)|Regular,Naphtha,0.8"},
        {"shares": "product,component,max|,,vol%|Regular,Naphtha,0.8"},
        {"shares": "product,Naphtha max|Regular,0.8%"},
        {"products": "product,price,max Naphtha (vol%)|Regular,95,0.8"},
    ],
)
def test_a_share_in_percent_is_one(read, tables):
    assert read(**tables).products[0].share_max == {"Naphtha": pytest.approx(0.008)}


def priced(*labels):
    return "product,period,price|" + "|".join(f'Regular,"{label}",{n}' for n, label in enumerate(labels, 1))


@pytest.mark.parametrize(
    ("labels", "prices"),
    [
        (("14", "15", "16"), (1, 2, 3)),
        (("2029", "2027", "2028"), (2, 3, 1)),
        (("2030", "2025", "2035"), (2, 1, 3)),
        (("51", "52", "1"), (1, 2, 3)),
        (("Week 10", "week 9", "W11"), (2, 1, 3)),
        (("2028-W01", "2027-W52"), (2, 1)),
        (("18/01/2027", "4 Jan 2027", "2027-01-11"), (2, 3, 1)),
        (("Mar 2027", "Feb 2027"), (2, 1)),
        (("Nov", "Dec", "Jan"), (1, 2, 3)),
        (("Q1 2028", "Q4 2027"), (2, 1)),
        (("1-3", "4 to 5", "2"), (1, 3, 1, 2, 2)),
        (("1, 3", "2"), (1, 2, 1)),
        (("weeks 14-15", "week 16"), (1, 1, 2)),
    ],
)
def test_periods_are_in_the_order_of_time(read, labels, prices):
    assert read(products=priced(*labels)).products[0].price == prices


@pytest.mark.parametrize(
    "products",
    [
        "product,period,price|Regular,,1|Regular,2027-01-10 to 2027-01-31,2",
        "product,period,price|Regular,all,1|Regular,from 11.01.2027,2",
        "product,from,to,price|Regular,,2027-01-10,1|Regular,2027-01-11,,2",
    ],
)
def test_a_range_of_dates_takes_the_periods_within_it(read, products):
    network = read(products=products, periods="period|2027-01-18|2027-01-11|2027-01-04")
    assert (network.periods[0], network.products[0].price) == ("2027-01-04", (1, 2, 2))


def test_an_exception_in_period_three_still_means_three_periods(read):
    network = read(products="product,period,price|Regular,,1|regular,3,2")
    assert network.products[0].price == (1, 1, 2) and "from 1 to 3" in doubts(network)


def test_dates_whose_order_is_in_doubt_need_the_option(read):
    products = priced("01/02/2027", "02/01/2027")
    with pytest.raises(InputError, match="--date-order"):
        read(products=products)
    assert read(TableFormat(date_order="dmy"), products=products).products[0].price == (2, 1)


TANK = {
    "arcs": "from,to|Naphtha,T|Reformate,T|T,Regular",
    "tanks": "tank,opening stock,size,RON,sulfur|T,5,9,91,3",
}


@pytest.mark.parametrize(
    ("tables", "note"),
    [
        (
            {"feeds": PLAIN["feeds"].replace("max_supply", "On hand")},
            "No specification or rule uses 'On hand'",
        ),
        ({"feeds": PLAIN["feeds"].replace("max_supply", "Rundown")}, "'Rundown'.*min_supply as well"),
        ({"feeds": PLAIN["feeds"].replace("70,", ",", 1)}, "no cost for Naphtha"),
        ({"feeds": "Volumes in m3|" + PLAIN["feeds"]}, "row 1: 'Volumes in m3' is above the header"),
        ({"feeds": PLAIN["feeds"].replace("max_supply", "")}, "column C: it has no heading"),
        ({"feeds": PLAIN["feeds"].replace("max_supply", "max_supply (drums)")}, "'drums' is not a unit"),
        ({"feeds": PLAIN["feeds"].replace("max_supply", "max_supply (MBbl)")}, "a thousand or a million"),
        ({"feeds": PLAIN["feeds"].replace("max_supply", "max_supply (bpd)")}, "each is taken as one d"),
        ({"feeds": PLAIN["feeds"].replace("max_supply", "max_supply (t)")}, "blended by mass"),
        (
            {"feeds": PLAIN["feeds"].replace(",20|", ",0.002|").replace(",100,2", ",100,0.0002")},
            "different units",
        ),
        ({"products": PLAIN["products"] + "|Premium,110,5"}, "no specification for Premium"),
        (
            {"products": "product,period,price,max_demand|Regular,,9,5|Regular,1,,-"},
            "Write 'none' to lift it",
        ),
        (TANK | {"tanks": TANK["tanks"].replace("size", "capacity")}, "capacity of T.*max_stock"),
        (TANK | {"shares": "product,component,max|Regular,Naphtha,0.1"}, "opening stock of T.*no Naphtha"),
        ({"periods": "period|3|2|1"}, "count down"),
    ],
)
def test_what_may_be_a_slip_is_a_note(read, tables, note):
    assert re.search(note, doubts(read(**tables)))


BARRELS = {"about": "setting,value|volume_unit,bbl|currency,$"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "max_supply",
            "max_supply (t)",
            r"row 2, column 'max_supply \(t\)'.*without a density.*'density \(kg/m3\)'",
        ),
        ("max_supply", "max_supply (MBbl)", "Write k for a thousand"),
        ("cost", "cost (€/bbl)", "exchange rate"),
        ("cost", "cost (bbl)", "different things"),
        ("700", "5%", "cannot be used here"),
    ],
)
def test_a_unit_that_cannot_be_converted_is_refused_with_the_mend(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(feeds=PLAIN["feeds"].replace(old, new), **BARRELS)


def test_a_quality_among_the_products_must_say_its_side(read):
    with pytest.raises(InputError, match="column 'RON'.*the least or the most"):
        read(products="product,RON|Regular,90")


def test_the_record_has_each_column_and_conversion(read):
    network = read(**SAME["units without brackets"])
    texts = {(remark.topic, remark.where.split("column ")[-1]): remark.text for remark in network.how_read}
    assert (
        texts["column", "'max supply kbbl'"] == "the most that may be taken in a period (max_supply), in kbbl"
    )
    assert texts["conversion", "'max supply kbbl'"] == "kbbl to bbl a period, times 1000."
    assert sum(topic == "column" for topic, _ in texts) == 11
