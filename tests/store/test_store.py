import json
import os
import shutil
from dataclasses import replace

import disks
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from foodweb_store.commit import commit, repair
from foodweb_store.errors import StoreError
from foodweb_store.layout import Layout, Variable, choose_block
from foodweb_store.location import Location, local_path
from foodweb_store.reader import open_store
from foodweb_store.writer import Writer

pytestmark = pytest.mark.filterwarnings("error")
VARIABLES = {"value": Variable("a number"), "roots": Variable("an array", "complex128", ("k",))}
LAYOUT = Layout({"name": ("a", "b"), "replicate": range(5)}, VARIABLES, {"k": range(2)}, {"name": 1, "replicate": 2})
VALUES = np.r_[:9, np.nan].reshape(2, 5)  # The last sample fails.


@pytest.fixture(autouse=True, params=["plain", "ignore_case", "refuse_renames"])
def _disk(request, monkeypatch):
    if request.param != "plain":
        getattr(disks, request.param)(monkeypatch)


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
    "new type": (replace(LAYOUT, variables=VARIABLES | {"value": Variable("a number", "complex128")}), {}),
    "longer array": (replace(LAYOUT, inner={"k": range(4)}), {}),
}


def assert_whole(location):
    ds = xr.open_zarr(location.url)
    old = ds.isel(x=1) if "x" in ds.dims else ds
    old = old.sel(name=["a", "b"], replicate=range(5), k=[0, 1]).load()
    assert np.array_equal(old.value, VALUES, equal_nan=True)
    assert np.array_equal(old.roots[..., 1], 1j * VALUES, equal_nan=True)
    assert (old.status.sum(), ds.status.sum().compute(), ds.value.count().compute()) == (11, 11, 9)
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

    for allowed in range(200):
        location, left[0] = Location(shutil.copytree(original.path, tmp_path / str(allowed))), allowed
        with monkeypatch.context() as patch:
            for name in ("write", "delete"):
                real = getattr(Location, name)
                patch.setattr(Location, name, lambda *a, f=real, **k: doomed(f, *a, **k))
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
        location.delete(name)
    (tmp_path / "s" / "value" / "c.0.0.partial").write_text("half")
    repair(open_store(location))
    assert xr.open_zarr(location.url).status.values.tolist() == [[1, 1, 0, 0, 1], [1, 1, 1, 1, 2]]
    assert not list((tmp_path / "s").rglob("*.partial"))


def test_foreign_and_newer_stores_are_refused(tmp_path):
    location = filled(tmp_path / "newer")
    root = json.loads(location.read("zarr.json"))
    root["attributes"]["format_version"] += 1
    location.write("zarr.json", json.dumps(root).encode())
    Location(tmp_path / "other").write("zarr.json", b'{"zarr_format": 3, "node_type": "group", "attributes": {}}')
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


@given(st.lists(st.integers(1, 3000), min_size=1, max_size=6), st.integers(2, 10**5))
def test_blocks_are_neither_huge_nor_many(sizes, bytes_each):
    block = [length for _, length in sorted(choose_block(dict(enumerate(sizes)), bytes_each, 0).items())]
    most = max(1, min(2**16, 2**22 // bytes_each))
    assert np.prod(block) <= most
    assert np.prod(np.ceil(np.divide(sizes, block))) <= max(1, 4 * np.prod(sizes, dtype=float) / most)


def test_names_that_a_disk_would_confuse_or_refuse_keep_their_own_values(tmp_path):
    names = ["r", "R", "con", "Status", "r_", "ſ"]
    layout = Layout({"s": (1,), "S": (2,)}, {name: Variable(name) for name in names}, {}, {"s": 1, "S": 1})
    writer = Writer(commit(Location(tmp_path), None, layout, {}, {}, {}))
    writer.put(at := (np.array([0]), np.array([0])), {name: np.array([n]) for n, name in enumerate(names)})
    writer.flush()
    assert [Writer(open_store(Location(tmp_path))).get(name, at).item() for name in names] == list(range(6))
    plain = xr.open_zarr(tmp_path).load()
    assert (plain.r.item(), plain.R_.item(), plain.S_.item()) == (0, 1, 2)


def test_new_chunks_reach_the_disk_before_the_old_are_given_up(tmp_path, monkeypatch):
    location, synced, lost = filled(tmp_path / "s"), set(), []
    monkeypatch.setattr(os, "fsync", lambda handle: synced.add(os.fstat(handle).st_ino))

    def cut_the_power(self, key, delete=Location.delete):
        if key.startswith("value/") and not lost:
            new = [*(tmp_path / "s" / "value").glob("[0-9]*"), tmp_path / "s" / "value", tmp_path / "s" / "zarr.json"]
            lost.append(
                [path for path in new if path.stat().st_ino not in synced and (path.is_file() or os.name != "nt")]
            )
        delete(self, key)

    monkeypatch.setattr(Location, "delete", cut_the_power)
    commit(location, open_store(location), *GROWTHS["new axis"][:1], {}, {}, GROWTHS["new axis"][1])
    assert lost == [[]]


@pytest.mark.parametrize(
    ("url", "path"),
    [
        ("file:///C:/x/a.zarr", "C:/x/a.zarr"),
        ("file:///no%20such/a", "/no such/a"),
        ("file://localhost/a", "/a"),
        ("a%20b", "a%20b"),
    ],
)
def test_file_urls(url, path):
    assert local_path(url) == path
