"""From a composed configuration to a study, with all that can be checked without reading an input file."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from foodweb.errors import InputError, did_you_mean
from foodweb.formulas import plain_key
from sweeps.engine import values
from sweeps.engine.experiment import Experiment
from sweeps.engine.functions import Function
from sweeps.engine.grid import Grid
from sweeps.engine.precision import Precision
from sweeps.engine.results import ALL
from sweeps.engine.values import shown
from sweeps.experiments import BUILT_IN, built_in
from sweeps.running.clusters import check_cluster
from sweeps.studies.design import later_keys, single
from sweeps.studies.functions import with_functions
from sweeps.studies.parts.keys import taken_from
from sweeps.studies.recipes import check_recipes
from sweeps.studies.sizes import sized_grid

_SIZES = ("samples", "memory_gb", "disk_gb")
_LIMITS = (*_SIZES, "seconds")


@dataclass(frozen=True)
class Study:
    grid: Grid
    out: str
    cluster: dict[str, Any]
    retry_failed: bool
    limits: dict[str, float]
    description: str
    figure: list[dict[str, Any]]
    precision: Precision | None
    accept_changes: bool
    keeps_all: bool
    """Whether it keeps whatever a user's function returns, beside the measures of its grid."""
    typed: tuple[str, ...]
    """The parameters that the user gave, and not their defaults."""
    notes: tuple[str, ...] = ()
    examples: dict[str, np.ndarray] = field(default_factory=dict)
    """What a user's functions returned on trial, which gives their measures a first shape."""
    sample_seconds: float | None = None
    """The most that one sample may take. With any number, even infinity, samples run in a process apart."""
    part: tuple[int, int] | None = None
    """The one part to compute, and how many there are."""
    parts: int | None = None
    """How many to submit."""
    wants_usual: bool = False
    """Whether it asks for the default measures, some of which depend on its cells."""

    @property
    def remarks(self) -> tuple[str, ...]:
        """What is in order, but may surprise someone who is watching."""
        found = (remark(self.grid) for remark in self.grid.experiment.remarks)
        return (*filter(None, found), *_names_taken(self.grid.experiment, self.typed))


def _names_taken(experiment: Experiment, typed: Sequence[str]) -> Iterator[str]:
    """Whoever writes a built-in name in a formula or among a function's arguments may mean the built-in one."""
    for parameter in built_in(experiment.name).parameters if experiment.name in BUILT_IN else ():
        name = parameter.name
        if not parameter.sure_with or name in experiment.yielding or name not in typed:
            continue
        taken = f"{name} is taken as a name of your own, and the built-in {name} stays {shown(parameter.default)}"
        if name in experiment.free:
            yield f"{taken}; for that one, give the values to a new name x, and write {name}=x"
        elif experiment.yielding.intersection(typed, (sign.partition("=")[0] for sign in parameter.sure_with)):
            yield f"{taken}; for that one, rename your function's argument"


def _names(raw: Any) -> list[str]:
    return [ALL] if raw is None else [str(name) for name in raw] if values.is_axis(raw) else [str(raw)]


def _measures(experiment: Experiment, names: list[str]) -> tuple[str, ...]:
    if not names:
        raise InputError("measures is empty; name at least one, or leave it out")
    if experiment.own:
        return tuple(dict.fromkeys(names))
    always = tuple(name for name, output in experiment.outputs.items() if output.default is True)
    bundles = experiment.bundles | {ALL: always}
    bundles |= {function.label: (function.name,) for function in experiment.functions if function.role == "measures"}
    for name in names:
        if name not in experiment.outputs and name not in bundles:
            raise InputError(f"no measure is called {name}; {did_you_mean(name, [*experiment.outputs, *bundles])}")
    wanted = {part for name in names for part in bundles.get(name, (name,))}
    return tuple(name for name in experiment.outputs if name in wanted)


def _limits(raw: Any) -> dict[str, float]:
    if not isinstance(raw, Mapping):
        raise InputError(f"limits has the keys {', '.join(_LIMITS)}; set one as limits.samples=1e11")
    for key in raw.keys() - set(_LIMITS):
        raise InputError(f"limits.{key} is not known; {did_you_mean(key, _LIMITS)}")
    return {key: single({f"limits.{key}": raw.get(key)}, f"limits.{key}", float, 1e18, low=0) for key in _SIZES}


def _precision(keys: Mapping[str, Any]) -> Precision | None:
    within = single(keys, "precision", float, None, low=0, above=True)
    if within is None and keys.get("precision_of") is not None:
        raise InputError("precision_of applies only with a precision; add one, such as precision=0.02")
    return None if within is None else Precision(within, single(keys, "precision_of", str, "stable"))


def store_path(config: Mapping[str, Any]) -> str:
    out = config["out"]
    if not isinstance(out, str | os.PathLike) or not os.fspath(out).strip():
        raise InputError(f"out={shown(out)} is not a path; give one such as out=study.zarr")
    return str(os.fspath(out))


def parse(config: Mapping[str, Any], recorded: Sequence[Function] = ()) -> Study:
    """`recorded` are the user's functions that the store knows of."""
    experiment, config = with_functions(config, recorded)
    config, part, parts = taken_from(config, experiment)
    named = _names(config.get("measures"))
    measures, keys = _measures(experiment, named), later_keys(experiment, config)
    limits = _limits(config["limits"])
    grid = sized_grid(experiment, config, tuple(name for name in measures if name != ALL), limits)
    notes: list[str] = []
    seconds = config["limits"].get("seconds")
    given = {plain_key(str(key)) for part in (config, *grid.cases.values()) for key in part}
    return Study(
        grid,
        store_path(config),
        check_cluster(config["cluster"], notes.append),
        single(config, "retry_failed", bool, False),
        limits,
        str(config.get("description") or ""),
        check_recipes(config.get("figure")),
        _precision(keys),
        single(keys, "accept_changes", bool, False),
        ALL in measures,
        tuple(name for name in grid.experiment.by_name if name in given),
        tuple(notes),
        sample_seconds=single({"limits.seconds": seconds}, "limits.seconds", float, None, low=0, above=True),
        part=part,
        parts=parts,
        wants_usual=ALL in named and not experiment.own,
    )
