"""What a study will take, from a short measured sample of it."""

import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from foodweb_store.layout import DONE, FAILED, FILLED, STATUS, UNWANTED
from foodweb_store.writer import Positions, Writer
from sweeps.engine.batch import Memo
from sweeps.engine.results import ALL
from sweeps.running.apart import Apart, Crashed, Overdue
from sweeps.running.planner import Task, Work, survey
from sweeps.running.space import Space
from sweeps.running.worker import perform
from sweeps.studies import record
from sweeps.studies.driver import Prepared
from sweeps.studies.trial import PATIENCE

_PROBES, _PROBE_SECONDS, _MOST_SECONDS = 16, 0.2, 8.0
_NOTHING, _ALL = -1, 255


@dataclass(frozen=True)
class Estimate:
    pending: int
    exact: bool
    """Whether the pending samples were counted, and not judged from a part of the grid."""
    cpu_seconds: float
    measured: int
    """The number of samples that were timed. With none, the time is the experiment's own rough guess."""
    lacking: tuple[str, ...] = ()
    """The measures that are all that is to be computed for samples that are stored."""


def _has(prepared: Prepared, generation: int, positions: Positions) -> np.ndarray:
    """Which samples, at positions in the grid that the store will have, have just this generation of measures now."""
    found, store, fitted, study = np.full(len(positions[0]), _NOTHING), prepared.store, prepared.fitted, prepared.study
    if store is not None:
        at, old = dict(zip(fitted.whole.axes, positions, strict=True)), store.layout.axes
        held = np.logical_and.reduce(
            [at[d] < len(old[d]) if d in old else at[d] == fitted.whole.axes[d].index(fitted.places[d]) for d in at]
        )
        status, filled = (Writer(store).get(name, tuple(at[dim][held] for dim in old)) for name in (STATUS, FILLED))
        is_settled = (status == FAILED) & (not study.retry_failed)
        is_settled |= (
            (status == UNWANTED)
            & (study.precision is not None)
            & (study.precision == record.precision_of(store.attributes))
        )
        found[held] = np.where(status == DONE, filled.astype(int), np.where(is_settled, _ALL, _NOTHING))
    return np.asarray(found == generation)


def is_settled(prepared: Prepared, positions: Positions) -> np.ndarray:
    """Which samples the store has, with nothing left to compute."""
    return np.asarray(_has(prepared, prepared.layout.generation, positions) | _has(prepared, _ALL, positions))


def _timed(space: Space, windows: list[Task]) -> tuple[float, int]:
    """The seconds that these would take, and the number of samples timed."""
    grid, measures = space.grid, windows[0].measures
    work = Task(np.concatenate([w.numbers for w in windows]), np.concatenate([w.costs for w in windows]), measures)
    spent = work.costs.cumsum()
    # Probes fall where the cost lies, in an order that covers the whole study early.
    starts = spent.searchsorted((np.arange(_PROBES) * 0.618034 + 0.5) % 1 * spent[-1])
    starts = [start for start in dict.fromkeys(starts.tolist()) if work.costs[start] < 2 * _MOST_SECONDS]
    for start in starts:
        if work.costs[start] < _PROBE_SECONDS:  # First calls compile and load, which a long run pays only once.
            perform(grid, Memo(), work.numbers[start : start + 1], 0, measures)
            if not grid.experiment.cost:
                break
    began, rates, measured = time.perf_counter(), [], 0
    for start in starts:
        rest, memo = work.part(start), Memo()
        # A probe begins with shared work that a run spreads over many more samples, so the stretch after it counts.
        for _ in range(2):
            probe = rest.part(0, rest.affordable(_PROBE_SECONDS))
            result = perform(grid, memo, probe.numbers, _PROBE_SECONDS, measures)
            rest = rest.part(result.count)
            if not len(rest) or (result.count == 1 and result.seconds > 5 * _PROBE_SECONDS):
                break
        rates.append(result.seconds / probe.costs[: result.count].sum())
        measured += result.count
        if time.perf_counter() - began > _MOST_SECONDS:
            break
    return spent[-1] * float(np.mean(rates or 1.0)), measured


def _timed_safely(space: Space, windows: list[Task]) -> tuple[float, int]:
    """A user's code is timed in a process apart. If it crashes or does not return, only the guess is left."""
    if not space.grid.experiment.functions:
        return _timed(space, windows)
    with Apart(partial(_timed, space), brief=True) as apart, suppress(Crashed, Overdue):
        found: tuple[float, int] = apart.surely(windows, seconds=2 * PATIENCE)
        return found
    return max(sum(window.cost for window in windows), PATIENCE), 0


def estimate(prepared: Prepared) -> Estimate:
    space, variables = prepared.space, prepared.layout.variables
    grid, found = space.grid, Estimate(0, True, 0.0, 0)
    for generation in range(_NOTHING, prepared.layout.generation):
        measures = tuple(name for name, variable in variables.items() if variable.since > generation)
        wanted = measures + (ALL,) * (prepared.study.keeps_all and generation == _NOTHING)
        work = Work(partial(grid.walk, grid.nesting), grid.samples, partial(_has, prepared, generation), 0, wanted)
        windows, factor = survey(space, work)
        if windows:
            seconds, measured = _timed_safely(space, windows)
            found = Estimate(
                found.pending + round(factor * sum(map(len, windows))),
                factor == 1,
                found.cpu_seconds + factor * seconds,
                found.measured + measured,
                found.lacking or measures * (generation != _NOTHING),
            )
    return found
