"""Joining the parts into `out`. They are only read, one at a time, and may still be running."""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np

from foodweb.errors import InputError
from foodweb_store.commit import commit, repair
from foodweb_store.errors import Locked
from foodweb_store.layout import Layout
from foodweb_store.location import Location
from foodweb_store.lock import locked
from foodweb_store.reader import Reader, open_store
from foodweb_store.writer import Writer
from sweeps.engine.grid import Grid
from sweeps.running.allocator import keep_freed_memory
from sweeps.studies import merging, record, shaping
from sweeps.studies.copying import Conflict, Copier, Source, Unsound
from sweeps.studies.driver import as_bad_input
from sweeps.studies.extension import fit
from sweeps.studies.parts.folder import FINISHED, Folder, Note, Plan
from sweeps.studies.verification import without_count

_PATIENCE, _HELD_BYTES = 600.0, 2**26
_SHAPE = ("layout", "settings", "design", "inputs")
"""The attributes from which a store's grid and layout follow. Most parts have the same."""


@contextmanager
def _in_turn(location: Location, tell: Callable[[str], None]) -> Iterator[Callable[[], None]]:
    """A gather that a queue starts must not be lost because someone is gathering by hand just then."""
    end, has_told = time.monotonic() + _PATIENCE, False
    with ExitStack() as stack:
        while True:
            try:
                check_lock = stack.enter_context(locked(location))
                break
            except Locked as error:
                if time.monotonic() > end:
                    raise
                if not has_told:
                    tell(f"{str(error).partition(';')[0]}; waiting for up to {_PATIENCE / 60:.0f} minutes")
                has_told = True
                time.sleep(1)
        yield check_lock


def _stores(folder: Folder, plan: Plan) -> Iterator[Reader]:
    return filter(None, (folder.store(plan, number) for number in folder.begun(plan)))


def _described(folder: Folder, plan: Plan, old: Reader | None, accept_changes: bool) -> record.Described | None:
    """What `out` is to record, once the parts are known to be of one model. None if there is no part yet."""
    if (first := next(_stores(folder, plan), None)) is None:
        return None
    merging.common_functions(_stores(folder, plan), accept_changes)
    # The parts have checked their code against what `out` held when they were planned, but not against any since.
    if old and old.attributes.get("code", "") != plan.base:
        merging.common_functions([old, first], accept_changes)
    notes, files = dict[str, str](), record.files_of(old.attributes) if old else {}
    versions = record.code_versions_of(first.attributes)
    for store in _stores(folder, plan):
        own = record.code_versions_of(store.attributes)
        if own.get("foodweb-sweeps") != versions.get("foodweb-sweeps") and not accept_changes:
            raise InputError(
                f"{first.location.name} and {store.location.name} were made by different versions of foodweb-sweeps; "
                "add accept_changes=true if they are the same model"
            )
        for note in json.loads(store.attributes["notes"]):
            notes.setdefault(without_count(note), note)
        files |= {title: files.get(title, {}) | read for title, read in record.files_of(store.attributes).items()}
    precision = record.precision_of(first.attributes)
    # Until every cell has been taken further, the marks of the earlier precision are those that hold.
    if old and set(folder.states(plan).values()) != {FINISHED}:
        precision = record.precision_of(old.attributes) or precision
    about = first.attributes["description"], json.loads(first.attributes["figure"])
    keeps_all = record.design_of(first.attributes)["keeps_all"]
    return record.Described(*about, tuple(notes.values()), precision, keeps_all, versions, files)


def _layout(whole: Grid, old: Layout | None, part: Layout) -> Layout:
    """With room for the part's samples. Its measures are of later generations here as they are there."""
    known = old.variables if old else {}
    newest = max((x.since for name, x in part.variables.items() if name in known), default=0)
    present = old.generation if old else 0
    added = {
        name: replace(x, since=present + max(x.since - newest, 0), keys="")
        for name, x in part.variables.items()
        if name not in known
    }
    inner = dict(old.inner) if old else {}
    inner |= {dim: shaping.merged(inner.get(dim, ()), labels) for dim, labels in part.inner.items()}
    whole = replace(whole, experiment=replace(whole.experiment, inner={**whole.experiment.inner, **inner}))
    examples = {name: np.zeros((0, *part.inner_shape(name)), x.dtype) for name, x in part.variables.items()}
    return shaping.layout_for(whole, replace(old or part, variables=known | added, inner=inner), examples)


