import functools
import hashlib
import json
import shutil
import subprocess
import sys
import types
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from processes import assert_same

import sweeps
from foodweb import InputError, InputWarning
from sweeps.engine import seeds
from sweeps.experiments.own.code import load
from sweeps.studies import verification


def save(here, name, text):
    (here / name).parent.mkdir(exist_ok=True)
    (here / name).write_text(text)


def test_the_named_file_is_run_as_it_is_now(run, here):
    for n, name in enumerate(["v1/model.py", "v2/model.py", "v2/model.py", "v2/random.py"]):
        save(here, name, f"def f(r=1.0): return {n} * r")
        assert run(experiment=f"{name}:f", r=[1, 2], out=f"{n}.zarr").value.values.ravel().tolist() == [n, 2 * n]


@pytest.mark.slow
def test_its_neighbours_travel_to_the_workers_and_its_command_repeats_it(cli, here):
    save(here, "models/neighbour.py", "def twice(x): return 2 * x")
    save(here, "models/lv.py", "import neighbour\ndef f(r=1.0): return neighbour.twice(r)")
    assert cli("run experiment=models/lv.py:f r=1,2 cluster.workers=1")[0] == 0
    ds = sweeps.open_study("study.zarr")
    assert ds.value.values.ravel().tolist() == [2, 4]
    assert "nothing was missing" in cli(ds.attrs["command"].removeprefix("foodweb "))[1]


def test_measures_and_arrays_of_several_lengths(run):
    def f(n: int = 3):
        return {"x": n, "path": np.ones(n)}

    assert run(experiment=f, n=[3, 5], measures=["default", "x"]).path.sum("path_0").values.tolist() == [[3], [5]]
    run(experiment=f, measures="x", out="x.zarr")
    assert run(experiment=f, measures=["x", "path"], out="x.zarr").path.values.tolist() == [[1, 1, 1]]


PACKAGE = {
    "helper.py": "K = 2\n",
    "store.py": "def save(): return 0\n",
    "lib/__init__.py": "from . import tools\n",
    "lib/tools.py": "import lib\ndef g(x): return 5 * x\n",
    "gain.txt": "1",
    "model.py": (
        "import importlib, pathlib, dataclasses, store\nfrom lib.tools import g\n"
        "@dataclasses.dataclass\nclass Box:\n    x: float\n"
        "def f(x: float = 0):\n    import helper\n"
        "    gain = float((pathlib.Path(__file__).parent / 'gain.txt').read_text())\n"
        "    return gain * g(Box(x).x) * helper.K + store.save() + importlib.import_module('helper').K\n"
    ),
}


@pytest.fixture
def package(here):
    (here / "A").mkdir()
    for name, text in PACKAGE.items():
        save(here / "A", name, text)
    return {"experiment": "A/model.py:f", "x": [1, 2]}


def test_helpers_are_read_afresh_from_their_own_folder(package, run, here, monkeypatch):
    monkeypatch.setitem(sys.modules, "helper", stranger := types.ModuleType("helper"))
    shutil.copytree("A", "B")
    assert run(**package).value.values.ravel().tolist() == [12, 22]
    save(here, "A/helper.py", "K = 3\n")
    assert run(**package, out="edited").value.values.ravel().tolist() == [18, 33]
    assert run(experiment="B/model.py:f", x=[1, 2], out="other").value.values.ravel().tolist() == [12, 22]
    assert (sys.modules["helper"], "lib" in sys.modules) == (stranger, False)


@pytest.mark.slow
def test_packages_reach_a_worker_that_cannot_see_them(package, here):
    code = "import pickle, sys; f = pickle.load(open('f', 'rb'))\nwith f.scope(): print(f({'x': 1}))"
    (here / "f").write_bytes(cloudpickle.dumps(load("A/model.py:f", "experiment", ())))
    for file in Path("A").rglob("*.py"):
        file.unlink()
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "12.0\n"


@pytest.mark.parametrize(
    ("name", "text"),
    [("helper.py", "K = 3\n"), ("lib/tools.py", "def g(x): return 5 * x + (x > 1)\n"), ("gain.txt", "2")],
)
def test_a_changed_model_is_refused_with_the_difference(name, text, package, run, here):
    before = run(**package)
    save(here / "A", name, text)
    with pytest.raises(InputError, match=r"at x=\d replicate=0, value is \d+ there and \d+ now;.* accept_changes=true"):
        run(**package | {"x": [1, 2, 3]})
    assert_same(sweeps.open_study("study.zarr"), before)
    with pytest.warns(InputWarning, match="two models"):
        assert_same(run(**package | {"x": [1, 2, 3]}, accept_changes=True).sel(x=[1, 2]), before)


@pytest.mark.filterwarnings("error::foodweb.InputWarning")
def test_a_harmless_edit_goes_on(package, run, here):
    run(**package)
    save(here, "A/helper.py", "# A comment.\nK = 2\n")
    run(**package)
    save(here, "A/helper.py", "K = 1 + 1\n")
    with pytest.warns(InputWarning, match="2 stored sample.* came out the same"):
        run(**package)
    run(**package | {"x": [1, 2, 3]})


def test_what_a_function_is_bound_to_counts_as_its_code(run):
    def f(table, x=1):
        return table[0] * x

    def closure(k):
        return lambda x=1: k * x

    for n, make in enumerate([lambda k: functools.partial(f, np.array([k])), closure]):
        run(experiment=make(1), x=[1, 2], out=f"{n}")
        with pytest.raises(InputError, match="does not give"):
            run(experiment=make(2), x=[1, 2, 3], out=f"{n}")


