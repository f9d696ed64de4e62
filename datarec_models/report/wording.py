"""Words and tables for people to read, for the terminal and the page alike."""

import numpy as np
import pandas as pd

from datarec_models.analysis.procedure import ReconciledRun
from datarec_models.closing.advice import UNCHECKED
from datarec_models.closing.books import Closing
from datarec_models.frames.tables import RunFrames
from datarec_models.plants.flowsheet_plant import FlowsheetPlant
from datarec_models.plants.own_model import VALUE
from datarec_models.plants.plant import meter_keys
from datarec_models.readings.history import listed

INTERVAL = 1.959964  # standard deviations either side, for 95%
_PER = {"hour": ("h", "hr"), "day": ("d",), "minute": ("min",), "second": ("s", "sec")}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def described(name: str, quantity: str) -> str:
    return name if quantity == VALUE else f"{quantity.replace('_', ' ', 1)} of {name}"


def rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")


def amount(value: float, unit: str = "", digits: int = 3) -> str:
    if not np.isfinite(value):
        return "an unknown amount"
    near = rounded(value, digits)
    return f"{f'{near:,.0f}' if 1000 <= abs(near) < 1e15 else f'{near:g}'} {unit}".strip()


def flow_unit(run: ReconciledRun) -> str:
    places = zip(run.plant.meters, meter_keys(run.plant), strict=True)
    units = {
        run.history.units.get(meter.tag, "")
        for meter, key in places
        if run.plant.keys[key].quantity == "flow"
    }
    return next(iter(units - {""})) if len(units - {""}) == 1 else ""


def total_unit(run: ReconciledRun) -> str:
    """Empty if the flows have no unit."""
    unit, time_unit = flow_unit(run), run.plant.time_unit
    top, _, per = unit.rpartition("/")
    if not unit or run.history.flows_are_amounts:
        return unit
    return (
        top if top and per.strip().lower() in (time_unit, *_PER[time_unit]) else f"{unit} \u00d7 {time_unit}"
    )


def focus_period(run: ReconciledRun) -> int:
    """The period to show in detail: a complete one of the first fault's, or else the last solved one."""
    order = run.calendar.order
    solved = np.isfinite(run.tables.chi_square[order])
    for verdict in (run.diagnosis.meters + run.diagnosis.leaks)[:1]:
        if (slots := np.flatnonzero(solved & verdict.lead.faulty & ~run.down)).size:
            gaps = np.isnan(run.history.values[order[slots]]).sum(axis=1)
            return int(order[slots[gaps == gaps.min()][-1]])
    return int(order[np.flatnonzero(solved)[-1]]) if solved.any() else 0


def basis(run: ReconciledRun) -> str:
    if run.options.drop_suspects:
        return (
            "The estimates and totals leave out the suspects and the listed meters, and allow for the leaks."
        )
    if run.options.robust:
        return "The robust estimator weights outlying readings down."
    advice = " The faults distort them beyond their sigmas: --drop-suspects allows for those."
    return "The estimates and totals use every good reading." + advice * run.is_distorted


def error_model(run: ReconciledRun) -> str:
    """How the sigmas were split, and how many meters nothing checks."""
    found, text = run.diagnosis, ""
    if len(run.history.labels) > 1:
        how = "as estimated" if found.errors.is_estimated else "as assumed for so short a run"
        how = how if np.isnan(run.plant.offset_shares).any() else "as stated"
        text = f"A typical meter's variance is {np.median(found.errors.offsets):.0%} fixed offset, {how}. "
    tags = [meter.tag for meter, alone in zip(run.plant.meters, found.unchecked, strict=True) if alone]
    if not tags:
        return text + "Every meter is checked by others." * (run.chain is not None)
    meters = counted(len(run.plant.meters), "meter")
    return f"{text}Nothing can check {len(tags):,} of the {meters}: {listed(tags, 12)}."


def key_figures(result: RunFrames, run: ReconciledRun, whole_run: Closing) -> dict[str, str]:
    figures, unit = {}, total_unit(run)
    if isinstance(run.plant, FlowsheetPlant) and len(result.periods) > 1 and len(whole_run.totals):
        totals, streams = whole_run.totals["total"].to_numpy(), run.plant.layout.streams.values()
        for label, outer in (
            ("Into the plant", [not stream.source for stream in streams]),
            ("Out of the plant", [not stream.target for stream in streams]),
        ):
            if any(outer) and np.isfinite(total := totals[outer].sum()):
                figures[label] = amount(total, unit, 5)
        if len(result.leaks):
            figures["Lost"] = amount(result.leaks.drop_duplicates("rank")["total"].sum(), unit)
    return figures | {
        "Periods reconciled": f"{result.periods['chi_square'].notna().sum():,} of {len(result.periods):,}",
        "Meters that nothing checks": f"{run.diagnosis.unchecked.sum():,} of {len(run.plant.meters):,}",
        "Readings set aside": f"{len(result.set_aside):,}",
    }


