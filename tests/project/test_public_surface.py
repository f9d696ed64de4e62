"""What is public stays as it is. Run this file as a script to list a deliberate addition."""

import argparse
import dataclasses
import inspect
import pkgutil
import re
from importlib import import_module
from pathlib import Path

from ipfilter import commands
from solver_plugin.options.declarations import Options

PACKAGES = ("ipfilter", "pooling_models", "datarec_models", "initialization", "solver_plugin", "plant_io")
PINNED = Path(__file__).with_name("public_surface.txt")
MANUAL = Path(__file__).parents[2] / "docs" / "api.md"


def arguments_of(name, function):
    """A line for each argument, so that a new one only adds a line."""
    parameters = [item for item in inspect.signature(function).parameters.values() if item.name != "self"]
    for place, parameter in enumerate(parameters):
        kind = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else place
        yield f"{name}({kind}: {parameter.name}{'' if parameter.default is parameter.empty else '=...'})"


def is_ours(item):
    return getattr(item, "__module__", "").partition(".")[0] in PACKAGES


def members_of(name, kind):
    members = {member for base in kind.__mro__ if is_ours(base) for member in vars(base)}
    if dataclasses.is_dataclass(kind):
        members |= {field.name for field in dataclasses.fields(kind)}
    for member in members - {member for member in members if member.startswith("_")}:
        yield f"{name}.{member}"
        if inspect.isfunction(method := getattr(kind, member, None)):
            yield from arguments_of(f"{name}.{member}", method)


def python_surface():
    # Users receive these and do not make them, so their constructors are free to change.
    results = {"Plan", "Reconciliation", "MultistartResult", "ScenarioResult", "Table", "Row"}
    for package in PACKAGES:
        module = import_module(package)
        for name in module.__all__:
            yield f"{package}.{name}"
            item = getattr(module, name)
            if not getattr(item, "__module__", "").startswith(package):
                continue  # a constant, or listed with the package that it comes from
            # Of the classes that describe a network or a plant, only the constructors are promised.
            if inspect.isclass(item) and (name in results or not package.endswith("_models")):
                yield from members_of(f"{package}.{name}", item)
            if name not in results and not name.endswith("Error"):
                yield from arguments_of(f"{package}.{name}", item)


def command_surface():
    for module in pkgutil.iter_modules(commands.__path__):
        parser = argparse.ArgumentParser(add_help=False)
        import_module(f"{commands.__name__}.{module.name}").add_arguments(parser)
        yield f"$ ipfilter {module.name}"
        yield from (f"$ ipfilter {module.name} {flag}" for flag in parser._option_string_actions)


def surface():
    options = (f"option {field.name}" for field in dataclasses.fields(Options))
    return {*python_surface(), *command_surface(), *options}


def test_nothing_public_is_lost():
    assert sorted(set(PINNED.read_text().splitlines()) - surface()) == []


def test_nothing_becomes_public_by_accident():
    added = sorted(surface() - set(PINNED.read_text().splitlines()))
    assert added == [], (
        "if these are meant to stay for good, run: python tests/project/test_public_surface.py"
    )


def test_the_manual_lists_every_public_name():
    listed = set(re.findall(r"`(\w+)", MANUAL.read_text(encoding="utf-8")))
    assert {name for package in PACKAGES for name in import_module(package).__all__} - listed == set()


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in sorted(surface())))
