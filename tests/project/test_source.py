"""The source declares what it imports, and keeps its files short. `lint-imports` holds the layers."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
PACKAGES = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
SOURCES = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
LONGEST_FILE = 400


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def top(module):
    return module.partition(".")[0]


def normalized(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def test_every_library_that_is_imported_is_declared():
    project = PROJECT["project"]
    declared = {
        normalized(name) for name in project["dependencies"] + project["optional-dependencies"]["dask"]
    }
    providers = packages_distributions()
    libraries = {top(module) for path in SOURCES for module in imported_modules(path)}
    libraries -= {*PACKAGES, *sys.stdlib_module_names}
    assert {
        name for name in libraries if declared.isdisjoint(map(normalized, providers.get(name, [name])))
    } == set()


def test_no_source_file_is_long():
    assert [path for path in SOURCES if path.read_bytes().count(b"\n") > LONGEST_FILE] == []