def set_aside_counts(result: RunFrames) -> pd.DataFrame:
    groups = result.set_aside.groupby("reason", sort=False)["tag"]
    rows = [(reason, len(tags), listed(list(dict.fromkeys(tags)), 5)) for reason, tags in groups]
    return pd.DataFrame(sorted(rows, key=lambda row: -row[1]), columns=["reason", "readings", "tags"])


def meters_to_check(result: RunFrames) -> pd.DataFrame:
    table = result.meters_to_check
    return pd.DataFrame(
        {
            "rank": table["rank"],
            "tag": table["tag"],
            "measures": [described(*key) for key in zip(table["name"], table["quantity"], strict=True)],
            "kind": table["kind"],
            "since": table["since"],
            "until": [until or "goes on" for until in table["until"]],
            "mean error": table["bias"].map(rounded),
            "error now": table["bias_now"].map(rounded),
            "now, in %": table["bias_now_percent"].map(rounded),
            "likely, in %": (100 * table["probability"]).round(),
        }
    )


def totals(table: pd.DataFrame, *, dated: bool = False) -> pd.DataFrame:
    """Of streams or of KPIs."""
    value = table["total" if "total" in table else "value"]
    shown = table[["name", "start", "end"] if dated else ["name"]].assign(
        measured=table["measured"], reconciled=value
    )
    shown["± (95%)"] = (INTERVAL * table["sigma"]).map(lambda width: rounded(width, 2))
    if "contributors" in table:
        shown["most of its variance"] = [
            ", ".join(f"{item['tag']} {item['share']:.0%}" for item in items[:3])
            for items in table["contributors"]
        ]
    else:
        with np.errstate(all="ignore"):
            excess = 100 * (table["measured"] / value.where(value > table["sigma"]) - 1)
        shown["measured is off by, in %"] = excess.astype(float).round(1)
    if (table["coverage"] < 1).any():
        shown["time covered, in %"] = np.floor(1000 * table["coverage"].astype(float)) / 10
    return shown


def advice(result: RunFrames) -> list[str]:
    """The best choice for each figure, and each choice that checks more meters."""
    sentences, table = [], result.advice
    for _, row in table[~table["figure"].duplicated() | (table["figure"] == UNCHECKED)].iterrows():
        place = described(row["name"], row["quantity"])
        if row["checks"]:
            sentences.append(f"A further meter for the {place} would check {listed(row['checks'], 12)}.")
            continue
        deed = (
            f"A new meter for the {place}" if row["action"] == "add" else f"Halving the sigma of {row['tag']}"
        )
        widths = [amount(INTERVAL * row[column], digits=2) for column in ("sigma", "sigma_after")]
        sentences.append(f"{deed} would most narrow '{row['figure']}', from ± {widths[0]} to ± {widths[1]}.")
    return sentences


def period_estimates(
    result: RunFrames, run: ReconciledRun, period: int
) -> tuple[pd.DataFrame, list[str | None]]:
    """One period's table with the meters to check first, and the tone of each row."""
    plant, slot = run.plant, run.calendar.slots[period]
    table = result.estimates.iloc[period * len(plant.keys) : (period + 1) * len(plant.keys)]
    faulty = {
        fault.source for verdict in run.diagnosis.meters for fault in verdict.faults if fault.faulty[slot]
    }
    table = table.assign(
        tag=[", ".join(plant.meters[meter].tag for meter in meters) for meters in plant.key_meters],
        tone=["bad" if faulty.intersection(meters) else "" for meters in plant.key_meters],
        interval=[rounded(INTERVAL * sigma) for sigma in table["sigma"]],
    ).sort_values("tone", ascending=False, kind="stable")
    columns = ["name", "quantity", "tag", "measured", "reconciled", "interval", "class"]
    columns += ["bound"] * bool(table["bound"].notna().any())
    return table[columns].rename(columns={"interval": "± (95%)"}), [tone or None for tone in table["tone"]]


def global_test(result: RunFrames, period: int) -> str:
    row = result.periods.iloc[period]
    if pd.isna(row["p_value"]):
        return "There is no redundancy to test." if pd.notna(row["chi_square"]) else row["message"]
    verdict = "fails" if row["alarm"] else "passes"
    return (
        f"The global test {verdict}: chi-square {row['chi_square']:.4g} on {row['dof']:.4g} degrees of "
        f"freedom, p = {row['p_value']:.2g}."
    )
