"""The sizes by which volumes, money and qualities are scaled.

Planners write 1e9 for "no limit", a huge cost for "only if nothing else will do", and a million ppm for a
pure additive. None may set the scale, or the real amounts would vanish in the solvers' tolerances.
"""

from collections.abc import Sequence

import numpy as np

from pooling_models.network.data import Limit
from pooling_models.terms import Terms
from solver_plugin.arrays import Vector

_QUANTILE = 0.4  # below the median, since limits overstate the flows
_TOKEN_RATIO = 100.0  # a limit this far above the others is taken for a token
_HUGE, _APART = 1e6, 1e4  # and so are all from this size up, however many, if this far above the rest
_PENALTY_RATIO = 1000.0  # and a cost this far above the others for a penalty
_OUTLIER_RATIO = 100.0  # an ingredient this far above the others and the limits can enter only as a trace


def typical_size(values: Vector) -> float:
    """Of positive values. A token counts once, however often it is repeated."""
    common, distinct = (
        float(np.quantile(sample, _QUANTILE, method="lower")) for sample in (values, np.unique(values))
    )
    return common if common <= _TOKEN_RATIO * distinct else distinct


def real_sizes(limits: Sequence[Limit], stocks: Sequence[float], default: float) -> Vector:
    """The positive limits on amounts, less the huge ones that stand far apart from all that must flow."""
    sizes = np.sort([limit.value for limit in limits if limit.value > 0] or [default])
    needed = max([*stocks, *(limit.value for limit in limits if limit.is_lower)], default=0.0)
    apart = (sizes[1:] > _APART * np.maximum(sizes[:-1], needed)) & (sizes[1:] >= _HUGE)
    return sizes[: np.argmax(apart) + 1] if apart.any() else sizes


def largest_ordinary_gain(gains: Vector) -> float:
    """The largest gain or cost in size that is not a penalty; 1 if all are zero."""
    sizes = np.abs(gains[gains != 0])
    if not sizes.size:
        return 1.0
    return float(sizes[sizes <= _PENALTY_RATIO * max(gains.max(), typical_size(sizes))].max())


def term_scales(terms: Terms) -> tuple[Vector, Vector]:
    """The centre and the range of each term among the ingredients, with outliers drawn in."""
    sizes = np.array(
        [typical_size(column[column > 0]) if (column > 0).any() else 0.0 for column in np.abs(terms.values.T)]
    )
    reach = sizes.copy()
    for entry in terms.specifications:
        if entry.weights:  # the first term is the limited one, and any other is a density
            level = abs(entry.constant) + np.abs(entry.weights[1:]) @ sizes[list(entry.terms[1:])]
            reach[entry.terms[0]] = max(reach[entry.terms[0]], level)
    values = np.clip(terms.values, -_OUTLIER_RATIO * reach, _OUTLIER_RATIO * reach)
    least, most = np.fmin.reduce(values), np.fmax.reduce(values)
    centre = np.nan_to_num((least + most) / 2)
    return centre, np.where(most > least, most - least, np.maximum(np.abs(centre), 1e-6))
