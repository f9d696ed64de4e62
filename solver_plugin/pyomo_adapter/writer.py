"""Pyomo's .nl writer, without a fault that changes the model.

Pyomo 6.11 writes a named expression that comes down to c * x, such as (x - 0) / 4, as x from its second use
on. The mend rests on the writer's internals. Where those have changed, the writer is used as it is.
"""

from typing import Any, TextIO

from pyomo.repn.plugins import nl_writer


class _NamedExpressions(dict):
    """The writer's cache. It denies having such an expression, which is then read again at each use."""

    def __contains__(self, key: object) -> bool:
        if (entry := self.get(key)) is None:
            return False
        _, terms, (*_, is_substituted) = entry
        return not (is_substituted and terms.linear and list(terms.linear.values()) != [1])


def write_model(model: Any, stream: TextIO, **settings: Any) -> Any:
    """Pyomo's NLWriterInfo."""
    writer = nl_writer.NLWriter()
    try:
        inner = nl_writer._NLWriter_impl(stream, None, None, writer.config(settings))
        is_known = inner.subexpression_cache is inner.visitor.subexpression_cache
    except (AttributeError, TypeError):
        is_known = False
    if not is_known:
        return writer.write(model, stream, **settings)
    inner.subexpression_cache = inner.visitor.subexpression_cache = _NamedExpressions()
    with inner:
        return inner.write(model)
