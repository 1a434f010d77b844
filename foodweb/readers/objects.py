"""Arrays, data frames and graphs, as a table, a bare matrix or a list of links."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from foodweb.readers import networks
from foodweb.readers.delimited import Table
from foodweb.readers.edges import Edges
from foodweb.readers.files import Reading
from foodweb.readers.matrices import Matrix


def as_text(value: Any) -> str:
    if value is None:
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def from_object(source: Any, reading: Reading) -> Table | Matrix | Edges:
    if hasattr(source, "is_directed"):
        return networks.networkx(source, reading)
    if hasattr(source, "to_pandas") and getattr(source, "ndim", 2) == 2:
        source = source.to_pandas()
    if hasattr(source, "itertuples"):
        return from_frame(source, reading)
    if hasattr(source, "toarray"):
        reading.check_species(max(source.shape))
        source = source.toarray()
    try:
        array = np.asarray(source)
    except ValueError:
        reading.refuse("has rows of unequal length; give a rectangular array")
    if array.ndim != 2 or not array.size or array.dtype.kind not in "biufUO":
        reading.refuse(f"has shape {array.shape} and type {array.dtype}; give a matrix of real numbers")
    if array.dtype.kind in "UO":
        return Table.of(((n, list(map(as_text, row))) for n, row in enumerate(array, 1)), reading)
    return Matrix(np.ma.filled(np.ma.asarray(source).astype(float), np.nan))


def from_frame(frame: Any, reading: Reading) -> Table | Matrix:
    """The table that `to_csv` would write, less an index or header that only counts."""

    def counts(labels: Any) -> bool:
        return any(list(labels) == list(range(first, first + len(labels))) for first in (0, 1))

    if counts(frame.index) and counts(frame.columns) and all(kind.kind in "biuf" for kind in frame.dtypes):
        return Matrix(frame.to_numpy(dtype=float, na_value=np.nan))
    side = not counts(frame.index)
    rows = (
        [[as_text(frame.index.name)] * side + list(map(as_text, frame.columns))]
        if side or not counts(frame.columns)
        else []
    )
    rows += [list(map(as_text, row)) for row in frame.astype(object).fillna("NA").itertuples(index=side, name=None)]
    return Table.of(enumerate(rows, 1), reading)


def table_of(columns: Mapping[str, Sequence[Any]], reading: Reading) -> Table:
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    return Table.of(((n, list(map(as_text, row))) for n, row in enumerate(rows, 1)), reading)
