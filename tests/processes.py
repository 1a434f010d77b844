"""The command line as a real process, and waiting on what it does."""

import os
import shlex
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import xarray as xr

from foodweb import InputError
from sweeps.analysis.completeness import completeness


@contextmanager
def started(*command, **options):
    """A process in a group of its own, all of which is killed at the end."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True} | options
    with subprocess.Popen(command, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def foodweb(line, **options):
    return started(sys.executable, "-m", "sweeps", *shlex.split(line), **options)


def finished(line, **options):
    with foodweb(line, **options) as process:
        output = process.communicate(timeout=600)[0]
    return process.returncode, output


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return answer


def done(path):
    try:
        return completeness(path).done
    except InputError:
        return 0


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def assert_same(first, second):
    xr.testing.assert_equal(first.load(), second.load())


def install(folder, monkeypatch, **commands):
    """Stand-ins for a queue's commands."""
    for name, text in commands.items():
        (folder / name).write_text(f"#!/bin/sh\n{text}\n")
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
