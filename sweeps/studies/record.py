"""How a study is written into a store's attributes, and read back. Reading never imports what a store names."""

import json
import platform
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from hashlib import sha256
from importlib import metadata
from typing import Any

import numpy as np

from foodweb.formulas import Formula
from foodweb_store.layout import Layout
from foodweb_store.reader import Reader
from sweeps.engine import nested, texts
from sweeps.engine.covariates import SELECT
from sweeps.engine.experiment import CASE, DRAW, POINT, REPLICATE, Experiment, Loaded, Parameter
from sweeps.engine.functions import Function
from sweeps.engine.grid import Grid, Setting
from sweeps.engine.points import Interval, rows_for_each, spread_points
from sweeps.engine.precision import Precision
from sweeps.experiments import BUILT_IN, built_in
from sweeps.experiments.own.experiment import own_experiment
from sweeps.running.worker import versions as deciding_versions
from sweeps.studies import command
from sweeps.studies.functions import extended, with_free
from sweeps.studies.trial import with_measures

_PACKAGES = ("foodweb-sweeps", "numpy", "scipy", "numba", "zarr", "xarray", "dask")
_KINDS = {kind.__name__: kind for kind in (int, float, str, bool, object)}
Attributes = Mapping[str, Any]


@dataclass(frozen=True)
class Described:
    """What a store records beside its grid."""

    description: str = ""
    figure: Any = None
    notes: tuple[str, ...] = ()
    precision: Precision | None = None
    keeps_all: bool = False
    code_versions: Mapping[str, str] | None = None
    files: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By the title of a user's function, the digests of the files that it reads."""


def _written(given: Setting) -> Any:
    return str(given) if isinstance(given, Formula | Interval) else given


def settings_of(grid: Grid, precision: Precision | None = None) -> dict[str, Any]:
    """The configuration that gives this grid."""
    found: dict[str, Any] = {"experiment": grid.experiment.name}
    for name in grid.experiment.by_name:
        if name in grid.axes or name in grid.settings:
            found[name] = list(grid.axes[name]) if name in grid.axes else _written(grid.settings[name])
    labels = {function.name: function.label for function in grid.experiment.functions if function.role == "measures"}
    found |= {"replicates": len(grid.axes[REPLICATE]), "draws": len(grid.axes.get(DRAW, [0])), "seed": grid.seed}
    found["measures"] = [labels.get(name, name) for name in grid.measures]
    if grid.cases:
        found["cases"] = {str(x): {k: _written(v) for k, v in grid.cases[str(x)].items()} for x in grid.axes[CASE]}
    if grid.where:
        found["where"] = str(Formula.of(" or ".join(f"({x})" for x in grid.where)) if grid.where[1:] else grid.where[0])
    if grid.predicts:
        found["predicts"] = dict(grid.predicts)
    if grid.points:
        found["points"] = len(grid.axes[POINT]) // rows_for_each(grid.design, len(grid.points))
        found |= {"design": grid.design} if grid.design != "sobol" else {}
    if precision:
        found |= {"precision": precision.within} | ({"precision_of": precision.of} if precision.of != "stable" else {})
    return found


def _function_record(function: Function) -> dict[str, Any]:
    arguments = [[p.name, p.kind.__name__, p.default, p.required] for p in function.arguments]
    kept = ("label", "title", "role", "receives", "identity", "summary", "shared")
    return {key: getattr(function, key) for key in kept} | {
        "arguments": arguments,
        "key_defaults": dict(function.key_defaults),
    }


def functions_of(found: Attributes) -> list[Function]:
    """The user's functions that a store knows of, without their code."""
    functions = []
    for record in json.loads(found.get("code", "{}")).get("functions", []):
        arguments = tuple(
            Parameter(name, _KINDS[kind], default, "", required=required)
            for name, kind, default, required in record["arguments"]
        )
        tuples = {"receives": tuple(record["receives"]), "shared": tuple(record["shared"]), "arguments": arguments}
        functions.append(Function(**record | tuples))
    return functions


def code_versions_of(found: Attributes) -> dict[str, str]:
    return dict(json.loads(found.get("code", "{}")).get("versions", {}))


