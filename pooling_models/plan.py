"""The result of planning."""

import html
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from pooling_models.diagnosis import Diagnosis
from pooling_models.marginal_values import MarginalValue
from pooling_models.network.data import Limit, Network
from pooling_models.programs.expanded import Expanded
from pooling_models.programs.state import state_at
from pooling_models.simulation import Simulation

_STOPS = {
    "stall": "further attempts brought nothing",
    "time_limit": "the time limit was reached",
    "interrupted": "it was interrupted",
}
WORKBOOK_NAME, PAGE_NAME = "plan.xlsx", "plan.html"


def percent(fraction: float) -> str:
    """Never rounds an open gap to zero."""
    return f"{fraction:.2%}" if fraction >= 5e-5 else f"{fraction:.4%}"


@dataclass(frozen=True)
class Plan:
    """`status` is `optimal` (proved) or `feasible` when there is a plan that the simulation has passed.

    Without one it is `infeasible` (proved), `unbounded`, `time_limit`, `interrupted` or `failed`.
    """

    network: Network = field(repr=False)
    status: str
    bound: float | None  # no plan earns more
    stopped_by: str  # gap, stall, time_limit, interrupted or unbounded
    seconds: float
    attempts: int
    simulation: Simulation | None = field(repr=False)
    marginal_values: dict[Limit, MarginalValue] | None = field(repr=False)
    diagnosis: Diagnosis | None = field(repr=False)
    notes: list[str]
    source: Path | None = field(default=None, repr=False)

    @property
    def profit(self) -> float | None:
        return self.simulation.profit + 0.0 if self.simulation else None

    @property
    def gap(self) -> float | None:
        """What may be left to gain, as a fraction of the larger in size of the profit and the bound."""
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
        """pandas DataFrames by name; docs/blending.md lists them."""
        from pooling_models.report.tables import tables_of

        return tables_of(self)

    def model(self, **options: bool) -> Any:
        """The network's Pyomo model, to extend, started at this plan. The options are `build_model`'s."""
        from pooling_models.model import build_model
        from pooling_models.programs.loading import load_state

        model = build_model(self.network, **options)
        if self.simulation:
            expanded = Expanded(self.network)
            load_state(model, expanded, state_at(expanded, expanded.scaled_flows(self.simulation.flows)))
        return model

    def save(self, folder: str | PathLike[str]) -> list[Path]:
        """Write plan.xlsx and plan.html into the folder, and return their paths."""
        from plant_io.report.spreadsheets import write_workbook
        from pooling_models.report.page import page_of

        paths, page = [Path(folder) / WORKBOOK_NAME, Path(folder) / PAGE_NAME], page_of(self)
        inputs = [self.source] if self.source and self.source.is_file() else []
        write_workbook(paths[0], self.tables, inputs=inputs)
        page.save(paths[1], inputs=inputs)
        return paths

    def _repr_html_(self) -> str:
        from pooling_models.report.summary import headline, summary_tables

        figures = ", ".join(f"{label}: {value}" for label, value in headline(self).items())
        parts = [f"<p>{html.escape(text)}</p>" for text in (self.message, figures, *self.notes)]
        for title, frame in summary_tables(self).items():
            parts.append(f"<h4>{html.escape(title)}</h4>{frame.head(20).to_html(index=False, na_rep='')}")
        return "".join(parts)
