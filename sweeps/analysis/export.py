"""Leaving xarray: tidy tables, CSV, Excel and NetCDF."""

import io
import os
from collections.abc import Hashable, Iterator
from contextlib import suppress
from math import prod
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr
from dask.callbacks import Callback

from foodweb.errors import InputError
from foodweb_store.layout import DONE, STATUS
from sweeps.analysis import statistics, trend
from sweeps.analysis.contrast import NONE
from sweeps.analysis.dataset import design_grid, layout_of, sample_dims, scalar_variables, store_of
from sweeps.analysis.kept import Kept
from sweeps.analysis.statistics import computed
from sweeps.analysis.writing import Unfailing, whole_file
from sweeps.engine.experiment import POINT
from sweeps.studies.shaping import derived_values

_AT_ONCE, _MOST_IN_SHEET = 500_000, 2**20 - 1
_PARTS = {
    "low": (statistics.LOW, "lower end of the 95% interval of the mean"),
    "high": (statistics.HIGH, "upper end of the 95% interval of the mean"),
    "sd": (statistics.SD, "standard deviation of the samples"),
    "count": (statistics.COUNT, "number of samples"),
    "median": (statistics.MEDIAN, "median of the samples"),
    "q025": (statistics.Q025, "2.5% quantile of the samples"),
    "q975": (statistics.Q975, "97.5% quantile of the samples"),
}


def _real(dataset: xr.Dataset) -> xr.Dataset:
    """Neither CSV nor NetCDF has complex numbers."""
    for name in [name for name, x in dataset.data_vars.items() if x.dtype.kind == "c"]:
        x = dataset[name]
        dataset = dataset.drop_vars([name]).assign({f"{name}_real": x.real, f"{name}_imag": x.imag.where(x.notnull())})
    return dataset


def left_out(dataset: xr.Dataset) -> list[str]:
    """The measures that have several values for each sample, which a table has only if nothing else was selected."""
    inner = layout_of(dataset).inner if "layout" in dataset.attrs else {}
    arrays = [str(name) for name, x in dataset.data_vars.items() if set(x.dims) & set(inner)]
    if len(arrays) < len(dataset.data_vars) - (STATUS in dataset):
        return arrays
    return [name for name in arrays if dataset[name].dims != dataset[arrays[0]].dims]


def _tabular(dataset: xr.Dataset) -> xr.Dataset:
    dataset = dataset.drop_vars(left_out(dataset))
    dims = {dim for x in dataset.data_vars.values() for dim in x.dims}
    return _real(dataset.drop_dims([dim for dim in dataset.dims if dim not in dims]))


def _frame(dataset: xr.Dataset, names: list[Hashable]) -> pd.DataFrame:
    dataset = computed(dataset)
    sizes = dict(max(dataset.data_vars.values(), key=lambda x: x.ndim).sizes)
    measures = [name for name in dataset.data_vars if name != STATUS]
    # A sample that is pending for one measure may have the others. A summary's counts are never missing.
    known = [dataset[name].notnull() for name in measures if dataset[name].dtype.kind == "f" or STATUS not in dataset]
    known += [dataset[STATUS] == DONE] if STATUS in dataset else []

    def spread(x: Any) -> Any:
        return x.variable.set_dims(sizes).values

    rows = np.logical_or.reduce([spread(x) for x in known])
    return pd.DataFrame({name: spread(dataset[name])[rows] for name in names})


def _frames(dataset: xr.Dataset) -> Iterator[pd.DataFrame]:
    """The table, a piece at a time."""
    dims = max(dataset.data_vars.values(), key=lambda x: x.ndim).dims
    others = [name for name in dataset.coords if name not in dims]
    names = [*others, *dims, *(name for name in dataset.data_vars if name != STATUS)]
    return (_frame(piece, names) for piece in _pieces(Kept.of(dataset).data))


def table(dataset: xr.Dataset) -> pd.DataFrame:
    return pd.concat(_frames(_tabular(dataset)), ignore_index=True)


def summary(dataset: xr.Dataset) -> xr.Dataset:
    """For each cell and measure: the mean and its 95% interval, and the samples' deviation, count and quantiles.

    A collection has a row for each web, and its null models in columns.
    """
    if "collection" in dataset.attrs and (nulls := trend.null_axes(dataset)) and scalar_variables(dataset):
        own = summary(dataset.sel(dict.fromkeys(nulls, NONE), drop=True))
        return own.assign({name: x for name, x in trend.against_nulls(dataset).items() if name not in own.variables})
    dataset, found = _real(dataset), dict[str, xr.DataArray]()
    names = [str(name) for name in dataset.data_vars if name != STATUS]
    kept = Kept.of(dataset)
    quantiles = statistics.spreads(kept, names)
    for name, part in statistics.summaries(kept, names).items():
        found[name] = part[statistics.MEAN].assign_attrs(dataset[name].attrs)
        for kind, (key, words) in _PARTS.items():
            column = f"{name}_{kind}"
            while column in dataset.variables or column in found:
                column += "_"
            values = part[key] if key in part else quantiles[name][key]
            found[column] = values.drop_attrs(deep=False).assign_attrs(long_name=f"{words} of {name}")
    is_done = kept.unpacked(computed((kept.data[STATUS] == DONE).any(sample_dims(dataset))), False)
    return xr.Dataset(found | {STATUS: is_done.astype(np.uint8)}, attrs=dataset.attrs)


