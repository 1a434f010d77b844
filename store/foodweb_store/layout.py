"""The shape of a store, and the Zarr metadata that expresses it."""

import itertools
import json
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from math import ceil, prod
from typing import Any

import numpy as np

from foodweb_store import chunks

FORMAT_VERSION = 2
PENDING, DONE, FAILED, UNWANTED = 0, 1, 2, 3
STATUS, MESSAGE, FILLED = "status", "records/message", "records/filled"

BLOCK_BYTES, LABELS_PER_CHUNK = 2**22, 2**13
_BLOCK_SAMPLES, _SMALLEST_BLOCK = 2**16, 2**11
_RESERVED = re.compile(r"con|prn|aux|nul|(com|lpt)\d|status|records|creating")

Label = bool | int | float | str | None
Block = tuple[int, ...]


@dataclass(frozen=True)
class Variable:
    """One number for each sample, or an array along further dimensions. What is not written reads as NaN."""

    long_name: str
    dtype: str = "float64"
    dims: tuple[str, ...] = ()
    since: int = 0
    """The generation in which it was added. A sample has it if `records/filled` is at least that."""
    room: tuple[int, ...] = ()
    """A chunk's lengths along `dims`, if they leave room to grow."""
    keys: str = ""
    """Its chunk key encoding, if not the layout's."""


_RECORDS = {
    MESSAGE: Variable("why it failed", "string"),
    FILLED: Variable("the generation of measures that it has", "uint8"),
    STATUS: Variable("0 pending, 1 done, 2 failed, 3 not wanted", "uint8"),
}


@dataclass(frozen=True)
class Layout:
    axes: dict[str, Sequence[Label]]
    """The labels of the dimensions that every variable has, in order. Labels are only ever appended."""
    variables: dict[str, Variable]
    inner: dict[str, Sequence[Label]]
    """The labels of the further dimensions that some variables have."""
    block: dict[str, int]
    """A chunk's length along each axis. The same block of every variable is written together."""
    long_names: dict[str, str] = field(default_factory=dict)
    keys: str = "default"
    """The chunk key encoding. A rewrite switches it, so old and new chunks never share a name."""
    folders: dict[str, str] = field(default_factory=dict)
    """The arrays whose folders cannot have their own names."""

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @cached_property
    def block_shape(self) -> tuple[int, ...]:
        return tuple(self.block[axis] for axis in self.axes)

    @cached_property
    def block_counts(self) -> tuple[int, ...]:
        return tuple(ceil(size / step) for size, step in zip(self.shape, self.block_shape, strict=True))

    @cached_property
    def arrays(self) -> dict[str, Variable]:
        """All that have an entry for each sample, in the order in which a block is written: the status last."""
        return self.variables | _RECORDS

    @cached_property
    def generation(self) -> int:
        return max((variable.since for variable in self.variables.values()), default=0)

    def blocks(self) -> Iterator[Block]:
        return itertools.product(*map(range, self.block_counts))

    def region(self, block: Block) -> tuple[slice, ...]:
        steps = zip(block, self.block_shape, self.shape, strict=True)
        return tuple(slice(n * step, min((n + 1) * step, size)) for n, step, size in steps)

    def index(self, block: Block) -> dict[str, np.ndarray]:
        """The positions in a block, as indices that broadcast."""
        return dict(zip(self.axes, np.ix_(*(np.arange(x.start, x.stop) for x in self.region(block))), strict=True))

    def inner_shape(self, name: str) -> tuple[int, ...]:
        return tuple(len(self.inner[dim]) for dim in self.arrays[name].dims)

    def chunk_shape(self, name: str) -> tuple[int, ...]:
        return self.block_shape + (self.arrays[name].room or self.inner_shape(name))

    def used(self, name: str, block: Block) -> tuple[slice, ...]:
        """The part of a chunk that lies within its array."""
        return (*(slice(x.stop - x.start) for x in self.region(block)), *map(slice, self.inner_shape(name)))

    def folder(self, name: str) -> str:
        return self.folders.get(name, name)

    def encoding(self, name: str) -> str:
        return self.arrays[name].keys or self.keys

    def key(self, name: str, block: Block) -> str:
        numbers = ".".join(map(str, block + (0,) * len(self.arrays[name].dims)))
        prefix = "c." if self.encoding(name) == "default" else ""
        return f"{self.folder(name)}/{prefix}{numbers}"

    def storage(self, name: str) -> tuple[Any, ...]:
        """If this is the same in two layouts, they can share the array's chunks."""
        return self.chunk_shape(name), self.arrays[name].dtype, self.folder(name), tuple(self.axes)

    def to_json(self) -> str:
        def labels(dims: dict[str, Sequence[Label]]) -> dict[str, Any]:
            return {dim: len(found) if isinstance(found, range) else list(found) for dim, found in dims.items()}

        rest = asdict(replace(self, axes={}, inner={}))
        return json.dumps(rest | {"axes": labels(self.axes), "inner": labels(self.inner)})

    @classmethod
    def from_json(cls, text: str) -> "Layout":
        found = json.loads(text)
        for part in ("axes", "inner"):
            found[part] = {dim: range(x) if isinstance(x, int) else tuple(x) for dim, x in found[part].items()}
        variables = {
            name: Variable(**v | {"dims": tuple(v["dims"]), "room": tuple(v.get("room", ()))})
            for name, v in found["variables"].items()
        }
        return cls(**found | {"variables": variables})

    def coordinates(self) -> dict[str, np.ndarray]:
        return {dim: coordinate(labels) for dim, labels in (self.axes | self.inner).items()}

    def label_chunks(self, dim: str) -> Iterator[np.ndarray]:
        """The labels as they are stored, with the last repeated to fill its chunk."""
        labels = (self.axes | self.inner)[dim]
        listed = None if isinstance(labels, range) else coordinate(labels)
        for start in range(0, len(labels), LABELS_PER_CHUNK):
            at = np.arange(start, start + LABELS_PER_CHUNK).clip(max=len(labels) - 1)
            yield at if listed is None else listed[at]

    def label_document(self, dim: str) -> dict[str, Any]:
        labels = (self.axes | self.inner)[dim]
        dtype = "int64" if isinstance(labels, range) else chunks.dtype_of(coordinate(labels))
        attributes = {"long_name": self.long_names.get(dim, dim)}
        return chunks.document((self.folder(dim),), (len(labels),), (LABELS_PER_CHUNK,), dtype, attributes)

    def document(self, name: str) -> dict[str, Any]:
        variable, shape = self.arrays[name], self.shape + self.inner_shape(name)
        dims, attributes = [self.folder(dim) for dim in (*self.axes, *variable.dims)], {"long_name": variable.long_name}
        return chunks.document(dims, shape, self.chunk_shape(name), variable.dtype, attributes, self.encoding(name))


