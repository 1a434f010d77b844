"""Reading a fitted Lotka–Volterra model: its interactions, its growth rates, and the standard errors of both."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from foodweb.arrays import Floats, Integers
from foodweb.readers.delimited import Table
from foodweb.readers.files import Reading, some
from foodweb.readers.growth import check_no_growth, is_growth, split_growth
from foodweb.readers.labels import are_serial, key
from foodweb.readers.matrices import Matrix, find_matrix
from foodweb.readers.numbers import is_entry
from foodweb.readers.quantities import aligned, finite_matrix, headed_columns, numeric_table, picked


class Fitted(NamedTuple):
    """M[i, j] is for the effect of j on i. There are names only if each row has one of its own."""

    M: Floats
    growth: Floats | None
    names: list[str] | None


def _split(matrix: Matrix, reading: Reading) -> Fitted:
    growth = None
    if found := split_growth(matrix, reading):
        matrix, growth, _ = found
    else:
        check_no_growth(matrix, reading)
    is_named = matrix.rows and len(set(matrix.rows)) == len(matrix.rows)
    return Fitted(aligned(matrix, reading), growth, matrix.rows if is_named else None)


def read_fitted(source: Any, reading: Reading, select: str | None = None) -> Fitted:
    """A square matrix, and the growth rates if a further column holds them."""
    return _split(finite_matrix(source, select, reading), reading)


def read_errors(source: Any, reading: Reading) -> Fitted:
    """Standard errors, laid out as the fitted matrix is. One that is missing is 0."""
    found = numeric_table(source, None, reading)
    matrix = find_matrix(found, replace(reading, weighted=True), exact=True) if isinstance(found, Table) else found
    values = np.where(np.isnan(matrix.values), 0.0, matrix.values)
    for i, j in np.argwhere((values < 0) | np.isinf(values)):
        row, column = (labels[n] if labels else n + 1 for labels, n in ((matrix.rows, i), (matrix.columns, j)))
        reading.refuse(f"row {row}, column {column} is {values[i, j]:g}; a standard error is finite, and 0 or more")
    return _split(replace(matrix, values=values), reading)


def _rate_column(headings: list[str], numeric: list[int], reading: Reading) -> int:
    headed = [n for n in numeric if is_growth(headings[n])]
    if len(headed) != 1 and len(numeric) != 1:
        reading.refuse("needs one column of growth rates, beside the names of the species; head that column growth")
    column = headed[0] if len(headed) == 1 else numeric[0]
    if others := [headings[n] or f"column {n + 1}" for n in numeric if n != column]:
        reading.note(f"did not use {some(others)}; the errors of growth rates go in a column of the table of errors")
    return column


def _of_table(table: Table, reading: Reading) -> tuple[Floats, list[str] | None]:
    headings, rows = headed_columns(table, 1, reading)
    width = len(headings)
    numeric = [n for n in range(width) if sum(is_entry(row.cells[n]) for row in rows) * 2 > len(rows)]
    if len(rows) == 1 and len(numeric) > 1:  # The species run along the row.
        names = [headings[n] for n in numeric if headings[n]]
        numeric = [n for n in numeric if headings[n] or not names]
        return picked(rows, numeric, table.delimiter, reading)[0], names or None
    first = 0
    if width > 2 and not headings[0] and not is_growth(headings[1]) and are_serial([row.cells[0] for row in rows]):
        first = 1  # Row numbers, as R and pandas write them.
    texts = [n for n in range(first, width) if n not in numeric and len({row.cells[n] for row in rows}) == len(rows)]
    if not texts and width > 1 and not is_growth(headings[first]):
        texts = [first]  # Species are often known by numbers.
    is_label = [
        n < first or n in texts[:1] or (n == 0 and width > 1 and not headings[0] and any(headings))
        for n in range(width)
    ]
    column = _rate_column(headings, [n for n in numeric if not is_label[n]], reading)
    rates = picked(rows, [column], table.delimiter, reading)[:, 0]
    return rates, [row.cells[texts[0]] for row in rows] if texts else None


def _of_array(found: Matrix, reading: Reading) -> tuple[Floats, list[str] | None]:
    if len(found.values) == 1:
        return found.values[0], found.columns
    headings = found.columns or [""] * found.values.shape[1]
    return found.values[:, _rate_column(headings, list(range(len(headings))), reading)], found.rows


def read_growth(source: Any, reading: Reading) -> tuple[Floats, list[str] | None]:
    """One growth rate for each species, in a column or in a row; and their names, if the file has any."""
    found = numeric_table(source, None, reading)
    rates, names = _of_table(found, reading) if isinstance(found, Table) else _of_array(found, reading)
    if len(lacking := np.flatnonzero(~np.isfinite(rates))):
        whose = some(names[n] if names else f"species {n + 1}" for n in lacking)
        reading.refuse(f"has no finite growth rate for {whose}; give one")
    return rates, names


def _bare(name: str) -> str:
    """R writes a full stop for a space, a hyphen or a bracket, and X before a leading digit."""
    return re.sub(r"[\W_]+", ".", re.sub(r"^x(?=\d)", "", key(name))).strip(".")


def matched(names: Sequence[str] | None, count: int, species: Sequence[str], reading: Reading, what: str) -> Integers:
    """Where each of the `species` is among a file's `count` entries: by name, or in order if the file only counts."""
    if names is None or (are_serial(names) and (are_serial(species) or set(names).isdisjoint(species))):
        if count != len(species):
            reading.refuse(f"has {what} for {count} species, and there are {len(species)}; give one each, by name")
        if not are_serial(species):
            reading.note(f"names no species, so its {what} were taken in this order: {some(species)}")
        return np.arange(count)
    for spelling in (str, key, _bare):
        wanted, labels = list(map(spelling, species)), list(map(spelling, names))
        place, counts = {label: n for n, label in enumerate(labels)}, Counter(labels)
        if all(name in place for name in wanted) and len(set(wanted)) == len(wanted):
            break
    else:
        absent = [name for name, spelled in zip(species, wanted, strict=True) if spelled not in place]
        reading.refuse(f"has no {what} for {some(absent or species)}; add them, or correct their spelling")
    if twice := [name for name, spelled in zip(species, wanted, strict=True) if counts[spelled] > 1]:
        reading.refuse(f"has several {what} for {some(twice)}; keep one each")
    if are_serial(names) and not are_serial(species):
        reading.note(f"its labels {some(names, 3)} were taken as the species of those names, and not as row numbers")
    at = np.array([place[name] for name in wanted])
    if others := np.delete(np.array(names), at).tolist():
        reading.note(f"did not use its {what} for {some(others)}, which the study lacks")
    return at
