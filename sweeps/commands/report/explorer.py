"""The numbers behind the report's explorer: a summary of each cell, and never a sample."""

import base64
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from sweeps.analysis import statistics, wording
from sweeps.analysis.dataset import axes_of, scalar_variables, theories_in
from sweeps.analysis.finding import Finding
from sweeps.analysis.sensitivity import intervals_of
from sweeps.analysis.thinning import thinned, usual_positions

_MOST_VALUES = 440_000
"""In single precision and Base64, these take 2.4 MB."""
_PARTS = {"mean": statistics.MEAN, "low": statistics.LOW, "high": statistics.HIGH, "count": statistics.COUNT}


def _packed(values: np.ndarray, precise: bool) -> dict[str, Any]:
    content = np.ascontiguousarray(values, "<f8" if precise else "<f4").tobytes()
    return {"bits": 64 if precise else 32, "base64": base64.b64encode(content).decode()}


def _option(name: str, words: str) -> str:
    """An entry of a menu. The name comes first, since a narrow menu cuts off the end."""
    return f"{name}: {words}" if words and words != name else name


def _coordinate(labels: xr.DataArray, precise: bool) -> dict[str, Any]:
    is_numeric = labels.dtype.kind in "iuf" and (labels.name not in labels.dims or bool(labels.notnull().all()))
    found = {
        "name": labels.name,
        "title": wording.titled(labels),
        "symbol": wording.symbol(labels.name),
        "option": _option(wording.symbol(labels.name), wording.words(labels)),
        "dims": labels.dims,
    }
    if is_numeric:
        return found | {"numbers": _packed(labels.values, precise or labels.ndim == 1)}
    return found | {"names": [wording.label(label) for label in labels.values.ravel()]}


def data(dataset: xr.Dataset, found: Finding) -> dict[str, Any] | None:
    real = [str(name) for name, x in dataset.data_vars.items() if name != "status" and x.dtype.kind != "c"]
    scalars = scalar_variables(dataset)
    derived = [name for name, x in dataset.coords.items() if x.ndim and name not in x.dims]
    each = len(_PARTS) * max(len(scalars), 1) + len(derived) + 6
    small, shorter = thinned(dataset, max(_MOST_VALUES // each, 1))
    names, room, absent = list[str](), _MOST_VALUES, list[str]()
    for name in sorted(real, key=lambda name: (name not in scalars, small[name].size)):
        size = len(_PARTS) * prod(small.sizes[dim] for dim in axes_of(small[name]))
        names, room, absent = ([*names, name], room - size, absent) if size <= room else (names, room, [*absent, name])
    if not names:
        return None
    precise, measures = room > 0.6 * _MOST_VALUES, []
    for name, summary in statistics.summaries(small, sorted(names, key=real.index)).items():
        title = "probability of stability" if name == "stable" else str(dataset[name].attrs.get("long_name", name))
        parts = {part: _packed(summary[key].values, precise) for part, key in _PARTS.items()}
        measures.append(
            {"name": name, "title": title, "option": _option(name, title), "dims": summary[statistics.MEAN].dims}
            | parts
        )
    dims = dict.fromkeys(dim for measure in measures for dim in measure["dims"])
    recipe = found.recipe or {}
    wanted = "stable" if recipe.get("kind") in ("profile", "map") else recipe.get("y") or recipe.get("of")
    x = recipe.get("x") or recipe.get("along") or next(iter(intervals_of(dataset)), None)
    up = recipe.get("y") if recipe.get("kind") == "map" else "" if recipe.get("kind") == "contrast" else None
    held = usual_positions(small, [dim for dim in axes_of(small["status"]) if dim not in (x, up)])
    labels = {dim: small[dim].values.tolist() for dim in found.held}
    held |= {dim: labels[dim].index(label) for dim, label in found.held.items() if label in labels[dim]}
    notes = [f"To keep this file small, it has only some values of {wording.listed(shorter)}."] * bool(shorter)
    notes += [f"There is no room here for {wording.listed(absent)}."] * bool(absent)
    return {
        "sizes": [[dim, small.sizes[dim]] for dim in dims],
        "coordinates": [_coordinate(small[name], precise) for name in (*dims, *derived)],
        "held": list(held.items()),
        "measures": measures,
        "theories": {of: [name for name in theories_in(dataset, of) if name in names] for of in names},
        "signed": ["abscissa", "unregulated", *theories_in(dataset)],
        "start": {
            "measure": wanted if wanted in names else measures[0]["name"],
            "x": x,
            "colour": up,
            "theory": found.theory,
        },
        "notes": " ".join([*notes, *["`foodweb export --summary` has every cell."] * bool(notes)]).replace("`", ""),
        "oneMatrix": statistics.has_one_matrix(dataset),
    }
