"""Computing a task a step at a time, so that it can end on time, and so that little is lost if it is stopped."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from foodweb import kernels
from foodweb_store.chunks import has_value
from sweeps.engine.batch import Batch, Memo
from sweeps.engine.grid import Grid
from sweeps.running import watch
from sweeps.running.planner import MOST_RESULT_BYTES, priced
from sweeps.running.results import Result, together

_MOST_IN_STEP = 2**16
Measures = tuple[str, ...]


def computed(batch: Batch) -> Batch:
    try:
        batch.grid.experiment.compute(batch)
    except Exception as error:
        batch.fail(slice(None), error)
    return batch


def _recorded(batch: Batch) -> int:
    """How many samples, from the first, a batch that was broken off has results for."""
    has = batch.messages != ""
    for array in batch.out.values():
        has |= has_value(array)
    return int(np.flatnonzero(has).max(initial=-1)) + 1


def one_step(grid: Grid, memo: Memo, numbers: np.ndarray, measures: Measures) -> Result:
    """All of these samples; or if the run is stopped, those that had finished."""
    batch, step = Batch(grid, numbers, memo, measures), watch.Step(grid, numbers)
    with suppress(watch.Interrupted), (watch.current.get() or watch.Watch()).over(step):
        computed(batch)
    files = {f.title: read for f in grid.experiment.functions if f.folder and (read := f.folder.files_read())}
    messages, notes = batch.messages if batch.errors else None, (*batch.notes, *kernels.remarks)
    result = Result(batch.size, batch.out, messages, time.monotonic() - step.began, notes, files)
    return result if step.finished is None else result.part(0, min(step.finished, _recorded(batch)))


@dataclass
class Stride:
    """The cost that lately suited one step, which a worker keeps from task to task. Each step has its overhead."""

    cost: float = 0.0


def in_steps(
    grid: Grid,
    compute: Callable[[np.ndarray, Measures], Result],
    step_seconds: float,
    numbers: np.ndarray | range,
    deadline: float,
    measures: Measures,
    stride: Stride | None = None,
) -> Result:
    """It goes on until done, or until `deadline` seconds have passed. Without a `stride`, the first step is short."""
    began = time.perf_counter()
    left = priced(grid, np.arange(numbers.start, numbers.stop) if isinstance(numbers, range) else numbers, measures)
    stride, results, size_so_far = stride or Stride(), list[Result](), 0
    budget = max(left.cost / 32, stride.cost / 2)
    while len(left) and (not results or time.perf_counter() - began < deadline):
        size = left.part(0, _MOST_IN_STEP).affordable(budget)
        results.append(result := compute(np.asarray(left.numbers[:size]), measures))
        budget = stride.cost = left.costs[:size].sum() * min(8.0, step_seconds / (result.seconds + 1e-9))
        left = left.part(size)
        size_so_far += sum(array.nbytes for array in result.values.values())
        if result.count < size or size_so_far > 8 * MOST_RESULT_BYTES:
            break
    return together(results, sum(result.seconds for result in results))
