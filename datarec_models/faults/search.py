"""The search for the simplest explanation: propose courses in time, weigh them exactly, and choose."""

import math
from collections.abc import Iterable

import numpy as np
from scipy import sparse

from datarec_models.faults.evidence import Evidence
from datarec_models.faults.explanations import Candidates, Ensemble, Terms, best_explanation, grown
from datarec_models.faults.scan import Profiles, Scanner, linked_proposals
from datarec_models.faults.shapes import DEAD, STEP, Course, size_limits
from datarec_models.faults.stuck import runs_of
from solver_plugin.arrays import Indices, Vector

_ROUNDS = 12
_SETTLED = 0.5  # in log odds: a round that gains less has only moved a time within its uncertainty
_MOST_TERMS = 24  # and one more for every four sources
_FEW_TERMS = 8  # comparing the rivals of more is slow, and in vain if they only follow wandering errors
_MOST_RESCANS = 6
_MOST_TWINS, _TWIN_LIKENESS = 12, 0.2
_MOST_ZERO_RUNS = 3
# The prior number of faulty meters is this times the significance. It is set by simulation, so that a
# plant without faults gets a list less often than the significance allows.
_FAULTS_PER_SIGNIFICANCE = 10.0
_LEAK_ODDS = 0.15  # against a fault in one given meter
_LEAK_SKEW = 0.6  # a loss is four times as likely as a gain
_INVISIBLE = 1e-9  # of the information in the readings alone


