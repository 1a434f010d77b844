"""One run of a study, from its configuration to a filled store."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from foodweb.errors import InputError
from foodweb_store.commit import commit, repair
from foodweb_store.errors import StoreError
from foodweb_store.layout import FAILED, PENDING, STATUS
from foodweb_store.location import Location
from foodweb_store.lock import locked
from foodweb_store.reader import Reader, open_store
from foodweb_store.writer import Writer
from sweeps.engine.experiment import Output
from sweeps.engine.grid import Grid
from sweeps.running import clusters
from sweeps.running.executors import ClusterLost
from sweeps.running.loop import Run
from sweeps.running.planner import Planner, Space
from sweeps.running.progress import display
from sweeps.studies import record
from sweeps.studies.extension import Fit, fit, layout_for
from sweeps.studies.study import Study, check_size, check_widened, complete, memory_bytes, parse


class Unfinished(RuntimeError):
    """The run began, and something outside it failed. The message is one line; nothing stored is lost."""


@dataclass(frozen=True)
class Outcome:
    study: Study
    computed: int
    """Samples that this run filled."""
    failed: int
    """Samples of the request that stand as failed, from this run or an earlier one."""
    seconds: float


@contextmanager
def as_bad_input() -> Iterator[None]:
    try:
        yield
    except StoreError as error:
        raise InputError(str(error)) from None


def _stored_grid(store: Reader | None, study: Study) -> Grid | None:
    if store is None:
        return None
    there, here = store.attributes["experiment"], study.grid.experiment.name
    if there != here:
        raise InputError(f"{study.out} holds experiment={there}, not {here}; choose another out")
    experiment = study.grid.experiment
    if not experiment.outputs:  # A user's function: the store says what it returns.
        outputs = {name: Output(v.long_name, v.dtype, v.dims) for name, v in store.layout.variables.items()}
        experiment = replace(experiment, outputs=outputs, inner=dict(store.layout.inner))
    return record.stored_grid(store.attributes, experiment, lambda: store)


def _fitted(store: Reader | None, study: Study) -> Fit:
    fitted = fit(_stored_grid(store, study), study.grid, study.out)
    check_size(fitted.whole, study.limits)
    if fitted.whole.cells > fitted.request.cells:
        check_widened(fitted.whole, study.out)
    return fitted


def prepare(config: Mapping[str, Any]) -> tuple[Study, Reader | None, Fit]:
    """Every check that needs no lock and no worker. Nothing is written."""
    study = parse(config)
    with as_bad_input():
        store = open_store(Location(study.out))
        study = complete(study, _stored_grid(store, study))
        return study, store, _fitted(store, study)


def run(config: Mapping[str, Any], client: Any, tell: Callable[[str], None], progress: bool) -> Outcome:
    began, study = time.monotonic(), prepare(config)[0]
    for note in study.notes:
        tell(note)
    location = Location(study.out)
    with as_bad_input(), location.reaching(), locked(location) as check_lock:
        old = open_store(location)
        fitted = _fitted(old, study)
        if old is not None and (damaged := repair(old)):
            tell(f"{damaged} damaged block(s) of {study.out} will be computed again")
        store, space = _committed(location, old, fitted, study), Space(fitted)
        counts = space.counts(store)
        if to_do := counts[PENDING] + counts[FAILED] * study.retry_failed:
            writer = Writer(store, check_lock)
            planner = Planner(space, partial(writer.get, STATUS), study.retry_failed)
            workers = clusters.start(study.cluster, client, space.grid, memory_bytes(study.grid))
            with display(progress) as report, workers as executor, _as_unfinished(location):
                Run(planner, writer, report, to_do).through(executor)
            counts = space.counts(store)
    return Outcome(study, to_do, counts[FAILED], time.monotonic() - began)


def _committed(location: Location, old: Reader | None, fitted: Fit, study: Study) -> Reader:
    grid = fitted.whole
    described = {"description": study.description, "figure": study.figure, "notes": study.notes}
    attributes = record.attributes(grid, study.out, old.attributes if old else {}, described)
    blobs = {loaded.digest: loaded.arrays for loaded in grid.inputs.values()}
    return commit(location, old, layout_for(grid, old), attributes, blobs, fitted.places)


@contextmanager
def _as_unfinished(location: Location) -> Iterator[None]:
    try:
        with location.reaching():
            yield
    except (StoreError, ClusterLost) as error:
        raise Unfinished(f"{error}; what was stored is safe, and the same command will go on from there") from None
