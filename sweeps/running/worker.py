"""What runs on a worker. It reads no file and writes none, so it needs no shared file system."""

import hashlib
import pickle
import threading
import time
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path

import numpy as np

import foodweb
import sweeps
from sweeps.engine.batch import Batch, Memo
from sweeps.engine.grid import Grid
from sweeps.running.allocator import keep_freed_memory
from sweeps.running.planner import priced
from sweeps.running.threads import one_blas_thread

_STEP_SECONDS = 0.5
_thread = threading.local()


@dataclass(frozen=True)
class Result:
    """For the first `count` samples of a task; a worker that runs out of time returns the rest undone."""

    count: int
    values: dict[str, np.ndarray]
    messages: np.ndarray | None
    seconds: float


@cache
def version() -> str:
    """Installs from git share a version number, so the code itself is hashed too."""
    digest = hashlib.sha256()
    for package in (foodweb, sweeps):
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{metadata.version('foodweb-sweeps')}+{digest.hexdigest()[:8]}"


def _computed(batch: Batch) -> Batch:
    try:
        batch.grid.experiment.compute(batch)
    except Exception as error:
        batch.fail(slice(None), error)
    failed = batch.messages != ""
    for array in batch.out.values():
        array[failed] = np.nan
    return batch


def perform(grid: Grid, memo: Memo, numbers: np.ndarray, deadline: float) -> Result:
    """Compute in steps, the first one short, until done or `deadline` seconds have passed."""
    began, left = time.perf_counter(), priced(grid, numbers)
    budget, batches = left.costs.sum() / 32, list[Batch]()
    with one_blas_thread():
        while len(left) and (not batches or time.perf_counter() - began < deadline):
            size, start = left.affordable(budget), time.perf_counter()
            batches.append(_computed(Batch(grid, left.numbers[:size], memo)))
            spent = left.costs[:size].sum()
            budget = spent * min(8.0, _STEP_SECONDS / (time.perf_counter() - start + 1e-9))
            left = left.part(size)
    messages = np.concatenate([batch.messages for batch in batches])
    return Result(
        len(messages),
        {name: np.concatenate([batch.out[name] for batch in batches]) for name in grid.measures},
        messages if messages.any() else None,
        time.perf_counter() - began,
    )


def perform_shipped(token: str, pickled_grid: bytes, numbers: np.ndarray, deadline: float) -> Result:
    keep_freed_memory()
    if getattr(_thread, "token", None) != token:
        _thread.grid, _thread.memo, _thread.token = pickle.loads(pickled_grid), Memo(), token
    return perform(_thread.grid, _thread.memo, numbers, deadline)
