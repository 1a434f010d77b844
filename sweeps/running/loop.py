"""The run loop: keep the workers fed, and store what they return."""

import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from foodweb_store.layout import sample_bytes
from foodweb_store.writer import Writer
from sweeps.running.executors import Executor
from sweeps.running.planner import Planner, Task
from sweeps.running.progress import Progress
from sweeps.running.worker import Result

FLUSH_SECONDS = 2.0
KILLER = "its worker died every time that it ran; it may need more memory than a worker has"


class Stopped(KeyboardInterrupt):
    """A signal ended the run, and all that had finished is stored."""

    def __init__(self, number: int) -> None:
        super().__init__("stopped; what had finished is stored, so the same command will go on from there")
        self.number = number


@contextmanager
def _deferring_signals() -> Iterator[list[int]]:
    """The first Ctrl-C or SIGTERM waits for a safe moment. The second does not."""
    received: list[int] = []

    def handle(number: int, frame: Any) -> None:
        received.append(number)
        if len(received) > 1:
            raise Stopped(number)

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class Pace:
    """Seconds for a unit of cost, as lately measured, and from that the size of the next task."""

    def __init__(self, total_cost: float) -> None:
        self.total, self.spent = total_cost, 0.0
        self._recent: deque[tuple[float, float]] = deque(maxlen=8)

    def record(self, cost: float, seconds: float) -> None:
        self.spent += cost
        self._recent.append((cost, seconds))

    def task_seconds(self, slots: int) -> float:
        """About a second; longer on a cluster that would otherwise outrun the driver."""
        return max(1.0, slots / 50)

    def budget(self, slots: int) -> float:
        if not self._recent:
            return 0.0
        costs, seconds = np.sum(self._recent, axis=0)
        full = self.task_seconds(slots) * costs / seconds
        # Tasks shrink towards the end, so that the workers finish together.
        return float(np.clip((self.total - self.spent) / (4 * max(slots, 1)), full / 8, full))


class Run:
    def __init__(self, planner: Planner, writer: Writer, report: Callable[[Progress], None], to_do: int) -> None:
        self.planner, self.writer, self.report, self.to_do = planner, writer, report, to_do
        self.sample_bytes = sample_bytes(writer.layout.variables, writer.layout.inner)
        tasks, factor = planner.survey()
        self.pace = Pace(factor * sum(task.costs.sum() for task in tasks))
        self.suspects: deque[Task] = deque()
        self.flying = self.done = self.failed = 0
        self.flushed, self.alone = 0.0, False

    def through(self, executor: Executor) -> None:
        with _deferring_signals() as signals:
            try:
                while not signals and (self.flying or self.suspects or not self.planner.exhausted):
                    self._feed(executor)
                    for task, result in executor.finished(timeout=0.2 if self.flying else 0):
                        self.flying -= 1
                        self._suspect(task) if result is None else self._store(task, result)
                    self._tend(executor.slots())
                for _ in () if signals else self.planner.copy_repeats(self.writer, self.sample_bytes):
                    self._tend(executor.slots())
                    if signals:
                        break
            finally:
                if len(signals) < 2:  # After a second signal a write may be under way, and another must not race it.
                    self.writer.flush()
        if signals:
            raise Stopped(signals[0])

    def _feed(self, executor: Executor) -> None:
        """Fill the window. Tasks under which workers died come last, and one at a time."""
        slots = executor.slots()
        deadline = 2.5 * self.pace.task_seconds(slots)
        while self.flying < executor.window():
            task = self.planner.take(self.pace.budget(slots), self.sample_bytes)
            if task is None:
                break
            executor.submit(task, deadline)
            self.flying, self.alone = self.flying + 1, False
        if self.planner.exhausted and self.suspects and not self.flying:
            executor.submit(self.suspects.popleft(), deadline)
            self.flying, self.alone = 1, True

    def _suspect(self, task: Task) -> None:
        """A death can be another task's doing, so only a sample that kills workers by itself has failed."""
        if self.alone and len(task) == 1:
            blank = {
                name: np.full((1, *self.writer.layout.inner_shape(name)), np.nan)
                for name in self.writer.layout.variables
            }
            self._store(task, Result(1, blank, np.array([KILLER], dtype=object), 1e-9))
        else:
            step = -(-len(task) // 16)
            self.suspects += (task.part(start, start + step) for start in range(0, len(task), step))

    def _store(self, task: Task, result: Result) -> None:
        space = self.planner.space
        self.writer.put(space.positions(space.index(task.numbers[: result.count])), result.values, result.messages)
        self.pace.record(task.costs[: result.count].sum(), result.seconds)
        self.done += result.count
        self.failed += 0 if result.messages is None else int(np.count_nonzero(result.messages))
        if result.count < len(task):
            self.planner.waiting.appendleft(task.part(result.count))

    def _tend(self, slots: int) -> None:
        if self.done and time.monotonic() - self.flushed > FLUSH_SECONDS:
            self.writer.flush()
            self.flushed = time.monotonic()
        share = min(self.pace.spent / self.pace.total, 1.0) if self.pace.total else self.done / self.to_do
        self.report(Progress(self.done + self.planner.repeats, self.to_do, self.failed, share, slots))
