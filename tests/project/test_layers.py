"""Imports point down the layers only. Imports inside functions count too."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = [
    {"ipfilter"},
    {"pooling_models", "datarec_models"},
    {"initialization"},
    {"solver_plugin", "plant_io"},
    {"whole_files"},
]
DEPTH = {package: depth for depth, layer in enumerate(LAYERS) for package in layer}
PEERS = {"casadi", "cyipopt", "pounce", "pyscipopt"}
LONGEST_FILE = 400


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imports_of(folder):
    """Pairs of a file under the folder and a module that it imports."""
    paths = sorted((ROOT / folder).rglob("*.py"))
    assert paths
    return [
        (path.relative_to(ROOT).as_posix(), module) for path in paths for module in imported_modules(path)
    ]


def top(module):
    return module.partition(".")[0]


def normalized(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


@pytest.mark.parametrize("package", sorted(DEPTH))
def test_a_package_imports_only_lower_layers(package):
    forbidden = {other for other in DEPTH if other != package and DEPTH[other] <= DEPTH[package]}
    forbidden |= PEERS | {"benchmarks", "tests"}
    assert [pair for pair in imports_of(package) if top(pair[1]) in forbidden] == []


def test_within_the_solver_only_the_adapter_imports_pyomo():
    outside = [pair for pair in imports_of("solver_plugin") if "/pyomo_adapter/" not in pair[0]]
    assert [pair for pair in outside if top(pair[1]) == "pyomo" or ".pyomo_adapter" in pair[1]] == []


@pytest.mark.parametrize("folder", ["ipm", "linalg"])
def test_the_method_knows_nothing_of_models_or_files(folder):
    forbidden = tuple(f"solver_plugin.{name}." for name in ("nl", "autodiff", "ampl", "front_end"))
    assert [pair for pair in imports_of(f"solver_plugin/{folder}") if pair[1].startswith(forbidden)] == []


def test_every_library_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = {
        normalized(name) for name in project["dependencies"] + project["optional-dependencies"]["dask"]
    }
    providers = packages_distributions()
    libraries = {top(module) for package in DEPTH for _, module in imports_of(package)}
    libraries -= {*DEPTH, *sys.stdlib_module_names}
    assert {
        name for name in libraries if declared.isdisjoint(map(normalized, providers.get(name, [name])))
    } == set()


def test_no_source_file_is_long():
    paths = [path for package in DEPTH for path in (ROOT / package).rglob("*.py")]
    assert [path for path in paths if path.read_bytes().count(b"\n") > LONGEST_FILE] == []
