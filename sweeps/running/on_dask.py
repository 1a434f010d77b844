"""Tasks on Dask workers. One that a worker holds up is copied to an idle one, and the first result counts.

That is safe because only the driver writes, and a sample's value does not depend on its worker.
"""

import queue
import random
import statistics
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from foodweb.errors import InputError
from foodweb_store.layout import Layout
from sweeps.engine.grid import Grid
from sweeps.running import watch, worker
from sweeps.running.allocator import keep_freed_memory
from sweeps.running.executors import ClusterLost, Finished, Listeners
from sweeps.running.health import Health
from sweeps.running.planner import Task
from sweeps.running.results import NOTHING, Result

LEAST_SLOW_SECONDS = 10.0
_SLOWER, _REVIEW_SECONDS, _MOST_NAMED = 3, 1.0, 16
_MOST_WHILE_SLOW, _MOST_WHILE_SILENT = 2, 3
"""The workers that one task may take up. A sample that never ends will hold each of them for good."""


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


@dataclass(eq=False)
class _Owed:
    """A task that the loop is waiting for."""

    task: Task
    deadline: float
    attempts: list["_Attempt"] = field(default_factory=list)


@dataclass(eq=False)
class _Attempt:
    owed: _Owed
    future: Any
    size: int
    named: list[str] | None
    """The only workers that may take it, if not any."""
    sent: float = field(default_factory=time.monotonic)
    offset: int = 0
    """Where the samples that are still owed begin, among those that it was sent."""
    worker: str | None = None
    delay: watch.Delay | None = None
    delayed_since: float = 0.0
    is_unfetched: bool = False


