"""Giving a store its shape: creation, growth and repair.

The root document holds the metadata of every array, and replacing it is the one step that changes what readers
see. All before it writes only where the old document does not look, and all after it is repeated by the next
writer, so a crash at any point loses nothing.
"""

import io
import json
import uuid
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from foodweb_store import chunks, states
from foodweb_store.layout import (
    FILLED,
    FORMAT_VERSION,
    MESSAGE,
    STATUS,
    Block,
    Label,
    Layout,
    safe_folders,
)
from foodweb_store.location import PARTIAL, Location
from foodweb_store.reader import BLOBS, CHUNK_KEY, CLAIM, MARK, ROOT, Reader
from foodweb_store.writer import Writer

Companions = Mapping[str, tuple[tuple[str, ...], np.ndarray]]
"""Further coordinates, by their dimensions and values. They are written for other programs, and never read back."""

_GROUP = {"zarr_format": 3, "node_type": "group", "attributes": {}}
_OTHER = {"default": "v2", "v2": "default"}


def _settled(layout: Layout, old: Reader | None, companions: Companions) -> Layout:
    """The layout with its folders, and with key encodings under which no changed chunk has an old name."""
    before = old.layout if old else None
    kept = [*before.axes, *before.inner, *before.variables] if before else []
    folders = {name: before.folder(name) for name in kept} if before else {}
    if old and old.confused:  # Their folder is left as it is, under no name.
        folders = {f"?{name}" if name in old.confused else name: folder for name, folder in folders.items()}
    folders = safe_folders([*layout.axes, *layout.variables, *layout.inner, *companions], folders)
    layout = replace(layout, folders={name: folder for name, folder in folders.items() if name[0] != "?"})
    if before is None:
        return layout
    keys = before.keys if layout.storage(STATUS) == before.storage(STATUS) else _OTHER[before.keys]
    variables = dict(layout.variables)
    for name in variables.keys() & before.variables.keys():
        same, was = layout.storage(name) == before.storage(name), before.encoding(name)
        variables[name] = replace(variables[name], keys=was if same else _OTHER[was])
    return replace(layout, keys=keys, variables=variables)


def commit(
    location: Location,
    old: Reader | None,
    layout: Layout,
    attributes: dict[str, Any],
    blobs: Mapping[str, Mapping[str, np.ndarray]],
    places: Mapping[str, Label],
    companions: Companions | None = None,
) -> Reader:
    """Make the store have this layout. `places` says where the old samples lie on each new axis."""
    companions = companions or {}
    layout = _settled(layout, old, companions)
    packed = {BLOBS + name: _packed(arrays) for name, arrays in blobs.items()}
    documents = {name: chunks.document(("byte",), x.shape, x.shape, "uint8", {}) for name, x in packed.items()}
    attributes = attributes | {"format": MARK, "format_version": FORMAT_VERSION, "layout": layout.to_json()}
    new = Reader(location, layout, attributes, (old.blobs if old else {}) | documents)
    records = _GROUP | {"attributes": {"identity": old.identity if old else uuid.uuid4().hex}}
    every = _documents(layout, companions) | new.blobs | {"records": records}
    if old is None:
        location.create(CLAIM, b"")
    for name, values in packed.items():
        _ensure(location, f"{name}/c.0", chunks.encode(values), durably=True)
    for dim in (*layout.axes, *layout.inner):
        for n, chunk in enumerate(layout.label_chunks(dim)):
            _ensure(location, f"{layout.folder(dim)}/c.{n}", chunks.encode(chunk))
    if old is not None:
        _carry_over(old, new, places)
    consolidated = {"kind": "inline", "must_understand": False, "metadata": every}
    root = json.dumps(_GROUP | {"attributes": attributes, "consolidated_metadata": consolidated}).encode()
    _ensure(location, ROOT, root, durably=True)
    location.settle()
    location.delete(CLAIM)
    for name, (dims, values) in companions.items():
        _ensure(location, f"{layout.folder(name)}/c{'.0' * len(dims)}", chunks.encode(values))
    for name, document in every.items():
        _ensure(location, f"{name}/{ROOT}", json.dumps(document).encode())
    return sweep(Reader(location, layout, attributes, new.blobs, root))


