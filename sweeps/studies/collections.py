"""A study of many webs: the axis that names them, their covariates, and webs that fail alone."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from foodweb.errors import InputError
from foodweb.readers import collection
from foodweb.readers.columns import plain_name
from foodweb.readers.files import EACH
from foodweb.readers.folders import exists
from foodweb.readers.labels import key
from foodweb.readers.once import parsing_once
from sweeps.engine.covariates import SELECT, Covariates, values_along
from sweeps.engine.experiment import CASE, DRAW, POINT, REPLICATE, Loaded, Value, apply, arguments
from sweeps.engine.grid import Grid
from sweeps.engine.values import ordered
from sweeps.studies.record import StoredInputs
from sweeps.studies.trends import check_trend


def _is_gone(grid: Grid, values: Mapping[str, Any]) -> bool:
    """Whether a parameter among these names a file that is not there."""
    parameters = [grid.experiment.by_name[name] for name in values if name in grid.experiment.by_name]
    named = [values[p.name] for p in parameters if p.path and values[p.name] not in (None, *p.choices)]
    return not all(map(exists, named))


def _coordinate_name(grid: Grid, heading: str) -> str:
    experiment, name = grid.experiment, plain_name(heading) or "covariate"
    taken = (*experiment.by_name, *experiment.outputs, *experiment.inner, CASE, POINT, REPLICATE, DRAW)
    return f"site_{name}" if name in (*taken, "status", "records", "study") or name[0].isdigit() else name


def _by_label(covariates: Covariates, names: list[Value], labels: set[Value], stored: Grid | None) -> Covariates:
    """The covariates of the webs that are asked for or stored, under their labels.

    A column that is read again replaces the stored one for every web in the files, so that units never mix.
    """
    spelled = {key(str(name)): name for name in names}
    found: Covariates = {}
    for label in ordered(SELECT, labels.union(stored.axes.get(SELECT, ()) if stored else ())):
        web = label if label in names else spelled.get(key(str(label)))
        if web is None:
            continue
        for name, known in covariates.items():
            is_stored = stored is not None and str(label) in stored.covariates.get(name, {})
            if str(web) in known or is_stored:
                found.setdefault(name, {})[str(label)] = known.get(str(web))
    return {name: found[name] for name in covariates if name in found}


def _collected(grid: Grid, stored: Grid | None, notes: list[str]) -> tuple[Grid, set[Value]]:
    """The grid with an axis of the webs that are asked for, if there are several; and the webs that exist."""
    parameter = grid.experiment.by_name.get(SELECT)
    if parameter is None or parameter.members is None or SELECT in grid.derived:
        return grid, set()
    given: list[Any] = list(grid.axes.get(SELECT, [grid.settings.get(SELECT)]))
    names: list[Value] = []
    covariates: Covariates = {}
    for values in grid.combinations(arguments(parameter.members)):
        files = {name: value for name, value in values.items() if name in arguments(parameter.members)}
        describing = {name for name in files if grid.experiment.by_name[name].describes}
        if stored and _is_gone(grid, {name: files[name] for name in files.keys() - describing}):
            names += stored.axes.get(SELECT, ())
            continue
        if stored and stored.covariates and _is_gone(grid, files):
            notes.append(f"{', '.join(str(files[name]) for name in describing)} is gone; using the copy in the store")
            values |= dict.fromkeys(describing)
        if found := apply(parameter.members, values | {"asked": given}):
            names += found.names
            notes += found.notes
            for heading, known in found.covariates.items():
                covariates.setdefault(_coordinate_name(grid, heading), {}).update(known)
    is_every = given == [None] or (EACH in given and EACH not in names)
    if not names or not (is_every or SELECT in grid.axes):
        return grid, set()
    labels = {label for label in given if not (is_every and label in (None, EACH))} | set(names if is_every else ())
    if None in labels and "none" in names:  # A web may be called so.
        labels = labels - {None} | {"none"}
    new = grid.experiment.yielding
    axes = grid.axes | {SELECT: ordered(SELECT, labels)}
    order = (CASE, POINT, *grid.experiment.by_name, REPLICATE, DRAW)
    grid = replace(
        grid,
        settings={name: value for name, value in grid.settings.items() if name != SELECT},
        axes={dim: axes[dim] for dim in order if dim in axes},
        covariates=_by_label(covariates, names, labels, stored),
        is_collection=is_every or any(grid.settings.get(name) for name in ("by", "sites", "covariate") if name in new),
    )
    return grid, set(names)


def _as_stored(loaded: Loaded, stored: Grid | None, file_key: str) -> Loaded:
    """A store that was written without a survey's errors by species goes on without them."""
    plain = {name: array for name, array in loaded.arrays.items() if name not in ("biomass_sd", "loss_sd")}
    if len(plain) == len(loaded.arrays) or stored is None or not isinstance(stored.inputs, StoredInputs):
        return loaded
    if stored.inputs.records.get(file_key, {}).get("digest") != Loaded(plain).digest:
        return loaded
    note = f"{loaded.source}: the store was written without errors by species; choose another out to draw them"
    return replace(loaded, arrays=plain, notes=(*(x for x in loaded.notes if "each replicate draws" not in x), note))


def loaded_inputs(grid: Grid, stored: Grid | None, notes: list[str], webs: set[Value]) -> dict[str, Loaded]:
    """Every file of the study. Any of the `webs` of a collection may fail, as long as one does not."""
    inputs = dict(grid.inputs)
    for name, file in grid.experiment.inputs.items():
        told: dict[str, dict[str, list[str]]] = {}
        errors: dict[str, tuple[str, InputError]] = {}
        sound = None
        for found in grid.combinations(arguments(file.load)):
            if (file_key := grid.input_key(name, found)) in inputs:
                continue
            web = found[SELECT] if SELECT in arguments(file.load) and found[SELECT] in webs else None
            if stored and file_key in stored.inputs and _is_gone(grid, {k: found[k] for k in arguments(file.load)}):
                loaded = stored.inputs[file_key]
                notes.append(f"{loaded.source} is gone; using the copy in the store")
            else:
                try:
                    loaded = apply(file.load, found)
                except InputError as error:
                    if web is None:
                        raise
                    errors[file_key] = web, error
                    continue
            if loaded is None:
                continue
            loaded = _as_stored(loaded, stored, file_key)
            if web is None:
                notes += loaded.notes
            else:
                told.setdefault(loaded.source, {}).setdefault(web, []).extend(loaded.notes)
            inputs[file_key] = sound = replace(loaded, member=web or "")
        for source, by_web in told.items():
            notes += collection.grouped(source, by_web)
        if errors:
            if sound is None:
                raise next(iter(errors.values()))[1]
            notes.append(collection.unusable(sound.source, dict(errors.values()), len(grid.axes[SELECT])))
            for file_key, (web, cause) in errors.items():
                inputs[file_key] = replace(sound, notes=(), member=web, failure=f"{web} cannot be used: {cause}")
    return inputs


def with_inputs(grid: Grid, stored: Grid | None, notes: list[str]) -> Grid:
    """The grid with its files read, each of them once."""
    with parsing_once():
        grid, webs = _collected(grid, stored, notes)
        grid = replace(grid, inputs=loaded_inputs(grid, stored, notes, webs))
    known = (stored.covariates if stored else {}) | grid.covariates
    check_trend(grid, values_along(known, grid.axes.get(SELECT, ())))
    return grid
