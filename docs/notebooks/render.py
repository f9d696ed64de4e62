"""Run notebooks in full, in an empty folder, and store their results.

Usage: python docs/notebooks/render.py [NAME ...]
"""

import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).resolve().parent

for name in sys.argv[1:] or [path.stem for path in sorted(FOLDER.glob("*.ipynb"))]:
    path = FOLDER / f"{Path(name).stem}.ipynb"
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as empty:
        NotebookClient(notebook, timeout=None, record_timing=False).execute(cwd=empty)
    for cell in notebook.cells:
        # Notices of this machine, such as the first compilation, are shown here and not stored.
        for notice in [output for output in cell.get("outputs", []) if output.get("name") == "stderr"]:
            print(f"{path.name}: {notice.text}", file=sys.stderr)
            cell.outputs.remove(notice)
    nbformat.write(notebook, path)
