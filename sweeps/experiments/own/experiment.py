"""A user's plain function as an experiment: its arguments are the parameters, and it returns the measures."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from sweeps.engine.batch import Batch
from sweeps.engine.experiment import CASE, DRAW, REPLICATE, Experiment
from sweeps.engine.functions import BadReturn, Function

TAKEN = ("status", "records", CASE, REPLICATE, DRAW)
ALL = "default"
"""Among the measures that are asked for: whatever the function returns."""


def _results(function: Function, batch: Batch, returned: Any) -> dict[str, np.ndarray]:
    named = returned if isinstance(returned, Mapping) else {} if returned is None else {"value": returned}
    if ALL not in batch.measures:
        if named and not named.keys() & set(batch.measures) and batch.measures == batch.grid.measures:
            raise BadReturn(f"{function.label} returns {', '.join(map(str, named))}, and none of those is in measures")
        named = {name: value for name, value in named.items() if name in batch.measures}
    results = {name: function.numbers(value, str(name)) for name, value in named.items()}
    grid = batch.grid
    for name in results.keys() - grid.experiment.outputs.keys():
        is_plain = isinstance(name, str) and name.isidentifier() and len(name.encode()) < 200
        # An array's dimensions are called NAME_0, NAME_1 and so on.
        whose = (
            is_plain
            and (found := re.fullmatch(r"(.+)_(\d)", name))
            and results.get(found[1], np.array(0)).ndim > int(found[2])
        )
        if not is_plain or whose or name in (*TAKEN, ALL, *grid.experiment.by_name, *grid.axes):
            raise BadReturn(f"{function.label} returns {name!r}, which is taken or not a plain name; rename it")
    for name in batch.measures if len(results) < len(batch.out) else ():
        if name not in (*results, ALL):
            batch.notes.setdefault(f"{function.label} returns no {name} for some samples, where it reads as NaN")
    return results


def _compute(function: Function, batch: Batch) -> None:
    with function.scope():
        for row in range(batch.size):
            try:
                cell = batch.cell(row)
                rng = cell.rng("sample", batch.replicates[row]) if function.receives else None
                results = _results(function, batch, function(cell, rng=rng))
            except Exception as error:
                batch.fail(row, error)
                continue
            for name, value in results.items():
                batch.keep(name, slice(row, row + 1), value[None])


def own_experiment(function: Function) -> Experiment:
    return Experiment(
        name=function.title,
        summary=function.summary,
        parameters=function.arguments,
        outputs={},
        compute=partial(_compute, function),
        nesting=(*(argument.name for argument in function.arguments), REPLICATE),
        replicates=100 if function.receives else 1,
        functions=(function,),
    )
