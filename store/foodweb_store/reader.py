"""Reading a store. It takes no lock, and works while a writer runs."""

import hashlib
import io
import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from foodweb_store import chunks, states
from foodweb_store.errors import Damaged, Resaved, StoreError
from foodweb_store.layout import (
    DONE,
    FAILED,
    FILLED,
    FORMAT_VERSION,
    LABELS_PER_CHUNK,
    MESSAGE,
    PENDING,
    STATUS,
    Block,
    Layout,
    folded,
)
from foodweb_store.location import Location
from foodweb_store.lock import LOCK_KEY

ROOT = "zarr.json"
MARK = "foodweb-sweeps"
BLOBS = "records/input-"
CLAIM = "creating"
"""Present until the root document is, so that a crash in between does not leave the folder looking foreign."""
CHUNK_KEY = re.compile(r"(c\.)?[0-9]+(\.[0-9]+)*")
_LITTER = re.compile(
    r"\.(DS_Store|_.*|directory|dropbox.*|sync.*|st(folder|ignore|versions)|nfs.*|smb.*|AppleDouble|@__thumb|Trash.*"
    r"|gitkeep|snapshot|localized|ipynb_checkpoints)|@eaDir|[#@]recycle|thumbs\.db|desktop\.ini|Icon\r|lost\+found",
    re.IGNORECASE,
)
"""What file managers, sync clients and network disks leave in any folder."""
_ESSENTIALS = ("shape", "data_type", "chunk_grid", "chunk_key_encoding", "codecs", "dimension_names")


