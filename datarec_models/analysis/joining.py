"""What ties the windows of a run together, once each is reconciled.

Each window opens with the stock that the last one closed with. A unit that leaks loses, in all, what the
diagnosis found: that figure allows for the meters' offsets, which a single period cannot.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from datarec_models.analysis.calendar import Calendar
from datarec_models.analysis.tables import PeriodTables
from datarec_models.estimation.chain import Chain, factorize
from datarec_models.faults.findings import Fault
from datarec_models.flowsheet.layout import Key
from datarec_models.plants.plant import Plant, meter_keys
from solver_plugin.arrays import Indices, Vector

_HELD = 1e-4  # of its sigma, for a reading whose estimate is on a limit
_ROUNDS = 4


class _Tie(NamedTuple):
    """The sum of weight times estimate equals the total. A place is slot times keys, plus key."""

    places: Indices
    weights: Vector
    total: float = 0.0


def join_windows(
    plant: Plant,
    chain: Chain,
    tables: PeriodTables,
    readings: Vector,
    calendar: Calendar,
    leaks: Sequence[Fault],
) -> None:
    """One step of least squares over all windows together, which is exact where the balances are linear."""
    ties = [
        *_stock_ties(plant, chain, calendar),
        *(_leak_tie(plant, tables, calendar, leak) for leak in leaks),
    ]
    if not ties:
        return
    booked = tables.booked.ravel()
    rows = np.repeat(np.arange(len(ties)), [tie.places.size for tie in ties])
    places, weights = np.concatenate([t.places for t in ties]), np.concatenate([t.weights for t in ties])
    sums = sparse.csr_array((weights, (rows, places)), (len(ties), booked.size))
    joints, totals = sparse.csr_array(sums @ chain.slopes()), np.array([tie.total for tie in ties])
    # Where both windows used the gauge's reading, the chain has joined them already.
    open_ = np.isfinite(sums @ booked) & (abs(joints).sum(axis=1) > 1e-9)
    checks = sparse.vstack([chain.checks, joints[open_]], format="csr")
    limits = np.array([plant.limits(key) for key in range(len(plant.keys))]).T
    lower, upper = limits[:, np.array(meter_keys(plant))[chain.tags]]
    values, sigmas, estimates = readings.ravel()[chain.readings], chain.sigmas(), chain.fitted()
    values = np.where(np.isnan(values), estimates, values)
    held = np.zeros(values.size, dtype=bool)
    for turn in range(_ROUNDS):
        reached = ((estimates <= lower) | (estimates >= upper)) & ~held
        if turn and not reached.any():
            break
        held |= reached
        values[reached] = np.clip(estimates, lower, upper)[reached]
        covariance = chain.covariance(np.where(held, _HELD * sigmas, sigmas))
        misses = sums @ (booked + chain.moves(values).ravel()) - totals
        misfit = np.concatenate([chain.misfit(values), misses[open_]])
        estimates = values - covariance @ (checks.T @ factorize(checks @ covariance @ checks.T)(misfit))
    moves = chain.moves(estimates)
    for table in (tables.booked, tables.reconciled):
        table[:] = np.clip(table + moves, *limits)


def _stock_ties(plant: Plant, chain: Chain, calendar: Calendar) -> Iterator[_Tie]:
    width, signs = len(plant.keys), np.array([1.0, -1.0])
    firsts = [link.first_slot for link in chain.links if calendar.follows[link.first_slot]]
    for opening, key in enumerate(plant.keys):
        if key.quantity == "opening_stock":
            closing = plant.keys.index(Key(key.owner, "stock"))
            for slot in firsts:
                yield _Tie(np.array([(slot - 1) * width + closing, slot * width + opening]), signs)


def _leak_tie(plant: Plant, tables: PeriodTables, calendar: Calendar, leak: Fault) -> _Tie:
    place = plant.leak_places[leak.source - len(plant.meters)]
    keys, weights = place.flows, np.outer(calendar.lengths, place.signs)
    if place.is_tank:
        keys = keys + [plant.keys.index(Key(place.name, name)) for name in ("opening_stock", "stock")]
        weights = np.hstack([weights, np.tile([1.0, -1.0], (len(weights), 1))])
    slots = np.flatnonzero(leak.faulty & np.isfinite(tables.booked[:, keys]).all(axis=1))
    places = slots[:, None] * len(plant.keys) + keys
    return _Tie(places.ravel(), weights[slots].ravel(), float(leak.error[slots] @ calendar.lengths[slots]))
