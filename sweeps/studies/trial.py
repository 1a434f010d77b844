"""Trying a user's functions before a run, so that what is wrong with them is told at once."""

import time
from dataclasses import replace

import numpy as np

from foodweb.errors import InputError, SamplingError
from sweeps.engine import indexing
from sweeps.engine.batch import Batch, Memo, joined
from sweeps.engine.experiment import REPLICATE, Output
from sweeps.engine.functions import BadReturn, Function
from sweeps.engine.grid import Grid
from sweeps.experiments.own.experiment import ALL, TAKEN
from sweeps.running.worker import computed
from sweeps.studies.study import Study

_PROBES, _MOST_PROBES, _MOST_SECONDS = 8, 64, 10.0


def with_measures(grid: Grid, names: tuple[str, ...]) -> Grid:
    """A grid that keeps these measures. Those of a user's experiment are whatever they are called."""
    if grid.experiment.own is None:
        return replace(grid, measures=names)
    for name in names:
        if name in (*TAKEN, *grid.experiment.by_name) or not name.isidentifier():
            raise InputError(f"the measure {name!r} is taken or not a plain name; rename it")
    return replace(grid, experiment=replace(grid.experiment, outputs={n: Output(n) for n in names}), measures=names)


def _spread(grid: Grid, count: int) -> list[int]:
    """The numbers of some wanted samples, from the first to the last."""
    ranks = np.unique(np.linspace(0, grid.samples - 1, count).astype(np.int64).clip(max=grid.samples - 1))
    if not grid.where:
        return list(ranks.tolist())
    first = next(grid.walk(grid.nesting))
    return list(np.unique(first[np.linspace(0, len(first) - 1, count).astype(int)]).tolist())


def _first_that_works(grid: Grid, numbers: list[int]) -> dict[str, np.ndarray]:
    batches = []
    for number in numbers:
        batches.append(batch := computed(Batch(grid, np.array([number]), measures=(ALL,))))
        if batch.out and not batch.errors:
            return batch.out
        if batch.errors and isinstance(batch.errors[0], BadReturn):
            raise batch.errors[0]
    if not (failed := [batch.messages[0] for batch in batches if batch.errors]):
        raise InputError(f"{grid.experiment.name} returns nothing; return a number, or a dict of numbers")
    raise InputError(
        f"{grid.experiment.name} failed in all {len(batches)} trial calls ({failed[0]}); mend it, "
        "or name its results in measures=[...] to skip the trial"
    )


def _of_experiment(grid: Grid) -> dict[str, np.ndarray]:
    numbers = _spread(grid, _PROBES)
    found = _first_that_works(grid, numbers)
    # An array's length often follows an axis, and chunks are better cut for the longest.
    if grid.cells > 1 and any(values.ndim > 1 for values in found.values()):
        last = _first_that_works(grid, numbers[::-1])
        found = {name: joined([x[name] for x in (found, last) if name in x]) for name in found | last}
    return found


def is_active(function: Function, batch: Batch) -> np.ndarray:
    if function.role in batch.grid.experiment.by_name:
        return np.asarray(batch.column(function.role).astype(str) == function.label)
    return np.full(batch.size, True)


def _uses_of(function: Function, grid: Grid) -> list[int]:
    """A wanted sample for each of the first combinations of a function's arguments."""
    names = [function.role, *(argument.name for argument in function.arguments)]
    dims, found = (
        {dim: n for dim, n in grid.nesting.items() if dim in {*grid.dims(names), *grid.where_dims}},
        list[int](),
    )
    for slab in grid.walk(dims):
        numbers = indexing.ravel(dict.fromkeys(grid.nesting, 0) | indexing.unravel(slab, dims), grid.nesting, len(slab))
        batch = Batch(grid, numbers)
        if len(numbers := numbers[is_active(function, batch)]):
            found += numbers[np.unique(np.linspace(0, len(numbers) - 1, _MOST_PROBES).astype(int))].tolist()
            break
    return found[:1] + found[:0:-1]


def _of_stage(function: Function, grid: Grid) -> dict[str, np.ndarray]:
    began, memo, worked, failure = time.monotonic(), Memo(), list[np.ndarray](), None
    assert grid.experiment.product is not None
    wanted = {"measures": function.label, "web": "webs", "pairs": "base"}.get(function.role, "M")
    uses, step = _uses_of(function, grid), indexing.strides(grid.nesting)[REPLICATE]
    # A function may fail by chance, so further replicates are tried until one works.
    further = [first + n * step for first in uses[:1] for n in range(1, min(_PROBES, grid.nesting[REPLICATE]))]
    for n, number in enumerate(uses + further):
        if n >= len(uses) and (worked or not failure):
            break
        try:
            worked.append(grid.experiment.product(wanted, Batch(grid, np.array([number]), memo)))
        except BadReturn:
            raise
        except SamplingError:
            continue
        except Exception as error:
            failure = failure or error
        if time.monotonic() - began > _MOST_SECONDS:
            break
    if failure and not worked:
        cause = " ".join(f"{type(failure).__name__}: {failure}".split())
        raise InputError(f"{function.label} failed in every trial call ({cause}); mend it")
    return {function.name: joined(worked)} if worked and function.role == "measures" else {}


def tried(study: Study, stored: Grid | None) -> Study:
    """The study with its functions' results named. A store names them already, and so does `measures`."""
    grid, examples = with_measures(study.grid, study.grid.measures), {}
    if grid.experiment.own:
        examples = _of_experiment(grid) if stored is None and study.keeps_all else {}
        return replace(
            study, grid=with_measures(grid, tuple({**examples, **dict.fromkeys(grid.measures)})), examples=examples
        )
    for function in grid.experiment.functions:
        if function.code is not None:
            examples |= _of_stage(function, grid)
    return replace(study, examples=examples)
