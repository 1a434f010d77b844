"""Two ways to get tasks done, behind one small interface."""

import queue
import time
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from typing import Any, Protocol

from foodweb.errors import InputError
from foodweb.kernels import announcing
from foodweb_store.layout import Layout
from sweeps.engine.batch import Memo
from sweeps.engine.grid import Grid
from sweeps.running import worker
from sweeps.running.allocator import keep_freed_memory
from sweeps.running.planner import Task
from sweeps.running.worker import Result

Finished = list[tuple[Task, Result | None]]
"""None stands for a task whose workers kept dying."""


class ClusterLost(RuntimeError):
    """The cluster went away. What had finished is in the store."""


class Executor(Protocol):
    on_compiling: Callable[[], None]

    def slots(self) -> int:
        """How many tasks can run at once just now."""

    def window(self) -> int:
        """How many tasks to keep in flight."""

    def submit(self, task: Task, deadline: float) -> None: ...

    def finished(self, timeout: float) -> Finished: ...

    def close(self) -> None: ...


class Serial:
    def __init__(self, grid: Grid, layout: Layout) -> None:
        self._perform = partial(worker.perform_for, grid, layout, Memo())
        self._waiting: list[tuple[Task, float]] = []
        self.on_compiling: Callable[[], None] = lambda: None

    def slots(self) -> int:
        return 1

    def window(self) -> int:
        return 1

    def submit(self, task: Task, deadline: float) -> None:
        self._waiting.append((task, deadline))

    def finished(self, timeout: float) -> Finished:
        waiting, self._waiting = self._waiting, []
        with announcing(self.on_compiling):
            return [(t, self._perform(t.numbers, limit, t.measures)) for t, limit in waiting]

    def close(self) -> None:
        pass


def _guarded(versions: dict[str, str]) -> Callable[..., Any]:
    """A closure travels by value, so neither the scheduler nor a worker without this package chokes on it."""

    def foodweb(*arguments):  # type: ignore[no-untyped-def]
        import socket

        here = f"a worker on {socket.gethostname()} has"
        try:
            from sweeps.running import worker

            found = worker.versions()
        except (ImportError, AttributeError) as error:
            return f"{here} no working foodweb-sweeps of this version ({error})"
        for name, version in versions.items():
            # NumPy and SciPy change their results only between minor releases.
            parts = None if name == "foodweb-sweeps" else 2
            if found[name].split(".")[:parts] != version.split(".")[:parts]:
                return f"{here} {name} {found[name]}, and this driver has {version}"
        return worker.perform_shipped(*arguments) if arguments else None

    return foodweb


def _check(answer: Any) -> None:
    if isinstance(answer, str):
        raise InputError(f"{answer}; install the same version on every worker")


class OnDask:
    """`most` is the number of workers that a queue may reach. `tend` keeps up its jobs, or raises; it is told
    every second or two how many tasks are in flight, and how many have ended."""

    def __init__(
        self, grid: Grid, layout: Layout, client: Any, most: int = 0, tend: Callable[[int, int], None] | None = None
    ) -> None:
        import cloudpickle

        keep_freed_memory()
        self._client, self._most, self._tend, self._token = client, most, tend, uuid.uuid4().hex
        self._function = _guarded(worker.versions())
        self.on_compiling: Callable[[], None] = lambda: None
        for answer in client.run(self._function, on_error="ignore").values():
            _check(answer)
        with warnings.catch_warnings():
            # A task's result, unlike scattered data, is made again when its workers are lost.
            warnings.filterwarnings("ignore", "Sending large graph")
            self._grid = client.submit(bytes, cloudpickle.dumps((grid, layout)), key=f"study-{self._token}")
        client.subscribe_topic(self._token, lambda event: self.on_compiling())
        self._flying: dict[Any, Task] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._slots, self._counted, self._submitted = 0, 0.0, 0

    def slots(self) -> int:
        if time.monotonic() - self._counted > (2 if self._slots else 0.5):
            try:
                self._slots, self._counted = sum(self._client.nthreads().values()), time.monotonic()
            except Exception:
                raise self._lost() from None
            if self._tend:
                self._tend(len(self._flying), self._submitted - len(self._flying))
        return self._slots

    def window(self) -> int:
        return 2 * max(self.slots(), self._most, 1) + 1

    def _lost(self) -> ClusterLost:
        return ClusterLost("lost the Dask scheduler")

    def submit(self, task: Task, deadline: float) -> None:
        self._submitted += 1
        key, given = f"foodweb-{self._token}{self._submitted:08x}", (task.numbers, deadline, task.measures)
        try:
            future = self._client.submit(self._function, self._token, self._grid, *given, key=key)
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
            if future.status == "lost":  # Its worker died before the result was fetched, and it will run again.
                future.add_done_callback(self._done.put)
                continue
            try:
                result = future.result(timeout=5)
            except KilledWorker:
                result = None
            except TimeoutError:
                self._done.put(future)
                continue
            except (CancelledError, OSError):
                raise self._lost() from None
            except ImportError as error:
                raise InputError(f"a worker cannot load the experiment ({error}); install that there too") from None
            _check(result)
            found.append((self._flying.pop(future), result))
            future.release()
        return found

    def close(self) -> None:
        with suppress(Exception):
            self._client.unsubscribe_topic(self._token)
        for future in [*self._flying, self._grid]:
            future.release()
