"""One store, one model: when the code behind a store has changed, some of its samples are computed again."""

import re
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from foodweb.errors import InputError
from foodweb.matrices import verdicts
from foodweb_store.layout import DONE, FILLED
from foodweb_store.reader import Reader
from foodweb_store.writer import Writer
from sweeps.engine import indexing
from sweeps.engine.batch import Batch, joined
from sweeps.engine.functions import Function
from sweeps.engine.grid import Grid
from sweeps.engine.indexing import Index
from sweeps.engine.results import ALL
from sweeps.running import worker
from sweeps.running.apart import Apart, Crashed, Overdue
from sweeps.running.planner import priced
from sweeps.running.steps import computed
from sweeps.running.threads import one_blas_thread
from sweeps.running.watch import sample_words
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
    if output and output.predicts:  # Where a theory is held to apply may change, and the model stays the same.
        new = np.where(np.isnan(old) | np.isnan(new), old, new)
    for row in np.flatnonzero(~verdicts.agree(old, new, size).all(axis=1)).tolist():
        scale = max(size[row, 0], _size_of_rates(grid, numbers[row]) if output and output.is_rate else 0.0)
        is_near = abs(old[row] - new[row]) <= (output.accuracy if output else 0.0) * scale
        if len(columns := np.flatnonzero(~(verdicts.agree(old[row], new[row], scale) | is_near))):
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


Checked = tuple[str | None, dict[str, np.ndarray]]
"""How a sample differs from the stored one, if it does; and the results that it has now."""


def _again(grid: Grid, measures: tuple[str, ...], number: int, stored: dict[str, np.ndarray]) -> Checked:
    with one_blas_thread():
        batch = computed(Batch(grid, np.array([number]), measures=measures))
        cell = sample_words(grid, number)
        if batch.errors:
            return f"at {cell} it now fails ({batch.messages[0]})", batch.out
        for name in (name for name in stored if name in batch.out):
            if found := difference(grid, name, stored[name], batch.out[name], batch.index):
                return f"at {cell}, {name} is {found[1]} there and {found[2]} now", batch.out
    return None, batch.out


def _in_time(store: Reader, grid: Grid, numbers: list[int], measures: tuple[str, ...]) -> Iterator[Checked]:
    """In a process apart, which the code may crash, and which is killed if a sample takes too long."""
    source, end, first = Writer(store), time.monotonic() + HARD_SECONDS, None
    with Apart(partial(_again, grid, measures), brief=True) as apart:
        for number in numbers:
            if first is not None and time.monotonic() - first > SOFT_SECONDS:
                return
            index = indexing.unravel(np.array([number]), grid.nesting)
            at = tuple(index[dim] for dim in store.layout.axes)
            generation = source.get(FILLED, at)[0]
            stored = {name: source.get(name, at) for name, x in store.layout.variables.items() if x.since <= generation}
            try:
                checked = apart.surely(number, stored, seconds=end - time.monotonic())
            except Overdue:
                return
            except Crashed as error:
                checked = f"at {sample_words(grid, number)} it now crashes, with {error}", {}
            first = first or time.monotonic()  # The first may have had to compile.
            yield checked


def without_count(note: str) -> str:
    """Each part of a study makes its own spot check, and their notes differ only in how many samples agreed."""
    return re.sub(r"but \d+ stored sample", "but stored sample", note)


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
    agreed, further = 0, dict[str, np.ndarray]()
    for differs, results in _in_time(store, stored, _chosen(stored, numbers[usable]) if usable.any() else [], measures):
        further |= {name: x for name, x in results.items() if name not in store.layout.variables}
        if changes and differs:
            if study.accept_changes:
                return Verdict(
                    (f"{study.out} holds results of two models, by accept_changes: {changes}; {differs}",), further
                )
            raise InputError(
                f"{study.out} holds results that this code does not give ({changes}): {differs}; {_OVERRIDE}"
            )
        agreed += 1
    notes = []
    if further:
        notes.append(f"your function also returns {','.join(further)}, which stored samples will get too")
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
