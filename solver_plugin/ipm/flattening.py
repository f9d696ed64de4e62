"""Negative curvature from products of variables is scaled down, in place of shifting the whole Hessian.

A product of a flow and a quality is a saddle, and a blend has thousands. A shift must exceed the worst of
them, and so shortens the step in every direction. With those entries scaled down far enough, the barrier's
own curvature makes the matrix definite, and the step is as long as a linear program's.
"""

from collections.abc import Iterator

import numpy as np

from solver_plugin.arrays import Pattern, Vector
from solver_plugin.ipm.iterate import Iterate
from solver_plugin.ipm.tuning import FLATTENING_MU, LEAST_SHARE, MECHANISMS, SHARE_FALL, SHARE_RISE


class Flattening:
    def __init__(self, hessian: Pattern) -> None:
        rows, squared = hessian.rows(), np.zeros(hessian.row_count, dtype=bool)
        squared[rows[rows == hessian.columns]] = True
        self._products = ~(squared[rows] & squared[hessian.columns])  # a saddle whatever the values
        self._applies = bool(self._products.any()) and MECHANISMS.flattening
        self.share = 1.0  # of those entries, in the last matrix that served
        self._rest, self._next_rest = 0, 2

    def shares(self, iterate: Iterate, mu: float) -> Iterator[float]:
        """Those to try, until one serves."""
        self._rest -= 1
        if self._applies and self._rest < 0 and iterate.bound_count and mu > FLATTENING_MU:
            share = min(1.0, SHARE_RISE * self.share)
            while share > LEAST_SHARE:
                yield share
                share *= SHARE_FALL
            self.rest()

    def applied(self, hessian: Vector, share: float) -> Vector:
        return hessian if share == 1.0 else np.where(self._products, share * hessian, hessian)

    def rest(self) -> None:
        """Where the curvature proves to matter, shifts take over, for twice as long each time."""
        self._rest, self._next_rest = self._next_rest, 2 * self._next_rest
