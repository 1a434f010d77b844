"""Real processes, really killed."""

import os
import resource
import signal

import psutil
import pytest
import xarray as xr
from processes import assert_same, done, finished, foodweb, wait_until

import sweeps

# Samples past the third wait until the file `go` exists, so a run is surely under way when it is hit.
MODEL = """
import os, time
def f(rng, x=0):
    while x > 3 and not os.path.exists("go"):
        time.sleep(0.02)
    time.sleep(0.7 if x <= 3 and not os.path.exists("go") else 0)
    with open("calls", "a") as log:
        print(x, file=log)
    return {"y": rng.random()}
"""
STUDY = "run experiment=model.f 'x=range(12)' replicates=1 measures=y"


@pytest.fixture
def unbroken(here, cli):
    (here / "model.py").write_text(MODEL)
    (here / "go").touch()
    assert cli(f"{STUDY} cluster=serial out=unbroken.zarr")[0] == 0
    (here / "go").unlink()
    return sweeps.open_study("unbroken.zarr")


def finish(here, cli):
    """Returns the number of samples that the same command had to compute."""
    (here / "go").touch()
    (here / "calls").write_text("")
    assert cli(f"{STUDY} cluster=serial")[0] == 0
    return len((here / "calls").read_text().split())


@pytest.mark.parametrize(
    ("number", "to_group"), [(signal.SIGINT, True), (signal.SIGTERM, False), (signal.SIGKILL, False)]
)
@pytest.mark.slow
def test_a_signal_loses_nothing_stored(number, to_group, unbroken, here, cli):
    with foodweb(f"{STUDY} cluster.workers=1") as process:
        wait_until(lambda: done("study.zarr") >= 1)
        children = psutil.Process(process.pid).children(recursive=True)
        sockets = [
            c for p in [psutil.Process(process.pid), *children] for c in p.net_connections() if c.status == "LISTEN"
        ]
        assert {c.laddr.ip for c in sockets} == {"127.0.0.1"}
        refusal = cli(f"{STUDY} cluster=serial")
        assert refusal[0] == 2
        assert f"being written by process {process.pid}" in refusal[2]
        assert f"process {process.pid}" in cli("status study.zarr")[1]
        (os.killpg if to_group else os.kill)(process.pid, number)
        output = process.communicate(timeout=120)[0]
        assert not psutil.wait_procs([c for c in children if c.is_running() and c.status() != "zombie"], 30)[1]
    assert process.returncode == (-9 if number == signal.SIGKILL else 128 + number)
    assert "Traceback" not in output
    half = xr.open_zarr("study.zarr").load()
    assert (half.y.isnull() == (half.status == 0)).all()
    assert finish(here, cli) == 12 - half.y.count() < 12
    assert_same(sweeps.open_study("study.zarr"), unbroken)


@pytest.mark.slow
def test_a_full_disk_stops_the_run_in_one_line(cli, run):
    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    study = "run S=5 C=1 'sigma=range(1,400)' 'd=range(200)' replicates=1 cluster=serial"
    assert cli("run S=5 replicates=1 cluster=serial out=compiled.zarr")[0] == 0
    status, output = finished(study, preexec_fn=little_room)
    assert status == 1
    assert output.splitlines()[-1].startswith("error: study.zarr: File too large")
    assert cli(study)[0] == cli(f"{study} out=unbroken.zarr")[0] == 0
    assert_same(sweeps.open_study("study.zarr"), sweeps.open_study("unbroken.zarr"))
