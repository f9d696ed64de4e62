"""From what the user wrote, and any options file, to checked options."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from solver_plugin.errors import SolverInputError
from solver_plugin.options import ipopt_names
from solver_plugin.options.declarations import Options
from solver_plugin.options.text import Assignment, read_file
from solver_plugin.options.values import OPTIONS, quote, suggestion

DEFAULT_FILES = ("ipfilter.opt", "ipopt.opt")  # the first of them in the current folder is read
_FILE_PREFIX = "OF_"  # Pyomo's Ipopt plugin writes these options to a file, which Ipopt reads instead


@dataclass
class Settings:
    given: dict[str, Any] = field(default_factory=dict)  # the options that the user set, checked
    ignored: list[str] = field(default_factory=list)  # Ipopt's, with no meaning here
    file: str = ""  # the options file that was read
    defaults: Mapping[str, Any] = field(default_factory=dict)  # the caller's, for options not given
    scale_model: bool = False  # restate the model by its scaling factors, whatever nlp_scaling_method is
    passed_over: str = ""  # an options file in the folder that was not read

    @property
    def options(self) -> Options:
        return Options(**{**self.defaults, **self.given})

    @property
    def notice(self) -> str:
        sentences = []
        if self.ignored:
            names = ", ".join(dict.fromkeys(self.ignored))
            sentences.append(f"These Ipopt options have no effect in ipfilter: {names}.")
        if self.passed_over:
            sentences.append(
                f"{self.passed_over} is not read, because options that begin with OF_ were given."
            )
        return " ".join(sentences)

    def assign(self, assignment: Assignment) -> None:
        try:
            self._assign(_canonical(assignment.name), assignment.value)
        except SolverInputError as error:
            raise SolverInputError(f"{assignment.place}{error}") from None

    def _assign(self, name: str, value: Any) -> None:
        known = name in OPTIONS or ipopt_names.only_tunes_ipopt(name)
        if not known or not name.isprintable():
            hint = suggestion(name, OPTIONS) or suggestion(name, ipopt_names.TUNING)
            raise SolverInputError(f"Unknown option {quote(name)}.{hint} `ipfilter options` lists them all.")
        if value is None:
            raise SolverInputError(f"Option {name} has no value.")
        if name in OPTIONS:
            nearest = ipopt_names.NEAREST_CHOICES.get((name, str(value).lower()))
            if nearest or name in ipopt_names.WITHOUT_EFFECT:
                self.ignored.append(f"{name}={value}")
            self.given[name] = OPTIONS[name].convert(nearest or value)
        elif str(value).lower() in OPTIONS:
            raise SolverInputError(f"Option {name} has no value: {value} is the name of another option.")
        elif name not in ipopt_names.ALWAYS_MET:
            self.ignored.append(name)


def _canonical(name: str) -> str:
    name = str(name).strip().removeprefix(_FILE_PREFIX).lower()
    return ipopt_names.SYNONYMS.get(name, name)


def as_mapping(options: Any) -> Mapping[str, Any]:
    """The options that a Python caller passed, which may be None."""
    if not isinstance(options, Mapping | None):
        raise SolverInputError(f"options must be a dict, such as {{'tol': 1e-6}}, not {quote(options)}.")
    return options or {}


def read_settings(options: Mapping[str, Any] | Iterable[Assignment] = ()) -> Settings:
    """Check the options, then read the options file over them. In a mapping, None means not set.

    As in Ipopt, the file has the last word, and within the file the first mention of an option counts.
    """
    if isinstance(options, Mapping):
        options = [Assignment(name, value) for name, value in options.items() if value is not None]
    settings = Settings()
    has_own_file = False
    for assignment in options:
        settings.assign(assignment)
        has_own_file |= str(assignment.name).startswith(_FILE_PREFIX)
    in_folder = next(filter(os.path.isfile, DEFAULT_FILES), "")
    if "option_file_name" in settings.given:
        settings.file = settings.given["option_file_name"]
    elif has_own_file:
        settings.passed_over = in_folder
    else:
        settings.file = in_folder
    if settings.file:
        from_file: dict[str, Any] = {}
        for assignment in read_file(settings.file):
            line = Settings(ignored=settings.ignored)
            line.assign(assignment)
            from_file = line.given | from_file
        settings.given |= from_file
    return settings
