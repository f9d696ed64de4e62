"""Passes over the graph: values, local derivatives and adjoints.

A node whose operands all depend on one earlier node, as in sin(u) * u**2, has the gradient of that
node, its *base*, times a number, its *slope*. Only nodes that are their own base store a gradient.
"""

import math
from typing import NamedTuple

from solver_plugin.arrays import Indices, Mask, Vector
from solver_plugin.autodiff.graph import Graph
from solver_plugin.autodiff.operators import (
    IS_CHOICE,
    IS_STEP,
    binary_derivatives,
    operator_value,
    times,
    unary_derivatives,
)
from solver_plugin.compilation import lean_kernel, subroutine
from solver_plugin.nl import opcodes


class LocalDerivatives(NamedTuple):
    partials: Vector  # of each edge's node by its child
    base_partials: Vector  # of each edge's node by its child's base
    slopes: Vector  # of each node by its base
    curvatures: Vector  # three for each node after the zero: by its operands' bases (a, a), (a, b), (b, b)


@lean_kernel
def find_bases(graph: Graph, zero: int, is_root: Mask, bases: Indices, is_linear: Mask) -> None:
    """The base of a node with no derivatives is the constant zero. A root is always its own base."""
    for node in range(zero + 1, len(bases)):
        operator, base = graph.operators[node], zero
        linear = operator == opcodes.SUM
        for edge in range(graph.starts[node], graph.starts[node + 1]):
            child = graph.children[edge]
            linear &= is_linear[child]
            if bases[child] != zero and bases[child] != base and not IS_STEP[operator]:
                base = bases[child] if base == zero else node
        bases[node] = node if is_root[node] else base
        is_linear[node] = linear


@subroutine
def _operand(graph: Graph, values: Vector, edge: int) -> float:
    return graph.weights[edge] * values[graph.children[edge]] + graph.offsets[edge]


@subroutine
def _chosen_edge(graph: Graph, values: Vector, operator: int, start: int, stop: int) -> int:
    """The operand that decides a choice. An undefined operand decides it, unless it does not matter."""
    chosen, best = start, _operand(graph, values, start)
    if operator in (opcodes.IF, opcodes.IMPLIES):
        return start if best != best else start + 1 if best != 0.0 else start + 2
    for edge in range(start, stop):
        operand = _operand(graph, values, edge)
        if operand != operand:
            chosen, best = edge, operand
        elif operator == opcodes.MINIMUM:
            if operand < best:
                chosen, best = edge, operand
        elif operator == opcodes.MAXIMUM:
            if operand > best:
                chosen, best = edge, operand
        elif (operand == 0.0) == (operator in (opcodes.AND, opcodes.ALL)):
            return edge
    return chosen


@lean_kernel
def find_call_depths(graph: Graph, zero: int, depths: Indices) -> None:
    """The most calls of external functions on a path down from each node."""
    for node in range(zero + 1, len(depths)):
        for edge in range(graph.starts[node], graph.starts[node + 1]):
            depths[node] = max(depths[node], depths[graph.children[edge]])
        depths[node] += graph.operators[node] == opcodes.CALL


@lean_kernel
def sweep_values(graph: Graph, first_node: int, end_node: int, values: Vector) -> None:
    """A call keeps the value that it was given."""
    operators, starts, children, weights, offsets = graph
    for node in range(first_node, end_node):
        operator, start, stop = operators[node] + 0, starts[node] + 0, starts[node + 1] + 0
        if operator == opcodes.SUM:
            value = 0.0
            for edge in range(start, stop):
                value = value + weights[edge] * values[children[edge]] + offsets[edge]
        elif operator == opcodes.TIMES:
            value = _operand(graph, values, start) * _operand(graph, values, start + 1)
        elif operator == opcodes.SQUARE:
            value = _operand(graph, values, start)
            value *= value
        elif IS_CHOICE[operator]:
            value = _operand(graph, values, _chosen_edge(graph, values, operator, start, stop))
            if IS_STEP[operator] and value == value:
                value = 1.0 if value != 0.0 else 0.0
        elif operator == opcodes.CALL:
            value = values[node]
        else:
            value = operator_value(
                operator, _operand(graph, values, start), _operand(graph, values, stop - 1)
            )
        values[node] = value


