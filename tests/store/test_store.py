import json
import shutil
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from foodweb_store import lock
from foodweb_store.commit import commit, repair
from foodweb_store.errors import StoreError
from foodweb_store.layout import Layout, Variable, choose_block
from foodweb_store.location import Location
from foodweb_store.reader import open_store
from foodweb_store.writer import Writer

pytestmark = pytest.mark.filterwarnings("error")
VARIABLES = {"value": Variable("a number"), "roots": Variable("an array", "complex128", ("k",))}
LAYOUT = Layout({"name": ("a", "b"), "replicate": range(5)}, VARIABLES, {"k": range(2)}, {"name": 1, "replicate": 2})
VALUES = np.arange(10.0).reshape(2, 5)


def filled(path):
    location = Location(path)
    path.mkdir()
    store = commit(location, None, LAYOUT, {}, {"blob": {"x": np.arange(3)}}, {})
    writer, values = Writer(store, lambda: None), VALUES.ravel()
    messages = np.array([""] * 9 + ["it broke"], dtype=object)
    writer.put(np.unravel_index(np.arange(10), (2, 5)), {"value": values, "roots": values[:, None] * [1, 1j]}, messages)
    writer.flush()
    return location


def test_what_is_not_written_reads_as_nan_and_pending(tmp_path):
    writer = Writer(commit(Location(tmp_path), None, LAYOUT, {}, {}, {}), lambda: None)
    writer.put((np.array([1]), np.array([3])), {"value": np.zeros(1), "roots": np.zeros((1, 2))})
    writer.flush()
    ds = xr.open_zarr(tmp_path).load()
    assert (ds.value.count(), ds.roots.count(), ds.status.sum()) == (1, 2, 1)
    assert ds.value.sel(name="b", replicate=3) == 0


GROWTHS = {
    "appended": (replace(LAYOUT, axes={"name": ("a", "b", "a much longer name"), "replicate": range(7)}), {}),
    "new axis": (
        replace(LAYOUT, axes={"x": (0.5, None)} | LAYOUT.axes, block={"x": 2, "name": 2, "replicate": 3}),
        {"x": None},
    ),
    "longer array": (replace(LAYOUT, inner={"k": range(4)}), {}),
}


def assert_whole(location):
    ds = xr.open_zarr(location.url)
    old = ds.isel(x=1) if "x" in ds.dims else ds
    old = old.sel(name=["a", "b"], replicate=range(5), k=[0, 1]).load()
    assert np.array_equal(old.value, VALUES)
    assert np.array_equal(old.roots[..., 1], 1j * VALUES)
    assert (old.status.sum(), ds.status.sum().compute(), ds.value.count().compute()) == (11, 11, 10)
    store = open_store(location)
    assert [messages.tolist() for _, messages in store.failures()] == [["it broke"]]
    assert store.blob("blob")["x"].tolist() == [0, 1, 2]


class Crash(BaseException):
    pass


@pytest.mark.parametrize("growth", [pytest.param(x, marks=[pytest.mark.slow] * (x != "appended")) for x in GROWTHS])
def test_a_crash_at_any_write_of_an_extension_loses_nothing(growth, tmp_path, monkeypatch):
    layout, places = GROWTHS[growth]
    original, left = filled(tmp_path / "original"), [0]

    def doomed(write, *arguments, **options):
        left[0] -= 1
        if left[0] < 0:
            raise Crash
        return write(*arguments, **options)

    for allowed in range(0, 200, 2):
        location, left[0] = Location(shutil.copytree(original.path, tmp_path / str(allowed))), allowed
        with monkeypatch.context() as patch:
            for owner, name in ((Location, "write"), (Location, "delete"), (type(open_store(location)), "array")):
                real = getattr(owner, name)
                patch.setattr(owner, name, lambda *a, f=real: doomed(f, *a))
            try:
                commit(location, open_store(location), layout, {}, {}, places)
                break
            except Crash:
                pass
        assert_whole(location)
        store = open_store(location)
        assert repair(store) == 0
        commit(location, store, layout, {}, {}, places)
        assert_whole(location)
    assert 4 < allowed < 198
    assert_whole(location)
    assert xr.open_zarr(location.url).name.values.tolist() == list(layout.axes["name"])


