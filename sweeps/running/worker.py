"""What runs on a worker. It needs no file but those that a user's function opens."""

import hashlib
import pickle
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import scipy

import foodweb
from foodweb.kernels import announcing
from foodweb_store.layout import Block, Layout
from foodweb_store.writer import encoded_blocks
from sweeps.engine import indexing
from sweeps.engine.batch import Batch, Memo, joined
from sweeps.engine.grid import Grid
from sweeps.running.allocator import keep_freed_memory
from sweeps.running.planner import MOST_RESULT_BYTES, priced
from sweeps.running.threads import one_blas_thread

_STEP_SECONDS, _MOST_IN_STEP = 0.5, 2**16
_thread = threading.local()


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


@cache
def _code() -> str:
    """Installs from git share a version number, so the code itself is hashed too."""
    digest = hashlib.sha256()
    for package in (Path(foodweb.__file__).parent, Path(__file__).parents[1]):
        for path in sorted(package.rglob("[!.]*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{metadata.version('foodweb-sweeps')}+{digest.hexdigest()[:8]}"


def versions() -> dict[str, str]:
    """What decides a sample's value, beside a user's functions. SciPy has a say in the order of species."""
    return {"foodweb-sweeps": _code(), "numpy": np.__version__, "scipy": scipy.__version__}


def computed(batch: Batch) -> Batch:
    try:
        batch.grid.experiment.compute(batch)
    except Exception as error:
        batch.fail(slice(None), error)
    return batch


def _as_array(numbers: np.ndarray | range) -> np.ndarray:
    return np.arange(numbers.start, numbers.stop) if isinstance(numbers, range) else numbers


def perform(
    grid: Grid, memo: Memo, numbers: np.ndarray | range, deadline: float, measures: tuple[str, ...] | None = None
) -> Result:
    """Compute in steps, the first one short, until done or `deadline` seconds have passed."""
    began, left = (
        time.perf_counter(),
        priced(grid, _as_array(numbers), grid.measures if measures is None else measures),
    )
    budget, batches, size_so_far = left.cost / 32, list[Batch](), 0
    with one_blas_thread():
        while len(left) and (not batches or time.perf_counter() - began < deadline):
            size, start = left.part(0, _MOST_IN_STEP).affordable(budget), time.perf_counter()
            batches.append(computed(Batch(grid, np.asarray(left.numbers[:size]), memo, left.measures)))
            budget = left.costs[:size].sum() * min(8.0, _STEP_SECONDS / (time.perf_counter() - start + 1e-9))
            left = left.part(size)
            if (size_so_far := size_so_far + sum(x.nbytes for x in batches[-1].out.values())) > 8 * MOST_RESULT_BYTES:
                break
    messages = np.concatenate([batch.messages for batch in batches])
    names = dict.fromkeys(name for batch in batches for name in batch.out)
    return Result(
        len(messages),
        {name: joined([b.out[name] if name in b.out else np.full(b.size, np.nan) for b in batches]) for name in names},
        messages if any(batch.errors for batch in batches) else None,
        time.perf_counter() - began,
        tuple({note: None for batch in batches for note in batch.notes}),
        {f.title: read for f in grid.experiment.functions if f.folder and (read := f.folder.files_read())},
    )


def perform_for(
    grid: Grid, layout: Layout, memo: Memo, numbers: np.ndarray | range, deadline: float, measures: tuple[str, ...]
) -> Result:
    """As `perform`, with whole blocks encoded for a store of this layout."""
    result = perform(grid, memo, numbers, deadline, measures)
    if not isinstance(numbers, range) or result.count < len(numbers):
        return result
    index = indexing.unravel(_as_array(numbers), grid.nesting)
    blocks = encoded_blocks(layout, tuple(index[dim] for dim in layout.axes), result.values, result.messages)
    return replace(result, values={}, blocks=blocks)


def perform_shipped(token: str, pickled_study: bytes, *task: Any) -> Result:
    def announce() -> None:
        from distributed import get_worker

        with suppress(ValueError):
            get_worker().log_event(token, "compiling")

    keep_freed_memory()
    if getattr(_thread, "token", None) != token:
        _thread.study, _thread.memo, _thread.token = pickle.loads(pickled_study), Memo(), token
    with announcing(announce):
        grid, layout = _thread.study
        return perform_for(grid, layout, _thread.memo, *task)
