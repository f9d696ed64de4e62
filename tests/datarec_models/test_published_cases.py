"""Published answers, to the digits printed.

All but VDI 2048 are second-hand, from the benchmarks of Valle et al.
(github.com/EDSONCV/dr-ged-benchmarks). VDI 2048's are from the OpenModelica User's Guide (CC BY 4.0).
"""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from datarec_models import Flowsheet, Fluid, Meter, Quantity, Stream, Unit, reconcile, reconcile_model
from datarec_models.steam_network import STREAMS

# fmt: off
# from, to, reading, sigma, published
NARASIMHAN_JORDACHE_2000 = [
    (None, "N1", 101.91, 1.0, 100.22),
    ("N1", "N2", 64.45, 1.0, 64.5),
    ("N1", "N3", 34.65, 1.0, 35.72),
    ("N2", "N4", 64.2, 1.0, 64.5),
    ("N3", "N4", 36.44, 1.0, 35.72),
    ("N4", None, 98.88, 1.0, 100.22),
]
MITSAS_2010 = [
    (None, "N1", 100.49, 1.0, 100.59),
    ("N1", "N2", 29.46, 0.3, 29.8),
    ("N1", "N3", 40.41, 0.4, 40.71),
    ("N1", "N4", 30.05, 0.3, 30.07),
    ("N2", "N3", 15.17, 0.3, 15.0),
    ("N2", "N3", 4.98, 0.1, 4.96),
    ("N2", "N3", 9.92, 0.2, 9.84),
    ("N3", "N5", 70.68, 0.7, 70.51),
    ("N4", "N5", 10.03, 0.3, 10.14),
    ("N4", "N6", 19.82, 0.4, 19.93),
    ("N5", "N6", 81.06, 0.8, 80.66),
    ("N6", None, 101.57, 1.0, 100.59),
]
ROSENBERG_1987 = [
    (None, "N1", 5.026, 1.0, 4.904952),
    ("N1", "N2", 14.722, 1.0, 14.79862),
    ("N2", "N3", 14.721, 1.0, 14.79862),
    ("N3", "N1", 4.968, 1.0, 4.813762),
    ("N3", "N4", 10.088, 1.0, 9.984857),
    ("N4", "N1", 5.131, 1.0, 5.079905),
    ("N4", None, 4.835, 1.0, 4.904952),
]
# reading, sigma, published flow, published adjustability
SERTH_HEENAN_1986 = [
    (0.875332891, 0.0215, 0.874757, 0.000119), (0.98946608, 0.025, 0.989206, 5.1e-05),
    (108.42619451, 2.7955, 109.1902, 0.444356), (107.799054809, 2.749, 107.3262, 0.434864),
    (50.149388798, 1.33175, 52.00866, 0.440833), (110.327188701, 2.80675, 112.031, 0.536227),
    (2.201101438, 0.058, 2.19709, 0.00036), (165.778687538, 4.10125, 162.6638, 0.675335),
    (0.821319302, 0.02075, 0.821269, 3.1e-05), (51.778726791, 1.31025, 51.13391, 0.431501),
    (14.757153234, 0.3715, 14.76092, 0.029688), (67.182875932, 1.68175, 65.89483, 0.539109),
    (107.734318139, 2.78175, 111.0418, 0.532028), (89.854924472, 2.2965, 92.59158, 0.389434),
    (58.55412705, 1.5, 57.91524, 0.387672), (23.258196388, 0.591, 23.10888, 0.044647),
    (31.879408178, 0.81825, 31.85533, 0.032927), (15.84251017, 0.40575, 15.97531, 0.029524),
    (7.919534181, 0.19625, 7.8989, 0.005354), (10.12979184, 0.2625, 10.06241, 0.007375),
    (91.047178886, 2.183, 88.40849, 0.359086), (5.555003801, 0.13625, 5.557647, 0.00428),
    (2.471112519, 0.06475, 2.47207, 0.000956), (44.687100198, 1.16575, 45.02551, 0.230766),
    (81.656224539, 2.1365, 83.44606, 0.574753), (82.83903727, 2.033, 81.06979, 0.421385),
    (70.685207085, 1.76975, 70.69882, 0.334881), (72.913363877, 1.80575, 71.53161, 0.237397),
]
# reading, its 95% half-width, published value, published half-width
VDI_2048 = {
    "mFDKEL": (46.241, 2.5, 44.696, 1.611),
    "mFDKELL": (45.668, 2.5, 44.123, 1.611),
    "mSPL": (44.575, 0.535, 44.643, 0.425),
    "mSPLL": (44.319, 0.532, 44.386, 0.424),
    "mV": (0.525, 0.105, 0.524, 0.105),
    "mHK": (69.978, 0.854, 70.005, 0.615),
    "mA7": (10.364, 0.168, 10.364, 0.133),
    "mA6": (3.744, 0.058, 3.744, 0.057),
    "mA5": (4.391, 0.058, 4.391, 0.057),
    "mHDNK": (18.498, 0.205, 18.499, 0.137),
    "mD": (2.092, 0.272, 2.092, 0.272),
}
# from, to, flow reading, temperature reading; then flow and temperature by an independent SciPy solve
SWARTZ_1989 = {
    "A1": (None, "H1A", 1000, 466.33, 963.633, 466.33),
    "A2": ("H1A", "SPLIT", None, None, 963.633, 481.914),
    "A3": ("SPLIT", "H2A", 401.7, 481.78, 407.859, 481.914),
    "A4": ("H2A", "H3A", None, 530.09, 407.859, 530.09),
    "A5": ("H3A", "MIX", None, 616.31, 407.859, 615.512),
    "A6": ("SPLIT", "H4A", 552.7, None, 555.773, 481.914),
    "A7": ("H4A", "MIX", None, 619, 555.773, 617.757),
    "A8": ("MIX", None, None, 614.92, 963.633, 616.807),
    "B1": (None, "H2B", 253.2, 618.11, 253.2, 618.11),
    "B2": ("H2B", "H1B", None, None, 253.2, 543.902),
    "B3": ("H1B", None, None, None, 253.2, 486.506),
    "C1": (None, "H3C", 308.1, 694.99, 308.1, 694.99),
    "C2": ("H3C", None, None, None, 308.1, 594.803),
    "D1": (None, "H4D", None, 667.84, 689.415, 668.025),
    "D2": ("H4D", None, 680.1, 558.34, 689.415, 558.169),
}
SWARTZ_ENTHALPIES = {
    "A": (-6.8909, 0.0991, 0.00011081),
    "B": (-14.8538, 0.1333, 7.539e-05),
    "C": (-28.2807, 0.1385, 9.043e-05),
    "D": (-11.4172, 0.1229, 7.94e-05),
}
# fmt: on


