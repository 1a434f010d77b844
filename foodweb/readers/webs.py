"""Reading a food web."""

import warnings
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from foodweb.arrays import Booleans, Floats, Integers
from foodweb.errors import InputError, InputWarning, did_you_mean
from foodweb.readers.delimited import Table
from foodweb.readers.edges import Edges, find_edges
from foodweb.readers.files import Reading, some
from foodweb.readers.labels import Species, heading_words, key, role
from foodweb.readers.matrices import Matrix, find_matrix
from foodweb.readers.sources import open_source, start_reading

ROWS = ("resources", "consumers")


@dataclass(frozen=True, eq=False)
class Web:
    """A food web as it was read: self-links, two-way links and isolated species are all still there."""

    names: tuple[str, ...]
    links: Integers
    """One row for each link: the index of the resource, then of the consumer."""
    masses: Floats | None = None
    """Body masses, where the source has them."""
    notes: tuple[str, ...] = ()
    """All that was merged, dropped or guessed."""

    @cached_property
    def adjacency(self) -> Booleans:
        """The matrix in which [i, j] means that j eats i."""
        matrix = np.zeros((len(self.names), len(self.names)), dtype=bool)
        matrix[self.links[:, 0], self.links[:, 1]] = True
        return matrix

    def __repr__(self) -> str:
        return f"Web({len(self.names)} species, {len(self.links)} links)"


def read_web(source: Any, *, rows: str | None = None, select: str | None = None) -> Web:
    """Read a web from a file, a cheddar folder, an array, a DataFrame or a NetworkX graph.

    `rows` says whether a matrix's rows, or the first species of each link, are "resources" or "consumers";
    without it they are resources unless a heading says otherwise. `select` names one web, sheet or R object
    among several. Each of the result's `notes` is also an InputWarning.
    """
    web = read_web_quietly(source, rows=rows, select=select)
    for note in web.notes:
        warnings.warn(note, InputWarning, stacklevel=2)
    return web


def read_web_quietly(source: Any, *, rows: str | None = None, select: str | None = None) -> Web:
    if rows is not None and rows not in ROWS:
        raise InputError(f"rows={rows} is not known; {did_you_mean(str(rows), ROWS)}")
    reading = start_reading(source)
    found, select = open_source(source, select, reading)
    if isinstance(found, Table) and (edges := find_edges(found, select, reading)):
        found = edges
    else:
        reading.check_single(select)
    if isinstance(found, Table):
        found = find_matrix(found, reading, exact=False)
    names, links, masses = _from_edges(found, reading) if isinstance(found, Edges) else _from_matrix(found, reading)
    links = _directed(links, names, found, rows, reading)
    distinct = np.unique(links[:, 0] * len(names) + links[:, 1])
    if not len(distinct):
        reading.refuse("holds no links; check that it is the right file, and whole")
    if isinstance(found, Edges) and len(distinct) < len(links):
        reading.note(f"merged {len(links) - len(distinct)} links that were listed more than once")
    return Web(names, np.column_stack(np.divmod(distinct, len(names))), masses, tuple(reading.notes))


def _from_edges(edges: Edges, reading: Reading) -> tuple[tuple[str, ...], Integers, Floats | None]:
    species = Species(reading)
    listed = species.numbers(edges.species)
    known = len(species.names)
    ends = species.numbers(name for pair in zip(edges.first, edges.second, strict=True) for name in pair)
    if 0 < known < len(species.names):
        reading.note(f"added species that only the links name: {some(species.names[known:])}")
    masses = None
    if edges.masses is not None:
        masses = np.full(len(species.names), np.nan)
        masses[listed] = edges.masses
    return species.finished(), np.array(ends, dtype=np.int64).reshape(-1, 2), masses


def _from_matrix(matrix: Matrix, reading: Reading) -> tuple[tuple[str, ...], Integers, None]:
    values, (height, width) = matrix.values, matrix.values.shape
    if np.isnan(values).any():
        reading.note(f"{np.isnan(values).sum()} missing entries count as no link")
    if (values < 0).any():
        reading.note(f"{(values < 0).sum()} negative entries count as links")
    row, column = (np.abs(values) > 0).nonzero()
    if matrix.rows is None or matrix.columns is None:
        if height != width:
            reading.refuse(f"is {height}×{width} and lacks labels to match rows with columns; label both")
        reading.check_species(height)
        return tuple(str(n + 1) for n in range(height)), np.column_stack([row, column]), None
    species = Species(reading)
    rows, columns = np.array(species.numbers(matrix.rows)), np.array(species.numbers(matrix.columns))
    for labels in (matrix.rows, matrix.columns):
        counts = Counter(map(key, labels))
        if repeated := dict.fromkeys(label for label in labels if counts[key(label)] > 1):
            reading.note(f"merged rows or columns that repeat a label: {some(repeated)}")
    if not np.intersect1d(rows, columns).size:
        reading.note("no label is in both the rows and the columns, so this is a web of two layers")
    elif lone := [species.names[n] for n in np.setxor1d(rows, columns)]:
        reading.note(f"matched by label; these have only a row or only a column: {some(lone)}")
    return species.finished(), np.column_stack([rows[row], columns[column]]), None


def _directed(
    links: Integers, names: tuple[str, ...], found: Edges | Matrix, rows: str | None, reading: Reading
) -> Integers:
    """Links from resource to consumer. Where that had to be assumed, the basal species show if it was right."""
    if isinstance(found, Edges) and found.directed_by_heading:
        if rows == "consumers":
            reading.note("it says itself which species are the consumers, so rows=consumers was not applied")
        return links
    # A corner such as "prey" or "predator \ prey" heads the rows; a longer one is more likely a title.
    corner = found.corner if isinstance(found, Matrix) else ""
    hinted = role(corner) if all(map(role, heading_words(corner))) else None
    assumed = rows or ("consumers" if hinted == "consumer" else "resources")
    links = links[:, ::-1] if assumed == "consumers" else links
    if rows is None:
        eaters = links[links[:, 0] != links[:, 1], 1]
        basal = some(names[n] for n in np.setdiff1d(links[:, 0], eaters)) or "none"
        what = "its rows" if isinstance(found, Matrix) else "the first species of its links"
        other = "consumers" if assumed == "resources" else "resources"
        reading.note(f"took {what} as {assumed}, which makes these basal: {basal}; if that is wrong, set rows={other}")
    return links
