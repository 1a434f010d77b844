"""Recognising a file or a Python object, and opening it as a table, a bare matrix or a list of links."""

import bz2
import gzip
import io
import lzma
import os
import re
import warnings
import zipfile
from collections.abc import Callable
from typing import IO, Any

import numpy as np

from foodweb.readers import networks
from foodweb.readers.delimited import Table, split
from foodweb.readers.edges import Edges
from foodweb.readers.files import MOST_BYTES, Reading, decode, read_bytes, resolve
from foodweb.readers.matrices import Matrix

Opened = Table | Matrix | Edges

_COMPRESSED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


def start_reading(source: Any) -> Reading:
    is_path = isinstance(source, str | os.PathLike)
    return Reading(os.fspath(source) if is_path else f"the {type(source).__name__}")


def open_source(source: Any, select: str | None, reading: Reading) -> tuple[Opened, str | None]:
    """What the source holds, and `select` again unless it was spent on a sheet, graph or R object."""
    if not isinstance(source, str | os.PathLike):
        return _from_object(source, reading), select
    path = resolve(source)
    if os.path.isdir(path):  # noqa: PTH112  (Path.is_dir raises on a name that is too long)
        return networks.cheddar(path, reading), select
    content = _unpacked(read_bytes(path, reading), reading)
    if content.startswith(b"\x93NUMPY"):
        with reading.parsing("NumPy"):
            return _from_object(np.load(io.BytesIO(content), allow_pickle=False), reading), select
    if content.startswith(b"PK\x03\x04"):
        return _from_workbook(content, select, reading)
    if re.match(rb"RD[XAB][23]\r?\n|[XB]\n\0\0\0[\2\3]|A\r?\n[23]\r?\n\d{6}", content):
        return _from_r(content, select, reading)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        reading.refuse("is an old or encrypted Excel workbook; save it as .xlsx or CSV")
    if re.match(rb"\x80[\2-\5]", content):
        reading.refuse("is a pickle, which could run code and is never read; save it as CSV or .npy")
    text = decode(content, reading)
    if re.search(r"<graphml[\s>]", text[:5000]) or path.suffix.lower() == ".graphml":
        return networks.graphml(re.sub(r"^\s*<\?xml[^>]*>", "", text), select, reading), None
    if re.search(r"(?im)^ *\*vertices\b", text[:100_000]):
        return networks.pajek(text, reading), select
    if path.suffix.lower() == ".scor" or (
        len(re.findall(r"(?m)^ *-1(?: +-?[01]\.?0*)* *$", text)) == 5 and path.suffix.lower() == ".dat"
    ):
        return networks.scor(text, reading), select
    return split(text, reading), select


def _unpacked(content: bytes, reading: Reading) -> bytes:
    for mark, opener in _COMPRESSED.items():
        if content.startswith(mark):
            with reading.parsing("compressed"):
                content = opener(io.BytesIO(content)).read(MOST_BYTES + 1)
            reading.check_bytes(len(content))
    return content


def _text(value: Any) -> str:
    if value is None:
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _from_object(source: Any, reading: Reading) -> Opened:
    if hasattr(source, "is_directed"):
        return networks.networkx(source, reading)
    if hasattr(source, "to_pandas") and getattr(source, "ndim", 2) == 2:
        source = source.to_pandas()
    if hasattr(source, "itertuples"):
        return _from_frame(source, reading)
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
        return Table.of(((n, list(map(_text, row))) for n, row in enumerate(array, 1)), reading)
    return Matrix(np.ma.filled(np.ma.asarray(source).astype(float), np.nan))


def _from_frame(frame: Any, reading: Reading) -> Table | Matrix:
    """The table that `to_csv` would write, less an index or header that only counts."""

    def counts(labels: Any) -> bool:
        return any(list(labels) == list(range(first, first + len(labels))) for first in (0, 1))

    if counts(frame.index) and counts(frame.columns) and all(kind.kind in "biuf" for kind in frame.dtypes):
        return Matrix(frame.to_numpy(dtype=float, na_value=np.nan))
    side = not counts(frame.index)
    rows = (
        [[_text(frame.index.name)] * side + list(map(_text, frame.columns))]
        if side or not counts(frame.columns)
        else []
    )
    rows += [list(map(_text, row)) for row in frame.astype(object).fillna("NA").itertuples(index=side, name=None)]
    return Table.of(enumerate(rows, 1), reading)


def _from_workbook(content: bytes, select: str | None, reading: Reading) -> tuple[Table, str | None]:
    import openpyxl

    with reading.parsing("Excel"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions, none of which matter here.
        reading.check_bytes(sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()))
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {}
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # The recorded size is often wrong, or all of a million rows.
            if any(any(cell is not None for cell in row) for row in sheet.iter_rows(values_only=True)):
                sheets[sheet.title] = sheet
        name, select = _part(list(sheets), select, "sheets", reading)
        rows, cells = [], 0
        for line, row in enumerate(sheets[name].iter_rows(values_only=True), 1):
            reading.check_bytes(2 * (cells := cells + len(row)))
            rows += [(line, list(map(_text, row)))] if row else []
    width = max(len(row) for _, row in rows)
    reading.check_bytes(2 * width * len(rows))
    return Table.of(((line, row + [""] * (width - len(row))) for line, row in rows), reading), select


def _part(names: list[str], select: str | None, what: str, reading: Reading) -> tuple[str, str | None]:
    """With only one part, `select` is left over to pick a web within it."""
    if not names:
        reading.refuse("holds no table; give a matrix or a list of links")
    if len(names) == 1 and select != names[0]:
        return names[0], select
    return reading.choose(names, select, what), None


def _from_r(content: bytes, select: str | None, reading: Reading) -> tuple[Opened, str | None]:
    import rdata

    with reading.parsing("R"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About classes that it has no constructor for.
        parsed = rdata.parser.parse_data(content, extension=".rda" if content[:2] == b"RD" else ".rds")
        found = rdata.conversion.convert(parsed, default_encoding="utf-8")
    tables: dict[str, Any] = {}
    for name, value in found.items() if isinstance(found, dict) else [("", found)]:
        members = {f"{name}${k}": v for k, v in value.items()} if isinstance(value, dict) else {str(name): value}
        tables |= {path: member for path, member in members.items() if getattr(member, "ndim", 0) == 2}
    name, select = _part(list(tables), select, "tables", reading)
    return _from_object(tables[name], reading), select
