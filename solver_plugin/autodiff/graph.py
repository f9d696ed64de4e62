"""The form in which functions are evaluated: a polynomial of degree two plus a graph of operators."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver_plugin.arrays import Indices, Vector
from solver_plugin.nl.model import LinearTerms

# Unsigned, so that a kernel does not test each index for Python's counting from the end.
Positions = NDArray[np.uint32]


class Graph(NamedTuple):
    """Nodes 0 to n - 1 are the variables and node n is the constant zero. The others follow their operands.

    The operands of node k are weights[e] * (value of children[e]) + offsets[e], for the edges e
    from starts[k] to starts[k + 1].
    """

    operators: NDArray[np.uint8]
    starts: Positions
    children: Positions
    weights: Vector
    offsets: Vector


class Monomials(NamedTuple):
    """Terms coefficient * x[first] * x[second] of the rows. The index n stands for the number one."""

    rows: Indices
    first: Indices
    second: Indices
    coefficients: Vector


class Expressions(NamedTuple):
    """Each function is the sum of its linear terms, its monomials and its root. The objective is the last."""

    linear: LinearTerms
    monomials: Monomials
    graph: Graph
    roots: Indices  # the constant zero for a function that needs no node
    variable_count: int
