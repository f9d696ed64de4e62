"""The values and bounds of Pyomo's variables, as arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from solver_plugin.arrays import Vector


def start_of(variables: Sequence[Any]) -> Vector:
    """Zero for a variable with no value."""
    return np.array([variable.value or 0.0 for variable in variables], dtype=float)


def limits_of(variables: Sequence[Any]) -> tuple[Vector, Vector]:
    table = np.array([variable.bounds for variable in variables], dtype=float).reshape(-1, 2)  # None is NaN
    lower, upper = np.where(np.isnan(table), [-np.inf, np.inf], table).T.copy()
    return lower, upper
