"""Reading a food web."""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from foodweb.arrays import Booleans, Floats, Integers
from foodweb.errors import InputError, InputWarning, did_you_mean
from foodweb.readers.bookkeeping import check_not_parameters, without_bookkeeping
from foodweb.readers.choices import Choices
from foodweb.readers.delimited import Table
from foodweb.readers.edges import Edges, bare_edges, headed_edges
from foodweb.readers.files import Reading, some
from foodweb.readers.growth import check_no_growth
from foodweb.readers.headings import heading_words
from foodweb.readers.labels import Species, key, role
from foodweb.readers.layouts import with_codes_as_numbers, with_one_label_column
from foodweb.readers.matrices import Matrix, find_matrix
from foodweb.readers.nodes import may_hold_web
from foodweb.readers.similar import listed_pairs, similar_pairs
from foodweb.readers.sources import open_source, start_reading

ROWS = ("resources", "consumers")


@dataclass(frozen=True, eq=False)
class Web:
    """A food web as it was read: self-links, two-way links and isolated species are all still there.

    Attributes
    ----------
    names : tuple of str
        The species, in the order of the file.
    links : ndarray of int, shape (L, 2)
        One row for each link: the index of the resource, then of the consumer.
    masses : ndarray or None
        Body masses, where the source has them.
    notes : tuple of str
        All that was merged, dropped or guessed.
    probabilities : ndarray or None
        That of each link, where `columns` names a column of them.
    adjacency : ndarray of bool, shape (S, S)
        Entry [i, j] says whether j eats i.

    Examples
    --------
    >>> import foodweb
    >>> web = foodweb.read_web([["resource", "consumer"], ["algae", "snail"], ["snail", "perch"]])
    >>> web.names
    ('algae', 'snail', 'perch')
    >>> web.links.tolist()
    [[0, 1], [1, 2]]
    >>> web.adjacency.sum(axis=0).tolist()  # the number of resources of each species
    [0, 1, 1]
    """

    names: tuple[str, ...]
    links: Integers
    masses: Floats | None = None
    notes: tuple[str, ...] = ()
    probabilities: Floats | None = None

    @cached_property
    def adjacency(self) -> Booleans:
        """The matrix in which [i, j] means that j eats i."""
        matrix = np.zeros((len(self.names), len(self.names)), dtype=bool)
        matrix[self.links[:, 0], self.links[:, 1]] = True
        return matrix

    def __repr__(self) -> str:
        return f"Web({len(self.names)} species, {len(self.links)} links)"


def read_web(
    source: Any,
    *,
    rows: str | None = None,
    select: str | None = None,
    keep_bookkeeping: bool = False,
    merge_similar: bool = False,
    by: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    keep: str | None = None,
    life_stages: bool = False,
) -> Web:
    """Read a food web from a file or a Python object.

    Parameters
    ----------
    source : path, array, DataFrame or NetworkX graph
        A matrix or a list of links, as text, .xlsx, .npy, .RData or .rds; a cheddar community; or a SCOR, Pajek,
        GraphML, GML or GloBI file.
    rows : {"resources", "consumers"}, optional
        What a matrix's rows, or the first species of each link, are. By default they are resources, unless a
        heading says otherwise.
    select : str, optional
        The name of one web, sheet or R object among several.
    keep_bookkeeping : bool, default False
        Whether rows, columns and nodes such as Import, Respiration and Biomass count as species.
    merge_similar : bool, default False
        Whether a row and a column whose labels differ only by a suffix or a misspelling are one species. Such
        pairs are named in a note either way. Size classes are never merged.
    by : str, optional
        The column, or the columns as in ``"plot+year"``, that split a table of links into webs for `select`.
    columns : mapping, optional
        The heading for each meaning, as in ``{"consumer": "genus+species"}``. It overrules the guesses.
    keep : str, optional
        Which rows of a table of links count, as in ``"type == 'eats'"``.
    life_stages : bool, default False
        Whether each life stage of a taxon is a species of its own.

    Returns
    -------
    Web
        The species and their links.

    Raises
    ------
    InputError
        If the source is damaged, ambiguous or not a web. The message names the line and the fix.

    Warns
    -----
    InputWarning
        For each of the result's `notes`.

    Examples
    --------
    >>> import foodweb
    >>> import pandas as pd
    >>> links = pd.DataFrame({"predator": ["snail", "perch", "perch"], "prey": ["algae", "snail", "perch"]})
    >>> foodweb.read_web(links)
    Web(3 species, 3 links)
    """
    naming = {"keep_bookkeeping": keep_bookkeeping, "merge_similar": merge_similar}
    reading = start_reading(source, Choices.of(by, columns, keep, life_stages))
    web = read_web_quietly(source, rows=rows, select=select, reading=reading, **naming)
    for note in web.notes:
        warnings.warn(note, InputWarning, stacklevel=2)
    return web


