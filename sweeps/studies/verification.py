"""One store, one model: when the code behind a store has changed, some of its samples are computed again."""

import ctypes
import queue
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from foodweb import verdicts
from foodweb.errors import InputError
from foodweb_store.layout import DONE, FILLED
from foodweb_store.reader import Reader
from foodweb_store.writer import Writer
from sweeps.engine import indexing
from sweeps.engine.batch import Batch, joined
from sweeps.engine.functions import Function
from sweeps.engine.grid import Grid
from sweeps.engine.indexing import Index
from sweeps.engine.values import shown
from sweeps.experiments.own.experiment import ALL
from sweeps.running import worker
from sweeps.running.planner import priced
from sweeps.running.threads import one_blas_thread
from sweeps.studies import record
from sweeps.studies.functions import same_place
from sweeps.studies.study import Study
from sweeps.studies.trial import is_active

SOFT_SECONDS, HARD_SECONDS = 3.0, 30.0
"""No further sample is begun after the first, and one that is under way is given up at the second."""
_HANDFUL, _MOST_BUILT_IN, _BLOCKS, _FROM_EACH = 12, 200, 24, 256
_STRICTER_FOR_USERS = 1e-3
"""A user's function has no solver of ours between its runs, so less than our own rounding is allowed it."""
_OVERRIDE = "choose another out, undo the change, or add accept_changes=true to keep both in one store"


@dataclass(frozen=True)
class Verdict:
    notes: tuple[str, ...] = ()
    further: dict[str, np.ndarray] = field(default_factory=dict)
    """What the function returns now, and the store lacks for samples that it has."""


def _size_of_rates(grid: Grid, number: int) -> float:
    """A rate near zero is only as exact as the matrix that it came from."""
    assert grid.experiment.product is not None
    try:
        M = grid.experiment.product("M", Batch(grid, np.array([number])))[0]
    except Exception:  # The user's code may be absent, and then only the values themselves are to go by.
        return 0.0
    return float(np.abs(M).max(initial=0.0))


def difference(grid: Grid, name: str, old: np.ndarray, new: np.ndarray, index: Index) -> tuple[int, str, str] | None:
    """The first row in which two arrays of a measure differ beyond rounding, and the two values.

    `index` has each row's position in the grid.
    """
    old, new = np.split(both := joined([old, new]).reshape(2 * len(old), -1), 2)
    size = np.where(np.isfinite(both), abs(both), 0).max(axis=1, keepdims=True, initial=0)
    size, experiment = np.maximum(*np.split(size, 2)), grid.experiment
    if experiment.own or any((f.role, f.name) == ("measures", name) for f in experiment.functions):
        size = size * _STRICTER_FOR_USERS
    elif experiment.product is None:  # These models fix their own units, in which all is of the order of 1.
        size = np.maximum(size, 1)
    output, numbers = experiment.outputs.get(name), indexing.ravel(index, grid.nesting, len(old))
    for row in np.flatnonzero(~verdicts.agree(old, new, size).all(axis=1)).tolist():
        scale = max(size[row, 0], _size_of_rates(grid, numbers[row]) if output and output.is_rate else 0.0)
        if len(columns := np.flatnonzero(~verdicts.agree(old[row], new[row], scale))):
            return row, f"{old[row, columns[0]]:.10g}", f"{new[row, columns[0]]:.10g}"
    return None


def _changes(store: Reader, grid: Grid) -> tuple[list[Function], list[str]]:
    """The functions that differ from the record, and the other changes in words."""
    recorded, versions = record.functions_of(store.attributes), record.code_versions_of(store.attributes)
    if not versions:
        return [], ["it has no record of the code that made it"]
    files, files_now = record.files_of(store.attributes), record.files_now(store.attributes, grid.experiment)
    edited = [
        function
        for function in grid.experiment.functions
        if any(same_place(old, function) and old.identity != function.identity for old in recorded)
        or files.get(function.title) != files_now.get(function.title)
    ]
    now = worker.versions()
    return edited, [
        f"{name} was {versions.get(name)} and is {now[name]}" for name in now if versions.get(name) != now[name]
    ]


def _candidates(store: Reader, grid: Grid) -> np.ndarray:
    """The numbers of samples that are done, from blocks all over the store, with the first and the last of each."""
    blocks, rng, found = store.written_blocks(), np.random.default_rng(0), [np.zeros(0, np.int64)]
    for n in np.unique(np.linspace(0, len(blocks) - 1, min(_BLOCKS, len(blocks))).astype(int)):
        status, generations = store.generations(blocks[n])
        if len(done := np.argwhere(status == DONE)) and store.is_sound(blocks[n], status, generations):
            at = done[[0, -1, *rng.integers(len(done), size=_FROM_EACH)]] + [
                x.start for x in store.layout.region(blocks[n])
            ]
            found.append(indexing.ravel(dict(zip(grid.axes, at.T, strict=True)), grid.nesting, len(at)))
    return np.unique(np.concatenate(found))


