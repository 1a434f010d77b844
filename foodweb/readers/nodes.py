"""Tables with one row for each species, and matching their names to those of a web."""

import difflib
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from foodweb.arrays import Booleans, Floats, Integers
from foodweb.errors import InputError
from foodweb.readers import columns as mapping
from foodweb.readers.bookkeeping import check_not_parameters
from foodweb.readers.columns import GAPS, WEB, Places
from foodweb.readers.delimited import Row, Table, filled_width
from foodweb.readers.edges import Edges
from foodweb.readers.files import Reading, some
from foodweb.readers.headings import FIELDS, LABELS, field_of, heading_words
from foodweb.readers.labels import are_serial, key, respelled
from foodweb.readers.link_headings import ends_of
from foodweb.readers.matrices import TITLE_ROWS, TOTALS, without_margins
from foodweb.readers.numbers import Numbers, is_entry, is_number
from foodweb.readers.once import once
from foodweb.readers.similar import listed_pairs, similar_pairs
from foodweb.readers.sources import Opened

NODES = "nodes"
_ABOUT = re.compile(r"(.*\$)?(sites?|covariates|metadata|readme|notes|legend)")
_NO_BIOMASS = "has no column of numbers headed biomass; give name, biomass, and loss or body_mass"
_NAME_IT = "columns={biomass: HEADING}"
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
    is_split: bool = False
    """Whether these are the species of one site among several."""
    others: tuple[int, ...] = ()
    """The columns that picked these rows, or that are part of a name."""

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.texts("name"))

    def only(self, kept: Booleans) -> "Nodes":
        return replace(self, rows=[row for row, keep in zip(self.rows, kept, strict=True) if keep])

    def texts(self, field: str) -> list[str]:
        cells = (row.cells[self.columns[field]] if field in self.columns else "" for row in self.rows)
        return ["" if field != "name" and cell.lower() in GAPS else cell for cell in cells]

    @cached_property
    def _numbers(self) -> Numbers:
        """All the numbers together decide what a comma means."""
        labels = {self.columns.get(field) for field in LABELS}
        numeric = [
            Row(row.line, [cell for n, cell in enumerate(row.cells) if n not in labels and cell not in GAPS])
            for row in self.rows
        ]
        return Numbers(numeric, self.delimiter, self.reading, exact=True)

    def column(self, n: int) -> Floats:
        """NaN where a cell is blank."""
        values = np.full(len(self.rows), np.nan)
        for place, (row, name) in enumerate(zip(self.rows, self.names, strict=True)):
            if (cell := row.cells[n]).lower() in GAPS:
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

    def heading(self, field: str) -> str:
        return self.headings[self.columns[field]] if field in self.columns else ""

    def note_unused(self, used: set[int], remark: str = "") -> None:
        """A heading with a slip in it would otherwise give way to a default in silence."""
        taken = used | {*self.columns.values(), *self.others}
        if unused := [heading for n, heading in enumerate(self.headings) if heading and n not in taken]:
            self.reading.note(f"did not use the columns {some(unused, len(unused))}{remark}")
        shown = self.reading.taken[NODES]
        fishing = {self.headings[n] for n in used}
        self.reading.taken[NODES] = [x._replace(meaning="catch or fate") if x.heading in fishing else x for x in shown]


def _header(table: Table, reading: Reading) -> int | None:
    named = [text for meaning, text in reading.choices.columns if meaning in _BIOMASS and text]
    for n, row in enumerate(table.rows[:TITLE_ROWS]):
        headings = [cell for cell in row.cells if cell]
        fields = {field_of(cell) for cell in headings if not is_number(cell)}
        has_biomass = _BIOMASS & fields or any(mapping.places_of(row.cells, text) for text in named)
        # A title may speak of biomass too, but has no numbers beneath it.
        below = [row.cells for row in table.rows[n + 1 : n + 4]]
        wide = len(headings) > 1 or not row.cells[0]
        if has_biomass and wide and any(is_number(cell) for cells in below for cell in cells):
            return n
    return None


def holds_nodes(name: str, found: Opened, reading: Reading) -> bool:
    """Whether a sheet or an R object is a table of species, and not a web with a column of biomasses."""
    if not isinstance(found, Table) or (top := _header(found, reading)) is None:
        return False
    species = {key(cell) for row in found.rows[top + 1 :] for cell in row.cells[:2] if not is_entry(cell)}
    return species.isdisjoint(map(key, found.rows[top].cells))


