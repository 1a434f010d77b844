"""What a study will take, from a short measured sample of it."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from foodweb_store.layout import PENDING, STATUS
from foodweb_store.reader import Reader
from foodweb_store.writer import Positions, Writer
from sweeps.engine.batch import Memo
from sweeps.running.planner import Planner, Space, Task
from sweeps.running.worker import perform
from sweeps.studies.extension import Fit
from sweeps.studies.study import Study

_PROBES, _PROBE_SECONDS, _MOST_SECONDS = 16, 0.2, 8.0


@dataclass(frozen=True)
class Estimate:
    pending: int
    exact: bool
    """Whether the pending samples were counted, and not judged from a part of the grid."""
    cpu_seconds: float
    measured: int
    """The number of samples that were timed. With none, the time is the experiment's own rough guess."""


def _status_reader(store: Reader | None, fitted: Fit) -> Callable[[Positions], np.ndarray]:
    """Statuses at positions in the grid that the store will have, read from the grid that it has now."""

    def status(positions: Positions) -> np.ndarray:
        found = np.full(len(positions[0]), PENDING, dtype=np.uint8)
        if store is None:
            return found
        at, old = dict(zip(fitted.whole.axes, positions, strict=True)), store.layout.axes
        held = np.logical_and.reduce(
            [at[d] < len(old[d]) if d in old else at[d] == fitted.whole.axes[d].index(fitted.places[d]) for d in at]
        )
        if held.any():
            found[held] = Writer(store, lambda: None).get(STATUS, tuple(at[dim][held] for dim in old))
        return found

    return status


def estimate(study: Study, store: Reader | None, fitted: Fit) -> Estimate:
    space, grid = Space(fitted), fitted.request
    windows, factor = Planner(space, _status_reader(store, fitted), study.retry_failed).survey()
    if not windows:
        return Estimate(0, True, 0.0, 0)
    work = Task(*(np.concatenate([getattr(w, part) for w in windows]) for part in ("numbers", "costs")))
    spent = work.costs.cumsum()
    # Probes fall where the cost lies, in an order that covers the whole study early.
    starts = spent.searchsorted((np.arange(_PROBES) * 0.618034 + 0.5) % 1 * spent[-1])
    starts = [start for start in dict.fromkeys(starts.tolist()) if work.costs[start] < 2 * _MOST_SECONDS]
    for start in starts:
        if work.costs[start] < _PROBE_SECONDS:  # First calls compile and load, which a long run pays only once.
            perform(grid, Memo(), work.numbers[start : start + 1], 0)
            if not grid.experiment.cost:
                break
    began, rates, measured = time.perf_counter(), [], 0
    for start in starts:
        rest, memo = work.part(start), Memo()
        # A probe begins with shared work that a run spreads over many more samples, so the stretch after it counts.
        for _ in range(2):
            probe = rest.part(0, rest.affordable(_PROBE_SECONDS))
            result = perform(grid, memo, probe.numbers, _PROBE_SECONDS)
            rest = rest.part(result.count)
            if not len(rest) or (result.count == 1 and result.seconds > 5 * _PROBE_SECONDS):
                break
        rates.append(result.seconds / probe.costs[: result.count].sum())
        measured += result.count
        if time.perf_counter() - began > _MOST_SECONDS:
            break
    return Estimate(round(factor * len(work)), factor == 1, factor * spent[-1] * float(np.mean(rates or 1.0)), measured)
