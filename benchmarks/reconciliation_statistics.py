"""Coverage, false alarms and power of the reconciliation, in a seeded simulation of the steam network.

    python -m benchmarks.reconciliation_statistics [--periods 10000] [--trials 100] [--energy]

Every period goes through `reconcile`. The theory comes from dense algebra here, at the true state: a bias
of b sigmas in a meter of redundancy r shifts its score by b sqrt(r), and makes chi-square noncentral.
"""

import argparse

import numpy as np
import pandas as pd
from scipy import stats

from datarec_models import reconcile
from datarec_models.cases import steam_flowsheet, steam_readings, true_steam_values
from datarec_models.steam_network import FEED_TEMPERATURES, HEADERS, STREAMS, header_temperatures
from solver_plugin.arrays import Vector

_SIGNIFICANCE = 0.05
_DETECTABLE = 0.1  # the redundancy from which a meter's fault can be expected to show


def redundancies(energy: bool) -> tuple[Vector, int]:
    """By meter, the share of its variance that the balances remove; and the degrees of freedom."""
    heat = header_temperatures()
    jacobian = np.zeros((2 * len(HEADERS), len(STREAMS) + len(HEADERS)))
    for column, (name, (source, target, flow)) in enumerate(STREAMS.items()):
        temperature = FEED_TEMPERATURES[name] if source is None else heat[source]
        for header, sign in ((source, -1), (target, 1)):
            if header is not None:
                row = HEADERS.index(header)
                jacobian[[row, len(HEADERS) + row], column] = sign * flow, sign * flow * temperature
                if source is not None:
                    jacobian[len(HEADERS) + row, len(STREAMS) + HEADERS.index(source)] += (
                        sign * flow * temperature
                    )
    if not energy:
        jacobian = jacobian[: len(HEADERS), : len(STREAMS)]
    return np.diag(np.linalg.pinv(jacobian) @ jacobian), int(np.linalg.matrix_rank(jacobian))


def without_faults(tags: list[str], energy: bool, periods: int, seed: int) -> None:
    result = reconcile(
        steam_flowsheet(temperatures=energy), pd.DataFrame(steam_readings(tags, periods, seed), columns=tags)
    )
    meters = result.meters
    covered = (meters["reconciled"] - meters["tag"].map(true_steam_values())).abs() < 1.96 * meters["sigma"]
    by_tag = covered.groupby(meters["tag"]).mean()
    print(f"{periods:,} periods without a fault, {(result.periods['status'] == 'optimal').sum():,} optimal")
    print(
        f"  95% intervals cover the truth  {covered.mean():.4f} "
        f"(by meter {by_tag.min():.4f} to {by_tag.max():.4f})"
    )
    print(f"  global test's false alarms     {result.periods['alarm'].mean():.4f} (stated {_SIGNIFICANCE})")
    print(f"  periods with a false suspect   {result.periods['suspects'].map(bool).mean():.4f}")
    print(f"  meters listed for checking     {len(result.meters_to_check)}")


def with_one_fault(tags: list[str], energy: bool, trials: int, size: float, seed: int) -> dict[str, float]:
    truth = np.array([true_steam_values()[tag] for tag in tags])
    faulty = np.repeat(np.arange(len(tags)), trials)
    rows = np.arange(faulty.size)
    values = steam_readings(tags, faulty.size, seed)
    values[rows, faulty] += size * 0.01 * truth[faulty] * (-1.0) ** rows
    result = reconcile(steam_flowsheet(temperatures=energy), pd.DataFrame(values, columns=tags))
    shares, dof = redundancies(energy)
    limit = stats.norm.isf((1 - (1 - _SIGNIFICANCE) ** (1 / len(tags))) / 2)
    shift = size * np.sqrt(shares)
    scores = result.meters.pivot(index="period", columns="tag", values="score")[tags].to_numpy()
    suspects = result.periods["suspects"]
    named = np.array([tags[meter] in found for meter, found in zip(faulty, suspects, strict=True)])
    detectable = shares[faulty] >= _DETECTABLE
    return {
        "bias in sigmas": size,
        "global power": result.periods["alarm"].mean(),
        "global theory": stats.ncx2.sf(stats.chi2.isf(_SIGNIFICANCE, dof), dof, shift**2).mean(),
        "meter power": (np.abs(scores[rows, faulty]) > limit).mean(),
        "meter theory": (stats.norm.sf(limit - shift) + stats.norm.cdf(-limit - shift)).mean(),
        "named": named.mean(),
        f"named, of the {int((shares >= _DETECTABLE).sum())} detectable": named[detectable].mean(),
        "named alone, of those": (named & (suspects.map(len) == 1))[detectable].mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--periods", type=int, default=10_000, help="periods without a fault")
    parser.add_argument("--trials", type=int, default=100, help="periods for each meter and size of bias")
    parser.add_argument("--energy", action="store_true", help="with temperatures and energy balances")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    tags = [tag for tag in true_steam_values() if arguments.energy or tag.startswith("FI")]
    without_faults(tags, arguments.energy, arguments.periods, arguments.seed)
    rows = [
        with_one_fault(tags, arguments.energy, arguments.trials, size, arguments.seed + size)
        for size in (3, 5, 10)
    ]
    print(f"One fault, in each of {len(tags)} meters {arguments.trials} times")
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.3f}".format))


if __name__ == "__main__":
    main()
