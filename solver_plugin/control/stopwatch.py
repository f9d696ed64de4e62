"""Where the seconds of a solve go."""

import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

Target = TypeVar("Target")


class Stopwatch:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}

    def timed(self, phase: str, function: Callable[..., Any]) -> Callable[..., Any]:
        seconds = self.seconds
        seconds.setdefault(phase, 0.0)

        def call(*arguments: Any) -> Any:
            started = time.perf_counter()
            try:
                return function(*arguments)
            finally:
                seconds[phase] += time.perf_counter() - started

        return call

    def watching(self, target: Target, **phases: str) -> Target:
        """A stand-in for the target that books the time of each named method to a phase."""
        methods = {name: self.timed(phase, getattr(target, name)) for name, phase in phases.items()}
        return cast(Target, _StandIn(target, methods))


class _StandIn:
    def __init__(self, target: object, methods: dict[str, Callable[..., Any]]) -> None:
        self.__dict__.update(methods)
        self._target = target

    def __getattr__(self, name: str) -> Any:
        return getattr(self._target, name)