@subroutine
def _differentiate_smooth(
    graph: Graph, values: Vector, local: LocalDerivatives, node: int, slot: int
) -> float:
    """Store the derivatives of a node of one or two operands, and return the sum of its base partials."""
    operator, first, last = graph.operators[node] + 0, graph.starts[node] + 0, graph.starts[node + 1] - 1
    a, b, value = _operand(graph, values, first), _operand(graph, values, last), values[node]
    by_b, aa, ab, bb, scale = 0.0, 0.0, 0.0, 0.0, 1.0
    if operator == opcodes.TIMES:
        by_a, by_b, ab = b, a, 1.0
    elif operator == opcodes.SQUARE:
        by_a, aa = 2.0 * a, 2.0
    elif value != value:
        by_a = by_b = aa = ab = bb = math.nan
    elif first == last:
        by_a, aa, scale = unary_derivatives(operator, a, value)
    else:
        by_a, by_b, aa, ab, bb, scale = binary_derivatives(operator, a, b, value)
    slope_a = times(graph.weights[first], local.slopes[graph.children[first]])
    scaled_a = times(scale, slope_a)
    local.partials[first] = times(by_a, graph.weights[first])
    total = local.base_partials[first] = times(by_a, slope_a)
    local.curvatures[slot] = times(times(aa, scaled_a), scaled_a)
    if first != last:
        slope_b = times(graph.weights[last], local.slopes[graph.children[last]])
        scaled_b = times(scale, slope_b)
        local.partials[last] = times(by_b, graph.weights[last])
        local.base_partials[last] = times(by_b, slope_b)
        local.curvatures[slot + 1] = times(times(ab, scaled_a), scaled_b)
        local.curvatures[slot + 2] = times(times(bb, scaled_b), scaled_b)
        total += local.base_partials[last]
    return total


@lean_kernel
def sweep_derivatives(
    graph: Graph, zero: int, nodes: Indices, bases: Indices, values: Vector, local: LocalDerivatives
) -> None:
    """The local derivatives of `nodes`, which ascend. Those of the other nodes are constant."""
    for position in range(len(nodes)):
        node = nodes[position]
        operator, start, stop = graph.operators[node] + 0, graph.starts[node] + 0, graph.starts[node + 1] + 0
        if operator == opcodes.SUM or IS_CHOICE[operator]:
            chosen = -1 if operator == opcodes.SUM else _chosen_edge(graph, values, operator, start, stop)
            total = 0.0
            for edge in range(start, stop):
                local.partials[edge] = graph.weights[edge] if chosen < 0 or edge == chosen else 0.0
                local.base_partials[edge] = times(local.partials[edge], local.slopes[graph.children[edge]])
                total += local.base_partials[edge]
        elif operator == opcodes.CALL:  # its partials were given
            total = 0.0
            for edge in range(start, stop):
                local.base_partials[edge] = times(local.partials[edge], local.slopes[graph.children[edge]])
                total += local.base_partials[edge]
        else:
            total = _differentiate_smooth(graph, values, local, node, 3 * (node - zero - 1))
        local.slopes[node] = 1.0 if bases[node] == node else total


@lean_kernel
def sweep_adjoints(graph: Graph, nodes: Indices, partials: Vector, adjoints: Vector) -> None:
    """Pass the derivatives of a weighted sum of the roots down from `nodes` to their children."""
    for position in range(len(nodes) - 1, -1, -1):
        node = nodes[position]
        adjoint = adjoints[node]
        for edge in range(graph.starts[node], graph.starts[node + 1]):
            adjoints[graph.children[edge]] += times(adjoint, partials[edge])
