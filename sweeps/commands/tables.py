"""What `foodweb inspect` says of tables: their columns, their species, and the webs of a collection."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from foodweb.errors import InputError
from foodweb.readers import collection
from foodweb.readers.delimited import Table
from foodweb.readers.edges import Edges
from foodweb.readers.files import Reading, Several, some
from foodweb.readers.link_headings import ends_of
from foodweb.readers.matrices import TITLE_ROWS
from foodweb.readers.nodes import NODES, find_nodes, holds_nodes, may_hold_web
from foodweb.readers.sources import open_source
from foodweb.readers.surveys import read_survey
from foodweb.readers.webs import Web, find_web, read_web_quietly
from foodweb.webs import structure

Described = tuple[dict[str, Any], dict[str, str]]
_VALUED = ("rows", "select", "nodes", "sites", "by", "columns", "keep", "growth")
_SWITCHES = ("life_stages", "merge_similar", "keep_bookkeeping")


def as_flags(word: str) -> list[str]:
    """A setting as `foodweb run` takes it, such as by=plot, serves here too."""
    name, equals, value = word.partition("=")
    if not equals or Path(word[:200]).exists():
        return [word]
    if name in _SWITCHES and value.lower() in ("true", "false"):
        return [f"--{name.replace('_', '-')}"] if value.lower() == "true" else []
    return [f"--{word}" if name in _VALUED else word]


def column_lines(reading: Reading) -> Iterator[tuple[str, str]]:
    for table, columns in reading.taken.items():
        yield f"columns of {table}", ", ".join(f"{x.heading} → {x.meaning}" for x in columns if x.meaning)
        yield "  ignored", ", ".join(x.heading for x in columns if not x.meaning) or "none"


def web_of(path: Any, nodes: Any, select: str | None, options: Mapping[str, Any], reading: Reading) -> Web:
    """With `nodes`, the web as `experiment=measured` has it."""
    if nodes is not None:
        survey, notes = read_survey(path, nodes, select=select, reading=replace(reading, weighted=True), **options)
        return Web(survey.names, np.argwhere(survey.diet), notes=notes)
    own = Reading(reading.name, choices=reading.choices)
    found = find_web(path, select, True, own)
    if isinstance(found, Edges) and found.nodes is not None and holds_nodes("", found.nodes, own):
        try:
            find_nodes(found, own)
        except InputError:
            pass  # It is the web that was asked about.
        else:
            reading.taken[NODES] = own.taken[NODES]
            reading.met.update(own.met)
    return read_web_quietly(path, select=select, reading=replace(reading), **options)


def species(path: Any, select: str | None, reading: Reading) -> Described | None:
    """A table of nodes by itself, or None if the file is something else."""
    trial = Reading(reading.name, choices=reading.choices)
    try:
        table, select = open_source(path, select, trial, may_hold_web)
    except Several:
        return None
    if not isinstance(table, Table) or not holds_nodes("", table, trial):
        return None
    if any(ends_of(row, trial) for row in table.rows[:TITLE_ROWS]):
        return None
    facts: dict[str, Any] = {"kind": "nodes"}
    try:
        nodes = find_nodes(table, reading, select)
    except Several as several:
        facts["sites"], lines = list(several.names), {"sites": f"{len(several.names)}: {some(several.names)}"}
    else:
        losses = [nodes.heading(field) for field in ("loss", "individual_loss", "total_loss", "PB", "body_mass")]
        facts |= {"species": len(nodes.names), "losses_from": next(filter(None, losses), None)}
        lines = {"species": f"{len(nodes.names)}: {some(nodes.names)}"}
        lines["losses from"] = facts["losses_from"] or "no column"
    reading.check_choices()
    advice = f"{reading.name}: is a table of parameters, not a web; give it as nodes=, beside the links"
    return facts | {"notes": [*reading.notes, advice]}, lines


def webs(path: Any, nodes: Any, sites: Any, options: Mapping[str, Any], reading: Reading) -> Described:
    found = collection.find_collection(path, nodes, sites, reading.choices, weighted=nodes is not None)
    if found is None:
        reading.refuse("holds one web; split it with by=")
    rows: list[dict[str, Any]] = []
    notes, errors = {}, {}
    for name in found.names:
        own = Reading(reading.name, choices=reading.choices)
        try:
            web = web_of(path, nodes, name, options, own)
        except InputError as error:
            errors[name] = error
            rows.append({"name": name, "error": str(error)})
            continue
        for table, columns in own.taken.items():
            reading.taken.setdefault(table, columns)
        notes[name] = web.notes
        removed = structure.cleaning_report(web.links, len(web.names))
        S = len(web.names) - removed["isolated species"]
        L = len(web.links) - removed["self-links"] - removed["one direction of two-way links"]
        sizes = {"species": len(web.names), "links": len(web.links), "S": S, "L": L}
        rows.append({"name": name, **sizes, "directed_connectance": L / S**2 if S else None})
    if not notes:
        raise next(iter(errors.values()))
    for table, columns in reading.taken.items():
        reading.taken[table] = [
            x._replace(meaning="covariate") if x.heading in found.covariates and not x.meaning else x for x in columns
        ]
    reading.taken.update(found.taken)
    told = list(dict.fromkeys([*found.notes, *collection.grouped(reading.name, notes)]))
    if errors:
        told.append(collection.unusable(reading.name, errors, len(rows)))
    facts = {"kind": "collection", "webs": rows, "covariates": found.covariates, "notes": told}
    return facts, {"webs": str(len(rows)), "covariates": ", ".join(found.covariates) or "none"}


def listing(facts: Mapping[str, Any]) -> list[str]:
    """A line for each web of a collection."""
    if facts["kind"] != "collection":
        return []
    width = max(len(row["name"]) for row in [*facts["webs"], {"name": "select"}])
    lines = ["", f"{'select':{width}}  {'as read':>24}  {'after cleaning':>18}   L/S²"]
    for row in facts["webs"]:
        if "error" in row:
            lines.append(f"{row['name']:{width}}  cannot be used: {row['error']}")
        else:
            read, cleaned = f"{row['species']} species, {row['links']} links", f"S = {row['S']}, L = {row['L']}"
            lines.append(f"{row['name']:{width}}  {read:>24}  {cleaned:>18}  {row['directed_connectance'] or 0:.3f}")
    return [*lines, ""]
