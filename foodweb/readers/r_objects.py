"""The webs in an R file: tables, and the objects of cheddar, igraph, enaR and soilfoodwebs, in lists of any depth.

Functions, environments and the like are cut out before anything is converted, and nothing is ever run.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from foodweb.measured.budgets import Flows
from foodweb.readers.cheddar import PARTS, cheddar
from foodweb.readers.delimited import Table
from foodweb.readers.edges import Edges
from foodweb.readers.files import Reading, some
from foodweb.readers.matrices import Matrix
from foodweb.readers.networks import UNDIRECTED, named
from foodweb.readers.objects import from_frame, from_object, table_of

_DEEPEST = 8
_CODE = {"CLO", "ENV", "PROM", "LANG", "SPECIAL", "BUILTIN", "DOT", "EXPR", "BCODE", "EXTPTR", "WEAKREF", "S4", "RAW"}
_SOIL = {
    "ID": "name",
    "B": "biomass (B)",
    "d": "death rate (d)",
    "a": "assimilation (a)",
    "p": "production (p)",
}


@dataclass(frozen=True)
class _Graph:
    """An object of the class igraph or network, as the plain list that it is."""

    kind: str
    parts: Any


def _without_code(node: Any) -> Any:
    if node is None:
        return None
    kind = (node.referenced_object or node).info.type
    if kind.name in _CODE:
        nothing = replace(node.info, type=type(kind).NILVALUE, object=False, attributes=False, tag=False)
        return replace(node, info=nothing, value=None, attributes=None, tag=None, referenced_object=None)
    if node.info.type.name in ("LIST", "VEC"):
        node = replace(node, value=type(node.value)(map(_without_code, node.value)))
    return replace(node, attributes=_without_code(node.attributes))


def _converted(content: bytes, reading: Reading) -> Any:
    """An object of a workspace that cannot be converted is passed over, so that it does not hide the others."""
    import rdata

    classes = dict(rdata.conversion.DEFAULT_CLASS_MAP)
    for kind in ("igraph", "network"):
        classes[kind] = lambda parts, attributes, kind=kind: _Graph(kind, parts)  # type: ignore[misc]

    def convert(node: Any) -> Any:
        return rdata.conversion.convert(node, classes, default_encoding="utf-8")

    is_workspace = content[:2] == b"RD"
    node = _without_code(rdata.parser.parse_data(content, extension=".rda" if is_workspace else ".rds").object)
    if not is_workspace:
        return convert(node)
    found = {}
    while node.info.type.name == "LIST":
        name, (value, node) = convert(node.tag), node.value
        try:
            found[name] = convert(value)
        except Exception:
            reading.note(f"passed over its object {name}, which cannot be read")
    return found


def _is_frame(value: Any) -> bool:
    return hasattr(value, "itertuples")


def _is_cheddar(value: Any) -> bool:
    return isinstance(value, dict) and all(_is_frame(value.get(part)) for part in PARTS)


def _is_soil(value: Any) -> bool:
    return isinstance(value, dict) and getattr(value.get("imat"), "ndim", 0) == 2 and _is_frame(value.get("prop"))


def is_whole(value: Any) -> bool:
    """Whether an object is a community or a graph, and not just a table."""
    return isinstance(value, dict | _Graph)


def _within(value: Any, path: str, depth: int) -> dict[str, Any]:
    if isinstance(value, _Graph) or getattr(value, "ndim", 0) == 2:
        return {path: value}
    found = {path: value} if _is_cheddar(value) or _is_soil(value) else {}
    if isinstance(value, dict) and depth < _DEEPEST:
        for name, member in value.items():
            found |= _within(member, f"{path}${name}" if path else str(name), depth + 1)
    elif isinstance(value, list) and depth < _DEEPEST:
        for n, member in enumerate(value, 1):
            found |= _within(member, f"{path}${n}" if path else str(n), depth + 1)
    return found


def r_objects(content: bytes, reading: Reading) -> dict[str, Any]:
    """The tables, communities and graphs of a file, by the path that R would write."""
    with reading.parsing("R"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About classes that it has no constructor for.
        return _within(_converted(content, reading), "", 0)


def opened(value: Any, reading: Reading) -> Table | Matrix | Edges:
    if _is_cheddar(value):
        nodes, links = (from_frame(value[part], reading) for part in PARTS)
        if isinstance(nodes, Matrix) or isinstance(links, Matrix):
            reading.refuse("its nodes or links have no headings; save the community again from cheddar")
        return cheddar(nodes, links, reading, reading)
    if not is_whole(value):
        return from_object(value, reading)
    with reading.parsing("R"):
        if _is_soil(value):
            return _soil(value, reading)
        return _igraph(value.parts, reading) if value.kind == "igraph" else _network(value.parts, reading)


def _soil(community: Mapping[str, Any], reading: Reading) -> Edges:
    """In soilfoodwebs, rows eat columns, and efficiencies are those of the consumer."""
    frame, matrix = community["prop"], community["imat"]
    names = [str(name) for name in frame["ID"]]
    rows, columns = (
        [str(x) for x in matrix[dim].values] if dim in getattr(matrix, "coords", ()) else names
        for dim in getattr(matrix, "dims", (None, None))
    )
    values = np.asarray(matrix, dtype=float)
    absent = [name for name, biomass in zip(names, frame.get("B", ()), strict=False) if biomass == 0]
    if absent and reading.weighted:
        reading.note(f"left out the species whose biomass is 0: {some(absent)}")
        values = values * np.outer(~np.isin(rows, absent), ~np.isin(columns, absent))
    consumers, resources = np.nonzero(values)
    table = {_SOIL.get(heading, heading): list(frame[heading]) for heading in frame.columns}
    if "isDetritus" in table and "isPlant" in table:
        flags = zip(table.pop("isDetritus"), table.pop("isPlant"), strict=True)
        table["type"] = ["detritus" if dead else "plant" if plant else "animal" for dead, plant in flags]
    if reading.weighted:
        reading.note("is a community of soilfoodwebs, whose efficiencies are the consumers'; set efficiency=predator")
    return Edges(
        [columns[n] for n in resources],
        [rows[n] for n in consumers],
        directed_by_heading=True,
        species=tuple(names),
        weights=tuple(values[consumers, resources].tolist()),
        nodes=table_of(table, reading),
    )


def _igraph(parts: Any, reading: Reading) -> Edges:
    """The list holds the size, whether it is directed, the two ends of each link from 0, and, ninth, the attributes."""
    parts = list(parts.values()) if isinstance(parts, dict) else parts
    if not parts[1][0]:
        reading.refuse(UNDIRECTED)
    reading.check_species(count := int(parts[0][0]))
    of_nodes, of_links = (dict(attributes or {}) for attributes in parts[8][2:4])
    names = [str(name) for name in of_nodes.pop("name", range(1, count + 1))]
    weights = of_links.get("weight", np.ones(len(parts[2])))
    links = [(int(i), int(j), float(weight)) for i, j, weight in zip(parts[2], parts[3], weights, strict=True)]
    if unused := [name for name in of_links if name != "weight"]:
        reading.note(f"did not use these attributes of its links: {', '.join(unused)}")
    columns = {"name": names} | {name: x.tolist() for name, x in of_nodes.items() if getattr(x, "ndim", 0) == 1}
    return replace(named(dict(enumerate(names)), links, False, reading), nodes=table_of(columns, reading))


def _number(attributes: Mapping[str, Any], name: str, default: float) -> float:
    value = np.ma.filled(np.ma.asarray(attributes.get(name, np.nan)).astype(float), np.nan).ravel()[0]
    return default if np.isnan(value) else float(value)


def _network(parts: Mapping[str, Any], reading: Reading) -> Edges:
    """A network of statnet. Those of enaR have flows from each link's tail, and a budget for each node."""
    if not parts["gal"]["directed"][0]:
        reading.refuse(UNDIRECTED)
    nodes, edges = parts["val"], [edge for edge in parts["mel"] if edge]
    names = {n: str(node.get("vertex.names", [n])[0]) for n, node in enumerate(nodes, 1)}
    has_flows = all("flow" in edge["atl"] for edge in edges)
    weight = "flow" if has_flows else "weight"
    links = [(int(edge["outl"][0]), int(edge["inl"][0]), _number(edge["atl"], weight, 1)) for edge in edges]
    found = named(names, links, has_flows, reading)
    if not (has_flows and all("living" in node for node in nodes)):
        return found

    def budget() -> Flows:
        def each(name: str) -> np.ndarray:
            return np.array([_number(node, name, 0) for node in nodes])

        flows = np.zeros((len(nodes), len(nodes)))
        for i, j, flow in links:
            flows[i - 1, j - 1] += flow
        if (flows < 0).any():
            reading.refuse("a flow is negative; correct it")
        if not each("respiration").any():
            reading.note("gives no respiration, so all that leaves the web was taken as exported")
        exports = np.where(each("export") > 0, each("export"), np.maximum(each("output") - each("respiration"), 0))
        is_detritus = each("living") == 0
        return Flows(
            tuple(names.values()), is_detritus, each("storage"), each("input"), exports, each("respiration"), flows
        )

    return replace(found, budget=budget)
