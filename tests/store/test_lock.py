import json
import multiprocessing
import shutil
import sys
from contextlib import nullcontext
from functools import partial

import pytest

from foodweb_store import lock
from foodweb_store.errors import StoreError
from foodweb_store.location import Location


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
    with pytest.raises(StoreError, match="node7.*within a minute"), lock.locked(location):
        pass
    location.write("writer.3.lock", json.dumps(signature | {"renewed": signature["renewed"] - 61}).encode())
    with lock._lease(location):
        assert lock._leases(location) == [4]


def test_a_stalled_writer_learns_that_it_was_replaced(tmp_path, monkeypatch):
    location = Location(tmp_path)
    with lock._lease(location) as check:
        location.write("writer.2.lock", lock._signature())
        monkeypatch.setattr(lock, "LEASE_SECONDS", 0)
        with pytest.raises(StoreError, match="took over"):
            check()


def unsupported(file, flags):
    raise OSError(38, "Function not implemented")


@pytest.mark.parametrize("flock", [lambda file, flags: None, unsupported], ids=["binds one node", "unsupported"])
def test_a_second_node_neither_takes_nor_deletes_the_lock(flock, tmp_path, monkeypatch):
    fcntl, location = pytest.importorskip("fcntl"), Location(tmp_path)
    with lock.locked(location):
        held = set(location.keys())
        monkeypatch.setattr(fcntl, "flock", flock)
        monkeypatch.setattr(lock.socket, "gethostname", lambda: "node7")
        with pytest.raises(StoreError, match="being written"), lock.locked(location):
            pass
        assert set(location.keys()) == held


def test_a_lock_that_came_with_a_copy_holds_nothing(tmp_path):
    pytest.importorskip("fcntl")
    with lock.locked(Location(tmp_path / "a")):
        copy = Location(shutil.copytree(tmp_path / "a", tmp_path / "b"))
        assert lock.holder(copy) is None
        with lock.locked(copy):
            assert lock.holder(copy)


def racer(folder, races, with_flock, barrier, wins):
    if not with_flock:
        sys.modules["fcntl"] = None
    for race in range(races):
        barrier.wait(60)
        try:
            with lock.locked(Location(f"{folder}/{race % 50}")):
                with wins.get_lock():
                    wins[race] += 1
                barrier.wait(60)
        except StoreError:
            barrier.wait(60)
        # Half of the races are for the lease of a writer that died.
        if barrier.wait(60) == 0 and race % 2:
            dead = json.loads(lock._signature()) | {"born": 0}
            Location(f"{folder}/{race % 50}").write("writer.1.lock", json.dumps(dead).encode())


@pytest.mark.parametrize("races", [100, pytest.param(2000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("with_flock", [True, False])
def test_every_race_has_one_winner(races, with_flock, tmp_path):
    if "fork" not in multiprocessing.get_all_start_methods():
        pytest.skip("needs fork")
    context = multiprocessing.get_context("fork")
    shared = context.Barrier(3), context.Array("i", races)
    racers = [context.Process(target=racer, args=(tmp_path, races, with_flock, *shared)) for _ in range(3)]
    for process in racers:
        process.start()
    for process in racers:
        process.join()
    assert list(shared[1]) == [1] * races


@pytest.mark.parametrize("is_renewed", [False, True])
def test_a_lease_from_another_host_is_watched(is_renewed, tmp_path, monkeypatch):
    location, notes = Location(tmp_path), []
    monkeypatch.setattr(lock, "LEASE_SECONDS", 600 if is_renewed else 1)

    def sign(*given):
        location.write("writer.3.lock", json.dumps(json.loads(lock._signature()) | {"host": "node7"}).encode())

    sign()
    if is_renewed:
        monkeypatch.setattr(lock.time, "sleep", sign)
    with pytest.raises(StoreError, match="node7") if is_renewed else nullcontext(), lock.locked(location, notes.append):
        assert lock._leases(location) == [4]
    assert "waiting up to a minute" in notes[0]


@pytest.mark.parametrize(("status", "code"), [(412, "PreconditionFailed"), (409, "ConditionalRequestConflict")])
def test_an_object_store_may_refuse_a_second_writer_in_its_own_words(status, code, monkeypatch):
    from botocore.exceptions import ClientError
    from s3fs.errors import translate_boto_error

    def refuse(*given, **more):
        answer = {"Error": {"Code": code, "Message": ""}, "ResponseMetadata": {"HTTPStatusCode": status}}
        raise translate_boto_error(ClientError(answer, "PutObject"))

    location = Location("memory://bucket/a.zarr")
    monkeypatch.setattr(location.fs, "pipe_file", refuse)
    assert not location.create("writer.1.lock", b"")
    status, code = 500, "InternalError"
    with pytest.raises(OSError, match="Errno"):
        location.create("writer.1.lock", b"")
