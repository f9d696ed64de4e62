"""The cache is tried in new processes, on a copy of its modules with two tiny kernels."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import solver_plugin
from solver_plugin.kernel_cache import NOTICE

CALLEE = """
from solver_plugin.compilation import lean_kernel
@lean_kernel
def factor(x):
    return {} * x
"""
CALLER = """
from solver_plugin.compilation import lean_kernel
from solver_plugin.callee import factor
@lean_kernel
def scaled(x):
    return factor(x) + 1.0
"""
SCRIPT = """
import sys
from solver_plugin.caller import factor, scaled
from solver_plugin.kernel_cache import compiled_count
factor(1.0)
print(scaled(2.0), compiled_count(), "numba.np.linalg" in sys.modules)
"""
COMPILED, CACHED = "7.0 2 True", "7.0 0 False"


class Installation:
    def __init__(self, folder):
        self.folder, self.package = folder, folder / "solver_plugin"
        self.package.mkdir()
        for name in ("compilation.py", "kernel_cache.py", "kernel_folders.py", "version.py"):
            shutil.copy(Path(solver_plugin.__file__).parent / name, self.package)
        for name, text in (("__init__", ""), ("callee", CALLEE.format(3.0)), ("caller", CALLER)):
            (self.package / f"{name}.py").write_text(text)
        for name in ("home", "temporary"):
            (folder / name).mkdir()

    def start(self, **settings):
        inherited = {name: value for name, value in os.environ.items() if "CACHE" not in name}
        home = str(self.folder / "home")
        places = {"HOME": home, "LOCALAPPDATA": home, "TMPDIR": str(self.folder / "temporary")}
        environment = inherited | places | {"PYTHONPATH": str(self.folder)} | settings
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(
            [sys.executable, "-c", SCRIPT], cwd=self.folder, env=environment, text=True, **pipes
        )

    def run(self, **settings):
        return tuple(text.strip() for text in self.start(**settings).communicate(timeout=120))

    def kernels(self, name=""):
        return list(self.folder.rglob(f"{name}*.kernel"))


@pytest.fixture
def installation(tmp_path):
    return Installation(tmp_path)


def test_two_first_runs_at_once_leave_a_cache_that_loads_without_the_compiler(installation):
    for process in [installation.start(), installation.start()]:
        output, errors = process.communicate(timeout=120)
        assert output.startswith("7.0")
        assert errors.count(NOTICE) <= 1
    assert installation.run() == (CACHED, "")
    assert all(path.is_relative_to(installation.folder / "home") for path in installation.kernels())


def test_a_damaged_kernel_is_compiled_again_and_linked_to_its_cached_callee(installation):
    assert installation.run() == (COMPILED, NOTICE)
    [path] = installation.kernels("scaled")
    contents = path.read_bytes()
    path.write_bytes(contents[:2000] + bytes(50) + contents[2050:-10])
    assert installation.run() == ("7.0 1 True", NOTICE)
    assert installation.run() == (CACHED, "")


def test_a_changed_callee_or_processor_is_not_served_old_code(installation):
    installation.run()
    assert installation.run(NUMBA_CPU_NAME="generic")[0] == COMPILED
    (installation.package / "callee.py").write_text(CALLEE.format(10.25))
    assert installation.run()[0] == "21.5 2 True"


@pytest.mark.skipif(os.name == "nt", reason="the folders are those of POSIX")
def test_with_home_and_package_unwritable_the_cache_is_in_a_private_temporary_folder(installation):
    # A file in a folder's place stops root too.
    (installation.folder / "home" / ".cache").touch()
    (installation.package / "__pycache__").touch()
    assert installation.run() == (COMPILED, NOTICE)
    assert installation.run() == (CACHED, "")

    [folder] = (installation.folder / "temporary").iterdir()
    folder.chmod(0o777)
    output, errors = installation.run()
    assert output == COMPILED
    assert "Set IPFILTER_CACHE_DIR" in errors


# Each stands for a later Numba: one whose change shows at start-up, and one whose change shows in use.
MISFITS = {
    "at start-up": ("from numba.core.runtime import rtsys", "rtsys = None"),
    "in use": ("fields = result._reduce()", "fields = result._renamed()"),
}


@pytest.mark.parametrize("misfit", MISFITS)
def test_with_other_internals_numbas_own_cache_serves(installation, misfit):
    module = installation.package / "kernel_cache.py"
    old, new = MISFITS[misfit]
    assert old in module.read_text()
    module.write_text(module.read_text().replace(old, new))
    for _ in range(1 + (misfit == "in use")):
        assert installation.run()[0].startswith("7.0")
    assert not installation.kernels() and len(list((installation.folder / "home").rglob("*.nbc"))) == 2
    (installation.package / "callee.py").write_text(CALLEE.format(10.25))
    assert installation.run()[0].startswith("21.5")
