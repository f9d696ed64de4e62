"""Numbers looked up by Pyomo component."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from solver_plugin.arrays import Indices, Vector
from solver_plugin.diagnosis.wording import listed


class Positions:
    """The place of each component in a list. Pyomo's variables cannot be keys of a dict."""

    def __init__(self, components: Sequence[Any]) -> None:
        self.components = components

    def __reduce__(self) -> tuple[type, tuple[Sequence[Any]]]:
        """Copied components have other ids."""
        return type(self), (self.components,)

    @functools.cached_property
    def by_id(self) -> dict[int, int]:
        return {id(component): index for index, component in enumerate(self.components)}

    def of(self, components: Sequence[Any]) -> Indices:
        """Raises KeyError if one of them is not in the list."""
        return np.array([self.by_id[id(component)] for component in components], dtype=np.int64)


class Values(Mapping[Any, float]):
    """A number for each component, as in `values[model.x]`."""

    def __init__(self, positions: Positions, numbers: Vector) -> None:
        self._positions = positions
        self._numbers = numbers

    def __getitem__(self, component: Any) -> float:
        index = self._positions.by_id.get(id(component))
        if isinstance(component, str):
            raise KeyError(f"Look up the component itself, as in model.find_component({component!r}).")
        if index is None:
            raise KeyError(f"{component} was not in the solve: it is fixed, inactive, unused or indexed.")
        return float(self._numbers[index])

    def __iter__(self) -> Iterator[Any]:
        return iter(self._positions.components)

    def items(self) -> Any:
        """A list, made with no look-ups."""
        return list(zip(self._positions.components, self._numbers.tolist(), strict=True))

    def __len__(self) -> int:
        return len(self._positions.components)

    def __repr__(self) -> str:
        def entry(index: int) -> str:
            return f"{self._positions.components[index].name}: {self._numbers[index]:.10g}"

        return f"{{{listed(range(len(self)), entry)}}}"
