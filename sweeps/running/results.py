"""What a task gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from foodweb_store.layout import Block
from sweeps.engine.batch import joined


@dataclass(frozen=True)
class Result:
    """For the first `count` samples of a task; a worker that runs out of time returns the rest undone."""

    count: int
    values: dict[str, np.ndarray]
    messages: np.ndarray | None
    seconds: float
    notes: tuple[str, ...] = ()
    files: dict[str, dict[str, str]] = field(default_factory=dict)
    """By the title of a user's function, the digests of the files that it was newly seen to read."""
    blocks: dict[Block, dict[str, bytes]] = field(default_factory=dict)
    """The chunks of whole blocks, in place of `values`."""

    def part(self, start: int, stop: int) -> "Result":
        rows = slice(start, stop)
        return replace(
            self,
            count=len(range(self.count)[rows]),
            values={name: array[rows] for name, array in self.values.items()},
            messages=None if self.messages is None else self.messages[rows],
        )


NOTHING = Result(0, {}, None, 0.0)


def failure(message: str, seconds: float = 0.0) -> Result:
    """Of one sample."""
    return Result(1, {}, np.array([message], dtype=object), seconds)


def together(results: Sequence[Result], seconds: float) -> Result:
    """The results of successive stretches of a task."""
    names = dict.fromkeys(name for result in results for name in result.values)
    values = {
        name: joined([x.values[name] if name in x.values else np.full(x.count, np.nan) for x in results])
        for name in names
    }
    messages = None
    if any(result.messages is not None for result in results):
        messages = np.concatenate([np.full(x.count, "", object) if x.messages is None else x.messages for x in results])
    files: dict[str, dict[str, str]] = {}
    for result in results:
        files |= {title: files.get(title, {}) | read for title, read in result.files.items()}
    notes = tuple(dict.fromkeys(note for result in results for note in result.notes))
    return Result(sum(result.count for result in results), values, messages, seconds, notes, files)
