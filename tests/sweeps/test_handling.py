"""Stores as people treat them: copied in part, littered, moved to another disk, saved again, watched."""

import json
import shutil
import threading
from pathlib import Path

import disks
import numpy as np
import pytest
import xarray as xr
from processes import assert_same

import sweeps
from foodweb import InputError, InputWarning
from foodweb_store import commit, layout
from sweeps.analysis.completeness import completeness
from sweeps.running import loop, planner

STUDY = {"S": [5, 8], "d": 1, "replicates": 6}


def rates(r=1, R=1, con=1):
    return {"k": r, "K": R, "aux": con}


@pytest.fixture
def whole(run, monkeypatch):
    monkeypatch.setattr(layout, "_BLOCK_SAMPLES", 6)
    return run(**STUDY)


@pytest.mark.filterwarnings("ignore::foodweb.InputWarning")
def test_a_copy_that_lacks_any_one_file_claims_only_what_it_has(whole, run):
    names = [
        path.relative_to("study.zarr")
        for path in Path("study.zarr").glob("*/*")
        if path.parent.name in ("S", "may", "status")
    ]
    for n, name in enumerate(names):
        copy = shutil.copytree("study.zarr", Path(f"{n}.zarr"))
        (copy / name).unlink() if n % 2 else (copy / name).write_bytes((copy / name).read_bytes()[:20])
        ds, lost = sweeps.open_study(copy).load(), 6 * (name.name != "zarr.json" and name.parent.name != "S")
        assert (completeness(copy).done, (ds.status == 1).sum(), ds.may.count()) == (12 - lost,) * 3
        assert_same(ds.where(ds.status == 1), whole.where(ds.status == 1))
        assert_same(run(**STUDY, out=copy), whole)
        assert_same(xr.open_zarr(copy), whole)
    Path("study.zarr/zarr.json").unlink()
    with pytest.raises(InputError, match=r"lacks its file zarr\.json"):
        sweeps.open_study("study.zarr")


def test_damage_is_told(whole, cli):
    next(Path("study.zarr/may").glob("c.*")).unlink()
    with pytest.warns(InputWarning, match="missing or damaged"):
        sweeps.open_study("study.zarr").may.load()
    shutil.move("study.zarr", "moved.zarr")
    output = cli("status moved.zarr")[1]
    assert "1 block(s) are damaged" in output
    assert output.endswith("out=moved.zarr\n")


def test_litter_is_neither_read_nor_deleted(run, here):
    (here / "study.zarr" / "@eaDir").mkdir(parents=True)
    (here / "study.zarr" / ".DS_Store").touch()
    run(**STUDY)
    litter = [".DS_Store", "._c.0.0", "c.0 (conflicted copy).0", "Thumbs.db", "notes.partial", "@eaDir/c.0.0/thumb"]
    litter = [folder / name for folder in Path("study.zarr").glob("[aSs]*") for name in litter]
    for file in litter:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text("litter")
    wider = STUDY | {"C": [0.2, 0.3]}
    assert_same(run(**wider), run(**wider, out="clean.zarr"))
    assert all(file.exists() for file in litter)


@pytest.mark.parametrize("disk", [disks.ignore_case, disks.refuse_renames])
def test_a_study_on_the_disks_of_macos_and_windows(disk, run, monkeypatch):
    disk(monkeypatch)
    run(experiment=rates, r=[1, 2], R=3)
    ds = run(experiment=rates, r=[1, 2], R=[3, 4], con=[1, 5]).sel(r=2, R=4, con=5, replicate=0)
    assert (ds.k, ds.K, ds.aux) == (2, 4, 5)


