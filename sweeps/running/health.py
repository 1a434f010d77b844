"""Which workers hold up their tasks: the silent, those that the driver cannot reach, and those with a slow sample.

None is removed. Compiled code can keep a sound worker silent for hours, and its result is still welcome.
"""

import time
from collections import Counter
from collections.abc import Callable, Mapping, Sized
from dataclasses import dataclass
from typing import Any

from sweeps.running.executors import ClusterLost

SILENT_SECONDS, FETCH_SECONDS = 10.0, 5.0
_UNREACHABLE, _HOPELESS, _MOST_NOTES = 2, 5, 10


@dataclass
class _Worker:
    name: str = ""
    beat: float = 0.0
    """Its last heartbeat, by the scheduler's clock."""
    heard: float = 0.0
    """When that was seen to change, by ours."""
    is_silent: bool = False
    tasks: int = 0
    misses: int = 0
    """Attempts in a row to fetch a result from it that have failed."""
    missed: float = 0.0


class Health:
    def __init__(self, tell: Callable[[str], None]) -> None:
        self.threads: dict[str, int] = {}
        """By address, for every worker that is connected."""
        self.slow: list[str] = []
        """The worker of each slow task."""
        self._workers: dict[str, _Worker] = {}
        self._doubted: set[str] = set()
        self._tell, self._told = tell, set[str]()

    def report(self, note: str) -> None:
        if note not in self._told and len(self._told) < _MOST_NOTES:
            self._told.add(note)
            self._tell(note)

    def _described(self, address: str) -> str:
        name = self._workers[address].name
        return f"the worker at {address}" if name in ("", address) else f"worker {name}, at {address},"

    def update(self, listed: Mapping[str, Mapping[str, Any]], held: Mapping[str, Sized]) -> None:
        now = time.monotonic()
        self.threads = {address: facts["nthreads"] for address, facts in listed.items()}
        self._workers = {address: self._workers.get(address, _Worker()) for address in listed}
        for address, worker in self._workers.items():
            worker.name, worker.tasks = str(listed[address]["name"]), len(held.get(address, ()))
            if listed[address]["last_seen"] != worker.beat:
                worker.beat, worker.heard = listed[address]["last_seen"], now
            # The more workers there are, the less often Dask has each of them call.
            worker.is_silent = now - worker.heard > max(SILENT_SECONDS, len(listed) / 50)
        self._doubted = {address for address, x in self._workers.items() if x.is_silent or x.misses}
        for address in self._doubted if self.idle() else ():
            if self._workers[address].is_silent:
                self.report(f"{self._described(address)} has gone silent, so its tasks are copied to other workers")

    def is_silent(self, address: str | None) -> bool:
        return address in self._doubted and self._workers[address].is_silent

    def troubled(self, even_slightly: bool = False) -> set[str]:
        found = {address for address, count in Counter(self.slow).items() if count >= self.threads.get(address, 1)}
        for address in self._doubted:
            if even_slightly or self._workers[address].is_silent or self._workers[address].misses >= _UNREACHABLE:
                found.add(address)
        return found

    def able(self) -> list[str]:
        troubled = self.troubled()
        return [address for address in self.threads if address not in troubled]

    def idle(self) -> list[str]:
        return [x for x in self.able() if self._workers.get(x, _Worker()).tasks < self.threads[x]]

    def may_ask(self, address: str | None) -> bool:
        """Whether to try to fetch a result. Each failure holds up the driver, so they are spaced out."""
        if address not in self._doubted:
            return True
        worker = self._workers[address]
        pause = min(2**worker.misses, 60) if worker.misses >= _UNREACHABLE and self.able() else 0
        # A heartbeat that was first seen just after the failure may have come before it.
        return not worker.is_silent and worker.heard > worker.missed + 1.5 + pause

    def patience(self, address: str | None) -> float:
        misses = self._workers[address].misses if address in self._doubted else 0
        if misses < _UNREACHABLE:
            return FETCH_SECONDS
        return FETCH_SECONDS / 5 if self.able() else FETCH_SECONDS * 1.5

    def missed(self, address: str | None) -> None:
        if address is None:
            return
        worker = self._workers.setdefault(address, _Worker())
        worker.misses, worker.missed = worker.misses + 1, time.monotonic()
        self._doubted.add(address)
        if worker.misses == _UNREACHABLE and self.able():
            self.report(f"{self._described(address)} cannot be reached by the driver, so its tasks go to other workers")

    def reached(self, address: str | None) -> None:
        if address in self._doubted:
            self._workers[address].misses = 0

    def check(self) -> None:
        if self._workers and all(x.misses >= _HOPELESS and not x.is_silent for x in self._workers.values()):
            raise ClusterLost(
                f"workers reach the scheduler, but the driver cannot reach them, as at {next(iter(self._workers))}; "
                "open the firewall towards the nodes, choose another network with cluster.interface, or run in parts"
            )
