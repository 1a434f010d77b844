import json
import shutil

import numpy as np
import pond
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from processes import assert_same

import sweeps
from foodweb import InputError, InputWarning

CALLS, BROKEN = [], set()


def model(rng, x: float = 1.0, name: str = "a", n: int = 2):
    CALLS.append((x, name, n))
    if x in BROKEN:
        raise ZeroDivisionError(f"x is {x}")
    return {"y": x + rng.random(), "curve": rng.random(3)}


@pytest.fixture
def counted(run):
    """A run of the function above, and how many samples it computed."""

    def call(**parameters):
        CALLS.clear()
        ds = run(experiment=model, **{"replicates": 2} | parameters)
        return ds, len(CALLS)  # Trials and spot checks are made in another process.

    BROKEN.clear()
    return call


def test_only_new_cells_are_computed(counted):
    assert counted(x=[1, 3])[1] == 4
    assert counted(x=[1, 3])[1] == 0
    assert counted(x=[1, 2, 3])[1] == 2
    assert counted(x=[1, 2, 3], replicates=3)[1] == 3
    assert counted(x=[1, 2, 3], replicates=3, name=["a", "a far longer name"])[1] == 9
    less, computed = counted(x=2, replicates=1)
    assert computed == 0
    assert_same(less, counted(x=[1, 2, 3], replicates=3, name=["a", "a far longer name"], out="fresh.zarr")[0])
    assert xr.open_zarr("study.zarr").x.values.tolist() == [1, 3, 2]


REQUESTS = st.fixed_dictionaries(
    {"replicates": st.integers(1, 3)}
    | {
        name: st.lists(st.sampled_from(values), min_size=1, unique=True) | st.just(values[0])
        for name, values in (("x", [1, 2, 0.5]), ("name", ["a", "bb"]), ("n", [2, 7]))
    }
)


@settings(max_examples=8)
@given(st.lists(REQUESTS, min_size=2, max_size=3))
@pytest.mark.slow
def test_any_sequence_of_requests_holds_just_what_was_asked(counted, tmp_path_factory, requests):
    truth = counted(x=[1, 2, 0.5], name=["a", "bb"], n=[2, 7], replicates=3, out="truth.zarr")[0]
    out, asked, calls = tmp_path_factory.mktemp("grown") / "s.zarr", xr.zeros_like(truth.status, bool), 0
    for request in requests:
        ds, computed = counted(out=out, **request)
        calls += computed
        asked.loc[
            {name: request[name] for name in ("x", "name", "n")} | {"replicate": list(range(request["replicates"]))}
        ] = True
    assert calls == asked.sum() == (ds.status == 1).sum()
    expected = truth.y.where(asked).sel(
        {
            name: ds[name] if name in ds.dims else first
            for name, first in (("x", 1), ("name", "a"), ("n", 2), ("replicate", 0))
        },
        drop=True,
    )
    assert_same(ds.y, expected)


def test_failed_cells_are_kept_until_a_retry_is_asked_for(counted):
    BROKEN.update({2, 3, 4})
    with pytest.warns(RuntimeWarning, match="6 samples failed"):
        ds, _ = counted(x=[1, 2, 3, 4, 5])
    assert set(ds.study.failures().message) == {f"ZeroDivisionError: x is {x}.0" for x in (2, 3, 4)}
    BROKEN.clear()
    # That changes what the function refers to, so the four samples that are done are checked once.
    for is_checked in (True, False):
        with pytest.warns((RuntimeWarning, InputWarning)) as said:
            assert counted(x=[1, 2, 3, 4, 5])[1] == 0
        assert any("4 stored sample(s) came out the same" in str(x.message) for x in said) == is_checked
    ds, computed = counted(x=[1, 2, 3, 4, 5], retry_failed=True)
    assert (computed, len(ds.study.failures()), ds.y.count()) == (6, 0, 10)


def test_a_truncated_chunk_is_found_and_computed_again(counted, here):
    before = counted(x=[1, 2])[0]
    (chunk,) = (here / "study.zarr" / "y").glob("c.*")
    chunk.write_bytes(chunk.read_bytes()[:20])
    with pytest.warns(InputWarning, match="damaged"):
        assert_same(counted(x=[1, 2])[0], before)


