"""How a study is written into a store's attributes, and read back. Reading never imports what a store names."""

import json
import platform
import re
import shlex
from collections.abc import Callable, Iterator, Mapping
from importlib import metadata
from itertools import pairwise
from typing import Any

from foodweb_store.layout import Layout
from foodweb_store.reader import Reader
from sweeps.engine.experiment import CASE, DRAW, REPLICATE, Experiment, Loaded
from sweeps.engine.grid import Grid
from sweeps.engine.values import shown

_PACKAGES = ("foodweb-sweeps", "numpy", "scipy", "numba", "zarr", "xarray", "dask")


def settings_of(grid: Grid) -> dict[str, Any]:
    """The configuration that gives this grid."""
    parameters = {
        name: list(grid.axes[name]) if name in grid.axes else grid.settings[name]
        for name in grid.experiment.by_name
        if name in grid.axes or name in grid.settings
    }
    counts = {"replicates": len(grid.axes[REPLICATE]), "draws": len(grid.axes.get(DRAW, [0]))}
    rest = {"seed": grid.seed, "measures": list(grid.measures)} | ({"cases": grid.cases} if grid.cases else {})
    return {"experiment": grid.experiment.name} | parameters | counts | rest


def _typed(value: Any) -> str:
    """In Hydra's grammar."""
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{_typed(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        steps = {b - a for a, b in pairwise(value)} if all(type(v) is int for v in value) else set()
        if len(value) > 5 and len(steps) == 1:
            return f"range({value[0]},{value[-1] + min(steps)},{min(steps)})"
        return "[" + ",".join(map(_typed, value)) + "]"
    if isinstance(value, str) and not re.fullmatch(
        r"(?!(null|true|false|inf|nan)$)[A-Za-z_./][\w./-]*", value, re.ASCII
    ):
        return '"' + value.replace("${", r"\${").replace('"', r"\"") + '"'
    return shown(value)


def command(grid: Grid, out: str) -> str:
    """The shell command that computes the whole grid."""
    experiment = grid.experiment
    defaults = {name: parameter.default for name, parameter in experiment.by_name.items()}
    defaults |= {"experiment": "community", "draws": 1, "seed": 0}
    defaults["measures"] = [name for name, output in experiment.outputs.items() if output.default]  # type: ignore[assignment]
    changed = {key: value for key, value in settings_of(grid).items() if value != defaults.get(key, ...)}
    changed |= {"experiment": experiment.typed_as} if experiment.typed_as else {}
    return shlex.join(["foodweb", "run", *(f"{key}={_typed(v)}" for key, v in (changed | {"out": out}).items())])


def attributes(grid: Grid, out: str, old: Mapping[str, Any], described: Mapping[str, Any]) -> dict[str, Any]:
    """Each is a string, as NetCDF requires. `described` has the description, the figure and the notes."""
    versions = {name: metadata.version(name) for name in _PACKAGES} | {"python": platform.python_version()}
    earlier = json.loads(old.get("earlier_versions", "[]"))
    if old and (last := json.loads(old["versions"])) != versions and last not in earlier:
        earlier.append(last)
    inputs = {
        key: {"source": x.source, "sha256": x.sha256, "digest": x.digest, "notes": x.notes}
        for key, x in grid.inputs.items()
    }
    return {
        "experiment": grid.experiment.name,
        "description": described["description"] or old.get("description", ""),
        "command": command(grid, out),
        "settings": json.dumps(settings_of(grid)),
        "inputs": json.dumps(inputs),
        "notes": json.dumps(list(dict.fromkeys([*json.loads(old.get("notes", "[]")), *described["notes"]]))),
        "figure": json.dumps(described["figure"]) if described["figure"] else old.get("figure", "[]"),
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
            arrays = self._find_store().blob(record["digest"])
            self._read[key] = Loaded(arrays, record["source"], record["sha256"], tuple(record["notes"]))
        return self._read[key]

    def __contains__(self, key: object) -> bool:
        return key in self.records

    def __iter__(self) -> Iterator[str]:
        return iter(self.records)

    def __len__(self) -> int:
        return len(self.records)


def stored_grid(found: Mapping[str, Any], experiment: Experiment, find_store: Callable[[], Reader]) -> Grid:
    """A parameter that the store does not mention came later, and had its default."""
    axes, settings = Layout.from_json(found["layout"]).axes, json.loads(found["settings"])
    return Grid(
        experiment,
        {name: settings.get(name, p.default) for name, p in experiment.by_name.items() if name not in axes},
        axes,
        settings.get("cases", {}) if CASE in axes else {},
        settings["seed"],
        tuple(settings["measures"]),
        StoredInputs(json.loads(found["inputs"]), find_store),
    )
