"""Joining stores that agree on their settings into a new one. The inputs are only read."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from foodweb.errors import InputError
from foodweb_store.commit import commit, repair
from foodweb_store.layout import Block, Layout
from foodweb_store.location import Location
from foodweb_store.lock import holder, locked
from foodweb_store.reader import Reader, open_store
from foodweb_store.writer import Writer, by_block, scratch
from sweeps.engine.experiment import Experiment
from sweeps.engine.functions import Function
from sweeps.engine.grid import Grid
from sweeps.experiments import BUILT_IN, built_in
from sweeps.studies import checks, record, shaping
from sweeps.studies.copying import Conflict, Copier, Piece, Source, Unsound
from sweeps.studies.driver import as_bad_input
from sweeps.studies.extension import fit
from sweeps.studies.functions import extended, same_place

_ACCEPT = "add accept_changes=true if they are the same model"


def _opened(path: str) -> Reader:
    if (store := open_store(Location(path))) is None:
        raise InputError(f"there is no study at {path}; check the path, which is the `out` of a run")
    if writer := holder(store.location):
        raise InputError(f"{path} is being written by {writer}; wait for it, or stop it")
    return store


def common_functions(stores: Iterable[Reader], accept_changes: bool) -> list[Function]:
    """Those of all the stores, which must have been made by one model."""
    found, digests = list[Function](), dict[tuple[str, str], str]()
    first = None
    for store in stores:
        first = first or store
        both = f"{first.location.name} and {store.location.name}"
        if (there := first.attributes["experiment"]) != store.attributes["experiment"]:
            raise InputError(
                f"{both} hold experiment={there} and {store.attributes['experiment']}; merge like with like"
            )
        for name in ("numpy", "scipy") if not accept_changes else ():
            versions = [json.loads(x.attributes["versions"])[name] for x in (first, store)]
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


def common_experiment(stores: Sequence[Reader], functions: Sequence[Function]) -> Experiment:
    name = stores[0].attributes["experiment"]
    known = max((record.recorded_experiment(store.attributes) for store in stores), key=lambda x: len(x.parameters))
    return extended(built_in(name), functions) if name in BUILT_IN else known


def _grids(stores: Sequence[Reader], experiment: Experiment) -> tuple[list[Grid], Grid]:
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


def _piece(source: Source, block: Block) -> Piece:
    try:
        piece = source.piece(block)
    except Unsound:
        raise InputError(f"{source.store.location.name} is damaged; run its study again to restore it") from None
    assert piece is not None
    return piece


def _conflict(origins: Sequence[tuple[Source, Block]], block: Block, whole: Grid) -> tuple[int, Conflict] | None:
    """The first of these that differs, within one block of the new store, from those before it."""
    copier = Copier(scratch(origins[0][0].layout), whole)
    for n, origin in enumerate(origins):
        try:
            copier.put(_piece(*origin), only=block)
        except Conflict as conflict:
            return n, conflict
    return None


def _check_overlaps(sources: Sequence[Source], whole: Grid) -> None:
    """A sample that two inputs have must be the same in both."""
    shared: dict[Block, list[tuple[Source, Block]]] = {}
    for source in sources:
        for own in source.store.written_blocks():
            for block, _, _ in by_block(source.layout, _piece(source, own).positions):
                shared.setdefault(block, []).append((source, own))
    for block, origins in shared.items():
        if origins[0][0] is not origins[-1][0] and (found := _conflict(origins, block, whole)):
            second = origins[found[0]]
            for first in origins[: found[0]]:
                if pair := _conflict([first, second], block, whole):
                    words = pair[1].words(first[0].store.location.name, second[0].store.location.name)
                    raise InputError(f"the stores conflict: {words}; they are of different models, so keep them apart")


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
        grids, whole = _grids(stores, common_experiment(stores, common_functions(stores, accept_changes)))
        checks.check_widened(whole, out)
        layout, notes = _layout(stores, whole), [note for x in stores for note in json.loads(x.attributes["notes"])]
        sources = [Source(store, grid, layout) for store, grid in zip(stores, grids, strict=True)]
        _check_overlaps(sources, whole)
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
            copier = Copier(Writer(store, check_lock))
            for source in sources:
                for block in source.store.written_blocks():
                    copier.put(_piece(source, block))
            copier.writer.flush()
