"""The run loop: keep the workers fed, and store what they return."""

import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from foodweb_store.layout import sample_bytes
from foodweb_store.writer import Writer
from sweeps.running.executors import Executor
from sweeps.running.planner import Planner, Task, Work, survey
from sweeps.running.progress import Progress
from sweeps.running.space import Space
from sweeps.running.worker import Result

FLUSH_SECONDS = 2.0
KILLER = "its worker died every time that it ran; it may need more memory than a worker has, or a longer walltime"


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

    def __init__(self) -> None:
        self.total = self.spent = 0.0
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
    """`prepare_for` is shown each result before it is stored, and may reshape the store for it."""

    def __init__(
        self, space: Space, writer: Writer, prepare_for: Callable[[Result], None], report: Callable[[Progress], None]
    ) -> None:
        self.space, self.writer, self.prepare_for, self.report = space, writer, prepare_for, report
        self.suspects: deque[Task] = deque()
        self.pace = Pace()
        self.flying = self.done = self.failed = self.computed = self.slots = 0
        self.flushed, self.alone, self.compiling = 0.0, False, False

    def through(self, executor: Executor, passes: Iterable[Work]) -> None:
        executor.on_compiling = self._on_compiling
        with _deferring_signals() as signals:
            try:
                for work in passes:
                    self._complete(executor, work, signals)
                    if signals:
                        break
            finally:
                if len(signals) < 2:  # After a second signal a write may be under way, and another must not race it.
                    self.writer.flush()
        if signals:
            raise Stopped(signals[0])

    def _complete(self, executor: Executor, work: Work, signals: list[int]) -> None:
        self.planner, self.done = Planner(self.space, work), 0
        tasks, factor = survey(self.space, work)
        self.pace.total, self.pace.spent = factor * sum(task.cost for task in tasks), 0.0
        while not signals and (self.flying or self.suspects or not self.planner.exhausted):
            self._feed(executor)
            for task, result in executor.finished(timeout=0.2 if self.flying else 0):
                self.flying -= 1
                self._suspect(task) if result is None else self._store(task, result)
            self._tend(executor)
        for _ in () if signals else self.planner.copy_repeats(self.writer, self._sample_bytes()):
            self._tend(executor)
            if signals:
                break
        self.computed += work.count

    def _sample_bytes(self) -> int:
        return sample_bytes(self.writer.layout.variables, self.writer.layout.inner)

    def _feed(self, executor: Executor) -> None:
        """Fill the window. Tasks under which workers died come last, and one at a time."""
        self.slots = slots = executor.slots()
        deadline, each = 2.5 * self.pace.task_seconds(slots), self._sample_bytes()
        while self.flying < executor.window():
            task = self.planner.take(self.pace.budget(slots), each)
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
            self._store(task, Result(1, {}, np.array([KILLER], dtype=object), 1e-9))
        else:
            step = -(-len(task) // 16)
            self.suspects += (task.part(start, start + step) for start in range(0, len(task), step))

    def _store(self, task: Task, result: Result) -> None:
        finished = task.part(0, result.count)
        self.prepare_for(result)
        self.writer.put(
            self.space.positions(self.space.index(np.asarray(finished.numbers))), result.values, result.messages
        )
        self.pace.record(finished.cost, result.seconds)
        self.done, self.compiling = self.done + result.count, False
        self.failed += 0 if result.messages is None else int(np.count_nonzero(result.messages))
        if result.count < len(task):
            self.planner.waiting.appendleft(task.part(result.count))

    def _on_compiling(self) -> None:
        self.compiling = True
        self._report()

    def _tend(self, executor: Executor) -> None:
        if self.done and time.monotonic() - self.flushed > FLUSH_SECONDS:
            self.writer.flush()
            self.flushed = time.monotonic()
        self.slots = executor.slots()
        self._report()

    def _report(self) -> None:
        work, done = self.planner.work, self.done + self.planner.repeats
        effort = min(self.pace.spent / self.pace.total, 1.0) if self.pace.total else done / work.count
        self.report(
            Progress(min(done, work.count), work.count, self.failed, effort, self.slots, work.title, self.compiling)
        )