def read_web_quietly(
    source: Any,
    *,
    rows: str | None = None,
    select: str | None = None,
    keep_bookkeeping: bool = False,
    merge_similar: bool = False,
    reading: Reading | None = None,
) -> Web:
    reading = reading or start_reading(source)
    found = find_web(source, select, keep_bookkeeping, reading)
    reading.check_choices()
    found = found if keep_bookkeeping else without_bookkeeping(found, reading)
    names, links, _, masses = links_of(found, rows, merge_similar, reading)
    distinct = np.unique(links[:, 0] * len(names) + links[:, 1])
    if isinstance(found, Edges) and len(distinct) < len(links):
        reading.note(f"merged {len(links) - len(distinct)} links that were listed more than once")
    resources, consumers = np.divmod(distinct, len(names))
    chances = probabilities_of(found, names, links, reading)
    probabilities = None if chances is None else chances[resources, consumers]
    return Web(names, np.column_stack([resources, consumers]), masses, tuple(reading.notes), probabilities)


def probabilities_of(found: Edges | Matrix, names: tuple[str, ...], links: Integers, reading: Reading) -> Floats | None:
    """Entry [i, j] is the probability that j eats i, if the source gives such."""
    if not isinstance(found, Edges) or found.probabilities is None:
        return None
    chances = np.zeros((len(names), len(names)))
    chances[links[:, 0], links[:, 1]] = found.probabilities
    differing = chances[links[:, 0], links[:, 1]] != found.probabilities
    if differing.any():
        resource, consumer = (names[n] for n in links[differing.argmax()])
        reading.refuse(f"the link from {resource} to {consumer} is listed with two probabilities; keep one")
    return chances


def find_web(source: Any, select: str | None, keep_bookkeeping: bool, reading: Reading) -> Edges | Matrix:
    """The links or the matrix that a source holds, with its labels as they stand."""
    found, select = open_source(source, select, reading, may_hold_web)
    if isinstance(found, Table):
        if edges := headed_edges(found, select, reading):
            return edges
        if not keep_bookkeeping:
            check_not_parameters(found, reading)
        found = found if reading.weighted else with_codes_as_numbers(found, reading)
        if edges := bare_edges(found, select, reading):
            return edges
    reading.check_single(select)
    if isinstance(found, Table):
        found = find_matrix(with_one_label_column(found, reading), reading, exact=reading.weighted)
        if not keep_bookkeeping:
            check_no_growth(found, reading)
    return found


def links_of(
    found: Edges | Matrix, rows: str | None, merge_similar: bool, reading: Reading
) -> tuple[tuple[str, ...], Integers, Floats, Floats | None]:
    """The species, every link from resource to consumer as often as it is listed, its weight, and any body masses."""
    if rows is not None and rows not in ROWS:
        raise InputError(f"rows={rows} is not known; {did_you_mean(str(rows), ROWS)}")
    similar = _similar_labels(found)
    if similar and merge_similar:
        reading.note(f"merged near-identical names: {listed_pairs(similar, '=')}")
        found = _merged(found, similar)
    if isinstance(found, Edges):
        names, links, masses = _from_edges(found, reading)
        weights = np.ones(len(links)) if found.weights is None else np.array(found.weights, dtype=float)
    else:
        (names, links), masses = _from_matrix(found, reading), None
        weights = found.values[np.abs(found.values) > 0]
    if similar and not merge_similar:
        listed = listed_pairs(similar, "≈")
        reading.note(f"kept apart near-identical names: {listed}; if each pair is one species, set merge_similar=true")
    if not len(links):
        reading.refuse("holds no links; check that it is the right file, and whole")
    return names, _directed(links, names, found, rows, reading), weights, masses


def _similar_labels(found: Edges | Matrix) -> list[tuple[str, str]]:
    """The species that seem to be eaten under one label and to eat under another."""
    sides = (found.first, found.second) if isinstance(found, Edges) else (found.rows or [], found.columns or [])
    first, second = ({key(label): label for label in dict.fromkeys(side)} for side in sides)
    return similar_pairs(*([x for k, x in a.items() if k not in b] for a, b in ((first, second), (second, first))))


def _merged(found: Edges | Matrix, pairs: list[tuple[str, str]]) -> Edges | Matrix:
    spelling = {key(b): a for a, b in pairs}

    def respelled(labels: Iterable[str]) -> list[str]:
        return [spelling.get(key(label), label) for label in labels]

    if isinstance(found, Matrix):
        return replace(found, columns=respelled(found.columns or []))
    return replace(found, second=respelled(found.second), species=tuple(respelled(found.species)))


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


def _from_matrix(matrix: Matrix, reading: Reading) -> tuple[tuple[str, ...], Integers]:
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
        return tuple(str(n + 1) for n in range(height)), np.column_stack([row, column])
    species = Species(reading)
    rows, columns = (np.array(species.numbers(labels), dtype=np.int64) for labels in (matrix.rows, matrix.columns))
    for labels in (matrix.rows, matrix.columns):
        counts = Counter(map(key, labels))
        if repeated := dict.fromkeys(label for label in labels if counts[key(label)] > 1):
            reading.note(f"merged rows or columns that repeat a label: {some(repeated)}")
    if not np.intersect1d(rows, columns).size:
        reading.note("no label is in both the rows and the columns, so this is a web of two layers")
    elif lone := [species.names[n] for n in np.setxor1d(rows, columns)]:
        reading.note(f"matched by label; these have only a row or only a column: {some(lone)}")
    return species.finished(), np.column_stack([rows[row], columns[column]])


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
