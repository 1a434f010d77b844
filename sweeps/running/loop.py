"""The run loop: keep the workers fed, and store what they return."""

import os
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np

from foodweb_store.layout import sample_bytes
from foodweb_store.writer import Writer
from sweeps.running.executors import Executor, Listeners
from sweeps.running.journal import Journal
from sweeps.running.planner import Task, Work, planner_for, survey
from sweeps.running.progress import Progress
from sweeps.running.results import Result, failure
from sweeps.running.signals import Signals, Stopped
from sweeps.running.space import Space

FLUSH_SECONDS = 2.0
KILLER = "its worker died every time that it ran; it may need more memory than a worker has, or a longer walltime"
JOB_KILLER = "its whole job died every time that it ran; it may need more memory, or a longer walltime"


class Pace:
    """Seconds for a unit of cost, as lately measured, and from that the size of the next task."""

    def __init__(self) -> None:
        self.total = self.spent = 0.0
        self._recent: deque[tuple[float, float]] = deque(maxlen=8)

    def record(self, cost: float, seconds: float) -> None:
        self.spent += cost
        if seconds:  # A sample that was stopped says nothing of the others.
            self._recent.append((cost, seconds))

    def task_seconds(self, slots: int) -> float:
        """About a second; longer on a cluster that would otherwise outrun the driver."""
        return min(max(1.0, slots / 25), 120.0)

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
        self,
        space: Space,
        writer: Writer,
        prepare_for: Callable[[Result], None],
        report: Callable[[Progress], None],
        journal: Journal | None = None,
    ) -> None:
        self.journal = journal
        self.space, self.writer, self.prepare_for, self.report = space, writer, prepare_for, report
        self.suspects: deque[Task] = deque()
        self.pace = Pace()
        self.done = self.failed = self.computed = self.slots = self.unheeded = 0
        self.flushed, self.alone, self.compiling = 0.0, False, False

    def through(self, executor: Executor, passes: Iterable[Work], signals: Signals) -> None:
        self.executor, self.signals = executor, signals
        executor.listeners = Listeners(self._on_compiling, self._on_waiting, lambda: self.pace.total - self.pace.spent)
        signals.on_stop = executor.interrupt
        is_finished = False
        try:
            for work in passes:
                self._complete(work)
                if signals.stop:
                    break
            is_finished = not signals.stop
        finally:
            if self.journal:
                with suppress(OSError):
                    self.journal.close(is_finished)
            if not signals.is_forced:  # After a second signal a write may be under way, and another must not race it.
                self.writer.flush()

    def _complete(self, work: Work) -> None:
        executor, signals = self.executor, self.signals
        self.writer.flush()
        tasks, factor = survey(self.space, work)
        work, suspects = self.journal.set_aside(self.space, work) if self.journal else (work, [])
        self.suspects += suspects
        self.planner, self.done = planner_for(self.space, work, self.writer.store), 0
        self.pace.total, self.pace.spent = factor * sum(task.cost for task in tasks), 0.0
        while not signals.stop and (executor.flying() or self.suspects or not self.planner.exhausted):
            self._feed()
            for task, result in executor.finished(timeout=0.2 if executor.flying() else 0):
                if result is not None:
                    self._store(task, result)
                elif not signals.stop:  # What stops the driver may have killed its workers too.
                    self._suspect(task)
            if not signals.stop:
                self._tend()
        for _ in () if signals.stop else self.planner.copy_repeats(self.writer, self._sample_bytes()):
            self._tend()
            if signals.stop:
                break
        self.computed += work.count

    def _sample_bytes(self) -> int:
        return sample_bytes(self.writer.layout.variables, self.writer.layout.inner)

    def _feed(self) -> None:
        """Fill the window. Tasks under which workers died come last, and one at a time."""
        executor = self.executor
        self.slots = slots = executor.slots()
        deadline, each = 2.5 * self.pace.task_seconds(slots), self._sample_bytes()
        while executor.flying() < executor.window():
            task = self.planner.take(self.pace.budget(slots), each)
            if task is None:
                break
            if self.journal:
                self.journal.note([*executor.tasks(), task])
            executor.submit(task, deadline)
            self.alone = False
        if self.planner.exhausted and self.suspects and not executor.flying():
            self._try_alone(self.suspects.popleft(), deadline)

    def _try_alone(self, task: Task, deadline: float) -> None:
        if self.journal:
            if self.journal.is_killer(task):
                self._store(task, failure(JOB_KILLER))
                return
            self.writer.flush()
            self.journal.note_alone(task)
        self.executor.submit(task, deadline)
        self.alone = True

    def _suspect(self, task: Task) -> None:
        """A death can be another task's doing, so only a sample that kills workers by itself has failed."""
        if self.alone and len(task) == 1:
            self._store(task, failure(KILLER))
        else:
            step = -(-len(task) // 16)
            self.suspects += (task.part(start, start + step) for start in range(0, len(task), step))

    def _store(self, task: Task, result: Result) -> None:
        if result.count < len(task):
            self.planner.waiting.appendleft(task.part(result.count))
        if not result.count:
            return
        finished = task if result.blocks else task.part(0, result.count)
        self.prepare_for(result)
        for block, contents in result.blocks.items():
            self.writer.put_block(block, contents)
        if not result.blocks:
            positions = self.space.positions(self.space.index(np.asarray(finished.numbers)))
            self.writer.put(positions, result.values, result.messages)
        self.pace.record(finished.cost, result.seconds)
        self.done, self.compiling = self.done + result.count, False
        self.failed += 0 if result.messages is None else int(np.count_nonzero(result.messages))

    def _on_compiling(self) -> None:
        self.compiling = True
        self._report()

    def _on_waiting(self) -> None:
        """While a sample has the driver's own thread, the writer is free for this one."""
        with suppress(Exception):  # The driver's next write will meet the same error.
            self._tend()
        self.unheeded = self.unheeded + 1 if (number := self.signals.unheeded()) else 0
        if number and self.unheeded > FLUSH_SECONDS + 1:
            with suppress(OSError):
                print(Stopped(number), file=sys.stderr, flush=True)
            os._exit(128 + number)

    def _tend(self) -> None:
        if self.done and time.monotonic() - self.flushed > FLUSH_SECONDS:
            self.writer.flush()
            self.flushed = time.monotonic()
        self.slots = self.executor.slots()
        self._report()

    def _report(self) -> None:
        work, done = self.planner.work, self.done + self.planner.repeats
        effort = min(self.pace.spent / self.pace.total, 1.0) if self.pace.total else done / work.count
        counts = min(done, work.count), work.count, self.failed
        self.report(Progress(*counts, effort, self.slots, work.title, self.compiling, self.executor.delays))