class FaultSearch:
    """After `run`, `terms` is the best explanation, as places in `courses`, and `ensembles` its rivals."""

    def __init__(self, evidence: Evidence, watched: Indices, significance: float, is_linked: bool) -> None:
        self.evidence, self._sources, self._is_linked = evidence, evidence.sources, is_linked
        self._watched = watched.tolist()
        checked = evidence.imbalances.is_checked[:, : self._sources.meter_count].any(axis=0).sum()
        self._odds = math.log(min(_FAULTS_PER_SIGNIFICANCE * significance / max(checked, 1), 0.5))
        self.courses: list[Course] = []
        self._columns = sparse.csc_array((evidence.imbalances.misfit.size, 0))
        self._absorbed = np.zeros((len(evidence.offset_gram), 0))
        self._gram, self._traits = np.zeros((0, 0)), np.zeros((3, 0))
        self._weighted = evidence.weighted(evidence.imbalances.misfit)
        self.terms: Terms = ()
        self.ensembles: list[Ensemble] = []
        self.profiles = self._add_lasting()
        self._add(self._dead_courses())

    def run(self, *, may_be_rough: bool = False) -> None:
        """A rough search only adds terms once they are many, and then has no `ensembles`."""
        scanner = Scanner(self.profiles)
        most = _MOST_TERMS + len(self._watched) // 4
        for turn in range(_ROUNDS):
            if not self._add(self._proposals(scanner)) and turn:
                break
            before = self.candidates.log_odds(self.terms)
            self.terms, self.ensembles = grown(self.candidates, self.terms, most), []
            if not may_be_rough or len(self.terms) <= _FEW_TERMS:
                limit = _FEW_TERMS + 1 if may_be_rough else most
                self.terms, ensembles = best_explanation(self.candidates, self.terms, limit)
                self.ensembles = ensembles if not may_be_rough or len(self.terms) <= _FEW_TERMS else []
            if turn and (self.candidates.log_odds(self.terms) < before + _SETTLED or len(self.terms) == most):
                break

    def columns(self, terms: Terms) -> sparse.csc_array:
        return self._columns[:, list(terms)]

    def scatter(self, source: int, terms: Terms) -> Vector:
        """What each period alone would add to the source's error."""
        evidence, sources = self.evidence, self._sources
        pulls = evidence.pulls(self.residual(terms))[:, source]
        seen = evidence.imbalances.is_checked[:, source]
        if sources.is_gauge[source]:
            return np.where(seen, pulls * evidence.noise[source] * sources.sigma[:, source] ** 2, np.nan)
        column = self.profiles.courses.index(Course(source, STEP, 0, sources.slots))
        information = self.profiles.information[:, column] / sources.usual_fault[source] ** 2
        return pulls / np.where(seen & (information > 0), information, np.nan)

    def residual(self, terms: Terms) -> Vector:
        return self.evidence.imbalances.misfit - self.columns(terms) @ self.candidates.sizes(terms)[0]

    def errors(self, terms: Terms) -> dict[int, list[tuple[Course, Vector]]]:
        """By source, its terms with the error of each in every slot."""
        found: dict[int, list[tuple[Course, Vector]]] = {}
        for term, size in zip(terms, self.candidates.sizes(terms)[0], strict=True):
            course = self.courses[term]
            found.setdefault(course.source, []).append((course, size * course.series(self._sources)))
        return found

    def _add_lasting(self) -> Profiles:
        sources, effects = self._sources, self.evidence.imbalances.effects
        courses = [
            Course(source, STEP, 0, sources.slots, proportional)
            for source in self._watched
            for proportional in (False, True)
            if not proportional or np.ptp(sources.profile(source, True) - sources.profile(source, False)) > 0
        ]
        information = np.zeros((sources.slots, len(courses)))
        series = np.array([course.series(sources) for course in courses]).T
        for column, solved in self._weigh(courses):
            first = courses[column].source * sources.slots
            information[:, column] = (effects[:, first : first + sources.slots].T @ solved) * series[
                :, column
            ]
        self._refresh()
        left = np.diag(self._gram) / np.maximum(information.sum(axis=0), 1e-300)
        information[:, sources.is_gauge[[course.source for course in courses]]] = 0.0
        return Profiles(courses, series, np.maximum(information, 0.0), np.clip(1 - left, 0.0, 1.0))

    def _dead_courses(self) -> Iterable[Course]:
        sources = self._sources
        for source in self._watched:
            if source < sources.meter_count and sources.at_zero[:, source].any():
                runs = sorted(runs_of(sources.at_zero[:, source]), key=lambda run: run[0] - run[1])
                yield from (Course(source, DEAD, *run) for run in runs[:_MOST_ZERO_RUNS])

    def _proposals(self, scanner: Scanner) -> Iterable[Course]:
        """What is left to explain, what each fault would be if it were found anew, and its near misses."""
        sources, chosen = self._sources, [self.courses[term] for term in self.terms]
        recent = list(dict.fromkeys(course.source for course in reversed(chosen)))[:_MOST_RESCANS]
        for source in (None, *recent):
            kept = tuple(term for term in self.terms if self.courses[term].source != source)
            pulls = self.evidence.pulls(self.residual(kept))
            yield from scanner.propose(pulls)
            for other in self._watched if self._is_linked else ():
                yield from linked_proposals(pulls[:, other], other, sources.is_gauge[other])
        for course in chosen:
            if course.is_timed(sources.slots):
                yield from _nudged(course, sources.slots, far=self._is_linked)
                yield from self._twins(course)

    def _twins(self, course: Course) -> Iterable[Course]:
        """The same course in the sources whose errors look most like this one's."""
        count = len(self.profiles.courses)
        own = self.profiles.courses.index(Course(course.source, STEP, 0, self._sources.slots))
        sizes = np.sqrt(np.maximum(np.diag(self._gram)[:count], self.candidates.floor[:count]))
        likeness = np.abs(self._gram[own, :count]) / sizes / sizes[own]
        for other in np.argsort(-likeness, kind="stable")[: 2 * _MOST_TWINS]:
            if likeness[other] > _TWIN_LIKENESS:
                yield self.profiles.courses[other]._replace(
                    form=course.form, start=course.start, end=course.end
                )

    def _add(self, courses: Iterable[Course]) -> bool:
        known = set(self.courses)
        new = [c for c in dict.fromkeys(courses) if c not in known and c.is_valid(self._sources.slots)]
        if new:
            for _ in self._weigh(new):
                pass
            self._refresh()
        return bool(new)

    def _weigh(self, courses: list[Course]) -> Iterable[tuple[int, Vector]]:
        """Extends the Gram matrix, and yields each new course's number with inverse(V) times its column."""
        evidence, sources, old = self.evidence, self._sources, len(self.courses)
        series = np.array([course.series(sources) for course in courses])
        owners = [course.source for course in courses]
        columns = evidence.imbalances.columns(owners, series)
        self.courses += courses
        self._columns = sparse.csc_array(sparse.hstack([self._columns, columns]))
        self._gram = np.pad(self._gram, (0, len(courses)))
        self._absorbed = np.pad(self._absorbed, ((0, 0), (0, len(courses))))
        new_gram, new_absorbed = self._gram[:, old:], self._absorbed[:, old:]
        for block in evidence.imbalances.blocks(len(courses)):
            solved = evidence.solve(columns[:, block].toarray())
            new_gram[:, block], new_absorbed[:, block] = self._columns.T @ solved, evidence.absorbed(solved)
            yield from enumerate(solved.T, block.start)
        new_gram -= self._absorbed.T @ new_absorbed
        self._gram[old:, :old] = new_gram[:old].T
        limits = np.array([size_limits(*pair, sources) for pair in zip(courses, series, strict=True)]).T
        alone = ((series / sources.sigma[:, owners].T) ** 2).sum(axis=1)
        # The trace that such an error leaves in a tank's heat is made of the thermometers' noise.
        unseen = sources.shows_changes_only[owners] & (np.ptp(series, axis=1) == 0)
        floor = np.where(unseen, np.inf, _INVISIBLE * alone + 1e-300)
        self._traits = np.hstack([self._traits, [*limits, floor]])

    def _refresh(self) -> None:
        sources = np.array([course.source for course in self.courses])
        is_leak = sources >= self._sources.meter_count
        self.candidates = Candidates(
            gram=(self._gram + self._gram.T) / 2,
            evidence=self._columns.T @ self._weighted,
            floor=self._traits[2],
            sources=sources,
            source_odds=self._odds + is_leak * math.log(_LEAK_ODDS),
            course_odds=np.array([course.log_prior(self._sources.slots) for course in self.courses]),
            least=self._traits[0],
            most=self._traits[1],
            skew=np.where(is_leak, _LEAK_SKEW, 0.0),
        )


def _nudged(course: Course, slots: int, far: bool) -> Iterable[Course]:
    """The scan places a step exactly unless tanks blur it, and a drift's start only roughly."""
    length = course.end - course.start
    steps = [1] + [2, 4, 9] * far if course.form == STEP else [1, 2 + length // 50, 4 + length // 16]
    for shift in (sign * step for step in steps for sign in (-1, 1)):
        yield course._replace(start=max(course.start + shift, 0))
        if course.end < slots:
            yield course._replace(end=min(course.end + shift, slots))
    yield course._replace(start=0)
    yield course._replace(end=slots)
    if course.form == STEP:  # beside a fixed offset, a step's two sides look much alike
        yield course._replace(start=course.end, end=slots)
        yield course._replace(start=0, end=course.start)
