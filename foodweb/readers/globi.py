"""Tables of Global Biotic Interactions (GloBI), in which each row says what kind of interaction it is."""

from collections import Counter

from foodweb.readers.delimited import Table, filled_width
from foodweb.readers.edges import Edges
from foodweb.readers.files import Reading, some
from foodweb.readers.labels import heading_words
from foodweb.readers.matrices import TITLE_ROWS, without_margins

_COLUMNS = (("sourcetaxonname",), ("interactiontypename", "interactiontype"), ("targettaxonname",))
_PARASITES = ("parasite", "endoparasite", "ectoparasite", "hyperparasite", "parasitoid", "pathogen")
_SOURCE_EATS = {"eats", "preyson", "preysupon", *(f"{kind}of" for kind in _PARASITES)}
_TARGET_EATS = {"eatenby", "iseatenby", "preyeduponby", "parasitizedby", *(f"has{kind}" for kind in _PARASITES)}
_NAMELESS = ("", "NA", "no name", "no:match")


def find_globi(table: Table, reading: Reading) -> Edges | None:
    for top, header in enumerate(table.rows[:TITLE_ROWS]):
        headings = ["".join(heading_words(cell)) for cell in header.cells]
        columns = [next((headings.index(name) for name in names if name in headings), -1) for names in _COLUMNS]
        if min(columns) >= 0:
            return _links(table, top, columns, reading)
    return None


def _links(table: Table, top: int, columns: list[int], reading: Reading) -> Edges:
    header, *body = without_margins(table.rows, top, reading)
    pairs, nameless = [], []
    others: Counter[str] = Counter()
    for row in body:
        if len(row.cells) <= max(columns) or filled_width(row.cells) > len(header.cells):
            cause = f"has {filled_width(row.cells)} cells under a header of {len(header.cells)}"
            reading.refuse(f"{cause}; complete the row, and quote names that hold the separator", row.line)
        source, kind, target = (row.cells[n] for n in columns)
        if (verb := "".join(heading_words(kind))) not in _SOURCE_EATS | _TARGET_EATS:
            others[kind or "no type"] += row.cells != header.cells
        elif source in _NAMELESS or target in _NAMELESS:
            nameless.append(str(row.line))
        else:
            pairs.append((target, source) if verb in _SOURCE_EATS else (source, target))
    counted = some(f"{kind} ({count})" for kind, count in others.items() if count)
    if counted and not pairs:
        reading.refuse(f"none of its GloBI interactions is feeding: {counted}; ask GloBI for eats or preysOn")
    if counted:
        reading.note(f"dropped GloBI interactions that are not feeding: {counted}")
    if nameless:
        reading.note(f"dropped interactions that lack a name: line {some(nameless)}")
    return Edges([pair[0] for pair in pairs], [pair[1] for pair in pairs], directed_by_heading=True)
