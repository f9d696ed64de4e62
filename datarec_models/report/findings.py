"""The findings in words: what to repair, what was lost, and what is in doubt."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from datarec_models.analysis.procedure import ReconciledRun
from datarec_models.analysis.tables import NO_READINGS
from datarec_models.faults.findings import Verdict
from datarec_models.frames.faults import cause, is_leak, name_of
from datarec_models.frames.tables import RunFrames
from datarec_models.readings.history import listed
from datarec_models.report.wording import INTERVAL, amount, counted, described, flow_unit, total_unit
from solver_plugin.result import Status

_MOST_HEADLINES = 5
_MOST_RIVALS = 6


class Message(NamedTuple):
    text: str
    tone: str
    detail: str = ""


def headline(result: RunFrames, run: ReconciledRun) -> list[Message]:
    """The meters to check come first, and then the leaks. There is always at least one message."""
    found, table = run.diagnosis, result.meters_to_check
    messages = [
        _accusation(table[table["rank"] == rank], verdict, run)
        for rank, verdict in enumerate(found.meters[:_MOST_HEADLINES], start=1)
    ]
    if (more := len(found.meters) - _MOST_HEADLINES) > 0:
        messages.append(Message(f"The list of meters to check has {counted(more, 'more fault')}.", "warning"))
    messages += [
        _loss(result.leaks[result.leaks["rank"] == rank], verdict, run)
        for rank, verdict in enumerate(found.leaks[:_MOST_HEADLINES], start=1)
    ]
    periods = result.periods
    failed = periods[
        periods["chi_square"].isna() & ~periods["status"].isin([NO_READINGS, str(Status.INTERRUPTED)])
    ]
    if len(failed):
        first = failed.iloc[0]
        text = f"{counted(len(failed), 'period')} could not be reconciled."
        messages.append(Message(text, "bad", f"At {first['time']}: {first['message']}"))
    if run.is_interrupted:
        messages.append(Message("The run was interrupted. The finished periods are kept.", "warning"))
    if len(unsettled := periods[periods["status"] == "acceptable"]):
        text = f"The estimates are in doubt at {listed(unsettled['time'].tolist(), 3)}."
        messages.append(Message(text, "warning", unsettled["message"].iloc[0]))
    if run.upset.any():
        times = [run.calendar.labels[slot] for slot in np.flatnonzero(run.upset)]
        text = f"Many balances fail at once at {listed(times, 3)}."
        messages.append(
            Message(text, "warning", "Was the plant steady? No meter is listed on that evidence.")
        )
    if not (found.meters or found.leaks or run.is_interrupted) and periods["chi_square"].notna().any():
        messages.append(_acquittal(periods, run))
    return messages or [Message("There are no readings to reconcile.", "warning")]


def settling_check(verdict: Verdict, run: ReconciledRun) -> str:
    """Testing the likeliest source is the one check that most often ends the matter."""
    lead, others = verdict.lead, verdict.faults[1:]
    name = name_of(run, lead)
    rest = listed([cause(run, fault) for fault in others], 5)
    then = f"the fault is {'among ' * (len(others) > 1)}{rest}" if verdict.count == 1 else f"look to {rest}"
    if is_leak(run, lead):
        return f"To settle it, look over {name} for a leak or an unlisted line. If there is none, {then}."
    return f"To settle it, calibrate {name}. If it proves good, {then}."


def _error(row: Any, run: ReconciledRun, column: str) -> str:
    percent = row[column + "_percent"]
    share = f" ({amount(abs(percent), digits=2)}%)" if np.isfinite(percent) else ""
    size = amount(abs(row[column]), run.history.units.get(row["tag"], ""))
    return f"{size}{share} too {'high' if row[column] > 0 else 'low'}"


def _symptom(row: Any, run: ReconciledRun) -> str:
    """What the meter does, to follow "it"."""
    kind, since, until = row["kind"], row["since"], row["until"]
    when = (
        f"since {since}" if until is None else f"at {since}" if since == until else f"from {since} to {until}"
    )
    if kind == "dead":
        flow = amount(-row["bias"], run.history.units.get(row["tag"], ""))
        return f"{'has been' if until is None else 'was'} dead {when}, at zero while about {flow} flowed"
    if kind == "frozen":
        return f"{'has been' if until is None else 'was'} frozen {when}"
    if kind == "noisy":
        return f"scatters {row['score']:.1f} times as much as its sigma allows"
    if kind == "spike":
        return f"spiked {when}, reading about {_error(row, run, 'bias')}"
    if until is not None:
        verb = {"drift": "drifted", "erratic": "was erratic"}.get(kind, "was off")
        return f"{verb} {when}, on average {_error(row, run, 'bias')}"
    if kind in ("drift", "erratic"):
        verb = "has drifted" if kind == "drift" else "has been erratic"
        return f"{verb} {when}, and now reads about {_error(row, run, 'bias_now')}"
    if kind == "step":
        return f"has read about {_error(row, run, 'bias')} {when}"
    return f"reads about {_error(row, run, 'bias')}"


def _accusation(rows: pd.DataFrame, verdict: Verdict, run: ReconciledRun) -> Message:
    first, lead = rows.iloc[0], verdict.lead
    if len(rows) == 1:
        place = described(first["name"], first["quantity"])
        text = f"Check {first['tag']} ({place}): it {_symptom(first, run)}."
        detail = {
            "dead": "Those readings are set aside.",
            "frozen": "Those readings are set aside. If it stuck at an extreme, look at its range.",
            "span": "The error grows with the reading: look at the range, the density or the orifice.",
            "spike": f"That happened in {counted(int(lead.faulty.sum()), 'period')}.",
            "out of range": "No other meter checks it, but its reading would put the plant past a limit.",
            "bias": "It did so throughout." if lead.faulty.size > 1 else "",
        }.get(lead.kind, "")
        if lead.kind in ("bias", "span", "step"):
            detail = f"That is {abs(first['bias_in_sigmas']):.1f} times its sigma. {detail}"
        if first["or_leak_at"]:
            rivals = " or ".join(cause(run, fault) for fault in verdict.faults[1:])
            detail += f" {rivals[0].upper()}{rivals[1:]} would look much the same. "
            detail += settling_check(verdict, run)
        return Message(text, "bad" if first["until"] is None else "warning", detail.strip())
    tags = listed(rows["tag"].tolist(), _MOST_RIVALS)
    which = "which of them is" if verdict.count == 1 else f"which {verdict.count} of them are"
    options = [
        f"{row['tag']} ({described(row['name'], row['quantity'])}) {_symptom(row, run)}: "
        f"{row['probability']:.0%} likely."
        for _, row in rows.head(_MOST_RIVALS).iterrows()
    ]
    options += [
        f"{name_of(run, fault)} {'loses' if fault.mean_error > 0 else 'gains'} about "
        f"{amount(abs(fault.mean_error), flow_unit(run))}: "
        f"{fault.probability:.0%} likely."
        for fault in verdict.faults
        if is_leak(run, fault)
    ]
    detail = "\n".join([*options, settling_check(verdict, run)])
    return Message(f"Check {tags}: the balances cannot tell {which} wrong.", "bad", detail)


def _loss(rows: pd.DataFrame, verdict: Verdict, run: ReconciledRun) -> Message:
    first, is_loss = rows.iloc[0], rows.iloc[0]["flow"] > 0
    place, flow = " or ".join(rows["unit"]), amount(abs(first["flow"]), flow_unit(run))
    when = f" from {first['since']} to {first['until']}" if first["until"] else ""
    when = when or (f" since {first['since']}" if verdict.lead.first else "")
    total = f"{amount(abs(first['total']))} ± {amount(INTERVAL * first['sigma'], total_unit(run), 2)}"
    if is_loss:
        text = f"Look for a leak at {place}: about {flow} is lost{when}, {total} in all."
        detail = "An outlet that the flowsheet lacks would look the same."
    else:
        text = f"Look for an unlisted inlet at {place}: it gains about {flow}{when}, {total} in all."
        detail = "A passing valve would look the same."
    if len(verdict.faults) > 1:
        detail += f" This is {first['probability']:.0%} likely. {settling_check(verdict, run)}"
    return Message(text, "bad", detail)


def _acquittal(periods: pd.DataFrame, run: ReconciledRun) -> Message:
    tested, alarms = int(periods["p_value"].notna().sum()), int(periods["alarm"].sum())
    significance = run.options.significance
    if not tested:
        return Message(
            "No reading can be checked.", "warning", "No balance ties the meters together. Add meters."
        )
    detail = f"The global test fails in {alarms:,} of {counted(tested, 'period')}."
    # Offsets are the same in every period, so good meters can fail many periods together.
    independent = 1 / max(float(np.mean(run.diagnosis.errors.offsets)) ** 2, 1 / tested)
    trials = max(round(independent), 1)
    if (failures := round(alarms / tested * trials)) and bdtrc(
        failures - 1, trials, significance
    ) <= significance * (1 + 1e-9):
        mend = " Look for sigmas that are too small, a missing stream, or a plant that was not steady."
        return Message(
            "The readings do not fit the balances, but no single meter stands out.", "warning", detail + mend
        )
    return Message("No meter stands out.", "good", detail + " Good meters can do that." * bool(alarms))
