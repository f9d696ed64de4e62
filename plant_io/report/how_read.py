"""The list "How I read your tables", for the terminal, JSON, a workbook and a page."""

from collections.abc import Iterable
from typing import Any, get_args

from plant_io.reading.remarks import Remark, Topic
from plant_io.report.page import Page
from plant_io.report.terminal import Terminal

TITLE = "How I read your tables"
_HEADINGS = {
    "doubt": "In doubt",
    "periods": "Periods",
    "column": "Columns",
    "conversion": "Conversions",
    "assumption": "Assumptions",
    "unused": "Not used",
}
_PAGE_ROWS = 2000


def records(remarks: Iterable[Remark]) -> list[dict[str, str]]:
    """Doubts first."""
    return [remark._asdict() for remark in _in_order(remarks)]


def frame(remarks: Iterable[Remark]) -> Any:
    import pandas as pd

    return pd.DataFrame(_in_order(remarks), columns=list(Remark._fields))


def sheet(remarks: Iterable[Remark]) -> dict[str, Any]:
    """The workbook's sheet, by its title. There is none where no table was read."""
    table = frame(remarks)
    return {"how I read": table} if len(table) else {}


def add_to_page(page: Page, remarks: Iterable[Remark]) -> None:
    """Nothing is added where no table was read."""
    table = frame(remarks)
    if len(table):
        page.heading(TITLE)
    for topic, rows in table.groupby("topic", sort=False):
        shown = rows[["where", "text"] if rows["where"].any() else ["text"]].rename(columns={"text": "what"})
        page.table(shown, caption=_HEADINGS[topic], collapsed=topic != "doubt", max_rows=_PAGE_ROWS)


def print_remarks(remarks: Iterable[Remark]) -> None:
    terminal, ordered = Terminal(), _in_order(remarks)
    terminal.line(TITLE)
    if not any(remark.topic == "doubt" for remark in ordered):
        terminal.line("Nothing is in doubt.", "good")
    topic = table = None
    for remark in ordered:
        if remark.topic != topic:
            topic, table = remark.topic, None
            terminal.line(f"\n{_HEADINGS[topic]}", "warning" if topic == "doubt" else None)
        source, mark, column = remark.where.partition(", column ")
        if topic == "column" and mark:
            if source != table:
                terminal.line(f"  {(table := source)}")
            terminal.line(f"    {column}: {remark.text}")
        else:
            terminal.line(f"  {remark.sentence}", "warning" if topic == "doubt" else None)


def _in_order(remarks: Iterable[Remark]) -> list[Remark]:
    return sorted(remarks, key=lambda remark: get_args(Topic).index(remark.topic))
