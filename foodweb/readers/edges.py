"""Edge lists: one row for each link."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from foodweb.measured.budgets import Flows
from foodweb.readers.delimited import Row, Table, filled_width
from foodweb.readers.files import Reading, some
from foodweb.readers.headings import bare_words
from foodweb.readers.labels import heading_words, key, role
from foodweb.readers.matrices import TITLE_ROWS, without_margins
from foodweb.readers.numbers import Numbers, is_entry, is_number

# Words that may follow a role in the heading of a column of species, the likeliest first.
_NAMING = ("", "taxonomy", "name", "names", "species", "taxon", "sp", "node", "label", "id", "code")
_ENDS = (("from", "to"), ("source", "target"), ("tail", "head"))
_WEIGHTS = {"weight", "value", "flow", "flux", "link", "strength", "freq", "interaction", "diet fraction"}
_PREFERENCES = {"preference", "preferences", "pref", "weights"}
_SHARES = {"diet", "proportion", "share", "fraction", "percent", "percentage", "flow", "flux"}
_WEBS = {"foodweb name", "food web name", "foodweb", "food web", "web", "web name", "web id", "network", "network name"}
_SORTING = {"interaction", "type", "relation", "site", "location", "season", "year"}
_NO, _YES = {"0", "no", "n", "false", "absent"}, {"1", "yes", "y", "true", "present"}
_NOBODY = {"none", "-", "nothing", "n/a"}


@dataclass(frozen=True)
class Edges:
    """Links from first[n] to second[n], and species that the file lists apart from its links."""

    first: list[str]
    second: list[str]
    directed_by_heading: bool = False
    """Whether the file itself says that the first is the resource."""
    species: tuple[str, ...] = ()
    masses: tuple[float, ...] | None = None
    weights: tuple[float, ...] | None = None
    are_shares: bool = False
    """Whether the heading of the weights says that they are what is eaten, and not preferences."""
    nodes: Table | None = None
    """The table of species, where the source has one."""
    budget: Callable[[], Flows] | None = None
    """Reads the biomasses and all the flows, where the source has them."""


def _species_columns(cells: list[str]) -> tuple[int, int, bool] | None:
    headings = [heading_words(cell) for cell in cells]
    found: dict[str | None, list[tuple[int, int]]] = {}
    for column, (cell, parts) in enumerate(zip(cells, headings, strict=True)):
        rest = [word for word in parts if not role(word)]
        if len(parts) - len(rest) == 1 and all(word in _NAMING for word in rest):
            found.setdefault(role(cell), []).append((sum(map(_NAMING.index, rest)), column))
    if len(found) == 2:
        return min(found["resource"])[1], min(found["consumer"])[1], True
    for start, end in _ENDS:
        if [start] in headings and [end] in headings:
            return headings.index([start]), headings.index([end]), False
    return None


def _column(header: Row, names: set[str]) -> int | None:
    return next((n for n, cell in enumerate(header.cells) if " ".join(heading_words(cell)) in names), None)


def _weight_column(header: Row, body: list[Row], taken: tuple[int | None, ...], reading: Reading) -> int | None:
    """The column of numbers that weighs the links, where the weights matter."""
    numeric = [
        n
        for n, heading in enumerate(header.cells)
        if heading and n not in taken and any(is_number(cell) for row in body for cell in row.cells[n : n + 1])
    ]
    words = {n: bare_words(header.cells[n]) for n in numeric}
    found = [n for n in numeric if " ".join(words[n]) in _WEIGHTS or (_PREFERENCES | _SHARES) & set(words[n])]
    if len(found) > 1:
        reading.refuse(
            f"has several columns of weights ({some(header.cells[n] for n in found)}); keep one", header.line
        )
    if numeric and not found:
        unused = some(header.cells[n] for n in numeric)
        reading.note(f"all links weigh the same; if a column ({unused}) holds preferences, head it preference")
    return found[0] if found else None


def headed_edges(table: Table, select: str | None, reading: Reading) -> Edges | None:
    """The edge list in a table whose headings name the two species, or None if it has no such headings."""
    for n, header in enumerate(table.rows[:TITLE_ROWS]):
        if (columns := _species_columns(header.cells)) and not _heads_matrix(header, table.rows[n + 1 :]):
            return _headed(without_margins(table.rows, n, reading), columns, table.delimiter, select, reading)
        if len(header.cells) == 2 and any(map(role, header.cells)) and _column(header, _WEIGHTS) is not None:
            reading.refuse("has weights, but only one column of species; add the other", header.line)
    return None


def _heads_matrix(header: Row, body: list[Row]) -> bool:
    """A matrix may have species that are called Prey and Predator."""
    columns = set(map(key, header.cells))
    numeric = all(is_entry(cell) for row in body[:20] for cell in row.cells[1:])
    return numeric and any(not is_number(row.cells[0]) and key(row.cells[0]) in columns for row in body[:20])


def _headed(
    rows: list[Row], columns: tuple[int, int, bool], delimiter: str, select: str | None, reading: Reading
) -> Edges:
    header, body = rows[0], [row for row in rows[1:] if row.cells != rows[0].cells]
    first, second, directed = columns
    width = filled_width(header.cells)
    if body and all(len(row.cells) > width and is_number(row.cells[0]) and row.cells[width] for row in body):
        body = [Row(row.line, row.cells[1:]) for row in body]  # R's row names have no heading.
    web, weight = _column(header, _WEBS), _column(header, _WEIGHTS)
    if reading.weighted:
        weight = _weight_column(header, body, (first, second, web), reading)
    needed = max(first, second, web or 0, weight or 0) + 1
    for row in body:
        if len(row.cells) < needed or filled_width(row.cells) > max(width, len(header.cells) * (delimiter == "")):
            cause = f"has {filled_width(row.cells)} cells under a header of {width}"
            reading.refuse(f"{cause}; complete the row, and quote names that hold the separator", row.line)
    if web is None:
        reading.check_single(select)
    elif body:
        chosen = reading.choose(list(dict.fromkeys(row.cells[web] for row in body)), select, "webs")
        body = [row for row in body if row.cells[web] == chosen]
    for row in body:
        if not (row.cells[first] and row.cells[second]) or "NA" in (row.cells[first], row.cells[second]):
            reading.refuse("a link lacks one of its two species; complete or delete that row", row.line)
    _note_doubts(header, body, (first, second), (web, weight), reading)
    edges = _weighted(body, first, second, weight, directed, delimiter, reading)
    return replace(edges, are_shares=weight is not None and not _SHARES.isdisjoint(bare_words(header.cells[weight])))


def _note_doubts(
    header: Row, body: list[Row], ends: tuple[int, int], read: tuple[int | None, ...], reading: Reading
) -> None:
    """Signs that some rows are not feeding links of one web."""
    for n, heading in enumerate(header.cells):
        values = list(dict.fromkeys(key(cell) for row in body for cell in row.cells[n : n + 1] if cell))
        if n in ends:
            if nobody := _NOBODY.intersection(values):
                reading.note(f"{min(nobody)!r} is taken as a species; if it means no link, delete its rows")
        elif len(values) > 1 and not (n in read and all(map(is_entry, values))):
            is_presence = _NO.intersection(values) and set(values) <= _NO | _YES
            if is_presence or (n not in read[:1] and _SORTING.intersection(heading_words(heading))):
                cause = f"every row is taken as a feeding link, whatever its {heading} ({some(values)})"
                reading.note(f"{cause}; delete the rows that do not belong")


def _weighted(
    body: list[Row], first: int, second: int, weight: int | None, directed: bool, delimiter: str, reading: Reading
) -> Edges:
    """A matrix in long form lists absent links too, with weight 0."""
    species: tuple[str, ...] = ()
    weights = None
    if weight is not None and (reading.weighted or all(is_entry(row.cells[weight]) for row in body)):
        cells = [Row(row.line, [row.cells[weight]]) for row in body]
        numbers = Numbers(cells, delimiter, reading, exact=reading.weighted)
        if absent := [str(row.line) for row in body if numbers[row.cells[weight]] == 0]:
            reading.note(f"rows with weight 0 are not links: line {some(absent)}")
            species = tuple(row.cells[column] for row in body for column in (first, second))
            body = [row for row in body if numbers[row.cells[weight]] != 0]
        weights = tuple(numbers[row.cells[weight]] for row in body)
    ends = [row.cells[first] for row in body], [row.cells[second] for row in body]
    return Edges(*ends, directed, species, weights=weights)


def bare_edges(table: Table, select: str | None, reading: Reading) -> Edges | None:
    """Two columns of species, perhaps with weights, and no heading that is known."""
    width = len(table.rows[-1].cells)
    start = next(n for n, row in enumerate(table.rows) if filled_width(row.cells) > 1 or row is table.rows[-1])
    rows = table.rows[start:]
    if width not in (2, 3) or any(len(row.cells) != width or not all(row.cells) for row in rows):
        return None
    named = sum(not is_entry(row.cells[1]) for row in rows[1:]) * 2 > len(rows) - 1
    numbered = width == 2 < len(rows) and all(cell.isdecimal() for row in rows[1:] for cell in row.cells)
    if not (named or (numbered and len({row.cells[1] for row in rows[1:]} - {"0", "1"}) > 0)):
        return None
    reading.check_single(select)
    later = {key(cell) for row in rows[1:] for cell in row.cells[:2]}
    weighted = width == 3 and all(is_number(row.cells[2]) for row in rows)
    if (width == 3 and not weighted) or later.isdisjoint(map(key, rows[0].cells[:2])):
        reading.refuse("cannot tell which column eats which; head them resource and consumer", rows[0].line)
    rows = without_margins(table.rows, start, reading)
    return _weighted(rows, 0, 1, 2 if weighted else None, False, table.delimiter, reading)
