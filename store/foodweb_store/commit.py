"""Giving a store its shape: creation, growth and repair.

The root document holds the metadata of every array, and replacing it is the one step that changes what readers
see. All before it writes only where the old document does not look, and all after it is repeated by the next
writer, so a crash at any point loses nothing.
"""

import io
import json
from dataclasses import replace
from typing import Any

import numpy as np

from foodweb_store.layout import (
    DONE,
    FAILED,
    FORMAT_VERSION,
    MESSAGE,
    PENDING,
    STATUS,
    Block,
    Label,
    Layout,
    array_document,
)
from foodweb_store.location import PARTIAL, Location
from foodweb_store.reader import BLOBS, CLAIM, MARK, ROOT, Reader

_GROUP = {"zarr_format": 3, "node_type": "group", "attributes": {}}


def commit(
    location: Location,
    old: Reader | None,
    layout: Layout,
    attributes: dict[str, Any],
    blobs: dict[str, dict[str, np.ndarray]],
    places: dict[str, Label],
) -> Reader:
    """Make the store have this layout. `places` says where the old samples lie on each new axis."""
    rewrite = old is not None and (old.layout.block != layout.block or old.layout.inner != layout.inner)
    if old is not None:
        layout = replace(layout, keys=({"default", "v2"} - {old.layout.keys}).pop() if rewrite else old.layout.keys)
    packed = {BLOBS + name: _packed(arrays) for name, arrays in blobs.items()}
    documents = {name: array_document(("byte",), x.shape, x.shape, "uint8", {}) for name, x in packed.items()}
    attributes = attributes | {"format": MARK, "format_version": FORMAT_VERSION, "layout": layout.to_json()}
    new = Reader(location, layout, attributes, (old.blobs if old else {}) | documents)
    if old is None:
        location.create(CLAIM, b"")
    for name, values in (layout.coordinates() | packed).items():
        _put(new, name, values)
    if old is not None and rewrite:
        _copy(old, new, places)
    every = new.documents | {"records": _GROUP}
    consolidated = {"kind": "inline", "must_understand": False, "metadata": every}
    location.write(
        ROOT, json.dumps(_GROUP | {"attributes": attributes, "consolidated_metadata": consolidated}).encode()
    )
    location.delete(CLAIM)
    for name, document in every.items():
        if location.read(f"{name}/{ROOT}") != (content := json.dumps(document).encode()):
            location.write(f"{name}/{ROOT}", content)
    return sweep(new)


def _packed(arrays: dict[str, Any]) -> np.ndarray:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return np.frombuffer(buffer.getvalue(), np.uint8)


def _put(store: Reader, name: str, values: np.ndarray) -> None:
    """Write whole chunks, so that Zarr never reads the old ones, which may be damaged or of another type."""
    document = store.documents[name]
    (chunk,) = document["chunk_grid"]["configuration"]["chunk_shape"]
    padded = np.concatenate([values, np.repeat(values[-1:], -len(values) % chunk)])
    Reader(store.location, store.layout, {}, {name: document | {"shape": [len(padded)]}}).array(name)[:] = padded


def _copy(old: Reader, new: Reader, places: dict[str, Label]) -> None:
    axes = list(new.layout.axes)
    at = {axis: new.layout.axes[axis].index(places[axis]) for axis in axes if axis not in old.layout.axes}
    # The new blocks that each written block overlaps.
    wanted: set[Block] = set()
    for block in old.written_blocks():
        spans = dict(zip(old.layout.axes, old.layout.region(block), strict=True))
        spans |= {axis: slice(n, n + 1) for axis, n in at.items()}
        steps = [(spans[axis], new.layout.block[axis]) for axis in axes]
        corner = np.array([span.start // step for span, step in steps])
        extent = np.array([(span.stop - 1) // step for span, step in steps]) - corner + 1
        wanted.update(tuple(map(int, corner + offset)) for offset in np.ndindex(*extent))
    for block in sorted(wanted):
        region = dict(zip(axes, new.layout.region(block), strict=True))
        source = tuple(region[axis] for axis in old.layout.axes)
        failures = bool((old.array(STATUS)[source] == FAILED).any())
        for name in [*new.layout.variables, *[MESSAGE] * failures, STATUS]:
            values = np.asarray(old.array(name)[source])
            sizes = iter(values.shape)
            target = [at[a] if a in at else slice(region[a].start, region[a].start + next(sizes)) for a in axes]
            new.array(name)[(*target, *map(slice, sizes))] = values


def sweep(store: Reader) -> Reader:
    """Delete half-written files, and the chunks of a layout that was replaced or never took effect."""
    for name in [*store.documents, ""]:
        chunked = name in (*store.layout.variables, STATUS, MESSAGE)
        for key in store.location.keys(name):
            stale = chunked and key != ROOT and key.startswith("c.") != (store.layout.keys == "default")
            if stale or (key.endswith(PARTIAL) and not key.startswith("writer.")):
                store.location.delete(f"{name}/{key}".lstrip("/"))
    return store


def repair(store: Reader) -> int:
    """Clear up after a crash, make damaged blocks pending again, and say how many there were."""
    layout, damaged = sweep(store).layout, 0
    present = {name: set(store.written_blocks(name)) for name in (*layout.variables, MESSAGE, STATUS)}
    for block in sorted(set().union(*present.values())):
        status = store.intact(STATUS, block) if block in present[STATUS] else np.array(PENDING)
        needed = {name: status is not None and (status == DONE).any() for name in layout.variables}
        needed[MESSAGE] = status is not None and (status == FAILED).any()
        if status is None or any(
            store.intact(name, block) is None if block in present[name] else need for name, need in needed.items()
        ):
            damaged += 1
            for name in (STATUS, *needed):
                store.location.delete(f"{name}/{layout.key(name, block)}")
    return damaged
