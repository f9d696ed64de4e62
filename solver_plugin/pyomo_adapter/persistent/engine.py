"""The engine that keeps a model's structure, its ordering and its last solution between solves."""

import dataclasses
import functools
from typing import Any

from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData

from solver_plugin.arrays import Vector
from solver_plugin.front_end.run import run
from solver_plugin.options.settings import Settings
from solver_plugin.pyomo_adapter.engine import Engine, Request
from solver_plugin.pyomo_adapter.persistent.trail import Trail
from solver_plugin.pyomo_adapter.persistent.warm_start import WarmStart
from solver_plugin.pyomo_adapter.persistent.written_model import WrittenModel
from solver_plugin.pyomo_adapter.translation import Translation
from solver_plugin.result import Iteration, Result, Status
from solver_plugin.solve import Workspace

# Endings for which a start close to the wrong bounds may be to blame.
_RETRIED_COLD = (Status.INFEASIBLE, Status.FAILED)


class PersistentEngine(Engine):
    def __init__(self) -> None:
        super().__init__()
        self.forget()

    def forget(self) -> None:
        self._written: WrittenModel | None = None
        self._warm: WarmStart | None = None
        self._trail = Trail()
        self._workspace = Workspace()

    def _translate(self, model: Any, request: Request) -> Translation:
        written = self._written
        if written is not None and written.base.model is model and not request.keeps_files:
            updated = written.update(request.settings.options)
            if updated is not None:
                return updated
        self._written, self._trail, self._workspace.scaling = None, Trail(), None
        translation = super()._translate(model, request)
        if isinstance(model, BlockData):  # a kernel model is written anew each time
            with PauseGC():
                self._written = WrittenModel(translation)
        return translation

    def _run(self, translation: Translation, request: Request) -> Result:
        settings, warm = request.settings, self._warm
        users_callback = request.array_callback(translation)

        def watch(iteration: Iteration, x: Vector) -> bool | None:
            self._trail.record(iteration, x)
            return users_callback(iteration, x) if users_callback else None

        attempt = functools.partial(
            run,
            started=request.started,
            streams=request.streams,
            callback=watch,
            workspace=self._workspace,
        )
        if warm is None or warm.model is not translation.model or not _allows_warm_start(settings):
            result = attempt(translation.problem, settings, request.suffixes(translation))
        else:
            problem, suffixes, defaults = warm.plan(translation, request.suffixes(translation), self._trail)
            defaults = {**settings.defaults, **defaults}
            result = attempt(problem, dataclasses.replace(settings, defaults=defaults), suffixes)
            if result.status in _RETRIED_COLD:
                spent = result.iterations
                rest = {"max_iter": max(0, settings.options.max_iter - spent), "file_append": True}
                retry = dataclasses.replace(settings, given=settings.given | rest, ignored=[], passed_over="")
                result = attempt(translation.problem, retry, request.suffixes(translation))
                result.iterations += spent
        self._trail.finish(translation.problem, result)
        if result.status.solved:
            self._warm = WarmStart(translation, result)
        return result


def _allows_warm_start(settings: Settings) -> bool:
    return settings.given.get("warm_start_init_point", True)
