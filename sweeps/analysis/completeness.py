"""How much of a store is done, and why the rest failed."""

import os
import re
from collections import Counter
from dataclasses import dataclass, field
from math import prod

import numpy as np
import xarray as xr

from foodweb.errors import InputError
from foodweb_store import states
from foodweb_store.layout import DONE, FAILED, STATUS, UNWANTED
from foodweb_store.lock import holder
from foodweb_store.reader import Reader
from sweeps.analysis.dataset import IsResaved, design_grid, existing_store, open_study
from sweeps.engine.experiment import POINT
from sweeps.engine.grid import Grid
from sweeps.engine.values import shown
from sweeps.studies.command import for_here
from sweeps.studies.shaping import derived_values

_NUMBER = re.compile(r"[-+]?\d[\d.]*(e[-+]?\d+)?")


@dataclass
class Cause:
    message: str
    example: str
    count: int = 0


@dataclass(frozen=True)
class Completeness:
    experiment: str
    axes: dict[str, int]
    done: int
    pending: int
    failed: int
    causes: list[Cause]
    """The commonest first. Messages that differ only in their numbers are one cause."""
    writer: str | None
    command: str
    """Empty for a dataset that another program has saved."""
    unwanted: int = 0
    damaged: int = 0
    """Blocks whose chunks are missing or fail their checksums. Their samples count as pending."""
    lacking: dict[str, int] = field(default_factory=dict)
    """For each measure that was added later, the pending samples that have all the earlier ones."""


def _named(store: Reader, grid: Grid | None, index: dict[str, int]) -> str:
    """A sample by its labels. The number of a point says nothing, so its values follow."""
    words = []
    for dim, at in index.items():
        words.append(f"{dim}={shown(store.layout.axes[dim][at])}")
        if grid and grid.points and dim == POINT:
            values = {name: derived_values(grid, name, {POINT: np.array([at])}).item() for name in grid.points}
            words.append(f"({' '.join(f'{name}={value:g}' for name, value in values.items())})")
    return " ".join(words)


def _causes(store: Reader, grid: Grid | None) -> list[Cause]:
    axes, causes = store.layout.axes, dict[str, Cause]()
    for positions, messages in store.failures():
        for message, first, count in zip(*np.unique(messages, return_index=True, return_counts=True), strict=True):
            if (kind := _NUMBER.sub("#", message)) not in causes:
                index = {dim: int(at[first]) for dim, at in zip(axes, positions, strict=True)}
                causes[kind] = Cause(str(message), _named(store, grid, index))
            causes[kind].count += int(count)
    return sorted(causes.values(), key=lambda cause: -cause.count)


def _of_resaved(dataset: xr.Dataset, path: str) -> Completeness:
    if STATUS not in dataset:
        raise InputError(f"{path} was saved by another program, without its status; open it with xarray.open_zarr")
    status = dataset[STATUS]
    done, failed, unwanted = (
        int((status == code).sum().compute(scheduler="threads")) for code in (DONE, FAILED, UNWANTED)
    )
    axes, pending = {str(dim): size for dim, size in status.sizes.items()}, status.size - done - failed - unwanted
    return Completeness(dataset.attrs["experiment"], axes, done, pending, failed, [], None, "", unwanted)


def completeness(path: str | os.PathLike[str]) -> Completeness:
    """Every chunk's checksum is tested, so that a part of a copy is not taken for the whole."""
    try:
        store = existing_store(path)
    except IsResaved:
        return _of_resaved(open_study(path), os.fspath(path))
    layout, counts, damaged, lacking = store.layout, np.zeros(4, dtype=np.int64), 0, Counter[str]()
    for block in store.written_blocks():
        status, generations = store.generations(block)
        if (honest := store.honest_status(block, status, generations)) is None:
            damaged += 1
            continue
        counts += np.bincount(honest.ravel(), minlength=4)[:4]
        lacking += {
            n: int(states.lacks(x.since, status, generations).sum()) for n, x in layout.variables.items() if x.since
        }
    if not all(map(store.is_current, layout.arrays if damaged else [STATUS])):  # A writer has reshaped it meanwhile.
        return completeness(path)
    size, grid = prod(layout.shape), design_grid(store)
    done, failed = int(counts[DONE]), int(counts[FAILED])
    unwanted = int(counts[UNWANTED]) + (size - grid.samples if grid else 0)
    return Completeness(
        store.attributes["experiment"],
        {dim: len(labels) for dim, labels in layout.axes.items()},
        done,
        size - done - failed - unwanted,
        failed,
        _causes(store, grid),
        holder(store.location),
        for_here(store.attributes, os.fspath(path)),
        unwanted,
        damaged,
        dict(lacking),
    )
