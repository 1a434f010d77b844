"""Reading a study's input files, and refusing what makes no sense, before any work starts."""

import itertools
from collections import deque
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from foodweb.errors import InputError, did_you_mean
from foodweb.formulas import Formula
from foodweb.readers.labels import key
from sweeps.engine import indexing
from sweeps.engine.experiment import CASE, DRAW, POINT, REPLICATE, Loaded, Output, apply, arguments
from sweeps.engine.grid import Grid
from sweeps.engine.values import ordered, shown
from sweeps.running import jobs
from sweeps.running.memory import WORKER_BYTES
from sweeps.studies.collections import loaded_inputs, with_inputs
from sweeps.studies.extension import with_former
from sweeps.studies.sizes import check_memory, check_size
from sweeps.studies.study import Study

_MOST_CHECKS = 100_000


def memory_bytes(grid: Grid) -> float:
    """The most that one sample may need, beside what Python and the libraries take."""
    rule = grid.experiment.memory
    return float(max(itertools.islice(grid.results(rule), 10 * _MOST_CHECKS))) if rule else 0.0


def _expanded(grid: Grid) -> Grid:
    """Some axes are known only once the files are read."""
    for name, parameter in grid.experiment.by_name.items():
        given = grid.axes.get(name, [grid.settings.get(name)])
        if parameter.expand is None or name in grid.derived or list(given) == [parameter.default]:
            continue
        known = [label for labels in grid.results(parameter.expand) for label in labels]
        spelled = {key(label): label for label in known} | {label: label for label in known}
        labels = {spelled.get(x, spelled.get(key(x), x)) for x in map(str, given) if x != "each"}
        axes = grid.axes | {name: ordered(name, {parameter.default, *labels, *known * ("each" in given)})}
        order = (CASE, POINT, *grid.experiment.by_name, REPLICATE, DRAW)
        settings = {other: value for other, value in grid.settings.items() if other != name}
        grid = replace(grid, settings=settings, axes={dim: axes[dim] for dim in order if dim in axes})
    return grid


def _with_usual(grid: Grid, stored: Grid | None) -> Grid:
    """With the measures that its cells bring. A store that was written without one of those goes on without it."""
    wanted = set(grid.usual_measures) - set(grid.measures)
    if wanted and stored and not wanted <= set(stored.measures):
        wanted -= set(stored.usual_measures) - set(stored.measures)
    if not wanted:
        return grid
    return replace(grid, measures=tuple(name for name in grid.experiment.outputs if name in {*wanted, *grid.measures}))


def _with_brought(grid: Grid, study: Study, stored: Grid | None) -> Grid:
    """With the settings that some measures bring. A store gains no such measure unasked, as they would change it."""
    for name, output in grid.experiment.outputs.items():
        is_unasked = name in grid.measures and name not in study.grid.measures
        for setting, value in output.brings:
            if setting in study.typed or setting not in grid.experiment.yielding:
                continue
            if is_unasked if stored is None else stored.settings.get(setting) == value:
                grid = replace(grid, settings=grid.settings | {setting: value})
            elif is_unasked:
                grid = replace(grid, measures=tuple(other for other in grid.measures if other != name))
    return grid


def _check_formula(grid: Grid, name: str) -> None:
    """Every wanted cell is looked at, a slab at a time, and `given` then words what is wrong with the first."""
    parameter = grid.experiment.by_name[name]
    dims = {dim: size for dim, size in grid.nesting.items() if dim in grid.varies(name)}
    for slab in grid.walk(dims):
        index = indexing.unravel(slab, dims)
        x = np.broadcast_to(grid.evaluated(Formula.of(f"${{{name}}}"), index), len(slab))
        if x.dtype.kind in "OU" or parameter.kind is bool:
            doubtful = np.unique(x.astype(str), return_index=True)[1]
        else:
            x = x.astype(float)
            fine = (parameter.low < x) & (x <= parameter.high) & (abs(x) < 1e300)
            doubtful = np.flatnonzero(~fine | (parameter.kind is int) & (x != np.rint(x)) | (parameter.kind is str))
            doubtful = np.sort(doubtful[np.unique(x[doubtful], return_index=True)[1]])
        for row in doubtful.tolist():
            grid.given(name, {dim: at.item(row) for dim, at in index.items()})


def check_formulas(grid: Grid) -> None:
    for name in grid.coordinates:
        if any(isinstance(given, Formula) for given in grid.sources(name)):
            _check_formula(grid, name)
    for name in sorted(set(grid.derived) - set(grid.coordinates)):  # A table is checked as it is filled in.
        deque(itertools.islice(grid.combinations([name]), _MOST_CHECKS), maxlen=0)


