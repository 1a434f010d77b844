"""A user's plain function as an experiment: its arguments are the parameters, and it returns the measures."""

import inspect
import itertools
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from foodweb.errors import InputError
from sweeps.engine.batch import Batch, one_by_one
from sweeps.engine.experiment import Experiment, Output, Parameter, Value
from sweeps.engine.grid import Grid
from sweeps.experiments.own_code import find_function, send_by_value

_KINDS: dict[Any, type] = {kind: kind for kind in (int, float, str, bool)}
_KINDS |= {kind.__name__: kind for kind in _KINDS}
_PROBES = 8


def _parameter(argument: inspect.Parameter, reserved: Sequence[str]) -> Parameter:
    required = argument.default is argument.empty
    if argument.name in reserved:
        raise InputError(f"the name {argument.name} is taken by the study itself; rename that argument")
    if not required and not isinstance(argument.default, Value):
        raise InputError(f"the default of {argument.name} is not a number, name or null; make it one")
    kind = _KINDS.get(argument.annotation, object)
    return Parameter(argument.name, kind, None if required else argument.default, "", required=required)


def own_experiment(source: str | Callable[..., Any], reserved: Sequence[str]) -> Experiment:
    if isinstance(source, str):
        function, title = find_function(source)
    else:
        function, title = source, f"{getattr(source, '__module__', 'own')}.{getattr(source, '__name__', 'function')}"
    send_by_value(sys.modules.get(getattr(function, "__module__", "")))
    signature = inspect.signature(function).parameters
    named = [a for a in signature.values() if a.name != "rng" and a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)]
    names, seeded = tuple(argument.name for argument in named), "rng" in signature

    def sample(batch: Batch, row: int) -> Mapping[str, Any]:
        cell = batch.cell(row)
        given = {name: cell[name] for name in names} | (
            {"rng": cell.rng("sample", batch.replicates[row])} if seeded else {}
        )
        returned = function(**given)
        return returned if isinstance(returned, Mapping) else {"value": returned}

    return Experiment(
        name=title,
        typed_as=source if isinstance(source, str) else None,
        summary=(inspect.getdoc(function) or "").partition("\n")[0],
        parameters=tuple(_parameter(argument, reserved) for argument in named),
        outputs={},
        compute=_Compute(sample),
        stages={"sample": names},
        nesting=(*names, "replicate"),
        replicates=100 if seeded else 1,
    )


class _Compute:
    def __init__(self, sample: Callable[[Batch, int], Mapping[str, Any]]) -> None:
        self.sample = sample

    def __call__(self, batch: Batch) -> None:
        one_by_one(self.sample)(batch)


def _probe(grid: Grid, backwards: bool = False) -> Mapping[str, Any]:
    assert isinstance(grid.experiment.compute, _Compute)
    numbers = np.unique(np.linspace(0, grid.samples - 1, _PROBES).astype(np.int64))
    batch = Batch(grid, numbers)
    for row in sorted(range(batch.size), reverse=backwards):
        try:
            return grid.experiment.compute.sample(batch, row)
        except Exception as error:
            batch.fail(row, error)
    raise InputError(
        f"{grid.experiment.name} failed in all {batch.size} trial calls ({batch.messages[0]}); mend it, "
        "or name its results in measures=[...] to skip the trial"
    )


def with_outputs(grid: Grid, stored: Grid | None) -> Grid:
    """Learn what the function returns: from the store, from `measures`, or else from one trial call."""
    if stored is not None:
        outputs, inner = dict(stored.experiment.outputs), dict(stored.experiment.inner)
        outputs = {name: Output(name) for name in grid.measures} | outputs  # The store refuses what it lacks.
    elif grid.measures:
        outputs, inner = {name: Output(name) for name in grid.measures}, {}
    else:
        outputs, inner = {}, {}
        first = _probe(grid)
        # An array's length may follow an axis, and shorter ones are padded to the longest.
        last = _probe(grid, backwards=True) if grid.cells > 1 and any(map(np.ndim, first.values())) else first
        for name, value in first.items():
            array = np.asarray(value)
            if array.dtype.kind not in "biufc":
                raise InputError(
                    f"{grid.experiment.name} returns {name}={value!r:.40}; return numbers or arrays of them"
                )
            dims = tuple(f"{name}_{n}" for n in range(array.ndim))
            outputs[name] = Output(str(name), "complex128" if array.dtype.kind == "c" else "float64", dims)
            lengths = zip(dims, array.shape, np.shape(last.get(name, value)) + array.shape, strict=False)
            inner |= {dim: range(max(one, other)) for dim, one, other in lengths}
    taken = {*grid.experiment.by_name, "status", "records", "replicate", "draw", "case"}
    for name in itertools.chain(outputs, inner):
        if name in taken or not str(name).isidentifier():
            raise InputError(f"{grid.experiment.name} returns {name!r}, which is taken or not a plain name; rename it")
    if not outputs:
        raise InputError(f"{grid.experiment.name} returns nothing; return a dict of numbers")
    experiment = replace(grid.experiment, outputs=outputs, inner=inner)
    return replace(grid, experiment=experiment, measures=grid.measures or tuple(outputs))
