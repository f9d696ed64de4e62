"""From the explanations to a list: which faults are sure enough, and which rivals share a rank."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from datarec_models.faults.explanations import Terms
from datarec_models.faults.findings import Fault, Verdict
from datarec_models.faults.search import FaultSearch
from datarec_models.faults.shapes import DEAD, DRIFT, SETTLED, STEP, Course, size_in_sigmas
from solver_plugin.arrays import Mask, Vector

ALLOWED = 2.0  # sigmas: the error that a data sheet's 95% limit allows
ERRATIC_TERMS = 4
_SURE = 0.8  # the probability that a rank holds a faulty source, from which it is listed
_RIVAL = 0.08  # the probability from which a rival is always shown
_FAINT_RIVAL, _COVERED = 0.02, 0.9  # fainter ones are shown until the rank is this sure
_EXCHANGE = 2.0  # a rival is this many times as likely without the faults that it replaces as with them
_CLEARLY = 3.0  # in log odds: a span error is told from a fixed one


@dataclass
class _Rank:
    """Sources of the best explanation, and others that can take their place."""

    leads: set[int]
    rivals: set[int] = field(default_factory=set)

    @property
    def members(self) -> set[int]:
        return self.leads | self.rivals


class Jury:
    def __init__(self, search: FaultSearch) -> None:
        self._search, self._sources = search, search.evidence.sources
        self._best = self._guilty(search.terms)
        self._chance: dict[int, float] = defaultdict(float)
        self._case: dict[int, Terms] = dict.fromkeys(self._best, search.terms)
        self._views: list[tuple[set[int], list[set[int]], Vector]] = []
        own_chances: dict[int, list[float]] = defaultdict(list)
        for ensemble in search.ensembles:
            varied = {search.courses[term].source for term in ensemble.varied}
            sets = [self._guilty(ensemble.fixed + terms) for terms in ensemble.rivals]
            self._views.append((varied, sets, ensemble.probabilities))
            chances: dict[int, float] = defaultdict(float)
            for terms, guilty, probability in zip(ensemble.rivals, sets, ensemble.probabilities, strict=True):
                for source in guilty:
                    chances[source] += probability
                    self._case.setdefault(source, ensemble.fixed + terms)
            for source in chances.keys() | varied:
                own_chances[source].append(chances[source])
        for source, values in own_chances.items():
            self._chance[source] = min(values) if source in self._best else max(values)

    def verdicts(self) -> tuple[list[Verdict], list[Verdict]]:
        """Those that are sure enough to list, and those in doubt."""
        listed: list[Verdict] = []
        doubts: list[Verdict] = []
        for rank in self._ranks():
            order = sorted(rank.members, key=lambda source: (-round(self._chance[source], 9), source))
            shown = set(rank.leads)
            for source in order:
                chance = self._chance[source]
                if chance >= _RIVAL or (chance >= _FAINT_RIVAL and self._sureness(shown) < _COVERED):
                    shown.add(source)
            order = [source for source in order if source in shown]
            if (sureness := self._sureness(shown)) > 0.5:
                verdict = Verdict([self._fault(source) for source in self._led(order)], len(rank.leads))
                (doubts if sureness < _SURE else listed).append(verdict)
        return listed, doubts

    def _led(self, order: list[int]) -> list[int]:
        """A leak leads if it is more likely than not, or the leaks together are likelier than the meters."""
        leaks = [source for source in order if source >= self._sources.meter_count]
        meters = [source for source in order if source not in leaks]
        lost, misread = (sum(self._chance[source] for source in side) for side in (leaks, meters))
        is_leak = not meters or lost > misread or (order[0] in leaks and self._chance[order[0]] > 0.5)
        lead = (leaks if is_leak else meters)[0]
        return [lead, *(source for source in order if source != lead)]

    def _guilty(self, terms: Terms) -> set[int]:
        """The sources whose error is beyond what their sigma allows."""
        return {
            source
            for source, parts in self._search.errors(terms).items()
            if any(course.form == DEAD for course, _ in parts)
            or self._is_beyond(source, np.sum([error for _, error in parts], axis=0))
        }

    def _is_beyond(self, source: int, error: Vector) -> bool:
        return size_in_sigmas(error, self._sources.sigma[:, source]) > ALLOWED

    def _sureness(self, members: set[int]) -> float:
        """The probability that at least one of them is at fault."""
        return min(
            (
                float(probabilities @ [bool(guilty & members) for guilty in sets])
                for varied, sets, probabilities in self._views
                if varied & members & self._best
            ),
            default=1.0,
        )

    def _ranks(self) -> list[_Rank]:
        """A rival joins the faults it replaces in the smallest likely exchange, and merges their ranks."""
        exchanges: dict[int, dict[frozenset[int], float]] = defaultdict(lambda: defaultdict(float))
        for _, sets, probabilities in self._views:
            for source in set().union(*sets) - self._best:
                # A doubtful further fault turns up beside every explanation, and is a rival of none.
                has_it, is_whole = np.array([(source in guilty, self._best <= guilty) for guilty in sets]).T
                beside = probabilities @ (has_it & is_whole) / max(probabilities @ is_whole, 1e-300)
                for lost in {frozenset(self._best - guilty) for guilty in sets} - {frozenset()}:
                    alike = np.array([self._best - guilty == lost for guilty in sets])
                    if (
                        weight := probabilities @ (has_it & alike)
                    ) > _EXCHANGE * beside * probabilities @ alike:
                        exchanges[source][lost] += weight
        ranks = [_Rank({source}) for source in sorted(self._best)]
        sure_leaks = {s for s in self._best if s >= self._sources.meter_count and self._chance[s] > 0.5}
        for source, weights in exchanges.items():
            likely = [lost for lost, weight in weights.items() if weight >= max(weights.values()) / 10]
            if sum(weights.values()) < _FAINT_RIVAL:
                continue
            fewest = min(map(len, likely))
            replaced = {lead for lost in likely if len(lost) == fewest for lead in lost}
            if self._chance[source] < _RIVAL:
                replaced = {min(replaced, key=self._chance.__getitem__)}
            replaced = replaced - sure_leaks or {min(replaced)}
            joined = [rank for rank in ranks if rank.leads & replaced]
            ranks = [rank for rank in ranks if rank not in joined]
            leads, rivals = (set().union(*(getattr(r, side) for r in joined)) for side in ("leads", "rivals"))
            ranks.append(_Rank(leads, rivals | {source}))
        return ranks

    def _fault(self, source: int) -> Fault:
        search, terms = self._search, self._case[source]
        parts = search.errors(terms)[source]
        error = np.sum([part for _, part in parts], axis=0)
        leading = [(course, part) for course, part in parts if self._is_beyond(source, part)] or parts
        own = [place for place, term in enumerate(terms) if search.courses[term].source == source]
        sizes, covariance = search.candidates.sizes(terms)
        score = np.sqrt(sizes[own] @ np.linalg.solve(covariance[np.ix_(own, own)], sizes[own]))
        faulty = self._faulty_slots(source, leading, error)
        kind = self._kind(source, [course for course, _ in leading], len(parts), terms, faulty)
        observed = error + search.scatter(source, terms)
        return Fault(
            source, kind, error, faulty, observed, float(score), min(float(self._chance[source]), 1.0)
        )

    def _faulty_slots(self, source: int, parts: list[tuple[Course, Vector]], error: Vector) -> Mask:
        faulty = np.zeros(error.size, dtype=bool)
        for course, part in parts:
            faulty[course.start : None if course.form == SETTLED else course.end] = True
            if course.form == DEAD:
                return part != 0
        if len(parts) > 1:  # one term may undo another
            wrong = np.abs(error) > self._sources.sigma[:, source]
            faulty[np.flatnonzero(wrong | self._sources.at_zero[:, source])[-1] + 1 :] = False
            if all(course.form == STEP for course, _ in parts):
                faulty[: wrong.argmax()] = False
        return faulty

    def _kind(self, source: int, courses: list[Course], term_count: int, terms: Terms, faulty: Mask) -> str:
        forms = {course.form for course in courses}
        if source >= self._sources.meter_count:
            return "leak"
        if DEAD in forms:
            return "dead"
        if term_count >= ERRATIC_TERMS:
            return "erratic"
        if forms & {DRIFT, SETTLED}:
            return "drift"
        if any(course.is_timed(self._sources.slots) for course in courses):
            return "spike" if faulty.sum() == 1 and not faulty[-1] else "step"
        search, lead = self._search, courses[0]
        if not lead.proportional:
            return "bias"
        odds = search.candidates.extended(tuple(term for term in terms if search.courses[term] != lead))[0]
        span, fixed = (search.courses.index(lead._replace(proportional=way)) for way in (True, False))
        return "span" if odds[span] - odds[fixed] > _CLEARLY else "bias"