def _check_use(study: Study, grid: Grid, notes: list[str]) -> None:
    named = grid.in_formulas.union(*(formula.names for formula in grid.where))
    for name, parameter in grid.experiment.by_name.items():
        if (when := parameter.when) is None:
            continue
        if name in named and name not in study.typed and not all(grid.results(when.rule)):
            raise InputError(
                f"a formula uses {name}, which applies only {when.words}, so elsewhere it would be the default, "
                f"{shown(parameter.default)}; give {name} a value, or use another name"
            )
        if name not in study.typed or grid.uses(name):
            continue
        if name in grid.axes or name in grid.points:
            raise InputError(f"no cell uses the axis {name}, which applies {when.words}; change that, or drop {name}")
        value = grid.settings.get(name)
        # An older parameter of this kind only gets a note, as it always has.
        if (
            parameter.yields
            and parameter.path
            and not parameter.describes
            and isinstance(value, str)
            and value not in parameter.choices
        ):
            raise InputError(f"no cell reads {name}={value}, which applies {when.words}; change that, or drop {name}")
        typed = f"={shown(grid.settings[name])}" * (name not in grid.derived)
        notes.append(f"{name}{typed} has no effect: it applies {when.words}")


def _check_needs(grid: Grid, stored: Grid | None) -> None:
    for name, output in grid.outputs.items() if not grid.experiment.own else ():
        if output.needs and not any(grid.results(output.needs.rule)) and not (stored and name in stored.measures):
            raise InputError(f"{name} has a value only {output.needs.words}; give that, or drop the measure")


def _note_shared(study: Study, notes: list[str]) -> None:
    """An argument of a user's stage that has a parameter's name is that parameter, which its author may not know."""
    experiment = study.grid.experiment
    for function in (function for function in experiment.functions if function.code):
        for own in (argument for argument in function.arguments if argument.name in function.shared):
            name, default = own.name, experiment.by_name[own.name].default
            if not own.required and name not in study.typed and own.default != default:
                notes.append(
                    f"{function.label} gets the study's {name}, not its own default of {shown(own.default)}; "
                    f"give {name}={shown(own.default)}, or rename the argument"
                )
            if (function.role, name) == ("pairs", "sigma"):
                notes.append(f"sigma also multiplies what {function.label} returns; rename the argument to avoid that")


def _check_combinations(grid: Grid, notes: list[str]) -> None:
    for check in grid.experiment.checks:
        # On a vast grid a stray combination that this misses is recorded as a failed cell instead.
        for found in itertools.islice(grid.combinations(arguments(check)), _MOST_CHECKS):
            if any(isinstance(value, Loaded) and value.failure for value in found.values()):
                continue
            if (note := apply(check, found | {"measures": grid.measures})) and len(notes) < 1000:
                notes.append(note)


def check_widened(whole: Grid, out: str) -> None:
    """Two requests that each make sense may span cells that do not, and such a store could never be finished."""
    try:
        check_formulas(whole)
        _check_combinations(replace(whole, inputs=loaded_inputs(whole, None, [], set())), [])
    except InputError as error:
        cause = str(error).partition(";")[0]
        raise InputError(f"{out} cannot be widened so: in some of its cells, {cause}; choose another out") from None


def _check_memory(study: Study, grid: Grid) -> None:
    check_memory(size := memory_bytes(grid), study.limits)
    needed = (size + WORKER_BYTES) / 1e9
    if study.cluster["kind"] in jobs.QUEUES and needed > (has := jobs.worker_bytes(study.cluster) / 1e9):
        raise InputError(
            f"a worker may need {needed:,.1f} GB for one sample, and has {has:,.1f} GB of its job's memory; "
            "raise cluster.memory, or lower cluster.cores"
        )


def check_precision(study: Study, outputs: Mapping[str, Output], arrays: set[str]) -> None:
    if study.precision is None:
        return
    of, scalars = study.precision.of, [name for name in outputs if name not in arrays]
    if of not in scalars:
        fix = did_you_mean(of, scalars) if scalars else "add one to measures"
        raise InputError(
            f"precision_of={of} must be a measure of this study with one real number for each sample; {fix}"
        )
    if study.grid.samples == study.grid.cells:
        raise InputError("precision needs room to sample; set replicates to the most that a cell may take")


def _check_names(grid: Grid, stored: Grid | None) -> None:
    for name in grid.experiment.by_name.keys() & set(grid.measures):
        raise InputError(f"{name} is both a parameter and a measure; rename your function's argument")
    outputs, kept = grid.experiment.outputs, {*grid.measures, *(stored.measures if stored else ())}
    for name in sorted(kept & outputs.keys()):
        for dim in kept.intersection(outputs[name].dims):
            raise InputError(f"{name} runs along a dimension called {dim}, as another measure is; keep one of the two")


def checked(study: Study, stored: Grid | None) -> Study:
    """The study with its input files read, once its combinations of values and its limits have passed."""
    study = with_former(study, stored)
    notes = list(study.notes)
    check_formulas(study.grid)
    grid = _expanded(with_inputs(study.grid, stored, notes))
    check_size(grid, study.limits)  # Its files may have brought axes.
    if study.wants_usual:
        grid = _with_usual(grid, stored)
    grid = _with_brought(grid, study, stored)
    _check_names(grid, stored)
    _check_memory(study, grid)
    _check_combinations(grid, notes)
    _check_use(study, grid, notes)
    _check_needs(grid, stored)
    _note_shared(study, notes)
    return replace(study, grid=grid, notes=tuple(dict.fromkeys(notes)))
