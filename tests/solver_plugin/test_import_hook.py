import subprocess
import sys
from pathlib import Path

import pytest

REGISTERED = """
from pyomo.environ import SolverFactory as classic
from pyomo.contrib.solver.common.factory import SolverFactory as new
assert all(name in factory for name in ("ipfilter", "ipfilter_persistent") for factory in (classic, new))
"""


def run(code):
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parents[2], timeout=120)


@pytest.mark.parametrize(
    "imports",
    ["ipfilter, pyomo.environ", "pyomo.environ, ipfilter", "solver_plugin.pyomo_adapter.classic"],
)
def test_the_solver_is_registered_in_any_order_of_imports(imports):
    run(f"import {imports}\n{REGISTERED}")


def test_the_help_imports_nothing_heavy():
    run(
        "import contextlib, sys, ipfilter.cli\n"
        "with contextlib.suppress(SystemExit): ipfilter.cli.main(['--help'])\n"
        "assert not {'pyomo', 'numpy', 'numba', 'pandas'} & set(sys.modules)"
    )
