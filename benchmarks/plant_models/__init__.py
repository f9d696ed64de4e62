"""Large Pyomo models of the kinds that process engineers write. All data are synthetic.

Each is built by `MODELS[name](size, seed)`. The number of variables is about proportional to `size`.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path

import pyomo.environ as pe

from benchmarks.plant_models.blends import refinery, terminal_blend, water_network
from benchmarks.plant_models.horizons import gas_grid, neural_control, reactor_cascade
from benchmarks.plant_models.others import catalyst_sheet, enzyme_fit, exchanger_design
from whole_files import written_whole

MODELS: dict[str, Callable[[float, int], pe.ConcreteModel]] = {
    build.__name__: build
    for build in (
        reactor_cascade,
        gas_grid,
        exchanger_design,
        enzyme_fit,
        neural_control,
        catalyst_sheet,
        water_network,
        terminal_blend,
        refinery,
    )
}


def model_file(name: str, size: float, seed: int, folder: Path) -> Path:
    """The model as an .nl file, which is written unless it is there."""
    path = folder / f"{name}-{size:g}-{seed}.nl"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory() as scratch, written_whole(path) as file:
            MODELS[name](size, seed).write(f"{scratch}/model.nl")
            file.write(Path(scratch, "model.nl").read_bytes())
    return path
