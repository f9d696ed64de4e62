"""A reconciliation in the terminal."""

from __future__ import annotations

from typing import TYPE_CHECKING

from datarec_models.analysis.run import Analysis
from datarec_models.report import wording
from plant_io.report.terminal import Terminal

if TYPE_CHECKING:
    from datarec_models.result import Reconciliation


def print_summary(result: Reconciliation, analysis: Analysis) -> None:
    terminal, periods = Terminal(), result.periods
    for message in wording.headline(result, analysis):
        terminal.line(message.text, message.tone)
        if message.detail:
            terminal.line(f"  {message.detail}")
    terminal.line()
    terminal.line(
        f"Reconciled {periods['chi_square'].notna().sum():,} of {wording.counted(len(periods), 'period')}, "
        f"with {wording.counted(len(analysis.plant.meters), 'meter')}; "
        f"{wording.counted(len(result.set_aside), 'reading')} set aside. {wording.basis(analysis)}"
    )
    for note in result.notes:
        terminal.line(note, "warning")
    if analysis.findings:
        terminal.table(wording.meters_to_check(result), "Meters to check", max_rows=15)
    if len(result.set_aside):
        terminal.table(wording.set_aside_counts(result), "Readings set aside", max_rows=8)
    period = wording.focus_period(analysis)
    if periods["chi_square"].notna().iloc[period]:
        table, tones = wording.period_estimates(result, analysis, period)
        terminal.table(table, f"Period {analysis.history.labels[period]}", tones)
        terminal.line(wording.global_test(result, period))
