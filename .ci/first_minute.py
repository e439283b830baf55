"""Do what the README tells a newcomer to do in Python, and then take the first lesson.

Run it in a clone, with the Python into which `pip install .` has put conicloc.
"""

import re
import subprocess
import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

README = Path("README.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"^```python\n(.*?)^```$", README, re.MULTILINE | re.DOTALL)
LIMIT_SECONDS = 300


def as_script() -> str:
    """Here the clone's own folder conicloc/ hides the installed package."""
    command = [sys.executable, "-c", "\n".join(BLOCKS)]
    return subprocess.check_output(command, text=True, timeout=LIMIT_SECONDS)


def executed(notebook: nbformat.NotebookNode, folder: str) -> str:
    client = NotebookClient(notebook, timeout=LIMIT_SECONDS, resources={"metadata": {"path": folder}})
    cells = client.execute().cells
    return "".join(output.get("text", "") for cell in cells for output in cell.get("outputs", ()))


def as_notebook() -> str:
    return executed(
        nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(block) for block in BLOCKS]), "."
    )


for way in (as_script, as_notebook):
    started = time.perf_counter()
    printed = way()
    print(f"the README {way.__name__.replace('_', ' a ')}: {time.perf_counter() - started:.1f} s", flush=True)
    if "optimal" not in printed:
        sys.exit(f"it printed no optimal result:\n{printed}")
executed(nbformat.read(min(Path("notebooks").glob("*.ipynb")), as_version=4), "notebooks")
