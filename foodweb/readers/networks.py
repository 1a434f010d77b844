"""Formats made for networks: Pajek, GraphML and NetworkX graphs."""

import re
from numbers import Real
from typing import Any

from foodweb.readers.delimited import words
from foodweb.readers.edges import Edges
from foodweb.readers.files import Reading, some
from foodweb.readers.once import once

UNDIRECTED = "its links have no direction; save it as a directed graph, from resource to consumer"
_NOT_NETWORKS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")

Lines = list[tuple[int, str]]


def filled_lines(text: str) -> Lines:
    return [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]


def named(names: dict[Any, str], links: list[tuple[Any, Any, float]], directed: bool, reading: Reading) -> Edges:
    """From links between numbered nodes. One of weight 0 is no link."""
    reading.check_species(len(names))
    if len(set(names.values())) < len(names):
        reading.note("merged nodes that have the same name")
    links = [link for link in links if link[2]]
    first, second = ([names[link[end]] for link in links] for end in (0, 1))
    return Edges(first, second, directed, tuple(names.values()), weights=tuple(link[2] for link in links))


def numbered_link(fields: list[str], names: dict[int, str], line: int, reading: Reading) -> tuple[int, int, float]:
    """The link on a line `i j [weight]`."""
    try:
        i, j = int(fields[0]), int(fields[1])
        weight = float(fields[2].replace(",", ".").replace("D", "E")) if len(fields) > 2 else 1
    except (ValueError, IndexError):
        reading.refuse("expected two node numbers and perhaps a weight; mend that line", line)
    if i not in names or j not in names:
        reading.refuse(f"nodes are numbered 1 to {len(names)}, not {i} and {j}; mend that line", line)
    return i, j, weight


def _pajek_networks(text: str) -> dict[str, Lines]:
    """The networks of a project, by name. Its partitions and vectors have *Vertices too, and are passed over."""
    networks: dict[str, Lines] = {}
    lines: Lines = []
    title: str | None = ""
    for number, line in filled_lines(text):
        section = line.split()[0].lower()
        if section == "*network":
            title, lines = line[len(section) :].strip(' \t"'), []
        elif section in _NOT_NETWORKS:
            title, lines = None, []
        elif section == "*vertices":
            lines = [(number, line)]
            if title is not None:
                networks[title if title and title not in networks else str(len(networks) + 1)] = lines
            title = ""
        elif not line.startswith("%"):
            lines.append((number, line))
    return networks


def pajek(text: str, select: str | None, reading: Reading) -> Edges:
    if not (networks := once(text, reading, lambda _: _pajek_networks(text))):
        reading.refuse("is a Pajek file without a network; save the network too")
    chosen = next(iter(networks)) if select is None else reading.choose(list(networks), select, "networks")
    if select is None and len(networks) > 1:
        reading.note(f"took the first of its networks ({some(networks)}); select=NAME picks another")
    names: dict[int, str] = {}
    links, section, row = [], "", 0
    for number, line in networks[chosen]:
        fields = words(line)
        if line.startswith("*"):
            section = fields[0].lower()
            if section == "*vertices":
                if len(fields) < 2 or not re.fullmatch(r"[0-9]{1,15}", fields[1]):
                    reading.refuse("*Vertices must be followed by their number; add it", number)
                reading.check_species(int(fields[1]))
                names = {n: str(n) for n in range(1, int(fields[1]) + 1)}
        elif section == "*vertices":
            node = numbered_link([fields[0], fields[0]], names, number, reading)[0]
            names[node] = " ".join(fields[1].split()) if len(fields) > 1 else names[node]
        elif section == "*arcs":
            links.append(numbered_link(fields[:3], names, number, reading))
        elif section == "*arcslist":
            links += [numbered_link([fields[0], end], names, number, reading) for end in fields[1:]]
        elif section == "*matrix":
            row += 1
            if len(fields) != len(names):
                reading.refuse(f"has {len(fields)} entries for {len(names)} vertices; mend that row", number)
            entries = (numbered_link([str(row), str(n), x], names, number, reading) for n, x in enumerate(fields, 1))
            links += [link for link in entries if link[2]]
        elif section.startswith("*edges"):
            reading.refuse(UNDIRECTED, number)
    return named(names, links, False, reading)


def graphml(content: bytes | str, select: str | None, reading: Reading) -> Edges:
    from defusedxml import ElementTree

    with reading.parsing("GraphML"):
        root = once(content, reading, lambda _: ElementTree.fromstring(content))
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
            reading.refuse(UNDIRECTED)
        links = [(e.attrib["source"], e.attrib["target"], float(data(e).get("weight") or 1)) for e in edges]
    if unknown := [end for link in links for end in link[:2] if link[2] and end not in names]:
        reading.refuse(f"edges name nodes that are not declared: {some(unknown)}; add them")
    return named(names, links, False, reading)


def networkx(graph: Any, reading: Reading) -> Edges:
    if not graph.is_directed():
        reading.refuse(UNDIRECTED)
    links = [(u, v, float(w) if isinstance(w, Real) else 1.0) for u, v, w in graph.edges(data="weight", default=1)]
    return named({node: str(node) for node in graph}, links, False, reading)
