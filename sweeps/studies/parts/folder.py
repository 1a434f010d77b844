"""The folder `<out>.parts`: the plan that all parts follow, their stores, and notes of how far each has come.

Each request that is run in parts has a plan, which the first part to start writes. A later request, such as one
that widens the study, gets the next.
"""

import json
import re
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from foodweb.errors import InputError
from foodweb_store import states
from foodweb_store.layout import DONE, STATUS
from foodweb_store.location import Location
from foodweb_store.lock import holder
from foodweb_store.reader import Reader, open_store
from sweeps.running.space import Share

_WRITING_SECONDS = 10.0
FINISHED, RUNNING, STOPPED, UNBEGUN = "finished", "running", "stopped", "not begun"


@dataclass(frozen=True)
class Plan:
    serial: int
    parts: int
    request: dict[str, Any]
    code: dict[str, str]
    base: str
    """The record of the code in `out`, against which this code was checked."""
    by_cells: bool
    starts: list[int]
    owners: list[int]

    def name(self, number: int) -> str:
        return f"{number:0{len(str(self.parts))}}-of-{self.parts}" + (f".{self.serial}" if self.serial > 1 else "")

    def numbers(self) -> range:
        return range(1, self.parts + 1)

    def share(self, number: int) -> Share:
        edges = np.array([*self.starts, np.iinfo(np.int64).max])
        mine = np.flatnonzero(np.array(self.owners) == number)
        return Share(np.column_stack([edges[mine], edges[mine + 1]]).ravel(), self.by_cells)


@dataclass(frozen=True)
class Note:
    is_finished: bool = False
    failed: int = 0
    stamp: str = field(default_factory=lambda: uuid.uuid4().hex)
    """It changes whenever the part's store may have."""


def settled(store: Reader) -> int:
    """The samples that a store has done or failed."""
    return sum(int(states.is_computed(store.values(STATUS, block)).sum()) for block in store.written_blocks())


def _fullness(store: Reader) -> int:
    """A count that rises as samples are computed, mended or given further measures, and falls only by a loss."""
    total = 0
    for block in store.written_blocks():
        status, generations = store.generations(block)
        if store.is_sound(block, status, generations):
            total += int((generations + 1).sum() + (status == DONE).sum())
    return total


class Folder:
    def __init__(self, out: str) -> None:
        self.out = out
        self.path = re.sub(r"[/\\]+$", "", Location(out).url if re.search(r"(^|/)\.+/*$", out) else out) + ".parts"
        self.location = Location(self.path)

    def read(self, key: str) -> Any:
        """A note that is damaged is as good as none."""
        with suppress(ValueError):
            return json.loads(self.location.read(key) or b"null")
        return None

    def write(self, key: str, content: Any) -> None:
        self.location.write(key, json.dumps(content).encode())

    def plans(self) -> list[Plan]:
        keys = self.location.keys()
        serials = sorted(int(x[1]) for key in keys if (x := re.fullmatch(r"plan-(\d+)\.json", key)))
        return [plan for serial in serials if (plan := self._plan(f"plan-{serial}.json"))]

    def _plan(self, key: str) -> Plan | None:
        while (found := self.read(key)) is None and abs(self.location.age(key)) < _WRITING_SECONDS:
            time.sleep(0.05)
        if found is None and not any(name.endswith(".zarr") for name in self.location.keys("")):
            self.location.delete(key)  # Its writer died at once.
            return None
        try:
            return Plan(**found)
        except TypeError:
            raise InputError(
                f"{self.path}/{key} is damaged; join the stores beside it with `foodweb merge`, or delete the folder"
            ) from None

    def propose(self, plan: Plan) -> bool:
        """Whether it has become the plan of its number. Of many parts that start at once, one succeeds."""
        return self.location.create(f"plan-{plan.serial}.json", json.dumps(asdict(plan)).encode())

    def withdraw(self, plan: Plan) -> None:
        self.location.delete(f"plan-{plan.serial}.json")

    def store_path(self, plan: Plan, number: int) -> str:
        return f"{self.path}/{plan.name(number)}.zarr"

    def store(self, plan: Plan, number: int) -> Reader | None:
        return open_store(Location(self.store_path(plan, number)))

    def begun(self, plan: Plan) -> Iterator[int]:
        there = set(self.location.keys())
        return (number for number in plan.numbers() if f"{plan.name(number)}.zarr" in there)

    def note(self, plan: Plan, number: int) -> Note | None:
        found = self.read(f"{plan.name(number)}.json")
        return Note(**found) if found else None

    def leave(self, plan: Plan, number: int, note: Note) -> None:
        self.write(f"{plan.name(number)}.json", asdict(note))

    def is_running(self, plan: Plan, number: int) -> bool:
        return holder(Location(self.store_path(plan, number))) is not None

    def states(self, plan: Plan) -> dict[int, str]:
        found = dict.fromkeys(plan.numbers(), UNBEGUN)
        for number in self.begun(plan):
            note = self.note(plan, number)
            is_finished = note is not None and note.is_finished
            found[number] = FINISHED if is_finished else RUNNING if self.is_running(plan, number) else STOPPED
        return found

    def _gathered(self, into: Reader | None) -> dict[str, str]:
        """The stamps of what was gathered. None counts in a store that is damaged, or put back from an older copy."""
        found = self.read("gathered.json") or {}
        if into is None or found.get("into") != into.identity or _fullness(into) < found.get("fullness", 0):
            return {}
        return dict(found.get("stamps", {}))

    def ungathered(self, plan: Plan, into: Reader | None) -> list[int]:
        """The parts that may hold what the store `out` does not."""
        stamps = self._gathered(into)
        notes = ((number, self.note(plan, number)) for number in self.begun(plan))
        return [number for number, note in notes if stamps.get(plan.name(number)) != (note.stamp if note else "")]

    def mark_gathered(self, into: Reader, stamps: dict[str, str]) -> None:
        stamps = self._gathered(into) | stamps
        self.write("gathered.json", {"into": into.identity, "fullness": _fullness(into), "stamps": stamps})
