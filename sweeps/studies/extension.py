"""Fitting a request to what a store already holds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from foodweb.errors import InputError
from foodweb.formulas import Formula
from foodweb.readers.files import some
from foodweb_store.errors import StoreError
from sweeps.engine.covariates import joined
from sweeps.engine.experiment import CASE, DRAW, POINT, REPLICATE, Loaded, Value
from sweeps.engine.grid import Grid, Setting
from sweeps.engine.points import Interval
from sweeps.engine.values import ordered, shown
from sweeps.studies.design import check_predicts
from sweeps.studies.record import StoredInputs
from sweeps.studies.study import Study
from sweeps.studies.trial import with_measures


@dataclass(frozen=True)
class Fit:
    whole: Grid
    """All that the store will describe."""
    request: Grid
    """What to compute, on the same dimensions, with labels in the store's order."""
    places: dict[str, Value]
    """Where the old samples lie on each new dimension."""


def _digests(grid: Grid) -> dict[str, str]:
    """A web that could not be used has no samples, so it may be mended."""
    if isinstance(grid.inputs, StoredInputs):
        return {key: record["digest"] for key, record in grid.inputs.records.items() if "failure" not in record}
    return {key: loaded.digest for key, loaded in grid.inputs.items() if not loaded.failure}


def _is_moved_file(name: str, stored: Grid, request: Grid) -> bool:
    """Whether a changed setting only gives another path, or other columns, with the same content."""
    if request.experiment.by_name[name].fields:  # A table says more than which files to read.
        return False
    for label, file in request.experiment.inputs.items():
        is_about_it = name in file.replaces[:1] or (name == "columns" and name in file.replaces)
        if is_about_it and not set(file.replaces) & {*stored.axes, *request.axes}:
            old, new = (
                {digest for key, digest in _digests(grid).items() if key.startswith(f'["{label}",')}
                for grid in (stored, request)
            )
            return bool(new) and new == old
    return False


def _is_ruled(*given: Setting) -> bool:
    return any(isinstance(one, Formula | Interval) for one in given)


def _differences(stored: Grid, request: Grid) -> list[str]:
    found = []
    if request.seed != stored.seed:
        found.append(f"seed is {stored.seed} there and {request.seed} here")
    found += [f"only one of the two has {name}" for name in {*stored.experiment.free} ^ {*request.experiment.free}]
    if request.design != stored.design and request.points and stored.points:
        found.append(f"design is {stored.design} there and {request.design} here")
    for name in request.derived if not found else ():
        if name in stored.axes:
            found.append(f"{name} is an axis there, and follows a formula, an interval or the cases here")
    for name in stored.derived if not found else ():
        if name in request.axes:
            found.append(f"{name} follows a formula, an interval or the cases there, and is an axis here")
    if bool(stored.cases) != bool(request.cases):
        found.append("only one of the two has cases")
    found += [
        f"the case {name} differs" for name, case in request.cases.items() if stored.cases.get(name, case) != case
    ]
    old = _digests(stored)
    changed: dict[str, list[str]] = {}
    for key, loaded in request.inputs.items():
        if key in old and (loaded.failure or old[key] != loaded.digest):
            changed.setdefault(loaded.source, []).append(loaded.member)
    for source, webs in changed.items():
        found.append(f"the content of {source} has changed" + (f" for {some(webs)}" if any(webs) else ""))
    for name, new in request.settings.items():
        before = stored.settings.get(name, new)
        matters = before != new and (_is_ruled(before, new) or (stored.uses(name) and request.uses(name)))
        if matters and not request.experiment.by_name[name].describes and not _is_moved_file(name, stored, request):
            found.append(f"{name} is {shown(before)} there and {shown(new)} here")
    for name, x in request.points.items() if not found else ():
        if not np.array_equal(x[: len(stored.points[name])], stored.points[name][: len(x)]):
            return ["its points came from another release of SciPy's Sobol sequence"]
    return found