def files_of(found: Attributes) -> dict[str, dict[str, str]]:
    return dict(json.loads(found.get("code", "{}")).get("files", {}))


def files_now(found: Attributes, experiment: Experiment) -> dict[str, dict[str, str]]:
    """The recorded files of each function, with their present digests if the function is at hand."""
    folders = {function.title: function.folder for function in experiment.functions}
    return {
        title: {name: digest for name in files if (digest := folder.digest(name))}
        if (folder := folders.get(title))
        else files
        for title, files in files_of(found).items()
    }


def design_of(found: Attributes) -> dict[str, Any]:
    """Format 1 had plain grids only."""
    plain: dict[str, Any] = {
        "formulas": {},
        "free": [],
        "where": [],
        "design": "sobol",
        "points": None,
        "precision": None,
    }
    return plain | {"keeps_all": False} | dict(json.loads(found.get("design", "{}")))


def precision_of(found: Attributes) -> Precision | None:
    return Precision(**given) if (given := design_of(found)["precision"]) else None


def _blob_names(inputs: Mapping[str, Loaded]) -> dict[str, str]:
    """A copy is kept under the digest of its numbers. Webs that differ only in their species need more than that."""
    labels = {
        key: sha256(repr([x.tolist() for x in loaded.arrays.values() if x.dtype.kind == "U"]).encode()).hexdigest()[:8]
        for key, loaded in inputs.items()
    }
    kinds = Counter(digest for digest, _ in {(inputs[key].digest, label) for key, label in labels.items()})
    return {key: f"{x.digest}-{labels[key]}" if kinds[x.digest] > 1 else x.digest for key, x in inputs.items()}


def blobs(grid: Grid) -> dict[str, Mapping[str, np.ndarray]]:
    found: dict[str, Mapping[str, np.ndarray]] = {
        name: grid.inputs[key].arrays for key, name in _blob_names(grid.inputs).items()
    }
    if grid.points:
        found[Loaded(dict(grid.points)).digest] = grid.points
    return found


def _input_record(loaded: Loaded, blob: str) -> dict[str, Any]:
    found = {"source": loaded.source, "sha256": loaded.sha256, "digest": loaded.digest, "notes": loaded.notes}
    further = {"member": loaded.member, "failure": loaded.failure, "blob": "" if blob == loaded.digest else blob}
    return found | {name: text for name, text in further.items() if text}


@cache
def _versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in _PACKAGES} | {"python": platform.python_version()}


def attributes(grid: Grid, out: str, old: Attributes, described: Described) -> dict[str, Any]:
    """Each is a string, as NetCDF requires."""
    versions = _versions()
    earlier = json.loads(old.get("earlier_versions", "[]"))
    if old and (last := json.loads(old["versions"])) != versions and last not in earlier:
        earlier.append(last)
    inputs = {key: _input_record(grid.inputs[key], blob) for key, blob in _blob_names(grid.inputs).items()}
    formulas = {n: [str(x) for x in grid.sources(n) if isinstance(x, Formula | Interval)] for n in grid.derived}
    design = {
        "formulas": formulas,
        "free": grid.experiment.free,
        "where": list(map(str, grid.where)),
        "design": grid.design,
        "points": Loaded(dict(grid.points)).digest if grid.points else None,
        "precision": described.precision and asdict(described.precision),
        "keeps_all": described.keeps_all,
        "predicts": dict(grid.predicts),
        "predictions": grid.predictions,
    }
    code = {
        "versions": deciding_versions() if described.code_versions is None else described.code_versions,
        "files": described.files,
        "functions": list(map(_function_record, grid.experiment.functions)),
    }
    settings = settings_of(grid, described.precision)
    words = command.arguments(grid, settings, described.keeps_all, out)
    return {
        "experiment": grid.experiment.name,
        "description": described.description or old.get("description", ""),
        "command": command.joined(words),
        "arguments": json.dumps(words),
        "settings": json.dumps(settings),
        "design": json.dumps(design),
        "code": json.dumps(code),
        "inputs": json.dumps(inputs),
        **({"covariates": json.dumps(grid.covariates)} if grid.covariates else {}),
        **({"collection": SELECT} if grid.is_collection else {}),
        "notes": json.dumps(list(dict.fromkeys([*json.loads(old.get("notes", "[]")), *described.notes]))),
        "figure": json.dumps(described.figure) if described.figure else old.get("figure", "[]"),
        "versions": json.dumps(versions),
        "earlier_versions": json.dumps(earlier),
    }


