"""The layout of a study's store: at its creation, when it is widened, and when results outgrow it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil, prod

import numpy as np

from foodweb.formulas import Formula
from foodweb_store.commit import Companions
from foodweb_store.errors import StoreError
from foodweb_store.layout import BLOCK_BYTES, Label, Layout, Variable, choose_block, coordinate, sample_bytes
from sweeps.engine.covariates import SELECT, values_along
from sweeps.engine.experiment import CASE, REPLICATE
from sweeps.engine.grid import Grid
from sweeps.engine.indexing import Index
from sweeps.engine.points import Interval
from sweeps.engine.values import cleaned

_MOST_SCATTER, MOST_IN_COORDINATE = 16, 2**20


def merged(old: Sequence[Label], new: Sequence[Label]) -> Sequence[Label]:
    return max(old, new, key=len) if isinstance(new, range) else tuple(dict.fromkeys([*old, *new]))


def _blocked(layout: Layout, grid: Grid, old: Layout | None) -> Layout:
    """The old chunks stay as they are, unless the dimensions change, or they would be vast, too many, or scatter
    every write."""
    each = sample_bytes(layout.variables, layout.inner)
    block = choose_block(grid.nesting, each, REPLICATE)
    if old is not None and old.axes.keys() == grid.axes.keys():
        # The axes inside the slowest one that an old block spans are swept again and again while it fills.
        spanned = [dim for dim in grid.nesting if old.block[dim] > 1]
        inside = list(grid.nesting)[list(grid.nesting).index(spanned[0]) + 1 :] if spanned else []
        scatter = prod(ceil(grid.nesting[dim] / old.block[dim]) for dim in inside)
        kept, fresh = (prod(ceil(size / x[dim]) for dim, size in grid.nesting.items()) for x in (old.block, block))
        is_litter = kept > max(_MOST_SCATTER, 4 * fresh)
        if scatter <= _MOST_SCATTER and each * prod(old.block.values()) <= 8 * BLOCK_BYTES and not is_litter:
            block = old.block
    variables = dict(layout.variables)
    for name, variable in variables.items():
        shape = layout.inner_shape(name)
        had = old.chunk_shape(name)[len(old.axes) :] if old and name in old.variables else ()
        # An array that has outgrown its chunks may do so again, so it gets room to spare.
        room = (
            [max(n, 2 * had[k]) if n > had[k] else had[k] for k, n in enumerate(shape)]
            if len(had) == len(shape)
            else shape
        )
        variables[name] = replace(variable, room=tuple(room))
    return replace(layout, block=block, variables=variables)


def _holding(layout: Layout, values: Mapping[str, np.ndarray]) -> Layout:
    """With variables of a type and a shape for these values, which have a row for each sample."""
    variables, inner = dict(layout.variables), dict(layout.inner)
    for name, array in values.items():
        if name in inner or name in layout.axes:
            raise StoreError(f"the result {name} has the name of a dimension of the study; rename it")
        variable = variables.get(name, Variable(name, since=layout.generation))
        dims = list(variable.dims)
        for n, length in enumerate(array.shape[1:]):
            if n == len(dims):
                dims.append(f"{name}_{n}")
                while dims[n] in (*variables, *values, *inner, *layout.axes):
                    dims[n] += "_"
            if max(length, 1) > len(inner.get(dims[n], ())):
                inner[dims[n]] = range(max(length, 1))
        dtype = "complex128" if array.dtype.kind == "c" else variable.dtype
        variables[name] = replace(variable, dtype=dtype, dims=tuple(dims))
    return replace(layout, variables=variables, inner=inner)


def grown(layout: Layout, grid: Grid, values: Mapping[str, np.ndarray]) -> Layout | None:
    """The layout that these results need, or None if they fit."""
    needed = _holding(layout, values)
    return None if needed == layout else _blocked(needed, grid, layout)


def layout_for(grid: Grid, old: Layout | None, examples: Mapping[str, np.ndarray]) -> Layout:
    """Measures that a store lacks make a new generation, which its samples then catch up with."""
    since = old.generation + 1 if old else 0
    variables = {name: Variable(x.long_name, x.dtype, x.dims, since) for name, x in grid.worded_outputs.items()}
    for name, kept in (old.variables if old else {}).items():
        is_reworded = name in variables and grid.outputs[name].reworded
        variables[name] = replace(kept, long_name=variables[name].long_name) if is_reworded else kept
    inner = dict(old.inner) if old else {}
    inner |= {dim: merged(inner.get(dim, ()), labels) for dim, labels in grid.inner.items()}
    described = {name: p.help for name, p in grid.experiment.by_name.items() if name in (*grid.axes, *grid.derived)}
    long_names = {name: words for name, words in described.items() if words}
    layout = Layout(grid.axes, variables, inner, {}, long_names)
    return _blocked(_holding(layout, {name: x for name, x in examples.items() if name in variables}), grid, old)


def derived_values(grid: Grid, name: str, index: Index) -> np.ndarray:
    """A parameter that a formula, an interval or the cases set, at positions that broadcast."""
    sources, parameter = grid.sources(name), grid.experiment.by_name[name]
    if not any(isinstance(given, Formula | Interval) for given in sources):
        return np.asarray(coordinate(sources)[index[CASE]])  # type: ignore[arg-type]
    found = np.asarray(grid.evaluated(Formula.of(f"${{{name}}}"), index))
    found = np.broadcast_to(found, np.broadcast_shapes(*(np.shape(at) for at in index.values())))
    if found.dtype.kind in "OU":
        return found.astype(object)
    if parameter.kind is bool:
        return found.astype(bool)
    found = cleaned(found.astype(float))
    return (
        found.astype(np.int64)
        if parameter.kind is int and (found == np.rint(found)).all() and np.isfinite(found).all()
        else found
    )


def derived_dims(grid: Grid, name: str) -> tuple[str, ...]:
    return tuple(dim for dim in grid.axes if dim in grid.varies(name))


def companions(grid: Grid) -> Companions:
    """The covariates, and the derived coordinates that are small enough to keep in the store."""
    known = values_along(grid.covariates, grid.axes.get(SELECT, ()))
    found: dict[str, tuple[tuple[str, ...], np.ndarray]] = {
        name: ((SELECT,), values)
        for name, values in known.items()
        if name not in (*grid.experiment.by_name, *grid.measures)
    }
    for name in grid.coordinates:
        dims = derived_dims(grid, name)
        if prod(len(grid.axes[dim]) for dim in dims) <= MOST_IN_COORDINATE:
            index = dict(zip(dims, np.ix_(*(range(len(grid.axes[dim])) for dim in dims)), strict=True))
            found[name] = dims, derived_values(grid, name, index)
    return found
