"""Which of a list of expressions read each parameter, fixed variable and named expression."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from pyomo.common.numeric_types import native_types

_CONSTANT, _OPERATION, _NAMED, _VARIABLE, _PARAMETER = range(5)


class _Kinds(dict[type, int]):
    """Asking each node what it is would take most of the time, so each class is asked once."""

    def learn(self, node: Any) -> int:
        if type(node) in native_types or not hasattr(node, "is_expression_type"):
            kind = _CONSTANT
        elif node.is_named_expression_type():
            kind = _NAMED
        elif node.is_expression_type():
            kind = _OPERATION
        else:
            kind = _VARIABLE if node.is_variable_type() else _PARAMETER
        self[type(node)] = kind
        return kind


_KINDS = _Kinds()


class Readers:
    def __init__(self, expressions: Iterable[Any]) -> None:
        self.constants: dict[int, Any] = {}  # parameters and fixed variables, by id
        self.named: dict[int, Any] = {}
        self._readers: dict[int, set[int]] = defaultdict(set)  # positions in the list
        self._named_readers: dict[int, set[int]] = defaultdict(set)  # ids of named expressions
        self._unread: list[Any] = []
        for position, expression in enumerate(expressions):
            self._scan(expression, position, self._readers)
        while self._unread:
            named = self._unread.pop()
            self._scan(named.expr, id(named), self._named_readers)

    def _scan(self, expression: Any, reader: int, readers: dict[int, set[int]]) -> None:
        stack = [expression]
        while stack:
            node = stack.pop()
            kind = _KINDS.get(type(node))
            if kind is None:
                kind = _KINDS.learn(node)
            if kind == _OPERATION:
                stack.extend(node.args)
            elif kind == _PARAMETER or (kind == _VARIABLE and node.fixed):
                self.constants[id(node)] = node
                readers[id(node)].add(reader)
            elif kind == _NAMED:
                if id(node) not in self.named:
                    self.named[id(node)] = node
                    self._unread.append(node)
                readers[id(node)].add(reader)

    def of(self, sources: Iterable[int]) -> set[int]:
        """The positions of the expressions that read any of these ids, directly or through named ones."""
        reached = set(sources)
        stack = list(reached)
        while stack:
            further = self._named_readers.get(stack.pop(), set()) - reached
            reached |= further
            stack.extend(further)
        return set().union(*(self._readers.get(source, ()) for source in reached))
