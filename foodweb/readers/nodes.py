"""Tables with one row for each species, and matching their names to those of a web."""

import difflib
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from foodweb.arrays import Booleans, Floats, Integers
from foodweb.readers.delimited import Row, Table, filled_width
from foodweb.readers.edges import Edges
from foodweb.readers.files import Reading, some
from foodweb.readers.headings import LABELS, field_of
from foodweb.readers.labels import are_serial, key, respelled
from foodweb.readers.matrices import TITLE_ROWS, TOTALS, without_margins
from foodweb.readers.numbers import MISSING, Numbers, is_entry, is_number
from foodweb.readers.similar import listed_pairs, similar_pairs
from foodweb.readers.sources import Opened

_GAPS = MISSING | {"", "-", "–", "—", ".", "-9999", "-999", "-9999.0", "-9999,0"}
_BIOMASS = {"biomass", "habitat_biomass", "abundance"}


@dataclass(frozen=True)
class Nodes:
    headings: list[str]
    rows: list[Row]
    """As wide as the headings."""
    columns: dict[str, int]
    """Where each known field stands."""
    delimiter: str
    reading: Reading

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.texts("name"))

    def only(self, kept: Booleans) -> "Nodes":
        return replace(self, rows=[row for row, keep in zip(self.rows, kept, strict=True) if keep])

    def texts(self, field: str) -> list[str]:
        cells = (row.cells[self.columns[field]] if field in self.columns else "" for row in self.rows)
        return ["" if field != "name" and cell.lower() in _GAPS else cell for cell in cells]

    @cached_property
    def _numbers(self) -> Numbers:
        """All the numbers together decide what a comma means."""
        labels = {self.columns.get(field) for field in LABELS}
        numeric = [
            Row(row.line, [cell for n, cell in enumerate(row.cells) if n not in labels and cell not in _GAPS])
            for row in self.rows
        ]
        return Numbers(numeric, self.delimiter, self.reading, exact=True)

    def column(self, n: int) -> Floats:
        """NaN where a cell is blank."""
        values = np.full(len(self.rows), np.nan)
        for place, (row, name) in enumerate(zip(self.rows, self.names, strict=True)):
            if (cell := row.cells[n]).lower() in _GAPS:
                continue
            if not is_number(cell) or not np.isfinite(self._numbers[cell]):
                cause = f"{name} has {cell[:40]!r} under {self.headings[n]}, which is not a number"
                self.reading.refuse(f"{cause}; correct that cell", row.line)
            values[place] = self._numbers[cell]
        return values

    def numbers(self, *fields: str, default: float = np.nan) -> Floats:
        """For each species, the first of these fields that it has a value in."""
        values = np.full(len(self.rows), np.nan)
        for field in fields:
            if field in self.columns:
                values = np.where(np.isnan(values), self.column(self.columns[field]), values)
        return np.where(np.isnan(values), default, values)

    def listed(self, which: Booleans) -> str:
        return some(self.names[n] for n in np.flatnonzero(which))

    def refuse(self, which: Booleans, message: str) -> None:
        """If any species is at fault, with their names in place of {} and the line of the first."""
        if which.any():
            self.reading.refuse(message.replace("{}", self.listed(which)), self.rows[int(which.argmax())].line)

    def note(self, which: Booleans, message: str) -> None:
        if which.any():
            self.reading.note(message.replace("{}", self.listed(which)))

    def note_unused(self, used: set[int]) -> None:
        """A heading with a slip in it would otherwise give way to a default in silence."""
        taken = used | set(self.columns.values())
        if unused := [heading for n, heading in enumerate(self.headings) if heading and n not in taken]:
            self.reading.note(f"did not use the columns {some(unused)}")


def _header(table: Table) -> int | None:
    for n, row in enumerate(table.rows[:TITLE_ROWS]):
        headings = [cell for cell in row.cells if cell]
        fields = {field_of(cell) for cell in headings if not is_number(cell)}
        # A title may speak of biomass too, but has no numbers beneath it.
        below = [row.cells for row in table.rows[n + 1 : n + 4]]
        wide = len(headings) > 1 or not row.cells[0]
        if _BIOMASS & fields and wide and any(is_number(cell) for cells in below for cell in cells):
            return n
    return None


def holds_nodes(found: Opened) -> bool:
    """Whether a sheet or an R object is a table of species, and not a web with a column of biomasses."""
    if not isinstance(found, Table) or (top := _header(found)) is None:
        return False
    species = {key(cell) for row in found.rows[top + 1 :] for cell in row.cells[:2] if not is_entry(cell)}
    return species.isdisjoint(map(key, found.rows[top].cells))


def find_nodes(found: Opened, reading: Reading) -> Nodes:
    table = found.nodes if isinstance(found, Edges) else found
    if not isinstance(table, Table) or (top := _header(table)) is None:
        reading.refuse("has no column of numbers headed biomass; give name, biomass, and loss or body_mass")
    header, *body = without_margins(table.rows, top, reading)
    headings = header.cells[: filled_width(header.cells)]
    body = [row for row in body if row.cells != header.cells]
    full = [row for row in body if filled_width(row.cells) > 1]
    if headings[0] and all(len(row.cells) > len(headings) for row in full) and _has_row_names(headings, full):
        headings = ["", *headings]
    elif len(header.cells) > len(headings) and are_serial([row.cells[-1] for row in full]):
        headings = [*headings, ""]
    rows = [_padded(row, len(headings), table.delimiter, reading) for row in body]
    nodes = Nodes(headings, rows, _columns(headings, rows, header.line, reading), table.delimiter, reading)
    return _distinct(nodes)


