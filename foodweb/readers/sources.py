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
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from foodweb.errors import InputError
from foodweb.readers import foreign, networks, r_objects
from foodweb.readers.cheddar import cheddar_folder
from foodweb.readers.choices import Choices
from foodweb.readers.delimited import Table, split
from foodweb.readers.edges import Edges
from foodweb.readers.files import EACH, MOST_BYTES, Reading, decode, read_bytes, resolve
from foodweb.readers.folders import chosen_file
from foodweb.readers.gml import gml, is_gml
from foodweb.readers.matrices import Matrix
from foodweb.readers.objects import as_text, from_object
from foodweb.readers.once import once
from foodweb.readers.scor import is_scor, scor

Opened = Table | Matrix | Edges
Fits = Callable[[str, Opened, Reading], bool]
"""Whether a sheet or an R object, given with its name, is of the kind that is wanted."""
Opener = Callable[[str | None, Reading, Fits | None], tuple[Opened, str | None]]
"""A parsed file. It takes the last three arguments of `open_source`."""

_COMPRESSED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


def start_reading(source: Any, choices: Choices | None = None, *, weighted: bool = False) -> Reading:
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else f"the {type(source).__name__}"
    return Reading(name, weighted=weighted, choices=choices or Choices())


def open_source(
    source: Any, select: str | None, reading: Reading, fits: Fits | None = None
) -> tuple[Opened, str | None]:
    """What the source holds, and `select` again unless it was spent on a file, sheet, graph or R object.

    Unless `select` names another, the one sheet or R object that `fits` is taken.
    """
    if not isinstance(source, str | os.PathLike):
        return from_object(source, reading), select
    path = resolve(source)
    if file := chosen_file(source, select, reading):
        path, select, reading.name = file.path, None, str(file.path)
    if os.path.isdir(path):  # noqa: PTH112  (Path.is_dir raises on a name that is too long)
        return cheddar_folder(path, reading), select
    return once(path, reading, partial(_parsed, path))(select, reading, fits)


def _whole(found: Opened) -> Opener:
    return lambda select, reading, fits: (found, select)


def _graphs(read: Callable[[str, str | None, Reading], Edges], text: str) -> Opener:
    return lambda select, reading, fits: (read(text, select, reading), None)


def _parsed(path: Path, reading: Reading) -> Opener:
    content = _unpacked(read_bytes(path, reading), reading)
    if content.startswith(b"\x93NUMPY"):
        with reading.parsing("NumPy"):
            return _whole(from_object(np.load(io.BytesIO(content), allow_pickle=False), reading))
    foreign.check_bytes(content, reading)
    if content.startswith(b"PK\x03\x04"):
        return _workbook(content, reading)
    if re.match(rb"RD[XAB][23]\r?\n|[XB]\n\0\0\0[\2\3]|A\r?\n[23]\r?\n\d{6}", content):
        return _r_file(r_objects.r_objects(content, reading))
    text = decode(content, reading)
    del content  # A large table needs the room.
    if re.search(r"<graphml[\s>]", text[:5000]) or path.suffix.lower() == ".graphml":
        return _graphs(networks.graphml, re.sub(r"^\s*<\?xml[^>]*>", "", text))
    if re.search(r"(?im)^[ \t]*\*vertices\b", text[:100_000]):
        return _graphs(networks.pajek, text)
    if is_scor(text, path.suffix.lower()):
        return lambda select, reading, fits: (scor(text, reading), select)
    foreign.check_text(text, reading)
    if is_gml(text):
        return _graphs(gml, text)
    return _whole(split(text, reading))


def _unpacked(content: bytes, reading: Reading) -> bytes:
    for mark, opener in _COMPRESSED.items():
        if content.startswith(mark):
            with reading.parsing("compressed"):
                content = opener(io.BytesIO(content)).read(MOST_BYTES + 1)
            reading.check_bytes(len(content))
    return content


def _workbook(content: bytes, reading: Reading) -> Opener:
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
    tables: dict[str, Table] = {}

    def opened(name: str, reading: Reading) -> Table:
        if name not in tables:
            with reading.parsing("Excel"), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                tables[name] = _sheet(sheets[name], reading)
        return tables[name]

    return partial(_part, list(sheets), opened, "sheets")


def _sheet(sheet: Any, reading: Reading) -> Table:
    rows, cells = [], 0
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        reading.check_bytes(2 * (cells := cells + len(row)))
        rows += [(line, list(map(as_text, row)))] if row else []
    width = max(len(row) for _, row in rows)
    reading.check_bytes(2 * width * len(rows))
    return Table.of(((line, row + [""] * (width - len(row))) for line, row in rows), reading)


def _short(names: list[str]) -> dict[str, str]:
    """R's paths by what tells them apart, as `young` does in fields$young$links."""
    paths = [name.split("$") for name in names]
    for end in (0, -1):
        while len(paths) > 1 and min(map(len, paths)) > 1 and len({path[end] for path in paths}) == 1:
            paths = [path[1:] if end == 0 else path[:-1] for path in paths]
    return {"$".join(path): name for path, name in zip(paths, names, strict=True)}


def _part(
    names: list[str],
    opened: Callable[[str, Reading], Opened],
    what: str,
    select: str | None,
    reading: Reading,
    fits: Fits | None,
) -> tuple[Opened, str | None]:
    """With only one part that fits, `select` is left over to pick a web within it."""

    def is_fit(name: str) -> bool:
        try:
            trial = Reading(reading.name, choices=reading.choices)
            return fits is None or fits(name, opened(name, trial), trial)
        except InputError:
            return True  # It then fails by its name.

    if not names:
        reading.refuse("holds no table; give a matrix or a list of links")
    if select is not None and select.casefold() in map(str.casefold, names) and (len(names) > 1 or select in names):
        return opened(reading.choose(names, select, what), reading), None
    if len(names) == 1:
        return opened(names[0], reading), select
    fitting = once((opened, fits, reading.choices), reading, lambda _: list(filter(is_fit, names))) or names
    if len(fitting) == 1:
        reading.note(f"of its {what}, took {fitting[0]}")
        reading.parts = fitting if select == EACH else names, what
        return opened(fitting[0], reading), select
    if select == EACH and len(fitting) < len(names):
        reading.note(f"passed over the {what} {', '.join(name for name in names if name not in fitting)}")
    short = _short(fitting)
    return opened(short[reading.choose(list(short), select, what)], reading), None


def _r_file(objects: dict[str, Any]) -> Opener:
    wholes = [name for name, value in objects.items() if r_objects.is_whole(value)]
    inside = tuple(f"{name}$" if name else "" for name in wholes)

    def opened(name: str, reading: Reading) -> Opened:
        return r_objects.opened(objects[name], reading)

    def opener(select: str | None, reading: Reading, fits: Fits | None) -> tuple[Opened, str | None]:
        # A community stands for its own tables, unless one of those is asked for.
        asked = (select or "").casefold()
        names = [name for name in objects if name in wholes or not name.startswith(inside) or name.casefold() == asked]
        return _part(names, opened, "objects" if wholes else "tables", select, reading, fits)

    return opener
