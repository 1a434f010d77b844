"""One run of a study, from its configuration to a filled store."""

import itertools
import json
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from foodweb.errors import InputError
from foodweb.kernels import announcing
from foodweb_store.commit import commit, repair
from foodweb_store.errors import StoreError
from foodweb_store.layout import Layout, sample_bytes
from foodweb_store.location import Location
from foodweb_store.lock import locked
from foodweb_store.reader import Reader, open_store
from foodweb_store.writer import Writer
from sweeps.engine.grid import Grid
from sweeps.running import clusters
from sweeps.running.executors import ClusterLost
from sweeps.running.journal import Journal
from sweeps.running.loop import Run
from sweeps.running.progress import COMPILING, display
from sweeps.running.results import Result
from sweeps.running.signals import Signals
from sweeps.running.space import Share, Space
from sweeps.studies import checks, record, shaping
from sweeps.studies.extension import Fit, fit
from sweeps.studies.passes import passes
from sweeps.studies.sizes import check_disk, check_size
from sweeps.studies.study import Study, parse, store_path
from sweeps.studies.trial import check_sizes, tried, with_measures
from sweeps.studies.verification import verify

EXPORTS = (".csv", ".xlsx", ".nc")


class Unfinished(RuntimeError):
    """The run began, and something outside it failed. The message is one line; nothing stored is lost."""


@dataclass(frozen=True)
class Prepared:
    study: Study
    store: Reader | None
    fitted: Fit
    layout: Layout
    share: Share | None = None

    @property
    def space(self) -> Space:
        """Workers fill named dimensions in the store's order."""
        grid = self.fitted.request
        experiment = replace(grid.experiment, inner={**grid.experiment.inner, **self.layout.inner})
        return Space(replace(grid, experiment=experiment), self.fitted.whole, self.share)

    @property
    def disk_bytes(self) -> int:
        """Before compression, which saves little on random numbers."""
        return self.fitted.whole.samples * sample_bytes(self.layout.variables, self.layout.inner)


@dataclass(frozen=True)
class Outcome:
    study: Study
    computed: int
    """Samples that this run filled."""
    failed: int
    """Samples of the request that stand as failed, from this run or an earlier one."""
    seconds: float
    part_of: str | None = None
    """For a part, whose `study` has its own store as `out`: the store that it is to be gathered into."""


@dataclass(frozen=True)
class Steps:
    """What a part adds to a run."""

    before: Callable[[Space, Writer], None] = lambda space, writer: None
    on_work: Callable[[], None] = lambda: None
    """Is called once it is known that there is something to compute."""
    journal: Journal | None = None


@contextmanager
def as_bad_input() -> Iterator[None]:
    try:
        yield
    except StoreError as error:
        raise InputError(str(error)) from None


def stored_grid(store: Reader, study: Study) -> Grid:
    there, here = store.attributes["experiment"], study.grid.experiment.name
    if there != here:
        raise InputError(f"{study.out} holds experiment={there}, not {here}; choose another out")
    return record.stored_grid(store.attributes, lambda: store, study.grid.experiment)


def _shaped(study: Study, store: Reader | None, stored: Grid | None) -> Prepared:
    fitted = fit(stored, study.grid, study.out)
    check_size(fitted.whole, study.limits)
    if fitted.whole.cells > fitted.request.cells:
        checks.check_widened(fitted.whole, study.out)
    for function in study.grid.experiment.functions:
        if function.role == "measures" and function.code is None:
            raise InputError(
                f"{study.out} has the measure {function.name}, and a store never runs code by itself; "
                f"add {function.label} to measures"
            )
    layout = shaping.layout_for(fitted.whole, store.layout if store else None, study.examples)
    arrays = {name for name, x in layout.variables.items() if x.dims or x.dtype == "complex128"}
    checks.check_precision(study, fitted.whole.outputs, arrays)
    found = Prepared(study, store, fitted, layout)
    check_disk(found.disk_bytes, study.limits)
    return found


def prepare(config: Mapping[str, Any]) -> Prepared:
    """Every check that needs no lock and no worker. Nothing is written."""
    out = store_path(config)
    if out.lower().endswith(EXPORTS) and not Path(out).is_dir():
        name = f"{out.rpartition('.')[0]}.zarr"
        raise InputError(f"out is a store, not a table; run with out={name}, and then `foodweb export {name} {out}`")
    with as_bad_input(), (location := Location(out)).reaching():
        store = open_store(location)
    with as_bad_input():
        study = parse(config, record.functions_of(store.attributes) if store else ())
        stored = stored_grid(store, study) if store else None
        check_sizes(study)
        study = tried(checks.checked(study, stored), stored)
        if store is None or stored is None:
            return _shaped(study, None, None)
        return verified(study, store, stored)


