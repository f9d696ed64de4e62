"""The diagnosis of a whole run: screen the spikes, measure the noise, search, and give verdicts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from datarec_models.estimation.chain import Chain
from datarec_models.faults.events import Event, is_blip, passing_spikes, strong_events, verdicts_on
from datarec_models.faults.evidence import Imbalances
from datarec_models.faults.findings import ErrorModel, Fault, RunDiagnosis, Verdict, unlisted
from datarec_models.faults.irregular import MUTED
from datarec_models.faults.leftovers import explain
from datarec_models.faults.search import FaultSearch
from datarec_models.faults.sources import describe_sources
from datarec_models.faults.split import Noise, common_offset_share, estimate_noise
from datarec_models.gross_errors.serial import Blame
from datarec_models.noise import median_by_column
from datarec_models.plants.plant import Plant, meter_keys
from solver_plugin.arrays import Indices, Mask, Vector

ASSUMED_SHARE = 0.5  # of the variance that is offset, where the run is too short to tell
_LEAST_ALLOWANCE = 0.25  # the same, for the search: offsets that happen to be small are no promise
_MOST_WATCHED = 300
_NOISY = 6.0  # times the stated variance


@dataclass(frozen=True)
class Observations:
    """By slot. `readings` has a last row for the period before the first."""

    readings: Vector
    at_zero: Mask
    reconciled: Vector
    scores: Vector
    is_redundant: Mask  # by tag: in any period
    suspects: Sequence[list[Blame]]
    excused: Mask  # periods that are no evidence against any meter


def undiagnosed(plant: Plant) -> RunDiagnosis:
    return RunDiagnosis([], [], [], _assumed_errors(plant), np.zeros(len(plant.meters), dtype=bool))


def diagnose(plant: Plant, chain: Chain, seen: Observations, significance: float) -> RunDiagnosis:
    slots, count = seen.scores.shape
    suspects = [[] if excused else found for found, excused in zip(seen.suspects, seen.excused, strict=True)]
    events = strong_events(suspects, seen.scores, significance)
    spikes = passing_spikes(events, seen.scores, _beside_gauge(plant, chain), significance)
    readings = seen.readings.copy()
    for slot, item in spikes:
        readings[slot, item.meters[0]] -= item.biases[0]
    describe = partial(describe_sources, plant, chain, readings, seen.at_zero, seen.reconciled)
    sources = describe(np.ones(count))
    imbalances = Imbalances(chain, sources, readings)
    muted = np.zeros((slots, sources.count), dtype=bool)
    muted[seen.excused, :count] = True
    for slot, item in spikes:
        muted[slot, item.meters[0]] = True
    # A reading near zero has a tiny sigma, which would not mute it.
    freedom = MUTED * muted * np.maximum(sources.sigma, sources.usual_fault / 10)
    checked = imbalances.is_checked[:, :count]
    meters: list[Verdict] = []
    leaks: list[Verdict] = []
    doubts: list[Verdict] = []
    errors = _assumed_errors(plant)
    if checked.any():
        noise = estimate_noise(imbalances, readings[:-1], freedom)
        if noise is not None and not noise.is_common:
            imbalances = Imbalances(chain, describe(noise.by_meter), readings)
        watched = _watched(imbalances, seen.scores)
        variances, allowances = _search_errors(plant, noise, slots)
        search, listed, doubts = explain(imbalances, variances, allowances, freedom, watched, significance)
        meters = [_as_its_period_has_it(item, suspects) for item in listed if item.lead.source < count]
        leaks = [item for item in listed if item.lead.source >= count]
        if noise is not None:
            errors = _estimated_errors(plant, noise, search)
            meters += unlisted(_noisy_meters(noise, search), meters + leaks)
    beyond = [Event(slot, item) for slot, item in events if not checked[slot, item.meters].any()]
    meters += unlisted(verdicts_on([e for e in spikes if e not in beyond], "spike", slots), meters)
    meters += unlisted(verdicts_on(beyond, "out of range", slots), meters)
    doubts += (blips := [verdict for verdict in meters if is_blip(verdict, seen.scores, significance)])
    meters = [verdict for verdict in meters if all(verdict is not blip for blip in blips)]
    unchecked = ~checked.any(axis=0) & ~seen.is_redundant & ~np.isnan(seen.readings[:-1]).all(axis=0)
    return RunDiagnosis(meters, leaks, doubts, errors, unchecked)


def _search_errors(plant: Plant, noise: Noise | None, slots: int) -> tuple[Vector, Vector]:
    """The shares of noise and of offset that the search allows for, each on the wide side."""
    stated, ones = plant.offset_shares, np.ones(len(plant.meters))
    if slots == 1:
        return ones, 0 * ones
    if noise is None:
        known = ~np.isnan(stated)
        return np.where(known, np.maximum(1 - stated, 0.02), 1.0), np.where(known, stated, ASSUMED_SHARE)
    # Where the noise alone exceeds the sigmas, the offsets are unlikely to be small.
    least = np.clip(np.median(noise.by_meter) - 1, _LEAST_ALLOWANCE, 1.0)
    allowances = np.clip(1 - noise.by_meter * (1 - noise.relative_error), least, 1.0)
    allowances = np.where(np.isnan(stated), allowances, np.maximum(stated, 0.01))
    return noise.by_meter * (1 + noise.relative_error), allowances


def _assumed_errors(plant: Plant) -> ErrorModel:
    offsets = np.where(np.isnan(plant.offset_shares), ASSUMED_SHARE, plant.offset_shares)
    return ErrorModel(1 - offsets, offsets, False)


def _estimated_errors(plant: Plant, noise: Noise, search: FaultSearch) -> ErrorModel:
    stated, evidence = plant.offset_shares, search.evidence
    offsets = np.clip(1 - noise.by_meter, _LEAST_ALLOWANCE, 1.0)
    if noise.is_common and np.isnan(stated).all() and stated.size <= 5 * _MOST_WATCHED:
        gram, pulls = evidence.offsets_beside(search.columns(search.terms))
        offsets[:] = common_offset_share(noise, gram, pulls)
    offsets = np.where(np.isnan(stated), offsets, stated)
    return ErrorModel(np.maximum(noise.by_meter, 1 - offsets), offsets, True)


def _watched(imbalances: Imbalances, scores: Vector) -> Indices:
    """In a large plant, the meters with the highest scores, and the leaks that share a check with them."""
    checked, count = imbalances.is_checked.sum(axis=0) > 0, imbalances.sources.meter_count
    if checked.sum() <= 2 * _MOST_WATCHED:
        return np.flatnonzero(checked)
    strength = np.maximum(
        np.abs(median_by_column(scores, 0.0)), np.nan_to_num(np.abs(scores)).max(axis=0) - 2
    )
    meters = np.argsort(-strength * checked[:count], kind="stable")[:_MOST_WATCHED]
    slots = imbalances.sources.slots
    rows = abs(imbalances.columns(meters[:30], np.ones((30, slots)))).sum(axis=1) > 0
    touching = imbalances.by_slot(abs(imbalances.effects).T @ rows).sum(axis=0)
    leaks = count + np.flatnonzero(touching[count:])[:_MOST_WATCHED]
    return np.sort(np.concatenate([meters[checked[meters]], leaks]))


def _beside_gauge(plant: Plant, chain: Chain) -> Mask:
    """The meters that share a check with a tank's gauge."""
    is_gauge = np.array([plant.keys[key].quantity == "stock" for key in meter_keys(plant)])
    rows = abs(chain.checks) @ is_gauge[chain.tags] > 0
    return np.bincount(chain.tags, abs(chain.checks).T @ rows, is_gauge.size) > 0


