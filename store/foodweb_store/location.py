"""Where a store lives: a folder, or a prefix in object storage."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import fsspec

from foodweb_store.errors import StoreError

PARTIAL = ".partial"


class Location:
    """Keys and their bytes. A key is either whole or absent, whenever the writer dies."""

    def __init__(self, url: str | os.PathLike[str]) -> None:
        self.name = os.fspath(url)
        self.is_local = "://" not in self.name or self.name.startswith("file://")
        if not self.is_local and re.search(r"://[^/]*@|\?", self.name):
            # The URL is not repeated: what it holds must stay out of logs.
            raise StoreError("the URL of a store must hold no credentials; put them in the environment instead")
        if self.is_local:
            self.fs = fsspec.filesystem("file")
            self.path = self.url = os.path.abspath(os.path.expanduser(self.name.removeprefix("file://")))  # noqa: PTH100, PTH111
            return
        self.url = self.name.rstrip("/")
        try:
            self.fs, self.path = fsspec.url_to_fs(self.url, use_listings_cache=False, skip_instance_cache=True)
        except (ImportError, ValueError):
            raise StoreError(
                f"{self.name}: no driver for such URLs is installed; for s3://, install the s3 extra"
            ) from None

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

    @cached_property
    def zarr_store(self) -> Any:
        from zarr.storage import FsspecStore, LocalStore

        return LocalStore(self.path) if self.is_local else FsspecStore.from_url(self.url)

    def is_file(self) -> bool:
        return bool(self.fs.isfile(self.path))

    def keys(self, folder: str = "") -> list[str]:
        """The names directly in a folder of the store."""
        try:
            paths = self.fs.ls(f"{self.path}/{folder}".rstrip("/"), detail=False)
        except (FileNotFoundError, NotADirectoryError):
            return []
        return [path.rstrip("/").rpartition("/")[2] for path in paths if path.rstrip("/") != self.path]

    def read(self, key: str) -> bytes | None:
        try:
            return bytes(self.fs.cat_file(f"{self.path}/{key}"))
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, key: str, content: bytes) -> None:
        """Locally the bytes reach the disk before the name does, so a power cut leaves the old or the new."""
        if not self.is_local:
            self.fs.pipe_file(f"{self.path}/{key}", content)
            return
        target = Path(self.path, key)
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(target.name + PARTIAL)
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)

    def create(self, key: str, content: bytes) -> bool:
        """Write a key only if it is absent, and say whether it was."""
        try:
            self.fs.pipe_file(f"{self.path}/{key}", content, mode="create")
        except FileExistsError:
            return False
        return True

    def delete(self, key: str) -> None:
        with suppress(FileNotFoundError):
            self.fs.rm_file(f"{self.path}/{key}")
