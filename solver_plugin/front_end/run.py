"""One solve, as every interface does it."""

import dataclasses
import time
from collections.abc import Callable, Sequence
from typing import TextIO

from solver_plugin.arrays import Vector
from solver_plugin.front_end.closing import closing_lines
from solver_plugin.front_end.constant_rows import settle_constant_rows
from solver_plugin.front_end.log import open_log
from solver_plugin.front_end.suffixes import SuffixSource, starting_multipliers, user_scaling
from solver_plugin.options.settings import Settings
from solver_plugin.problem import Problem
from solver_plugin.result import Iteration, Result
from solver_plugin.solve import Workspace, solve


def run(
    problem: Problem,
    settings: Settings,
    suffixes: SuffixSource,
    *,
    started: float,
    streams: Sequence[TextIO] = (),
    callback: Callable[[Iteration, Vector], bool | None] | None = None,
    workspace: Workspace | None = None,
) -> Result:
    options, processor_started = settings.options, time.process_time()
    multipliers = starting_multipliers(problem, suffixes) if options.warm_start_init_point else None
    scaling = user_scaling(problem, suffixes) if options.nlp_scaling_method == "user-scaling" else None
    with open_log(settings, streams) as log:
        settled = settle_constant_rows(problem, min(options.acceptable_tol, options.constr_viol_tol))
        if isinstance(settled, Result):
            log.finish(settled.message, written=False)
            return dataclasses.replace(settled, seconds=time.perf_counter() - started)
        result = solve(
            settled,
            dataclasses.replace(options, print_level=log.level),
            multipliers=multipliers,
            scaling=scaling,
            log=log.write if log.level else None,
            callback=callback,
            workspace=workspace,
            started=started,
        )
        if log.level:
            for line in closing_lines(problem, result, time.process_time() - processor_started):
                log.write(line)
        log.finish(result.message, written=True)
        return result