def _pieces(dataset: xr.Dataset) -> Iterator[xr.Dataset]:
    size = prod(dataset.sizes.values())
    if size <= _AT_ONCE:
        yield dataset
        return
    dim = next(dim for dim in max((x.dims for x in dataset.data_vars.values()), key=len) if dataset.sizes[dim] > 1)
    step = max(1, dataset.sizes[dim] * _AT_ONCE // size)
    for start in range(0, dataset.sizes[dim], step):
        yield from _pieces(dataset.isel({dim: slice(start, start + step)}))


def _as_text(value: Any) -> Any:
    """A spreadsheet would run a cell that starts like a formula, and R reads `True` as a name."""
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    return "'" + value if isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@") else value


def to_csv(dataset: xr.Dataset, path: str | os.PathLike[str]) -> None:
    dataset = _tabular(dataset)
    texts = {
        name: (x.dims, np.vectorize(_as_text, otypes=[object])(x.values.astype(object)))
        for name, x in dataset.variables.items()
        if x.dtype.kind in "OUTb"
    }
    with whole_file(path) as target, target.open("w", encoding="utf-8", newline="") as file:
        for n, frame in enumerate(_frames(dataset.assign(texts))):
            frame.to_csv(file, header=n == 0, index=False, na_rep="NA", lineterminator="\n")


def to_xlsx(dataset: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """A sheet for the single numbers, and one for each measure that has several for a sample."""
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    def cell(sheet: Any, value: Any) -> Any:
        if isinstance(value, float) and not np.isfinite(value):
            return None if np.isnan(value) else str(value)
        if isinstance(value, str):
            value = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
            value.data_type = "s"  # Never a formula.
        return value

    parts = {"results": dataset} | {
        name: dataset[[name, *[STATUS] * (STATUS in dataset)]] for name in left_out(dataset)
    }
    for part in map(_tabular, parts.values()):
        rows = prod(part.sizes.values())
        if rows > _MOST_IN_SHEET and STATUS in part:
            rows = rows // part[STATUS].size * int(computed((part[STATUS] == DONE).sum()))
        if rows > _MOST_IN_SHEET:
            raise InputError(f"{rows:,} rows are more than a sheet holds; add --summary, or write .csv or .nc")
    book = openpyxl.Workbook(write_only=True)
    with whole_file(path) as target:
        try:
            for name, part in parts.items():
                sheet, frame = book.create_sheet(name[:28]), table(part)
                for row in (frame.columns, *zip(*(frame[column].tolist() for column in frame), strict=True)):
                    sheet.append([cell(sheet, value) for value in row])
            book.save(packed := io.BytesIO())
        except OSError:
            # Sheets wait in temporary files. Left open, each would print a traceback as it is collected.
            for sheet in book.worksheets:
                for stream in (sheet._rows, sheet._writer):
                    with suppress(Exception):
                        stream.close()
            raise
        target.write_bytes(packed.getbuffer())


def to_netcdf(dataset: xr.Dataset, path: str | os.PathLike[str]) -> None:
    texts = {name: x.astype(object) for name, x in dataset.coords.items() if x.dtype.kind == "T"}
    plain = _real(dataset).assign_coords(texts).drop_encoding()
    packed = {name: {"zlib": True, "complevel": 1} for name, x in plain.data_vars.items() if x.size > _AT_ONCE}
    with whole_file(path) as target, Unfailing(target) as file:
        stop_on_error = Callback(pretask=lambda *_: file.check())
        with dask.config.set(scheduler="synchronous"), stop_on_error:
            plain.to_netcdf(file, engine="h5netcdf", encoding=packed)
        file.check()


def failures(dataset: xr.Dataset) -> pd.DataFrame:
    store = store_of(dataset)
    labels = store.layout.coordinates()
    frames = [
        pd.DataFrame(
            {dim: labels[dim][at] for dim, at in zip(store.layout.axes, positions, strict=True)}
            | {"message": messages.astype(object)}
        )
        for positions, messages in store.failures()
    ]
    frame = pd.concat(frames) if frames else pd.DataFrame(columns=[*store.layout.axes, "message"])
    for dim in store.layout.axes:
        if dim in dataset.coords:
            frame = frame[frame[dim].isin(np.atleast_1d(dataset[dim].values).tolist())]
    if grid := design_grid(store):
        for name in grid.points:
            frame[name] = derived_values(grid, name, {POINT: frame[POINT].to_numpy(int)})
    return frame.sort_values(list(store.layout.axes)).reset_index(drop=True)
