"""Translate expressions in prefix order to monomials and a graph, with a stack of tasks for recursion.

Sums and constant factors dissolve into the weights of edges. At the top of a row, linear terms become
monomials, and so does a variable times a linear sum. Other products and squares of sums are not
expanded: (x - 1e8)**2 would lose every digit. A defined variable that is used once is written in
place; otherwise it is one shared node.
"""

from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Indices, Mask, Vector
from solver_plugin.autodiff.graph import Expressions, Graph, Monomials
from solver_plugin.compilation import lean_kernel, subroutine
from solver_plugin.nl import opcodes
from solver_plugin.nl.model import NlModel, Records

# What a task does with its expressions. An action from 0 to n adds them, times that variable, to the
# row; the action n, for the number one, is the top of the row.
_ADD, _OPERAND, _CLOSE_OPERAND, _CLOSE_NODE, _CLOSE_DEFINITION = range(-1, -6, -1)
# The slots of _Work.counts. The open node owns the pending edges from _FLOOR on.
_TASKS, _PENDING, _FLOOR, _NODES, _MONOMIALS, _ROW = range(6)
_UNBUILT, _IN_PLACE = -1, -2


class _Work(NamedTuple):
    zero: int  # the number of variables, which is the node of the constant zero
    counts: Indices
    tasks: Indices  # rows of (action, first record, end of the records)
    task_weights: Vector
    pending_children: Indices
    pending_weights: Vector
    pending_offsets: Vector


class _Spans(NamedTuple):
    ends: Indices  # where the expression that starts at a record ends
    affine: Mask
    definition_starts: Indices
    definition_nodes: Indices


def translate(model: NlModel) -> Expressions:
    records, zero = model.records, model.variable_count
    size, functions = records.codes.size, model.expression_starts.size
    definition_nodes = np.full(model.definition_starts.size, _UNBUILT)
    if definition_nodes.size:
        used = records.integers[records.codes == opcodes.VARIABLE]
        definition_nodes[np.bincount(used[used >= zero] - zero, minlength=definition_nodes.size) == 1] = (
            _IN_PLACE
        )
    expressions = _Spans(
        np.empty(size, np.int64), np.empty(size, np.bool_), model.definition_starts, definition_nodes
    )
    _measure_expressions(records, zero, expressions.ends, expressions.affine)

    # A record makes at most one node, one edge and three open tasks; so does each whole expression.
    room = int(np.count_nonzero(records.codes <= opcodes.VARIABLE)) + functions + definition_nodes.size + 1
    nodes = zero + 1 + room
    graph = Graph(
        np.full(nodes, opcodes.VARIABLE, np.uint8),
        np.zeros(nodes + 1, np.uint32),
        np.empty(2 * room, np.uint32),
        np.empty(2 * room),
        np.empty(2 * room),
    )
    rows, first, second, pending = np.empty((4, room), np.int64)
    monomials = Monomials(rows, first, second, np.empty(room))
    counts = np.array([0, 0, 0, zero + 1, 0, 0])
    tasks = np.empty((3 * room, 3), np.int64)
    work = _Work(zero, counts, tasks, np.empty(3 * room), pending, np.empty(room), np.empty(room))
    roots = np.full(functions, zero)
    _translate_rows(records, expressions, model.expression_starts, work, graph, monomials, roots)

    nodes, terms = counts[_NODES], counts[_MONOMIALS]
    lengths = (nodes, nodes + 1) + (graph.starts[nodes],) * 3
    graph = Graph._make(np.asarray(array)[:end].copy() for array, end in zip(graph, lengths, strict=True))
    monomials = Monomials._make(np.asarray(array)[:terms].copy() for array in monomials)
    return Expressions(model.linear_terms, monomials, graph, roots, zero)


@lean_kernel
def _measure_expressions(records: Records, variables: int, ends: Indices, affine: Mask) -> None:
    codes, integers, numbers = records
    for record in range(len(codes) - 1, -1, -1):
        code, end = codes[record], record + 1
        is_affine = code == opcodes.NUMBER or (code == opcodes.VARIABLE and integers[record] < variables)
        if code < opcodes.OPERATOR_COUNT:
            is_affine = code <= opcodes.MINUS or code == opcodes.NEGATE or code == opcodes.SUM
            if code == opcodes.TIMES:
                is_affine = codes[end] == opcodes.NUMBER or codes[ends[end]] == opcodes.NUMBER
            elif code == opcodes.DIVIDE:
                is_affine = codes[ends[end]] == opcodes.NUMBER and numbers[ends[end]] != 0.0
            for _ in range(integers[record]):
                is_affine &= affine[end]
                end = ends[end]
        ends[record] = end
        affine[record] = is_affine


