"""All that planning found. The reports read this; users get a `Plan`, which shows a part of it."""

from dataclasses import dataclass, field
from pathlib import Path

from plant_io import TableFormat
from pooling_models.advice.diagnosis import Advice
from pooling_models.economics.costs import opening_value
from pooling_models.economics.valuation import Valuation
from pooling_models.network.data import Network
from pooling_models.simulation import Simulation

_STOPS = {
    "gap": "that gap is small enough",
    "stall": "further attempts brought nothing",
    "attempts": "its attempts were used up",
    "time_limit": "the time limit was reached",
    "interrupted": "it was interrupted",
}


def percent(fraction: float) -> str:
    """Never rounds an open gap to zero."""
    return f"{fraction:.2%}" if fraction >= 5e-5 else f"{fraction:.4%}"


@dataclass(frozen=True)
class Findings:
    given: Network  # as the user gave it
    network: Network  # in plain form
    status: str
    stopped_by: str  # gap, stall, attempts, time_limit, interrupted or unbounded; checked for a typed plan
    seconds: float
    notes: list[str]
    bound: float | None = None  # no plan earns more
    attempts: int = 0
    simulation: Simulation | None = None
    valuation: Valuation = field(default_factory=Valuation)
    advice: Advice = field(default_factory=Advice)
    relaxed: "Findings | None" = None  # the plan under the advised changes
    source: Path | None = None  # the input, which a report must not replace
    table_format: TableFormat | None = None

    @property
    def profit(self) -> float | None:
        return self.simulation.profit + 0.0 if self.simulation else None

    @property
    def margin(self) -> float | None:
        return None if self.profit is None else self.profit - opening_value(self.network)

    @property
    def cost_of_rules(self) -> float | None:
        free = self.valuation.profit_without_rules
        return None if free is None or self.profit is None else max(free - self.profit, 0.0)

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
        meets = f"This plan meets every {'hard ' * bool(self.simulation and self.simulation.missed)}limit"
        if self.simulation and self.status == "broken":
            count = len(self.simulation.violations)
            return f"This plan breaks {count} of the limits and balances, so it cannot be run as it is."
        if self.status == "optimal":
            return "This plan is proved optimal."
        if self.profit is not None and self.stopped_by == "checked":
            return f"{meets}."
        if self.profit is not None and self.bound is not None:
            left = f"{self.money(self.bound - self.profit)} ({percent(self.gap or 0.0)})"
            return f"{meets}, and no plan earns more than {left} above it. {stop}"
        if self.profit is not None:
            return f"{meets}, but a better one may exist. {stop}"
        if self.status == "infeasible":
            return "No plan can meet all the limits (proved)."
        if self.status == "unbounded":
            return "The profit has no limit. Give a greatest supply, demand or flow on each profitable route."
        return f"No plan was found, though none is ruled out. {stop}"

    def money(self, amount: float) -> str:
        figure = f"{amount:,.2f}" if abs(amount) >= 10 or not amount else f"{amount:.4g}"
        return f"{figure} {self.network.currency}".strip()
