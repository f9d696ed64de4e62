"""All that planning found. The reports read this; users get a `Plan`, which shows a part of it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pooling_models.diagnosis import Diagnosis
from pooling_models.marginal_values import MarginalValue
from pooling_models.network.data import Limit, Network
from pooling_models.simulation import Simulation

_STOPS = {
    "stall": "further attempts brought nothing",
    "time_limit": "the time limit was reached",
    "interrupted": "it was interrupted",
}


def percent(fraction: float) -> str:
    """Never rounds an open gap to zero."""
    return f"{fraction:.2%}" if fraction >= 5e-5 else f"{fraction:.4%}"


@dataclass(frozen=True)
class Outcome:
    network: Network
    status: str
    bound: float | None  # no plan earns more
    stopped_by: str  # gap, stall, time_limit, interrupted or unbounded
    seconds: float
    simulation: Simulation | None
    marginal_values: dict[Limit, MarginalValue] | None
    diagnosis: Diagnosis | None
    notes: list[str]
    source: Path | None  # the input, which a report must not replace

    @property
    def profit(self) -> float | None:
        return self.simulation.profit + 0.0 if self.simulation else None

    @property
    def gap(self) -> float | None:
        if self.profit is None or self.bound is None:
            return None
        if self.status == "optimal" and not self.profit:
            return 0.0
        return (self.bound - self.profit) / (max(abs(self.bound), abs(self.profit)) or 1.0)

    @property
    def message(self) -> str:
        stop = f"The search ended because {_STOPS.get(self.stopped_by, _STOPS['stall'])}."
        if self.status == "optimal":
            return "This plan is proved optimal."
        if self.profit is not None and self.bound is not None:
            left = f"{self.money(self.bound - self.profit)} ({percent(self.gap or 0.0)})"
            return f"This plan meets every limit, and no plan earns more than {left} above it. {stop}"
        if self.profit is not None:
            return f"This plan meets every limit, but a better one may exist. {stop}"
        if self.status == "infeasible":
            return "No plan can meet all the limits (proved)."
        if self.status == "unbounded":
            return "The profit has no limit. Give a greatest supply, demand or flow on each profitable route."
        return f"No plan was found, though none is ruled out. {stop}"

    def money(self, amount: float) -> str:
        figure = f"{amount:,.2f}" if abs(amount) >= 10 or not amount else f"{amount:.4g}"
        return f"{figure} {self.network.currency}".strip()

    @cached_property
    def tables(self) -> dict[str, Any]:
        from pooling_models.report.tables import tables_of

        return tables_of(self)
