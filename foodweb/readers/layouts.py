"""Matrices as they are printed in papers and exported by Ecopath, brought to the plain layout."""

import re
from collections import Counter

from foodweb.readers.delimited import Row, Table, filled_width
from foodweb.readers.files import Reading, some
from foodweb.readers.headings import field_of
from foodweb.readers.labels import key
from foodweb.readers.matrices import TITLE_ROWS
from foodweb.readers.numbers import is_entry, is_number

_CODE = re.compile(r"([0-9]{1,3}) ?(?:[a-zA-Z]{1,2}|[*†‡?]{1,2})")


def _usual_width(table: Table) -> int:
    return Counter(len(row.cells) for row in reversed(table.rows)).most_common(1)[0][0]


def with_codes_as_numbers(table: Table, reading: Reading) -> Table:
    """Entries such as 2b or 1*, whose letter or mark points to a source, under a header of names."""
    width = _usual_width(table)
    top = next((n for n, row in enumerate(table.rows) if sum(map(bool, row.cells[1:])) * 2 >= width - 1 > 1), None)
    if top is None or any(_CODE.fullmatch(cell) for cell in table.rows[top].cells[1:]):
        return table
    body = table.rows[top + 1 :]
    texts = [cell for cell in dict.fromkeys(cell for row in body for cell in row.cells[1:]) if not is_entry(cell)]
    codes = {cell: found[1] for cell in texts if (found := _CODE.fullmatch(cell))}
    if not codes or len(codes) < len(texts) or any(row.cells[0] in codes for row in body):
        return table
    reading.note(f"entries that are a number with a code count as that number: {some(codes)}")
    decoded = [Row(row.line, [codes.get(cell, cell) for cell in row.cells]) for row in body]
    return Table(table.rows[: top + 1] + decoded, table.delimiter)


def _id(cell: str) -> str:
    """A column of whole numbers with a gap in it is saved as 1.0, 2.0 and so on."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", key(cell))


def _is_record(row: Row, width: int) -> bool:
    """Two labels, not both of them numbers, and then entries."""
    labels, entries = row.cells[:2], row.cells[2:50]
    return len(row.cells) == width and not all(map(is_entry, labels)) and all(map(is_entry, entries))


def _header_of(table: Table, width: int) -> int | None:
    """The last row before the records. A header of ids looks like a record, but is the first full row."""
    top = table.rows[:TITLE_ROWS]
    n = next((n for n, row in enumerate(top) if filled_width(row.cells) >= width - 2 > 0 and row.cells[1:]), None)
    while n is not None and n + 1 < len(top) and not any(top[n + 1].cells[:2]):
        n += 1
    return n


def with_one_label_column(table: Table, reading: Reading) -> Table:
    """Rows that begin with an id and a name, in either order, under columns that are headed by either."""
    width = _usual_width(table)
    if width < 3 or (top := _header_of(table, width)) is None:
        return table
    header, body = table.rows[top], table.rows[top + 1 :]
    records = [row for row in body if _is_record(row, width)]
    if len(records) * 2 <= len(body):
        return table
    first, second = ([row.cells[n] for row in records] for n in (0, 1))
    columns = header.cells[-(width - 2) :]
    if sum(not is_entry(cell) for cell in second) * 2 > len(second):
        # A second column that repeats itself is a guild or the like, not the name.
        name = int(all(map(is_entry, first)) or len(set(second)) == len(second))
    elif len(header.cells) == width and _are_ids(header.cells[1], second, [*map(key, first), *second], columns):
        name = 0
    else:
        return table
    names = {_id(row.cells[1 - name]): row.cells[name] for row in records if row.cells[1 - name]}
    known = set(map(key, names.values()))
    if len(names) < sum(bool(row.cells[1 - name]) for row in records) and known.isdisjoint(map(key, columns)):
        reading.refuse("two rows have the same id, so the columns cannot be matched; give each its own", header.line)
    if unknown := [cell for cell in columns if is_number(cell) and _id(cell) not in names and cell not in known]:
        reading.refuse(f"no row has the id of the column {some(unknown)}; add that row", header.line)
    reading.note(f"took column {name + 1} as the species' names, and column {2 - name} as their ids")
    corner = header.cells[name] if len(header.cells) == width else ""
    rows = [Row(header.line, [corner, *(x if key(x) in known else names.get(_id(x), x) for x in columns)])]
    for row in body:
        label = row.cells[name] or row.cells[1 - name] if len(row.cells) > 1 else row.cells[0]
        rows.append(Row(row.line, [label, *row.cells[2:]]))
    titles = [Row(row.line, [next(filter(None, row.cells))]) for row in table.rows[:top]]
    return Table(titles + rows, table.delimiter)


def _are_ids(heading: str, cells: list[str], labels: list[str], columns: list[str]) -> bool:
    """Whether a second column of numbers labels the rows, and is not the first column of the matrix."""
    ids = [cell for cell in cells if cell]
    distinct = len(set(ids)) == len(ids) > 1 and all(map(str.isdecimal, ids))
    named = not heading or (field_of(heading) == "id" and key(heading) not in labels)
    return distinct and named and not set(labels).isdisjoint(map(key, columns))
