"""A reconciliation in the terminal."""

from datarec_models.analysis.procedure import ReconciledRun
from datarec_models.closing.request import BooksWanted
from datarec_models.frames.tables import RunFrames
from datarec_models.report import wording
from datarec_models.report.findings import headline
from plant_io.report.terminal import Terminal


def print_summary(result: RunFrames, run: ReconciledRun, wanted: BooksWanted) -> None:
    """What is in doubt about the input comes first, since all the rest depends on it."""
    terminal, periods, doubts = Terminal(), result.periods, run.history.notes
    for note in doubts:
        terminal.line(note, "warning")
    if doubts:
        terminal.line()
    for message in headline(result, run):
        terminal.line(message.text, message.tone)
        for line in message.detail.splitlines():
            terminal.line(f"  {line}")
    terminal.line()
    terminal.line(
        f"Reconciled {periods['chi_square'].notna().sum():,} of {wording.counted(len(periods), 'period')}, "
        f"with {wording.counted(len(run.plant.meters), 'meter')}; "
        f"{wording.counted(len(result.set_aside), 'reading')} set aside. {wording.basis(run)}"
    )
    terminal.line(wording.error_model(run))
    for note in result.notes[len(doubts) :]:
        terminal.line(note, "warning")
    if run.diagnosis.meters:
        terminal.table(wording.meters_to_check(result), "Meters to check", max_rows=15)
    if len(result.set_aside):
        terminal.table(wording.set_aside_counts(result), "Readings set aside", max_rows=8)
    if wanted.formulas:
        terminal.table(wording.totals(result.kpis, dated=True), "KPIs")
    if wanted.step:
        title = f"Totals, in {unit}" if (unit := wording.total_unit(run)) else "Totals"
        terminal.table(wording.totals(result.totals, dated=True), title, max_rows=100)
    elif periods["chi_square"].notna().iloc[period := wording.focus_period(run)]:
        table, tones = wording.period_estimates(result, run, period)
        terminal.table(table, f"Period {run.history.labels[period]}", tones)
        terminal.line(wording.global_test(result, period))
    if any(wanted) and (sentences := wording.advice(result)):
        terminal.line("\n" + "\n".join(sentences))
