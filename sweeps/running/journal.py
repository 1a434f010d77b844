"""Finding a sample that kills the whole job, driver and all, from what each attempt leaves on record."""

import json
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from foodweb_store.location import Location
from sweeps.running.planner import Task, Work, due, priced
from sweeps.running.space import Space

_PIECES, _MOST_DEATHS = 64, 2
Span = list[int]
"""The first and the last of some samples."""


def _span(task: Task) -> Span:
    return [int(task.numbers[0]), int(task.numbers[-1])]


class Journal:
    """What was under way when a job died is computed last by the next, a piece at a time.

    Jobs are killed for many reasons, so only a sample that was alone in two that died is taken for the cause.
    """

    def __init__(self, location: Location, key: str) -> None:
        self._location, self._key = location, key
        try:
            found = json.loads(location.read(key) or b"{}")
        except ValueError:
            found = {}
        self._spans: list[Span] = found.get("spans", [])
        self._alone: Span | None = found.get("alone")
        self._deaths: int = found.get("deaths", 0)

    def set_aside(self, space: Space, work: Work) -> tuple[Work, list[Task]]:
        """The work without the samples that are under suspicion, and those as small tasks."""
        spans, tasks = [self._alone, *self._spans] if self._alone else self._spans, list[Task]()
        for slab in work.slabs() if spans else ():
            for first, last in spans:
                inside = (first <= slab) & (slab <= last)
                if inside.any() and len(numbers := due(space, work, slab[inside])[0]):
                    pieces = np.array_split(numbers, min(len(numbers), _PIECES))
                    tasks += [priced(space.grid, piece, work.measures) for piece in pieces]
                slab = slab[~inside]
        self._spans = [span for span in self._spans if any(span[0] <= task.numbers[0] <= span[1] for task in tasks)]
        if not tasks:
            return work, []
        aside, slabs = np.concatenate([task.numbers for task in tasks]), work.slabs
        return replace(work, slabs=lambda: (slab[~np.isin(slab, aside)] for slab in slabs())), tasks

    def is_killer(self, task: Task) -> bool:
        return len(task) == 1 and _span(task) == self._alone and self._deaths >= _MOST_DEATHS

    def note(self, flying: Iterable[Task]) -> None:
        """Before tasks begin. Each record is what will be true if the job dies."""
        self._write([*self._spans, *map(_span, flying)], self._alone, self._deaths)

    def note_alone(self, task: Task) -> None:
        self._write(self._spans, _span(task), 1 + (self._deaths if _span(task) == self._alone else 0))

    def close(self, is_finished: bool) -> None:
        """The job has not died."""
        if is_finished:
            self._location.delete(self._key)
        else:
            self.note([])

    def _write(self, spans: list[Span], alone: Span | None, deaths: int) -> None:
        self._location.write(self._key, json.dumps({"spans": spans, "alone": alone, "deaths": deaths}).encode())
