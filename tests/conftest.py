import math
import os
import signal
from pathlib import Path
from typing import NamedTuple

import pytest

pytest.register_assert_rewrite("tests.enumeration")


@pytest.fixture(scope="session", autouse=True)
def _keyboard():
    """A shell's background job inherits an ignored Ctrl-C, which conicloc respects. Tests must hear it."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.fixture(scope="session", autouse=True)
def _compiled_kernels():
    """What a solve does and says must not depend on whether an earlier test has compiled the kernels."""
    from conicloc.kernels.runtime.cache import awaits_kernels

    if awaits_kernels():
        from conicloc.kernels.runtime.loading import load

        load()


@pytest.fixture(autouse=True)
def _no_earlier_press(monkeypatch):
    """One test's Ctrl-C must not make the next test's a second one."""
    monkeypatch.setattr("conicloc.common.interrupts._last_interrupted", -math.inf)


@pytest.fixture(scope="session")
def outside_data():
    """The folder of other people's data sets, which the repository does not hold."""
    folder = os.environ.get("CONICLOC_DATA")
    if not folder:
        pytest.skip("set CONICLOC_DATA to the folder of outside data sets")
    return Path(folder)


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process: `code, out, err = cli("solve", path, "--json")`."""
    from conicloc.cli.app import run

    def call(*arguments):
        capsys.readouterr()
        code = run([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return call
