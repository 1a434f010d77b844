"""`kill -9` at random moments. `make test-kills` sets KILLS=300."""

import itertools
import os
import shutil
import signal
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from processes import assert_same

import sweeps
from foodweb_store import layout
from foodweb_store.location import Location
from sweeps.config.composing import from_keywords
from sweeps.running import loop
from sweeps.studies import driver

FIRST = {"S": 10, "C": 0.4, "q": 1, "P": [0.5, 1], "replicates": 60, "measures": ["abscissa", "stable"]}
STEPS = {
    "creation": FIRST,
    "widening": (wider := FIRST | {"P": [0.5, 0.8, 1], "replicates": 90}),
    "a new dimension": (deeper := wider | {"S": [10, 12]}),
    "a further measure": (more := deeper | {"measures": ["abscissa", "stable", "eigenvalues"]}),
    "a precision": more | {"replicates": 400, "precision": 0.07},
}


def killed(config, seconds):
    """Whether a run was still going so long after it took the lock. A fork starts at once, so few kills are wasted."""
    ready, tell = os.pipe()
    if not (child := os.fork()):
        try:
            write, repair = Location.write, driver.open_store
            Location.write = lambda *a, **k: (time.sleep(0.001), write(*a, **k))[1]
            driver.open_store = lambda location: (
                Path(location.path, "writer.lock").exists() and os.write(tell, b"."),
                repair(location),
            )[1]
            loop.FLUSH_SECONDS, loop.Pace.task_seconds = 0, lambda self, slots: 0.01
            driver.run(config, None, lambda note: None, progress=False)
            os._exit(0)
        finally:
            os._exit(1)
    os.close(tell)
    os.read(ready, 1)
    began = time.monotonic()
    while not (status := os.waitpid(child, os.WNOHANG))[0] and time.monotonic() - began < seconds:
        time.sleep(0.001)
    if not status[0]:
        os.kill(child, signal.SIGKILL)
        status = os.waitpid(child, 0)
    os.close(ready)
    assert os.waitstatus_to_exitcode(status[1]) in (0, -signal.SIGKILL)
    return bool(status[1]), time.monotonic() - began


def stored(truth):
    """Which values the store has, after checking each of them, and that every sample that is done has all its own."""
    if not Path("study.zarr/zarr.json").exists():
        return {}
    ds = sweeps.open_study("study.zarr").compute(scheduler="synchronous")
    ds = ds if "S" in ds.dims else ds.expand_dims(S=[10])
    ds = ds.isel(eigenvalue=0, drop=True, missing_dims="ignore").reindex_like(truth).transpose(*truth.abscissa.dims)
    for name in ds.data_vars.keys() - {"status"}:
        assert (ds[name].isnull() | (ds[name] == truth[name])).all()
        assert ds[name].where(ds.status == 1).count() == (ds.status == 1).sum()
    return {name: ds[name].notnull() for name in ds.data_vars.keys() - {"status"}}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_kills_lose_no_stored_sample_and_leave_no_wrong_one(run, monkeypatch):
    monkeypatch.setattr(layout, "_BLOCK_SAMPLES", 256)
    truth = run(**more | {"replicates": 400}, out="truth.zarr").isel(eigenvalue=0, drop=True)
    configs = {name: from_keywords(None, step | {"cluster": "serial"}, print) for name, step in STEPS.items()}
    seconds = {name: killed(config, np.inf)[1] for name, config in configs.items()}
    unbroken, rng, kills = sweeps.open_study("study.zarr").load(), np.random.default_rng(0), Counter()
    while kills.total() < int(os.environ.get("KILLS", 40)):
        shutil.rmtree("study.zarr")
        had = {}
        for name, config in configs.items():
            for attempt in itertools.count():
                was_killed = killed(config, rng.uniform(0, seconds[name]) if attempt < 3 else np.inf)[0]
                has = stored(truth)
                assert all((has[measure] >= before).all() for measure, before in had.items())
                had = has
                if not was_killed:
                    break
                kills[name] += 1
        assert_same(sweeps.open_study("study.zarr"), unbroken)
    print(dict(kills))
    assert kills.keys() == STEPS.keys()