@pytest.mark.filterwarnings("ignore::foodweb.InputWarning")
def test_an_older_store_with_two_names_that_a_disk_has_made_one(run, monkeypatch):
    study = {"experiment": rates, "r": [1, 2], "R": [3, 4]}
    with monkeypatch.context() as patch:
        patch.setattr(commit, "safe_folders", lambda names, existing: {})
        whole = run(**study, measures=["k", "K"])
    if len({path.name.casefold() for path in Path("study.zarr").iterdir()}) == len(list(Path("study.zarr").iterdir())):
        pytest.skip("this disk ignores case itself")
    assert_same(run(**study, measures=["k", "K"]), whole)
    disks.copy_ignoring_case("study.zarr", "mac.zarr")
    disks.ignore_case(monkeypatch)
    assert (completeness("mac.zarr").done, sweeps.open_study("mac.zarr").k.count()) == (0, 0)
    assert_same(run(**study, measures=["k", "K"], out="mac.zarr"), whole)


@pytest.mark.filterwarnings("ignore::zarr.errors.ZarrUserWarning", "ignore::zarr.errors.UnstableSpecificationWarning")
@pytest.mark.parametrize("opener", [sweeps.open_study, xr.open_zarr])
def test_stores_joined_in_xarray_and_saved_are_read_but_never_written(opener, run, cli):
    both = [run(**STUDY | {"S": S}, out=f"{S[0]}.zarr") for S in ([5], [8, 9])]
    xr.concat([opener("5.zarr"), opener("8.zarr")], "S").load().drop_encoding().to_zarr("joined.zarr")
    opener("8.zarr").isel(S=[1, 0]).load().to_zarr("turned.zarr")
    before = {path: path.read_bytes() for path in Path("joined.zarr").rglob("*") if path.is_file()}
    assert_same(sweeps.open_study("joined.zarr"), xr.concat(both, "S"))
    assert_same(sweeps.open_study("turned.zarr").sortby("S"), both[1])
    assert json.loads(cli("status joined.zarr --json")[1])["done"] == 18
    with pytest.raises(InputError, match="saved by another program.*foodweb merge"):
        run(**STUDY, out="joined.zarr")
    assert all(path.read_bytes() == content for path, content in before.items())


def test_a_dataset_from_before_a_store_was_reshaped_says_so(whole, run):
    early = sweeps.open_study("study.zarr")
    run(**STUDY | {"S": [5, 8, 9]})
    assert_same(early.copy(deep=True), whole)
    run(**STUDY | {"C": [0.2, 0.3]})
    with pytest.raises(InputError, match="open it again"):
        early.load()


@pytest.mark.slow
def test_a_study_that_is_watched_is_always_consistent(run, monkeypatch):
    monkeypatch.setattr(loop, "FLUSH_SECONDS", 0)
    monkeypatch.setattr(loop.Pace, "budget", lambda self, slots: 0.0)
    run(S=5, replicates=1, measures=["abscissa", "may"])
    seen, writing = (
        set(),
        threading.Thread(target=run, kwargs={"S": 5, "replicates": 150, "measures": ["abscissa", "may"]}),
    )
    writing.start()
    while writing.is_alive():
        ds = sweeps.open_study("study.zarr").load()
        assert all(((ds.status == 1) == ds[name].notnull()).all() for name in ("abscissa", "may"))
        seen.add(int(ds.abscissa.count()))
    assert len(seen) > 2


@pytest.mark.filterwarnings("ignore:.*samples failed")
def test_blocks_that_workers_encode_are_those_that_the_driver_would(run, monkeypatch):
    study = {
        "web": "niche",
        "S": [6, 30],
        "C": [0.001, 0.4],
        "d": [1, 2, 3],
        "replicates": 7,
        "measures": ["abscissa", "eigenvalues"],
    }
    monkeypatch.setattr(layout, "_BLOCK_SAMPLES", 9)
    monkeypatch.setattr(planner.indexing, "SLAB", 24)
    with monkeypatch.context() as patch:
        patch.setattr(planner.BlockPlanner, "split_dim", lambda *given: None)
        expected = run(**study, out="plain.zarr")
    kinds, take = set(), planner.BlockPlanner.take
    monkeypatch.setattr(
        planner.BlockPlanner, "take", lambda *a: (task := take(*a), kinds.add(type(task and task.numbers)))[0]
    )
    run(**study | {"replicates": 4})
    found = run(**study)
    assert {range, np.ndarray} <= kinds
    assert_same(found, expected)
    assert found.study.failures().equals(expected.study.failures())
