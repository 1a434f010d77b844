"""Samples that hang or crash, workers that freeze, and signals: none holds up a run, or loses what had finished."""

import os
import signal
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from processes import assert_same, done, finished, foodweb, wait_until

import sweeps
from foodweb import InputError, InputWarning
from sweeps.running import limited, on_dask, watch
from sweeps.studies import trial

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals"),
    pytest.mark.filterwarnings("ignore:.*samples failed"),
]

MODEL = """import ctypes, os, time
def f(rng, x: int = 0, bad: int = -1, how: str = "sleep"):
    if x == bad and not os.path.exists("mended"):
        with open("stuck", "a") as log:
            print(os.getpid(), file=log)
        if how == "once":
            open("mended", "w").close()
        if how == "crash":
            ctypes.string_at(0)
        if how in ("compiled", "locked"):  # A mutex that is taken twice waits for ever, whatever signal comes.
            library, mutex = (ctypes.PyDLL if how == "locked" else ctypes.CDLL)(None), ctypes.create_string_buffer(64)
            library.pthread_mutex_lock(mutex), library.pthread_mutex_lock(mutex)
        if how == "swallow":
            try:
                time.sleep(1e4)
            except BaseException:
                return {"y": -1}
        time.sleep(1e4)
    return {"y": rng.random()}
"""


@pytest.fixture
def truth(here, run):
    """The study as it is when nothing sticks."""
    (here / "m.py").write_text(MODEL)

    def mended(**study):
        (here / "mended").touch()
        return run(**study | {"out": "truth.zarr", "cluster": "serial", "limits": {}})

    return mended


def study(**more):
    return {"experiment": "m.py:f", "x": list(range(300)), "replicates": 1, "measures": ["y"]} | more


def line(how, more):
    return f"run experiment=m.py:f 'x=range(300)' replicates=1 measures=y bad=100 how={how} {more}"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("how", "cluster"), [("locked", "serial"), ("sleep", "serial"), ("crash", "serial"), ("locked", {"workers": 2})]
)
def test_a_limit_fails_the_one_sample_by_name(how, cluster, truth, run, here):
    asked = study(bad=100, how=how)
    found = run(**asked, cluster=cluster, limits={"seconds": 1})
    failures = found.study.failures()
    assert failures.x.tolist() == [100]
    assert ("SIGSEGV" if how == "crash" else "longer than limits.seconds=1") in failures.message[0]
    assert not any(psutil.pid_exists(int(pid)) for pid in (here / "stuck").read_text().split())
    assert_same(found.drop_sel(x=100), (expected := truth(**asked)).drop_sel(x=100))
    assert_same(run(**asked, retry_failed=True), expected)


@pytest.mark.slow
def test_a_limit_is_for_each_sample_and_not_for_loading_or_for_a_task(run):
    def f(x: int = 0):
        if not hasattr(sys, "is_loaded"):
            time.sleep(2.5)
            sys.is_loaded = True
        time.sleep(0 if x < 10 else 0.3 if x < 19 else 3)
        return x

    found = run(experiment=f, x=list(range(20)), measures="value", limits={"seconds": 2})
    assert found.study.failures().x.tolist() == [19]


@pytest.mark.slow
def test_a_limit_changes_no_value(run):
    asked = {"S": [8, 40], "P": [0.5, 1], "q": 1, "replicates": 30, "measures": ["default", "eigenvalues"]}
    assert_same(run(**asked, limits={"seconds": 60}), run(**asked, out="free.zarr"))


@pytest.mark.parametrize("given", ["0", "-1", "soon", "[1,2]"])
def test_a_limit_is_a_positive_number(given, cli):
    status, _, errors = cli(f"run limits.seconds={given}")
    assert (status, "limits.seconds" in errors) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("how", ["sleep", "swallow", "compiled"])
def test_a_serial_run_names_a_hung_sample_and_ends_on_sigterm(how, truth):
    with foodweb(line(how, "cluster=serial")) as process:
        next(text for text in process.stdout if "for x=100 replicate=0" in text)
        process.terminate()
        assert process.wait(60) == 128 + signal.SIGTERM
    found = sweeps.open_study("study.zarr").load()
    kept = found.x.values[found.status.values.ravel() == 1]
    # Compiled code gives no way back to the samples of its own task.
    assert kept.tolist() == list(range(max(len(kept), 1) if how == "compiled" else 100))
    assert not (found.status == 2).any()
    assert_same(found.sel(x=kept), truth(**study(bad=100, how=how)).sel(x=kept))


@pytest.mark.filterwarnings("ignore::foodweb.InputWarning")
def test_a_queues_warning_is_no_failure_of_the_sample_under_way(run):
    warned = []

    def f(x: int = 0):
        if x == 30 and not warned:
            warned.append(x)
            signal.raise_signal(signal.SIGUSR2)
        return x

    def requeue(*given):  # As submitit's handler does.
        signal.raise_signal(signal.SIGTERM)
        sys.exit(-1)

    before = signal.signal(signal.SIGUSR2, requeue)
    try:
        with pytest.raises(SystemExit):
            run(experiment=f, x=list(range(60)), measures="value")
    finally:
        signal.signal(signal.SIGUSR2, before)
    assert sweeps.open_study("study.zarr").status.values.ravel().tolist() == [1] * 30 + [0] * 30
    assert run(experiment=f, x=list(range(60)), measures="value").value.values.ravel().tolist() == list(range(60))


