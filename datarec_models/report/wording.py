"""The findings in words, for the terminal and the page alike."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from datarec_models.analysis.outcome import NO_READINGS
from datarec_models.analysis.run import Analysis
from datarec_models.gross_errors.ranking import Finding
from datarec_models.plants.own_model import VALUE
from datarec_models.readings.history import listed

if TYPE_CHECKING:
    from datarec_models.result import Reconciliation

INTERVAL = 1.959964  # standard deviations either side, for 95%
_MOST_HEADLINES = 3
_MOST_RIVALS = 6


class Message(NamedTuple):
    text: str
    tone: str
    detail: str = ""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def described(name: str, quantity: str) -> str:
    return name if quantity == VALUE else f"{quantity.replace('_', ' ', 1)} of {name}"


def headline(result: Reconciliation, analysis: Analysis) -> list[Message]:
    """The meters to check come first. There is always at least one message."""
    table = result.meters_to_check
    messages = [
        _accusation(table[table["rank"] == rank], finding, analysis)
        for rank, finding in enumerate(analysis.findings[:_MOST_HEADLINES], start=1)
    ]
    if (more := len(analysis.findings) - _MOST_HEADLINES) > 0:
        messages.append(Message(f"The list of meters to check has {counted(more, 'more fault')}.", "warning"))
    periods = result.periods
    failed = periods[periods["chi_square"].isna() & (periods["status"] != NO_READINGS)]
    if len(failed):
        first = failed.iloc[0]
        text = f"{counted(len(failed), 'period')} could not be reconciled."
        messages.append(Message(text, "bad", f"At {first['time']}: {first['message']}"))
    if len(unsettled := periods[periods["status"] == "acceptable"]):
        text = f"The estimates are in doubt at {listed(unsettled['time'].tolist(), 3)}."
        messages.append(Message(text, "warning", unsettled["message"].iloc[0]))
    if analysis.upset.any():
        text = f"Many balances fail at once at {listed(periods['time'][analysis.upset].tolist(), 3)}."
        messages.append(
            Message(text, "warning", "Was the plant steady? No meter is listed on that evidence.")
        )
    if not analysis.findings and periods["chi_square"].notna().any():
        messages.append(_acquittal(periods, analysis.settings.significance))
    return messages or [Message("There are no readings to reconcile.", "warning")]


def _accusation(rows: pd.DataFrame, finding: Finding, analysis: Analysis) -> Message:
    def size(row: pd.Series) -> str:
        unit = analysis.history.units.get(row["tag"], "")
        amount = np.format_float_positional(abs(row["bias"]), precision=3, fractional=False, trim="-")
        return f"{amount} {unit}".strip() + (" too high" if row["bias"] > 0 else " too low")

    labels, first = analysis.history.labels, rows.iloc[0]
    when, share = "", f"{len(finding.periods):,} of {len(labels):,}"
    if finding.persistent:
        when = f"The bias persists, and this is its average. Taken singly, {share} periods show it. "
    elif len(labels) > 1:
        times = [labels[period] for period in finding.periods]
        span = f"at {times[0]}" if len(times) == 1 else f"from {times[0]} to {times[-1]}"
        when = f"It was a suspect in {share} periods, {span}. "
    ending = "A leak, or a stream missing from the flowsheet, can look the same."
    if len(rows) == 1:
        place = described(first["name"], first["quantity"])
        text = f"Check {first['tag']} ({place}): it reads about {size(first)}."
        return Message(
            text, "bad", f"That is {abs(first['bias_in_sigmas']):.1f} times its sigma. {when}{ending}"
        )
    options = ", or ".join(f"{row['tag']} reads {size(row)}" for _, row in rows.head(_MOST_RIVALS).iterrows())
    tags = listed(rows["tag"].tolist(), _MOST_RIVALS)
    text = f"Check {tags}: the balances cannot tell which of them is wrong."
    return Message(text, "bad", f"Either {options}. {when}{ending}")


def _acquittal(periods: pd.DataFrame, significance: float) -> Message:
    tested, alarms = int(periods["p_value"].notna().sum()), int(periods["alarm"].sum())
    if not tested:
        return Message(
            "No reading can be checked.", "warning", "No balance ties the meters together. Add meters."
        )
    detail = f"The global test fails in {alarms:,} of {counted(tested, 'period')}"
    detail += f"; by chance it would in about {significance:.3g} of them." if tested > 1 else "."
    if alarms and bdtrc(alarms - 1, tested, significance) <= significance * (1 + 1e-9):
        mend = " Look for sigmas that are too small, a missing stream, or a plant that was not steady."
        return Message(
            "The readings do not fit the balances, but no single meter stands out.", "warning", detail + mend
        )
    return Message("No meter stands out.", "good", detail)


def focus_period(analysis: Analysis) -> int:
    """The period to show in detail: a typical one of the first finding's, or else the last solved one."""
    outcome = analysis.outcome
    solved = np.flatnonzero(np.isfinite(outcome.chi_square))
    if analysis.findings and (periods := np.intersect1d(analysis.findings[0].periods, solved)).size:
        gaps = np.isnan(analysis.history.values[periods]).sum(axis=1)
        return int(periods[gaps == gaps.min()][-1])
    return int(solved[-1]) if solved.size else 0