def may_hold_web(name: str, found: Opened, reading: Reading) -> bool:
    """Whether a sheet or an R object is neither a table of species nor one about the sites."""
    if not isinstance(found, Table):
        return True
    if any(ends_of(row, reading) for row in found.rows[:TITLE_ROWS]):
        return True
    try:
        check_not_parameters(found, reading)
    except InputError:
        return False
    traits = {field_of(cell) for cell in found.rows[0].cells if len(cell) > 2} - {None, *LABELS}
    has_text = any(sum(not is_entry(cell) for cell in row.cells) > 2 for row in found.rows[1:4])
    return not (holds_nodes(name, found, reading) or _ABOUT.fullmatch(key(name)) or (len(traits) > 1 and has_text))


@dataclass(frozen=True)
class _NodeTable:
    """What all the sites of a table share."""

    header: Row
    meanings: dict[str, Places]
    sites: dict[str, list[Row]]


def _node_table(table: Table, reading: Reading) -> _NodeTable:
    if (top := _header(table, reading)) is None:
        widest = max(table.rows[:TITLE_ROWS], key=lambda row: filled_width(row.cells))
        mapping.chosen(widest, FIELDS, reading)
        reading.refuse(f"{_NO_BIOMASS}, or name one of {some(filter(None, widest.cells), 30)} in {_NAME_IT}")
    header, *body = without_margins(table.rows, top, reading)
    headings = header.cells[: filled_width(header.cells)]
    body = [row for row in body if row.cells != header.cells]
    full = [row for row in body if filled_width(row.cells) > 1]
    if headings[0] and all(len(row.cells) > len(headings) for row in full) and _has_row_names(headings, full):
        headings = ["", *headings]
    elif len(header.cells) > len(headings) and are_serial([row.cells[-1] for row in full]):
        headings = [*headings, ""]
    header = Row(header.line, headings)
    rows = [_padded(row, len(headings), table.delimiter, reading) for row in body]
    given = mapping.chosen(header, FIELDS, reading)
    for field, places in given.items():
        if len(places) > 1 and field != "name":
            reading.refuse(f"only names may be joined from several columns; give one column for {field}", header.line)
    web = mapping.splitting(header, reading)
    guessed = _columns(header, rows, given, web, reading)
    meanings = mapping.overruled({field: (n,) for field, n in guessed.items()}, given)
    if not reading.choices.life_stages:
        meanings.pop("stage", None)
    rows, meanings["keep"] = mapping.kept(header, rows, table.delimiter, reading)
    meanings[WEB] = web
    mapping.record(headings, meanings, NODES, reading)
    if not web:
        return _NodeTable(header, meanings, {"": rows})
    records = [row for row in rows if sum(map(bool, row.cells)) > 1]
    return _NodeTable(header, meanings, mapping.split(header, records, web, reading))


def find_nodes(found: Opened, reading: Reading, select: str | None = None) -> Nodes:
    """The species of a table, or of its site `select` if it has several."""
    table = found.nodes if isinstance(found, Edges) else found
    if not isinstance(table, Table):
        reading.refuse(_NO_BIOMASS)
    whole = once((table, NODES, reading.choices), reading, lambda own: _node_table(table, own))
    header, meanings = whole.header, whole.meanings
    # A column headed web that has one value names the one web, whatever the links call it.
    is_split = bool(meanings[WEB]) and (len(whole.sites) > 1 or reading.choices.by is not None)
    if is_split:
        rows = mapping.rows_of_web(header, whole.sites, meanings, select, table.delimiter, reading)
    else:
        rows = [row for rows in whole.sites.values() for row in rows]
    names, first = mapping.cells_of(rows, meanings["name"]), meanings["name"][0]
    if "stage" in meanings:
        names = mapping.with_stages(names, mapping.cells_of(rows, meanings["stage"]))
    rows = [Row(x.line, [*x.cells[:first], name, *x.cells[first + 1 :]]) for x, name in zip(rows, names, strict=True)]
    fields = {field: places[0] for field, places in meanings.items() if field in FIELDS}
    others = (*meanings[WEB], *meanings["keep"], *meanings["name"])
    nodes = Nodes(header.cells, rows, fields, table.delimiter, reading, is_split, others)
    _check_units(nodes)
    return _distinct(nodes)


