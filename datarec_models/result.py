"""The result of a reconciliation."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from datarec_models.analysis.procedure import ReconciledRun
from datarec_models.closing.request import BooksWanted
from datarec_models.frames.tables import RunFrames
from datarec_models.report.findings import headline
from datarec_models.report.page import build_page
from datarec_models.report.record import record
from datarec_models.report.summary import print_summary
from datarec_models.report.workbook import HINTS, sheets
from plant_io.report.files import check_report
from plant_io.report.spreadsheets import write_workbook


class Reconciliation(RunFrames):
    """Each table is a pandas DataFrame. Its `period` counts the periods from 0, in the readings' order."""

    def __init__(
        self, run: ReconciledRun, inputs: Sequence[Any] = (), wanted: BooksWanted | None = None
    ) -> None:
        super().__init__(run, wanted or BooksWanted())
        self._inputs = [item for item in inputs if isinstance(item, str | os.PathLike)]

    def to_dict(self) -> dict[str, Any]:
        """What `ipfilter reconcile --json` prints."""
        return record(self, self._run, self._wanted)

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the workbook and the page into the folder, and return their paths."""
        workbook, page = Path(folder) / "reconciliation.xlsx", Path(folder) / "reconciliation.html"
        check_report([workbook, page], self._inputs)
        built = build_page(self, self._run, self._whole_run)
        write_workbook(workbook, sheets(self, self._run, self._whole_run), inputs=self._inputs, hints=HINTS)
        built.save(page, inputs=self._inputs)
        return [workbook, page]

    def print_summary(self) -> None:
        print_summary(self, self._run, self._wanted)

    def __repr__(self) -> str:
        return f"<Reconciliation of {len(self.periods):,} periods. {headline(self, self._run)[0].text}>"
