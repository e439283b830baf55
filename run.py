"""Run conicloc from a checkout, with nothing but Python 3.11 or newer installed.

    python run.py solve examples/us-cities.toml    any conicloc command
    python run.py test                             the tests; further arguments go to pytest

The first call makes the environment .venv and installs the project into it.
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST = (3, 11)


def install(extras: str) -> None:
    """Install the project with these extras, unless this very version of it is there already."""
    version = hashlib.sha256(os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    record = ENVIRONMENT / f"installed-{version[:16]}"
    if PYTHON.exists() and record.exists() and extras in record.read_text():
        return
    # Standard output stays clean for `--json`.
    print(f"Installing conicloc into {ENVIRONMENT}; this happens once.", file=sys.stderr)
    if not (PYTHON.exists() and any(PYTHON.parent.glob("pip*"))):
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    pip = [PYTHON, "-m", "pip", "install", "-qq", "--disable-pip-version-check"]
    subprocess.run([*pip, "--editable", f".{extras}"], cwd=ROOT, stdout=sys.stderr, check=True)
    record.write_text(extras)


def main(arguments: list[str]) -> int:
    if sys.version_info < OLDEST:
        sys.exit(f"conicloc needs Python 3.11 or newer, and this is {sys.version.split()[0]}")
    testing = arguments[:1] == ["test"]
    try:
        install("[test,docs]" if testing else "")
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"The installation failed: {error}")
    except KeyboardInterrupt:
        return 130
    if testing:
        os.chdir(ROOT)
        # An idle process takes tests from a busy one, so that none ends long after the others.
        parallel = ["--numprocesses=auto", "--maxprocesses=8", "--dist=worksteal"]
        command = [str(PYTHON), "-m", "pytest", *parallel, *arguments[1:]]
    else:
        # -P keeps the user's own files in the working folder from shadowing a library.
        command = [str(PYTHON), "-P", "-m", "conicloc", *arguments]
    if os.name != "nt":
        os.execv(PYTHON, command)
    # Windows cannot replace a process. Ctrl-C reaches the child as well, and is its to answer.
    signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.call(command)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
