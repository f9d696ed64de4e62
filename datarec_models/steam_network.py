"""The steam metering network of Serth and Heenan (AIChE J. 32, 1986, 733): 28 streams, 11 headers.

The connections and true flows are second-hand, from the benchmarks of Valle et al.
(github.com/EDSONCV/dr-ged-benchmarks). No temperatures are published: the feeds' are invented, and the
headers' follow from adiabatic mixing at constant heat capacity.
"""

import numpy as np

# stream: (from, to, true flow)
STREAMS: dict[str, tuple[str | None, str | None, float]] = {
    "S1": ("N3", "N1", 0.86),
    "S2": ("N6", "N1", 1.0),
    "S3": ("N1", "N5", 111.82),
    "S4": (None, "N1", 109.96),
    "S5": ("N2", "N3", 53.27),
    "S6": ("N2", "N6", 112.27),
    "S7": ("N7", "N2", 2.32),
    "S8": ("N11", "N2", 164.05),
    "S9": ("N2", None, 0.83),
    "S10": ("N3", "N4", 52.41),
    "S11": ("N5", "N4", 14.86),
    "S12": ("N4", "N9", 67.27),
    "S13": ("N6", "N5", 111.27),
    "S14": ("N5", "N7", 91.86),
    "S15": ("N5", "N8", 60.0),
    "S16": ("N5", "N9", 23.64),
    "S17": ("N5", None, 32.73),
    "S18": ("N8", "N7", 16.23),
    "S19": ("N7", "N10", 7.85),
    "S20": ("N7", "N11", 10.6),
    "S21": ("N7", None, 87.32),
    "S22": ("N9", "N8", 5.45),
    "S23": ("N8", "N10", 2.59),
    "S24": ("N8", None, 46.63),
    "S25": ("N9", None, 85.46),
    "S26": ("N10", "N11", 81.23),
    "S27": (None, "N10", 70.79),
    "S28": (None, "N11", 72.22),
}
HEADERS = [f"N{number}" for number in range(1, 12)]
FEED_TEMPERATURES = {"S4": 400.0, "S27": 250.0, "S28": 300.0}


def header_temperatures() -> dict[str, float]:
    """The temperatures that close the energy balances at the true flows."""
    mixing, fed = np.zeros((len(HEADERS), len(HEADERS))), np.zeros(len(HEADERS))
    for name, (source, target, flow) in STREAMS.items():
        if target is not None:
            row = HEADERS.index(target)
            mixing[row, row] += flow
            if source is None:
                fed[row] += flow * FEED_TEMPERATURES[name]
            else:
                mixing[row, HEADERS.index(source)] -= flow
    return dict(zip(HEADERS, np.linalg.solve(mixing, fed).tolist(), strict=True))