@dataclass(frozen=True, eq=False)
class Reader:
    """A store as its root document describes it. That one key is the only record of the store's shape."""

    location: Location
    layout: Layout
    attributes: dict[str, Any]
    blobs: dict[str, Any]
    root: bytes = b""

    @cached_property
    def identity(self) -> str:
        """It stays the same as the store grows or moves, and differs in another that is made at the same path."""
        return _identity(json.loads(self.root))

    @cached_property
    def confused(self) -> set[str]:
        """Arrays whose folders a disk that ignores case has made into one, so that whose values it holds is unknown."""
        layout = self.layout
        folders = {name: layout.folder(name) for name in (*layout.axes, *layout.inner, *layout.variables, STATUS)}
        count = Counter(map(folded, folders.values()))
        alike = {name: folder for name, folder in folders.items() if count[folded(folder)] > 1}
        there = set(self.location.keys()) if alike else set()
        merged = {folded(folder) for folder in alike.values() if folder not in there}
        return {name for name, folder in alike.items() if folded(folder) in merged}

    def content(self, name: str, block: Block) -> bytes | None:
        return None if name in self.confused else self.location.read(self.layout.key(name, block))

    def chunk(self, name: str, block: Block) -> np.ndarray | None:
        """A whole chunk, or None if it is not there."""
        content = self.content(name, block)
        shape, dtype = self.layout.chunk_shape(name), self.layout.arrays[name].dtype
        return None if content is None else chunks.decode(content, shape, dtype)

    def values(self, name: str, block: Block) -> np.ndarray:
        """One block of an array. Where its chunk is missing or damaged, it is blank."""
        try:
            chunk = self.chunk(name, block)
        except Damaged:
            chunk = None
        if chunk is None:
            chunk = chunks.blank(self.layout.chunk_shape(name), self.layout.arrays[name].dtype)
        return chunk[self.layout.used(name, block)]

    def generations(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        """A block's status as stored, and the generation that each sample has whole: −1 if it was never computed."""
        status = self.values(STATUS, block)
        filled = self.values(FILLED, block).astype(np.int16) if self.layout.generation else np.int16(0)
        return status, np.where(states.is_computed(status), filled, np.int16(-1))

    def is_sound(self, block: Block, status: np.ndarray, generations: np.ndarray) -> bool:
        """Whether every chunk that the status vouches for is there, and passes its checksum."""
        newest = generations[status == DONE].max(initial=-1)
        needed = [name for name, variable in self.layout.variables.items() if variable.since <= newest]
        if states.needs_messages(status):
            needed.append(MESSAGE)
        return all(chunks.is_intact(self.content(name, block) or b"") for name in needed)

    def honest_status(self, block: Block, status: np.ndarray, generations: np.ndarray) -> np.ndarray | None:
        """The status in which only a sample that has every measure is done. None for a damaged block."""
        if not self.is_sound(block, status, generations):
            return None
        return np.where(states.lacks(self.layout.generation, status, generations), np.uint8(PENDING), status)

    def blob(self, name: str) -> dict[str, np.ndarray]:
        try:
            content = self.location.read(f"{BLOBS}{name}/c.0") or b""
            packed = chunks.decode(content, self.blobs[BLOBS + name]["shape"], "uint8")
            with np.load(io.BytesIO(packed.tobytes()), allow_pickle=False) as arrays:
                return dict(arrays)
        except Exception:
            raise StoreError(
                f"{self.location.name}: its copy of an input is damaged; run the study again to restore it"
            ) from None

    def written_blocks(self, name: str = STATUS) -> list[Block]:
        layout, folder = self.layout, self.layout.folder(name)
        keys, rank = set(filter(CHUNK_KEY.fullmatch, self.location.keys(folder))), len(layout.shape)
        blocks = {tuple(map(int, key.removeprefix("c.").split(".")[:rank])) for key in keys}
        inside = (b for b in blocks if len(b) == rank and all(np.less(b, layout.block_counts)))
        return sorted(b for b in inside if layout.key(name, b).removeprefix(f"{folder}/") in keys)

    def failures(self) -> Iterator[tuple[tuple[np.ndarray, ...], np.ndarray]]:
        """The positions of failed samples and their messages, a block at a time."""
        for block in self.written_blocks(MESSAGE):
            messages = self.values(MESSAGE, block)
            failed = (self.values(STATUS, block) == FAILED) & (messages != "")
            if failed.any():
                corner = (part.start for part in self.layout.region(block))
                yield (tuple(at + start for at, start in zip(failed.nonzero(), corner, strict=True)), messages[failed])

    def is_current(self, name: str = STATUS) -> bool:
        """Whether an array's chunks are still where this reader looks. The store may be reshaped, or replaced."""
        if (root := self.location.read(ROOT)) == self.root:
            return True
        try:
            document = json.loads(root or b"")
            if _identity(document) != self.identity:
                return False
            now = Layout.from_json(document["attributes"]["layout"])
            same_labels = all(tuple(now.axes[dim][: len(x)]) == tuple(x) for dim, x in self.layout.axes.items())
            return same_labels and all(f(now, name) == f(self.layout, name) for f in (Layout.storage, Layout.encoding))
        except (ValueError, KeyError):
            return False


def _identity(root: dict[str, Any]) -> str:
    """A store from a release that gave it none is known by its attributes, until a writer records that."""
    records = (root.get("consolidated_metadata") or {}).get("metadata", {}).get("records", {})
    if recorded := records.get("attributes", {}).get("identity"):
        return str(recorded)
    return hashlib.sha256(json.dumps(root["attributes"], sort_keys=True).encode()).hexdigest()[:32]


def check_format(attributes: dict[str, Any], name: str) -> None:
    if attributes.get("format") != MARK:
        raise StoreError(f"{name} holds something other than a study; choose another path")
    if attributes["format_version"] > FORMAT_VERSION:
        raise StoreError(
            f"{name} has store format {attributes['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade foodweb-sweeps"
        )


def _has_its_labels(store: Reader, dim: str, labels: np.ndarray) -> bool:
    content = store.location.read(f"{store.layout.folder(dim)}/c.0") or b""
    try:
        found = chunks.decode(content, (LABELS_PER_CHUNK,), chunks.dtype_of(labels))
    except Damaged:
        return False
    return str(found[: len(labels)].tolist()) == str(labels[:LABELS_PER_CHUNK].tolist())


def _is_ours(store: Reader, documents: dict[str, Any]) -> bool:
    """xarray copies the attributes into whatever is made of a dataset, so the arrays must bear them out."""
    layout = store.layout
    found = {name: documents.get(layout.folder(name), {}) for name in (*layout.variables, STATUS)}
    if any(found[name].get(part) != layout.document(name)[part] for name in found for part in _ESSENTIALS):
        return False
    touched = found[STATUS].keys() != layout.document(STATUS).keys()
    return not touched or all(_has_its_labels(store, dim, x) for dim, x in layout.coordinates().items())


def open_store(location: Location) -> Reader | None:
    """The store; or None where there is nothing, or only what a writer that died at once has left."""
    with location.reaching():
        if (content := location.read(ROOT)) is None:
            keys = [key for key in location.keys("") if not (LOCK_KEY.fullmatch(key) or _LITTER.fullmatch(key))]
            if CLAIM in keys or not (keys or location.is_file()):
                return None
            content = location.read(ROOT)  # A writer may have finished creating it in between.
            if content is None and {STATUS, "replicate"} <= set(keys):
                raise StoreError(f"{location.name} lacks its file {ROOT}, which says what it holds; copy it again")
        try:
            root = json.loads(b"{}" if content is None else content)
            attributes = root.get("attributes", {})
            check_format(attributes, location.name)
            layout = Layout.from_json(attributes["layout"])
        except (ValueError, AttributeError, KeyError, TypeError):
            raise StoreError(f"{location.name}/{ROOT} is damaged; restore that file, or choose another path") from None
        documents = (root.get("consolidated_metadata") or {}).get("metadata", {})
        blobs = {name: document for name, document in documents.items() if name.startswith(BLOBS)}
        store = Reader(location, layout, attributes, blobs, content or b"")
        if not _is_ours(store, documents):
            raise Resaved(
                f"{location.name} was saved by another program, such as xarray, so it can be read but not resumed, "
                "widened or merged; use the original stores, which `foodweb merge` can join"
            )
    return store