def _has_row_names(headings: list[str], rows: list[Row]) -> bool:
    """R gives them no heading. A separator too many in every row, as from decimal commas, is something else."""
    counted = all(row.cells[0].isdecimal() for row in rows)
    repeated = all(row.cells[0] in row.cells[1:] for row in rows)
    nameless = not any(field_of(heading) in LABELS for heading in headings)
    return any(row.cells[len(headings)] for row in rows) and (counted or repeated or nameless)


def _padded(row: Row, width: int, delimiter: str, reading: Reading) -> Row:
    filled = filled_width(row.cells)
    short = 1 < filled and len(row.cells) < width
    if filled > width or (short and delimiter == " "):
        cause = f"has {filled} cells under a header of {width}"
        reading.refuse(f"{cause}; complete the row, and quote names that hold the separator", row.line)
    if short:
        reading.note("some rows are shorter than the header, and were taken to end in blanks")
    return Row(row.line, (row.cells + [""] * width)[:width])


def _columns(headings: list[str], rows: list[Row], line: int, reading: Reading) -> dict[str, int]:
    found: dict[str, list[int]] = {}
    for n, heading in enumerate(headings):
        if field := field_of(heading):
            if field not in LABELS and re.search(r"(?<![a-z])(log|ln)(?![a-z])", key(heading)):
                reading.refuse(f"the column {heading} holds logarithms; give the values themselves", line)
            found.setdefault(field, []).append(n)
    texts = [n for n in range(len(headings)) if sum(not is_entry(row.cells[n]) for row in rows) * 2 > len(rows)]
    unheaded = [n for n in texts if field_of(headings[n]) in (None, "id", "functional_group")]
    candidates = found.pop("name", []) + unheaded + found.get("id", []) + [0] * (not headings[0])
    if not candidates:
        reading.refuse("has no column of names; add one headed name", line)
    # Of `group` and `species`, the names are in the one that has text and does not repeat itself.
    name = max(candidates, key=lambda n: (n in texts, len({row.cells[n] for row in rows}) * 10 > len(rows) * 9))
    for field, columns in found.items():
        if len({tuple(row.cells[n] for row in rows) for n in columns}) > 1 and field not in ("id", "type"):
            reading.refuse(f"has several columns for {field} ({some(headings[n] for n in columns)}); keep one", line)
    if name and not headings[0]:
        found.setdefault("id", [0])
    if typed := [n for n in found.get("type", []) if key(headings[n]) == "type"]:
        found["type"] = typed
    return {field: columns[0] for field, columns in found.items()} | {"name": name}


def _distinct(nodes: Nodes) -> Nodes:
    """Without footnotes, subheadings and rows that are given twice."""
    name, kept = nodes.columns["name"], {}
    labels = {name, nodes.columns.get("id")}
    for row in sorted(nodes.rows, key=lambda row: sum(map(bool, row.cells)) <= 1):
        values = [cell for n, cell in enumerate(row.cells) if n not in labels]
        if not row.cells[name]:
            if any(map(is_number, values)):
                nodes.reading.refuse("a row has values but no name; name it or delete it", row.line)
            nodes.reading.note(f"skipped as a footnote or a row of units: line {row.line}")
        elif key(row.cells[name]) in TOTALS:
            nodes.reading.note(f"dropped the row {row.cells[name]!r}, which is a total and not a species")
        elif (known := key(row.cells[name])) not in kept:
            kept[known] = row, values
        elif values == kept[known][1]:
            nodes.reading.note(f"merged the identical rows of {row.cells[name]}")
        elif any(values):
            cause = f"{row.cells[name]} is on line {kept[known][0].line} too, with other values"
            nodes.reading.refuse(f"{cause}; keep one row for each species", row.line)
    return replace(nodes, rows=sorted((row for row, _ in kept.values()), key=lambda row: row.line))


def rows_of(species: Sequence[str], nodes: Nodes, merge_similar: bool) -> Integers:
    """The row of each species of a web. A web may give a species by its id, or as R has respelled it."""
    reading = nodes.reading
    place = {key(name): n for n, name in enumerate(nodes.names)}
    spelled = respelled(species, nodes.names, reading)
    place |= {key(a): n for n, a in enumerate(respelled(nodes.names, spelled, reading))}
    counts = Counter(nodes.texts("id"))
    if ids := {key(x): n for n, x in enumerate(nodes.texts("id")) if x and counts[x] == 1}:
        if by_id := [name for name in spelled if key(name) in ids and key(name) not in place]:
            reading.note(f"matched by their ids: {some(f'{x} = {nodes.names[ids[key(x)]]}' for x in by_id)}")
        place = ids | place
    absent = [name for name in spelled if key(name) not in place]
    pairs = similar_pairs(absent, nodes.names)
    if pairs and not merge_similar:
        reading.refuse(
            f"the web has names that are only near those here: {listed_pairs(pairs, '≈', 6)}; "
            "spell them alike, or set merge_similar=true"
        )
    if pairs:
        reading.note(f"matched near-identical names: {listed_pairs(pairs, '=')}")
        place |= {key(a): place[key(b)] for a, b in pairs}
    if absent := [name for name in absent if key(name) not in place]:
        spare = set(nodes.names) - {nodes.names[place[key(name)]] for name in spelled if key(name) in place}
        close = difflib.get_close_matches(absent[0], sorted(spare), n=1)
        fix = f"is {absent[0]} its {close[0]}?" if close else "add them, or spell them as in the web"
        others = f", and the web does not name its {some(sorted(spare))}" if spare else ""
        reading.refuse(f"has no row for {some(absent)}{others}; {fix}")
    return np.array([place[key(name)] for name in spelled], dtype=np.int64)
