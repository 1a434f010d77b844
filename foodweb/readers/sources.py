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

from foodweb.readers import foreign, networks
from foodweb.readers.cheddar import PARTS, cheddar, cheddar_folder
from foodweb.readers.delimited import Table, split
from foodweb.readers.edges import Edges
from foodweb.readers.files import MOST_BYTES, Reading, decode, read_bytes, resolve
from foodweb.readers.gml import gml, is_gml
from foodweb.readers.matrices import Matrix
from foodweb.readers.scor import is_scor, scor

Opened = Table | Matrix | Edges
Fits = Callable[[Opened], bool]

_COMPRESSED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


def start_reading(source: Any) -> Reading:
    is_path = isinstance(source, str | os.PathLike)
    return Reading(os.fspath(source) if is_path else f"the {type(source).__name__}")


def open_source(
    source: Any, select: str | None, reading: Reading, fits: Fits | None = None
) -> tuple[Opened, str | None]:
    """What the source holds, and `select` again unless it was spent on a sheet, graph or R object.

    Without `select`, the one sheet or R object that `fits` is taken.
    """
    if not isinstance(source, str | os.PathLike):
        return _from_object(source, reading), select
    path = resolve(source)
    if os.path.isdir(path):  # noqa: PTH112  (Path.is_dir raises on a name that is too long)
        return cheddar_folder(path, reading), select
    content = _unpacked(read_bytes(path, reading), reading)
    if content.startswith(b"\x93NUMPY"):
        with reading.parsing("NumPy"):
            return _from_object(np.load(io.BytesIO(content), allow_pickle=False), reading), select
    foreign.check_bytes(content, reading)
    if content.startswith(b"PK\x03\x04"):
        return _from_workbook(content, select, reading, fits)
    if re.match(rb"RD[XAB][23]\r?\n|[XB]\n\0\0\0[\2\3]|A\r?\n[23]\r?\n\d{6}", content):
        return _from_r(content, select, reading, fits)
    text = decode(content, reading)
    if re.search(r"<graphml[\s>]", text[:5000]) or path.suffix.lower() == ".graphml":
        return networks.graphml(re.sub(r"^\s*<\?xml[^>]*>", "", text), select, reading), None
    if re.search(r"(?im)^[ \t]*\*vertices\b", text[:100_000]):
        return networks.pajek(text, select, reading), None
    if is_scor(text, path.suffix.lower()):
        return scor(text, reading), select
    foreign.check_text(text, reading)
    if is_gml(text):
        return gml(text, select, reading), None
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


def _from_workbook(
    content: bytes, select: str | None, reading: Reading, fits: Fits | None
) -> tuple[Opened, str | None]:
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
        return _part(list(sheets), lambda name: _sheet(sheets[name], reading), select, "sheets", reading, fits)


def _sheet(sheet: Any, reading: Reading) -> Table:
    rows, cells = [], 0
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        reading.check_bytes(2 * (cells := cells + len(row)))
        rows += [(line, list(map(_text, row)))] if row else []
    width = max(len(row) for _, row in rows)
    reading.check_bytes(2 * width * len(rows))
    return Table.of(((line, row + [""] * (width - len(row))) for line, row in rows), reading)


def _part(
    names: list[str],
    opened: Callable[[str], Opened],
    select: str | None,
    what: str,
    reading: Reading,
    fits: Fits | None,
) -> tuple[Opened, str | None]:
    """With only one part, `select` is left over to pick a web within it."""
    if not names:
        reading.refuse("holds no table; give a matrix or a list of links")
    if len(names) == 1 and select != names[0]:
        return opened(names[0]), select
    if select is None and fits and len(fitting := [name for name in names if fits(opened(name))]) == 1:
        reading.note(f"of its {what}, took {fitting[0]}")
        select = fitting[0]
    return opened(reading.choose(names, select, what)), None


def _is_community(value: Any) -> bool:
    return isinstance(value, dict) and all(hasattr(value.get(part), "itertuples") for part in PARTS)


def _r_objects(value: Any, path: str, depth: int) -> dict[str, Any]:
    """The tables and cheddar communities in an R object, by the path that R would write."""
    if not isinstance(value, dict):
        return {path: value} if getattr(value, "ndim", 0) == 2 and depth <= 2 else {}
    found = {path: value} if _is_community(value) else {}
    for name, member in value.items() if depth <= 2 else ():
        found |= _r_objects(member, f"{path}${name}" if path else str(name), depth + 1)
    return found


def _from_r(content: bytes, select: str | None, reading: Reading, fits: Fits | None) -> tuple[Opened, str | None]:
    import rdata

    with reading.parsing("R"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About classes that it has no constructor for.
        parsed = rdata.parser.parse_data(content, extension=".rda" if content[:2] == b"RD" else ".rds")
        objects = _r_objects(rdata.conversion.convert(parsed, default_encoding="utf-8"), "", 0)

    def opened(name: str) -> Opened:
        if not isinstance(objects[name], dict):
            return _from_object(objects[name], reading)
        nodes, links = (_from_frame(objects[name][part], reading) for part in PARTS)
        if isinstance(nodes, Matrix) or isinstance(links, Matrix):
            reading.refuse("its nodes or links have no headings; save the community again from cheddar")
        return cheddar(nodes, links, reading, reading)

    # A community stands for its own tables, unless one of those is asked for.
    inside = tuple(f"{name}$" if name else "" for name, value in objects.items() if isinstance(value, dict))
    asked = (select or "").casefold()
    names = [n for n, x in objects.items() if isinstance(x, dict) or not n.startswith(inside) or n.casefold() == asked]
    return _part(names, opened, select, "objects" if inside else "tables", reading, fits)
