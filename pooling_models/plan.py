"""The result of planning, as users get it."""

import html
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from plant_io import InputError
from plant_io.report import how_read
from plant_io.report.files import check_report
from plant_io.report.spreadsheets import write_workbook
from pooling_models.daily.next_input import write_next_input
from pooling_models.daily.rolling import rolled_network
from pooling_models.findings import Findings
from pooling_models.network.data import Network
from pooling_models.network.operating import with_decisions
from pooling_models.programs.expanded import Expanded
from pooling_models.programs.state import state_at
from pooling_models.report.blend_sheets import blend_sheets
from pooling_models.report.record import record_of
from pooling_models.report.summary import headline, print_summary, summary_tables
from pooling_models.report.tables import tables_of
from pooling_models.schedule.decisions import Decisions
from pooling_models.simulation import Simulation
from solver_plugin.arrays import Vector

FILE_NAMES = ("plan.xlsx", "plan.html", "blend_sheets.html")
_RELAXED = "This plan is for the relaxed limits that plan.html lists. It does not meet the limits as given."
_NOTEBOOK_ROWS = 20


class Plan:
    """What `plan_blend` returns."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings

    @property
    def network(self) -> Network:
        return self._findings.given

    @property
    def status(self) -> str:
        """`optimal` (proved) or `feasible` when there is a plan that the simulation has passed.

        Without one it is `infeasible` (proved), `unbounded`, `time_limit`, `interrupted` or `failed`. A plan
        that was typed, and that misses a limit, is `broken`.
        """
        return self._findings.status

    @property
    def message(self) -> str:
        return self._findings.message

    @property
    def notes(self) -> list[str]:
        """Remarks on the input and the result."""
        return self._findings.notes

    @property
    def profit(self) -> float | None:
        return self._findings.profit

    @property
    def margin(self) -> float | None:
        """The profit less the opening stock, at the value that the closing stock is credited with."""
        return self._findings.margin

    @property
    def cost_of_rules(self) -> float | None:
        """How much more the best plan that was found without the rules of operation earns."""
        return self._findings.cost_of_rules

    @property
    def bound(self) -> float | None:
        """No plan earns more."""
        return self._findings.bound

    @property
    def gap(self) -> float | None:
        """What may be left to gain, as a fraction of the larger in size of the profit and the bound."""
        return self._findings.gap

    @property
    def stopped_by(self) -> str:
        """What ended the search: `gap`, `stall`, `attempts`, `time_limit`, `interrupted` or `unbounded`."""
        return self._findings.stopped_by

    @property
    def attempts(self) -> int:
        return self._findings.attempts

    @cached_property
    def relaxed(self) -> "Plan | None":
        """Where there is no plan: the one under the least change of the limits, if that was found."""
        return Plan(self._findings.relaxed) if self._findings.relaxed else None

    @property
    def seconds(self) -> float:
        return self._findings.seconds

    @property
    def flows(self) -> Vector | None:
        """An array [period, arc], as `simulate` takes it."""
        return self._findings.simulation.flows.copy() if self._findings.simulation else None

    @cached_property
    def tables(self) -> dict[str, Any]:
        """pandas DataFrames by name; docs/blending-results.md lists them."""
        return tables_of(self._findings)

    def model(self, *, all_qualities: bool = False) -> Any:
        """The network's Pyomo model, as `build_model` makes it, started at this plan.

        Any yes-or-no decisions are fixed as in the plan, and their costs are a constant of the profit.
        """
        from pooling_models.model import build_model
        from pooling_models.programs.loading import load_state

        if (simulation := self._findings.simulation) is None:
            return build_model(self.network, all_qualities=all_qualities)
        expanded = Expanded(self.network)
        decisions = Decisions(expanded)
        opened = decisions.on_grid(decisions.widened(simulation.used.ravel()[decisions.arcs]))
        model = build_model(with_decisions(expanded.network, opened), all_qualities=all_qualities)
        if constant := simulation.money["fixed costs"] + simulation.money["changeovers"]:
            model.profit.expr += constant
        load_state(model, expanded, state_at(expanded, expanded.scaled_flows(simulation.flows)))
        return model

    def to_dict(self) -> dict[str, Any]:
        """What `ipfilter blend --json` prints, less `files`."""
        return record_of(self._findings)

    def print_summary(self) -> None:
        print_summary(self._findings, self.tables)

    def save(self, folder: str | PathLike[str]) -> list[Path]:
        """Write plan.xlsx, plan.html and blend_sheets.html into the folder, and return their paths.

        Without a plan, the first two hold the advice. The relaxed plan's files begin with `relaxed_`.
        """
        relaxed = self.relaxed._save(Path(folder), "relaxed_", _RELAXED) if self.relaxed else []
        return [*self._save(Path(folder), "", ""), *relaxed]

    def _save(self, folder: Path, prefix: str, warning: str) -> list[Path]:
        from pooling_models.report.page import page_of  # Matplotlib takes a while to load

        findings, source = self._findings, self._findings.source
        pages = [page_of(findings, self.tables, warning)]
        pages += [blend_sheets(findings, self.tables, warning)] if findings.simulation else []
        paths = [folder / f"{prefix}{name}" for name in FILE_NAMES[: 1 + len(pages)]]
        inputs = [source] if source and source.is_file() else []
        sheets = {
            name: table
            for name, table in self.tables.items()
            if len(table) or name not in ("missed", "violations")
        }
        check_report(paths, inputs)
        write_workbook(paths[0], sheets | how_read.sheet(self.network.how_read), inputs=inputs)
        for page, path in zip(pages, paths[1:], strict=True):
            page.save(path, inputs=inputs)
        return paths

    def rolled(self, periods: int = 1) -> Network:
        """The network after the first `periods` of this plan have been run."""
        return rolled_network(self.network, self._simulation_to_roll(), periods)

    def roll(self, path: str | PathLike[str], periods: int = 1) -> list[str]:
        """Write that network as a new file or folder, in the input's own layout if it has the same form.

        Returns notes on what could not be kept.
        """
        self._simulation_to_roll()
        return write_next_input(self._findings, periods, Path(path))

    def _simulation_to_roll(self) -> Simulation:
        if self._findings.simulation is None:
            raise InputError(
                "There is no plan to roll forward. Mend the limits first, or roll the relaxed plan."
            )
        return self._findings.simulation

    def __repr__(self) -> str:
        return f"Plan(status={self.status!r}, profit={self.profit}, bound={self.bound})"

    def _repr_html_(self) -> str:
        figures = ", ".join(f"{label}: {value}" for label, value in headline(self._findings).items())
        parts = [f"<p>{html.escape(text)}</p>" for text in (self.message, figures, *self.notes)]
        for title, frame in summary_tables(self._findings, self.tables).items():
            table = frame.head(_NOTEBOOK_ROWS).to_html(index=False, na_rep="")
            parts.append(f"<h4>{html.escape(title)}</h4>{table}")
        return "".join(parts)


def findings_of(plan: Plan) -> Findings:
    return plan._findings
