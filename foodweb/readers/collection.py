"""Many webs as one collection: their names, what is known of each, and their notes told once."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from foodweb.errors import InputError
from foodweb.readers import columns
from foodweb.readers.choices import Choices
from foodweb.readers.columns import Covariates
from foodweb.readers.delimited import Row, Table, filled_width
from foodweb.readers.files import EACH, Reading, Several, Taken, resolve, some
from foodweb.readers.folders import files_of
from foodweb.readers.labels import key
from foodweb.readers.matrices import TITLE_ROWS, without_margins
from foodweb.readers.numbers import is_number
from foodweb.readers.sources import Opened, open_source, start_reading
from foodweb.readers.surveys import open_nodes
from foodweb.readers.webs import find_web

SITES = "sites"


@dataclass(frozen=True)
class Collection:
    names: tuple[str, ...]
    covariates: Covariates
    notes: tuple[str, ...]
    taken: dict[str, list[Taken]]
    """What the columns of the table of sites were taken as."""


def _several(read: Callable[[], Any]) -> Several | None:
    try:
        read()
    except Several as several:
        return several
    return None


def find_collection(
    web: Any, nodes: Any = None, sites: Any = None, choices: Choices | None = None, *, weighted: bool = False
) -> Collection | None:
    """The webs of a source, or else the sites of its nodes; None if there is just one web, with no name."""
    reading = replace(start_reading(web, choices, weighted=weighted), may_be_shared=True)
    of_nodes = replace(reading, name=start_reading(nodes).name, weighted=False)
    offers = [_several(lambda: find_web(web, EACH, True, reading))]
    if nodes is not None:
        offers.append(_several(lambda: open_nodes(nodes, EACH, of_nodes)))
    found = [offer for offer in offers if offer]
    if not found and (reading.choices.by is not None or reading.parts is None):
        if reading.choices.by is not None:
            reading.check_choices()
        return None
    names = [name for name in (found[0].names if found else reading.parts[0] if reading.parts else ()) if name]
    if found and "" in found[0].names:
        reading.note("passed over the rows that name no web")
    aliases: dict[str, str] = {}
    if files := files_of(web):
        # The tables of nodes and of sites often lie among the webs.
        others = {file.path.resolve() for file in (files_of(nodes) or {}).values()}
        others |= {resolve(path).resolve() for path in (nodes, sites) if isinstance(path, str | Path)}
        names = [name for name in names if files[name].path.resolve() not in others] or names
        aliases = {key(text): name for name in names for text in (files[name].wild, files[name].path.name)}
    if len(found) == 2 and not files and (spare := [name for name in found[1].names if name not in names]):
        of_nodes.note(f"has sites that have no links: {some(spare)}")
    covariates = {heading: values for offer in found[::-1] for heading, values in (offer.covariates or {}).items()}
    of_sites = replace(reading, name=start_reading(sites).name, taken={})
    if sites is not None:
        covariates |= _read_sites(sites, names, aliases | {key(name): name for name in names}, of_sites)
    return Collection(tuple(names), covariates, tuple(reading.notes), of_sites.taken)


def _names_sites(name: str, found: Opened, reading: Reading) -> bool:
    return bool(re.fullmatch(r"(.*\$)?(sites?|covariates|metadata)", key(name)))


def _naming_column(headings: Sequence[str], webs: Sequence[list[str | None]], reading: Reading) -> int:
    """The column that names the most webs, given the web that each cell of each column names."""

    def rank(n: int) -> tuple[int, bool, bool]:
        # Row numbers, with or without a heading, may happen to be the names of webs.
        return len(set(webs[n]) - {None}), key(headings[n]) in ("site", "web", "network"), bool(headings[n])

    best = max(range(len(webs)), key=rank)
    for n, named in enumerate(webs):
        if rank(n) == rank(best) and named != webs[best]:
            both = f"both {headings[best]} and {headings[n]} could name the webs"
            reading.refuse(f"{both}; say which with columns={{site: HEADING}}")
    return best


def _read_sites(source: Any, names: Sequence[str], known: Mapping[str, str], reading: Reading) -> Covariates:
    """A row for each web, in the column that names the most of them."""
    table = open_source(source, None, reading, _names_sites)[0]
    if not isinstance(table, Table):
        reading.refuse("is no table of sites; give a row for each web, under headings")
    widths = [filled_width(row.cells) for row in table.rows[:TITLE_ROWS]]
    top = next((n for n, width in enumerate(widths) if width > 1), 0)
    # Under a header of two rows, the lower has the names. Below a row of units, the upper has.
    first = next((n for n, row in enumerate(table.rows) if any(key(cell) in known for cell in row.cells)), 0)
    if first == top + 2 and all(table.rows[top + 1].cells) and not any(map(is_number, table.rows[top + 1].cells)):
        is_over = not all(table.rows[top].cells) or len(set(table.rows[top].cells)) < widths[top]
        top += is_over
    header, *body = without_margins(table.rows, top, reading)
    body = [row for row in body if row.cells != header.cells]
    width = filled_width(header.cells)
    if body and all(filled_width(row.cells) > width or len(row.cells) > len(header.cells) for row in body):
        header, width = Row(header.line, ["", *header.cells]), width + 1  # R's row names have no heading.
    for row in body:
        if filled_width(row.cells) > width or (1 < len(row.cells) < width and table.delimiter == " "):
            cause = f"has {filled_width(row.cells)} cells under a header of {width}"
            reading.refuse(f"{cause}; complete the row, and quote names that hold the separator", row.line)
    exact = set(names)

    def webs(places: columns.Places) -> list[str | None]:
        return [cell if cell in exact else known.get(key(cell)) for cell in columns.cells_of(body, places)]

    given = columns.chosen(header, ["site"], reading).get("site")
    by = columns.places_of(header.cells, reading.choices.by or "")
    places = given or by or (_naming_column(header.cells, [webs((n,)) for n in range(width)], reading),)
    rows: dict[str, list[Row]] = {}
    for name, row in zip(webs(places), body, strict=True):
        if name in rows and rows[name][0].cells != row.cells:
            reading.refuse(f"{name} is on line {rows[name][0].line} too; keep one row for each web", row.line)
        if name is not None:
            rows[name] = [row]
    if not rows:
        reading.refuse(f"no column names the webs ({some(names)}); add one, or give columns={{site: HEADING}}")
    if lacking := [name for name in names if name not in rows]:
        reading.note(f"has no row for {len(lacking)} of the webs, which lack its covariates: {some(lacking)}")
    skipped = places if len(places) == 1 else ()
    found = columns.covariates(header, rows, skipped, table.delimiter, reading)
    meanings = {"site": places, "covariate": tuple(n for n, heading in enumerate(header.cells) if heading in found)}
    columns.record(header.cells, meanings, SITES, reading)
    return found


def _kind(note: str) -> str:
    """What notes have in common that say the same thing of different species, lines or numbers."""
    opening = re.split(r"[:;(]| (?:of|for|removes) ", note, maxsplit=1)[0]
    return re.sub(r"'.*?'|[\d.,]+", "", opening)[:80]


def grouped(source: str, notes: Mapping[str, Sequence[str]]) -> list[str]:
    """The notes of many webs, by the web's name, with each kind told once."""
    kinds: dict[str, dict[str, str]] = {}
    for name, own in notes.items():
        for note in own:
            kinds.setdefault(_kind(note.partition(": ")[2]), {}).setdefault(name, note)
    found = []
    for told in kinds.values():
        name, note = next(iter(told.items()))
        file, _, text = note.partition(": ")
        file = file if all(other.startswith(f"{file}: ") for other in told.values()) else source
        if len(told) == len(notes) and len({other.partition(": ")[2] for other in told.values()}) == 1:
            found.append(f"{file}: {text}")
        elif len(told) == 1:
            found.append(f"{file}, in {name}: {text}")
        else:
            share = "all" if len(told) == len(notes) else f"{len(told)} of"
            found.append(f"{file}, in {share} {len(notes)} webs, such as {name}: {text}")
    return found


def unusable(source: str, errors: Mapping[str, InputError | str], count: int) -> str:
    name, error = next(iter(errors.items()))
    return f"{source}: {len(errors)} of {count} webs cannot be used: {some(errors, 12)}. For {name}: {error}"