def _documents(layout: Layout, companions: Companions) -> dict[str, dict[str, Any]]:
    found = {dim: layout.label_document(dim) for dim in (*layout.axes, *layout.inner)}
    for name, (dims, x) in companions.items():
        attributes = {"long_name": layout.long_names.get(name, name)}
        found[name] = chunks.document(list(map(layout.folder, dims)), x.shape, x.shape, chunks.dtype_of(x), attributes)
    found |= {name: layout.document(name) for name in layout.arrays}
    for name in (*layout.variables, STATUS) if companions else ():
        found[name]["attributes"]["coordinates"] = " ".join(map(layout.folder, companions))
    return {layout.folder(name): document for name, document in found.items()}


def _ensure(location: Location, key: str, content: bytes, durably: bool = False) -> None:
    if location.read(key) != content:
        location.write(key, content, durably=durably)


def _packed(arrays: Mapping[str, Any]) -> np.ndarray:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return np.frombuffer(buffer.getvalue(), np.uint8)


def _targets(old: Reader, new: Layout, at: Mapping[str, int]) -> list[Block]:
    """The new blocks that the written ones overlap."""
    wanted: set[Block] = set()
    for block in old.written_blocks():
        spans = dict(zip(old.layout.axes, old.layout.region(block), strict=True))
        spans |= {axis: slice(n, n + 1) for axis, n in at.items()}
        steps = [(spans[axis], new.block[axis]) for axis in new.axes]
        corner = np.array([span.start // step for span, step in steps])
        extent = np.array([(span.stop - 1) // step for span, step in steps]) - corner + 1
        wanted.update(tuple(map(int, corner + offset)) for offset in np.ndindex(*extent))
    return sorted(wanted)


def _carry_over(old: Reader, new: Reader, places: Mapping[str, Label]) -> None:
    """Write, all the way to the disk, the chunks that the new layout cannot share with the old."""
    before, layout, source = old.layout, new.layout, Writer(old)
    # A variable that every sample has by right, though none had a value for it, needs its blank chunks too.
    fresh = [name for name, x in layout.variables.items() if name not in before.arrays and x.since <= before.generation]
    moved = [name for name in layout.arrays if name in before.arrays and layout.storage(name) != before.storage(name)]
    at = {axis: labels.index(places[axis]) for axis, labels in layout.axes.items() if axis not in before.axes}
    for block in _targets(old, layout, at) if fresh or moved else ():
        index = dict(zip(layout.axes, np.broadcast_arrays(*layout.index(block).values()), strict=True))
        inside = np.logical_and.reduce([x == at[d] if d in at else x < len(before.axes[d]) for d, x in index.items()])
        positions = tuple(index[axis][inside] for axis in before.axes)
        skipped = set()
        if not states.needs_messages(source.get(STATUS, positions)):
            skipped.add(MESSAGE)
        if not before.generation:
            skipped.add(FILLED)
        for name in (name for name in (*fresh, *moved) if name not in skipped):
            chunk = chunks.blank(layout.chunk_shape(name), layout.arrays[name].dtype)
            if name in moved:
                values = source.get(name, positions)
                values = values.reshape(values.shape + (1,) * (chunk.ndim - len(block) + 1 - values.ndim))
                chunk[(*inside.nonzero(), *map(slice, values.shape[1:]))] = values
            new.location.write(layout.key(name, block), chunks.encode(chunk), durably=True)
    for name in (*fresh, *moved):
        new.location.settle(layout.folder(name))


def sweep(store: Reader) -> Reader:
    """Delete half-written files, and the chunks of a layout that was replaced or never took effect. Nothing else."""
    layout = store.layout
    for name in [*layout.arrays, *layout.axes, *layout.inner, *store.blobs, ""]:
        folder = layout.folder(name)
        for key in store.location.keys(folder):
            stale = name in layout.arrays and key.startswith("c.") != (layout.encoding(name) == "default")
            whole = key.removesuffix(PARTIAL)
            ours = bool(CHUNK_KEY.fullmatch(whole)) or whole == ROOT
            if ours and (key != whole or (stale and key != ROOT and name not in store.confused)):
                store.location.delete(f"{folder}/{key}".lstrip("/"))
    return store


def repair(store: Reader) -> int:
    """Clear up after a crash, make damaged blocks pending again, and say how many there were."""
    layout, damaged = sweep(store).layout, 0
    for block in store.written_blocks():
        is_readable = chunks.is_intact(store.content(STATUS, block) or b"")
        if not (is_readable and store.is_sound(block, *store.generations(block))):
            damaged += 1
            for name in reversed(layout.arrays):
                store.location.delete(layout.key(name, block))
    return damaged