def coordinate(labels: Sequence[Label]) -> np.ndarray:
    """Labels as an array: None is "none" among names, and NaN among numbers."""
    if isinstance(labels, range):
        return np.arange(len(labels))
    if any(isinstance(label, str) for label in labels):
        return np.array(["none" if label is None else str(label) for label in labels], dtype=object)
    return np.array([np.nan if label is None else label for label in labels])


def folded(name: str) -> str:
    """Names that are equal in this form share a folder on macOS and Windows."""
    return unicodedata.normalize("NFKC", name).casefold()


def safe_folders(names: Iterable[str], existing: Mapping[str, str]) -> dict[str, str]:
    """A folder for each array that no disk confuses with another, or refuses. Existing ones stay as they are."""
    found, taken = dict(existing), set(map(folded, existing.values()))
    for name in names:
        if name not in found:
            folder = name
            while folded(folder) in taken or _RESERVED.fullmatch(folded(folder)):
                folder += "_"
            found[name] = folder
            taken.add(folded(folder))
    return {name: folder for name, folder in found.items() if name != folder}


def sample_bytes(variables: Mapping[str, Variable], inner: Mapping[str, Sequence[Label]]) -> int:
    """What one sample takes before compression, with its status."""
    return 1 + sum(np.dtype(v.dtype).itemsize * prod(len(inner[d]) for d in v.dims) for v in variables.values())


def choose_block(sizes: dict[str, int], bytes_each: int, growing: str) -> dict[str, int]:
    """A block of samples that are computed together. `sizes` runs from the slowest axis to the fastest.

    A small grid's block reaches past the end of the axis `growing`, so that growth does not litter files.
    """
    most = max(1, min(_BLOCK_SAMPLES, BLOCK_BYTES // bytes_each))
    block, room = {}, most
    for axis, size in reversed(sizes.items()):
        block[axis] = ceil(size / ceil(size / room))
        room = room // size or 1
    block[growing] *= max(1, min(most, _SMALLEST_BLOCK) // prod(block.values()))
    return block
