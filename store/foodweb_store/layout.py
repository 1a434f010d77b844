"""The shape of a store, and the Zarr metadata that expresses it."""

import itertools
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from math import ceil, prod
from typing import Any

import numpy as np

FORMAT_VERSION = 1
PENDING, DONE, FAILED = 0, 1, 2
STATUS, MESSAGE = "status", "records/message"

_BLOCK_SAMPLES, _BLOCK_BYTES, _SMALLEST_BLOCK = 2**16, 2**22, 2**11
_LABELS_PER_CHUNK = 2**13
_FILL: dict[str, Any] = {"uint8": 0, "int64": 0, "bool": False, "string": "", "complex128": ["NaN", "NaN"]}

Label = bool | int | float | str | None
Block = tuple[int, ...]


@dataclass(frozen=True)
class Variable:
    """One number for each sample, or an array along further dimensions. What is not written reads as NaN."""

    long_name: str
    dtype: str = "float64"
    dims: tuple[str, ...] = ()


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

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def block_shape(self) -> tuple[int, ...]:
        return tuple(self.block[axis] for axis in self.axes)

    @property
    def block_counts(self) -> tuple[int, ...]:
        return tuple(ceil(size / step) for size, step in zip(self.shape, self.block_shape, strict=True))

    def blocks(self) -> Iterator[Block]:
        return itertools.product(*map(range, self.block_counts))

    def region(self, block: Block) -> tuple[slice, ...]:
        steps = zip(block, self.block_shape, self.shape, strict=True)
        return tuple(slice(n * step, min((n + 1) * step, size)) for n, step, size in steps)

    def inner_shape(self, name: str) -> tuple[int, ...]:
        return tuple(len(self.inner[dim]) for dim in self.variables[name].dims) if name in self.variables else ()

    def key(self, name: str, block: Block) -> str:
        numbers = ".".join(map(str, block + (0,) * len(self.inner_shape(name))))
        return f"c.{numbers}" if self.keys == "default" else numbers

    def to_json(self) -> str:
        def labels(dims: dict[str, Sequence[Label]]) -> dict[str, Any]:
            return {dim: len(found) if isinstance(found, range) else list(found) for dim, found in dims.items()}

        return json.dumps(asdict(self) | {"axes": labels(self.axes), "inner": labels(self.inner)})

    @classmethod
    def from_json(cls, text: str) -> "Layout":
        found = json.loads(text)
        for part in ("axes", "inner"):
            found[part] = {dim: range(x) if isinstance(x, int) else tuple(x) for dim, x in found[part].items()}
        variables = {name: Variable(**v | {"dims": tuple(v["dims"])}) for name, v in found["variables"].items()}
        return cls(**found | {"variables": variables})

    def coordinates(self) -> dict[str, np.ndarray]:
        return {dim: coordinate(labels) for dim, labels in (self.axes | self.inner).items()}

    def metadata(self) -> dict[str, dict[str, Any]]:
        """The Zarr document of every array."""
        documents = {}
        for dim, labels in self.coordinates().items():
            dtype = "string" if labels.dtype == object else labels.dtype.name
            attributes = {"long_name": self.long_names.get(dim, dim)}
            documents[dim] = array_document((dim,), labels.shape, (_LABELS_PER_CHUNK,), dtype, attributes)
        status = Variable("0 pending, 1 done, 2 failed", "uint8")
        for name, variable in (self.variables | {STATUS: status, MESSAGE: Variable("why it failed", "string")}).items():
            inner = self.inner_shape(name)
            dims, attributes = (*self.axes, *variable.dims), {"long_name": variable.long_name}
            documents[name] = array_document(
                dims, self.shape + inner, self.block_shape + inner, variable.dtype, attributes, self.keys
            )
        return documents


def coordinate(labels: Sequence[Label]) -> np.ndarray:
    """Labels as an array: None is "none" among names, and NaN among numbers."""
    if isinstance(labels, range):
        return np.arange(len(labels))
    if any(isinstance(label, str) for label in labels):
        return np.array(["none" if label is None else str(label) for label in labels], dtype=object)
    return np.array([np.nan if label is None else label for label in labels])


def array_document(
    dims: Sequence[str],
    shape: Sequence[int],
    chunk: Sequence[int],
    dtype: str,
    attributes: dict[str, Any],
    keys: str = "default",
) -> dict[str, Any]:
    size = 1 if dtype == "string" else np.dtype(dtype).itemsize
    blosc = {"typesize": size, "cname": "lz4", "clevel": 5, "shuffle": "shuffle", "blocksize": 0}
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(shape),
        "data_type": dtype,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunk)}},
        "chunk_key_encoding": {"name": keys, "configuration": {"separator": "."}},
        "fill_value": _FILL.get(dtype, "NaN"),
        "codecs": [
            {"name": "vlen-utf8", "configuration": {}}
            if dtype == "string"
            else {"name": "bytes", "configuration": {"endian": "little"}},
            {"name": "blosc", "configuration": blosc},
            {"name": "crc32c"},
        ],
        "attributes": attributes,
        "dimension_names": list(dims),
    }


def sample_bytes(variables: dict[str, Variable], inner: dict[str, Sequence[Label]]) -> int:
    """What one sample takes before compression, with its status."""
    return 1 + sum(np.dtype(v.dtype).itemsize * prod(len(inner[d]) for d in v.dims) for v in variables.values())


def choose_block(sizes: dict[str, int], bytes_each: int, growing: str) -> dict[str, int]:
    """A block of samples that are computed together. `sizes` runs from the slowest axis to the fastest.

    A small grid's block reaches past the end of the axis `growing`, so that growth does not litter files.
    """
    most = max(1, min(_BLOCK_SAMPLES, _BLOCK_BYTES // bytes_each))
    block, room = {}, most
    for axis, size in reversed(sizes.items()):
        block[axis] = ceil(size / ceil(size / room))
        room = room // size or 1
    block[growing] *= max(1, min(most, _SMALLEST_BLOCK) // prod(block.values()))
    return block
