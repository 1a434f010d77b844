"""Getting tasks done, behind one small interface; and the plainest way, in this process."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from foodweb.kernels import announcing
from sweeps.running import watch
from sweeps.running.planner import Task
from sweeps.running.results import Result
from sweeps.running.worker import Performer

Finished = list[tuple[Task, Result | None]]
"""None stands for a task whose workers kept dying. A task may come back in pieces."""


class ClusterLost(RuntimeError):
    """The cluster went away. What had finished is in the store."""


@dataclass
class Listeners:
    compiling: Callable[[], None] = lambda: None
    waiting: Callable[[], None] = lambda: None
    """Is called from another thread while `finished` keeps the caller's own busy."""
    cost_left: Callable[[], float] = lambda: 0.0
    """The experiment's guess at the seconds that the present pass has still to take."""


class Executor(Protocol):
    listeners: Listeners

    def slots(self) -> int:
        """How many tasks can run at once just now."""

    def window(self) -> int:
        """How many tasks to keep in flight."""

    def flying(self) -> int:
        """How many tasks are still to come back."""

    def tasks(self) -> list[Task]:
        """Those tasks."""

    def delays(self) -> list[watch.Delay]:
        """The samples that are taking long."""

    def submit(self, task: Task, deadline: float) -> None: ...

    def finished(self, timeout: float) -> Finished: ...

    def interrupt(self) -> None:
        """For a signal's handler: make `finished` return soon."""

    def close(self) -> None: ...


class Serial:
    def __init__(self, performer: Performer) -> None:
        self._performer, self._watch = performer, watch.Watch()
        self._waiting: list[tuple[Task, float]] = []
        self.listeners = Listeners()

    def slots(self) -> int:
        return 1

    def window(self) -> int:
        return 1

    def flying(self) -> int:
        return len(self._waiting)

    def tasks(self) -> list[Task]:
        return [task for task, _ in self._waiting]

    def delays(self) -> list[watch.Delay]:
        delay = self._watch.delay(watch.SLOW_SECONDS)
        return [delay] if delay else []

    def submit(self, task: Task, deadline: float) -> None:
        self._waiting.append((task, deadline))

    def finished(self, timeout: float) -> Finished:
        if not self._waiting:
            return []
        task, deadline = self._waiting.pop(0)
        with announcing(self.listeners.compiling), watch.watching(self._watch, self.listeners.waiting):
            return [(task, self._performer(task.numbers, deadline, task.measures))]

    def interrupt(self) -> None:
        self._watch.interrupt()

    def close(self) -> None:
        self._performer.close()