def verified(study: Study, store: Reader, stored: Grid) -> Prepared:
    """A study that is checked and tried, for a store that exists."""
    study = replace(study, keeps_all=study.keeps_all or record.design_of(store.attributes)["keeps_all"])
    inputs = fit(stored, study.grid, study.out).whole.inputs  # A plain difference is told before any is looked for.
    verdict = verify(study, store, replace(stored, inputs=inputs))
    grid = with_measures(study.grid, tuple(dict.fromkeys([*study.grid.measures, *verdict.further])))
    study = replace(study, grid=grid, notes=study.notes + verdict.notes, examples=study.examples | verdict.further)
    return _shaped(study, store, stored)


def again(study: Study) -> Prepared:
    """A study that was prepared earlier, for its store as that is now."""
    with as_bad_input():
        store = open_store(Location(study.out))
        return _shaped(study, store, stored_grid(store, study) if store else None)


class _Keeper:
    """Writes a study's record into its store, at first and whenever results or remarks outgrow it."""

    def __init__(self, prepared: Prepared, location: Location, tell: Callable[[str], None]) -> None:
        self.study, self.location, self.whole, self._tell = prepared.study, location, prepared.fitted.whole, tell
        self.notes = list(self.study.notes)
        self.files = record.files_now(prepared.store.attributes if prepared.store else {}, self.whole.experiment)

    def commit(self, old: Reader | None, layout: Layout, places: Mapping[str, Any]) -> Reader:
        study, grid = self.study, with_measures(self.whole, tuple(layout.variables))
        notes, kept = tuple(self.notes), (study.precision, study.keeps_all)
        described = record.Described(study.description, study.figure, notes, *kept, files=self.files)
        attributes = record.attributes(grid, study.out, old.attributes if old else {}, described)
        return commit(self.location, old, layout, attributes, record.blobs(grid), places, shaping.companions(grid))

    def prepare_for(self, writer: Writer, result: Result) -> None:
        layout, before = shaping.grown(writer.layout, self.whole, result.values), json.dumps(self.files)
        for note in (notes := [note for note in result.notes if note not in self.notes]):
            self._tell(note)
        self.notes += notes
        self.files |= {title: {**self.files.get(title, {}), **files} for title, files in result.files.items()}
        if layout or notes or json.dumps(self.files) != before:
            writer.switch(lambda old: self.commit(old, layout or old.layout, {}))


def run(config: Mapping[str, Any], client: Any, tell: Callable[[str], None], progress: bool) -> Outcome:
    began, said = time.monotonic(), itertools.count()
    with announcing(lambda: progress and not next(said) and print(COMPILING, file=sys.stderr, flush=True)):
        prepared = prepare(config)
    if prepared.study.parts:
        raise InputError("parts goes with `foodweb submit`; to compute one part here, write part=7/40")
    if prepared.study.part:
        from sweeps.studies.parts.computing import run_part

        return run_part(prepared, client, tell, progress)
    location = Location(prepared.study.out)
    with as_bad_input(), location.reaching(), locked(location, tell) as check_lock:
        old, before = open_store(location), prepared.store
        if (old and old.root) != (before and before.root):  # Another run came in between.
            prepared = prepare(config)
        computed, failed = fill(prepared, location, check_lock, client, tell, progress, Steps())
    return Outcome(prepared.study, computed, failed, time.monotonic() - began)


def fill(
    prepared: Prepared,
    location: Location,
    check_lock: Callable[[], None],
    client: Any,
    tell: Callable[[str], None],
    progress: bool,
    steps: Steps,
) -> tuple[int, int]:
    """With the lock held. Returns how many samples it computed, and how many of the request stand as failed."""
    study, old, keeper, space = prepared.study, prepared.store, _Keeper(prepared, location, tell), prepared.space
    for note in dict.fromkeys((*study.notes, *study.remarks * progress)):
        tell(note)
    if old is not None and (damaged := repair(old)):
        tell(f"{damaged} damaged block(s) of {study.out} will be computed again")
    writer, computed = Writer(keeper.commit(old, prepared.layout, prepared.fitted.places), check_lock), 0
    steps.before(space, writer)
    work = passes(study, space, writer)
    if (first := next(work, None)) is not None:
        steps.on_work()
        shipped = space.grid, writer.layout, study.sample_seconds
        workers = clusters.start(study.cluster, client, shipped, checks.memory_bytes(study.grid), tell)
        with Signals().deferred() as signals, display(progress) as report, workers as executor:
            loop = Run(space, writer, partial(keeper.prepare_for, writer), report, steps.journal)
            with _as_unfinished(location):
                loop.through(executor, itertools.chain([first], work), signals)
        computed = loop.computed
    writer.flush()
    return computed, space.failures(writer.store)


@contextmanager
def _as_unfinished(location: Location) -> Iterator[None]:
    try:
        with location.reaching():
            yield
    except (StoreError, ClusterLost) as error:
        raise Unfinished(f"{error}; what was stored is safe, and the same command will go on from there") from None
