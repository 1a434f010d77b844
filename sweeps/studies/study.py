"""From a composed configuration to a study. Whatever is wrong with it is found here, before any work."""

import itertools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from foodweb.errors import InputError, did_you_mean
from foodweb_store.layout import Variable, sample_bytes
from sweeps.engine import values
from sweeps.engine.experiment import CASE, DRAW, REPLICATE, Experiment, Loaded, Parameter, Value, apply, arguments
from sweeps.engine.grid import Grid
from sweeps.engine.values import shown
from sweeps.experiments import BUILT_IN, built_in
from sweeps.experiments.own import own_experiment, with_outputs
from sweeps.running.clusters import check_cluster
from sweeps.studies.recipes import check_recipes

ENGINE_KEYS = (
    "experiment", "replicates", "draws", "seed", "measures", "out", "cluster", "retry_failed", "limits", "cases",
    "description", "figure", "study",
)  # fmt: skip
_LIMITS = ("samples", "memory_gb", "disk_gb")
_MOST_CHECKS = 100_000


@dataclass(frozen=True)
class Study:
    grid: Grid
    out: str
    cluster: dict[str, Any]
    retry_failed: bool
    limits: dict[str, float]
    description: str
    figure: list[dict[str, Any]]
    notes: tuple[str, ...] = ()


def find_experiment(name: Any) -> Experiment:
    if isinstance(name, str) and name in BUILT_IN:
        return built_in(name)
    if callable(name) or (isinstance(name, str) and ("." in name or ":" in name)):
        return own_experiment(name, reserved=(*ENGINE_KEYS, CASE, REPLICATE, DRAW, "status", "records", "hydra"))
    hint = did_you_mean(str(name), BUILT_IN)
    raise InputError(f"experiment={shown(name)} is not known (your own is named module.function); {hint}")


def _single(config: Mapping[str, Any], name: str, kind: type, default: Value, **limits: Any) -> Any:
    raw = config.get(name)
    if values.is_axis(raw):
        raise InputError(f"{name} cannot be an axis; give it one value")
    return default if raw is None else values.setting(Parameter(name, kind, default, "", **limits), raw)