def _as_its_period_has_it(verdict: Verdict, suspects: Sequence[list[Blame]]) -> Verdict:
    """A fault of one period has the size and score that the period's own test gives it."""
    lead = verdict.lead
    found = suspects[lead.first]
    if lead.faulty.sum() > 1 or verdict.count > 1 or [lead.source in item.meters for item in found] != [True]:
        return verdict
    sizes = dict(zip(found[0].meters, found[0].biases, strict=True))
    return Verdict(
        [
            replace(fault, error=np.where(fault.faulty, sizes[fault.source], 0.0), score=found[0].score)
            if fault.source in sizes and np.array_equal(fault.faulty, lead.faulty)
            else fault
            for fault in verdict.faults
        ]
    )


def _noisy_meters(noise: Noise, search: FaultSearch) -> list[Verdict]:
    """A meter that scatters far beyond its sigma, in the balances and in its own readings alike."""
    if noise.likeness is None or np.median(noise.by_meter) > 2 or search.evidence.sources.slots < 24:
        return []
    verdicts: list[Verdict] = []
    slots = search.evidence.sources.slots
    jittery = (noise.by_meter > _NOISY) & (noise.own_scatter < 5 * noise.by_meter)
    for meter in sorted(np.flatnonzero(jittery).tolist(), key=lambda meter: -noise.by_meter[meter]):
        group = [
            meter,
            *(m for m in np.flatnonzero(jittery & (noise.likeness[meter] > 0.8)).tolist() if m != meter),
        ]
        faults = [
            Fault(
                m,
                "noisy",
                np.zeros(slots),
                np.ones(slots, dtype=bool),
                search.scatter(m, search.terms),
                float(np.sqrt(noise.by_meter[m])),
                1 / len(group),
            )
            for m in group
        ]
        verdicts += unlisted([Verdict(faults)], verdicts)
    return verdicts
