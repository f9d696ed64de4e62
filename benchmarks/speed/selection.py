"""The arguments that choose the models of a benchmark."""

import argparse
import fnmatch
from collections.abc import Sequence
from pathlib import Path

from benchmarks.plant_models import MODELS, model_file


def add_model_arguments(parser: argparse.ArgumentParser, default: Sequence[str]) -> None:
    add = parser.add_argument
    names = f"one of {', '.join(MODELS)}; or an .nl file, or a folder of them (default: {' '.join(default)})"
    add("models", nargs="*", default=default, metavar="MODEL", help=names)
    add(
        "--sizes",
        type=float,
        nargs="+",
        default=[1.0],
        help="of the named models; 1 is 15 days of the refinery",
    )
    add("--seeds", type=int, nargs="+", default=[0], help="of the named models")
    add("--skip", nargs="+", default=[], metavar="PATTERN", help="names of files to leave out, with * and ?")
    add("--out", type=Path, default=Path("benchmark-results/models"), help="where the named models are kept")


def chosen_files(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> list[Path]:
    files = []
    for model in arguments.models:
        if model in MODELS:
            files += [
                model_file(model, size, seed, arguments.out)
                for size in arguments.sizes
                for seed in arguments.seeds
            ]
        elif Path(model).is_dir():
            files += sorted([*Path(model).glob("*.nl"), *Path(model).glob("*.nl.gz")])
        elif Path(model).is_file():
            files.append(Path(model))
        else:
            parser.error(f"{model} is no file or folder, nor one of {', '.join(MODELS)}")
    files = [
        path for path in files if not any(fnmatch.fnmatchcase(path.name, skip) for skip in arguments.skip)
    ]
    if not files:
        parser.error("no .nl file is left to solve")
    return files


def name_of(path: Path) -> str:
    return path.name.removesuffix(".gz").removesuffix(".nl")
