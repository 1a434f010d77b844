"""One writer at a time. Two processes that write one chunk lose half of their writes, silently."""

import errno
import json
import os
import re
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from foodweb_store.errors import StoreError
from foodweb_store.location import Location

LOCK_KEY = re.compile(r"writer(\.\d+)?\.lock(\.partial)?")
LEASE_SECONDS = 60.0
_FILE = "writer.lock"


def _signature() -> bytes:
    me = {"host": socket.gethostname(), "pid": os.getpid(), "born": psutil.Process().create_time()}
    return json.dumps(me | {"renewed": time.time()}).encode()


def _parsed(content: bytes | None) -> dict[str, Any]:
    try:
        return dict(json.loads(content or b""))
    except (ValueError, TypeError):
        return {}


def _described(signature: dict[str, Any]) -> str:
    return f"process {signature['pid']} on {signature['host']}" if signature else "another process"


def _refusal(location: Location, signature: dict[str, Any]) -> StoreError:
    return StoreError(
        f"{location.name} is being written by {_described(signature)}; wait for it, stop it, or choose another out"
    )


def _is_alive(signature: dict[str, Any]) -> bool:
    if signature.get("host") != socket.gethostname():
        return True
    try:
        process = psutil.Process(signature["pid"])
        return bool(abs(process.create_time() - signature["born"]) < 2 and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False


def _leases(location: Location) -> list[int]:
    keys = location.keys()
    return sorted(int(found[1]) for key in keys if (found := re.fullmatch(r"writer\.(\d+)\.lock", key)))


def _lease_holder(location: Location, numbers: list[int]) -> dict[str, Any]:
    signature = _parsed(location.read(f"writer.{numbers[-1]}.lock")) if numbers else {}
    fresh = signature and time.time() - signature["renewed"] < LEASE_SECONDS
    return signature if fresh and _is_alive(signature) else {}


def holder(location: Location) -> str | None:
    """Who seems to be writing. Only for display: asking must never take the lock from a writer that starts."""
    signature = _parsed(location.read(_FILE)) or _lease_holder(location, _leases(location))
    return _described(signature) if signature and _is_alive(signature) else None


@contextmanager
def locked(location: Location) -> Iterator[Callable[[], None]]:
    """Hold the lock. The function yielded raises if it has been lost, and is called before every write."""
    with ExitStack() as stack:
        by_kernel = location.is_local and stack.enter_context(_kernel_lock(location))
        yield (lambda: None) if by_kernel else stack.enter_context(_lease(location))


@contextmanager
def _kernel_lock(location: Location) -> Iterator[bool]:
    """A lock that dies with its process. Yields False where the system or the file system has none."""
    path = Path(location.path, _FILE)
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        import fcntl
    except ImportError:
        yield False
        return
    while True:
        with path.open("a+b", buffering=0) as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno in (errno.EAGAIN, errno.EACCES):
                    raise _refusal(location, _parsed(location.read(_FILE))) from None
                path.unlink(missing_ok=True)
                break
            try:
                if path.stat().st_ino != os.fstat(file.fileno()).st_ino:
                    continue
            except FileNotFoundError:  # The last holder removed the file as we opened it.
                continue
            try:
                file.truncate(0)
                file.write(_signature())
                yield True
            finally:
                path.unlink(missing_ok=True)
            return
    yield False


@contextmanager
def _lease(location: Location) -> Iterator[Callable[[], None]]:
    """A numbered key that its holder keeps fresh. Of two heirs to a dead lease, one can create the next."""
    numbers = _leases(location)
    if signature := _lease_holder(location, numbers):
        raise _refusal(location, signature)
    mine = max(numbers, default=0) + 1
    key = f"writer.{mine}.lock"
    if not location.create(key, _signature()):
        raise _refusal(location, _parsed(location.read(key)))
    for number in numbers:
        location.delete(f"writer.{number}.lock")
    released, renewed = threading.Event(), time.time()

    def renew() -> None:
        nonlocal renewed
        if _leases(location)[-1:] != [mine]:
            raise StoreError(f"{location.name}: another writer took over while this one was stalled; let it finish")
        location.write(key, _signature())
        renewed = time.time()

    def keep_fresh() -> None:
        while not released.wait(LEASE_SECONDS / 6):
            with suppress(Exception):  # The next write renews for itself, and reports what is wrong.
                renew()

    def check() -> None:
        if time.time() - renewed > LEASE_SECONDS / 2:
            renew()

    keeper = threading.Thread(target=keep_fresh, daemon=True)
    keeper.start()
    try:
        yield check
    finally:
        released.set()
        keeper.join()
        with suppress(Exception):  # Left behind, it expires.
            location.delete(key)
