"""Rows, columns, nodes and whole tables that keep a model's accounts, and are not species."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from foodweb.readers.delimited import Table
from foodweb.readers.edges import Edges
from foodweb.readers.files import Reading, some
from foodweb.readers.headings import LABELS, field_of
from foodweb.readers.labels import key
from foodweb.readers.matrices import TITLE_ROWS, Matrix

_IMPORT = r"(diet)?imports?|imported(diet|food)|importdiet"
_ACCOUNTS = re.compile(
    rf"{_IMPORT}|exports?|inputs?|outputs?|respirations?|dissipation|biomass(es)?|trophic(level|position)|isalive"
    r"|isliving|x?1(minus)?sum|(row|col|column|diet)?(sum|total)s?|grandtotal|abundances?|bodymass(es)?|bodysizes?"
    r"|num(ber)?ofhostssampled"
)
_ECOPATH = {"PB", "QB", "EE"}


def _letters(label: str) -> str:
    """Without a number in front, a unit behind, spaces or punctuation."""
    bare = re.sub(r"^\d+[.:]? +(?!\W*sum)|(?<=\w) *[(\[].*[)\]]$", "", key(label))
    return re.sub(r"[\W_]+", "", bare)


def is_bookkeeping(label: str) -> bool:
    return bool(_ACCOUNTS.fullmatch(_letters(label)))


def is_import(label: str) -> bool:
    return bool(re.fullmatch(_IMPORT, _letters(label)))


def _found(labels: Iterable[str], remark: str, reading: Reading) -> set[str]:
    found = [label for label in dict.fromkeys(labels) if is_bookkeeping(label)]
    if found:
        reading.note(f"dropped as bookkeeping, not species: {some(found, 12)}; {remark}")
    return set(found)


def without_bookkeeping(
    found: Matrix | Edges, reading: Reading, remark: str = "keep_bookkeeping=true keeps them"
) -> Matrix | Edges:
    if isinstance(found, Matrix):
        if found.rows is None or found.columns is None:
            return found
        dropped = _found([*found.rows, *found.columns], remark, reading)
        rows, columns = ([n for n, x in enumerate(side) if x not in dropped] for side in (found.rows, found.columns))
        values = found.values[np.ix_(rows, columns)] if dropped else found.values
        return Matrix(values, [found.rows[n] for n in rows], [found.columns[n] for n in columns], found.corner)
    if not (dropped := _found([*found.species, *found.first, *found.second], remark, reading)):
        return found
    pairs = list(zip(found.first, found.second, strict=True))
    links = [n for n, pair in enumerate(pairs) if dropped.isdisjoint(pair)]
    # A species whose only link was to the accounts is still a species.
    every = found.species or tuple(dict.fromkeys(name for pair in pairs for name in pair))
    listed = [n for n, name in enumerate(every) if name not in dropped]
    return replace(
        found,
        first=[found.first[n] for n in links],
        second=[found.second[n] for n in links],
        weights=found.weights and tuple(found.weights[n] for n in links),
        probabilities=found.probabilities and tuple(found.probabilities[n] for n in links),
        species=tuple(every[n] for n in listed),
        masses=found.masses and tuple(found.masses[n] for n in listed),
    )


def check_not_parameters(table: Table, reading: Reading) -> None:
    """Refuse a table whose columns are properties of the species, and not other species."""
    for n, header in enumerate(table.rows[:TITLE_ROWS]):
        fields = {cell: field_of(cell) for cell in header.cells[1:] if cell}
        headings = [cell for cell, field in fields.items() if field not in LABELS]
        known = [cell for cell in headings if fields[cell]]
        # Species are often called B, M or N, so one letter proves nothing.
        sure = any(len(cell) > 2 for cell in known) or key(header.cells[0]) == "node"
        if not (len(_ECOPATH & set(fields.values())) > 1 or (known and sure and len(known) * 2 >= len(headings))):
            continue
        species = {key(cell) for row in table.rows[n + 1 :] for cell in row.cells[:2]}
        if species.isdisjoint(map(key, headings)):
            reading.refuse(
                f"is a table of parameters ({some(known)}), not a web; give the diets or links as web=, "
                "and this as nodes= with experiment=measured",
                header.line,
            )
