"""One writer at a time. Two processes that write one chunk lose half of their writes, silently.

A writer always holds a lease, because on some cluster file systems a kernel lock binds only its own node.
"""

import errno
import json
import os
import random
import re
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from foodweb_store.errors import Locked, StoreError
from foodweb_store.location import Location

LOCK_KEY = re.compile(r"writer(\.\d+)?\.lock(\.partial)?")
LEASE_SECONDS = 60.0
_FILE = "writer.lock"
_UNSIGNED_SECONDS, _TRIES = 5.0, 20


def _signature(**more: Any) -> bytes:
    me = {"host": socket.gethostname(), "pid": os.getpid(), "born": psutil.Process().create_time()}
    return json.dumps(me | more | {"renewed": time.time()}).encode()


def _parsed(content: bytes | None) -> dict[str, Any]:
    try:
        found = dict(json.loads(content or b""))
    except (ValueError, TypeError):
        return {}
    return found if {"host", "pid", "born", "renewed"} <= found.keys() else {}


def _described(signature: dict[str, Any]) -> str:
    return f"process {signature['pid']} on {signature['host']}" if "pid" in signature else "another process"


def _refusal(location: Location, signature: dict[str, Any]) -> StoreError:
    elsewhere = signature.get("host", socket.gethostname()) != socket.gethostname()
    return Locked(
        f"{location.name} is being written by {_described(signature)}; wait for it, stop it, or choose another out"
        + (" (if it has died, its lock ends within a minute)" if elsewhere else "")
    )


def _is_alive(signature: dict[str, Any]) -> bool:
    if signature["host"] != socket.gethostname():
        return True
    try:
        process = psutil.Process(signature["pid"])
        return bool(abs(process.create_time() - signature["born"]) < 2 and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.AccessDenied:
        return True
    except psutil.Error:
        return False


def _leases(location: Location) -> list[int]:
    keys = location.keys()
    return sorted(int(found[1]) for key in keys if (found := re.fullmatch(r"writer\.([0-9]+)\.lock", key)))


def _holder(location: Location, numbers: list[int], by_kernel: bool = False) -> dict[str, Any]:
    """The signature of a lease among these that still holds."""
    for number in reversed(numbers):
        key = f"writer.{number}.lock"
        signature = _parsed(location.read(key))
        if not signature and location.age(key) < _UNSIGNED_SECONDS:
            return {"unsigned": True}
        if signature and time.time() - signature["renewed"] < LEASE_SECONDS and _is_alive(signature):
            # Its owner would have the kernel lock that we have, so it came with a copy of the store.
            is_copy = by_kernel and signature.get("folder") not in (None, _identity(location))
            if not (is_copy and signature["host"] == socket.gethostname()):
                return signature
    return {}


def _identity(location: Location) -> int:
    return Path(location.path).stat().st_ino


def holder(location: Location) -> str | None:
    """Who seems to be writing. Only for display: asking must never take the lock from a writer that starts."""
    signature = _holder(location, _leases(location), location.is_local)
    return _described(signature) if signature else None


def _outwait(location: Location, tell: Callable[[str], None]) -> None:
    """A job that is requeued finds its own lease. Only a renewal shows that a writer on another host is alive."""
    first = _holder(location, _leases(location))
    if first.get("host", socket.gethostname()) == socket.gethostname():
        return
    tell(f"{location.name} is locked by {_described(first)}; waiting up to a minute, in case that has died")
    end = time.monotonic() + LEASE_SECONDS + 1
    while time.monotonic() < end and _holder(location, _leases(location)) == first:
        time.sleep(LEASE_SECONDS / 60)


@contextmanager
def locked(location: Location, tell: Callable[[str], None] | None = None) -> Iterator[Callable[[], None]]:
    """Hold the lock. The function yielded raises if it has been lost, and is called before every write.

    Given a way to `tell` of the wait, it waits out the lease of a writer that has died on another host.
    """
    if tell is not None:
        _outwait(location, tell)
    with ExitStack() as stack:
        by_kernel = location.is_local and stack.enter_context(_kernel_lock(location))
        yield stack.enter_context(_lease(location, by_kernel))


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
                if not os.fstat(file.fileno()).st_size:  # One with a signature is another node's.
                    path.unlink(missing_ok=True)
                break
            try:
                if path.stat().st_ino != os.fstat(file.fileno()).st_ino:
                    continue
            except FileNotFoundError:  # The last holder removed the file as we opened it.
                continue
            if signature := _holder(location, _leases(location), True):  # Then the file is another node's too.
                raise _refusal(location, signature)
            try:
                file.truncate(0)
                file.write(_signature())
                yield True
            finally:
                path.unlink(missing_ok=True)
            return
    yield False


def _claim(location: Location, sign: Callable[[], bytes], by_kernel: bool) -> int:
    """Create the next lease, and keep it only if no other holds. Two that see each other both step back."""
    signature: dict[str, Any] = {}
    for attempt in range(_TRIES):
        numbers = _leases(location)
        if (signature := _holder(location, numbers, by_kernel)) and "pid" in signature:
            break
        mine = max(numbers, default=0) + 1
        if not signature and location.create(f"writer.{mine}.lock", sign()):
            others = [number for number in _leases(location) if number != mine]
            if not (signature := _holder(location, others, by_kernel)):
                for number in set(others) & set(numbers):
                    if not _holder(location, [number], by_kernel):
                        location.delete(f"writer.{number}.lock")
                return mine
            location.delete(f"writer.{mine}.lock")
        time.sleep(random.SystemRandom().uniform(0, min(0.002 * 2**attempt, 1)))
    raise _refusal(location, signature)


@contextmanager
def _lease(location: Location, by_kernel: bool = False) -> Iterator[Callable[[], None]]:
    """A numbered key that its holder keeps fresh. Of two heirs to a dead lease, one can create the next."""
    more = {"token": uuid.uuid4().hex, "folder": _identity(location) if by_kernel else None}
    mine = _claim(location, lambda: _signature(**more), by_kernel)
    key = f"writer.{mine}.lock"
    released, renewing, renewed = threading.Event(), threading.Lock(), time.time()

    def is_mine() -> bool:
        return _parsed(location.read(key)).get("token") == more["token"]

    def renew() -> None:
        nonlocal renewed
        with renewing:
            if not is_mine() or _leases(location)[-1:] != [mine]:
                raise StoreError(f"{location.name}: another writer took over while this one was stalled; let it finish")
            location.write(key, _signature(**more))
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
            if is_mine():
                location.delete(key)
