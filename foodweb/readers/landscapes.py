"""The rates of dispersal between patches: a square table, or a list with a row for each route."""

from typing import Any

import numpy as np

from foodweb.arrays import Floats
from foodweb.readers.delimited import Row, Table, filled_width
from foodweb.readers.edges import Edges
from foodweb.readers.files import Reading, some
from foodweb.readers.headings import bare_words
from foodweb.readers.labels import key
from foodweb.readers.matrices import TITLE_ROWS, Matrix, find_matrix, without_margins
from foodweb.readers.numbers import Numbers, is_entry, is_number
from foodweb.readers.sources import open_source

_HEADINGS = {
    "from": {"from", "source", "origin"},
    "to": {"to", "target", "destination"},
    "rate": {"rate", "rates", "weight", "dispersal", "migration", "flow"},
}
_LAYOUTS = "give a square table of rates, from rows to columns, or columns headed from, to and rate"


def _columns(header: Row) -> dict[str, list[int]]:
    words = [set(bare_words(cell)) for cell in header.cells]
    return {meaning: [n for n, own in enumerate(words) if own & known] for meaning, known in _HEADINGS.items()}


def _routes(table: Table, reading: Reading) -> Edges | None:
    """None unless two columns are headed as the ends of a route."""
    for first, header in enumerate(table.rows[: TITLE_ROWS + 1]):
        found = _columns(header)
        if len(found["from"]) == len(found["to"]) == 1 and found["from"] != found["to"]:
            rows = without_margins(table.rows, first, reading)[1:]
            break
    else:
        return None
    width, ends = filled_width(header.cells), [*found["from"], *found["to"]]
    if rows and all(filled_width(row.cells) == width + 1 and is_number(row.cells[0]) for row in rows):
        rows = [Row(row.line, row.cells[1:]) for row in rows]  # R's row names have no heading.
    others = [n for n in range(width) if n not in ends and header.cells[n]]
    rates = [n for n in found["rate"] if n in others]
    if others and len(rates) != 1:
        names = some(header.cells[n] for n in others)
        reading.refuse(f"cannot tell which of its columns has the rates ({names}); head just one of them rate")
    if unused := [header.cells[n] for n in others if n not in rates]:
        reading.note(f"did not use the columns {some(unused)}")
    for row in rows:
        if filled_width(row.cells) > width:
            reading.refuse(f"has {filled_width(row.cells)} cells under a header of {width}; mend that row", row.line)
        for n in (*ends, *rates):
            if n >= len(row.cells) or not row.cells[n]:
                reading.refuse(f"has nothing under {header.cells[n]}; complete that row, or delete it", row.line)
    cells = [Row(row.line, [row.cells[n] for n in rates]) for row in rows]
    numbers = Numbers(cells, table.delimiter, reading, exact=True)
    weights = tuple(numbers[row.cells[0]] for row in cells) if rates else None
    return Edges([row.cells[ends[0]] for row in rows], [row.cells[ends[1]] for row in rows], weights=weights)


def _square(table: Table, reading: Reading) -> Matrix:
    last = table.rows[-1].cells
    is_list = len(last) <= 3 and not any(map(is_entry, last[:2]))
    if is_list or not any(is_number(cell) for row in table.rows for cell in row.cells):
        reading.refuse(f"is no landscape that is known here; {_LAYOUTS}")
    return find_matrix(table, reading, exact=True)


def _of_routes(routes: Edges, reading: Reading) -> tuple[Floats, list[str]]:
    spelled: dict[str, str] = {}
    for name in (*routes.species, *(end for ends in zip(routes.first, routes.second, strict=True) for end in ends)):
        spelled.setdefault(key(name), name)
    reading.check_species(len(spelled))
    place = {name: n for n, name in enumerate(spelled)}
    rates, seen = np.zeros((len(place), len(place))), set()
    for first, second, rate in zip(routes.first, routes.second, routes.weights or [1] * len(routes.first), strict=True):
        if (route := (place[key(first)], place[key(second)])) in seen:
            reading.refuse(f"lists the route from {first} to {second} twice; keep one")
        seen.add(route)
        rates[route] = rate
    return rates, list(spelled.values())


def _of_table(matrix: Matrix, reading: Reading) -> tuple[Floats, list[str]]:
    height, width = matrix.values.shape
    if height != width:
        reading.refuse(f"is {height}×{width}; {_LAYOUTS}")
    if matrix.rows is None or matrix.columns is None:
        return matrix.values.copy(), [str(n + 1) for n in range(height)]
    place = {key(name): n for n, name in enumerate(matrix.columns)}
    unmatched = [name for name in matrix.rows if key(name) not in place]
    if unmatched or len(set(map(key, matrix.rows))) < height:
        reading.refuse(f"rows and columns list different patches ({some(unmatched) or 'one twice'}); make them agree")
    return matrix.values[:, [place[key(name)] for name in matrix.rows]], matrix.rows


def read_landscape(source: Any, reading: Reading) -> tuple[Floats, list[str]]:
    """The rates [from, to], with a zero diagonal, and the names of the patches."""
    found, _ = open_source(source, None, reading)
    if isinstance(found, Table):
        found = _routes(found, reading) or _square(found, reading)
    rates, names = _of_routes(found, reading) if isinstance(found, Edges) else _of_table(found, reading)
    if len(names) < 2:
        reading.refuse(f"has fewer than two patches; {_LAYOUTS}")
    if np.nan_to_num(rates.diagonal()).any():
        reading.note("rates from a patch to itself change nothing, and were left out")
    np.fill_diagonal(rates, 0)
    for p, q in np.argwhere(~(np.isfinite(rates) & (rates >= 0))):
        rate = "missing" if np.isnan(rates[p, q]) else f"{rates[p, q]:g}"
        reading.refuse(f"the rate from {names[p]} to {names[q]} is {rate}; give a number of at least 0")
    if marked := [name for name in names if "@" in name]:
        reading.refuse(f"@ parts a species from its patch, so {some(marked)} cannot be a patch's name; rename it")
    if rates.any() and not ((rates > 0) & (rates.T > 0)).any():
        reading.note("every route goes one way only; for dispersal in both directions, give each way its rate")
    return rates, names
