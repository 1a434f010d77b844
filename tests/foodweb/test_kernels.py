"""The cache of compiled kernels, tried on a tiny package of its own."""

import errno
import importlib
import os
import shutil
import subprocess
import sys
import uuid
from pathlib import Path

import pytest

import foodweb

SOURCES = {
    "__init__": "",
    "constants": "STEP = 1\n",
    "parts": "from foodweb.arrays import compiled\nfrom .constants import (\n    STEP,\n)\n"
    "@compiled\ndef step(x):\n    return x + STEP\n",
    "whole": "from foodweb.arrays import compiled\nfrom {name}.parts import step\n"
    "@compiled\ndef twice(x):\n    return step(step(x))\n"
    "@compiled\ndef broken(x):\n    return x.no_such_thing\n",
}


class Package:
    def __init__(self, parent):
        self.name = f"toy_{uuid.uuid4().hex}"
        self.folder = parent / self.name
        self.cache = self.folder / "__pycache__"
        self.folder.mkdir()
        for module, text in SOURCES.items():
            (self.folder / f"{module}.py").write_text(text.format(name=self.name))

    def imported(self):
        """With new dispatchers, which know only what is on disk."""
        for name in [name for name in sys.modules if name.startswith(self.name)]:
            del sys.modules[name]
        return importlib.import_module(f"{self.name}.whole")

    def start(self, code="print(twice(0))", **settings):
        paths = os.pathsep.join([str(self.folder.parent), str(Path(foodweb.__file__).parents[1])])
        env = os.environ | {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": ""} | settings
        command = [sys.executable, "-B", "-c", f"from {self.name}.whole import twice\n{code}"]
        return subprocess.Popen(command, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def run(self, *code, **settings):
        process = self.start(*code, **settings)
        output = process.communicate(timeout=120)[0]
        assert process.returncode == 0
        return output.strip()

    def files(self):
        return {path: path.read_bytes() for path in self.cache.iterdir()}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    return Package(tmp_path)


def compilations(kernel):
    from foodweb.kernels import announcing

    calls = []
    with announcing(lambda: calls.append(1)):
        assert kernel(0) == 2
    return len(calls)


def test_a_compilation_is_announced_once_and_a_load_is_not(toy):
    assert compilations(toy.imported().twice) == 1
    assert compilations(toy.imported().twice) == 0


def test_announcements_end_with_their_block_and_survive_a_failed_compilation(toy):
    from foodweb.kernels import announcing

    calls, module = [], toy.imported()
    with announcing(lambda: calls.append(1)), pytest.raises(Exception, match="no_such_thing"):
        module.broken(0)
    assert compilations(module.twice) == 1
    assert calls == [1]


def test_a_full_disk_does_not_reach_the_caller(toy, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    module = toy.imported()
    monkeypatch.setattr(os, "replace", full)
    monkeypatch.setattr(Path, "replace", full)
    assert module.twice(0) == 2
    assert not any(toy.files().values())


@pytest.mark.parametrize("has_folder", [True, False])
def test_kernels_that_were_built_into_a_read_only_install_are_loaded(has_folder, toy, monkeypatch, tmp_path):
    def read_only(locator):
        if not has_folder or Path(locator.get_cache_path()) == toy.cache:
            raise OSError(errno.EROFS, "Read-only file system")

    assert compilations(toy.imported().twice) == 1
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", read_only)
    monkeypatch.setattr(os, "access", lambda path, mode: False)
    assert compilations(toy.imported().twice) == 0


def test_nor_does_a_cache_folder_that_is_gone(toy):
    module = toy.imported()
    shutil.rmtree(toy.cache)
    toy.cache.write_text("in the way")
    assert module.twice(0) == 2


@pytest.mark.parametrize("damage", [lambda data: data[: len(data) // 2], lambda data: b""])
def test_nor_does_a_damaged_cache_which_is_then_mended(toy, damage):
    toy.imported().twice(0)
    for path, data in toy.files().items():
        path.write_bytes(damage(data))
    assert toy.imported().twice(0) == 2
    assert compilations(toy.imported().twice) == 0


def test_a_change_two_imports_away_is_seen_and_the_old_kernels_go(toy):
    assert toy.imported().twice(0) == 2
    before = toy.files()
    (toy.folder / "constants.py").write_text("STEP = 10\n")
    assert toy.run() == "20"
    assert not before.keys() & toy.files().keys()


@pytest.mark.slow
def test_another_processor_shares_no_file(toy):
    toy.imported().twice(0)
    before = toy.files()
    assert toy.run(NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="") == "2"
    assert before.items() < toy.files().items()


@pytest.mark.slow
def test_processes_that_need_a_kernel_at_once_compile_it_once(toy):
    code = """
import time
from foodweb.kernels import announcing
print(flush=True), input()
with announcing(lambda: (print("compiling"), time.sleep(2))):
    print(twice(0))
"""
    processes = [toy.start(code) for _ in range(3)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    outputs = sorted(process.communicate(timeout=120)[0].split() for process in processes)
    assert outputs == [["2"], ["2"], ["compiling", "2"]]


@pytest.mark.slow
def test_a_process_that_hangs_while_compiling_holds_nobody_for_ever(toy, monkeypatch):
    code = "from foodweb.kernels import announcing\nwith announcing(lambda: (print(flush=True), input())): twice(0)"
    process = toy.start(code)
    process.stdout.readline()
    monkeypatch.setattr("foodweb.kernels._PATIENCE", 0.1)
    assert compilations(toy.imported().twice) == 1
    process.communicate("\n", timeout=120)
    assert process.returncode == 0
