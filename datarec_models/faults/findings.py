"""What the diagnosis of a run hands on."""

from dataclasses import dataclass

import numpy as np

from solver_plugin.arrays import Mask, Vector


@dataclass(frozen=True)
class Fault:
    """What is wrong with one source, if it is the faulty one. The arrays are by slot."""

    source: int  # a meter, or after the meters a place that leaks
    kind: str
    error: Vector  # reading less truth, or the flow that is lost; NaN where nothing tells
    faulty: Mask
    observed: Vector  # the error as each period alone shows it
    score: float  # the evidence, in standard deviations
    probability: float = 1.0
    mean_sigma: float = np.nan  # of the mean error, where the score is for more than that

    @property
    def first(self) -> int:
        return int(self.faulty.argmax())

    @property
    def last(self) -> int:
        return int(np.flatnonzero(self.faulty)[-1])

    @property
    def has_ended(self) -> bool:
        return not self.faulty[-1]

    @property
    def mean_error(self) -> float:
        known = self.error[self.faulty & ~np.isnan(self.error)]
        return float(known.mean()) if known.size else np.nan


@dataclass(frozen=True)
class Verdict:
    """`count` of these are at fault, and the balances cannot tell which. The likeliest comes first."""

    faults: list[Fault]
    count: int = 1

    @property
    def lead(self) -> Fault:
        return self.faults[0]


@dataclass(frozen=True)
class ErrorModel:
    """The two parts of each meter's variance, as shares of its sigma squared."""

    noise: Vector
    offsets: Vector
    is_estimated: bool


@dataclass(frozen=True)
class RunDiagnosis:
    meters: list[Verdict]  # each is led by a meter, though a leak may be among its rivals
    leaks: list[Verdict]
    doubts: list[Verdict]  # more likely than not, but too uncertain to send anyone
    errors: ErrorModel
    unchecked: Mask  # by meter: it has readings, but is in no check


def unlisted(new: list[Verdict], old: list[Verdict]) -> list[Verdict]:
    listed = {fault.source for verdict in old for fault in verdict.faults}
    return [verdict for verdict in new if not any(fault.source in listed for fault in verdict.faults)]
