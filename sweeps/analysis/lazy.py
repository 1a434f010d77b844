"""A store's arrays as lazy ones, which never claim a value that is not there.

A block's measures are read after its status, and count only where that vouches for them. So a dataset that is read
while a study runs is consistent with itself.
"""

import uuid
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from foodweb.errors import InputError, InputWarning
from foodweb_store import chunks
from foodweb_store.errors import Damaged
from foodweb_store.layout import DONE, PENDING, STATUS, UNWANTED, Block, Layout
from foodweb_store.reader import Reader
from sweeps.engine.indexing import Index


def _check_current(store: Reader, name: str) -> None:
    if not store.is_current(name):
        raise InputError(
            f"{store.location.name} has been reshaped, moved or replaced since it was opened; open it again"
        )


def _warn(store: Reader) -> None:
    message = (
        f"a part of {store.location.name} is missing or damaged, and reads as NaN; run the study again to restore it"
    )
    warnings.warn(message, InputWarning, stacklevel=2)


def _state(store: Reader, block_id: Block) -> np.ndarray:
    """The stored status in the two lowest bits, and above them the generation."""
    status, generations = store.generations(block_id)
    _check_current(store, STATUS)
    return np.asarray(generations << 2 | status, dtype=np.int16)


def _values(store: Reader, name: str, state: np.ndarray, block_id: Block) -> np.ndarray:
    layout = store.layout
    block, variable = block_id[: len(layout.axes)], layout.variables[name]
    state = state.reshape(state.shape[: len(block)])
    found = chunks.blank(state.shape + layout.inner_shape(name), variable.dtype)
    # A sample that failed, or that a merge left without some measures, may have any of the others.
    was_computed = state >> 2 >= 0
    if was_computed.any():
        try:
            chunk = store.chunk(name, block)
        except Damaged:
            chunk = None
        if chunk is not None:
            where = was_computed.reshape(was_computed.shape + (1,) * len(variable.dims))
            np.copyto(found, chunk[layout.used(name, block)], where=where)
        elif ((state >> 2 >= variable.since) & (state & 3 == DONE)).any():
            _check_current(store, name)
            _warn(store)
    return found


def _status(store: Reader, wanted: Callable[[Index], Any] | None, state: np.ndarray, block_id: Block) -> np.ndarray:
    status = store.honest_status(block_id, (state & 3).astype(np.uint8), state >> 2)
    if status is None:
        _check_current(store, STATUS)
        _warn(store)
        status = np.full(state.shape, PENDING, np.uint8)
    if wanted is not None:
        status[(status == PENDING) & ~wanted(store.layout.index(block_id))] = UNWANTED
    return status


def mapped(function: Callable[..., Any], *arrays: Any, dtype: Any, chunks: Sequence[Any], **more: Any) -> Any:
    import dask.array as da

    meta = np.zeros((0,) * len(chunks), dtype)
    return da.map_blocks(function, *arrays, chunks=tuple(chunks), meta=meta, name=f"study-{uuid.uuid4().hex}", **more)


def _chunks(layout: Layout, dims: Sequence[str]) -> Any:
    from dask.array.core import normalize_chunks

    return normalize_chunks([layout.block[dim] for dim in dims], [len(layout.axes[dim]) for dim in dims])


def arrays(store: Reader, wanted: Callable[[Index], Any] | None) -> dict[str, Any]:
    """Every measure, and the status. `wanted` says which cells a `where` keeps."""
    layout, found = store.layout, {}
    state = mapped(partial(_state, store), dtype=np.int16, chunks=_chunks(layout, list(layout.axes)))
    for name, variable in layout.variables.items():
        inner = [(length,) for length in layout.inner_shape(name)]
        new = {"new_axis": list(range(state.ndim, state.ndim + len(inner)))} if inner else {}
        found[name] = mapped(
            partial(_values, store, name), state, dtype=variable.dtype, chunks=[*state.chunks, *inner], **new
        )
    return found | {STATUS: mapped(partial(_status, store, wanted), state, dtype=np.uint8, chunks=state.chunks)}


def loaded(store: Reader, wanted: Callable[[Index], Any] | None) -> dict[str, np.ndarray]:
    """The same as `arrays`, read now."""
    layout = store.layout
    found = {name: np.empty(layout.shape + layout.inner_shape(name), x.dtype) for name, x in layout.variables.items()}
    found[STATUS] = np.empty(layout.shape, np.uint8)
    for block in layout.blocks():
        region, state = layout.region(block), _state(store, block)
        for name in layout.variables:
            found[name][region] = _values(store, name, state, block)
        found[STATUS][region] = _status(store, wanted, state, block)
    return found


def computed_from_index(layout: Layout, dims: Sequence[str], function: Callable[[Index], np.ndarray]) -> Any:
    """An array of numbers, too large to hold, that follows from the positions along some dimensions."""

    def block(block_info: Any) -> np.ndarray:
        spans = (range(*ends) for ends in block_info[None]["array-location"])
        return function(dict(zip(dims, np.ix_(*spans), strict=True))).astype(float)

    return mapped(block, dtype=float, chunks=_chunks(layout, dims))