class _Gatherer:
    def __init__(self, out: str, old: Reader | None, check_lock: Callable[[], None], accept_changes: bool) -> None:
        self.out, self.check_lock, self.accept_changes = out, check_lock, accept_changes
        self.writer = Writer(old, check_lock, _HELD_BYTES) if old else None
        self.shape: list[str] = []

    def _reshape(self, store: Reader, described: record.Described) -> None:
        old = self.writer.store if self.writer else None
        if self.writer:
            self.writer.flush()
        stores = [store, old] if old else [store]
        experiment = merging.common_experiment(stores, merging.common_functions(stores, accept_changes=True))
        self.grid = record.stored_grid(store.attributes, lambda: store, experiment)
        there = record.stored_grid(old.attributes, lambda: old, experiment) if old else None
        try:
            fitted = fit(there, self.grid, self.out)
        except InputError as error:
            cause = str(error).rpartition("; choose another out")[0] or str(error)
            raise InputError(f"{store.location.name} cannot be gathered: {cause}; move one of the two away") from None
        self.whole, location = fitted.whole, Location(self.out)
        layout = _layout(self.whole, old.layout if old else None, store.layout)
        attributes = record.attributes(self.whole, self.out, (old or store).attributes, described)
        kept = record.blobs(self.whole), fitted.places, shaping.companions(self.whole)
        self.writer = Writer(commit(location, old, layout, attributes, *kept), self.check_lock, _HELD_BYTES)

    def add(self, store: Reader, described: record.Described) -> bool:
        """Whether all of it could be read."""
        if (shape := [store.attributes[key] for key in _SHAPE]) != self.shape:
            self._reshape(store, described)
            self.shape = shape
        assert self.writer is not None
        source, is_whole = Source(store, self.grid, self.writer.layout), True
        copier = Copier(self.writer, None if self.accept_changes else self.whole, described.keeps_all, is_later=True)
        for block in store.written_blocks():
            try:
                if piece := source.piece(block):
                    copier.put(piece)
            except Unsound:
                is_whole = False
            except Conflict as conflict:
                raise InputError(
                    f"the stores conflict: {conflict.words(self.out, store.location.name)}; move one of the two away, "
                    f"or add accept_changes=true to keep the value in {self.out}"
                ) from None
        return is_whole


def _gather(folder: Folder, plan: Plan, gatherer: _Gatherer, tell: Callable[[str], None]) -> None:
    old, stamps = gatherer.writer.store if gatherer.writer else None, {}
    if (described := _described(folder, plan, old, gatherer.accept_changes)) is None:
        return
    gatherer.shape = []
    for number in folder.begun(plan):
        note, was_running = folder.note(plan, number), folder.is_running(plan, number)
        store = folder.store(plan, number)
        is_whole = store is None or gatherer.add(store, described)
        if was_running or folder.note(plan, number) != note:
            continue
        if not is_whole or (store is None and note):
            tell(f"{folder.store_path(plan, number)} is damaged; run part {number}/{plan.parts} again to restore it")
            folder.leave(plan, number, note := Note())
        stamps[plan.name(number)] = note.stamp if note else ""
    assert gatherer.writer is not None
    gatherer.writer.flush()
    folder.mark_gathered(gatherer.writer.store, stamps)


def gather(out: str, tell: Callable[[str], None], accept_changes: bool = False) -> None:
    keep_freed_memory()
    with as_bad_input(), (location := Location(out)).reaching():
        folder = Folder(out)
        if not (plans := folder.plans()):
            raise InputError(f"there are no parts at {folder.path}; give the `out` of a run that had part= or parts=")
        if not any(next(_stores(folder, plan), None) for plan in plans):
            return
        with _in_turn(location, tell) as check_lock:
            if old := open_store(location):
                repair(old)
            gatherer = _Gatherer(out, old, check_lock, accept_changes)
            # An earlier plan is read again only if it has news, or is all that there is.
            latest = max(plan.serial for plan in plans if any(folder.begun(plan)))
            due = [plan for plan in plans if plan.serial == latest or folder.ungathered(plan, old)]
            for plan in due:
                _gather(folder, plan, gatherer, tell)
