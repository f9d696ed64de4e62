"""Sets of faults that explain the imbalances, each with its posterior odds against no fault at all.

The odds are Laplace's approximation: the fall in chi-square, times the priors of the faults' places, courses
and sizes, times the widths of the sizes' estimates. Sizes are in units of the usual fault.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from solver_plugin.arrays import Indices, Vector

Terms = tuple[int, ...]

_BEAM = 16
_CHILDREN = 24
_NEIGHBOURHOOD = 4  # faults that are taken out and put back together
_NEGLIGIBLE = 7.0  # in log odds, below the best
_USED_UP = 1e-7  # of a term's information: what is left is round-off
_FURTHER_TERM = math.log(0.1)  # the odds that a faulty source's course needs one more term
_IMPOSSIBLE = 1e3  # in log odds: finite, since a further fault can make the set possible again
# Sizes follow Student's t with 3 degrees of freedom, but a few faults are wild, such as a wrong unit.
_WILD_SHARE, _WILD_SCALE = 0.03, 15.0


@dataclass(frozen=True)
class Candidates:
    """The terms to choose from. `gram` and `evidence` are y' W y and y' W r."""

    gram: Vector
    evidence: Vector
    floor: Vector  # the information below which a term is not seen
    sources: Indices
    source_odds: Vector  # logarithms, as is the next
    course_odds: Vector
    least: Vector  # the sizes that are physically possible
    most: Vector
    skew: Vector  # how much likelier a positive size is than half, from -1 to 1

    def sizes(self, terms: Sequence[int]) -> tuple[Vector, Vector]:
        """The joint estimates, and their covariance."""
        covariance: Any = np.linalg.inv(self.gram[np.ix_(terms, terms)])
        return covariance @ self.evidence[list(terms)], covariance

    def log_odds(self, terms: Terms) -> float:
        return float(self.extended(terms[:-1])[0][terms[-1]]) if terms else 0.0

    def extended(self, terms: Terms) -> tuple[Vector, Vector]:
        """The log odds of the terms with each candidate added; and those without the physical limits."""
        chosen, rows = list(terms), self.gram[list(terms)]
        sizes, covariance = self.sizes(chosen)
        shares = covariance @ rows
        left = np.diag(self.gram) - np.einsum("ij,ij->j", rows, shares)
        usable = left > np.maximum(self.floor, _USED_UP * np.diag(self.gram))
        left = np.where(usable, left, 1.0)
        new = (self.evidence - sizes @ rows) / left
        own_odds, own_excess = self._judge(slice(None), new, 1 / left)
        old_odds, old_excess = self._judge(
            np.array(chosen, dtype=int)[:, None],
            sizes[:, None] - shares * new,
            np.diag(covariance)[:, None] + shares**2 / left,
        )
        present, first = np.unique(self.sources[chosen], return_index=True)
        base = (sizes @ self.evidence[chosen] + np.linalg.slogdet(covariance)[1]) / 2
        base += self.source_odds[chosen][first].sum() + _FURTHER_TERM * (len(chosen) - present.size)
        repeats = (self.sources == present[:, None]).any(axis=0)
        odds = base + (new**2 * left - np.log(left)) / 2 + own_odds + old_odds.sum(axis=0)
        odds = np.where(usable, odds + np.where(repeats, _FURTHER_TERM, self.source_odds), -np.inf)
        return odds - own_excess - old_excess.sum(axis=0), odds

    def given(self, terms: Terms) -> "Candidates":
        """What is left to explain once these terms have any size."""
        rows = self.gram[list(terms)]
        sizes, covariance = self.sizes(terms)
        repeats = np.isin(self.sources, self.sources[list(terms)])
        return replace(
            self,
            gram=self.gram - rows.T @ covariance @ rows,
            evidence=self.evidence - sizes @ rows,
            floor=np.maximum(self.floor, _USED_UP * np.diag(self.gram)),
            source_odds=np.where(repeats, _FURTHER_TERM, self.source_odds),
        )

    def _judge(self, terms: Indices | slice, sizes: Vector, variances: Vector) -> tuple[Vector, Vector]:
        """The log prior of the terms at these sizes, and the penalty for being past a limit."""
        spread = 1 + variances
        usual = 2 / (math.pi * np.sqrt(3 * spread)) / (1 + sizes**2 / (3 * spread)) ** 2
        wild = _WILD_SCALE / (math.pi * (_WILD_SCALE**2 + sizes**2))
        density = ((1 - _WILD_SHARE) * usual + _WILD_SHARE * wild) * (1 + self.skew[terms] * np.sign(sizes))
        beyond = np.maximum(np.maximum(self.least[terms] - sizes, sizes - self.most[terms]), 0.0)
        excess = beyond**2 / (2 * variances)
        odds = np.log(math.sqrt(2 * math.pi) * np.maximum(density, 1e-300)) + self.course_odds[terms]
        return odds, np.where(excess > 4.5, np.maximum(excess, _IMPOSSIBLE), excess)


class Ensemble(NamedTuple):
    """The ways to explain what the `varied` terms do, while the `fixed` ones stay. The likeliest is first."""

    fixed: Terms
    varied: Terms
    rivals: list[Terms]
    probabilities: Vector


def grown(candidates: Candidates, terms: Terms, most: int) -> Terms:
    """With the best further term added, for as long as one helps."""
    odds = candidates.log_odds(terms)
    while len(terms) < most and (longer := candidates.extended(terms)[0]).max() > odds:
        terms, odds = (*terms, int(longer.argmax())), float(longer.max())
    return terms


def best_explanation(candidates: Candidates, terms: Terms, most: int) -> tuple[Terms, list[Ensemble]]:
    """From a first set, add what helps; then take a few related faults out at a time, and search again."""
    ensembles: list[Ensemble] = []
    for _ in range(most):
        terms = start = grown(candidates, terms, most)
        ensembles, odds = [], candidates.log_odds(terms)
        for varied in _neighbourhoods(candidates, start):
            if not set(varied) <= set(terms):
                continue
            ensembles.append(_ensemble(candidates, tuple(t for t in terms if t not in varied), varied))
            trial = ensembles[-1].fixed + ensembles[-1].rivals[0]
            if (
                len(trial) <= most
                and (better := candidates.log_odds(trial)) > odds + 1e-6 * (1 + abs(odds)) ** 0.5
            ):
                terms, odds = trial, better
        # A search that held nothing fixed has already compared all that a second one would.
        is_whole = len(start) <= _NEIGHBOURHOOD and set(candidates.sources[list(terms)]) == set(
            candidates.sources[list(start)]
        )
        if set(terms) == set(start) or (is_whole and len(terms) == len(start)):
            break
    return terms, ensembles


def _neighbourhoods(candidates: Candidates, terms: Terms) -> list[Terms]:
    if len(terms) <= _NEIGHBOURHOOD:
        return [terms]
    gram, sources = candidates.gram[np.ix_(terms, terms)], candidates.sources[list(terms)]
    sizes = np.sqrt(np.diag(gram))
    closeness = np.abs(gram) / sizes / sizes[:, None] + (sources == sources[:, None])
    nearest = np.argsort(-closeness, axis=1, kind="stable")[:, :_NEIGHBOURHOOD]
    return list(dict.fromkeys(tuple(sorted(terms[place] for place in row)) for row in nearest))


def _ensemble(candidates: Candidates, fixed: Terms, varied: Terms) -> Ensemble:
    """A beam search. Of sets with the same sources, the best stands for all."""
    left = candidates.given(fixed) if fixed else candidates
    sources = left.sources.tolist()
    found: dict[Terms, tuple[float, Terms]] = {(): (0.0, ())}
    beam: list[Terms] = [()]
    for depth in range(max(len(varied), 1) + 1):
        promising: dict[Terms, tuple[float, Terms]] = {}
        for terms in dict.fromkeys([*beam, *itertools.combinations(varied, depth)]):
            own = [sources[member] for member in terms]
            for table, odds in zip((found, promising), left.extended(terms), strict=True):
                children = np.argsort(-odds, kind="stable")[:_CHILDREN]
                for term, value in zip(children.tolist(), odds[children].tolist(), strict=True):
                    key = tuple(sorted([*own, sources[term]]))
                    if value > table.get(key, (-math.inf,))[0]:
                        table[key] = value, tuple(sorted((*terms, term)))
        beam = [terms for _, terms in sorted(promising.values(), reverse=True)[:_BEAM]]
    ranked = sorted(found.values(), key=lambda item: (-round(item[0], 9), item[1]))
    ranked = [item for item in ranked if item[0] > ranked[0][0] - _NEGLIGIBLE]
    weights = np.exp([odds - ranked[0][0] for odds, _ in ranked])
    return Ensemble(fixed, varied, [terms for _, terms in ranked], weights / weights.sum())