def reconcile_network(rows):
    streams = [
        Stream(f"S{k}", row[0], row[1], Quantity(Meter(f"F{k}", row[3]))) for k, row in enumerate(rows)
    ]
    return reconcile(Flowsheet(streams), pd.DataFrame([{f"F{k}": row[2] for k, row in enumerate(rows)}]))


@pytest.mark.parametrize(
    ("rows", "tolerance", "chi_square", "dof"),
    [
        (NARASIMHAN_JORDACHE_2000, 5e-3, 6.4075, 4),
        (MITSAS_2010, 1e-2, 3.891347, 6),  # the paper's last digit is off by one in places
        (ROSENBERG_1987, 1e-6, 0.0684796, 4),
    ],
)
def test_flow_networks(rows, tolerance, chi_square, dof):
    result = reconcile_network(rows)
    assert result.estimates["reconciled"].tolist() == pytest.approx([row[4] for row in rows], abs=tolerance)
    assert result.periods.loc[0, ["chi_square", "dof"]].tolist() == pytest.approx([chi_square, dof], rel=1e-6)


def test_steam_network_flows_and_adjustabilities():
    _, sigmas, flows, adjustabilities = np.transpose(SERTH_HEENAN_1986)
    result = reconcile_network(
        [ends[:2] + row for ends, row in zip(STREAMS.values(), SERTH_HEENAN_1986, strict=True)]
    )
    # An exact solve differs from the published figures by up to 9.3e-4 and 1.6e-4.
    assert result.estimates["reconciled"].to_numpy() == pytest.approx(flows, abs=1e-3)
    assert 1 - result.estimates["sigma"].to_numpy() / sigmas == pytest.approx(adjustabilities, abs=2e-4)
    assert result.periods.loc[0, ["chi_square", "dof"]].tolist() == pytest.approx([10.686987675, 11])


VDI_BALANCES = {
    "steam": {"mFDKEL": 1, "mFDKELL": 1, "mSPL": -1, "mSPLL": -1, "mV": 0.4},
    "feed": {"mSPL": 1, "mSPLL": 1, "mV": -1, "mHK": -1, "mA7": -1, "mA6": -1, "mA5": -1},
    "drain": {"mA7": 1, "mA6": 1, "mA5": 1, "mHDNK": -1},
    "derived": {"mFDKEL": 1, "mFDKELL": 1, "mV": -0.2, "mFD1": -1},
}
VDI_CORRELATIONS = pd.DataFrame(
    [("mFDKEL", "mFDKELL", 0.2), ("mSPL", "mSPLL", 0.4)], columns=["tag", "other_tag", "correlation"]
)


def vdi_as_model():
    model = pyo.ConcreteModel()
    for name in [*VDI_2048, "mFD1"]:
        model.add_component(name, pyo.Var())
    model.balances = pyo.ConstraintList()
    for terms in VDI_BALANCES.values():
        model.balances.add(sum(factor * model.component(name) for name, factor in terms.items()) == 0)
    meters = [(name, row[0], row[1] / 1.96) for name, row in VDI_2048.items()]
    return reconcile_model(
        model, pd.DataFrame(meters, columns=["variable", "reading", "sigma"]), correlations=VDI_CORRELATIONS
    )