def _parameters(experiment: Experiment, given: Mapping[str, Any], known: Sequence[str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, raw in given.items():
        name = values.plain_key(str(key))
        if name not in experiment.by_name:
            hint = did_you_mean(name, [*experiment.by_name, *known])
            raise InputError(f"{key} is not a parameter of experiment={experiment.name}; {hint}")
        if name in found:
            raise InputError(f"{name} is given twice, once as a symbol; keep one")
        found[name] = raw
    return found


def _cases(experiment: Experiment, raw: Any) -> dict[str, dict[str, Value]]:
    if raw is None:
        return {}
    if not isinstance(raw, Mapping) or not all(isinstance(case, Mapping | None) for case in raw.values()):
        raise InputError("cases maps names to settings; write cases: {name: {parameter: value}}")
    return {
        str(label): {
            name: values.setting(experiment.by_name[name], value)
            for name, value in _parameters(experiment, case, ()).items()
        }
        for label, case in raw.items()
        if case is not None
    }


def _measures(experiment: Experiment, raw: Any) -> tuple[str, ...]:
    bundles = experiment.bundles | {"default": tuple(n for n, o in experiment.outputs.items() if o.default)}
    names = ["default"] if raw is None else [str(name) for name in raw] if values.is_axis(raw) else [str(raw)]
    if not names:
        raise InputError("measures is empty; name at least one, or leave it out")
    if not experiment.outputs:  # A user's function, whose outputs are not yet known.
        return () if "default" in names else tuple(dict.fromkeys(names))
    for name in names:
        if name not in experiment.outputs and name not in bundles:
            raise InputError(f"no measure is called {name}; {did_you_mean(name, [*experiment.outputs, *bundles])}")
    wanted = {part for name in names for part in bundles.get(name, (name,))}
    return tuple(name for name in experiment.outputs if name in wanted)


def _grid(config: Mapping[str, Any]) -> Grid:
    experiment = find_experiment(config["experiment"])
    given = _parameters(experiment, {k: v for k, v in config.items() if k not in ENGINE_KEYS}, ENGINE_KEYS)
    cases = _cases(experiment, config.get("cases"))
    settings: dict[str, Value] = {}
    axes: dict[str, Sequence[Value]] = {CASE: tuple(sorted(cases))} if cases else {}
    for name, parameter in experiment.by_name.items():
        raw, in_cases = given.get(name, parameter.default), [name in case for case in cases.values()]
        if name in given and any(in_cases) and (all(in_cases) or values.is_axis(raw)):
            raise InputError(f"{name} is set by the study's cases; change it there, as cases.NAME.{name}=VALUE")
        if parameter.required and name not in given:
            if not (cases and all(in_cases)):
                raise InputError(f"experiment={experiment.name} needs a value for {name}; give it one")
        elif values.is_axis(raw):
            axes[name] = values.axis(parameter, raw)
        else:
            settings[name] = values.setting(parameter, raw)
    axes[REPLICATE] = range(_single(config, "replicates", int, experiment.replicates, low=1, high=1e9))
    if (draws := _single(config, "draws", int, 1, low=1, high=1e9)) > 1:
        if DRAW not in experiment.nesting:
            raise InputError(f"experiment={experiment.name} has no draws; use replicates")
        axes[DRAW] = range(draws)
    seed = _single(config, "seed", int, 0, low=0)
    return Grid(experiment, settings, axes, cases, seed, _measures(experiment, config.get("measures")))


def _limits(raw: Any) -> dict[str, float]:
    if not isinstance(raw, Mapping):
        raise InputError(f"limits has the keys {', '.join(_LIMITS)}; set one as limits.samples=1e11")
    for key in raw.keys() - set(_LIMITS):
        raise InputError(f"limits.{key} is not known; {did_you_mean(key, _LIMITS)}")
    return {key: _single({f"limits.{key}": raw.get(key)}, f"limits.{key}", float, 1e18, low=0) for key in _LIMITS}


def parse(config: Mapping[str, Any]) -> Study:
    """All that can be checked without reading a file."""
    out = config["out"]
    if not isinstance(out, str | os.PathLike) or not os.fspath(out).strip():
        raise InputError(f"out={shown(out)} is not a path; give one such as out=study.zarr")
    grid, limits = _grid(config), _limits(config["limits"])
    check_size(grid, limits)
    return Study(
        grid,
        os.fspath(out),
        check_cluster(config["cluster"]),
        _single(config, "retry_failed", bool, False),
        limits,
        str(config.get("description") or ""),
        check_recipes(config.get("figure")),
    )


def check_size(grid: Grid, limits: Mapping[str, float]) -> None:
    if grid.samples > min(limits["samples"], 1e18):
        raise InputError(
            f"the study has {grid.samples:.3g} samples, above the limit of {limits['samples']:.3g}; "
            "shorten an axis, or raise limits.samples"
        )


def disk_bytes(grid: Grid) -> int:
    """Before compression, which saves little on random numbers."""
    variables = {name: Variable("", output.dtype, output.dims) for name, output in grid.outputs.items()}
    return grid.samples * sample_bytes(variables, grid.inner)


def memory_bytes(grid: Grid) -> float:
    """The most that one sample may need, beside what Python and the libraries take."""
    rule = grid.experiment.memory
    return float(grid.table(rule)[1].max()) if rule else 0.0


def _load(grid: Grid, stored: Grid | None, notes: list[str]) -> dict[str, Loaded]:
    inputs = dict(grid.inputs)
    for name, file in grid.experiment.inputs.items():
        for found in grid.combinations(arguments(file.load)):
            if (key := grid.input_key(name, found)) in inputs:
                continue
            try:
                loaded = apply(file.load, found)
            except InputError as error:
                if stored is None or key not in stored.inputs or "no such file" not in str(error):
                    raise
                loaded = stored.inputs[key]
                notes.append(f"{loaded.source} is gone; using the copy in the store")
            if loaded is not None:
                inputs[key] = loaded
                notes += loaded.notes
    return inputs


def _check_use(grid: Grid, notes: list[str]) -> None:
    for name, parameter in grid.experiment.by_name.items():
        if parameter.when is None or grid.use(name).any():
            continue
        if name in grid.axes:
            raise InputError(
                f"no cell uses the axis {name}, which applies {parameter.when.words}; change that, or drop {name}"
            )
        if grid.settings.get(name) != parameter.default:
            notes.append(f"{name}={shown(grid.settings[name])} has no effect: it applies {parameter.when.words}")


def _check_combinations(grid: Grid, notes: list[str]) -> None:
    for check in grid.experiment.checks:
        # On a vast grid a stray combination that this misses is recorded as a failed cell instead.
        for found in itertools.islice(grid.combinations(arguments(check)), _MOST_CHECKS):
            if (note := apply(check, found)) and len(notes) < 1000:
                notes.append(note)


def check_widened(whole: Grid, out: str) -> None:
    """Two requests that each make sense may span cells that do not, and such a store could never be finished."""
    try:
        _check_combinations(replace(whole, inputs=_load(whole, None, [])), [])
    except InputError as error:
        cause = str(error).partition(";")[0]
        raise InputError(f"{out} cannot be widened so: in some of its cells, {cause}; choose another out") from None


def complete(study: Study, stored: Grid | None) -> Study:
    """Read the input files, and check the combinations of values and the limits."""
    notes: list[str] = []
    grid = replace(study.grid, inputs=_load(study.grid, stored, notes))
    if (gigabytes := memory_bytes(grid) / 1e9) > study.limits["memory_gb"]:
        raise InputError(
            f"one sample may need {gigabytes:,.1f} GB, above the limit of {study.limits['memory_gb']:g} GB a worker; "
            "use fewer species, or raise limits.memory_gb"
        )
    _check_combinations(grid, notes)
    _check_use(grid, notes)
    if not grid.experiment.outputs:
        grid = with_outputs(grid, stored)
    if (gigabytes := disk_bytes(grid) / 1e9) > study.limits["disk_gb"]:
        raise InputError(
            f"the store would take {gigabytes:,.1f} GB, above the limit of {study.limits['disk_gb']:g} GB; "
            "keep fewer measures or samples, or raise limits.disk_gb"
        )
    return replace(study, grid=grid, notes=tuple(dict.fromkeys(notes)))
