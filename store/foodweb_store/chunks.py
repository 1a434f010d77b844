"""Chunks as bytes, exactly as Zarr would write them. Any process can encode one, so a writer need only put it."""

from collections.abc import Sequence
from typing import Any

import google_crc32c
import numcodecs
import numpy as np

from foodweb_store.errors import Damaged

numcodecs.blosc.use_threads = False
_BLOSC = numcodecs.Blosc("lz4", 5, numcodecs.Blosc.SHUFFLE)
_UNSHUFFLED = numcodecs.Blosc("zstd", 1, numcodecs.Blosc.NOSHUFFLE)
_FILL: dict[str, Any] = {"uint8": 0, "int64": 0, "bool": False, "string": "", "complex128": ["NaN", "NaN"]}


def document(
    dims: Sequence[str],
    shape: Sequence[int],
    chunk: Sequence[int],
    dtype: str,
    attributes: dict[str, Any],
    keys: str = "default",
) -> dict[str, Any]:
    """The Zarr metadata of an array."""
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


def dtype_of(values: np.ndarray) -> str:
    return "string" if values.dtype == object else values.dtype.name


def blank(shape: Sequence[int], dtype: str) -> np.ndarray:
    """What a chunk that was never written holds."""
    if dtype == "string":
        return np.full(shape, "", dtype=object)
    return np.full(shape, complex(np.nan, np.nan) if dtype == "complex128" else _FILL.get(dtype, np.nan), dtype)


def has_value(rows: np.ndarray) -> np.ndarray:
    """For each row of a measure's values, whether it is more than blank."""
    return np.asarray(~np.isnan(rows).all(axis=tuple(range(1, rows.ndim))))


def encode(values: np.ndarray) -> bytes:
    flat = np.ascontiguousarray(values).reshape(-1)
    # Shuffling would scatter each value of a nearly blank chunk over eight places. Blosc's header says which was done.
    is_sparse = flat.dtype.kind in "fc" and len(flat) > 4096 and np.isnan(flat[::61]).mean() > 0.9
    packed = bytes(
        (_UNSHUFFLED if is_sparse else _BLOSC).encode(
            numcodecs.VLenUTF8().encode(flat) if flat.dtype == object else flat
        )
    )
    return packed + int(google_crc32c.value(packed)).to_bytes(4, "little")


def is_intact(content: bytes) -> bool:
    return len(content) > 16 and google_crc32c.value(content[:-4]) == int.from_bytes(content[-4:], "little")


def decode(content: bytes, shape: Sequence[int], dtype: str, writable: bool = True) -> np.ndarray:
    if not is_intact(content):
        raise Damaged
    try:
        plain = _BLOSC.decode(content[:-4])
        values = numcodecs.VLenUTF8().decode(plain) if dtype == "string" else np.frombuffer(plain, dtype)
        return np.asarray(values.copy() if writable else values).reshape(shape)
    except (ValueError, RuntimeError):
        raise Damaged from None
