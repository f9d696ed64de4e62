"""What the blender gets: for each period, a sheet of paper that says what to pump and what to expect."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from plant_io.report.page import Page
from plant_io.report.values import shown
from pooling_models.findings import Findings
from pooling_models.network.data import Network, period_text
from pooling_models.network.plain import grade_of_tanks

_SIDE_BY_SIDE = 4  # blends whose qualities fit across a page
_LONG_LIST = 24  # qualities; beyond it, only those near a limit are printed
_NEAR = 0.01  # of the limit


def blended_places(network: Network) -> list[str]:
    """Where a recipe is made: more than one inlet, and limits of its own or of its grade."""
    grades, products = grade_of_tanks(network), {product.name for product in network.products}
    sources = {
        mixer.name: [arc.source for arc in network.arcs if arc.target == mixer.name]
        for mixer in network.mixers
    }
    return [
        mixer.name
        for mixer in network.mixers
        if len(sources[mixer.name]) > 1
        and (
            mixer.name in {*grades, *products}
            or mixer.name not in network.tanks
            or mixer.quality_min
            or mixer.quality_max
        )
    ]


def _of_period(network: Network, table: Any, period: int) -> Any:
    return table[table["period"] == network.periods[period]]


def blend_lines(network: Network, blends: Any, period: int, every_step: bool = False) -> pd.DataFrame:
    """Each blend's components, and a line for its total. With `every_step`, the other movements too."""
    rows, places, lines = _of_period(network, blends, period), blended_places(network), []
    for place, parts in rows[rows["to"].isin(places) | every_step].groupby("to", sort=False):
        head = (str(parts["step"].iloc[0]), place)
        for source, volume, share, *costs in parts[
            ["from", "volume", "share", "unit_cost", "cost"]
        ].to_numpy():
            lines.append((*head, source, volume, f"{share:.2%}" * (place in places), *costs))
            head = ("", "")
        volume, cost = parts["volume"].sum(), parts["cost"].sum()
        lines += [("", "", "total", volume, "100%", cost / volume, cost)] * (
            place in places and len(parts) > 1
        )
    volume, money = (f", {unit}" * bool(unit) for unit in (network.volume_unit, network.currency))
    columns = ["step", "into", "from", f"volume{volume}", "share", "unit cost", f"cost{money}"]
    return pd.DataFrame(lines, columns=columns).iloc[:, int(not every_step) :]


def _quality_lines(
    network: Network, qualities: Any, period: int, places: list[str], drawn: set[str]
) -> pd.DataFrame:
    """A tank without limits of its own is shown against those of its grade."""
    rows, grades = (
        _of_period(network, qualities, period).set_index(["where", "quality"]),
        grade_of_tanks(network),
    )
    lines = []
    for place in places:
        for quality in network.qualities:
            value, least, most = rows.loc[(place, quality.name), ["value", "min", "max"]]
            own = least, most
            if place in grades:
                theirs = rows.loc[(grades[place].name, quality.name)]
                least, most = np.fmax(least, theirs["min"]), np.fmin(most, theirs["max"])
            room = np.fmin(value - least, most - value) / (abs(value) or 1.0)
            if np.isnan(value) or (len(network.qualities) > _LONG_LIST and not room < _NEAR):
                continue
            ends = [shown(float(end)) for end in (least, most)]
            limits = (
                " to ".join(ends)
                if all(ends)
                else f"min {ends[0]}"
                if ends[0]
                else f"max {ends[1]}" * bool(ends[1])
            )
            state = "OFF" if room < -1e-6 else "on the limit" if room <= 1e-6 else ""
            if state == "OFF" and place not in drawn and not (value < own[0] or value > own[1]):
                state = "off grade, with no lifting"
            lines.append(
                (
                    f"{quality.name}, {quality.unit}" if quality.unit else quality.name,
                    place,
                    value,
                    limits + f" ({state})" * bool(state),
                )
            )
    frame = pd.DataFrame(lines, columns=["quality", "in", "predicted", "limits"])
    if len(places) > _SIDE_BY_SIDE or frame.empty:
        return frame[["in", "quality", "predicted", "limits"]]
    wide = pd.concat(
        [
            part.set_index("quality")[["predicted", "limits"]].rename(columns={"predicted": place})
            for place, part in frame.groupby("in", sort=False)
        ],
        axis=1,
    )
    return wide.rename_axis("quality").reset_index()


def _add_cautions(page: Page, activities: Any) -> None:
    for row in activities.itertuples():
        if row.changeover_from:
            page.paragraph(f"First change {row.where} over from {row.changeover_from} to {row.grade}.")
        elif row.activity == "stand":
            page.paragraph(f"{row.where} stands for certification: draw nothing from it.")


def blend_sheets(findings: Findings, tables: Mapping[str, Any], warning: str = "") -> Page:
    network, places = findings.network, blended_places(findings.network)
    page, unit = Page(f"{network.name}: blend sheets"), f", {network.volume_unit}" * bool(network.volume_unit)
    warning = warning or findings.message * (findings.status == "broken")
    for period, label in enumerate(network.periods):
        page.heading(
            period_text(label) if not str(label).isdigit() else f"Period {label}", new_page=bool(period)
        )
        if warning:
            page.alert(warning, "warning")
        moves = _of_period(network, tables["blends"], period)
        if "schedule" in tables:
            _add_cautions(page, _of_period(network, tables["schedule"], period))
        if len(lines := blend_lines(network, tables["blends"], period, every_step=True)):
            totals = ["good" if share == "100%" else None for share in lines["share"]]
            page.table(lines, caption="Blends and movements, in the order of running", tones=totals)
        else:
            page.paragraph("Nothing is moved.")
        shown_places = [place for place in places if place in {*moves["to"], *moves["from"]}]
        if len(
            qualities := _quality_lines(
                network, tables["qualities"], period, shown_places, set(moves["from"])
            )
        ):
            page.table(qualities, caption="Predicted qualities, after mixing with what is in the tank")
        if len(stock := _of_period(network, tables["stock"], period)):
            stock = stock.drop(columns="period").rename(
                columns={"pool": "tank", "min_stock": "heel", "max_stock": "size"}
            )
            page.table(stock, caption=f"Stock{unit}")
    return page
