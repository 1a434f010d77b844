"""Finding a matrix and its labels in a table."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from foodweb.arrays import Floats
from foodweb.readers.delimited import Row, Table, filled_width
from foodweb.readers.files import Reading, Taken, some
from foodweb.readers.labels import are_serial, key, respelled
from foodweb.readers.numbers import MISSING, Numbers, is_entry, is_number

TITLE_ROWS = 50
TOTALS = ("total", "totals", "sum", "grand total")
_REMARKS = re.compile(r"(remark|note|comment|source|reference)s?")


@dataclass(frozen=True)
class Matrix:
    """Entries, NaN where one is missing, with labels for both rows and columns or for neither."""

    values: Floats
    rows: list[str] | None = None
    columns: list[str] | None = None
    corner: str = ""


def _texts(cells: list[str]) -> int:
    return sum(not is_entry(cell) for cell in cells)


def _is_data(row: Row) -> bool:
    entries = [cell for cell in row.cells[1:50] if cell]
    return bool(entries) and _texts(entries) * 2 < len(entries)


def without_margins(rows: list[Row], first: int, reading: Reading) -> list[Row]:
    """The rows from `first` on, less comments. What is left out is reported."""
    kept = [row for row in rows[first:] if not _is_comment(row)]
    skipped = rows[:first] + [row for row in rows[first:] if _is_comment(row)]
    if skipped:
        reading.note(f"skipped as a title or comment: line {some(str(row.line) for row in skipped)}")
    return kept


def _is_comment(row: Row) -> bool:
    return row.cells[0] == "#" or row.cells[0].startswith("# ")


def _from_top(table: Table, reading: Reading) -> tuple[list[Row], int]:
    """The header, if there is one, and the rows below it; and their usual width."""
    rows = table.rows
    data = [row for row in rows if _is_data(row) and not _is_comment(row)]
    if not data:
        fix = "add them, or give columns={resource: HEADING, consumer: HEADING}"
        reading.refuse(f"holds no matrix of numbers, nor columns headed resource and consumer; {fix}")
    width = Counter(len(row.cells) for row in reversed(data)).most_common(1)[0][0]
    first = next(
        n for n, row in enumerate(rows) if _is_data(row) and len(row.cells) >= width - 1 and not _is_comment(row)
    )
    # Where blanks stand for zeros, a species that nothing eats has a label and no more.
    above = [n for n in range(first) if filled_width(rows[n].cells) > 1 and not _is_comment(rows[n])]
    if above and width - 1 <= len(rows[above[-1]].cells):
        first = _naming_row(rows, above, width)
    if first > TITLE_ROWS or (above and _is_data(rows[above[-1]]) and is_entry(rows[above[-1]].cells[0])):
        reading.refuse("the matrix has rows of unequal length; give each the same cells", rows[first - 1].line)
    kept = without_margins(rows, first, reading)
    blanks_are_zeros = any("" in row.cells[1:] for row in data[1:])
    while len(kept) > 2 and _is_footer(kept[-1], width, blanks_are_zeros):
        reading.note(f"skipped as a footnote: line {kept.pop().line}")
    return kept, width


def _naming_row(rows: list[Row], above: list[int], width: int) -> int:
    """The last row above the numbers, unless that names no species and an earlier one does.

    Then it is a row of the matrix with a bad cell in it, and must not pass for the header.
    """
    side = {key(row.cells[0]) for row in rows[above[-1] :]} - {""}
    naming = [n for n in above if len(rows[n].cells) >= width - 1 and not side.isdisjoint(map(key, rows[n].cells[1:]))]
    return naming[-1] if naming and any(map(is_entry, rows[above[-1]].cells[1:width])) else above[-1]


def _is_footer(row: Row, width: int, blanks_are_zeros: bool) -> bool:
    if _is_data(row) or is_number(row.cells[0]):
        return False
    return len(row.cells) != width or (filled_width(row.cells) == 1 and not blanks_are_zeros)


def _layout(top: list[str], body: list[Row], width: int) -> tuple[bool, bool]:
    """Whether the first row holds labels, and whether the first column does."""
    side = [row.cells[0] for row in body]
    if len(top) == width - 1 or (not top[0] and all(side)) or (_texts(top) and not top[-1] and len(body) == width - 1):
        return True, True
    if _texts(top[1:]) * 2 >= max(len(top) - 1, 1):
        return True, bool(_texts(side)) or len(body) != width
    if _texts([top[0], *side]):
        counted = len(set(top[1:])) == width - 1 > 2 and set(top[1:]) == set(side)
        return counted or (are_serial(top[1:]) and len(body) != width - 2), True
    if len(body) == width and are_serial(top):
        return True, False
    counted = width > 3 and top[1:] == side and are_serial(side)
    return counted, counted


def find_matrix(table: Table, reading: Reading, *, exact: bool) -> Matrix:
    rows, width = _from_top(table, reading)
    reading.check_species(max(len(rows), width) - 1)
    top = rows[0].cells
    has_header, has_side = _layout(top, rows[1:], width)
    body = rows[1:] if has_header else rows
    if not body:
        reading.refuse("has a header and no rows; is the file cut short?", rows[0].line)
    for row in body:
        if len(row.cells) < width or filled_width(row.cells) > width:
            reading.refuse(f"has {len(row.cells)} cells where other rows have {width}; mend that row", row.line)
    if has_header and filled_width(top) > width:
        reading.refuse(f"the header has {len(top)} cells but the rows have {width}; make them agree", rows[0].line)
    entries = [Row(row.line, row.cells[has_side:width]) for row in body]
    side = [row.cells[0] for row in body] if has_side else None
    header, corner = (top[:width] if has_header else None), ""
    if header and side:
        # R leaves the corner out, and a spreadsheet then pads that header at its end.
        short = len(header) < width or (not header[-1] and key(header[0]) in map(key, side))
        corner, header = ("", header[: width - 1]) if short else (header[0], header[1:])
    remarks = []
    if header and side:
        remarks = _remarks(entries, header, side)
        if remarks:
            reading.note(f"did not use the columns {some(header[n] for n in remarks)}, which hold text")
            entries = [Row(row.line, [x for n, x in enumerate(row.cells) if n not in remarks]) for row in entries]
    reading.taken["matrix"] = [
        *([Taken(corner or "column 1", "name")] if side else []),
        Taken(f"{len(entries[0].cells)} columns", "entries"),
        *(Taken(header[n], None) for n in remarks if header),
    ]
    header = header and [label for n, label in enumerate(header) if n not in remarks]
    values = _values(entries, table.delimiter, reading, exact=exact, labelled=bool(header or side))
    if header is None and side is None:
        return Matrix(values)
    return _labelled(values, side, header, corner, [row.line for row in body], reading)


def _remarks(entries: list[Row], header: list[str], side: list[str]) -> list[int]:
    """The columns of text beside a matrix: they hold no number, and no row has their label."""
    species = set(map(key, side))
    if sum(key(label) in species for label in header) * 2 < len(header):
        return []  # Any table with names and some numbers would pass for a web of two layers.
    found = []
    for n, label in enumerate(header):
        if label and key(label) not in species:
            cells = [row.cells[n] for row in entries]
            is_blank = _REMARKS.fullmatch(key(label)) and not any(cells)
            if is_blank or (_texts(cells) and not any(map(is_number, cells))):
                found.append(n)
    return found


def _numbered(header: list[str], side: list[str], reading: Reading) -> list[str]:
    """R heads the column of species 7 with V7, and keeps that when other species are taken out."""
    numbers = [label[1:] for label in header]
    if are_serial(header) or not all(re.fullmatch(r"V\d+", label) for label in header) or set(numbers).isdisjoint(side):
        return header
    reading.note(f"matched columns that R has numbered to their rows: {some(f'V{n} = {n}' for n in numbers)}")
    return numbers


def _values(entries: list[Row], delimiter: str, reading: Reading, *, exact: bool, labelled: bool) -> Floats:
    numbers = Numbers(entries, delimiter, reading, exact=exact)
    if labelled:
        numbers[""] = 0.0
    values = np.empty((len(entries), len(entries[0].cells)))
    for n, row in enumerate(entries):
        values[n] = numbers.of(row.cells)
        if not labelled and "" in row.cells:
            reading.refuse("a cell is empty, and without labels that is unsafe; write 0 for no link", row.line)
    unknown = next((cell for cell in numbers if cell.lower() in MISSING), None)
    if exact and unknown and not reading.weighted:  # R writes NA for what is not in a diet.
        numbers.refuse(unknown, "is not a number; write 0 for no interaction")
    return values


def _labelled(
    values: Floats, side: list[str] | None, header: list[str] | None, corner: str, lines: list[int], reading: Reading
) -> Matrix:
    """Drop spacers and totals, and settle what a missing or merely counting label means."""
    kept = []
    for labels, what, axis in ((side, "row", 1), (header, "column", 0)):
        filled = np.asarray(values.any(axis=axis))
        keep = np.ones(len(filled), dtype=bool)
        for n, label in enumerate(labels or []):
            if not label and filled[n]:
                where = f"column {n + 1 + (side is not None)}" if what == "column" else "the row"
                line = lines[n if what == "row" else np.flatnonzero(values[:, n])[0]]
                reading.refuse(f"{where} has entries but no label; name it or delete it", line)
            keep[n] = bool(label) and key(label) not in TOTALS
            if label and not keep[n]:
                reading.note(f"dropped the {what} {label!r}, which is a total and not a species")
        kept.append(keep)
    values = values[np.ix_(*kept)]
    side, header = (
        [x for x, k in zip(labels or [], keep, strict=False) if k]
        for labels, keep in zip((side, header), kept, strict=True)
    )
    square = values.shape[0] == values.shape[1]
    if side and header:
        header = respelled(_numbered(header, side, reading), side, reading)
        if not (square and set(side).isdisjoint(header) and (are_serial(side) or are_serial(header))):
            return Matrix(values, side, header, corner)
    elif not square:
        return Matrix(values)
    names = header if not side or (header and are_serial(side) and not are_serial(header)) else side
    reading.note("only one side names the species, so rows and columns were taken to be in the same order")
    return Matrix(values, names, names, corner)
