"""The graph's calls of external functions. They are made from Python, between sweeps of the kernels.

A call's first operand is the number of its function, and the others are its arguments. A string is a node
whose one operand is its key in the model's table.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from solver_plugin.arrays import Indices, Vector
from solver_plugin.autodiff.graph import Graph
from solver_plugin.autodiff.sweeps import LocalDerivatives, find_call_depths, sweep_values
from solver_plugin.errors import SolverInputError
from solver_plugin.external.protocol import Binder, Function, Site
from solver_plugin.memory import check_fits
from solver_plugin.nl import opcodes
from solver_plugin.nl.model import Imports

_LONGEST_REPORT = 400
_BYTES_FOR_PAIR = 150  # of arguments: their indices here, and their terms in the Hessian's plan


def brief(report: str) -> str:
    """A function's own words, fit to end a sentence."""
    return "".join(filter(str.isprintable, " ".join(report.split())))[:_LONGEST_REPORT].rstrip(".")


def _chain(*factors: Vector) -> Vector:
    """A product in which an exact zero beats infinity and NaN, as in the kernels."""
    stacked = np.array(factors)
    with np.errstate(all="ignore"):
        return np.where((stacked == 0.0).any(axis=0), 0.0, stacked.prod(axis=0))


class Calls:
    """The numeric arguments of all calls lie end to end, and so do their derivatives."""

    def __init__(self, graph: Graph, zero: int, imports: Imports, binder: Binder) -> None:
        self._graph, self._zero, self._imports, self._binder = graph, zero, imports, binder
        nodes, depths = np.flatnonzero(graph.operators == opcodes.CALL), np.zeros(graph.operators.size, int)
        find_call_depths(graph, zero, depths)
        self.nodes = nodes = nodes[np.argsort(depths[nodes], kind="stable")]
        self._level_ends = np.cumsum(np.bincount(depths[nodes])[1:]).tolist()
        is_number = graph.operators[graph.children] != opcodes.STRING
        edges = [np.arange(graph.starts[node] + 1, graph.starts[node + 1]) for node in nodes]
        edges = [each[is_number[each]] for each in edges]
        counts = np.array([each.size for each in edges])
        pair_counts = counts * (counts + 1) // 2
        check_fits(
            _BYTES_FOR_PAIR * int(pair_counts.sum()), "The second derivatives of the external functions"
        )
        self._starts, self._pair_starts = (np.append(0, each.cumsum()) for each in (counts, pair_counts))
        self._edges = np.concatenate(edges)
        triangles = {count: np.array(np.tril_indices(count)) for count in set(counts.tolist())}
        self._pair_edges = np.hstack([each[triangles[each.size]] for each in edges])
        self._pair_nodes = nodes.repeat(pair_counts)
        self._owners = np.arange(nodes.size).repeat(counts)
        self._numbers, self._first = np.zeros((2, self._edges.size))
        self._second = np.zeros(self._pair_nodes.size)
        self._defined = np.zeros(nodes.size, dtype=np.bool_)
        self.last_report = ""
        self.functions  # noqa: B018  (a function that is missing is reported now)

    def __getstate__(self) -> dict[str, Any]:
        """A bound function holds addresses, so a copy binds its own."""
        return {name: item for name, item in vars(self).items() if name != "functions"}

    @cached_property
    def functions(self) -> list[Function]:
        return [self._binder(self._site(call)) for call in range(self.nodes.size)]

    def _site(self, call: int) -> Site:
        graph, node = self._graph, self.nodes[call]
        number = int(graph.offsets[graph.starts[node]])
        if number not in self._imports.names:
            raise SolverInputError(f"The model calls function {number}, which it does not declare.")
        numbers, pairs = slice(*self._starts[call : call + 2]), slice(*self._pair_starts[call : call + 2])
        arrays = self._numbers[numbers], self._first[numbers], self._second[pairs]
        return Site(self._imports.names[number], self.constants(node), *arrays)

    def constants(self, node: int) -> tuple[str | float | None, ...]:
        def constant(edge: int) -> str | float | None:
            child = graph.children[edge]
            if graph.operators[child] == opcodes.STRING:
                return self._imports.strings[int(graph.offsets[graph.starts[child]])]
            return float(graph.offsets[edge]) if child == self._zero else None

        graph = self._graph
        return tuple(map(constant, range(graph.starts[node] + 1, graph.starts[node + 1])))

    def sweep_values(self, values: Vector) -> None:
        """Calls of equal depth do not depend on each other, so one sweep gives all their arguments."""
        graph, functions, stale, start = self._graph, self.functions, self._zero + 1, 0
        for stop in self._level_ends:
            nodes, span = self.nodes[start:stop], slice(self._starts[start], self._starts[stop])
            sweep_values(graph, stale, int(nodes[-1]), values)
            edges = self._edges[span]
            with np.errstate(all="ignore"):
                self._numbers[span] = (
                    graph.weights[edges] * values[graph.children[edges]] + graph.offsets[edges]
                )
            self._defined[start:stop] = True
            self._defined[self._owners[span][~np.isfinite(self._numbers[span])]] = False
            pairs = zip(functions[start:stop], self._defined[start:stop].tolist(), strict=True)
            values[nodes] = [function.value() if defined else math.nan for function, defined in pairs]
            self._defined[start:stop] = np.isfinite(values[nodes])
            for call in start + np.flatnonzero(~self._defined[start:stop]):
                if functions[call].error:
                    self.last_report = f"{functions[call].name} reported: {brief(functions[call].error)}"
            stale, start = int(nodes[0]) + 1, stop
        sweep_values(graph, stale, values.size, values)

    def differentiate(self, bases: Indices, local: LocalDerivatives) -> None:
        """Store each call's derivatives by its children, from which the kernel goes on."""
        self._first[:] = np.where(self._defined[self._owners], 0.0, math.nan)
        self._second[:] = 0.0
        for call in self._differentiable(bases):
            self.functions[call].differentiate()
        local.partials[self._edges] = _chain(self._first, self._graph.weights[self._edges])

    def terms(self, bases: Indices) -> tuple[Indices, Indices, Indices, Indices]:
        """For each second derivative: its node, the bases of its two arguments, and whether they are two."""
        larger, smaller = self._pair_edges
        a, b = bases[self._graph.children[self._pair_edges]]
        return self._pair_nodes, a, b, larger != smaller

    def curvatures(self, bases: Indices, slopes: Vector) -> Vector:
        """The second derivatives by those bases."""
        for call in self._differentiable(bases):
            self.functions[call].differentiate_twice()
        graph, edges = self._graph, self._pair_edges
        return _chain(self._second, *graph.weights[edges], *slopes[graph.children[edges]])

    def _differentiable(self, bases: Indices) -> list[int]:
        return np.flatnonzero(self._defined & (bases[self.nodes] != self._zero)).tolist()

    def function_at(self, node: int) -> Function:
        return self.functions[int((self.nodes == node).argmax())]
