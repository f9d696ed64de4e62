"""The contents of a .nl file."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver_plugin.arrays import Indices, Vector


class Records(NamedTuple):
    """The body of a file, an item at a time. Expressions are in prefix order; `opcodes` has the codes."""

    codes: NDArray[np.uint8]
    integers: NDArray[np.int32]  # an index, or an operator's number of operands
    numbers: Vector


class LinearTerms(NamedTuple):
    rows: Indices
    columns: Indices
    coefficients: Vector


class Suffix(NamedTuple):
    """The values that a suffix lists. Those left out are zero."""

    indices: Indices
    values: Vector


class Imports(NamedTuple):
    """The external functions' names by their numbers, and their string arguments by the records' keys."""

    names: dict[int, str]
    strings: dict[int, str]


@dataclass(kw_only=True)
class NlModel:
    """A model in the file's order and sense. Of several objectives the first is kept, as in AMPL.

    The functions are the constraints and then the objective, which is row `constraint_count`.
    Each is the sum of its linear terms and its expression.
    """

    source: str  # what messages call the file
    binary: bool = False
    options: tuple[int, ...] = ()  # of the first line, without their count; a .sol file repeats them
    bound_tolerance: float | None = None  # AMPL's vbtol, which follows the options if the second is 3
    objective_count: int
    maximize: bool
    start: Vector  # zero where the file gives none
    start_duals: Vector | None = None  # with AMPL's sign; None if the file gives none
    variable_lower: Vector
    variable_upper: Vector
    constraint_lower: Vector
    constraint_upper: Vector
    integer_variables: Indices = field(default_factory=lambda: np.zeros(0, np.int64))
    complementarity_rows: Indices = field(default_factory=lambda: np.zeros(0, np.int64))
    variable_suffixes: dict[str, Suffix] = field(default_factory=dict)
    constraint_suffixes: dict[str, Suffix] = field(default_factory=dict)
    objective_suffixes: dict[str, Suffix] = field(default_factory=dict)
    problem_suffixes: dict[str, Suffix] = field(default_factory=dict)
    linear_terms: LinearTerms
    records: Records
    expression_starts: Indices  # each function's first record; -1 if it has none
    definition_starts: Indices  # each defined variable's first record
    imports: Imports = Imports({}, {})
    variable_names: Sequence[str] | None = None  # from a .col file beside the model
    constraint_names: Sequence[str] | None = None  # from a .row file

    @property
    def variable_count(self) -> int:
        return self.start.size

    @property
    def constraint_count(self) -> int:
        return self.constraint_lower.size
