"""Whatever has happened to the cache, a kernel runs, and never on stale code."""

import errno
import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import pytest

from conicloc.kernels.runtime import cache, loading, machine_code

SOURCE = """
from conicloc.kernels.compiling import kernel

@kernel
def scaled(x):
    return {} * x
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    folder = tmp_path / "cache"
    monkeypatch.setattr(machine_code, "FOLDER", folder)
    monkeypatch.setattr(machine_code, "requested", [])
    monkeypatch.setattr(cache, "FOLDER", folder)
    monkeypatch.setattr(cache, "_COMPLETE", folder / "complete.json")
    monkeypatch.setattr(cache, "_at_hand", False)
    return folder


@pytest.fixture
def run(folder, tmp_path, monkeypatch):
    """Defines the kernel anew, as a new process would. Gives its value, and whether it was loaded."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def call(factor=2):
        (path := tmp_path / "sample.py").write_text(SOURCE.format(factor))
        spec = importlib.util.spec_from_file_location("sample", path)
        monkeypatch.setitem(sys.modules, "sample", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.scaled(5), bool(module.scaled.stats.cache_hits)

    return call


def test_machine_code_is_kept_until_its_source_changes(run):
    assert [run(), run(), run(3)] == [(10, False), (10, True), (15, False)]


@pytest.mark.parametrize(
    "damage",
    [
        lambda code: b"",
        lambda code: code[:999],
        lambda code: code[:999] + bytes([code[999] ^ 1]) + code[1000:],
    ],
    ids=["empty", "cut", "flipped"],
)
def test_a_damaged_file_is_replaced(run, folder, damage):
    run()
    (path,) = folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert [run(), run()] == [(10, False), (10, True)]


def test_a_full_disk_leaves_nothing_behind(run, folder, monkeypatch):
    def fill(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert run() == (10, False)
    cache.mark_complete(machine_code.requested)
    assert list(folder.iterdir()) == []
    assert not cache.awaits_kernels()


def test_a_folder_that_cannot_be_made_is_named_and_no_other_is_used(run, folder, tmp_path, capsys):
    folder.touch()
    assert [run(), run()] == [(10, False), (10, False)]
    assert list(tmp_path.rglob("*.nb?")) == []
    loading._announce(cache.obstacle())
    assert "set NUMBA_CACHE_DIR" in capsys.readouterr().err


@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_text("")], ids=["gone", "empty"])
@pytest.mark.parametrize("pattern", ["*.nbc", "*.json"])
def test_the_mark_of_completeness_follows_the_files(run, folder, pattern, damage):
    run()
    cache.mark_complete(machine_code.requested)
    assert cache._is_complete()
    damage(next(folder.glob(pattern)))
    assert not cache._is_complete()


def test_another_processor_has_another_folder(monkeypatch):
    target = cache._target()
    monkeypatch.setattr(cache.llvm, "get_host_cpu_name", lambda: "another")
    assert cache._target() != target


def test_another_process_loads_every_kernel():
    code = """
from numba.core import event
from conicloc.kernels.runtime.loading import load
with event.install_recorder("numba:compile") as compilations:
    load()
print(len(compilations.buffer))
"""
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, timeout=300)
    assert (done.stdout.strip(), done.stderr) == (b"0", b"")