@subroutine
def _push(work: _Work, action: int, start: int, stop: int, weight: float) -> None:
    top = work.counts[_TASKS]
    work.tasks[top, 0] = action
    work.tasks[top, 1] = start
    work.tasks[top, 2] = stop
    work.task_weights[top] = weight
    work.counts[_TASKS] = top + 1


@subroutine
def _open(work: _Work, closing: int, detail: int, weight: float, action: int, start: int, stop: int) -> None:
    """Collect the edges of a new node. Its closing task remembers the floor of the node around it."""
    _push(work, closing, detail, work.counts[_FLOOR], weight)
    work.counts[_FLOOR] = work.counts[_PENDING]
    _push(work, action, start, stop, 1.0)


@subroutine
def _add_edge(work: _Work, child: int, weight: float, offset: float, merge: bool) -> None:
    """In a sum, a constant shares an edge with its neighbour."""
    top = work.counts[_PENDING]
    if merge and top > work.counts[_FLOOR]:
        if work.pending_children[top - 1] == work.zero:
            top -= 1
            offset += work.pending_offsets[top]
        elif child == work.zero and work.pending_offsets[top - 1] == 0.0:
            work.pending_offsets[top - 1] = offset
            return
    work.pending_children[top] = child
    work.pending_weights[top] = weight
    work.pending_offsets[top] = offset
    work.counts[_PENDING] = top + 1


@subroutine
def _add_monomial(work: _Work, monomials: Monomials, first: int, second: int, coefficient: float) -> None:
    count = work.counts[_MONOMIALS]
    monomials.rows[count] = work.counts[_ROW]
    monomials.first[count] = first
    monomials.second[count] = second
    monomials.coefficients[count] = coefficient
    work.counts[_MONOMIALS] = count + 1


@subroutine
def _add_node(work: _Work, graph: Graph, operator: int) -> int:
    """Make a node of the open edges."""
    node, floor = work.counts[_NODES], work.counts[_FLOOR]
    edge = graph.starts[node] + 0
    for pending in range(floor, work.counts[_PENDING]):
        graph.children[edge] = work.pending_children[pending]
        graph.weights[edge] = work.pending_weights[pending]
        graph.offsets[edge] = work.pending_offsets[pending]
        edge += 1
    graph.operators[node] = operator
    graph.starts[node + 1] = edge
    work.counts[_NODES] = node + 1
    work.counts[_PENDING] = floor
    return node


@subroutine
def _close(
    work: _Work, graph: Graph, definition_nodes: Indices, action: int, detail: int, floor: int, weight: float
) -> None:
    """`detail` is the node's operator, or the index of the defined variable."""
    if action == _CLOSE_OPERAND and work.counts[_PENDING] == work.counts[_FLOOR] + 1:
        work.counts[_FLOOR] = floor  # the single edge is the operand
        return
    node = _add_node(work, graph, detail if action == _CLOSE_NODE else opcodes.SUM)
    work.counts[_FLOOR] = floor
    if action == _CLOSE_DEFINITION:
        definition_nodes[detail] = node
    _add_edge(work, node, weight, 0.0, action != _CLOSE_OPERAND)


@subroutine
def _scaled_variable(records: Records, record: int, variables: int) -> tuple[int, float]:
    """(i, c) if the expression is c * x[i]; otherwise i is -1."""
    codes, coefficient = records.codes, 1.0
    if codes[record] == opcodes.TIMES and codes[record + 1] == opcodes.NUMBER:
        coefficient = records.numbers[record + 1]
        record += 2
    if codes[record] == opcodes.VARIABLE and records.integers[record] < variables:
        return records.integers[record] + 0, coefficient
    return -1, coefficient


@subroutine
def _as_multiple(
    records: Records, expressions: _Spans, record: int, operator: int, action: int, zero: int
) -> tuple[int, float, int]:
    """Write a product, quotient or square as (operand, factor, action), or give the operand -1."""
    codes, numbers = records.codes, records.numbers
    left = record + 1
    right = left if operator == opcodes.SQUARE else expressions.ends[left]
    if operator == opcodes.DIVIDE:
        if codes[right] == opcodes.NUMBER and numbers[right] != 0.0:
            return left, 1.0 / numbers[right], action
        return -1, 0.0, action
    for _ in range(2):
        if codes[left] == opcodes.NUMBER:
            return right, numbers[left], action
        left, right = right, left
    for _ in range(2 if action == zero else 0):
        variable, coefficient = _scaled_variable(records, left, zero)
        if variable >= 0 and expressions.affine[right]:
            return right, coefficient, variable
        left, right = right, left
    return -1, 0.0, action