class OnDask:
    """`most` is the number of workers that a queue may reach. `tend` keeps up its jobs, or raises; it is told
    every second or two how many tasks are in flight, and how many have ended."""

    def __init__(
        self,
        study: tuple[Grid, Layout, float | None],
        client: Any,
        tell: Callable[[str], None],
        most: int = 0,
        tend: Callable[[int, int], None] | None = None,
    ) -> None:
        import cloudpickle

        keep_freed_memory()
        self._client, self._most, self._tend, self._token = client, most, tend, f"foodweb-{uuid.uuid4().hex}"
        self._grid, self._function, self._health = study[0], _guarded(worker.versions()), Health(tell)
        self.listeners = Listeners()
        self._owed: dict[_Owed, None] = {}
        self._attempts: dict[str, _Attempt] = {}
        """By their keys. One that has lost to a copy is kept while it holds its worker, or that would seem idle."""
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._rates: deque[float] = deque(maxlen=32)
        self._slots = self._submitted = self._ended = 0
        self._counted = self._reviewed = 0.0
        client.set_metadata([self._token], cloudpickle.dumps(study))
        client.subscribe_topic(self._token, self._on_event)

    def _key(self, serial: int) -> str:
        return f"{self._token}{serial:08x}"

    def _on_event(self, event: tuple[float, Any]) -> None:
        if event[1] == "compiling":
            self.listeners.compiling()
            return
        serial, address, start, stop, words, seconds = event[1]
        if attempt := self._attempts.get(self._key(serial)):
            attempt.worker, attempt.delayed_since = address, time.monotonic() - seconds
            attempt.delay = watch.Delay(range(start, stop), words, seconds)

    @contextmanager
    def _asking(self) -> Iterator[None]:
        try:
            yield
        except Exception:
            raise ClusterLost("lost the Dask scheduler") from None

    def slots(self) -> int:
        if time.monotonic() - self._counted > (2 if self._slots else 0.5):
            with self._asking():
                self._health.threads = self._client.nthreads()
            self._slots, self._counted = sum(self._health.threads.values()), time.monotonic()
            if self._tend:
                self._tend(len(self._owed), self._ended)
        return self._slots

    def window(self) -> int:
        return 2 * max(self.slots(), self._most, 1) + 1

    def flying(self) -> int:
        return len(self._owed)

    def tasks(self) -> list[Task]:
        return [owed.task for owed in self._owed]

    def delays(self) -> list[watch.Delay]:
        now, found = time.monotonic(), []
        for owed in list(self._owed):
            numbers = owed.task.numbers
            if told := [(x.delay, x.delayed_since) for x in owed.attempts if x.delay]:
                found.append(replace(told[0][0], seconds=now - told[0][1]))
            elif all(self._health.is_silent(attempt.worker) for attempt in owed.attempts):
                span, words = range(int(numbers[0]), int(numbers[-1]) + 1), watch.samples_words(self._grid, numbers)
                found.append(watch.Delay(span, words, now - owed.attempts[0].sent))
        return found

    def submit(self, task: Task, deadline: float) -> None:
        owed = _Owed(task, deadline)
        self._owed[owed] = None
        self._send(owed, self._health.able() if self._health.troubled() else [])

    def _send(self, owed: _Owed, workers: list[str]) -> None:
        self._submitted += 1
        key, task = self._key(self._submitted), owed.task
        named = random.SystemRandom().sample(workers, min(len(workers), _MOST_NAMED)) or None
        given = self._token, task.numbers, owed.deadline, task.measures, self._submitted
        with self._asking():
            future = self._client.submit(self._function, *given, key=key, workers=named)
        self._attempts[key] = attempt = _Attempt(owed, future, len(task), named)
        owed.attempts.append(attempt)
        future.add_done_callback(self._done.put)

    def _drop(self, attempt: _Attempt) -> None:
        del self._attempts[attempt.future.key]
        attempt.owed.attempts.remove(attempt)
        attempt.future.release()

    def finished(self, timeout: float) -> Finished:
        ready = []
        with suppress(queue.Empty):
            ready.append(self._done.get(timeout=timeout))
            ready += [self._done.get() for _ in range(self._done.qsize())]
        found: Finished = []
        for future in ready:
            if attempt := self._attempts.get(future.key):
                found += self._collect(attempt)
        if time.monotonic() - self._reviewed > _REVIEW_SECONDS:
            found += self._review()
            self._reviewed = time.monotonic()
        return found

    def _locate(self, attempt: _Attempt) -> None:
        with self._asking():
            attempt.worker = next(iter(self._client.who_has([attempt.future]).get(attempt.future.key, ())), None)

    def _collect(self, attempt: _Attempt) -> Finished:
        from distributed import KilledWorker

        future, owed, health = attempt.future, attempt.owed, self._health
        attempt.is_unfetched = False
        if future.status in ("lost", "pending"):  # Its worker died before the result was fetched. It will run again.
            attempt.worker = attempt.delay = None
            future.add_done_callback(self._done.put)
            return []
        if future.status == "finished" and health.troubled(even_slightly=True):
            self._locate(attempt)
            if not health.may_ask(attempt.worker):
                attempt.is_unfetched = True
                return []
        try:
            result = future.result(timeout=health.patience(attempt.worker))
        except KilledWorker:
            result = None
        except (TimeoutError, OSError):
            self._locate(attempt)
            attempt.is_unfetched = True
            health.missed(attempt.worker)
            return []
        except CancelledError:
            raise ClusterLost("lost the Dask scheduler") from None
        except ImportError as error:
            raise InputError(f"a worker cannot load the experiment ({error}); install that there too") from None
        _check(result)
        self._drop(attempt)
        if result is not None:
            health.reached(attempt.worker)
        if owed not in self._owed or (result is None and owed.attempts):
            return []
        return [(owed.task, self._settled(attempt, result))]

    def _settled(self, attempt: _Attempt, result: Result | None) -> Result | None:
        task = attempt.owed.task
        del self._owed[attempt.owed]
        self._ended += 1
        if result is not None and attempt.size > len(task):
            return result.part(attempt.offset, attempt.offset + len(task))
        if result is not None and result.count:
            self._rates.append(result.seconds / (task.cost if result.blocks else task.part(0, result.count).cost))
        return result

    def _is_slow(self, attempt: _Attempt) -> bool:
        """Whether it has taken far longer than its like. Without any to compare it with, none has."""
        if attempt.delay is None or attempt.is_unfetched or not self._rates:
            return False
        usual = statistics.median(self._rates) * attempt.owed.task.cost
        return time.monotonic() - attempt.delayed_since > max(LEAST_SLOW_SECONDS, _SLOWER * usual)

    def _take_stock(self) -> None:
        """Learn where each task is, and which workers still answer."""
        with self._asking():
            workers = self._client.scheduler_info(n_workers=-1).get("workers", {})
            held = self._client.processing()
        where = {key: address for address, keys in held.items() for key in keys}
        for key, attempt in self._attempts.items():
            if not attempt.is_unfetched and attempt.worker != where.get(key):
                attempt.worker, attempt.delay = where.get(key), None
        self._health.update(workers, held)
        self._health.slow = [x.worker for x in self._attempts.values() if x.worker and self._is_slow(x)]

    def _review(self) -> Finished:
        now, health, found = time.monotonic(), self._health, Finished()
        is_late = any(now - x.sent > max(watch.SLOW_SECONDS, x.owed.deadline) for x in self._attempts.values())
        if not (is_late or health.troubled(even_slightly=True)):
            return found
        self._take_stock()
        troubled = health.troubled()
        for attempt in list(self._attempts.values()):
            if attempt.is_unfetched:
                self._done.put(attempt.future)
            if attempt.owed not in self._owed:
                if attempt.worker not in troubled:
                    self._drop(attempt)
            elif attempt.named and not attempt.future.done() and not health.threads.keys() & attempt.named:
                self._drop(attempt)
                self._send(attempt.owed, health.able() if troubled else [])
        health.check()
        held_up = [owed for owed in self._owed if all(attempt.worker in troubled for attempt in owed.attempts)]
        for owed in held_up if health.able() else ():
            found += self._narrow(owed)
        # A slow sample may hold its second worker as it does its first, so it must not take the last from other work.
        others = bool(found) or any(not any(map(self._is_slow, owed.attempts)) for owed in self._owed)
        idle = health.idle()
        for owed in held_up if idle else ():
            slow = sum(map(self._is_slow, owed.attempts))
            silent = sum(health.is_silent(attempt.worker) for attempt in owed.attempts)
            if slow >= _MOST_WHILE_SLOW or slow + silent >= _MOST_WHILE_SILENT:
                continue
            if not slow:
                self._send(owed, health.able())
            elif len(idle) > others:
                words = watch.samples_words(self._grid, owed.task.numbers)
                health.report(f"a task is far slower than its like, and is copied to an idle worker: {words}")
                self._send(owed, [idle.pop()])
        return found

    def _narrow(self, owed: _Owed) -> Finished:
        """Give back, as not done, all of a slow task but the samples that it is waiting for."""
        task, delay = owed.task, next((x.delay for x in owed.attempts if self._is_slow(x)), None)
        if delay is None or isinstance(task.numbers, range):  # Whole blocks come back encoded, and cannot be cut.
            return []
        rows = np.flatnonzero((task.numbers >= delay.numbers.start) & (task.numbers < delay.numbers.stop))
        if not len(rows):
            return []
        start, stop = int(rows[0]), int(rows[-1]) + 1
        owed.task = task.part(start, stop)
        for attempt in owed.attempts:
            attempt.offset += start
        return [(piece, NOTHING) for piece in (task.part(stop), task.part(0, start)) if len(piece)]

    def interrupt(self) -> None:
        pass

    def close(self) -> None:
        for attempt in self._attempts.values():
            attempt.future.release()
        with suppress(Exception):
            self._client.unsubscribe_topic(self._token)
            self._client.set_metadata([self._token], None)
