"""Refusing a request that is too large, without first paying for its size.

Listing a million labels, drawing a million points or testing `where` in a billion cells takes many seconds. So a
request is first judged by a sketch. Whatever the sketch cannot show to be too large is left to the exact checks.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from math import prod, sqrt
from typing import Any

import numpy as np

from foodweb.errors import InputError
from foodweb.formulas import plain_key
from sweeps.engine import values
from sweeps.engine.experiment import CASE, DRAW, POINT, REPLICATE, Experiment, Parameter, Rule, apply, arguments
from sweeps.engine.grid import Grid, check_kept, check_tested
from sweeps.studies.design import grid_of, later_keys, points_asked
from sweeps.studies.functions import ENGINE_KEYS

Limits = Mapping[str, float]
_LABELS, _PROBES, _CELLS_TRIED = 2**13, 2**20, 64
_MOST_SAMPLES = 1e18
_DEVIATIONS = 7
"""A count of probes is lowered by this many of its deviations, so that no request is refused by chance."""


def _check_samples(samples: float, limits: Limits, roughly: str = "") -> None:
    if samples > min(limits["samples"], _MOST_SAMPLES):
        raise InputError(
            f"the study has {roughly}{samples:.3g} samples, above the limit of {limits['samples']:.3g}; "
            "shorten an axis, or raise limits.samples"
        )


def check_disk(size: float, limits: Limits, roughly: str = "") -> None:
    if size / 1e9 > limits["disk_gb"]:
        raise InputError(
            f"the store would take {roughly}{size / 1e9:,.1f} GB, above the limit of {limits['disk_gb']:g} GB; "
            "keep fewer measures or samples, or raise limits.disk_gb"
        )


def check_memory(size: float, limits: Limits) -> None:
    if size / 1e9 > limits["memory_gb"]:
        raise InputError(
            f"one sample may need {size / 1e9:,.1f} GB, above the limit of {limits['memory_gb']:g} GB a worker; "
            "use fewer species, or raise limits.memory_gb"
        )


def check_size(grid: Grid, limits: Limits) -> None:
    if grid.size > _MOST_SAMPLES:
        _check_samples(grid.size, limits)
    samples, is_exact = grid.samples_up_to(limits["samples"])
    _check_samples(samples, limits, "" if is_exact else "at least ")
    if not samples:
        raise InputError(f"where={grid.where[0]} leaves out every cell; loosen it")


@dataclass(frozen=True)
class _Sketch:
    grid: Grid
    """With a random choice of the labels of each long axis."""
    lengths: dict[str, int]
    """Of the request's own axes."""

    def probes(self) -> dict[str, np.ndarray]:
        """Independent random cells. No chosen label of a long axis is used twice."""
        rng, sizes = np.random.default_rng(0), {dim: len(labels) for dim, labels in self.grid.axes.items()}
        chosen = [dim for dim, size in sizes.items() if size < self.lengths[dim]]
        count = min([_PROBES if self.grid.where else _LABELS, *(sizes[dim] for dim in chosen)])
        return {
            dim: rng.permutation(size)[:count] if dim in chosen else rng.integers(size, size=count)
            for dim, size in sizes.items()
            if dim not in (REPLICATE, DRAW)
        }

    def results(self, rule: Rule, cells: Mapping[str, np.ndarray]) -> list[Any]:
        """At some of these cells, the last along each axis among them, as far as it needs no file or user's code."""
        grid, found = self.grid, []
        rows = [*range(min(_CELLS_TRIED, *map(len, cells.values()))), *(at.argmax() for at in cells.values())]
        for row in () if grid.experiment.functions else rows:
            with suppress(Exception):  # No input is read yet.
                index = {dim: at.item(row) for dim, at in cells.items()}
                found.append(apply(rule, grid.resolve(grid.needs(arguments(rule)), index)))
        return found

    def sample_bytes(self, cells: Mapping[str, np.ndarray]) -> int:
        def length(dim: str) -> int:
            labels = self.grid.experiment.inner[dim]
            each = self.results(labels, cells) if callable(labels) else [labels]
            return max((int(x) if isinstance(x, int | np.integer) else len(x) for x in each), default=1)

        outputs = [x for name, x in self.grid.experiment.outputs.items() if name in self.grid.measures]
        return 1 + max(8, sum(np.dtype(x.dtype).itemsize * prod(map(length, x.dims)) for x in outputs))

    def check(self, limits: Limits) -> None:
        grid, size = self.grid, prod(self.lengths.values())
        if size > _MOST_SAMPLES or not grid.where:
            _check_samples(size, limits)
        check_tested(tested := prod(self.lengths[dim] for dim in grid.where_dims))
        probes = self.probes()
        is_kept = np.broadcast_to(grid.wanted(probes), max(map(len, probes.values())))
        if not (hits := int(is_kept.sum())):
            return
        share = max(hits - _DEVIATIONS * sqrt(hits), 0) / len(is_kept) if grid.where else 1
        check_kept(share * tested)
        _check_samples(share * size, limits, "at least ")
        cells = {dim: at[is_kept] for dim, at in probes.items()}
        if grid.experiment.memory:
            check_memory(max(self.results(grid.experiment.memory, cells), default=0), limits)
        check_disk(share * size * self.sample_bytes(cells), limits, "at least ")


def shortened(experiment: Experiment, config: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, float]]:
    """A request whose long axes have only some of their labels, and how many times as long each really is."""
    rng, keys, short, times = np.random.default_rng(0), later_keys(experiment, config), dict(config), {}
    for key, raw in config.items():
        if key not in (*ENGINE_KEYS, *keys) and values.is_axis(raw):
            name = plain_key(str(key))
            if seen := values.glimpse(experiment.by_name.get(name, Parameter(name, float, 0.0, "")), raw, _LABELS, rng):
                short[key], times[name] = seen[1], seen[0] / _LABELS
    if isinstance(cases := config.get("cases"), Mapping):
        labels = [label for label, case in cases.items() if case is not None]
        if len(labels) > _LABELS:
            short["cases"] = {labels[n]: cases[labels[n]] for n in rng.choice(len(labels), _LABELS, replace=False)}
            times[CASE] = len(labels) / _LABELS
    if (count := points_asked(keys) or 0) > _LABELS:  # Any first stretch of Sobol's points is even.
        short["points"], times[POINT] = _LABELS, count / _LABELS
    return short, times


def sized_grid(experiment: Experiment, config: Mapping[str, Any], measures: tuple[str, ...], limits: Limits) -> Grid:
    """The grid of a request whose number of samples is within the limit."""
    (short, times), grid = shortened(experiment, config), None
    if times:
        with suppress(InputError):  # The whole request says better what is wrong with it.
            grid = grid_of(experiment, short, measures)
    else:
        grid = grid_of(experiment, config, measures)
    if grid:
        lengths = {dim: round(len(labels) * times.get(dim, 1)) for dim, labels in grid.axes.items()}
        if prod(length for dim, length in lengths.items() if dim not in (REPLICATE, DRAW)) > _LABELS:
            _Sketch(grid, lengths).check(limits)
    if times or not grid:
        grid = grid_of(experiment, config, measures)
    check_size(grid, limits)
    return grid