def vdi_as_tables():
    streams = [(name, None, None, name, row[1] / 1.96) for name, row in VDI_2048.items()] + [
        ("mFD1", *[None] * 4)
    ]
    streams[-2:-2] = [("drain", "vessel", *[None] * 3)]
    streams[-2] = ("mD", None, "vessel", "mD", VDI_2048["mD"][1] / 1.96)
    terms = [(name, *term) for name, balance in VDI_BALANCES.items() for term in balance.items()]
    tables = {
        "streams": pd.DataFrame(streams, columns=["stream", "from", "to", "flow_tag", "flow_sigma"]),
        "equations": pd.DataFrame(terms, columns=["equation", "stream", "coefficient"]),
        "correlations": VDI_CORRELATIONS,
    }
    return reconcile(tables, pd.DataFrame([{name: row[0] for name, row in VDI_2048.items()}]))


@pytest.mark.parametrize("solve", [vdi_as_model, vdi_as_tables])
def test_vdi_2048_values_and_uncertainties(solve):
    result = solve()
    estimates = result.estimates.set_index("name")
    for name, (*_, value, half_width) in (VDI_2048 | {"mFD1": (88.714, 0.613)}).items():
        assert round(estimates.loc[name, "reconciled"], 3) == value
        assert round(1.96 * estimates.loc[name, "sigma"], 3) == half_width
    assert estimates.loc[["mD", "mFD1", "mV"], "class"].tolist() == [
        "nonredundant",
        "observable",
        "redundant",
    ]
    assert result.periods.loc[0, ["chi_square", "dof"]].tolist() == pytest.approx([2.53701479, 3])


def test_pai_fisher_1988():
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(1, 6))
    model.u = u = pyo.Var(range(1, 4), initialize={1: 8, 2: 0.7, 3: 1.8})
    model.rows = pyo.ConstraintList()
    for residual in (
        0.5 * x[1] ** 2 - 0.7 * x[2] + x[3] * u[1] + x[2] ** 2 * u[1] * u[2] + 2 * x[3] * u[3] ** 2 - 255.8,
        x[1] - 2 * x[2] + 3 * x[1] * x[3] - 2 * x[2] * u[1] - x[2] * u[2] * u[3] + 111.2,
        x[3] * u[1] - x[1] + 3 * x[2] + x[1] * u[2] - x[3] * u[3] ** 0.5 - 33.57,
        x[4] - x[1] - x[3] ** 2 + u[2] + 3 * u[3],
        x[5] - 2 * x[3] * u[2] * u[3],
        2 * x[1] + x[2] * x[3] * u[1] + u[2] - u[3] - 126.6,
    ):
        model.rows.add(residual == 0)
    meters = pd.DataFrame(
        {"variable": [item.name for item in x.values()], "reading": [4.4, 5.5, 1.7, 1.6, 5.0], "sigma": 1}
    )
    result = reconcile_model(model, meters)
    published = [4.5124, 5.5819, 1.926, 1.456, 4.8545, 11.07, 0.61467, 2.0504]
    assert [float(f"{value:.5g}") for value in result.estimates["reconciled"]] == published
    assert result.periods.loc[0, ["status", "dof"]].tolist() == ["optimal", 3]
    assert (x[1].value, u[1].value) == (None, 8)


def test_swartz_heat_exchangers_fail_their_global_test():
    streams, readings = [], {}
    for name, (source, target, flow, temperature, *_) in SWARTZ_1989.items():
        readings |= {f"F{name}": flow, f"T{name}": temperature}
        flow_meters = [Meter(f"F{name}", percent=2)] * bool(flow)
        thermometers = [Meter(f"T{name}", 0.75)] * bool(temperature)
        fluid = Fluid(SWARTZ_ENTHALPIES[name[0]])
        streams.append(
            Stream(
                name, source, target, Quantity(*flow_meters), temperature=Quantity(*thermometers), fluid=fluid
            )
        )
    sides = ("H1A", "H1B", "H2A", "H2B", "H3A", "H3C", "H4A", "H4D")
    units = [Unit("SPLIT", "splitter"), *(Unit(side, "exchanger", exchanger=side[:2]) for side in sides)]
    result = reconcile(Flowsheet(streams, units), pd.DataFrame([readings]))
    table = result.estimates.pivot(index="name", columns="quantity", values="reconciled")
    for name, row in SWARTZ_1989.items():
        assert table.loc[name, ["flow", "temperature"]].tolist() == pytest.approx(row[4:], abs=5.1e-4)
    period = result.periods.iloc[0]
    assert (period["status"], period["dof"], period["alarm"]) == ("optimal", 3, True)
    assert period["chi_square"] == pytest.approx(14.796603)
