"""Write small .nl files from nested tuples, in text or binary: the inputs of the fuzzer and of tests.

An expression is a number, a variable such as "v3", (opcode, operand, ...), or a call of an external
function, ("f", its number, argument, ...), whose arguments may be bytes.
"""

import math
import random
import struct
from collections.abc import Iterator, Sequence
from typing import Any

from solver_plugin.nl import opcodes

Expression = Any
Line = tuple[Any, ...]  # a letter (or ""), then fields: int, float, or str for a name


def expression_lines(expression: Expression) -> Iterator[Line]:
    pending = [expression]
    while pending:
        item = pending.pop()
        if isinstance(item, str):
            yield "v", int(item[1:])
        elif isinstance(item, bytes):
            yield "h", item.decode()
        elif isinstance(item, tuple) and item[0] == "f":
            yield "f", item[1], len(item) - 2
            pending.extend(reversed(item[2:]))
        elif isinstance(item, tuple):
            yield "o", item[0]
            if item[0] in opcodes.LIST_NAMES:
                yield "", len(item) - 1
            pending.extend(reversed(item[1:]))
        else:
            yield "n", float(item)


def write_nl(
    variables: int,
    objective: Expression | None = None,
    constraints: Sequence[Expression] = (),
    definitions: Sequence[Expression] = (),
    *,
    bounds: Sequence[Line] | None = None,
    limits: Sequence[Line] | None = None,
    extra: Sequence[Line] = (),
    maximize: bool = False,
    byte_order: str = "",
) -> bytes:
    """Text if `byte_order` is empty, else binary: "<" or ">". Variables are free and rows are = 0."""
    objectives = [] if objective is None else [objective]
    lines: list[Line] = []
    for index, expression in enumerate(definitions):
        lines += [("V", variables + index, 0, 0), *expression_lines(expression)]
    for index, expression in enumerate(constraints):
        lines += [("C", index), *expression_lines(expression)]
    for expression in objectives:
        lines += [("O", 0, int(maximize)), *expression_lines(expression)]
    lines += [("r",), *(limits or [("4", 0.0)] * len(constraints)), ("b",), *(bounds or [("3",)] * variables)]
    header = (
        f"{'b' if byte_order else 'g'}3 1 1 0\n {variables} {len(constraints)} {len(objectives)} 0 0\n"
        f" {len(constraints)} {len(objectives)}\n 0 0\n {variables} {variables} {variables}\n"
        f" 0 0 {2 if byte_order == '>' else 1} 1\n 0 0 0 0 0\n 0 0\n 0 0\n {len(definitions)} 0 0 0 0\n"
    )
    return header.encode() + b"".join(_encode(line, byte_order) for line in [*lines, *extra])


def _encode(line: Line, byte_order: str) -> bytes:
    letter, *fields = line
    if not byte_order and letter == "h":
        return f"h{len(fields[0])}:{fields[0]}\n".encode()
    if not byte_order:
        return f"{letter}{' ' * letter.isdigit()}{' '.join(map(str, fields))}\n".encode()
    parts = [letter.encode()]
    for field in fields:
        if isinstance(field, str):
            parts += [struct.pack(f"{byte_order}i", len(field)), field.encode()]
        else:
            parts.append(struct.pack(byte_order + ("i" if isinstance(field, int) else "d"), field))
    return b"".join(parts)


def random_expression(
    source: random.Random, variables: int, depth: int, operators: Sequence[int]
) -> Expression:
    if depth == 0 or source.random() < 0.15:
        if source.random() < 0.75:
            return f"v{source.randrange(variables)}"
        return source.choice([0.0, 1.0, 2.0, -1.0, source.uniform(-2, 2), math.pi])
    operator = source.choice(operators)
    count = int(opcodes.OPERAND_COUNTS[operator])
    if count == opcodes.LISTED:
        count = source.choice([1, 2, 3, 30])
    depth = depth - 1 if count < 30 else min(depth - 1, 1)
    return operator, *(random_expression(source, variables, depth, operators) for _ in range(count))


def random_functions(
    source: random.Random, variables: int, operators: Sequence[int]
) -> tuple[Expression, list[Expression], list[Expression]]:
    """An objective, constraints, and defined variables, which are used never, once or often."""
    definitions = [
        random_expression(source, variables + index, 2, operators) for index in range(source.randrange(8))
    ]
    objective, *constraints = (
        random_expression(source, variables + len(definitions), 4, operators)
        for _ in range(source.randint(1, 4))
    )
    return objective, constraints, definitions
