"""One HTML page that holds everything it shows, and in which all text is escaped."""

import base64
import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from plant_io.report.files import Destination, write_text
from plant_io.report.network import Edge, Node, network_svg
from plant_io.report.values import TONE_COLORS, numeric_columns, plain_rows, shown


class Page:
    """Parts appear in the order in which they are added. A tone is neutral, good, warning or bad."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title, self._subtitle = title, subtitle
        self._parts: list[dict[str, Any]] = []

    def alert(self, text: str, tone: str = "neutral", detail: str = "") -> None:
        """A finding that must not be missed."""
        self._add("alert", text=text, tone=tone, detail=detail)

    def figures(self, figures: Mapping[str, Any]) -> None:
        """A row of headline figures, each under its label."""
        self._add("figures", figures=dict(figures))

    def heading(self, text: str, *, new_page: bool = False) -> None:
        """With `new_page`, it starts a sheet of paper when the page is printed."""
        self._add("heading", text=text, new_page=new_page)

    def paragraph(self, text: str) -> None:
        self._add("paragraph", text=text)

    def table(
        self,
        frame: Any,
        *,
        caption: str = "",
        tones: Sequence[str | None] | None = None,
        collapsed: bool = False,
        max_rows: int = 500,
    ) -> None:
        """A DataFrame without its index. `tones` has one entry for each row."""
        rows = plain_rows(frame.iloc[:max_rows])
        self._add(
            "table",
            columns=list(frame.columns),
            numeric=numeric_columns(rows, frame.shape[1]),
            rows=list(zip(rows, [None] * len(rows) if tones is None else tones, strict=False)),
            row_count=len(frame),
            caption=caption,
            collapsed=collapsed,
        )

    def chart(self, figure: Any, caption: str = "") -> None:
        """A Matplotlib figure, best from `new_chart`."""
        from plant_io.report.figure import figure_svg

        self._add("chart", data=base64.b64encode(figure_svg(figure)).decode(), caption=caption)

    def network(self, nodes: Iterable[Node], edges: Iterable[Edge], caption: str = "") -> None:
        self._add("network", svg=network_svg(nodes, edges), caption=caption)

    def html(self) -> str:
        return _template().render(
            title=self._title, subtitle=self._subtitle, parts=self._parts, colors=TONE_COLORS
        )

    def save(self, path: Destination, *, inputs: Iterable[Any] = ()) -> None:
        write_text(path, self.html(), inputs=inputs)

    def _add(self, kind: str, **content: Any) -> None:
        self._parts.append({"kind": kind, **content})


@functools.cache
def _template() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("plant_io.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["shown"] = shown
    return environment.get_template("page.html")
