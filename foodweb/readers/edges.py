"""Edge lists: one row for each link."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

from foodweb.measured.budgets import Flows
from foodweb.readers import columns
from foodweb.readers.columns import GAPS, WEB, cells_of
from foodweb.readers.delimited import Row, Table, filled_width
from foodweb.readers.files import Reading, some
from foodweb.readers.headings import bare_words
from foodweb.readers.labels import key, role
from foodweb.readers.link_headings import (
    SHARES,
    WEIGHTS,
    Meanings,
    column_named,
    ends_of,
    is_globi,
    meanings_of_links,
    note_doubts,
)
from foodweb.readers.matrices import TITLE_ROWS, without_margins
from foodweb.readers.numbers import Numbers, is_entry, is_number
from foodweb.readers.once import once
from foodweb.readers.verbs import eater

LINKS = "links"
_ENDS = ("resource", "consumer", "source", "target")
_STAGES = ("resource_stage", "consumer_stage")
_NOBODY = {"none", "-", "nothing", "n/a"}
_NAMELESS = ("", "NA", "no name", "no:match")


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
    probabilities: tuple[float, ...] | None = None


@dataclass(frozen=True)
class _LinkTable:
    """What all the webs of a table share."""

    header: Row
    meanings: Meanings
    webs: dict[str, list[Row]]
    """The rows that count, by the name of their web. A table of one web has it under no name."""


def headed_edges(table: Table, select: str | None, reading: Reading) -> Edges | None:
    """The edge list in a table whose headings name the two species, or None if it has no such headings."""
    found = once((table, LINKS, reading.choices, reading.weighted), reading, lambda own: _link_table(table, own))
    if found is None:
        return None
    header, meanings = found.header, found.meanings
    if WEB in meanings and found.webs:
        body = columns.rows_of_web(header, found.webs, meanings, select, table.delimiter, reading)
    else:
        reading.check_single(select)
        body = found.webs.get("", [])
    if "interaction" in meanings:
        body = _feeding(body, meanings, is_globi(header), reading)
    note_doubts(header, body, meanings, reading)
    edges = _edges(body, meanings, table.delimiter, reading)
    are_shares = any(SHARES.intersection(bare_words(header.cells[n])) for n in meanings.get("weight", ()))
    return replace(edges, are_shares=are_shares)


def _link_table(table: Table, reading: Reading) -> _LinkTable | None:
    for n, header in enumerate(table.rows[:TITLE_ROWS]):
        if (ends := ends_of(header, reading)) and not _heads_matrix(header, table.rows[n + 1 : n + 21]):
            return _under(without_margins(table.rows, n, reading), ends, table.delimiter, reading)
        if len(header.cells) == 2 and any(map(role, header.cells)) and column_named(header, WEIGHTS):
            reading.refuse("has weights, but only one column of species; add the other", header.line)
    header = max(table.rows[:TITLE_ROWS], key=lambda row: filled_width(row.cells))
    if any(columns.chosen(header, _ENDS, reading).values()):
        reading.refuse("columns names only one end of each link; give both resource and consumer", header.line)
    return None


def _heads_matrix(header: Row, body: list[Row]) -> bool:
    """A matrix may have species that are called Prey and Predator."""
    columns = set(map(key, header.cells))
    numeric = all(is_entry(cell) for row in body[:20] for cell in row.cells[1:])
    return numeric and any(not is_number(row.cells[0]) and key(row.cells[0]) in columns for row in body[:20])


def _under(rows: list[Row], ends: Meanings, delimiter: str, reading: Reading) -> _LinkTable:
    header, body = rows[0], [row for row in rows[1:] if row.cells != rows[0].cells]
    width = filled_width(header.cells)
    if body and all(len(row.cells) > width and is_number(row.cells[0]) and row.cells[width] for row in body):
        body = [Row(row.line, row.cells[1:]) for row in body]  # R's row names have no heading.
    meanings = meanings_of_links(header, body, ends, reading)
    needed = 1 + max(n for meaning in (*ends, WEB, "weight", "interaction") for n in meanings.get(meaning, ()))
    most = max(width, len(header.cells) * (delimiter == ""))
    for row in body:
        if len(row.cells) < needed or (len(row.cells) > most and filled_width(row.cells) > most):
            cause = f"has {filled_width(row.cells)} cells under a header of {width}"
            reading.refuse(f"{cause}; complete the row, and quote names that hold the separator", row.line)
    body, meanings["keep"] = columns.kept(header, body, delimiter, reading)
    if reading.choices.life_stages and meanings.keys() & set(_STAGES):
        reading.met.add("life_stages")
    shown = {meaning: x for meaning, x in meanings.items() if meaning not in _STAGES or reading.choices.life_stages}
    columns.record(header.cells, shown, LINKS, reading)
    webs = columns.split(header, body, meanings[WEB], reading) if WEB in meanings else {"": body}
    return _LinkTable(header, meanings, webs)


def _ends(body: list[Row], meanings: Meanings) -> list[list[str]]:
    return [cells_of(body, meanings[end]) for end in (_ENDS[:2] if "resource" in meanings else _ENDS[2:])]


def _feeding(body: list[Row], meanings: Meanings, globi: bool, reading: Reading) -> list[Row]:
    """The rows whose verb is one of feeding, less those that GloBI marks as refuted or could not name."""
    verbs, kind = cells_of(body, meanings["interaction"]), "GloBI interactions" if globi else "interactions"
    others = Counter(verb or "no type" for verb in verbs if not eater(verb))
    counted = some(f"{verb} ({count})" for verb, count in others.items())
    if counted and others.total() == len(body):
        fix = "ask GloBI for eats or preysOn" if globi else "write eats, or pick the rows with keep= instead"
        reading.refuse(f"none of its {kind} is feeding: {counted}; {fix}")
    if counted:
        reading.note(f"dropped {kind} that are not feeding: {counted}")
    body = [row for row, verb in zip(body, verbs, strict=True) if eater(verb)]
    if "refutation" in meanings:
        refuting = ["refut" in cell.lower() for cell in cells_of(body, meanings["refutation"])]
        body = _without(body, refuting, "dropped rows that refute an interaction", reading)
    if globi:
        nameless = [a in _NAMELESS or b in _NAMELESS for a, b in zip(*_ends(body, meanings), strict=True)]
        body = _without(body, nameless, "dropped interactions that lack a name", reading)
    return body


def _without(body: list[Row], dropped: list[bool], words: str, reading: Reading) -> list[Row]:
    if any(dropped):
        reading.note(f"{words}: line {some(str(row.line) for row, drop in zip(body, dropped, strict=True) if drop)}")
    return [row for row, drop in zip(body, dropped, strict=True) if not drop]


def _species(body: list[Row], meanings: Meanings, reading: Reading) -> list[list[str]]:
    """The first and the second species of each row. Where a verb says who eats, the first is the resource."""
    ends = _ends(body, meanings)
    names = {*ends[0], *ends[1]}
    if names & {"", "NA"}:
        line = next(row.line for row, *pair in zip(body, *ends, strict=True) if {"", "NA"} & set(pair))
        reading.refuse("a link lacks one of its two species; complete or delete that row", line)
    if nobody := _NOBODY.intersection(map(key, names)):
        reading.note(f"{min(nobody)!r} is taken as a species; if it means no link, delete its rows")
    stages = [cells_of(body, meanings[x]) if x in meanings else [""] * len(body) for x in _STAGES]
    if reading.choices.life_stages:
        ends = [columns.with_stages(*side) for side in zip(ends, stages, strict=True)]
    elif meanings.keys() & set(_STAGES):
        seen = dict.fromkeys(zip(ends[0] + ends[1], stages[0] + stages[1], strict=True))
        counts = Counter(name for name, _ in {(n, "" if x.lower() in GAPS else key(x)): 0 for n, x in seen})
        if merged := [name for name, count in counts.items() if count > 1]:
            reading.note(f"merged the life stages of a taxon: {some(merged)}; life_stages=true keeps them apart")
    if "source" in meanings and "interaction" in meanings:
        for n, verb in enumerate(cells_of(body, meanings["interaction"])):
            if eater(verb) == "source":
                ends[0][n], ends[1][n] = ends[1][n], ends[0][n]
    return ends


def _numbers(body: list[Row], texts: list[str], delimiter: str, reading: Reading, exact: bool) -> list[float]:
    cells = [Row(row.line, [cell]) for row, cell in zip(body, texts, strict=True)]
    return Numbers(cells, delimiter, reading, exact=exact).of(row.cells[0] for row in cells)


def _edges(body: list[Row], meanings: Meanings, delimiter: str, reading: Reading) -> Edges:
    """A matrix in long form lists absent links too, with a weight, a count or a probability of 0."""
    first, second = _species(body, meanings, reading)
    numbers, absent = {}, set[int]()
    for meaning in ("weight", "count", "probability"):
        exact = meaning == "probability" or (meaning == "weight" and reading.weighted)
        texts = cells_of(body, meanings[meaning]) if meaning in meanings else None
        if texts and meaning == "count":  # One such as "many" is no zero.
            texts = [plain if is_entry(plain) else "1" for plain in map(key, texts)]
        if texts is not None and (exact or all(map(is_entry, set(texts)))):
            numbers[meaning] = _numbers(body, texts, delimiter, reading, exact)
            if zeros := [n for n, number in enumerate(numbers[meaning]) if number == 0]:
                reading.note(f"rows with {meaning} 0 are not links: line {some(str(body[n].line) for n in zeros)}")
            absent.update(zeros)
    for row, probability in zip(body, numbers.get("probability", ()), strict=False):
        if not 0 <= probability <= 1:
            reading.refuse("a probability is missing, or not between 0 and 1; correct that cell", row.line)
    links = [n for n in range(len(body)) if n not in absent]
    weights, probabilities = (
        tuple(numbers[meaning][n] for n in links) if meaning in numbers else None
        for meaning in ("weight", "probability")
    )
    return Edges(
        [first[n] for n in links],
        [second[n] for n in links],
        directed_by_heading="resource" in meanings or "interaction" in meanings,
        species=tuple(name for pair in zip(first, second, strict=True) for name in pair) if absent else (),
        weights=weights,
        probabilities=probabilities,
    )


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
        fix = "head them resource and consumer, or give columns={resource: HEADING, consumer: HEADING}"
        reading.refuse(f"cannot tell which column eats which; {fix}", rows[0].line)
    rows = without_margins(table.rows, start, reading)
    meanings: Meanings = {"source": (0,), "target": (1,)} | ({"weight": (2,)} if weighted else {})
    columns.record([""] * width, meanings, LINKS, reading)
    return _edges(rows, meanings, table.delimiter, reading)
