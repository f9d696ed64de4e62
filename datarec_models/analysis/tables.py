"""What is found for some periods, as arrays with a row for each."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from solver_plugin.arrays import Indices, Vector

CLASSES = ("unobservable", "observable", "nonredundant", "redundant")
UNOBSERVABLE, OBSERVABLE, NONREDUNDANT, REDUNDANT = range(4)
BOUNDS = (None, "lower", "upper", "affected")
_, LOWER, UPPER, AFFECTED = range(4)
NO_READINGS = "no_readings"


@dataclass(frozen=True)
class RunOptions:
    significance: float = 0.05
    drop_suspects: bool = False
    robust: bool = False


@dataclass
class PeriodTables:
    status: NDArray[np.object_]
    message: NDArray[np.object_]
    suspects: Any  # an array of lists of Blame, whose meters are numbered by tag
    chi_square: Vector
    dof: Vector
    reconciled: Vector  # by key, as are the next four
    booked: Vector  # the same, but with a period's suspects kept where the totals could not do without them
    sigma: Vector
    classes: NDArray[np.int8]
    bounds: NDArray[np.int8]
    scores: Vector  # by tag
    before: Vector  # by balance, as is the next
    after: Vector

    @classmethod
    def blank(cls, periods: int, keys: int, tags: int, balances: int) -> Self:
        def missing(*shape: int) -> Vector:
            return np.full((periods, *shape), np.nan)

        suspects = np.empty(periods, dtype=object)
        for period in range(periods):
            suspects[period] = []
        return cls(
            status=np.full(periods, NO_READINGS, dtype=object),
            message=np.full(periods, "", dtype=object),
            suspects=suspects,
            chi_square=missing(),
            dof=missing(),
            reconciled=missing(keys),
            booked=missing(keys),
            sigma=missing(keys),
            classes=np.zeros((periods, keys), dtype=np.int8),
            bounds=np.zeros((periods, keys), dtype=np.int8),
            scores=missing(tags),
            before=missing(balances),
            after=missing(balances),
        )

    def put(self, periods: Any, other: "PeriodTables") -> None:
        for name, table in vars(self).items():
            table[periods] = getattr(other, name)

    def taken(self, periods: Indices | slice) -> Self:
        """These rows: a copy, unless they are a slice."""
        return type(self)(**{name: table[periods] for name, table in vars(self).items()})
