"""Synthetic gasoline streams and qualities. The figures are typical of such streams, not measurements."""

from typing import NamedTuple


class Stream(NamedTuple):
    name: str
    cost: float  # $/bbl
    regular: float  # parts in a workable regular recipe
    premium: float
    assay: tuple[float, ...]  # in the order of ASSAYED


# Name, unit, and the room that a specification leaves below and above a workable blend (None: no limit).
ASSAYED = (
    ("RON", "", 0.6, None),
    ("MON", "", 0.6, None),
    ("RVP", "psi", 3.0, 0.6),
    ("density", "kg/m3", 20.0, 20.0),
    ("sulfur", "mg/kg", None, 3.0),
    ("aromatics", "vol%", None, 4.0),
    ("olefins", "vol%", None, 3.0),
    ("benzene", "vol%", None, 0.12),
    ("oxygen", "wt%", None, 0.5),
    ("T50", "C", 10.0, 8.0),
)

# The first twelve run down, two by two, into the component tanks. The last few can be added at the racks.
STREAMS = (
    Stream("Reformate 1", 101, 6, 12, (100, 89, 3.2, 810, 1, 66, 1, 1.6, 0, 125)),
    Stream("Reformate 2", 97, 6, 6, (96, 86, 3.8, 795, 1, 57, 1, 1.2, 0, 118)),
    Stream("Light FCC naphtha 1", 90, 8, 4, (93, 80.5, 9.5, 690, 18, 8, 38, 1.1, 0, 62)),
    Stream("Light FCC naphtha 2", 89, 7, 3, (92, 80, 8.6, 700, 24, 11, 34, 1.2, 0, 70)),
    Stream("Heavy FCC naphtha 1", 87, 8, 3, (90, 79.5, 1.2, 805, 38, 45, 11, 0.3, 0, 152)),
    Stream("Heavy FCC naphtha 2", 86, 6, 2, (88.5, 78.5, 0.9, 815, 52, 49, 9, 0.2, 0, 163)),
    Stream("Alkylate 1", 104, 4, 14, (96, 93.5, 4.6, 700, 6, 0.5, 0.4, 0.01, 0, 104)),
    Stream("Alkylate 2", 101, 4, 9, (93.5, 91.5, 5.4, 696, 9, 0.8, 0.6, 0.02, 0, 99)),
    Stream("Isomerate 1", 88, 5, 4, (87.5, 85.5, 13.2, 650, 1, 0.3, 0.2, 0.02, 0, 48)),
    Stream("Isomerate 2", 84, 5, 2, (82.5, 80.5, 12.4, 658, 1, 0.6, 0.2, 0.05, 0, 54)),
    Stream("Light straight run", 73, 3, 0.5, (70, 68, 11.2, 668, 22, 3, 0.6, 1.4, 0, 58)),
    Stream("Light hydrocrackate", 80, 3, 1, (81, 79, 12.0, 662, 2, 2, 0.2, 0.8, 0, 55)),
    Stream("Toluene", 118, 1, 5, (116, 103, 1.0, 871, 1, 99, 0.1, 0.1, 0, 111)),
    Stream("Mixed xylenes", 116, 1, 3, (114, 100, 0.4, 868, 1, 99, 0.1, 0.02, 0, 139)),
    Stream("Heavy reformate", 103, 2, 4, (105, 93, 0.6, 862, 1, 88, 0.5, 0.05, 0, 158)),
    Stream("Raffinate", 70, 2, 0.5, (62, 60, 6.0, 685, 1, 4, 2, 0.3, 0, 82)),
    Stream("Polymer gasoline", 95, 2, 2, (96, 82, 6.5, 730, 12, 1, 92, 0.01, 0, 118)),
    Stream("Coker naphtha", 72, 2, 0.5, (76, 69, 9.0, 700, 65, 6, 36, 0.9, 0, 72)),
    Stream("Pyrolysis gasoline", 92, 2, 2, (98, 85, 4.5, 820, 28, 62, 8, 3.2, 0, 112)),
    Stream("Imported blendstock", 94, 5, 3, (91, 83, 7.5, 738, 12, 26, 10, 0.7, 0, 98)),
    Stream("Butane", 52, 2, 2, (93, 90, 54, 584, 8, 0, 2, 0, 0, -1)),
    Stream("Natural gasoline", 69, 2, 0.5, (72, 70, 13.5, 660, 30, 2, 0.5, 0.7, 0, 50)),
    Stream("Ethanol", 96, 3, 3, (118, 99, 17, 794, 3, 0, 0, 0, 34.7, 78)),
    Stream("ETBE", 112, 1, 3, (117, 101, 4.4, 745, 8, 0, 0.5, 0, 15.7, 72)),
)

# Name, unit, the assayed quality that it follows, and its values in the streams lowest and highest in that.
CORRELATED = (
    ("initial boiling point", "C", "T50", -5, 125),
    ("T5", "C", "T50", -4, 132),
    ("T10", "C", "T50", -3, 138),
    ("T20", "C", "T50", -3, 145),
    ("T30", "C", "T50", -2, 151),
    ("T70", "C", "T50", 5, 182),
    ("T80", "C", "T50", 8, 195),
    ("T90", "C", "T50", 12, 212),
    ("T95", "C", "T50", 16, 222),
    ("final boiling point", "C", "T50", 25, 240),
    ("E70", "vol%", "T50", 85, 1),
    ("E100", "vol%", "T50", 98, 8),
    ("E150", "vol%", "T50", 99, 66),
    ("E180", "vol%", "T50", 99.5, 89),
    ("distillation residue", "vol%", "T50", 0.2, 1.6),
    ("driveability index", "C", "T50", 20, 900),
    ("vapour lock index", "", "RVP", 150, 4400),
    ("V/L 20 temperature", "C", "RVP", 72, -5),
    ("butanes", "vol%", "RVP", 0.1, 22),
    ("paraffins", "vol%", "aromatics", 22, 0.5),
    ("isoparaffins", "vol%", "aromatics", 48, 0.5),
    ("naphthenes", "vol%", "aromatics", 9, 0.4),
    ("toluene", "vol%", "aromatics", 0.1, 32),
    ("C8 aromatics", "vol%", "aromatics", 0.1, 34),
    ("C9+ aromatics", "vol%", "aromatics", 0.1, 28),
    ("naphthalene", "vol%", "aromatics", 0.01, 0.6),
    ("particulate index", "", "aromatics", 0.3, 3.6),
    ("hydrogen", "kg/m3", "aromatics", 108, 78),
    ("heating value", "MJ/l", "density", 27, 35.5),
    ("viscosity", "cSt", "density", 0.3, 0.8),
    ("dienes", "g I2/100 ml", "olefins", 0.05, 2.5),
    ("bromine number", "g/100 ml", "olefins", 0.5, 105),
    ("washed gum", "mg/100 ml", "olefins", 0.5, 6),
    ("unwashed gum", "mg/100 ml", "olefins", 3, 35),
    ("mercaptans", "mg/l", "sulfur", 0.1, 9),
    ("nitrogen", "mg/l", "sulfur", 0.3, 30),
    ("water", "mg/l", "oxygen", 40, 1800),
    ("acidity", "mg/l", "oxygen", 1, 30),
)

COMPONENT_TANKS = ("Reformate", "Light FCC", "Heavy FCC", "Alkylate", "Isomerate", "Light naphtha")
TERMINALS = ("North", "South", "East", "West", "Harbour", "Airport", "Valley")
