"""The errors of the meters: their standard deviations and correlations."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from datarec_models.flowsheet.parts import Correlation, Meter
from plant_io import InputError
from plant_io.errors import suggestion
from solver_plugin.arrays import Vector

# A percentage of a zero reading would claim a perfect meter. So the percentage is taken of at least
# this share of the meter's typical reading.
LEAST_SHARE = 0.01


def standard_deviations(meters: Sequence[Meter], kinds: Sequence[str], values: Vector) -> Vector:
    """The sigma of each reading, periods by meters, with NaN where there is no reading.

    A meter's typical reading is the median size of its readings other than zero. If it has none, it is
    the median of the typical readings of its kind of quantity, or else 1.
    """
    sizes = np.abs(values)
    typical = median_by_column(np.where(sizes > 0, sizes, np.nan), np.nan)
    names = np.array(kinds)
    for kind in set(names[np.isnan(typical)]):
        typical[(names == kind) & np.isnan(typical)] = median_by_column(typical[names == kind, None], 1.0)
    absolute = np.array([meter.sigma for meter in meters])
    share = np.array([meter.percent / 100 for meter in meters])
    return absolute + share * np.maximum(sizes, np.where(absolute > 0, 0.0, LEAST_SHARE * typical))


def stated_shares(tags: Sequence[str], common: float | None, by_tag: Mapping[str, float]) -> Vector:
    """The offset's share of each meter's variance, or NaN where it is to be estimated."""
    for tag in by_tag:
        if tag not in tags:
            raise InputError(
                f"The offsets name the unknown tag {tag!r}.{suggestion(tag, tags)} Use a meter's tag."
            )
    for share in (0.0 if common is None else common, *by_tag.values()):
        if not 0 <= share <= 1:
            raise InputError(f"An offset share is {share:g}. Give a number from 0 to 1.")
    return np.array([by_tag.get(tag, common) for tag in tags], dtype=float)


def correlation_matrix(correlations: Sequence[Correlation], tags: Sequence[str]) -> sparse.csr_array | None:
    """None stands for the identity."""
    if not correlations:
        return None
    position = {tag: index for index, tag in enumerate(tags)}
    pairs = [position[pair.tag] for pair in correlations], [position[pair.other_tag] for pair in correlations]
    half = sparse.coo_array(
        ([pair.coefficient for pair in correlations], pairs), shape=(len(tags), len(tags))
    )
    return sparse.csr_array(half + half.T + sparse.eye_array(len(tags)))


def cholesky_factor(correlation: sparse.csr_array, *, inverse: bool = False) -> sparse.csr_array:
    """L with L L' = correlation, or its inverse, a group of correlated meters at a time."""
    _, labels = connected_components(correlation, directed=False)
    sizes = np.bincount(labels)
    alone = np.flatnonzero(sizes[labels] == 1)
    rows, columns, values = [alone], [alone], [np.ones(alone.size)]
    for label in np.flatnonzero(sizes > 1):
        group = np.flatnonzero(labels == label)
        factor = np.linalg.cholesky(correlation[group][:, group].toarray())
        row, column = np.tril_indices(group.size)
        rows.append(group[row])
        columns.append(group[column])
        values.append((np.linalg.inv(factor) if inverse else factor)[row, column])
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array(entries, shape=correlation.shape)


def median_by_column(values: Vector, default: Vector | float) -> Vector:
    """Of the values that are not NaN; the default for a column without any."""
    if not len(values):
        return np.zeros(values.shape[1]) + default
    ordered, counts = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
    columns = np.arange(values.shape[1])
    middle = (ordered[(counts - 1) // 2, columns] + ordered[counts // 2, columns]) / 2
    return np.where(counts > 0, middle, default)
