"""What runs on a worker. It needs no file but those that a user's function opens."""

import hashlib
import pickle
import threading
from dataclasses import replace
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import scipy

import foodweb
from foodweb.kernels import announcing
from foodweb_store.layout import Layout
from foodweb_store.writer import encoded_blocks
from sweeps.engine import indexing
from sweeps.engine.batch import Memo
from sweeps.engine.grid import Grid
from sweeps.running import watch
from sweeps.running.allocator import keep_freed_memory
from sweeps.running.limited import Limited
from sweeps.running.results import Result
from sweeps.running.steps import Stride, computed, in_steps, one_step
from sweeps.running.threads import one_blas_thread

__all__ = ["Performer", "Result", "computed", "perform", "perform_shipped", "versions"]

_STEP_SECONDS = 0.5
_thread = threading.local()


@cache
def _code() -> str:
    """Installs from git share a version number, so the code itself is hashed too."""
    digest = hashlib.sha256()
    for package in (Path(foodweb.__file__).parent, Path(__file__).parents[1]):
        for path in sorted(package.rglob("[!.]*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{metadata.version('foodweb-sweeps')}+{digest.hexdigest()[:8]}"


def versions() -> dict[str, str]:
    """What decides a sample's value, beside a user's functions."""
    return {"foodweb-sweeps": _code(), "numpy": np.__version__, "scipy": scipy.__version__}


def perform(
    grid: Grid, memo: Memo, numbers: np.ndarray | range, deadline: float, measures: tuple[str, ...] | None = None
) -> Result:
    """Compute in this process, until done or `deadline` seconds have passed."""
    keep_freed_memory()
    with one_blas_thread():
        wanted = grid.measures if measures is None else measures
        # Nothing tells what a user's function will cost in the next cell.
        stride = None if grid.experiment.functions else memo("stride", wanted, Stride)
        return in_steps(grid, partial(one_step, grid, memo), _STEP_SECONDS, numbers, deadline, wanted, stride)


class Performer:
    """Computes the tasks of one study, and encodes whole blocks for a store of this layout."""

    def __init__(self, grid: Grid, layout: Layout, limit: float | None) -> None:
        self.grid, self.layout, self.memo = grid, layout, Memo()
        self.limited = None if limit is None else Limited(grid, limit)

    def __call__(self, numbers: np.ndarray | range, deadline: float, measures: tuple[str, ...]) -> Result:
        if self.limited:
            result = self.limited.perform(numbers, deadline, measures)
        else:
            result = perform(self.grid, self.memo, numbers, deadline, measures)
        if not isinstance(numbers, range) or result.count < len(numbers):
            return result
        index = indexing.unravel(np.arange(numbers.start, numbers.stop), self.grid.nesting)
        positions = tuple(index[dim] for dim in self.layout.axes)
        return replace(result, values={}, blocks=encoded_blocks(self.layout, positions, result.values, result.messages))

    def close(self) -> None:
        if self.limited:
            self.limited.close()


def _performer(worker: Any, token: str) -> Performer | None:
    """The study comes from the scheduler, so that no worker needs to reach another. None if its run has ended."""
    from distributed.utils import sync

    if getattr(_thread, "token", None) != token:
        if hasattr(_thread, "performer"):
            _thread.performer.close()
        if not (packed := sync(worker.loop, worker.scheduler.get_metadata, keys=[token], default=None)):
            return None
        _thread.performer, _thread.token = Performer(*pickle.loads(packed)), token
    performer: Performer = _thread.performer
    return performer


def perform_shipped(
    token: str, numbers: np.ndarray | range, deadline: float, measures: tuple[str, ...], serial: int
) -> Result | None:
    """On a Dask worker, which tells the driver when it compiles, and what it is waiting for."""
    from distributed import get_worker

    worker, watcher, told = get_worker(), watch.Watch(), None

    def tell_of_delay() -> None:
        nonlocal told
        if (delay := watcher.delay(watch.SLOW_SECONDS)) and delay.numbers != told:
            told = delay.numbers
            worker.log_event(token, [serial, worker.address, told.start, told.stop, delay.words, delay.seconds])

    if (performer := _performer(worker, token)) is None:
        return None
    with announcing(lambda: worker.log_event(token, "compiling")), watch.watching(watcher, tell_of_delay):
        return performer(numbers, deadline, measures)
