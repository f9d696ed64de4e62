"""Plans compared, as users get them."""

from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from plant_io import InputError
from plant_io.report.files import check_report
from plant_io.report.spreadsheets import write_workbook
from plant_io.report.terminal import Terminal
from pooling_models.plan import Plan, findings_of
from pooling_models.report import comparison as report
from pooling_models.report.record import FORMAT_VERSION

FILE_NAMES = ("comparison.xlsx", "comparison.html")
_PRINTED_ROWS = 8


class Comparison:
    """What `compare_plans` and `plan_cases` return. `plans` has each by its name, the base first."""

    def __init__(self, plans: Mapping[str, Plan]) -> None:
        self.plans = dict(plans)
        self._findings = {name: findings_of(plan) for name, plan in plans.items()}

    @cached_property
    def tables(self) -> dict[str, Any]:
        """pandas DataFrames by name; docs/blending-results.md lists them."""
        return report.comparison_tables(self._findings)

    @property
    def notes(self) -> list[str]:
        return report.comparison_notes(self._findings)

    def to_dict(self) -> dict[str, Any]:
        tables = {
            name: table.astype(object).where(table.notna(), None) for name, table in self.tables.items()
        }
        return {"format_version": FORMAT_VERSION, "notes": self.notes} | {
            name: table.to_dict("records") for name, table in tables.items()
        }

    def print_summary(self) -> None:
        terminal = Terminal()
        terminal.table(
            report.readable_cases(self.tables["cases"]), "Plans compared", max_rows=len(self.plans)
        )
        for note in self.notes:
            terminal.line(note, "warning")
        for name in list(self.plans)[1:]:
            for title, frame in report.readable_tables(self.tables, name).items():
                terminal.table(frame, f"{name}: {title[0].lower()}{title[1:]}", max_rows=_PRINTED_ROWS)

    def save(self, folder: str | PathLike[str]) -> list[Path]:
        """Write comparison.xlsx and comparison.html into the folder, and return their paths."""
        from pooling_models.report.comparison_page import comparison_page  # Matplotlib takes a while to load

        paths = [Path(folder) / name for name in FILE_NAMES]
        stocks = {name: plan.tables["stock"] for name, plan in self.plans.items() if plan.profit is not None}
        page = comparison_page(self._findings, self.tables, stocks)
        inputs = [own.source for own in self._findings.values() if own.source and own.source.is_file()]
        check_report(paths, inputs)
        write_workbook(paths[0], self.tables, inputs=inputs)
        page.save(paths[1], inputs=inputs)
        return paths

    def _repr_html_(self) -> str:
        return str(report.readable_cases(self.tables["cases"]).to_html(index=False, na_rep=""))


def compare_plans(plans: Mapping[str, Plan]) -> Comparison:
    """Set plans, given by name, against the first of them."""
    if not (isinstance(plans, Mapping) and plans and all(isinstance(plan, Plan) for plan in plans.values())):
        raise InputError('Give the plans by name, the base first: {"today": plan, "yesterday": other}.')
    return Comparison({str(name): plan for name, plan in plans.items()})