class StoredInputs(Mapping[str, Loaded]):
    """The store's copies of the input files, each read when first wanted."""

    def __init__(self, records: dict[str, Any], find_store: Callable[[], Reader]) -> None:
        self.records, self._find_store = records, find_store
        self._read: dict[str, Loaded] = {}

    def __getitem__(self, key: str) -> Loaded:
        if key not in self._read:
            record = self.records[key]
            arrays = self._find_store().blob(record.get("blob", record["digest"]))
            further = record.get("member", ""), record.get("failure", "")
            self._read[key] = Loaded(arrays, record["source"], record["sha256"], tuple(record["notes"]), *further)
        return self._read[key]

    def __contains__(self, key: object) -> bool:
        return key in self.records

    def __iter__(self) -> Iterator[str]:
        return iter(self.records)

    def __len__(self) -> int:
        return len(self.records)


def recorded_experiment(found: Attributes) -> Experiment:
    """The experiment as far as a store describes it. None of a user's functions can be called."""
    name, functions = found["experiment"], functions_of(found)
    if name in BUILT_IN:
        return extended(built_in(name), functions)
    if not functions:  # Format 1 has only the settings to go by.
        settings = json.loads(found["settings"])
        given = [key for part in (settings, *settings.get("cases", {}).values()) for key in part]
        names = dict.fromkeys(
            k for k in given if k not in ("experiment", "replicates", "draws", "seed", "measures", "cases")
        )
        functions = [Function(name, name, "experiment", tuple(Parameter(n, object, None, "") for n in names), (), {})]
    return own_experiment(functions[0])


def _points(
    design: Mapping[str, Any], settings: Mapping[str, Setting], count: int, seed: int, find: Callable[[], Reader]
) -> Any:
    try:
        return find().blob(design["points"])
    except Exception:  # The sequence gives them again, unless SciPy has changed it.
        intervals = {name: given for name, given in settings.items() if isinstance(given, Interval)}
        points = spread_points(
            intervals, count // rows_for_each(design["design"], len(intervals)), design["design"], seed
        )
        if Loaded(points).digest != design["points"]:
            raise
        return points


def stored_grid(found: Attributes, find_store: Callable[[], Reader], experiment: Experiment | None = None) -> Grid:
    """A parameter that the store does not mention came later, and had its default, or else its `former` value."""
    layout, written, design = Layout.from_json(found["layout"]), json.loads(found["settings"]), design_of(found)
    experiment = with_free(experiment or recorded_experiment(found), design["free"])

    def read(name: str, value: Any) -> Setting:
        if not isinstance(value, str) or value not in design["formulas"].get(name, ()):
            return value  # type: ignore[no-any-return]
        if name in experiment.by_name and experiment.by_name[name].fields:
            return nested.table(experiment.by_name[name], value)
        is_interval = texts.is_interval(value) and name in experiment.by_name
        return Interval.of(experiment.by_name[name], value) if is_interval else Formula.of(value)

    axes = layout.axes
    cases = {label: {k: read(k, v) for k, v in case.items()} for label, case in written.get("cases", {}).items()}
    unwritten = {name: p.default if p.former is None else p.former for name, p in experiment.by_name.items()}
    settings = {name: read(name, written.get(name, value)) for name, value in unwritten.items() if name not in axes}
    grid = Grid(
        replace(experiment, inner={**experiment.inner, **layout.inner}),
        settings,
        axes,
        cases if CASE in axes else {},
        written["seed"],
        (),
        StoredInputs(json.loads(found["inputs"]), find_store),
        tuple(map(Formula.of, design["where"])),
        design["design"],
        _points(design, settings, len(axes[POINT]), written["seed"], find_store) if design["points"] else {},
        json.loads(found.get("covariates", "{}")),
        "collection" in found,
    )
    return with_measures(replace(grid, predicts=design.get("predicts", {})), tuple(layout.variables))
