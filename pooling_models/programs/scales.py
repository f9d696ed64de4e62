"""The sizes by which volumes and money are scaled.

Planners write 1e9 for "no limit", and a huge cost for "only if nothing else will do". Neither may set the
scale, or the real amounts would vanish in the solvers' tolerances.
"""

import numpy as np

from solver_plugin.arrays import Vector

_QUANTILE = 0.4  # below the median, since limits overstate the flows
_TOKEN_RATIO = 100.0  # a limit this far above the others is taken for a token
_PENALTY_RATIO = 1000.0  # and a cost this far above the others for a penalty


def typical_size(values: Vector) -> float:
    """Of positive values. A token counts once, however often it is repeated."""
    common, distinct = (
        float(np.quantile(sample, _QUANTILE, method="lower")) for sample in (values, np.unique(values))
    )
    return common if common <= _TOKEN_RATIO * distinct else distinct


def largest_ordinary_gain(gains: Vector) -> float:
    """The largest gain or cost in size that is not a penalty; 1 if all are zero."""
    sizes = np.abs(gains[gains != 0])
    if not sizes.size:
        return 1.0
    return float(sizes[sizes <= _PENALTY_RATIO * max(gains.max(), typical_size(sizes))].max())
