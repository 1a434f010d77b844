"""Fitting a request to what a store already holds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil, prod
from typing import Any

from foodweb.errors import InputError
from foodweb_store.errors import StoreError
from foodweb_store.layout import Layout, Variable, choose_block, sample_bytes
from foodweb_store.reader import Reader
from sweeps.engine.experiment import CASE, DRAW, REPLICATE, Loaded, Value
from sweeps.engine.grid import Grid
from sweeps.engine.values import ordered, shown
from sweeps.studies.record import StoredInputs

_MOST_SCATTER = 16


@dataclass(frozen=True)
class Fit:
    whole: Grid
    """All that the store will describe."""
    request: Grid
    """What to compute, on the same dimensions, with labels in the store's order."""
    places: dict[str, Value]
    """Where the old samples lie on each new dimension."""


def _digests(grid: Grid) -> dict[str, str]:
    if isinstance(grid.inputs, StoredInputs):
        return {key: record["digest"] for key, record in grid.inputs.records.items()}
    return {key: loaded.digest for key, loaded in grid.inputs.items()}


def _is_moved_file(name: str, stored: Grid, request: Grid) -> bool:
    """Whether a changed setting only gives another path to the same content."""
    for label, file in request.experiment.inputs.items():
        if name == file.replaces[0] and not set(file.replaces) & {*stored.axes, *request.axes}:
            old, new = (
                {digest for key, digest in _digests(grid).items() if key.startswith(f'["{label}",')}
                for grid in (stored, request)
            )
            return bool(new) and new == old
    return False


def _differences(stored: Grid, request: Grid) -> list[str]:
    found = []
    if request.seed != stored.seed:
        found.append(f"seed is {stored.seed} there and {request.seed} here")
    if extra := [name for name in request.measures if name not in stored.measures]:
        found.append(f"it has no measure {', '.join(extra)} (it has measures={shown(stored.measures)})")
    if bool(stored.cases) != bool(request.cases):
        found.append("only one of the two has cases")
    found += [
        f"the case {name} differs" for name, case in request.cases.items() if stored.cases.get(name, case) != case
    ]
    old = _digests(stored)
    changed = (x.source for key, x in request.inputs.items() if old.get(key, x.digest) != x.digest)
    found += [f"the content of {source} has changed" for source in changed]
    for name, new in request.settings.items():
        before = stored.settings.get(name, new)
        matters = before != new and stored.use(name).any() and request.use(name).any()
        if matters and not _is_moved_file(name, stored, request):
            found.append(f"{name} is {shown(before)} there and {shown(new)} here")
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


def fit(stored: Grid | None, request: Grid, out: str) -> Fit:
    if stored is None:
        return Fit(request, request, {})
    known = (CASE, *request.experiment.by_name, REPLICATE, DRAW)
    if gone := [dim for dim in stored.axes if dim not in known]:
        raise InputError(f"{out} has the axis {gone[0]}, which this experiment lacks; choose another out")
    if differences := _differences(stored, request):
        raise InputError(
            f"{out} holds a different study: {'; '.join(differences)}; choose another out, or list both values "
            "of a parameter to make it an axis"
        )
    dims = [dim for dim in known if dim in stored.axes or dim in request.axes]
    if [dim for dim in dims if dim in stored.axes] != list(stored.axes):  # A function's arguments were reordered.
        dims = sorted(
            [*stored.axes, *(d for d in dims if d not in stored.axes)], key=lambda d: (d == DRAW, d == REPLICATE)
        )
    whole: dict[str, Sequence[Value]] = {}
    asked: dict[str, Sequence[Value]] = {}
    places: dict[str, Value] = {}
    for dim in dims:
        if dim in (REPLICATE, DRAW):
            asked[dim] = request.axes.get(dim, range(1))
            whole[dim] = range(max(len(asked[dim]), len(stored.axes.get(dim, ()))))
            places[dim] = 0
            continue
        if dim in request.axes:
            wanted = set(request.axes[dim])
        else:
            wanted = {request.settings[dim] if request.use(dim).any() else stored.axes[dim][0]}
        if dim in stored.axes:
            whole[dim] = (*stored.axes[dim], *ordered(dim, wanted - set(stored.axes[dim])))
            ordered(dim, whole[dim])
        else:
            places[dim] = stored.settings[dim] if stored.use(dim).any() else request.axes[dim][0]
            whole[dim] = ordered(dim, wanted | {places[dim]})
        asked[dim] = tuple(label for label in whole[dim] if label in wanted)
    settings = {
        name: value if request.use(name).any() else stored.settings[name]
        for name, value in request.settings.items()
        if name not in whole
    }
    shared: dict[str, Any] = {
        "settings": settings,
        "measures": stored.measures,
        "inputs": _kept_inputs(stored, request),
    }
    return Fit(
        replace(request, axes=whole, cases=stored.cases | request.cases, **shared),
        replace(request, axes=asked, **shared),
        places,
    )


def layout_for(grid: Grid, old: Reader | None) -> Layout:
    """The old chunks stay as they are, unless the dimensions change or they would scatter every write."""
    variables = {name: Variable(x.long_name, x.dtype, x.dims) for name, x in grid.outputs.items()}
    block = choose_block(grid.nesting, sample_bytes(variables, grid.inner), REPLICATE)
    if old is not None and old.layout.axes.keys() == grid.axes.keys():
        # The axes inside the slowest one that an old block spans are swept again and again while it fills.
        spanned = [dim for dim in grid.nesting if old.layout.block[dim] > 1]
        inside = list(grid.nesting)[list(grid.nesting).index(spanned[0]) + 1 :] if spanned else []
        if prod(ceil(grid.nesting[dim] / old.layout.block[dim]) for dim in inside) <= _MOST_SCATTER:
            block = old.layout.block
    long_names = {name: p.help for name, p in grid.experiment.by_name.items() if name in grid.axes and p.help}
    return Layout(grid.axes, variables, grid.inner, block, long_names)
