"""A short study of shipped stages needs no workers, and a small store is read without Dask."""

import itertools
import subprocess
import sys
from dataclasses import replace

import pytest
import xarray as xr
from distributed import Client, LocalCluster
from processes import assert_same

import sweeps
from sweeps.analysis.dataset import open_to_read
from sweeps.running import clusters, worker
from sweeps.running.on_dask import OnDask

SHORT = {"S": 8, "d": 1, "replicates": 10, "cluster": None}


class Started(Exception):
    pass


def refuse(*arguments):
    raise Started


def test_a_short_study_starts_no_workers(run, monkeypatch):
    monkeypatch.setattr(clusters, "_on_workers", refuse)
    assert_same(run(**SHORT), run(**SHORT | {"cluster": "serial"}, out="serial.zarr"))


@pytest.mark.parametrize("slow_call", [0, 1])
def test_one_slow_task_starts_no_workers(slow_call, run, monkeypatch):
    perform, calls = worker.perform, itertools.count()
    monkeypatch.setattr(clusters, "_on_workers", refuse)
    monkeypatch.setattr(
        worker, "perform", lambda *x: replace(perform(*x), seconds=9 if next(calls) == slow_call else 1e-3)
    )
    assert run(**SHORT | {"replicates": 1000}).abscissa.count() == 1000
    assert next(calls) > slow_call + 1


@pytest.mark.parametrize(
    "change",
    [
        {"cluster": "local"},
        {"cluster": {"workers": 1}},
        {"limits": {"seconds": 60}},
        {"experiment": lambda S, d: S * d, "measures": "value"},
        {"replicates": 10**7},
        {"S": 6000, "replicates": 1, "measures": "links"},
    ],
)
def test_workers_start_if_asked_for_or_needed(change, run, monkeypatch):
    monkeypatch.setattr(clusters, "_on_workers", refuse)
    with pytest.raises(Started):
        run(**SHORT | change)


def test_workers_take_over_a_study_that_proves_long(run, monkeypatch):
    here, perform, calls = [], worker.perform, itertools.count()

    def seemingly_slow(*arguments):
        result = perform(*arguments)
        return replace(result, seconds=1.5 if next(calls) < 3 else result.seconds)

    def on_workers(stack, cluster, client, study, sample_bytes, tell):
        here.append(next(calls))
        loopback = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
        own = stack.enter_context(LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback))
        return OnDask(study, stack.enter_context(Client(own, set_as_default=False)), tell)

    truth = run(**SHORT | {"replicates": 50, "cluster": "serial"}, out="serial.zarr")
    monkeypatch.setattr(worker, "perform", seemingly_slow)
    monkeypatch.setattr(clusters, "_on_workers", on_workers)
    assert_same(run(**SHORT | {"replicates": 50}), truth)
    assert here == [3]
    assert next(calls) > 4


@pytest.mark.slow
def test_the_default_command_imports_neither_the_scheduler_nor_optimisers(here):
    code = "import sys, sweeps.cli; sweeps.cli.main(['run', 'replicates=10'])\n"
    code += "assert not {'distributed', 'scipy.optimize', 'scipy.integrate'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", code], check=True, timeout=300)
    assert sweeps.open_study("study.zarr").abscissa.count() == 10


def test_a_store_that_is_loaded_equals_the_lazy_one(run):
    study = {"S": [6, 4], "C": 0.5, "measures": ["abscissa", "eigenvalues"], "where": "d <= sigma", "replicates": 3}
    run(**study, d=[2, 1], sigma=[1, 2])
    run(**study, d=[0.5], sigma=[3])
    loaded = open_to_read("study.zarr")
    assert not loaded.chunks
    assert set(loaded.status.values.ravel()) == {0, 1, 3}
    xr.testing.assert_identical(loaded, sweeps.open_study("study.zarr").load())
