"""Which books the user asks for. It is checked before anything is solved."""

from collections.abc import Sequence
from typing import NamedTuple

from datarec_models.analysis.calendar import Selection
from datarec_models.closing.formulas import Formula, parse_formulas
from datarec_models.closing.stretches import STEPS
from datarec_models.flowsheet.layout import Layout
from datarec_models.plants.periods import refuse_repeated_times
from plant_io import InputError
from plant_io.errors import suggestion


class BooksWanted(NamedTuple):
    step: str | None = None
    formulas: Sequence[Formula] = ()
    improve: Sequence[str] = ()


def read_request(
    layout: Layout, selection: Selection, step: str | None, improve: str | Sequence[str]
) -> BooksWanted:
    if step is not None and step not in STEPS:
        raise InputError(f"There are no totals by {step!r}. Use one of: {', '.join(STEPS)}.")
    if step not in (None, "all") and selection.calendar.ends is None:
        raise InputError(f"Totals by {step} need dates, and the readings have none. Ask for totals of all.")
    formulas = parse_formulas(layout.flowsheet.kpis, layout)
    names = [*(formula.name for formula in formulas), *layout.streams]
    wanted = BooksWanted(step, formulas, [improve] if isinstance(improve, str) else list(improve))
    for name in wanted.improve:
        if name not in names:
            raise InputError(
                f"{name!r} cannot be improved: it is no KPI and no stream.{suggestion(name, names)} Name one."
            )
    if any(wanted):
        refuse_repeated_times(selection.history, selection.calendar.order.tolist())
    return wanted
