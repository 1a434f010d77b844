"""What a task is computing just now: to name it when it is slow, and to break it off when the run is stopped."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sweeps.engine import indexing
from sweeps.engine.functions import on_call
from sweeps.engine.grid import Grid
from sweeps.engine.values import shown

SLOW_SECONDS = 5.0
"""A step is meant to take half a second, unless it is a single sample. One that takes this long is named."""


class Interrupted(BaseException):
    """Raised into the sample under way. It is no Exception, so that no sample is stored as failed for it."""


@dataclass(frozen=True)
class Delay:
    numbers: range
    """From the first to the last of the samples that a task is waiting for."""
    words: str
    seconds: float


def sample_words(grid: Grid, number: int) -> str:
    index = indexing.unravel(number, grid.nesting)
    return grid.described({dim: index[dim] for dim in grid.axes})


def samples_words(grid: Grid, numbers: np.ndarray | range) -> str:
    first, last = (sample_words(grid, int(numbers[end])) for end in (0, -1))
    return first if len(numbers) == 1 else f"{len(numbers):,} samples, from {first} to {last}"


@dataclass
class Step:
    """Some samples that are computed in one call."""

    grid: Grid
    numbers: np.ndarray
    began: float = field(default_factory=time.monotonic)
    calls: int = 0
    given: Mapping[str, Any] = field(default_factory=dict)
    """The parameters of the last call of a user's function."""
    finished: int | None = None
    """If it was broken off: how many of its samples had been computed by then."""

    def note(self, given: Mapping[str, Any]) -> None:
        self.calls, self.given = self.calls + 1, given

    def under_way(self) -> slice:
        """A user's experiment is called once for each sample, in order. Any other works on them all at once."""
        if self.grid.experiment.own and 0 < self.calls <= len(self.numbers):
            return slice(self.calls - 1, self.calls)
        return slice(0, len(self.numbers))

    def delay(self) -> Delay:
        grid, numbers = self.grid, self.numbers[self.under_way()]
        words = samples_words(grid, numbers)
        varied = [f"{name}={shown(x)}" for name, x in self.given.items() if name in (*grid.axes, *grid.derived)]
        if len(numbers) > 1 and varied:
            words += f" (your function was last called with {' '.join(varied)})"
        return Delay(range(int(numbers[0]), int(numbers[-1]) + 1), words, time.monotonic() - self.began)


class Watch:
    def __init__(self) -> None:
        self.step: Step | None = None
        self.is_stopped = False

    def delay(self, least: float) -> Delay | None:
        step = self.step
        return step.delay() if step and time.monotonic() - step.began > least else None

    def interrupt(self) -> None:
        """For a signal's handler. A user's code may swallow what it raises, so the step is marked as well."""
        self.is_stopped = True
        if step := self.step:
            step.finished = step.under_way().start
            raise Interrupted

    @contextmanager
    def over(self, step: Step) -> Iterator[None]:
        token = on_call.set(step.note)
        try:
            self.step = step
            if self.is_stopped:
                self.interrupt()
            yield
        finally:
            self.step = None
            on_call.reset(token)


current: ContextVar[Watch | None] = ContextVar("watch", default=None)


@contextmanager
def watching(watch: Watch, meanwhile: Callable[[], None]) -> Iterator[None]:
    """While this thread computes, another calls `meanwhile` every second. It has returned before this one goes on."""
    ended = threading.Event()

    def tick() -> None:
        while not ended.wait(1):
            meanwhile()

    token, thread = current.set(watch), threading.Thread(target=tick, daemon=True)
    thread.start()
    try:
        yield
    finally:
        current.reset(token)
        ended.set()
        thread.join()
