"""Where a store lives: a folder, or a prefix in object storage."""

import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import unquote

from foodweb_store.errors import StoreError

PARTIAL = ".partial"
_PATIENCE = 10.0
_Result = TypeVar("_Result")


def _patiently(action: Callable[[], _Result]) -> _Result:
    """Windows refuses to replace, remove or open a file while a reader, a virus scanner or a sync client has it."""
    end, pause = time.monotonic() + _PATIENCE, 0.001
    while True:
        try:
            return action()
        except PermissionError:
            if time.monotonic() > end:
                raise
            pause = min(2 * pause, 0.25)
            time.sleep(pause)


def local_path(name: str) -> str:
    """A path, from a path or a file:// URL."""
    if not name.startswith("file://"):
        return name
    path = re.sub(r"^(localhost)?/(?=[A-Za-z]:[/\\])|^localhost(?=/)", "", name.removeprefix("file://"))
    return path if Path(path).exists() else unquote(path)


class Location:
    """Keys and their bytes. A key is either whole or absent, whenever the writer dies."""

    def __init__(self, url: str | os.PathLike[str]) -> None:
        self.name = os.fspath(url)
        self.is_local = "://" not in self.name or self.name.startswith("file://")
        if not self.is_local and re.search(r"://[^/]*@|\?", self.name):
            # The URL is not repeated: what it holds must stay out of logs.
            raise StoreError("the URL of a store must hold no credentials; put them in the environment instead")
        if self.is_local:
            self.path = self.url = os.path.abspath(os.path.expanduser(local_path(self.name)))  # noqa: PTH100, PTH111
            return
        import fsspec

        self.url = self.name.rstrip("/")
        try:
            self.fs, self.path = fsspec.url_to_fs(self.url, use_listings_cache=False, skip_instance_cache=True)
        except (ImportError, ValueError):
            raise StoreError(
                f"{self.name}: no driver for such URLs is installed; for s3://, install the s3 extra"
            ) from None

    def __reduce__(self) -> Any:
        return Location, (self.url,)

    @contextmanager
    def reaching(self) -> Iterator[None]:
        """Turn whatever the file system or the storage client raises into one line."""
        try:
            yield
        except Exception as error:
            if not isinstance(error, OSError) and not type(error).__module__.startswith(("boto", "aio")):
                raise
            cause = getattr(error, "strerror", None) or " ".join(str(error).split())[:200] or type(error).__name__
            fix = (
                "check the path, its permissions and free space"
                if self.is_local
                else "check the bucket and credentials"
            )
            raise StoreError(f"{self.name}: {cause}; {fix}") from None

    def is_file(self) -> bool:
        return Path(self.path).is_file() if self.is_local else bool(self.fs.isfile(self.path))

    def keys(self, folder: str = "") -> list[str]:
        """The names directly in a folder of the store."""
        try:
            if self.is_local:
                return os.listdir(Path(self.path, folder))  # noqa: PTH208
            paths = self.fs.ls(f"{self.path}/{folder}".rstrip("/"), detail=False)
        except (FileNotFoundError, NotADirectoryError):
            return []
        return [path.rstrip("/").rpartition("/")[2] for path in paths if path.rstrip("/") != self.path]

    def read(self, key: str) -> bytes | None:
        try:
            if self.is_local:
                return _patiently(Path(self.path, key).read_bytes)
            return bytes(self.fs.cat_file(f"{self.path}/{key}"))
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def age(self, key: str) -> float:
        """Seconds since a local key was written. A remote one is never seen half written, and counts as old."""
        try:
            return time.time() - Path(self.path, key).stat().st_mtime if self.is_local else float("inf")
        except FileNotFoundError:
            return float("inf")

    def write(self, key: str, content: bytes, *, durably: bool = False) -> None:
        """Bytes that replace others reach the disk before their name does, so a power cut leaves the old or the new.

        New ones do only if asked `durably`: they have a checksum, and without them nothing older is lost.
        """
        if not self.is_local:
            self.fs.pipe_file(f"{self.path}/{key}", content)
            return
        target = f"{self.path}/{key}"
        try:
            file = open(target + PARTIAL, "wb")  # noqa: PTH123, SIM115
        except FileNotFoundError:
            Path(target).parent.mkdir(parents=True, exist_ok=True)
            file = open(target + PARTIAL, "wb")  # noqa: PTH123, SIM115
        with file:
            file.write(content)
            if durably or os.path.exists(target):  # noqa: PTH110
                file.flush()
                os.fsync(file.fileno())
        _patiently(lambda: os.replace(target + PARTIAL, target))  # noqa: PTH105

    def settle(self, folder: str = "") -> None:
        """Make the names in a folder survive a power cut. Windows and some network disks cannot, and need not."""
        if self.is_local:
            with suppress(OSError):
                handle = os.open(Path(self.path, folder), os.O_RDONLY)
                try:
                    os.fsync(handle)
                finally:
                    os.close(handle)

    def create(self, key: str, content: bytes) -> bool:
        """Write a key only if it is absent, and say whether it was. A local one is empty for a moment."""
        try:
            if not self.is_local:
                self.fs.pipe_file(f"{self.path}/{key}", content, mode="create")
                return True
            Path(self.path).mkdir(parents=True, exist_ok=True)
            with Path(self.path, key).open("xb") as file:
                file.write(content)
        except FileExistsError:
            return False
        except OSError as error:
            # s3fs knows only a 412 that names its condition. Other services name none, and AWS answers a race with 409.
            answer = getattr(error.__cause__, "response", None) or {}
            if answer.get("ResponseMetadata", {}).get("HTTPStatusCode") in (409, 412):
                return False
            raise
        return True

    def delete(self, key: str) -> None:
        with suppress(FileNotFoundError):
            _patiently(Path(self.path, key).unlink) if self.is_local else self.fs.rm_file(f"{self.path}/{key}")