def _chosen(grid: Grid, numbers: np.ndarray) -> list[int]:
    """The cheap ones first; and among those of like cost, the ends of the grid, then those with labels not yet met."""
    index = indexing.unravel(numbers, grid.nesting)
    met = {dim: np.zeros(len(numbers), bool) for dim in index}
    # Shuffled, so that none is priced as sharing the work of its neighbour.
    costs = priced(grid, (order := np.random.default_rng(0).permutation(numbers)), grid.measures).costs[order.argsort()]
    rank, found = np.ceil(np.log10(np.maximum(costs, 0.01))), list[int]()
    for _ in range(min(len(numbers), _HANDFUL if grid.experiment.functions else _MOST_BUILT_IN)):
        novelty = sum(~x * 1.0 for x in met.values()) + np.zeros(len(numbers))
        novelty[[0, -1]] += len(met)
        novelty[found] = -np.inf
        found.append(row := int(np.argmax(novelty - 100 * rank)))
        for dim, at in index.items():
            met[dim] |= at == at[row]
    return list(numbers[found].tolist())


def _in_time(grid: Grid, numbers: list[int], measures: tuple[str, ...]) -> Iterator[Batch]:
    """In a thread, which is interrupted if a sample takes too long."""
    results: queue.SimpleQueue[Batch | None] = queue.SimpleQueue()
    wanted, began = threading.Semaphore(0), time.monotonic()

    def work() -> None:
        with one_blas_thread():
            for number in iter(lambda: wanted.acquire() and (numbers.pop(0) if numbers else None), None):
                results.put(worker.computed(Batch(grid, np.array([number]), measures=measures)))

    def guarded() -> None:
        try:
            work()
        except KeyboardInterrupt:
            pass
        finally:
            results.put(None)

    (thread := threading.Thread(target=guarded, daemon=True)).start()
    try:
        first = None
        while numbers and (first is None or time.monotonic() - first < SOFT_SECONDS):
            wanted.release()
            if (batch := results.get(timeout=max(began + HARD_SECONDS - time.monotonic(), 0))) is None:
                return
            first = first or time.monotonic()  # The first may have had to compile.
            yield batch
    except queue.Empty:
        ctypes.pythonapi.PyThreadState_SetAsyncExc(
            ctypes.c_ulong(thread.ident or 0), ctypes.py_object(KeyboardInterrupt)
        )
    finally:
        numbers.clear()
        wanted.release()
        thread.join(1)


def _compared(batch: Batch, source: Writer) -> str | None:
    grid, layout = batch.grid, source.layout
    positions = tuple(batch.index[dim] for dim in layout.axes)
    cell = grid.described({dim: batch.index[dim].item() for dim in layout.axes})
    if batch.errors:
        return f"at {cell} it now fails ({batch.messages[0]})"
    for name in layout.variables.keys() & batch.out.keys():
        has = layout.variables[name].since <= source.get(FILLED, positions)[0]
        if has and (found := difference(grid, name, source.get(name, positions), batch.out[name], batch.index)):
            return f"at {cell}, {name} is {found[1]} there and {found[2]} now"
    return None


def verify(study: Study, store: Reader, stored: Grid) -> Verdict:
    """Refuse to add to a store what another model computes."""
    edited, others = _changes(store, stored)
    is_opened = study.keeps_all and not record.design_of(store.attributes)["keeps_all"]
    changes = "; ".join([*(f"{function.label} or what it uses has changed" for function in edited), *others])
    if not (changes or is_opened) or not len(numbers := _candidates(store, stored)):
        return Verdict()
    batch, functions = Batch(stored, numbers), stored.experiment.functions
    usable = (
        np.full(len(numbers), True) if others or not edited else np.any([is_active(f, batch) for f in edited], axis=0)
    )
    for function in functions:
        usable &= function.code is not None or function.role == "measures" or ~is_active(function, batch)
    absent = {function.name for function in functions if function.role == "measures" and function.code is None}
    measures = (*(name for name in stored.measures if name not in absent), *[ALL] * study.keeps_all)
    agreed, further, source = 0, dict[str, np.ndarray](), Writer(store)
    for batch in _in_time(stored, _chosen(stored, numbers[usable]) if usable.any() else [], measures):
        further |= {name: x for name, x in batch.out.items() if name not in store.layout.variables}
        if changes and (differs := _compared(batch, source)):
            if study.accept_changes:
                return Verdict(
                    (f"{study.out} holds results of two models, by accept_changes: {changes}; {differs}",), further
                )
            raise InputError(
                f"{study.out} holds results that this code does not give ({changes}): {differs}; {_OVERRIDE}"
            )
        agreed += 1
    notes = [f"your function also returns {shown(list(further))[1:-1]}, which stored samples will get too"] * bool(
        further
    )
    if changes and agreed:
        notes.append(f"{study.out}: {changes}, but {agreed} stored sample(s) came out the same again, so it goes on")
    elif changes and usable.any():
        unknown = (
            f"{study.out}: {changes}, and no stored sample could be computed again in {HARD_SECONDS:.0f} s to check"
        )
        if edited and not study.accept_changes:
            raise InputError(f"{unknown}; choose another out, or add accept_changes=true if the model is the same")
        notes.append(unknown)
    return Verdict(tuple(notes), further)
