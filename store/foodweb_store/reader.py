"""Reading a store. It takes no lock, and works while a writer runs."""

import copy
import io
import json
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import zarr
from zarr.storage import StorePath

from foodweb_store.errors import StoreError
from foodweb_store.layout import FAILED, FORMAT_VERSION, MESSAGE, STATUS, Block, Layout
from foodweb_store.location import Location
from foodweb_store.lock import LOCK_KEY

ROOT = "zarr.json"
MARK = "foodweb-sweeps"
BLOBS = "records/input-"
CLAIM = "creating"
"""Present until the root document is, so that a crash in between does not leave the folder looking foreign."""


class Reader:
    """A store as its root document describes it. That one key is the only record of the store's shape."""

    def __init__(self, location: Location, layout: Layout, attributes: dict[str, Any], blobs: dict[str, Any]) -> None:
        self.location, self.layout, self.attributes, self.blobs = location, layout, attributes, blobs
        self._arrays: dict[str, Any] = {}

    @cached_property
    def documents(self) -> dict[str, dict[str, Any]]:
        return self.layout.metadata() | self.blobs

    def array(self, name: str) -> Any:
        if name not in self._arrays:
            path = StorePath(self.location.zarr_store, name)
            # Empty chunks are written too, so that a missing one always means damage.
            with zarr.config.set({"array.write_empty_chunks": True}):
                self._arrays[name] = zarr.Array.from_dict(path, copy.deepcopy(self.documents[name]))
        return self._arrays[name]

    def blob(self, name: str) -> dict[str, np.ndarray]:
        try:
            with np.load(io.BytesIO(self.array(BLOBS + name)[:].tobytes()), allow_pickle=False) as arrays:
                return dict(arrays)
        except Exception:
            raise StoreError(
                f"{self.location.name}: its copy of an input file is damaged; run the study again to restore it"
            ) from None

    def written_blocks(self, name: str = STATUS) -> list[Block]:
        keys, rank = set(self.location.keys(name)), len(self.layout.shape)
        numbers = (key.removeprefix("c.").split(".")[:rank] for key in keys)
        blocks = {tuple(map(int, found)) for found in numbers if all(map(str.isdecimal, found))}
        counts = self.layout.block_counts
        return sorted(
            b for b in blocks if self.layout.key(name, b) in keys and len(b) == rank and all(np.less(b, counts))
        )

    def intact(self, name: str, block: Block) -> np.ndarray | None:
        """One block of a variable, or None if it fails its checksum or will not decode."""
        try:
            return np.asarray(self.array(name)[self.layout.region(block)])
        except OSError:
            raise
        except Exception:
            return None

    def statuses(self) -> Iterator[tuple[Block, np.ndarray]]:
        """The status of each block that has any. A damaged one counts as pending."""
        for block in self.written_blocks():
            if (status := self.intact(STATUS, block)) is not None:
                yield block, status

    def failures(self) -> Iterator[tuple[tuple[np.ndarray, ...], np.ndarray]]:
        """The positions of failed samples and their messages, a block at a time."""
        for block in self.written_blocks(MESSAGE):
            status, messages = self.intact(STATUS, block), self.intact(MESSAGE, block)
            if status is not None and messages is not None and (failed := status == FAILED).any():
                corner = (part.start for part in self.layout.region(block))
                yield (tuple(at + start for at, start in zip(failed.nonzero(), corner, strict=True)), messages[failed])


def check_format(attributes: dict[str, Any], name: str) -> None:
    if attributes.get("format") != MARK:
        raise StoreError(f"{name} holds something other than a study; choose another path")
    if attributes["format_version"] > FORMAT_VERSION:
        raise StoreError(
            f"{name} has store format {attributes['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade foodweb-sweeps"
        )


def open_store(location: Location) -> Reader | None:
    """The store; or None where there is nothing, or only what a writer that died at once has left."""
    with location.reaching():
        content = location.read(ROOT)
        if content is None:
            keys = location.keys()
            if CLAIM in keys or (all(map(LOCK_KEY.fullmatch, keys)) and not location.is_file()):
                return None
            content = location.read(ROOT) or b"{}"  # A writer may have finished creating it in between.
    try:
        root = json.loads(content)
        attributes = root.get("attributes", {})
    except (ValueError, AttributeError):
        raise StoreError(f"{location.name}/{ROOT} is damaged; restore that file, or choose another path") from None
    check_format(attributes, location.name)
    documents = root.get("consolidated_metadata", {}).get("metadata", {})
    blobs = {name: document for name, document in documents.items() if name.startswith(BLOBS)}
    return Reader(location, Layout.from_json(attributes["layout"]), attributes, blobs)
