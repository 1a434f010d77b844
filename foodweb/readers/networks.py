"""Formats made for networks: SCOR, Pajek, GraphML, cheddar folders and NetworkX graphs."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from foodweb.readers.delimited import Row, split, words
from foodweb.readers.edges import Edges, find_edges
from foodweb.readers.files import Reading, decode, read_bytes, some
from foodweb.readers.numbers import Numbers

_UNDIRECTED = "its links have no direction; save it as a directed graph, from resource to consumer"


def _lines(text: str) -> list[tuple[int, str]]:
    return [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]


def _named(names: dict[Any, str], pairs: list[tuple[Any, Any]], directed: bool, reading: Reading) -> Edges:
    reading.check_species(len(names))
    if len(set(names.values())) < len(names):
        reading.note("merged nodes that have the same name")
    first, second = ([names[pair[end]] for pair in pairs] for end in (0, 1))
    return Edges(first, second, directed, tuple(names.values()))


def _numbered_link(fields: list[str], names: dict[int, str], line: int, reading: Reading) -> list[tuple[int, int]]:
    """The link on a line `i j [weight]`; none if its weight is 0."""
    try:
        i, j = int(fields[0]), int(fields[1])
        weight = float(fields[2].replace(",", ".").replace("D", "E")) if len(fields) > 2 else 1
    except (ValueError, IndexError):
        reading.refuse("expected two node numbers and perhaps a weight; mend that line", line)
    if i not in names or j not in names:
        reading.refuse(f"nodes are numbered 1 to {len(names)}, not {i} and {j}; mend that line", line)
    return [(i, j)] if weight else []


def scor(text: str, reading: Reading) -> Edges:
    """A title, two counts, the names, then blocks that each end in −1. The fifth block holds the flows."""
    lines = _lines(text)
    start = next((n for n, (_, line) in enumerate(lines) if re.fullmatch(r"\d{1,9}\s+\d{1,9}", line)), None)
    if start is None:
        reading.refuse("a SCOR file has the numbers of all and of living compartments on line 2; add them")
    count = int(lines[start][1].split()[0])
    names = {n: " ".join(line.split()) for n, (_, line) in enumerate(lines[start + 1 : start + 1 + count], 1)}
    pairs, block = [], 0
    for number, line in lines[start + 1 + count :]:
        if line.startswith("-1"):
            block += 1
        elif block == 4:
            pairs += _numbered_link(line.split(), names, number, reading)
    if block < 5:
        reading.refuse(f"ends after {block} of the 5 blocks of a SCOR file; is it cut short?", lines[-1][0])
    return _named(names, pairs, True, reading)


def pajek(text: str, reading: Reading) -> Edges:
    names: dict[int, str] = {}
    pairs, section, row = [], "", 0
    for number, line in _lines(text):
        fields = words(line)
        if line.startswith("*"):
            section = fields[0].lower()
            if section == "*vertices":
                if names:  # What follows are a project's partitions and vectors.
                    break
                if len(fields) < 2 or not re.fullmatch(r"[0-9]{1,15}", fields[1]):
                    reading.refuse("*Vertices must be followed by their number; add it", number)
                reading.check_species(int(fields[1]))
                names = {n: str(n) for n in range(1, int(fields[1]) + 1)}
            elif section in ("*partition", "*vector") and names:
                break
        elif line.startswith("%"):
            continue
        elif section == "*vertices":
            ((node, _),) = _numbered_link([fields[0], fields[0]], names, number, reading)
            names[node] = " ".join(fields[1].split()) if len(fields) > 1 else names[node]
        elif section == "*arcs":
            pairs += _numbered_link(fields[:3], names, number, reading)
        elif section == "*arcslist":
            pairs += [p for end in fields[1:] for p in _numbered_link([fields[0], end], names, number, reading)]
        elif section == "*matrix":
            row += 1
            if len(fields) != len(names):
                reading.refuse(f"has {len(fields)} entries for {len(names)} vertices; mend that row", number)
            for column, weight in enumerate(fields, 1):
                pairs += _numbered_link([str(row), str(column), weight], names, number, reading)
        elif section.startswith("*edges"):
            reading.refuse(_UNDIRECTED, number)
    return _named(names, pairs, False, reading)


def graphml(content: bytes | str, select: str | None, reading: Reading) -> Edges:
    from defusedxml import ElementTree

    with reading.parsing("GraphML"):
        root = ElementTree.fromstring(content)
        graphs = {graph.get("id", str(n)): graph for n, graph in enumerate(root.findall("{*}graph"), 1)}
        graph = graphs[reading.choose(list(graphs), select, "graphs")]
        meaning = {key.get("id"): key.get("attr.name", "").lower() for key in root.findall("{*}key")}

        def data(element: Any) -> dict[str | None, str]:
            return {meaning.get(d.get("key")): " ".join((d.text or "").split()) for d in element.findall("{*}data")}

        names = {
            node.attrib["id"]: data(node).get("name") or data(node).get("label") or node.attrib["id"]
            for node in graph.findall(".//{*}node")
        }
        default = "false" if graph.get("edgedefault") == "undirected" else "true"
        edges = graph.findall(".//{*}edge")
        if any(edge.get("directed", default) != "true" for edge in edges):
            reading.refuse(_UNDIRECTED)
        pairs = [(e.attrib["source"], e.attrib["target"]) for e in edges if float(data(e).get("weight") or 1)]
    if unknown := [end for pair in pairs for end in pair if end not in names]:
        reading.refuse(f"edges name nodes that are not declared: {some(unknown)}; add them")
    return _named(names, pairs, False, reading)


def networkx(graph: Any, reading: Reading) -> Edges:
    if not graph.is_directed():
        reading.refuse(_UNDIRECTED)
    pairs = [(u, v) for u, v, weight in graph.edges(data="weight", default=1) if weight != 0]
    return _named({node: str(node) for node in graph}, pairs, False, reading)


def cheddar(folder: Path, reading: Reading) -> Edges:
    """A folder with trophic.links.csv, and nodes.csv whose column M may hold body masses."""
    if not ((folder / "nodes.csv").exists() and (folder / "trophic.links.csv").exists()):
        reading.refuse("is a folder without cheddar's nodes.csv and trophic.links.csv; name a file in it")
    parts = [Reading(f"{reading.name}/{name}", reading.notes) for name in ("nodes.csv", "trophic.links.csv")]
    nodes, links = (split(decode(read_bytes(folder / Path(r.name).name, r), r), r) for r in parts)
    edges = find_edges(links, None, parts[1])
    if edges is None or not edges.directed_by_heading:
        parts[1].refuse("has no columns headed resource and consumer; add them")
    top = next((n for n, row in enumerate(nodes.rows) if "node" in map(str.lower, row.cells)), None)
    if top is None:
        parts[0].refuse("has no column headed node; add it")
    header = [cell.lower() for cell in nodes.rows[top].cells]

    def column(name: str) -> list[Row]:
        return [Row(row.line, [(row.cells + [""] * len(header))[header.index(name)]]) for row in nodes.rows[top + 1 :]]

    masses = None
    if "m" in header:
        numbers = Numbers(column("m"), nodes.delimiter, parts[0], exact=True)
        masses = tuple(np.ravel([numbers.of(row.cells) for row in column("m")]))
    return Edges(edges.first, edges.second, True, tuple(row.cells[0] for row in column("node")), masses)
