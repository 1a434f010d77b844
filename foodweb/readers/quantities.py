"""Reading tables whose numbers matter: community matrices, flows, pairs of strengths and body masses."""

from collections import Counter
from typing import Any

import numpy as np

from foodweb.arrays import Floats
from foodweb.readers.bookkeeping import is_bookkeeping
from foodweb.readers.columns import cells_of, chosen
from foodweb.readers.delimited import Row, Table, filled_width
from foodweb.readers.edges import Edges
from foodweb.readers.files import Reading, some
from foodweb.readers.growth import check_no_growth
from foodweb.readers.headings import heading_words
from foodweb.readers.labels import are_serial, key, role
from foodweb.readers.matrices import Matrix, find_matrix, without_margins
from foodweb.readers.numbers import MISSING, Numbers, is_entry, is_number
from foodweb.readers.sources import open_source


def numeric_table(source: Any, select: str | None, reading: Reading) -> Table | Matrix:
    found, select = open_source(source, select, reading)
    reading.check_single(select)
    if isinstance(found, Edges):
        reading.refuse("is a list of links, and a table of numbers is needed here; give it as web= instead")
    return found


def finite_matrix(source: Any, select: str | None, reading: Reading) -> Matrix:
    found = numeric_table(source, select, reading)
    matrix = find_matrix(found, reading, exact=True) if isinstance(found, Table) else found
    reading.check_species(max(matrix.values.shape))
    if not np.isfinite(matrix.values).all():
        i, j = np.argwhere(~np.isfinite(matrix.values))[0]
        reading.refuse(f"row {i + 1}, column {j + 1} is not a finite number; write 0 for no interaction")
    return matrix


def read_community_matrix(source: Any, reading: Reading, select: str | None = None) -> Floats:
    """M[i, j] is the effect of j on i. Columns are put in the order of the rows, by label."""
    matrix = finite_matrix(source, select, reading)
    check_no_growth(matrix, reading)
    return aligned(matrix, reading)


def aligned(matrix: Matrix, reading: Reading) -> Floats:
    height, width = matrix.values.shape
    if height != width or height < 2:
        reading.refuse(f"is {height}×{width}; a community matrix is square, with two species or more")
    if matrix.rows is None or matrix.columns is None or matrix.rows == matrix.columns:
        return matrix.values
    place = {key(label): n for n, label in enumerate(matrix.columns)}
    unmatched = [label for label in matrix.rows if key(label) not in place]
    if len(unmatched) == height:
        reading.note("its rows and columns share no label, so they were taken to be in the same order")
        return matrix.values
    if unmatched or len(set(map(key, matrix.rows))) < height:
        reading.refuse(f"rows and columns list different species ({some(unmatched) or 'one twice'}); make them agree")
    return matrix.values[:, [place[key(label)] for label in matrix.rows]]


def read_flows(source: Any, reading: Reading, select: str | None = None, rows: str | None = None) -> Floats:
    """Flows from resources, the rows, to consumers, the columns. Species without any flow are dropped."""
    matrix = finite_matrix(source, select, reading)
    flows = matrix.values
    if accounts := dict.fromkeys(filter(is_bookkeeping, [*(matrix.rows or []), *(matrix.columns or [])])):
        reading.note(f"{some(accounts)} count as species here; if they are bookkeeping, delete them from the file")
    if (flows < 0).any() or not flows.any():
        reading.refuse("flows are positive, or 0 where there is no link; correct the entries")
    fed = flows[np.ix_(flows.any(axis=1), flows.any(axis=0))]
    if fed.shape != flows.shape:
        reading.note(f"dropped {sum(flows.shape) - sum(fed.shape)} rows or columns that have no flow")
    return fed.T if rows == "consumers" else fed


def _is_value(cell: str) -> bool:
    """An x marks a link in a matrix, but here it is the heading that R gives a vector."""
    return is_entry(cell) and cell != "x"


def headed_columns(table: Table, numbers: int, reading: Reading) -> tuple[list[str], list[Row]]:
    """The headings, blank if there are none, and the rows of a table whose records each hold some `numbers`."""
    width = len(table.rows[-1].cells)

    def count(row: Row) -> int:
        return sum(map(is_number, row.cells)) if len(row.cells) == width and row.cells[0][:2] != "# " else -1

    first = next((n for n, row in enumerate(table.rows) if count(row) >= min(numbers, width)), None)
    if first is None:
        reading.refuse(f"holds no row with {numbers} number(s); check that it is the right file")
    # A record that lacks a number must not pass for the headings, which say what the columns mean.
    while first and (count(row := table.rows[first - 1]) > 0 or (count(row) == 0 and all(map(_is_value, row.cells)))):
        first -= 1
    above = table.rows[first - 1].cells if first else []
    if above and all(map(_is_value, above)):
        cause = f"has {len(above)} cells where other rows have {width}; mend that row"
        reading.refuse(cause, table.rows[first - 1].line)
    headed = len(above) in (width - 1, width) and filled_width(above) >= min(width, 2)
    rows = without_margins(table.rows, first - headed, reading)[headed:]
    for row in rows:
        if len(row.cells) != width:
            reading.refuse(f"has {len(row.cells)} cells where the last row has {width}; make them agree", row.line)
    return ([""] * width + (above if headed else []))[-width:], rows


