"""Two ways to get tasks done, behind one small interface."""

import queue
import time
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any, Protocol

from foodweb.errors import InputError
from sweeps.engine.batch import Memo
from sweeps.engine.grid import Grid
from sweeps.running import worker
from sweeps.running.planner import Task
from sweeps.running.worker import Result

Finished = list[tuple[Task, Result | None]]
"""None stands for a task whose workers kept dying."""


class ClusterLost(RuntimeError):
    """The cluster went away. What had finished is in the store."""


class Executor(Protocol):
    def slots(self) -> int:
        """How many tasks can run at once just now."""

    def window(self) -> int:
        """How many tasks to keep in flight."""

    def submit(self, task: Task, deadline: float) -> None: ...

    def finished(self, timeout: float) -> Finished: ...

    def close(self) -> None: ...


class Serial:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._memo = grid, Memo()
        self._waiting: list[tuple[Task, float]] = []

    def slots(self) -> int:
        return 1

    def window(self) -> int:
        return 1

    def submit(self, task: Task, deadline: float) -> None:
        self._waiting.append((task, deadline))

    def finished(self, timeout: float) -> Finished:
        waiting, self._waiting = self._waiting, []
        return [(task, worker.perform(self._grid, self._memo, task.numbers, limit)) for task, limit in waiting]

    def close(self) -> None:
        pass


def _guarded(version: str) -> Callable[..., Any]:
    """A closure travels by value, so neither the scheduler nor a worker without this package chokes on it."""

    def foodweb(*arguments):  # type: ignore[no-untyped-def]
        import socket

        try:
            from sweeps.running import worker

            found = f"foodweb-sweeps {worker.version()}"
        except ImportError as error:
            found = f"no working foodweb-sweeps ({error})"
        if found != f"foodweb-sweeps {version}":
            return f"a worker on {socket.gethostname()} has {found}, and this driver has {version}"
        return worker.perform_shipped(*arguments) if arguments else None

    return foodweb


def _check(answer: Any) -> None:
    if isinstance(answer, str):
        raise InputError(f"{answer}; install the same version on every worker")


class OnDask:
    """`most` is the number of workers that an adaptive cluster may reach; it grows only if tasks are queued."""

    def __init__(self, grid: Grid, client: Any, most: int = 0) -> None:
        import cloudpickle

        self._client, self._most, self._token = client, most, uuid.uuid4().hex
        self._function = _guarded(worker.version())
        for answer in client.run(self._function, on_error="ignore").values():
            _check(answer)
        with warnings.catch_warnings():
            # A task's result, unlike scattered data, is made again when its workers are lost.
            warnings.filterwarnings("ignore", "Sending large graph")
            self._grid = client.submit(bytes, cloudpickle.dumps(grid), key=f"study-{self._token}")
        self._flying: dict[Any, Task] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._slots, self._counted, self._submitted = 0, 0.0, 0

    def slots(self) -> int:
        if time.monotonic() - self._counted > 2:
            try:
                self._slots, self._counted = sum(self._client.nthreads().values()), time.monotonic()
            except Exception:
                raise self._lost() from None
        return self._slots

    def window(self) -> int:
        return 2 * max(self.slots(), self._most, 1) + 1

    def _lost(self) -> ClusterLost:
        return ClusterLost("lost the Dask scheduler")

    def submit(self, task: Task, deadline: float) -> None:
        self._submitted += 1
        key = f"foodweb-{self._token}{self._submitted:08x}"
        try:
            future = self._client.submit(self._function, self._token, self._grid, task.numbers, deadline, key=key)
        except Exception:
            raise self._lost() from None
        self._flying[future] = task
        future.add_done_callback(self._done.put)

    def finished(self, timeout: float) -> Finished:
        from distributed import KilledWorker

        try:
            ready = [self._done.get(timeout=timeout)]
        except queue.Empty:
            return []
        ready += [self._done.get() for _ in range(self._done.qsize())]
        found: Finished = []
        for future in ready:
            try:
                result = future.result()
            except KilledWorker:
                result = None
            except (CancelledError, OSError):
                raise self._lost() from None
            except ImportError as error:
                raise InputError(f"a worker cannot load the experiment ({error}); install that there too") from None
            _check(result)
            found.append((self._flying.pop(future), result))
            future.release()
        return found

    def close(self) -> None:
        for future in [*self._flying, self._grid]:
            future.release()
