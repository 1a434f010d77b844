"""A user's plain function as an experiment: its arguments are the parameters, and it returns the measures."""

import importlib
import importlib.util
import inspect
import itertools
import sys
import sysconfig
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from foodweb.errors import InputError, did_you_mean
from sweeps.batch import Batch, one_by_one
from sweeps.experiment import Experiment, Output, Parameter, Value
from sweeps.grid import Grid

_KINDS: dict[Any, type] = {kind: kind for kind in (int, float, str, bool)}
_KINDS |= {kind.__name__: kind for kind in _KINDS}
_PROBES = 8


def _imported(name: str) -> Any:
    """`module.function` or `path/to/file.py:function`. The working folder is searched last."""
    home, _, function = name.rpartition(":" if ":" in name else ".")
    folder = str(Path(home).expanduser().absolute().parent if home.endswith(".py") else Path.cwd())
    module = Path(home).stem if home.endswith(".py") else home
    sys.path.insert(0 if home.endswith(".py") else len(sys.path), folder)
    try:
        importlib.invalidate_caches()
        found = importlib.import_module(module)
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        raise InputError(f"experiment={name} cannot be imported ({cause}); check the name and the file") from None
    finally:
        sys.path.remove(folder)
    if not callable(getattr(found, function, None)):
        functions = [key for key, value in vars(found).items() if inspect.isfunction(value)]
        raise InputError(f"{home} has no function {function}; {did_you_mean(function, functions)}")
    return getattr(found, function)


def _send_by_value(function: Any) -> None:
    """Workers cannot import a file that only the driver has, so its code travels with the study."""
    import cloudpickle

    module = sys.modules.get(getattr(function, "__module__", ""))
    file = getattr(module, "__file__", None)
    if module and file and not Path(file).is_relative_to(sysconfig.get_path("purelib")):
        with suppress(ValueError):
            cloudpickle.register_pickle_by_value(module)


def _parameter(argument: inspect.Parameter, reserved: Sequence[str]) -> Parameter:
    required = argument.default is argument.empty
    if argument.name in reserved:
        raise InputError(f"the name {argument.name} is taken by the study itself; rename that argument")
    if not required and not isinstance(argument.default, Value):
        raise InputError(f"the default of {argument.name} is not a number, name or null; make it one")
    kind = _KINDS.get(argument.annotation, object)
    return Parameter(argument.name, kind, None if required else argument.default, "", required=required)


def own_experiment(source: str | Callable[..., Any], reserved: Sequence[str]) -> Experiment:
    function = _imported(source) if isinstance(source, str) else source
    _send_by_value(function)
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
        name=f"{getattr(function, '__module__', 'own')}.{getattr(function, '__name__', 'function')}",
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


def _probe(grid: Grid) -> Mapping[str, Any]:
    assert isinstance(grid.experiment.compute, _Compute)
    numbers = np.unique(np.linspace(0, grid.samples - 1, _PROBES).astype(np.int64))
    batch = Batch(grid, numbers)
    for row in range(batch.size):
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
    elif grid.measures:
        outputs, inner = {name: Output(name) for name in grid.measures}, {}
    else:
        outputs, inner = {}, {}
        for name, value in _probe(grid).items():
            array = np.asarray(value)
            if array.dtype.kind not in "biufc":
                raise InputError(
                    f"{grid.experiment.name} returns {name}={value!r:.40}; return numbers or arrays of them"
                )
            dims = tuple(f"{name}_{n}" for n in range(array.ndim))
            outputs[name] = Output(str(name), "complex128" if array.dtype.kind == "c" else "float64", dims)
            inner |= dict(zip(dims, map(range, array.shape), strict=True))
    taken = {*grid.experiment.by_name, "status", "records", "replicate", "draw", "case"}
    for name in itertools.chain(outputs, inner):
        if name in taken or not str(name).isidentifier():
            raise InputError(f"{grid.experiment.name} returns {name!r}, which is taken or not a plain name; rename it")
    if not outputs:
        raise InputError(f"{grid.experiment.name} returns nothing; return a dict of numbers")
    experiment = replace(grid.experiment, outputs=outputs, inner=inner)
    return replace(grid, experiment=experiment, measures=grid.measures or tuple(outputs))
