"""The result of planning, as users get it."""

import html
from os import PathLike
from pathlib import Path
from typing import Any

from plant_io.report import how_read
from pooling_models.network.data import Network
from pooling_models.outcome import Outcome
from pooling_models.programs.expanded import Expanded
from pooling_models.programs.state import state_at
from pooling_models.report.record import record_of
from pooling_models.report.summary import headline, print_summary, summary_tables
from solver_plugin.arrays import Vector

WORKBOOK_NAME, PAGE_NAME = "plan.xlsx", "plan.html"
_NOTEBOOK_ROWS = 20


class Plan:
    """What `plan_blend` returns."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome

    @property
    def network(self) -> Network:
        return self._outcome.network

    @property
    def status(self) -> str:
        """`optimal` (proved) or `feasible` when there is a plan that the simulation has passed.

        Without one it is `infeasible` (proved), `unbounded`, `time_limit`, `interrupted` or `failed`.
        """
        return self._outcome.status

    @property
    def message(self) -> str:
        return self._outcome.message

    @property
    def notes(self) -> list[str]:
        """Remarks on the input and the result."""
        return self._outcome.notes

    @property
    def profit(self) -> float | None:
        return self._outcome.profit

    @property
    def bound(self) -> float | None:
        """No plan earns more."""
        return self._outcome.bound

    @property
    def gap(self) -> float | None:
        """What may be left to gain, as a fraction of the larger in size of the profit and the bound."""
        return self._outcome.gap

    @property
    def stopped_by(self) -> str:
        """What ended the search: `gap`, `stall`, `time_limit`, `interrupted` or `unbounded`."""
        return self._outcome.stopped_by

    @property
    def seconds(self) -> float:
        return self._outcome.seconds

    @property
    def flows(self) -> Vector | None:
        """An array [period, arc], as `simulate` takes it."""
        return self._outcome.simulation.flows.copy() if self._outcome.simulation else None

    @property
    def tables(self) -> dict[str, Any]:
        """pandas DataFrames by name; docs/blending.md lists them."""
        return self._outcome.tables

    def model(self, *, all_qualities: bool = False) -> Any:
        """The network's Pyomo model, as `build_model` makes it, started at this plan."""
        from pooling_models.model import build_model
        from pooling_models.programs.loading import load_state

        model = build_model(self.network, all_qualities=all_qualities)
        if (flows := self.flows) is not None:
            expanded = Expanded(self.network)
            load_state(model, expanded, state_at(expanded, expanded.scaled_flows(flows)))
        return model

    def to_dict(self) -> dict[str, Any]:
        """What `ipfilter blend --json` prints, less `files`."""
        return record_of(self._outcome)

    def print_summary(self) -> None:
        print_summary(self._outcome)

    def save(self, folder: str | PathLike[str]) -> list[Path]:
        """Write plan.xlsx and plan.html into the folder, and return their paths."""
        from plant_io.report.spreadsheets import write_workbook
        from pooling_models.report.page import page_of

        paths, page = [Path(folder) / WORKBOOK_NAME, Path(folder) / PAGE_NAME], page_of(self._outcome)
        source = self._outcome.source
        inputs = [source] if source and source.is_file() else []
        write_workbook(paths[0], self.tables | how_read.sheet(self.network.how_read), inputs=inputs)
        page.save(paths[1], inputs=inputs)
        return paths

    def __repr__(self) -> str:
        return f"Plan(status={self.status!r}, profit={self.profit}, bound={self.bound})"

    def _repr_html_(self) -> str:
        figures = ", ".join(f"{label}: {value}" for label, value in headline(self._outcome).items())
        parts = [f"<p>{html.escape(text)}</p>" for text in (self.message, figures, *self.notes)]
        for title, frame in summary_tables(self._outcome).items():
            table = frame.head(_NOTEBOOK_ROWS).to_html(index=False, na_rep="")
            parts.append(f"<h4>{html.escape(title)}</h4>{table}")
        return "".join(parts)