def basis(analysis: Analysis) -> str:
    if analysis.settings.drop_suspects:
        return "Each period's suspects are left out of its estimates."
    if analysis.settings.robust:
        return "The robust estimator weights outlying readings down."
    advice = " A faulty one distorts them: --drop-suspects leaves it out." if analysis.findings else ""
    return "The estimates use every good reading." + advice


def set_aside_counts(result: Reconciliation) -> pd.DataFrame:
    groups = result.set_aside.groupby("reason", sort=False)["tag"]
    rows = [(reason, len(tags), listed(list(dict.fromkeys(tags)), 5)) for reason, tags in groups]
    return pd.DataFrame(sorted(rows, key=lambda row: -row[1]), columns=["reason", "readings", "tags"])


def meters_to_check(result: Reconciliation) -> pd.DataFrame:
    table = result.meters_to_check
    return pd.DataFrame(
        {
            "rank": table["rank"],
            "tag": table["tag"],
            "measures": [described(*key) for key in zip(table["name"], table["quantity"], strict=True)],
            "bias": [float(f"{bias:.3g}") for bias in table["bias"]],
            "in sigmas": table["bias_in_sigmas"].astype(float).round(1),
            "score": table["score"].astype(float).round(1),
            "periods suspected": table["periods_suspected"],
            "persistent": table["persistent"],
        }
    )


def period_estimates(
    result: Reconciliation, analysis: Analysis, period: int
) -> tuple[pd.DataFrame, list[str | None]]:
    """One period's table with its suspects first, and the tone of each row."""
    plant = analysis.plant
    table = result.estimates.iloc[period * len(plant.keys) : (period + 1) * len(plant.keys)]
    suspects = {meter for item in analysis.outcome.suspects[period] for meter in item.meters}
    table = table.assign(
        tag=[", ".join(plant.meters[meter].tag for meter in meters) for meters in plant.key_meters],
        tone=["bad" if suspects.intersection(meters) else "" for meters in plant.key_meters],
        interval=[float(f"{INTERVAL * sigma:.3g}") for sigma in table["sigma"]],
    ).sort_values("tone", ascending=False, kind="stable")
    columns = ["name", "quantity", "tag", "measured", "reconciled", "interval", "class"]
    columns += ["bound"] * bool(table["bound"].notna().any())
    return table[columns].rename(columns={"interval": "± (95%)"}), [tone or None for tone in table["tone"]]


def global_test(result: Reconciliation, period: int) -> str:
    row = result.periods.iloc[period]
    if pd.isna(row["p_value"]):
        return "There is no redundancy to test." if pd.notna(row["chi_square"]) else row["message"]
    verdict = "fails" if row["alarm"] else "passes"
    return (
        f"The global test {verdict}: chi-square {row['chi_square']:.4g} on {row['dof']:.4g} degrees of "
        f"freedom, p = {row['p_value']:.2g}."
    )
