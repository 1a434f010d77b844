"""Computing in this process until workers would repay the seconds that they take to start."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

from sweeps.running import watch
from sweeps.running.executors import Executor, Finished, Listeners
from sweeps.running.planner import Task

START_SECONDS = 4.0
"""What it takes workers to start, import and load their kernels."""
_SECONDS_TO_JUDGE = 2.0
"""Tasks that load or compile kernels are not timed. The next are small, and say less than the experiment's guess."""


def worth_workers(seconds: float, cores: int) -> bool:
    """Whether to start them for so much work. Even one is worth a long run, which then outlives a worker's death."""
    return seconds * (1 - 1 / max(cores, 2)) > START_SECONDS


class Frugal:
    """Gives tasks to `here`, and from the moment that workers are worth starting, to what `start` returns."""

    def __init__(self, here: Executor, start: Callable[[], Executor], cores: Callable[[], int]) -> None:
        self._here = self._current = here
        self._start, self._cores = start, cores
        self._spent, self._is_loading = 0.0, True
        self._paces = deque[float](maxlen=2)
        """Seconds for a unit of cost. One slow task may only have waited for a disk or a busy machine."""
        self.listeners = Listeners()

    def _should_start(self) -> bool:
        pace = min(self._paces) if self._spent > _SECONDS_TO_JUDGE and len(self._paces) > 1 else 1.0
        # A study with a precision comes in rounds, each of which may be short.
        seconds = max(self.listeners.cost_left() * pace, self._spent / 4)
        return seconds > START_SECONDS and worth_workers(seconds, self._cores())

    def _on_compiling(self) -> None:
        self._is_loading = True
        self.listeners.compiling()

    def submit(self, task: Task, deadline: float) -> None:
        if self._current is self._here:
            self._here.listeners = replace(self.listeners, compiling=self._on_compiling)
            if self._should_start():
                workers = self._start()
                workers.listeners, self._current = self.listeners, workers
        self._current.submit(task, deadline)

    def finished(self, timeout: float) -> Finished:
        found = self._current.finished(timeout)
        for task, result in found if self._current is self._here else ():
            if result and result.count and not self._is_loading:
                self._spent += result.seconds
                self._paces.append(result.seconds / (task.cost * result.count / len(task)))
            self._is_loading = False
        return found

    def slots(self) -> int:
        return self._current.slots()

    def window(self) -> int:
        return self._current.window()

    def flying(self) -> int:
        return self._current.flying()

    def tasks(self) -> list[Task]:
        return self._current.tasks()

    def delays(self) -> list[watch.Delay]:
        return self._current.delays()

    def interrupt(self) -> None:
        self._current.interrupt()

    def close(self) -> None:
        """Whoever started the workers closes them."""
        self._here.close()
