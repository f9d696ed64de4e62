"""Serial elimination: blame the meter with the largest score, let it be biased, and look again.

A bias b in meter k shifts the pulls by b times column k of their covariance. So freeing that bias is one
step of symmetric Gaussian elimination on the covariance, and lowers chi-square by the score squared.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from solver_plugin.arrays import Vector

# A rival is a meter whose fault would look much the same, and is at least a twentieth as likely.
_ALIKE = 0.9
_AS_LIKELY = 2 * math.log(20)
_USED_UP = 1e-9  # of a pull's variance: what is left is round-off


class Blame(NamedTuple):
    """A faulty meter, or a group that cannot be told apart, with the likeliest first."""

    meters: list[int]
    biases: list[float]  # what each would be off by, if it were the faulty one
    score: float


def critical_score(significance: float, tests: float) -> float:
    """Sidak's limit: good meters all stay below it with probability at least 1 - significance."""
    each = -math.expm1(math.log1p(-significance) / max(tests, 1))
    return float(-ndtri(each / 2))


def eliminate_serially(
    pull: Vector,
    variances: Vector,
    covariances: Callable[[int], Vector],
    limit: float,
    most: float = math.inf,
) -> list[Blame]:
    """Up to `most` faults with scores above the limit. `covariances(k)` is the covariance's column k."""
    freed = _Freed(pull, variances, covariances)
    while len(freed.meters) < most:
        scores = np.abs(freed.scores())
        if not scores.size or scores.max() <= limit:
            break
        freed.add(int(scores.argmax()))
    # Two faults can make a good meter between them look worst. Once they are freed, it needs no bias.
    while len(freed.meters) > 1:
        biases, covariance = freed.biases()
        scores = np.abs(biases) / np.sqrt(np.diag(covariance))
        if scores.min() > limit:
            break
        kept = np.delete(freed.meters, scores.argmin())
        freed = _Freed(pull, variances, covariances, kept.tolist())
    return freed.blames()


def blame(
    pull: Vector, variances: Vector, covariances: Callable[[int], Vector], meters: Sequence[int]
) -> list[Blame]:
    """The biases and rivals of meters that are already known to be at fault."""
    return _Freed(pull, variances, covariances, meters).blames()


class _Freed:
    """The pulls and their variances that are left once some meters may have any bias."""

    def __init__(
        self,
        pull: Vector,
        variances: Vector,
        covariances: Callable[[int], Vector],
        meters: Sequence[int] = (),
    ) -> None:
        self._first_pull, self._first_variances, self._covariances = pull, variances, covariances
        self._pull, self._variances = pull, variances
        self.meters: list[int] = []
        self._columns: list[Vector] = []
        self._factor = np.zeros((pull.size, 0))
        for meter in meters:
            if self._variances[meter] > _USED_UP * variances[meter]:
                self.add(meter)

    def scores(self) -> Vector:
        return self._scores(self._pull, self._variances)

    def _scores(self, pull: Vector, variances: Vector) -> Vector:
        return pull / np.sqrt(np.where(variances > _USED_UP * self._first_variances, variances, np.inf))

    def add(self, meter: int) -> None:
        self._columns.append(self._covariances(meter))
        size = math.sqrt(self._variances[meter])
        column = (self._columns[-1] - self._factor @ self._factor[meter]) / size
        self._pull = self._pull - column * self._pull[meter] / size
        self._variances = self._variances - column**2
        self._factor = np.column_stack([self._factor, column])
        self.meters.append(meter)

    def biases(self) -> tuple[Vector, Any]:
        """Their joint estimates, and the covariance of those."""
        covariance = np.linalg.inv(np.array(self._columns)[:, self.meters])
        return covariance @ self._first_pull[self.meters], covariance

    def blames(self) -> list[Blame]:
        """Each freed meter, with the rivals that could take its place while the others stay freed."""
        if not self.meters:
            return []
        biases, covariance = self.biases()
        shares = covariance @ np.array(self._columns)
        found = []
        for place, meter in enumerate(self.meters):
            sigma = math.sqrt(covariance[place, place])
            score, column = biases[place] / sigma, shares[place] / sigma
            pull, variances = self._pull + column * score, np.maximum(self._variances, 0.0) + column**2
            scores, likeness = self._scores(pull, variances), np.abs(self._scores(column, variances))
            is_rival = (likeness >= _ALIKE) & (score**2 - scores**2 < _AS_LIKELY)
            is_rival[self.meters] = False
            group = [meter, *sorted(np.flatnonzero(is_rival).tolist(), key=lambda rival: -abs(scores[rival]))]
            found.append(Blame(group, (pull[group] / variances[group]).tolist(), abs(float(score))))
        return sorted(found, key=lambda item: -item.score)