@subroutine
def _add_operator(
    records: Records, expressions: _Spans, work: _Work, record: int, action: int, weight: float
) -> None:
    operator, ends = records.codes[record] + 0, expressions.ends
    first, stop = record + 1, ends[record]
    if operator in (opcodes.POWER, opcodes.CONSTANT_POWER, opcodes.POWER_OF_CONSTANT):
        operator = opcodes.CONSTANT_POWER if records.codes[ends[first]] == opcodes.NUMBER else opcodes.POWER
        if operator == opcodes.CONSTANT_POWER and records.numbers[ends[first]] == 2.0:
            operator, stop = opcodes.SQUARE, ends[first]
    if operator in (opcodes.TIMES, opcodes.DIVIDE, opcodes.SQUARE):
        operand, factor, new_action = _as_multiple(records, expressions, record, operator, action, work.zero)
        if operand >= 0:
            _push(work, new_action, operand, ends[operand], weight * factor)
            return
    if operator == opcodes.NEGATE:
        _push(work, action, first, stop, -weight)
    elif operator > opcodes.MINUS and operator != opcodes.SUM:
        _open(work, _CLOSE_NODE, operator, weight, _OPERAND, first, stop)
    elif action == _ADD and weight != 1.0 and weight != -1.0:
        # Scaling each term before the subtraction would add noise to (x - y) / h.
        _open(work, _CLOSE_NODE, opcodes.SUM, weight, _ADD, record, stop)
    else:
        if operator == opcodes.MINUS:
            _push(work, action, ends[first], stop, -weight)
            stop = ends[first]
        _push(work, action, first, stop, weight)


@subroutine
def _add_leaf(
    records: Records,
    expressions: _Spans,
    work: _Work,
    monomials: Monomials,
    record: int,
    action: int,
    weight: float,
) -> None:
    zero = work.zero
    is_number = records.codes[record] == opcodes.NUMBER
    child = zero if is_number else records.integers[record] + 0
    if is_number:
        weight *= records.numbers[record]
    elif child >= zero:
        definition = child - zero
        child, start = expressions.definition_nodes[definition], expressions.definition_starts[definition]
        if child == _IN_PLACE:
            _push(work, action, start, expressions.ends[start], weight)
            return
        if child == _UNBUILT:
            _open(work, _CLOSE_DEFINITION, definition, weight, _ADD, start, expressions.ends[start])
            return
    # A row's constants stay beside their terms: the sum of 1 - cos(x[i]) is small, though its parts are not.
    if action == _ADD or (action == zero and child >= zero):
        _add_edge(work, child, 0.0 if is_number else weight, weight if is_number else 0.0, True)
    else:
        _add_monomial(work, monomials, child, action, weight)


@lean_kernel
def _translate_rows(
    records: Records,
    expressions: _Spans,
    expression_starts: Indices,
    work: _Work,
    graph: Graph,
    monomials: Monomials,
    roots: Indices,
) -> None:
    counts, ends, zero = work.counts, expressions.ends, work.zero
    for row in range(len(roots)):
        counts[_ROW] = row
        if expression_starts[row] >= 0:
            _push(work, zero, expression_starts[row], ends[expression_starts[row]], 1.0)
        while counts[_TASKS] > 0:
            top = counts[_TASKS] = counts[_TASKS] - 1
            action, record, stop = work.tasks[top, 0], work.tasks[top, 1], work.tasks[top, 2]
            weight = work.task_weights[top]
            if action <= _CLOSE_OPERAND:
                _close(work, graph, expressions.definition_nodes, action, record, stop, weight)
            elif record < stop:
                if ends[record] < stop:
                    _push(work, action, ends[record], stop, weight)
                if action == _OPERAND:
                    _open(work, _CLOSE_OPERAND, 0, 1.0, _ADD, record, ends[record])
                elif records.codes[record] < opcodes.OPERATOR_COUNT:
                    _add_operator(records, expressions, work, record, action, weight)
                else:
                    _add_leaf(records, expressions, work, monomials, record, action, weight)
        if counts[_PENDING] == 1 and work.pending_children[0] == zero:
            _add_monomial(work, monomials, zero, zero, work.pending_offsets[0])
            counts[_PENDING] = 0
        elif counts[_PENDING] > 0:
            roots[row] = _add_node(work, graph, opcodes.SUM)