def test_an_edited_default_gives_no_two_cells_one_stream(run, here):
    save(here, "m.py", "def f(rng, x=1): return rng.random()")
    before = run(experiment="m.f", x=[1, 3], replicates=2)
    save(here, "m.py", "def f(rng, x=2): return rng.random()")
    with pytest.warns(InputWarning):
        after = run(experiment="m.f", x=[1, 2, 3], replicates=3)
    assert_same(after.sel(x=[1, 3], replicate=[0, 1]), before)
    assert len(np.unique(after.value)) == 9


def forget_the_code(path):
    root = json.loads(Path(path, "zarr.json").read_text())
    del root["attributes"]["code"]
    Path(path, "zarr.json").write_text(json.dumps(root))


def test_a_store_without_a_record_gets_the_same_check(run, here):
    save(here, "m.py", "def f(x=1): return x")
    run(experiment="m.f", x=[1, 2])
    forget_the_code("study.zarr")
    save(here, "m.py", "def f(x=1): return -x")
    with pytest.raises(InputError, match="no record of the code"):
        run(experiment="m.f", x=[1, 2])


def test_another_numpy_is_checked_against_the_store(run, monkeypatch):
    study = {"web": "cascade_degree", "S": 12, "C": 0.4, "replicates": 5}
    run(**study)
    monkeypatch.setattr(np, "__version__", "9.0.0")
    with pytest.warns(InputWarning, match="numpy was .* and is 9.0.0, but 5 stored"):
        run(**study)
    monkeypatch.setattr(np, "__version__", "9.1.0")
    monkeypatch.setattr(seeds, "sha256", hashlib.blake2s)  # As if its streams had changed.
    with pytest.raises(InputError, match="numpy was 9.0.0 and is 9.1.0"):
        run(**study)


def test_the_check_takes_a_bounded_time(run, here, monkeypatch):
    save(here, "m.py", "def f(x=1): return x")
    run(experiment="m.f", x=[1, 2])
    save(here, "m.py", "def f(x=1):\n    while True: pass")
    monkeypatch.setattr(verification, "HARD_SECONDS", 0.3)
    with pytest.raises(InputError, match="no stored sample could be computed again"):
        run(experiment="m.f", x=[1, 2])


RETURNS = [np.nan, 2, [1, 2, 3], 1 + 2j, None, [[1, 2], [3, None]], np.ma.array([1, 2], mask=[0, 1]), True, []]


@pytest.mark.filterwarnings("ignore::foodweb.InputWarning")
@settings(max_examples=10)
@given(st.permutations(range(len(RETURNS))), st.integers(1, 8))
def test_whatever_is_returned_is_stored_whole_in_any_order(run, tmp_path_factory, order, first):
    def f(n: int = 0):
        return {"y": RETURNS[order[n]]} | ({"late": n} if order[n] == 3 else {})

    out = tmp_path_factory.mktemp("returns")
    run(experiment=f, n=list(range(first)), out=out)
    ds = run(experiment=f, n=list(range(len(RETURNS))), out=out).isel(replicate=0, n=np.argsort(order))
    expected = np.full((9, 3, 2), np.nan, complex)
    expected[1, 0, 0], expected[2, :, 0], expected[3, 0, 0], expected[5, :2] = (
        2,
        [1, 2, 3],
        1 + 2j,
        [[1, 2], [3, np.nan]],
    )
    expected[6, 0, 0] = expected[7, 0, 0] = 1
    assert np.array_equal(ds.y, expected, equal_nan=True)
    assert ((ds.status == 1).all(), ds.late.notnull().values.nonzero()[0].tolist()) == (True, [3])


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        ({"y": "text"}, "y='text'"),
        ({"y": [[1], [2, 3]]}, "rectangular"),
        ({"y": {"z": 1}}, "y={"),
        ({"y": 2**60 + 1}, "y with more digits"),
        ({"n": 1}, "'n', which is taken"),
        ({3: 1}, "3, which is taken or not a plain name"),
        (SystemExit(3), "called sys.exit(3)"),
    ],
)
def test_what_cannot_be_stored_fails_that_sample_by_name(returned, words, run):
    def f(n: int = 0):
        if n == 1 and isinstance(returned, SystemExit):
            raise returned
        return returned if n == 1 else {"y": n}

    with pytest.warns(RuntimeWarning, match="1 samples failed"):
        ds = run(experiment=f, n=[0, 1, 2])
    assert ds.status.values.ravel().tolist() == [1, 2, 1]
    assert words in ds.study.failures().message[0]


def test_a_result_that_an_edit_adds_reaches_the_stored_samples(run, here):
    save(here, "m.py", "def f(x=0): return {'a': x}")
    run(experiment="m.f", x=[0, 1])
    save(here, "m.py", "def f(x=0): return {'a': x, 'b': [x, -x]}")
    with pytest.warns(InputWarning) as said:
        assert run(experiment="m.f", x=[0, 1, 2]).b.values[:, 0, 1].tolist() == [0, -1, -2]
    assert "also returns b" in str(said[0].message)


def test_arrays_that_grow_far_beyond_the_trial_get_smaller_blocks(run):
    ds = run(experiment=lambda n=0: np.ones(300_000 if n == 2 else 1), n=[0, 1, 2, 3])
    assert ds.value.sum("value_0").values.ravel().tolist() == [1, 1, 300_000, 1]
    assert np.prod(list(json.loads(ds.attrs["layout"])["block"].values())) < 8