def test_a_handler_that_does_not_raise_stops_nothing(run):
    heard = []
    before = signal.signal(signal.SIGUSR1, lambda *given: heard.append(1))
    try:
        found = run(experiment=lambda x=0: signal.raise_signal(signal.SIGUSR1) or x, x=[1, 2], measures="value")
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert (found.value.values.ravel().tolist(), heard) == ([1, 2], [1, 1])


@pytest.mark.slow
def test_a_sample_that_never_ends_is_named_and_all_others_are_stored(truth, here):
    with foodweb(line("sleep", "cluster.workers=3")) as process:
        next(text for text in process.stdout if "299 of 300" in text and "for x=100 replicate=0" in text)
        wait_until(lambda: done("study.zarr") == 299 and len((here / "stuck").read_text().split()) > 1)
        process.terminate()
        assert process.wait(90) == 128 + signal.SIGTERM
    assert len((here / "stuck").read_text().split()) == 2, "it must not take up every worker"


@pytest.mark.slow
def test_a_slow_task_is_copied_to_an_idle_worker(truth, run, monkeypatch):
    monkeypatch.setattr(on_dask, "LEAST_SLOW_SECONDS", watch.SLOW_SECONDS)
    with pytest.warns(InputWarning, match="far slower than its like.*: x=100 replicate=0"):
        found = run(**study(bad=100, how="once"), cluster={"workers": 2})
    assert_same(found, truth(**study(bad=100, how="once")))


@pytest.mark.slow
def test_a_frozen_local_worker_is_got_round(truth, here):
    with foodweb(line("once", "cluster.workers=2")) as process:
        frozen = int(wait_until(lambda: Path("mended").exists() and Path("stuck").read_text()))
        os.kill(frozen, signal.SIGSTOP)
        output = process.communicate(timeout=240)[0]
        assert not psutil.pid_exists(frozen)
    assert (process.returncode, "has gone silent" in output, "Traceback" in output) == (0, True, False), output
    assert_same(sweeps.open_study("study.zarr"), truth(**study(bad=100, how="once")))


@pytest.mark.parametrize("how", ["locked", pytest.param("crash", marks=pytest.mark.slow)])
def test_the_trial_of_an_experiment_neither_hangs_nor_crashes_the_driver(how, truth, here, monkeypatch):
    from sweeps.config.composing import from_keywords
    from sweeps.studies.driver import prepare

    monkeypatch.setattr(trial, "PATIENCE", 0.3 if how == "locked" else 60)
    asked = study(bad=0, how=how, measures=None, cluster="serial")
    found = prepare(from_keywords(None, asked, print)).study
    assert (found.grid.measures, found.sample_seconds) == (((), None) if how == "locked" else (("y",), np.inf))


@pytest.mark.slow
def test_a_first_sample_that_hangs_is_failed_without_a_trial(truth, run, monkeypatch):
    monkeypatch.setattr(limited, "LOADING_SECONDS", 3)
    found = run(**study(bad=0, measures=None), limits={"seconds": 1})
    assert found.study.failures().x.tolist() == [0]
    assert_same(found.drop_sel(x=0), truth(**study(bad=0)).drop_sel(x=0))


@pytest.mark.slow
@pytest.mark.parametrize("cluster", ["cluster=serial", "cluster.workers=1"])
def test_a_measure_that_crashes_in_one_cell_fails_that_cell(cluster, here):
    (here / "m.py").write_text("import ctypes\ndef total(M, sigma): return ctypes.string_at(0) if sigma == 2 else 1")
    status, output = finished(f"run S=8 d=1 sigma=1,2,3 measures=[abscissa,m.py:total] replicates=1 {cluster}")
    assert (status, "Traceback" in output) == (1, False), output
    assert sweeps.open_study("study.zarr").status.values.ravel().tolist() == [1, 2, 1]


@pytest.mark.slow
def test_an_edit_that_crashes_is_found_by_the_spot_check(run, here):
    (here / "m.py").write_text("def f(x=1): return x")
    run(experiment="m.f", x=[1, 2])
    (here / "m.py").write_text("import ctypes\ndef f(x=1): return ctypes.string_at(0)")
    with pytest.raises(InputError, match="at x=. replicate=0 it now crashes, with SIGSEGV"):
        run(experiment="m.f", x=[1, 2, 3])


@pytest.mark.slow
def test_a_web_that_crashes_when_asked_for_its_size_is_refused(run, here):
    (here / "m.py").write_text("import ctypes\ndef web(): return ctypes.string_at(0)")
    with pytest.raises(InputError, match=r"m\.py:web was called to learn the size.*SIGSEGV"):
        run(web="m.py:web")
