"""Damage the tables of networks, flowsheets and exports cell by cell, and read them as the commands do.

Anything but a result or an InputError is a find, NumPy's warnings included. `benchmarks.fuzz_tables` runs it.
"""

import csv
import random
import re
import warnings
from pathlib import Path

from datarec_models.inputs import read_inputs
from plant_io import TableFormat
from pooling_models import read_network

# All are invented. A bar ends a row.
NETWORK = {
    "about": "setting,value|volume_unit,bbl|currency,$|period_length,7 days",
    "periods": "period,start,days|Week 1,2027-01-04,7|Week 2,2027-01-11,7",
    "qualities": "quality,unit,rule|RON,,|density,kg/m3,|flash,degC,flash_point",
    "feeds": "feed,period,cost ($/t),max_supply (bpd),RON,density,flash (°F),Active"
    "|A,,700,100,80,700,100,y|A,Week 2,,2 kbbl,,,,y|B,,900,none,<100,800,150,y",
    "tanks": "tank,max_stock (m3),opening_stock,RON,density,flash|T,500,10,90,750,50",
    "products": "product,price Week 1,price Week 2,max_demand|P,95,96,1k|Q,99,98,1e20",
    "specifications": "grade,RON,,flash,|,min,max,min,max|P,90,,40,|Q,92,-,,",
    "shares": "product,component,period,max (%),opening|All,A,Week 1 to Week 2,40,|T,A,,,0.5",
    "arcs": "from,T,P,Q|A,x,,|B,x,,x|T,,x,x",
    "totals": "where,min,max|A,,900",
}
FLOWSHEET = {
    "streams": "stream,from,to,tag,sigma,span,unit,density (kg/m3),density_tag,temperature_tag,"
    "temperature_sigma,heat_capacity|a,,H,A,1%,,m3/h,800,,TA,1,2 kJ/kg/K|b,H,T,FQ-1,1% of span,200,,,,TB,1%,2"
    "|c,T,,C,0.5 t/h,,bpd,,D,,,2",
    "units": "unit,kind,stock_tag,stock_sigma,stock_unit,height (m),density,duty_tag,duty_sigma"
    "|T,tank,L,5 mm,m,10,800,,|H,heater,,,,,,Q,2%",
    "strapping": "tank,level (m),volume (m3)|T,0,0|T,5,500|T,10,1100",
    "settings": "setting,value|flow_unit,t/h|time_zone,Europe/Berlin|day_start,06:00",
    "corrections": "tag,action,value,from|A,multiply,1.01,2026-10-25",
}
_TAGS = {"A": "m3/h", "FQ-1": "t", "C": "bpd", "D": "kg/m3", "TA": "°F", "TB": "K", "L": "%", "Q": "kW"}
_WIDE = "|".join(
    ["date,time,A Quality," + ",".join(_TAGS), ",,," + ",".join(_TAGS.values())]
    + [f"25.10.2026,0{h}:00,Good,100,{900 + 80 * h},9000,800,70,330,{50 + h},1500" for h in range(5)]
)
_LONG = "|".join(
    ["tag,timestamp,value,uom,status"]
    + [
        f"{tag},2026-10-25 0{h}:00:0{h}+02:00,{50 + h},{unit},192"
        for tag, unit in _TAGS.items()
        for h in range(4)
    ]
)
_BLOCKS = "|".join(
    f"Tag: {tag}|Time,Value|" + "|".join(f"3/14/2026 {h}:15 PM,{50 + h} {unit}" for h in range(1, 4))
    for tag, unit in _TAGS.items()
)
NUMBERS = ["0", "-1", "1e-320", "1e-30", "1e25", "1e308", "-1e308", "-131.5", "9" * 400]
CELLS = [
    *("", "-", "inf", "nan", "5%", "0%", "1k", "<1", "<", "1-2", "x", "no", "none", "All", "Total", "Bad"),
    *(":", "²", "٣", '"', "(t/h)", "min", "max", "25:00", "9999", "45366.5", "Week 9999", "a " * 20_000),
    *("0001-01-01", "9999-12-31 24:00", "1970-01-01 00:00Z", "2026-03-29 02:30", "1 s", "4 weeks", "yes"),
    *("0 API", "-131.5 API", "-500 °F", "1 ton", "1 MBbl", "3 €/t", "1 kg/Nm3", "2 m", "t/h/h", "K", "Nm3/h"),
]
_NUMBER = re.compile(r"^[\d.]+(?![\d.:/-])")


def damaged_plant(generator: random.Random, kind: str, folder: Path) -> None:
    exports = {"readings": generator.choice([_WIDE, _LONG, _BLOCKS])}
    texts = NETWORK if kind == "network" else FLOWSHEET | exports
    tables = {name: [row.split(",") for row in text.split("|")] for name, text in texts.items()}
    for _ in range(generator.choice([1, 1, 2, 4])):
        _damage(tables["readings" if kind == "export" else generator.choice(list(texts))], generator)
    folder.mkdir(exist_ok=True)
    for name, rows in tables.items():
        with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(rows)


def _damage(rows: list[list[str]], generator: random.Random) -> None:
    row = generator.choice(rows)
    place, change = generator.randrange(len(row)), generator.randrange(16)
    cell = generator.choice(CELLS if change % 2 else generator.choice(rows))
    if change >= 10:
        figures = [(row, place) for row in rows for place, text in enumerate(row) if _NUMBER.match(text)]
        for row, place in generator.sample(figures, min(1, len(figures))):
            row[place] = _NUMBER.sub(generator.choice(NUMBERS), row[place])
    elif change < 5:
        row[place] = cell
    elif change == 5:
        row[place] += f" {cell}"
    elif change == 6:
        rows.insert(generator.randrange(len(rows)), list(row))
    elif change == 7:
        rows[:] = rows[: generator.randrange(1, len(rows) + 1)]
    else:
        for other in rows[generator.randrange(2) :]:
            other[place : place + 1] = [cell]


def read_plant(folder: Path, generator: random.Random) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        if not (folder / "readings.csv").exists():
            read_network(folder)
            return
        period, stamps = generator.choice([None, None, "2h", "1 d"]), generator.choice([None, None, "start"])
        read_inputs(folder, folder / "readings.csv", TableFormat(period=period, stamps=stamps))
