"""Holding each sample to `limits.seconds`. Only a process can be stopped in compiled code, so one is set apart."""

from contextlib import suppress
from functools import partial

import numpy as np

from sweeps.engine.batch import Memo
from sweeps.engine.grid import Grid
from sweeps.running import watch
from sweeps.running.allocator import keep_freed_memory
from sweeps.running.apart import Apart, Crashed, Overdue
from sweeps.running.results import NOTHING, Result, failure, together
from sweeps.running.steps import Measures, in_steps, one_step
from sweeps.running.threads import one_blas_thread

LOADING_SECONDS = 10.0
"""What the first call in a process may take beyond the limit, to import and load. That call is then timed again."""
_MOST_FOR_SEVERAL = 10.0


def _there(grid: Grid, memo: Memo, numbers: np.ndarray, measures: Measures) -> Result:
    keep_freed_memory()
    with one_blas_thread():
        return one_step(grid, memo, numbers, measures)


class Limited:
    """A step that ends within the limit shows that each of its samples did. Any other is done again one by one."""

    def __init__(self, grid: Grid, seconds: float) -> None:
        self._grid, self._limit = grid, seconds
        self._apart = Apart(partial(_there, grid, Memo()))
        self._sound: np.ndarray | None = None
        """A sample that has ended in time, with which to warm up a new process."""

    def perform(self, numbers: np.ndarray | range, deadline: float, measures: Measures) -> Result:
        return in_steps(self._grid, self._step, min(0.5, self._limit / 4), numbers, deadline, measures)

    def close(self) -> None:
        self._apart.close()

    def _warm_up(self, numbers: np.ndarray, measures: Measures) -> Result | None:
        """Returns the result if that is the one wanted, and it came in time."""
        if self._sound is not None:
            with suppress(Overdue, Crashed):
                self._apart.call(self._sound, measures, seconds=self._limit + LOADING_SECONDS)
                return None
            self._sound = None
        first: Result = self._apart.call(numbers[:1], measures, seconds=self._limit + LOADING_SECONDS)
        return first if len(numbers) == 1 and first.seconds <= self._limit else None

    def _call(self, numbers: np.ndarray, measures: Measures, seconds: float) -> Result:
        with (watch.current.get() or watch.Watch()).over(watch.Step(self._grid, numbers)):
            result = None if self._apart.is_running else self._warm_up(numbers, measures)
            result = result or self._apart.call(numbers, measures, seconds=seconds)
        if result.seconds / len(numbers) < 1:
            self._sound = numbers[:1]
        return result

    def _alone(self, number: np.ndarray, measures: Measures) -> Result:
        """A process may be killed for no fault of its sample, so a crash must happen twice."""
        for _ in range(2):
            try:
                return self._call(number, measures, self._limit)
            except Overdue:
                return failure(f"it took longer than limits.seconds={self._limit:g}")
            except Crashed as error:
                ending = str(error)
        return failure(f"its process died every time that it ran ({ending})")

    def _step(self, numbers: np.ndarray, measures: Measures) -> Result:
        results = [NOTHING]
        with suppress(watch.Interrupted):
            if not self._apart.is_running:
                results.append(self._alone(numbers[:1], measures))
                numbers = numbers[1:]
            if len(numbers) > 1:
                with suppress(Overdue, Crashed):
                    results.append(self._call(numbers, measures, min(self._limit, _MOST_FOR_SEVERAL)))
                    numbers = numbers[:0]
            for row in range(len(numbers)):
                results.append(self._alone(numbers[row : row + 1], measures))
        return together(results, sum(result.seconds for result in results))
