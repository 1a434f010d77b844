"""A published result, and the studies that answer it."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

import sweeps
from sweeps import cli

Finding = tuple[str, bool]
"""Our figure in words, and whether it agrees with the paper."""

BY_PROCESSOR = 0.3
"""The tolerance for searches and long dynamics, which last digits can send down another path."""


@dataclass(frozen=True)
class Result:
    source: str
    published: str
    commands: dict[str, str]
    """The arguments of `foodweb run`, by the name of the store that they fill."""
    measure: Callable[..., Finding]
    """Takes one dataset for each command."""
    remark: str
    tolerance: float
    """The share by which a figure may move from the record."""

    @property
    def name(self) -> str:
        return f"{self.measure.__module__.rpartition('.')[2]}.{self.measure.__name__}"


def result(
    source: str, published: str, *studies: str, remark: str = "", tolerance: float = 0.01, **commands: str
) -> Callable[[Callable[..., Finding]], Result]:
    every = {study: f"study={study}" for study in studies} | commands
    return lambda measure: Result(source, published, every, measure, remark, tolerance)


def run(name: str, arguments: str, folder: Path, overrides: str = "") -> xr.Dataset:
    """Only what the store lacks is computed, so a second call is quick."""
    out = folder / f"{name}.zarr"
    words = {word.partition("=")[0]: word for word in shlex.split(f"{arguments} {overrides}")}
    if status := cli.main(["run", *words.values(), f"out={out}"]):
        raise RuntimeError(f"`foodweb run {arguments}` ended with the status {status}")
    return sweeps.open_study(out).load()


def span(values: ArrayLike, form: str = ".2f") -> str:
    numbers = np.asarray(values, dtype=float)
    if not numbers.size or np.isnan(numbers).any():
        raise ValueError(f"a figure is missing among {numbers.tolist()}")
    low, high = (format(x, form) for x in (numbers.min(), numbers.max()))
    return (low if low == high else f"{low} to {high}").replace("-", "−")


def listed(values: xr.DataArray, form: str = ".2f") -> str:
    """Each label of a one-dimensional array, with its value."""
    labels = values[values.dims[0]].values
    return ", ".join(f"{label} {span(x, form)}" for label, x in zip(labels, values.values, strict=True))


def averaged(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.mean([dim for dim in ("replicate", "draw") if dim in dataset.dims])
