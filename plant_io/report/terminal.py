"""Lines, tables and progress in the terminal. No text is read as markup."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from plant_io.report.values import numeric_columns, plain_rows, shown

_STYLES = {None: "", "neutral": "", "good": "green", "warning": "yellow", "bad": "bold red"}
_PIPE_WIDTH = 200  # rich would fold the tables of a log file at 80 columns


class Terminal:
    """With `quiet`, nothing goes to standard output. Progress goes to standard error, on a terminal."""

    def __init__(self, quiet: bool = False) -> None:
        from rich.console import Console

        self._console = Console(quiet=quiet, markup=False, highlight=False, emoji=False)
        if not self._console.is_terminal:
            self._console.width = max(self._console.width, _PIPE_WIDTH)

    def line(self, text: str = "", tone: str | None = None) -> None:
        self._console.print(self._text(text), style=_STYLES[tone], soft_wrap=True)

    def table(
        self, frame: Any, title: str = "", tones: Sequence[str | None] | None = None, max_rows: int = 40
    ) -> None:
        """Print a DataFrame without its index. `tones` has one entry for each row."""
        from rich import box
        from rich.table import Table

        rows = plain_rows(frame.iloc[:max_rows])
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        for name, numeric in zip(frame.columns, numeric_columns(rows, frame.shape[1]), strict=True):
            table.add_column(self._text(name), justify="right" if numeric else "left", overflow="fold")
        for row, tone in zip(rows, [None] * len(rows) if tones is None else tones, strict=False):
            table.add_row(*map(self._text, row), style=_STYLES[tone])
        self._console.print()
        if title:
            self._console.print(self._text(title), style="bold")
        self._console.print(table)
        if len(frame) > max_rows:
            self._console.print(f"... and {len(frame) - max_rows:,} more rows", style="dim")

    @contextmanager
    def progress(self, description: str, total: float | None = None) -> Iterator[Callable[..., None]]:
        """Yield `update(completed, note="")`. The bar disappears when the block ends."""
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

        console = Console(stderr=True)
        if not console.is_terminal:
            yield lambda completed, note="": None
            return
        columns = [TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()]
        columns += [TimeElapsedColumn(), TextColumn("{task.fields[note]}", markup=False)]
        with Progress(
            *columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=4
        ) as bar:
            task = bar.add_task(shown(description), total=total, note="")
            yield lambda completed, note="": bar.update(task, completed=completed, note=shown(note))

    def _text(self, value: Any) -> Any:
        from rich.text import Text

        encoding = self._console.encoding
        return Text(shown(value).encode(encoding, errors="replace").decode(encoding))
