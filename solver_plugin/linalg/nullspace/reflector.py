"""How much of a shift goes with the reflection of negative curvature, from one iteration to the next."""

import math
from typing import NamedTuple

from solver_plugin.linalg.nullspace.factorization import NullSpaceFactorization
from solver_plugin.linalg.nullspace.reflection import FLOOR
from solver_plugin.linalg.refinement import LowRank

_TOO_FLAT = 0.2  # of the floor


class Reflected(NamedTuple):
    shift: float
    terms: list[LowRank]
    size: float  # of the worst curvature; 0 if the matrix was factorized as it stands
    flops: float


class Reflector:
    def __init__(self) -> None:
        self._floor, self._expected = 0.0, math.inf

    def factorize(self, factorization: NullSpaceFactorization) -> Reflected | None:
        """Stages that are each just definite can be all but singular together, and the step then huge.

        In that case the same terms are used again with a larger shift, which bounds every eigenvalue.
        """
        shift, self._floor = self._floor, 0.0
        terms: dict[int, LowRank] = {}
        worst = factorization.factorize_reflected(shift, self._expected, terms)
        if worst is None:
            return None
        size, flops = worst + shift, factorization.flops
        floor = shift or FLOOR * min(worst, self._expected)
        if size and factorization.least_curvature() < _TOO_FLAT * floor:
            shift += floor
            if factorization.factorize_reflected(shift, size, terms) is None:
                return None
            flops += factorization.flops
        if worst:
            self._floor, self._expected = FLOOR * size, size
        return Reflected(shift, list(terms.values()), size, flops)
