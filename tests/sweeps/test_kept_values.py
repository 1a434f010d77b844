"""No value that was computed is lost or hidden, and none is shown that belongs to another study."""

import shutil

import numpy as np
import pytest

import sweeps
from foodweb import InputError

STUDY = {"S": 10, "C": 0.4, "d": 1, "sigma": [0.3, 0.6, 0.9], "replicates": 20}
SERIAL = {"cluster": "serial", "progress": False}
pytestmark = pytest.mark.filterwarnings("ignore:.* samples failed")
calls = []


def return_time(M):
    if (abscissa := np.linalg.eigvals(M).real.max()) >= 0:
        raise ValueError("it does not return")
    return -1 / abscissa


def trace(M):
    return np.trace(M)


def sometimes(M, rng):
    calls.append(luck := rng.random())
    if luck < 0.3:
        raise ValueError("bad luck")
    return M


@pytest.mark.parametrize(
    "first", [None, pytest.param(["abscissa"], marks=pytest.mark.slow), ["abscissa", "stable", trace]]
)
def test_a_failing_measure_leaves_the_others_whatever_the_history(run, first):
    plain = run(out="plain.zarr", **STUDY, measures=["abscissa", "stable", trace])
    if first:
        run(out="a.zarr", **STUDY, measures=first)
    found = run(out="a.zarr", **STUDY, measures=["abscissa", return_time, "stable", trace])
    assert 0 < (found.status == 2).sum() < found.status.size
    assert ((found.status == 2) == (plain.stable == 0)).all()
    assert (found.return_time.isnull() == (found.status == 2)).all()
    for name in plain.data_vars.keys() - {"status"}:
        np.testing.assert_array_equal(found[name], plain[name])


@pytest.mark.slow
def test_a_failing_stage_is_not_tried_again_for_each_measure(run):
    found = run(out="a.zarr", S=6, d=1, replicates=30, transform=sometimes, measures=["abscissa", "reactivity", trace])
    assert (found.abscissa.isnull() == (found.status == 2)).all()
    last = [luck for luck in calls if luck < 0.3][-1]
    assert calls.count(last) == 1


def test_a_merge_keeps_the_measures_that_its_inputs_do_not_share(run, cli):
    study = {"C": 0.4, "d": 1, "replicates": 10}
    a = run(out="a.zarr", S=[8], measures=["abscissa", "stable", "reactivity"], **study)
    b = run(out="b.zarr", S=[10], measures=["abscissa", "critical_sigma"], **study)
    c = run(out="c.zarr", S=[12], measures=["abscissa"], **study)
    assert cli("merge a.zarr b.zarr out=ab.zarr")[0] == 0
    assert cli("merge c.zarr ab.zarr out=all.zarr")[0] == 0
    merged = sweeps.open_study("all.zarr").load()
    for name in merged.data_vars.keys() - {"status"}:
        parts = [part for part in (a, b, c) if name in part]
        assert merged[name].count() == 10 * len(parts)
        assert all(merged[name].sel(S=part.S).equals(part[name]) for part in parts)
    filled = run(out="all.zarr", S=[8, 10, 12], measures=["abscissa"], **study)
    assert (filled.status == 1).all()
    assert filled.reactivity.count() == 30


@pytest.mark.slow
def test_a_merge_keeps_the_values_of_failed_samples(run, cli):
    parts = [run(out=f"{S}.zarr", **STUDY | {"S": [S]}, measures=["abscissa", return_time]) for S in (8, 10)]
    assert cli("merge 8.zarr 10.zarr out=all.zarr")[0] == 0
    merged = sweeps.open_study("all.zarr")
    assert (merged.status == 2).any()
    assert all(merged.abscissa.sel(S=part.S).equals(part.abscissa) for part in parts)
    assert merged.abscissa.notnull().all()


def test_a_dataset_outlives_growth_but_not_the_replacement_of_its_store(here):
    old = sweeps.run_study(out="a.zarr", **STUDY, **SERIAL)
    before = old.abscissa.values
    sweeps.run_study(out="a.zarr", **STUDY | {"replicates": 25}, **SERIAL)
    np.testing.assert_array_equal(old.abscissa, before)
    shutil.rmtree("a.zarr")
    sweeps.run_study(out="a.zarr", **STUDY | {"d": 5}, **SERIAL)
    for read in (old.abscissa.compute, old.status.compute, old.study.failures):
        with pytest.raises(InputError, match="replaced since it was opened"):
            read()


def test_a_released_store_is_still_itself_once_a_writer_has_named_it(here, fixtures):
    from foodweb_store.commit import commit
    from sweeps.analysis.dataset import existing_store

    shutil.copytree(fixtures / "format-2.zarr", "old.zarr")
    old = existing_store("old.zarr")
    new = commit(old.location, old, old.layout, old.attributes | {"description": "changed"}, {}, {})
    assert new.root != old.root
    assert old.is_current()