def test_appending_rewrites_no_chunk(tmp_path):
    location = filled(tmp_path / "s")
    stamps = {path: path.stat().st_mtime_ns for path in (tmp_path / "s" / "value").glob("c.*")}
    commit(location, open_store(location), GROWTHS["appended"][0], {}, {}, {})
    assert len(stamps) == 6
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in stamps.items())


@pytest.mark.parametrize("name", ["value/c.0.1", "roots/c.0.1.0", "status/c.0.1"])
@pytest.mark.parametrize("damage", ["truncate", "flip", "empty", "delete"])
def test_a_damaged_chunk_becomes_pending(name, damage, tmp_path):
    location, chunk = filled(tmp_path / "s"), tmp_path / "s" / name
    content = chunk.read_bytes()
    chunk.write_bytes(
        {"truncate": content[:-7], "flip": content[:17] + bytes([content[17] ^ 1]) + content[18:]}.get(damage, b"")
    )
    if damage == "delete":
        chunk.unlink()
    (tmp_path / "s" / "value" / "c.0.0.partial").write_text("half")
    repair(open_store(location))
    assert xr.open_zarr(location.url).status.values.tolist() == [[1, 1, 0, 0, 1], [1, 1, 1, 1, 2]]
    assert not list((tmp_path / "s").rglob("*.partial"))


def test_foreign_and_newer_stores_are_refused(tmp_path):
    location = filled(tmp_path / "newer")
    root = json.loads(location.read("zarr.json"))
    root["attributes"]["format_version"] += 1
    location.write("zarr.json", json.dumps(root).encode())
    xr.Dataset({"x": 1}).to_zarr(tmp_path / "other", consolidated=False)
    (tmp_path / "file").write_text("text")
    for name, words in (
        ("newer", "upgrade"),
        ("other", "other than a study"),
        ("file", "other than"),
        ("", "other than"),
    ):
        with pytest.raises(StoreError, match=words):
            open_store(Location(tmp_path / name))
    with pytest.raises(StoreError, match="no credentials") as refusal:
        Location("s3://key:secret@bucket/a.zarr")
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("by_lease", [False, True])
def test_one_writer_at_a_time(by_lease, tmp_path):
    location = Location(tmp_path)
    hold = partial(lock._lease if by_lease else lock.locked, location)
    with hold():
        assert "process" in lock.holder(location)
        with pytest.raises(StoreError, match=r"being written by process \d+ on"), hold():
            pass
    assert (lock.holder(location), location.keys()) == (None, [])


def test_a_lease_from_another_host_holds_until_it_expires(tmp_path):
    location = Location(tmp_path)
    signature = json.loads(lock._signature()) | {"host": "node7"}
    location.write("writer.3.lock", json.dumps(signature).encode())
    with pytest.raises(StoreError, match="node7"), lock._lease(location):
        pass
    location.write("writer.3.lock", json.dumps(signature | {"renewed": signature["renewed"] - 61}).encode())
    with lock._lease(location):
        assert location.keys() == ["writer.4.lock"]


def test_a_stalled_writer_learns_that_it_was_replaced(tmp_path, monkeypatch):
    location = Location(tmp_path)
    with lock._lease(location) as check:
        location.write("writer.2.lock", lock._signature())
        monkeypatch.setattr(lock, "LEASE_SECONDS", 0)
        with pytest.raises(StoreError, match="took over"):
            check()


@given(st.lists(st.integers(1, 3000), min_size=1, max_size=6), st.integers(2, 10**5))
def test_blocks_are_neither_huge_nor_many(sizes, bytes_each):
    block = [length for _, length in sorted(choose_block(dict(enumerate(sizes)), bytes_each, 0).items())]
    most = max(1, min(2**16, 2**22 // bytes_each))
    assert np.prod(block) <= most
    assert np.prod(np.ceil(np.divide(sizes, block))) <= max(1, 4 * np.prod(sizes, dtype=float) / most)