def _check_units(nodes: Nodes) -> None:
    for n, heading in enumerate(nodes.headings):
        if {"unit", "units"} & set(heading_words(heading)) and n not in nodes.columns.values():
            units = list(dict.fromkeys(row.cells[n] for row in nodes.rows if row.cells[n].lower() not in GAPS))
            if len(set(map(key, units))) > 1 and not any(map(is_number, units)):
                nodes.reading.refuse(f"its column {heading} has several units ({some(units)}); convert them to one")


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


def _columns(header: Row, rows: list[Row], given: dict[str, Places], web: Places, reading: Reading) -> dict[str, int]:
    """A guess for each field of which `columns` says nothing, among the columns of which it says nothing."""
    headings, line = header.cells, header.line
    claimed = {*web, *(n for places in given.values() for n in places)}
    if given.keys() & {"individual_loss", "total_loss"}:
        given = given | {"loss": ()}
    found: dict[str, list[int]] = {}
    for n, heading in enumerate(headings):
        if n not in claimed and (field := field_of(heading)) and field not in given:
            if field not in LABELS and re.search(r"(?<![a-z])(log|ln)(?![a-z])", key(heading)):
                reading.refuse(f"the column {heading} holds logarithms; give the values themselves", line)
            found.setdefault(field, []).append(n)
    texts = [n for n in range(len(headings)) if sum(not is_entry(row.cells[n]) for row in rows) * 2 > len(rows)]
    unheaded = [n for n in texts if n not in claimed and field_of(headings[n]) in (None, "id", "functional_group")]
    candidates = found.pop("name", []) + unheaded + found.get("id", []) + [0] * (not headings[0])
    candidates = list(given.get("name", candidates))
    if not candidates:
        reading.refuse("has no column of names; add one headed name", line)
    # Of `group` and `species`, the names are in the one that has text and does not repeat itself.
    # Where species recur from site to site and no `by` says so, nothing is distinct, and the first is taken.
    name = max(candidates, key=lambda n: (n in texts, len(set(mapping.cells_of(rows, (*web, n)))) * 10 > len(rows) * 9))
    for field, columns in found.items():
        if len({tuple(row.cells[n] for row in rows) for n in columns}) > 1 and field not in ("id", "type", "stage"):
            listed = some(headings[n] for n in columns)
            reading.refuse(f"has several columns for {field} ({listed}); keep one, or name it in columns", line)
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
            nodes.reading.refuse(f"{cause}; keep one row for each species, or tell the sites apart with by=", row.line)
    return replace(nodes, rows=sorted((row for row, _ in kept.values()), key=lambda row: row.line))


def rows_of(species: Sequence[str], nodes: Nodes, merge_similar: bool, *, may_lack: bool = False) -> Integers:
    """The row of each species of a web. A web may give a species by its id, or as R has respelled it.

    With `may_lack`, a species that has no row gets −1.
    """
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
    # WORMA and WORMB are two species, if the web names both.
    named = set(map(key, spelled))
    pairs = [(a, b) for a, b in similar_pairs(absent, nodes.names) if key(b) not in named or key(a)[:-1] != key(b)[:-1]]
    if pairs and not merge_similar:
        reading.refuse(
            f"the web has names that are only near those here: {listed_pairs(pairs, '≈', 6)}; "
            "spell them alike, or set merge_similar=true"
        )
    if pairs:
        reading.note(f"matched near-identical names: {listed_pairs(pairs, '=')}")
        place |= {key(a): place[key(b)] for a, b in pairs}
    absent = [name for name in absent if key(name) not in place]
    if absent and not may_lack:
        spare = set(nodes.names) - {nodes.names[place[key(name)]] for name in spelled if key(name) in place}
        close = difflib.get_close_matches(absent[0], sorted(spare), n=1)
        fix = f"is {absent[0]} its {close[0]}?" if close else "add them, or spell them as in the web"
        others = f", and the web does not name its {some(sorted(spare))}" if spare else ""
        reading.refuse(f"has no row for {some(absent)}{others}; {fix}")
    return np.array([place.get(key(name), -1) for name in spelled], dtype=np.int64)
