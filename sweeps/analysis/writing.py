"""Writing a file so that it is whole, or else leaves the earlier one alone."""

import errno
import io
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from foodweb.errors import InputError
from foodweb.readers.files import resolve

_NO_ROOM = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", None))


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Where to write. The file takes its name only once it is whole, and on the disk."""
    target = resolve(path)
    if not target.absolute().parent.is_dir() or target.is_dir():
        raise InputError(f"cannot write {os.fspath(path)}; name a file in a folder that exists")
    if target.exists() and not target.is_file():  # Such as a pipe.
        yield target
        return
    target = target.resolve()
    partial = target.with_name(f"{target.name[:50]}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield partial
        with partial.open("r+b") as file:  # A network disk may say only now that it is full.
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        fix = "make room, or write elsewhere" if error.errno in _NO_ROOM else "close it, or check the folder"
        raise InputError(f"cannot write {os.fspath(path)} ({error.strerror}); {fix}") from None
    finally:
        with suppress(OSError):
            partial.unlink()


class Unfailing(io.FileIO):
    """A file for HDF5, which crashes the process if a write fails.

    From the first error on, writes are kept in memory, so that the library can finish. `check` raises that error.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self._error: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def check(self) -> None:
        if self._error:
            raise self._error

    def write(self, content: Any) -> int:
        start, content, written = self.tell(), bytes(content), 0
        try:
            while not self._error and written < len(content):
                written += super().write(content[written:])
        except OSError as error:
            self._error = error
        if self._error:
            self._unwritten.append((start, content))
            self.seek(start + len(content))
        return len(content)

    def readinto(self, buffer: Any) -> int:
        start, count = self.tell(), super().readinto(buffer) or 0
        if not self._error:
            return count
        view = memoryview(buffer).cast("B")
        view[count:] = bytes(len(view) - count)
        for at, content in self._unwritten:
            first, last = max(at, start), min(at + len(content), start + len(view))
            if first < last:
                view[first - start : last - start] = content[first - at : last - at]
        self.seek(start + len(view))
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._error = self._error or error
            return size or 0
