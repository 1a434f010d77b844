"""Trying a user's functions before a run, so that what is wrong with them is told at once.

They are called in a process apart, so that none can crash or hang the driver.
"""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from foodweb.errors import InputError, SamplingError
from sweeps.engine import indexing
from sweeps.engine.batch import Batch, Memo, joined
from sweeps.engine.experiment import REPLICATE, Output
from sweeps.engine.functions import BadReturn, Function
from sweeps.engine.grid import Grid
from sweeps.engine.results import ALL, TAKEN
from sweeps.running.apart import Apart, Crashed, Overdue
from sweeps.running.steps import computed
from sweeps.running.threads import one_blas_thread
from sweeps.studies.study import Study

_PROBES, _MOST_PROBES, _MOST_SECONDS = 8, 64, 10.0
PATIENCE = 30.0
"""The seconds that a call may take. A slower function is not wrong, so the run goes on without that trial."""
_PATIENCE_FOR_SIZES = 600.0


class _Failure(Exception):
    """A call has failed, as the message says."""


class _Trial(Apart):
    def __init__(self, function: Callable[..., Any], limit: float | None) -> None:
        super().__init__(partial(_with_one_thread, function), brief=True)
        self.seconds = min(PATIENCE, (limit or PATIENCE) + 2)

    def attempt(self, *arguments: Any) -> Any:
        try:
            return self.surely(*arguments, seconds=self.seconds)
        except Crashed as error:
            raise _Failure(f"it crashed its process, with {error}") from None


def _with_one_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    with one_blas_thread():
        return function(*arguments)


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


def _sample(grid: Grid, number: int) -> dict[str, np.ndarray] | Exception:
    batch = computed(Batch(grid, np.array([number]), measures=(ALL,)))
    if batch.errors:
        return batch.errors[0] if isinstance(batch.errors[0], BadReturn) else _Failure(batch.messages[0])
    return batch.out


def _first_that_works(grid: Grid, trial: _Trial, numbers: list[int]) -> dict[str, np.ndarray]:
    failed = []
    for number in numbers:
        try:
            if isinstance(found := trial.attempt(number), Exception):
                raise found
        except _Failure as error:
            failed.append(error)
        else:
            if found:
                return dict(found)
    if not failed:
        raise InputError(f"{grid.experiment.name} returns nothing; return a number, or a dict of numbers")
    raise InputError(
        f"{grid.experiment.name} failed in all {len(numbers)} trial calls ({failed[0]}); mend it, "
        "or name its results in measures=[...] to skip the trial"
    )


def _of_experiment(grid: Grid, trial: _Trial) -> dict[str, np.ndarray]:
    numbers, found = _spread(grid, _PROBES), {}
    with suppress(Overdue):
        found = _first_that_works(grid, trial, numbers)
        # An array's length often follows an axis, and chunks are better cut for the longest.
        if grid.cells > 1 and any(values.ndim > 1 for values in found.values()):
            last = _first_that_works(grid, trial, numbers[::-1])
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


def _product(grid: Grid, memo: Memo, name: str, number: int, keep: bool) -> np.ndarray | Exception | None:
    assert grid.experiment.product is not None
    try:
        product = grid.experiment.product(name, Batch(grid, np.array([number]), memo))
    except (BadReturn, SamplingError) as error:
        return error
    except Exception as error:
        return _Failure(" ".join(f"{type(error).__name__}: {error}".split()))
    return product if keep else None


def _of_stage(function: Function, grid: Grid, trial: _Trial) -> dict[str, np.ndarray]:
    began, worked, failure = time.monotonic(), list[np.ndarray](), None
    wanted = {"measures": function.label, "web": "webs", "pairs": "base"}.get(function.role, "M")
    uses, step = _uses_of(function, grid), indexing.strides(grid.nesting)[REPLICATE]
    # A function may fail by chance, so further replicates are tried until one works.
    further = [first + n * step for first in uses[:1] for n in range(1, min(_PROBES, grid.nesting[REPLICATE]))]
    for n, number in enumerate(uses + further):
        if n >= len(uses) and (worked or not failure):
            break
        try:
            if isinstance(found := trial.attempt(wanted, number, function.role == "measures"), Exception):
                raise found
            worked.append(found)
        except SamplingError:
            continue
        except _Failure as error:
            failure = failure or error
        except Overdue:
            failure = None
            break
        if time.monotonic() - began > _MOST_SECONDS and (worked or not trial.has_crashed):
            break
    if failure and not worked:
        raise InputError(f"{function.label} failed in every trial call ({failure}); mend it")
    return {function.name: joined(worked)} if worked and function.role == "measures" else {}


def _all_sizes(grid: Grid) -> None:
    assert grid.experiment.size is not None
    for _ in grid.results(grid.experiment.size):
        pass


def check_sizes(study: Study) -> None:
    """The driver calls a web function that is not told S, to learn the size. Those calls are first made apart."""
    grid, seconds = study.grid, study.sample_seconds
    webs = [f for f in grid.experiment.functions if f.role == "web" and f.code and "S" not in f.shared]
    if not webs or grid.experiment.size is None:
        return
    with _Trial(partial(_all_sizes, grid), None) as trial:
        trial.seconds = _PATIENCE_FOR_SIZES if seconds is None else PATIENCE + seconds * grid.cells
        try:
            trial.attempt()
        except (_Failure, Overdue) as error:
            raise InputError(
                f"{webs[0].label} was called to learn the size of its web, and failed ({error}); mend it, "
                "or let it take S"
            ) from None
        except Exception:  # The checks that follow will meet it too, and word it.
            return


def tried(study: Study, stored: Grid | None) -> Study:
    """The study with its functions' results named. A store names them already, and so does `measures`."""
    grid, examples = with_measures(study.grid, study.grid.measures), dict[str, np.ndarray]()
    call = partial(_sample, grid) if grid.experiment.own else partial(_product, grid, Memo())
    with _Trial(call, study.sample_seconds) as trial:
        if not grid.experiment.own:
            for function in grid.experiment.functions:
                examples |= _of_stage(function, grid, trial) if function.code is not None else {}
        else:
            names = list(grid.measures)
            if stored is None and study.keeps_all:
                examples = _of_experiment(grid, trial)
                if study.precision and not examples:
                    names.append(study.precision.of)
            study = replace(study, grid=with_measures(grid, tuple(dict.fromkeys([*examples, *names]))))
    if trial.has_crashed and study.cluster["kind"] == "serial":
        study = replace(study, sample_seconds=study.sample_seconds or math.inf)
    return replace(study, examples=examples)
