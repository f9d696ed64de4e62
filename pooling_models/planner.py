"""One run: the search, then the marginal values, or else soft limits give way, or advice is found."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace

from pooling_models.advice.diagnosis import Advice, explain, find_mend, share_of
from pooling_models.advice.mending import Mend, least_change
from pooling_models.economics.valuation import Valuation, appraise
from pooling_models.findings import Findings
from pooling_models.network.data import Limit, Network
from pooling_models.network.limits import no_limit, softened, with_limits, without_penalties
from pooling_models.network.operating import operating_rules
from pooling_models.network.plain import plain_network
from pooling_models.programs.expanded import Expanded
from pooling_models.remarks import plan_remarks, search_remarks
from pooling_models.schedule.driver import search_kind
from pooling_models.search.driver import Effort, Search
from pooling_models.search.local import Unbounded, has_many_qualities
from pooling_models.simulation import simulate
from solver_plugin.arrays import Vector

Progress = Callable[[float, float | None, float | None], object]

# Of the time left, what is kept for the marginal values: as a rule, and with many qualities.
_CLOSING_SHARE, _LONGER_CLOSING_SHARE = 0.06, 0.15
_SECONDS_AFTER_INTERRUPT = 1.0
_LEAST_MARGINAL_SECONDS = 5.0  # unless the time limit leaves less
_RELAXED_EFFORT = Effort(gap=0.01, work=0.5)  # the planner will change the data, and plan again


@dataclass
class Planner:
    began: float  # these two are times as time.time() gives them
    deadline: float
    seed: int
    effort: Effort
    executor: Executor | None = None
    progress: Progress | None = None

    def plan(self, given: Network, start: Vector | None = None, advise: bool = True) -> Findings:
        network = plain_network(given)
        ranked = {limit: soft.priority for limit, soft in softened(network).items() if soft.priority}
        hard = replace(network, soft_limits=[soft for soft in network.soft_limits if not soft.priority])
        search, stopped_by = self._search(hard, start)
        advice, valuation, relaxed, notes = Advice(), Valuation(), None, []
        with suppress(KeyboardInterrupt, Unbounded):
            if ranked and _is_planless(search, stopped_by) and (mend := self._give_way(hard, ranked)):
                search, stopped_by = self._search(with_limits(hard, dict(mend.changes)), mend.flows)
                notes = [
                    "Limits with a priority had to give way. The bound is for plans that miss them no more."
                ]
            elif advise and _is_planless(search, stopped_by):
                core = with_limits(without_penalties(hard), {limit: no_limit(limit) for limit in ranked})
                find_mend(advice, core, self.seed, share_of(self.deadline, 0.5))
                if advice.mend and not advice.mend.changes:
                    search.offer_flows(advice.mend.flows)
                elif advice.mend:
                    planner = replace(
                        self, deadline=share_of(self.deadline, 0.5), effort=_RELAXED_EFFORT, progress=None
                    )
                    relaxed = planner.plan(
                        with_limits(network, dict(advice.mend.changes)), advice.mend.flows, False
                    )
                if not search.best:
                    explain(advice, core, search.prover.infeasible, self.seed, self.deadline)
            if search.best and advise and stopped_by != "unbounded":
                allowance = max(_LEAST_MARGINAL_SECONDS, time.time() - self.began)
                appraise(valuation, given, search, min(self.deadline, time.time() + allowance))
        status = _status(search, stopped_by, proved=not notes)
        simulation = (
            simulate(network, search.best[1].flows) if search.best and status != "unbounded" else None
        )
        notes += plan_remarks(given, simulation) if simulation else []
        return Findings(
            given=given,
            network=network,
            status=status,
            stopped_by=stopped_by,
            seconds=time.time() - self.began,
            notes=[*notes, *search_remarks(search, status, valuation.limits is not None or not advise)],
            bound=_bound(search) if status != "unbounded" else None,
            attempts=search.attempts,
            simulation=simulation,
            valuation=valuation,
            advice=Advice() if simulation else advice,
            relaxed=relaxed if relaxed and relaxed.simulation else None,
        )

    def _search(self, network: Network, start: Vector | None) -> tuple[Search, str]:
        def report(search: Search) -> None:
            if self.progress is not None:
                seconds = time.time() - self.began - search.compiling
                self.progress(seconds, search.best[1].profit if search.best else None, _bound(search))

        expanded = Expanded(network)
        closing = _LONGER_CLOSING_SHARE if has_many_qualities(expanded) else _CLOSING_SHARE
        if operating_rules(network):  # the plan without them takes a few seconds too
            needed = _LEAST_MARGINAL_SECONDS / max(self.deadline - time.time(), 1e-3)
            closing = max(closing, min(needed, _LONGER_CLOSING_SHARE))
        search = search_kind(expanded)(
            expanded, self.seed, share_of(self.deadline, 1 - closing), self.effort, self.executor, report
        )
        stopped_by = search.run(start)
        self.began, self.deadline = self.began + search.compiling, self.deadline + search.compiling
        if stopped_by == "interrupted":
            self.deadline = min(self.deadline, time.time() + _SECONDS_AFTER_INTERRUPT)
        return search, stopped_by

    def _give_way(self, network: Network, priorities: dict[Limit, int]) -> Mend | None:
        levels = sorted(set(priorities.values()), reverse=True)
        ranks = [[limit for limit, priority in priorities.items() if priority == level] for level in levels]
        return least_change(without_penalties(network), ranks, self.seed, share_of(self.deadline, 0.5))


def _is_planless(search: Search, stopped_by: str) -> bool:
    return not search.best and stopped_by not in ("interrupted", "unbounded")


def _status(search: Search, stopped_by: str, proved: bool) -> str:
    if stopped_by == "unbounded":
        return "unbounded"
    if search.best:
        return "optimal" if search.closed and proved else "feasible"
    if search.prover.infeasible:
        return "infeasible"
    return stopped_by if stopped_by in ("time_limit", "interrupted") else "failed"


def _bound(search: Search) -> float | None:
    # The relaxations leave out what is not linear in the terms. That says nothing unless it meets the plan.
    if not math.isfinite(search.bound) or (search.expanded.specifications.curved.any() and not search.closed):
        return None
    bound = float(search.bound * search.expanded.money_unit)
    return max(bound, search.best[1].profit) if search.best else bound
