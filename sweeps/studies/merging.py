"""Joining stores that agree on their settings into a new one. The inputs are only read."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from foodweb.errors import InputError
from foodweb_store.chunks import has_value
from foodweb_store.commit import commit, repair
from foodweb_store.layout import DONE, FAILED, FILLED, MESSAGE, PENDING, STATUS, UNWANTED, Block, Layout
from foodweb_store.location import Location
from foodweb_store.lock import holder, locked
from foodweb_store.reader import Reader, open_store
from foodweb_store.writer import Positions, Writer, by_block
from sweeps.engine.functions import Function
from sweeps.engine.grid import Grid
from sweeps.experiments import BUILT_IN, built_in
from sweeps.studies import checks, record, shaping
from sweeps.studies.driver import as_bad_input
from sweeps.studies.extension import fit
from sweeps.studies.functions import extended, same_place
from sweeps.studies.verification import difference

_ACCEPT = "add accept_changes=true if they are the same model"


@dataclass(frozen=True)
class _Part:
    """Some samples of one input, at their positions in the new store."""

    positions: Positions
    status: np.ndarray
    messages: np.ndarray
    values: dict[str, tuple[np.ndarray, np.ndarray]]
    """For each measure, which of the samples have it, and its values."""


def _opened(path: str) -> Reader:
    if (store := open_store(Location(path))) is None:
        raise InputError(f"there is no study at {path}; check the path, which is the `out` of a run")
    if writer := holder(store.location):
        raise InputError(f"{path} is being written by {writer}; wait for it, or stop it")
    return store


def _functions(stores: Sequence[Reader], accept_changes: bool) -> list[Function]:
    """Those of all the stores, which must have been made by one model."""
    found, digests = list[Function](), dict[tuple[str, str], str]()
    for store in stores:
        both = f"{stores[0].location.name} and {store.location.name}"
        if (there := stores[0].attributes["experiment"]) != store.attributes["experiment"]:
            raise InputError(
                f"{both} hold experiment={there} and {store.attributes['experiment']}; merge like with like"
            )
        for name in ("numpy", "scipy") if not accept_changes else ():
            versions = [json.loads(x.attributes["versions"])[name] for x in (stores[0], store)]
            if versions[0].split(".")[:2] != versions[1].split(".")[:2]:
                raise InputError(f"{both} were made with {name} {' and '.join(versions)}; {_ACCEPT}")
        for title, files in record.files_of(store.attributes).items():
            for name, digest in files.items():
                if digests.setdefault((title, name), digest) != digest and not accept_changes:
                    raise InputError(f"{both} were made with different versions of {name}; {_ACCEPT}")
        for function in record.functions_of(store.attributes):
            other = next((old for old in found if same_place(old, function)), None)
            found += [function] * (other is None)
            if (
                other
                and (other.identity, other.key_defaults) != (function.identity, function.key_defaults)
                and not accept_changes
            ):
                raise InputError(f"{both} were made by different versions of {function.label}; {_ACCEPT}")
    return found


def _grids(stores: Sequence[Reader], functions: Sequence[Function]) -> tuple[list[Grid], Grid]:
    name = stores[0].attributes["experiment"]
    known = max((record.recorded_experiment(store.attributes) for store in stores), key=lambda x: len(x.parameters))
    experiment = extended(built_in(name), functions) if name in BUILT_IN else known
    grids = [record.stored_grid(store.attributes, lambda store=store: store, experiment) for store in stores]  # type: ignore[misc]
    whole = grids[0]
    for store, grid in zip(stores[1:], grids[1:], strict=True):
        try:
            whole = fit(whole, grid, stores[0].location.name).whole
        except InputError as error:
            cause = str(error).rpartition("; choose another out")[0]
            raise InputError(
                f"{store.location.name} cannot join the others: {cause}; stores must agree on all but their axes "
                "(a single value in brackets, as in 'S=[50]', is an axis)"
            ) from None
    return grids, whole


def _layout(stores: Sequence[Reader], whole: Grid) -> Layout:
    """Measures that some samples lack make a later generation, which a run of the merged study fills in."""
    examples, inner = {}, dict[str, Any]()
    for layout in (store.layout for store in stores):
        inner |= {dim: shaping.merged(inner.get(dim, ()), labels) for dim, labels in layout.inner.items()}
    whole = replace(whole, experiment=replace(whole.experiment, inner={**whole.experiment.inner, **inner}))
    layout = shaping.layout_for(whole, None, {})
    for store in stores:
        for name, variable in store.layout.variables.items():
            examples[name] = np.zeros((0, *store.layout.inner_shape(name)), variable.dtype)
        layout = shaping.grown(layout, whole, examples) or layout
    common = [
        name
        for name in layout.variables
        if all(name in x.layout.variables and not x.layout.variables[name].since for x in stores)
    ]
    return replace(
        layout, variables={name: replace(x, since=int(name not in common)) for name, x in layout.variables.items()}
    )


def _only_label(grid: Grid, dim: str, labels: Sequence[Any]) -> Any:
    """Where the samples of a store lie on an axis that it lacks."""
    return grid.given(dim, {}) if dim in grid.settings and grid.uses(dim) else labels[0]


def _parts(store: Reader, grid: Grid, whole: Grid, layout: Layout) -> Iterator[_Part]:
    old = store.layout
    places = {}
    for dim, labels in layout.axes.items():
        place = {label: n for n, label in enumerate(labels)} if not isinstance(labels, range) else None
        own = old.axes.get(dim) or [_only_label(grid, dim, labels)]
        places[dim] = np.array([place[label] for label in own] if place else range(len(own)))
    for block in store.written_blocks():
        status, generations = store.generations(block)
        if not store.is_sound(block, status, generations):
            raise InputError(f"{store.location.name} is damaged; run its study again to restore it")
        kept = status != PENDING
        index = {dim: np.broadcast_to(at, status.shape)[kept] for dim, at in old.index(block).items()}
        values = {}
        for name, variable in old.variables.items():
            array = store.values(name, block)[kept]
            for axis, dim in enumerate(variable.dims, 1):
                if not isinstance(labels := layout.inner.get(dim, range(0)), range) and labels != old.inner[dim]:
                    at = np.array([old.inner[dim].index(x) if x in old.inner[dim] else -1 for x in labels])
                    array = np.where(
                        np.expand_dims(at >= 0, tuple(range(1, array.ndim - axis))), array.take(at, axis), np.nan
                    )
            is_vouched = (status[kept] == DONE) & (generations[kept] >= variable.since)
            values[name] = is_vouched | (has_value(array) & (generations[kept] >= 0)), array
        positions = tuple(places[dim][index.get(dim, np.zeros(kept.sum(), int))] for dim in layout.axes)
        yield _Part(positions, status[kept], store.values(MESSAGE, block)[kept], values)


def _pieces(
    stores: Sequence[Reader], grids: Sequence[Grid], whole: Grid, layout: Layout
) -> Iterator[tuple[Reader, Block, np.ndarray, np.ndarray, _Part]]:
    for store, grid in zip(stores, grids, strict=True):
        for part in _parts(store, grid, whole, layout):
            for block, rows, within in by_block(layout, part.positions):
                yield store, block, rows, within, part


def _check_overlaps(stores: Sequence[Reader], grids: Sequence[Grid], whole: Grid, layout: Layout) -> None:
    """A sample that two inputs have must be the same in both."""
    for n, (first, grid) in enumerate(zip(stores, grids, strict=True)):
        source, old = Writer(first), first.layout
        back = {}
        for dim, labels in layout.axes.items():
            own = old.axes.get(dim) or [_only_label(grid, dim, labels)]
            place = {label: k for k, label in enumerate(own)}
            back[dim] = np.array([place.get(label, -1) for label in labels])
        for second, other in zip(stores[n + 1 :], grids[n + 1 :], strict=True):
            for part in _parts(second, other, whole, replace(layout, inner=layout.inner | old.inner)):
                at = {dim: back[dim][x] for dim, x in zip(layout.axes, part.positions, strict=True)}
                rows = np.flatnonzero(np.logical_and.reduce([x >= 0 for x in at.values()]))
                there = tuple(at[dim][rows] for dim in old.axes)
                status, filled = source.get(STATUS, there), source.get(FILLED, there)
                for name in (name for name in part.values if name in old.variables):
                    stored = source.get(name, there)
                    has = (status == DONE) & (filled >= old.variables[name].since)
                    has |= np.isin(status, (DONE, FAILED)) & has_value(stored)
                    both = has & part.values[name][0][rows]
                    values = stored[both], part.values[name][1][rows[both]]
                    index = {dim: x[rows[both]] for dim, x in zip(layout.axes, part.positions, strict=True)}
                    if both.any() and (found := difference(whole, name, *values, index)):
                        row = rows[both][found[0]]
                        cell = whole.described(
                            {dim: x[row] for dim, x in zip(layout.axes, part.positions, strict=True)}
                        )
                        raise InputError(
                            f"the stores conflict: at {cell}, {name} is {found[1]} in {first.location.name} and "
                            f"{found[2]} in {second.location.name}; they are of different models, so keep them apart"
                        )


def _copy(writer: Writer, stores: Sequence[Reader], grids: Sequence[Grid], whole: Grid) -> None:
    """A sample that is done beats one that failed, and that beats one that was not wanted. No value is dropped."""
    layout, rank = writer.layout, np.zeros(4, int)
    rank[[PENDING, UNWANTED, FAILED, DONE]] = range(4)
    late = [name for name, variable in layout.variables.items() if variable.since]
    for _, block, rows, within, part in _pieces(stores, grids, whole, layout):
        status, new = writer.rows(STATUS, block, changing=True), part.status[rows]
        was_done, complete = status[within] == DONE, new == DONE
        for name in layout.variables:
            has, values = part.values.get(name, (np.zeros(len(part.status), bool), np.zeros(0)))
            if (new == DONE).any() or has[rows].any():
                had = has_value(writer.rows(name, block, changing=True)[within])
                if (taken := has[rows] & ~had).any():
                    writer.set(name, block, within[taken], values[rows[taken]])
                complete &= has[rows] | had | (name not in late)
        if late:
            writer.rows(FILLED, block, changing=True)[within[complete]] = 1
        if (failed := (new == FAILED) & ~was_done).any():
            writer.rows(MESSAGE, block, changing=True)[within[failed]] = part.messages[rows[failed]]
        status[within] = np.where(rank[new] > rank[status[within]], new, status[within])
        writer.relieve()
    writer.flush()


def merge(paths: Sequence[str], out: str, accept_changes: bool = False) -> None:
    """Every check comes before anything is written. The same command again finishes a merge that was cut short."""
    with as_bad_input(), (location := Location(out)).reaching():
        stores = [_opened(path) for path in paths]
        for store in stores:
            if (
                location.is_local and Path(location.path).resolve().is_relative_to(Path(store.location.path).resolve())
            ) or location.url == store.location.url:
                raise InputError(
                    f"out={out} is, or is within, one of the stores to merge, which are never changed; choose another"
                )
        grids, whole = _grids(stores, _functions(stores, accept_changes))
        checks.check_widened(whole, out)
        layout, notes = _layout(stores, whole), [note for x in stores for note in json.loads(x.attributes["notes"])]
        _check_overlaps(stores, grids, whole, layout)
        versions, precisions = zip(
            *((record.code_versions_of(x.attributes), record.precision_of(x.attributes)) for x in stores), strict=True
        )
        described = record.Described(
            notes=tuple(notes),
            precision=max(precisions, key=lambda p: p.within) if all(precisions) else None,
            keeps_all=all(record.design_of(store.attributes)["keeps_all"] for store in stores),
            files={title: files for x in stores for title, files in record.files_of(x.attributes).items()},
            code_versions=versions[0] if all(x == versions[0] for x in versions) else {},
        )
        mark = json.dumps([store.location.url for store in stores])
        attributes = record.attributes(whole, out, stores[0].attributes, described) | {"merged_from": mark}
        if (old := open_store(location)) and any(
            old.attributes.get(key) != attributes[key] for key in ("merged_from", "settings")
        ):
            raise InputError(f"{out} holds a study already; choose another out, and merge that one too if it belongs")
        with locked(location) as check_lock:
            if old := open_store(location):
                repair(old)
            store = commit(location, old, layout, attributes, record.blobs(whole), {}, shaping.companions(whole))
            _copy(Writer(store, check_lock), stores, grids, whole)