def test_the_community_grows_along_every_kind_of_dimension(run):
    fixed = {"P": 0.5, "d": 1, "measures": ["abscissa", "eigenvalues"]}
    run(S=8, replicates=2, **fixed)
    run(S=8, replicates=2, indirect=["none", "both"], f=[2, 10], **fixed)
    wide = {
        "S": [8, 12],
        "indirect": ["none", "both"],
        "f": [1, 2, 10],
        "web": ["random", "cascade_interval_degree"],
        "C": [0.2, 0.4],
        "reject": False,
    }
    assert_same(
        run(**wide, **fixed, replicates=3, draws=2), run(**wide, **fixed, replicates=3, draws=2, out="fresh.zarr")
    )


@pytest.mark.filterwarnings("ignore::foodweb.InputWarning")
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"d": 2}, "d is 1 there and 2 here"),
        ({"seed": 1}, "seed is 0 there and 1 here"),
        ({"web": "other.csv"}, "web is web.csv there and other.csv here"),
        ({}, "content of web.csv has changed"),
    ],
)
def test_a_changed_study_is_refused_with_the_difference(change, words, run, here):
    (here / "web.csv").write_text(pond.EDGES_CSV, "utf-8")
    before = run(web="web.csv", d=1, replicates=2)
    shutil.copy("web.csv", "moved.csv")
    (here / ("other.csv" if change else "web.csv")).write_text(pond.EDGES_CSV + "algae,pike\n", "utf-8")
    with pytest.raises(InputError, match=words):
        run(**{"web": "web.csv", "d": 1, "replicates": 3} | change)
    assert_same(run(web="moved.csv", d=1, replicates=2), before)


def test_a_parameter_added_later_leaves_old_cells_alone(run):
    def later(rng, x: float = 1.0, name: str = "a", n: int = 2, added: float = 0.0):
        return model(rng, x + added, name, n)

    later.__name__, later.__module__ = model.__name__, model.__module__
    old = run(experiment=model, x=[1, 2], replicates=2)
    CALLS.clear()
    with pytest.warns(InputWarning, match="4 stored sample.* came out the same"):
        new = run(experiment=later, x=[1, 2], added=[0, 5], replicates=2)
    assert len(CALLS) == 4
    assert_same(new.sel(added=0, drop=True), old)
    assert_same(run(experiment=later, x=[1, 2], replicates=2, out="fresh.zarr"), old)


def test_a_widening_that_could_never_be_finished_is_refused(run):
    before = run(S=8, d=[1, 2], replicates=2)
    with pytest.raises(InputError, match="cannot be widened so: in some of its cells, d and q both"):
        run(S=8, q=[1, 2], replicates=2)
    assert_same(sweeps.open_study("study.zarr"), before)


def test_opening_a_store_imports_nothing_that_it_names(cli, here):
    (here / "witness.py").write_text("open('imported', 'w').close()\ndef f(x=1): return x\n")
    assert cli("run experiment=witness.f x=1,2 cluster=serial")[0] == 0
    (here / "imported").unlink()
    ds = sweeps.open_study("study.zarr")
    assert (cli("report study.zarr")[0], ds.value.values.tolist()) == (0, [[1], [2]])
    with pytest.raises(InputError, match="no single matrix"):
        ds.study.matrix(x=1)
    assert not (here / "imported").exists()


@pytest.mark.filterwarnings("ignore::foodweb.InputWarning", "ignore:.*samples failed")
def test_a_store_of_format_1_opens_whole_and_grows(run, fixtures):
    shutil.copytree(fixtures / "format-1.zarr", "old.zarr")
    old = sweeps.open_study("old.zarr").load()
    assert (old.attrs["format_version"], np.bincount(old.status.values.ravel()).tolist()) == (1, [0, 40, 8])
    assert len(old.study.failures()) == 8
    # This also pins the seeding: the matrices of an old store must come out as they did.
    for cell in old.study.table().to_dict("records"):
        M = old.study.matrix(**{dim: cell[dim] for dim in old.status.dims})
        assert np.linalg.eigvals(M).real.max() == pytest.approx(cell["abscissa"], abs=1e-7)
    grown = run(**json.loads(old.attrs["settings"]) | {"replicates": 3, "out": "old.zarr"})
    assert_same(grown.isel(replicate=[0, 1]), old)
    assert grown.abscissa.count() == 60
