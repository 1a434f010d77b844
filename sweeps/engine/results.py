"""What a user's experiment returns, as measures. They are an open set: any call may bring a new one."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from sweeps.engine.batch import Batch
from sweeps.engine.experiment import CASE, DRAW, REPLICATE
from sweeps.engine.functions import BadReturn, Function

TAKEN = ("status", "records", CASE, REPLICATE, DRAW)
ALL = "default"
"""Among the measures that are asked for: whatever the function returns."""


def _is_a_dimension(name: str, results: Mapping[str, np.ndarray]) -> bool:
    """An array's dimensions are called NAME_0, NAME_1 and so on."""
    found = re.fullmatch(r"(.+)_(\d)", name)
    return found is not None and found[1] in results and results[found[1]].ndim > int(found[2])


def checked_results(function: Function, batch: Batch, returned: Any) -> dict[str, np.ndarray]:
    if returned is None:
        returned = {}
    named = returned if isinstance(returned, Mapping) else {"value": returned}
    grid = batch.grid
    if ALL not in batch.measures:
        if named and not named.keys() & set(batch.measures) and batch.measures == grid.measures:
            raise BadReturn(f"{function.label} returns {', '.join(map(str, named))}, and none of those is in measures")
        named = {name: value for name, value in named.items() if name in batch.measures}
    results = {name: function.numbers(value, str(name)) for name, value in named.items()}
    for name in results.keys() - grid.experiment.outputs.keys():
        is_plain = isinstance(name, str) and name.isidentifier() and len(name.encode()) < 200
        if (
            not is_plain
            or _is_a_dimension(name, results)
            or name in (*TAKEN, ALL, *grid.experiment.by_name, *grid.axes)
        ):
            raise BadReturn(f"{function.label} returns {name!r}, which is taken or not a plain name; rename it")
    if len(results) < len(batch.out):
        for name in batch.measures:
            if name not in (*results, ALL):
                batch.notes.setdefault(f"{function.label} returns no {name} for some samples, where it reads as NaN")
    return results