def _kept_inputs(stored: Grid, request: Grid) -> dict[str, Loaded]:
    kept = {}
    for key in stored.inputs:
        try:
            kept[key] = request.inputs.get(key) or stored.inputs[key]
        except StoreError:
            source = stored.inputs.records[key]["source"]  # type: ignore[attr-defined]
            raise InputError(f"the store's copy of {source} is damaged; run the study with it again") from None
    return kept | dict(request.inputs)


def with_former(study: Study, stored: Grid | None) -> Study:
    """A store goes on with a value that used to be the default, unless the request gives another."""
    if stored is None:
        return study
    grid, notes = study.grid, list(study.notes)
    for name, parameter in grid.experiment.by_name.items():
        has_former = parameter.former is not None and stored.settings.get(name) == parameter.former
        if has_former and name not in study.typed:
            grid = replace(grid, settings=grid.settings | {name: parameter.former})
            notes.append(f"{study.out} keeps {name}={shown(parameter.former)}, with which it was written")
    return replace(study, grid=grid, notes=tuple(notes))


def fit(stored: Grid | None, request: Grid, out: str) -> Fit:
    if stored is None:
        check_predicts(request)
        return Fit(request, request, {})
    known = (CASE, POINT, *request.experiment.by_name, REPLICATE, DRAW)
    if gone := [dim for dim in stored.axes if dim not in known]:
        raise InputError(f"{out} has the axis {gone[0]}, which this experiment lacks; choose another out")
    if differences := _differences(stored, request):
        raise InputError(
            f"{out} holds a different study: {'; '.join(differences)}; choose another out, or list both values "
            "of a parameter to make it an axis"
        )
    dims = list(dict.fromkeys(dim for dim in known if dim in stored.axes or dim in request.axes))
    if [dim for dim in dims if dim in stored.axes] != list(stored.axes):  # A function's arguments were reordered.
        dims = sorted(
            [*stored.axes, *(d for d in dims if d not in stored.axes)], key=lambda d: (d == DRAW, d == REPLICATE)
        )
    whole: dict[str, Sequence[Value]] = {}
    asked: dict[str, Sequence[Value]] = {}
    places: dict[str, Value] = {}
    for dim in dims:
        if dim in (REPLICATE, DRAW) or (dim == POINT and request.points):
            asked[dim] = request.axes.get(dim, range(1))
            whole[dim] = range(max(len(asked[dim]), len(stored.axes.get(dim, ()))))
            places[dim] = 0
            continue
        if dim in request.axes:
            wanted = set(request.axes[dim])
        else:
            wanted = {request.given(dim, {}) if request.uses(dim) else stored.axes[dim][0]}
        if dim == CASE:
            whole[dim] = tuple(dict.fromkeys([*stored.axes[dim], *request.axes[dim]]))
        elif dim in stored.axes:
            whole[dim] = (*stored.axes[dim], *ordered(dim, wanted - set(stored.axes[dim])))
            ordered(dim, whole[dim])
        else:
            places[dim] = stored.given(dim, {}) if stored.uses(dim) else request.axes[dim][0]
            whole[dim] = ordered(dim, wanted | {places[dim]})
        asked[dim] = tuple(label for label in whole[dim] if label in wanted)
    settings = {
        name: value if request.uses(name) else stored.settings[name]
        for name, value in request.settings.items()
        if name not in whole
    }
    request = with_measures(request, tuple(dict.fromkeys([*stored.measures, *request.measures])))
    covariates = joined(stored.covariates, request.covariates)
    request = replace(request, predicts=request.predicts or stored.predicts)
    check_predicts(request)
    request = replace(request, settings=settings, inputs=_kept_inputs(stored, request), covariates=covariates)
    request = replace(request, is_collection=stored.is_collection or request.is_collection)
    wider: dict[str, Any] = {
        "cases": stored.cases | request.cases,
        "where": tuple(dict.fromkeys([*stored.where, *request.where])) if stored.where and request.where else (),
        "points": max(stored.points, request.points, key=lambda points: sum(map(len, points.values()))),
    }
    return Fit(replace(request, axes=whole, **wider), replace(request, axes=asked), places)
