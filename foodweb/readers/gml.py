"""GML, as igraph, NetworkX, Gephi and yEd write it."""

import html
import re
from typing import Any

from foodweb.readers.edges import Edges
from foodweb.readers.files import Reading, some
from foodweb.readers.networks import UNDIRECTED, named
from foodweb.readers.once import once

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"|[\[\]]|[^\s\[\]"]+|"')


def is_gml(text: str) -> bool:
    return bool(re.search(r"(?m)^[ \t]*graph\s*\[", text[:5000]))


def _tree(text: str, reading: Reading) -> dict[str, list[Any]]:
    """Every key with all its values; a value is a text or another tree."""
    open_lists: list[dict[str, list[Any]]] = [{}]
    name = None
    for found in _TOKEN.finditer(text):
        token = found[0]
        if token[0] == "#":
            continue
        if name is None and token == "]" and len(open_lists) > 1:
            open_lists.pop()
        elif token in ("]", '"') or (name is None and not re.fullmatch(r"[A-Za-z_][\w.]*", token)):
            reading.refuse(f"is not GML at {token[:20]!r}; mend that line", text.count("\n", 0, found.start()) + 1)
        elif name is None:
            name = token.lower()
        else:
            value = {} if token == "[" else " ".join(html.unescape(token.strip('"')).split())
            open_lists[-1].setdefault(name, []).append(value)
            open_lists += [value] if isinstance(value, dict) else []
            name = None
    if len(open_lists) > 1 or name:
        reading.refuse("a bracket of this GML file is never closed; is it cut short?")
    return open_lists[0]


def gml(text: str, select: str | None, reading: Reading) -> Edges:
    def first(tree: dict[str, list[Any]], *keys: str) -> str:
        return next((value for key in keys for value in tree.get(key, []) if value and isinstance(value, str)), "")

    with reading.parsing("GML"):
        every = once(text, reading, lambda own: _tree(text, own))["graph"]
        graphs = {first(graph, "name", "label") or str(n): graph for n, graph in enumerate(every, 1)}
        graph = graphs[reading.choose(list(graphs), select, "graphs")]
        if first(graph, "directed") != "1":
            reading.refuse(UNDIRECTED)
        names = {node["id"][0]: first(node, "name", "label", "id") for node in graph.get("node", [])}
        if len(names) < len(graph.get("node", [])):
            reading.refuse("two nodes have the same id; give each its own")
        links = [
            (first(edge, "source"), first(edge, "target"), float(first(edge, "weight", "value") or 1))
            for edge in graph.get("edge", [])
        ]
    if unknown := [end or "(none)" for link in links for end in link[:2] if end not in names]:
        reading.refuse(f"edges name nodes that are not declared: {some(unknown)}; add them")
    return named(names, links, False, reading)
