"""Communities of the R package cheddar: a table of nodes and a table of links."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from foodweb.readers.delimited import Row, Table, split
from foodweb.readers.edges import Edges, headed_edges
from foodweb.readers.files import Reading, decode, read_bytes
from foodweb.readers.numbers import Numbers

PARTS = ("nodes", "trophic.links")


def cheddar_folder(folder: Path, reading: Reading) -> Edges:
    if not all((folder / f"{part}.csv").exists() for part in PARTS):
        reading.refuse("is a folder without cheddar's nodes.csv and trophic.links.csv; name a file in it")
    parts = [replace(reading, name=f"{reading.name}/{part}.csv") for part in PARTS]
    nodes, links = (split(decode(read_bytes(folder / Path(r.name).name, r), r), r) for r in parts)
    return cheddar(nodes, links, *parts)


def cheddar(nodes: Table, links: Table, of_nodes: Reading, of_links: Reading) -> Edges:
    """The column M of the nodes may hold body masses."""
    edges = headed_edges(links, None, of_links)
    if edges is None or not edges.directed_by_heading:
        of_links.refuse("has no columns headed resource and consumer; add them")
    top = next((n for n, row in enumerate(nodes.rows) if "node" in map(str.lower, row.cells)), None)
    if top is None:
        of_nodes.refuse("has no column headed node; add it")
    header = [cell.lower() for cell in nodes.rows[top].cells]

    def column(name: str) -> list[Row]:
        return [Row(row.line, [(row.cells + [""] * len(header))[header.index(name)]]) for row in nodes.rows[top + 1 :]]

    masses = None
    if "m" in header:
        numbers = Numbers(column("m"), nodes.delimiter, of_nodes, exact=True)
        masses = tuple(np.ravel([numbers.of(row.cells) for row in column("m")]))
    return replace(edges, species=tuple(row.cells[0] for row in column("node")), masses=masses, nodes=nodes)