def picked(rows: list[Row], columns: list[int], delimiter: str, reading: Reading) -> Floats:
    """NaN where a record gives no value."""
    missing = np.array([[not row.cells[n] or row.cells[n].lower() in MISSING for n in columns] for row in rows])
    picked = [
        Row(row.line, ["" if gap else row.cells[n] for n, gap in zip(columns, gaps, strict=True)])
        for row, gaps in zip(rows, missing, strict=True)
    ]
    numbers = Numbers(picked, delimiter, reading, exact=True)
    return np.where(missing, np.nan, [numbers.of(row.cells) for row in picked])


def _two_columns(source: Any, order: tuple[str, str], reading: Reading) -> Floats:
    """The two numeric columns for these roles: by their headings, or else in the order in which they stand."""
    found = numeric_table(source, None, reading)
    if isinstance(found, Matrix):
        if found.values.shape[1] != 2:
            reading.refuse(f"has {found.values.shape[1]} columns; give two, {order[0]} then {order[1]}")
        return found.values
    headings, rows = headed_columns(found, 2, reading)
    numeric = [n for n in range(len(headings)) if sum(is_entry(row.cells[n]) for row in rows) * 2 > len(rows)]
    if len(numeric) > 2 and not headings[0] and any(headings):
        numeric = [n for n in numeric if n]  # Row numbers, as R and pandas write them.
    roles = {n: {"x": "resource", "y": "consumer"}.get(headings[n].lower()) or role(headings[n]) for n in numeric}
    if len(numeric) > 2:
        weighed = [n for n in numeric if roles[n] and "mass" in heading_words(headings[n])]
        means = [n for n in weighed if "mean" in heading_words(headings[n])]
        numeric = means or weighed or [n for n in numeric if roles[n]]
    if len(numeric) != 2:
        reading.refuse(f"needs just two columns of numbers; head them {order[0]} and {order[1]}", rows[0].line)
    if (roles[numeric[1]], roles[numeric[0]]) == order:
        numeric.reverse()
    elif (roles[numeric[0]], roles[numeric[1]]) != order:
        reading.note(
            f"took the first column as the {order[0]}'s; head the columns {order[0]} and {order[1]} to be sure"
        )
    return picked(rows, numeric, found.delimiter, reading)


def _usable(table: Floats, entries: np.ndarray, lack: str, reading: Reading) -> Floats:
    good = np.asarray(entries.all(axis=1))
    if not good.any():
        reading.refuse(f"every row {lack}; check that it is the right file")
    if not good.all():
        reading.note(f"dropped {(~good).sum()} of {len(good)} rows, each of which {lack}")
    return np.asarray(table[good])


def read_pairs(source: Any, reading: Reading) -> Floats:
    """Rows of (effect on the resource, effect on the consumer)."""
    table = _two_columns(source, ("resource", "consumer"), reading)
    return _usable(table, np.isfinite(table), "lacks a number", reading)


def read_mass_pairs(source: Any, reading: Reading) -> Floats:
    """Rows of (mass of the consumer, mass of the resource)."""
    table = _two_columns(source, ("consumer", "resource"), reading)
    return _usable(table, np.isfinite(table) & (table > 0), "lacks a positive mass", reading)


def read_species_masses(source: Any, names: tuple[str, ...], reading: Reading) -> Floats:
    """One mass for each of `names`: from rows with a species and its mass, or from one column in the web's order."""
    found = numeric_table(source, None, reading)
    if isinstance(found, Matrix):
        masses = found.values
    else:
        headings, rows = headed_columns(found, 1, reading)
        headed = [n for n, text in enumerate(headings) if {"m", "mass", "bodymass"} & set(heading_words(text))]
        given = chosen(Row(rows[0].line - 1, headings), ("name", "body_mass"), reading)
        headed = list(given.get("body_mass", headed))
        column = headed[0] if headed else max(n for row in rows for n, cell in enumerate(row.cells) if is_number(cell))
        masses = picked(rows, [column], found.delimiter, reading)
        if headed[1:]:
            reading.note(f"took the masses in {headings[column]}; columns={{body_mass: HEADING}} names another column")
        if given.get("name"):
            rows = [Row(row.line, [name]) for row, name in zip(rows, cells_of(rows, given["name"]), strict=True)]
            return np.asarray(masses[_rows_of(names, rows, -1, reading), 0])
        if any(cell for row in rows for n, cell in enumerate(row.cells) if n != column):
            return np.asarray(masses[_rows_of(names, rows, column, reading), 0])
    if masses.size != len(names):
        reading.refuse(f"has {masses.size} masses for {len(names)} species; give one each")
    if not are_serial(names):
        reading.note(f"names no species, so its masses were taken in the web's order: {some(names)}")
    return masses.ravel()


def _rows_of(names: tuple[str, ...], rows: list[Row], skip: int, reading: Reading) -> list[int]:
    """The row of each species, in whichever column names the most of them."""
    wanted = list(map(key, names))
    columns = [[key(row.cells[n]) for row in rows] for n in range(len(rows[0].cells)) if n != skip]
    labels = max(columns, key=lambda labels: len(set(labels).intersection(wanted)))
    row_of, counts = {label: n for n, label in enumerate(labels)}, Counter(labels)
    if absent := [name for name in names if key(name) not in row_of]:
        reading.refuse(f"has no mass for {some(absent)}; add them")
    if twice := [name for name in names if counts[key(name)] > 1]:
        reading.refuse(f"has several masses for {some(twice)}; keep one each", rows[row_of[key(twice[0])]].line)
    return [row_of[label] for label in wanted]
