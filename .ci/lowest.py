"""Run a quick suite on the lowest version of each library that pyproject.toml allows.

    python .ci/lowest.py [ARGUMENTS]    arguments go to pytest, in place of the quick suite

The libraries go into the environment .venv-lowest. Use Python 3.11: not all have wheels for newer ones.
"""

import os
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv-lowest"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
# Between them, these call every library.
QUICK = [
    "tests/release",
    "tests/data",
    "tests/reading",
    "tests/output",
    "--ignore=tests/output/test_browser.py",
    "tests/cli",
    "tests/cuts/test_solver.py",
    "tests/analysis/test_bounds.py",
    "tests/bench/test_cluster.py",
    "tests/kernels/test_first_use.py",
    "tests/methods/test_other_solver.py",
    "tests/test_plots.py",
]

project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
required = project["dependencies"] + project["optional-dependencies"]["cluster"]
pins = [requirement.replace(">=", "==") for requirement in required]
if not PYTHON.exists():
    venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
install = ["pip", "install", "-qq", "--disable-pip-version-check", "--editable", ".[test]", *pins]
for command in (install, ["pytest", "-q", *(sys.argv[1:] or QUICK)]):
    if code := subprocess.call([PYTHON, "-m", *command], cwd=ROOT):
        sys.exit(code)
