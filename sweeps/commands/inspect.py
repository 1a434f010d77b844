"""`foodweb inspect`: a web, a collection of webs, a table of species or a community matrix."""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np

from foodweb import published
from foodweb.arrays import Floats
from foodweb.errors import InputError
from foodweb.readers.choices import Choices
from foodweb.readers.files import EACH, Reading, Several, resolve, some
from foodweb.readers.once import parsing_once
from foodweb.readers.quantities import read_community_matrix
from foodweb.readers.webs import ROWS, Web
from foodweb.webs import structure
from sweeps.commands import Parser, fitted, tables
from sweeps.experiments.files import check_is_path

_MOST_LEVELS = 12
_FEWEST_SPECIES, _FEWEST_EFFECTS = 20, 2
_AS_JACOBIAN = (
    "the matrix was judged as a Jacobian; if it holds the coefficients of a Lotka–Volterra model, that says nothing of "
    "the model, so give its growth rates with --growth FILE"
)


def _web_facts(web: Web) -> dict[str, Any]:
    links, kept = structure.clean(web.adjacency, np.random.default_rng(0))
    S = links.S
    facts: dict[str, Any] = {"kind": "web", "species": len(web.names), "links": len(web.links)}
    facts["removed"] = structure.cleaning_report(web.links, len(web.names))
    if S < 2:
        return facts | {"notes": [*web.notes, "no link joins two species, so nothing is left after cleaning"]}
    ordered, adjacency = structure.reordered(links, structure.trophic_order(links)), links.adjacency()
    # Levels are those of the web as read: cleaning picks a direction for two-way links by chance.
    levels = structure.trophic_levels(web.adjacency[np.ix_(kept, kept)])
    return facts | {
        "S": S,
        "L": len(links),
        "connectance": len(links) / (S * (S - 1) / 2),
        "connectance_formula": "L/(S(S−1)/2)",
        "directed_connectance": len(links) / S**2,
        "structural_rank": structure.structural_rank(adjacency | adjacency.T),
        "feedback_links": int((ordered.resource > ordered.consumer).sum()),
        "basal": [web.names[n] for n in kept[levels == 1]],
        "trophic_levels": {web.names[n]: None if np.isnan(x) else float(x) for n, x in zip(kept, levels, strict=True)},
        "notes": list(web.notes),
    }


def _web_lines(facts: dict[str, Any]) -> dict[str, str]:
    removed = ", ".join(f"{what} ({count})" for what, count in facts["removed"].items() if count)
    lines = {"as read": f"{facts['species']} species, {facts['links']} links", "cleaning removes": removed or "nothing"}
    if "S" not in facts:
        return lines
    levels = sorted(((x, name) for name, x in facts["trophic_levels"].items() if x is not None), reverse=True)
    listed = ", ".join(f"{name} {x:.2f}" for x, name in levels[: _MOST_LEVELS if len(levels) <= _MOST_LEVELS else 3])
    return lines | {
        "size": f"S = {facts['S']}, L = {facts['L']}",
        "connectance": f"{facts['connectance']:.4f} as {facts['connectance_formula']}, and "
        f"{facts['directed_connectance']:.4f} as L/S²",
        "structural rank": str(facts["structural_rank"]),
        "feedback links": f"{facts['feedback_links']} in the best trophic order found",
        "basal species": some(facts["basal"]) or "none",
        "trophic levels": f"mean {np.mean([x for x, _ in levels]):.2f}; from the top: {listed}" if levels else "none",
    }


def _matrix_facts(M: Floats, notes: list[str]) -> dict[str, Any]:
    from foodweb.matrices import verdicts
    from foodweb.solvers.dispatch import solved_alone
    from foodweb.theory.matrices import predict

    found = solved_alone(M)
    facts = {"kind": "matrix", "S": len(M), "abscissa": float(found.value), "stable": bool(verdicts.is_stable(found))}
    if verdicts.is_neutral(found):
        notes = [*notes, "it is neutral: the sign of its abscissa cannot be told from zero, so it is not stable"]
    predictions = {name: None if np.isnan(value) else value for name, value in predict(M).items()}
    notes = [*notes, *filter(None, [_why_theories_fail(M)])]
    return facts | predictions | {"structural_rank": structure.structural_rank(M), "notes": notes}


def _why_theories_fail(M: Floats) -> str | None:
    """They are limits for many species, each with many effects of like size."""
    squares = np.sort((M[~np.eye(len(M), dtype=bool)] / max(np.abs(M).max(), 1e-300)) ** 2)[::-1]
    strongest = int(np.searchsorted(squares.cumsum(), 0.9 * squares.sum())) + 1
    if squares.any() and strongest < _FEWEST_EFFECTS * len(M):
        cause = f"{strongest} of its {np.count_nonzero(squares)} effects carry 90% of their squared size"
    elif len(M) < _FEWEST_SPECIES:
        cause = f"it has only {len(M)} species"
    else:
        return None
    return (
        f"the theories do not apply to this matrix: {cause}, and they assume many species, each with many effects "
        "of like size; trust the abscissa, not the predictions"
    )


def _as_matrix(path: str | Path, asked: str | None, select: str | None, reading: Reading) -> Floats | None:
    """Unless told, a square table is a community matrix if a fair share of its entries are negative."""
    if asked == "matrix":
        return read_community_matrix(path, reading, select)
    try:
        M = read_community_matrix(path, reading, select) if asked is None else None
    except InputError:
        return None
    if M is None or (M < 0).sum() <= 0.2 * np.count_nonzero(M):
        return None
    reading.note("taken as a community matrix, for its negative entries; if it is a web, add --as web")
    return M


def _plot(M: Floats, name: str, target: str | None) -> str:
    from sweeps.plots import panels, saving
    from sweeps.plots.spectrum import spectrum

    path = resolve(target) if target else Path(f"{Path(name).stem}-spectrum.png")
    saving.write(path, saving.png(spectrum(M, panels.text(name))), over_anything=bool(target))
    return str(path)


def _arguments(given: list[str]) -> argparse.Namespace:
    parser = Parser(prog="foodweb inspect", description="Describe a web, many webs, a table of species or a matrix.")
    parser.add_argument("source", metavar="FILE_OR_NAME")
    parser.add_argument("--as", dest="kind", choices=["web", "matrix"], help="what the file holds")
    parser.add_argument("--rows", choices=ROWS, help="what a web's rows are")
    parser.add_argument("--select", help="one web, sheet or R object among several")
    parser.add_argument("--keep-bookkeeping", action="store_true", help="count Import and the like as species")
    parser.add_argument("--merge-similar", action="store_true", help="merge near-identical names")
    parser.add_argument("--growth", metavar="FILE", help="the growth rates that go with a fitted matrix, or one number")
    parser.add_argument("--nodes", metavar="FILE", help="the web's table of species")
    parser.add_argument("--sites", metavar="FILE", help="a table with a row for each web")
    parser.add_argument("--by", metavar="A+B", help="the columns that split a table into webs")
    parser.add_argument("--columns", metavar="MAPPING", help="what columns mean, as in '{biomass: meanB}'")
    parser.add_argument("--keep", metavar="CONDITION", help="which rows count, as in \"type=='eats'\"")
    parser.add_argument("--life-stages", action="store_true", help="count each life stage as a species")
    parser.add_argument("--plot", metavar="PNG", help="where to draw a matrix's spectrum (NAME-spectrum.png)")
    parser.add_argument("--no-plot", action="store_true")
    parser.add_argument("--json", action="store_true", help="print JSON")
    return parser.parse_args([flag for word in given for flag in tables.as_flags(word)])


def _matrix_lines(facts: dict[str, Any]) -> dict[str, str]:
    def shown(value: Any) -> str:
        if value is None:
            return "does not apply"
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, dict):
            return ", ".join(f"{name} {x:.6g}" for name, x in value.items())
        return f"{value:.9g}" if isinstance(value, float) else str(value)

    return {key.replace("_", " "): shown(value) for key, value in facts.items() if key not in ("kind", "notes")}


def _described(path: str | Path, found: argparse.Namespace, reading: Reading) -> tuple[dict[str, Any], dict[str, str]]:
    """The facts, and the lines that show them."""
    name, is_plain = found.source, found.nodes is None and found.select != EACH and reading.choices.by is None
    if found.growth is not None and not (is_plain and found.kind != "web"):
        raise InputError("--growth goes with one matrix of interactions, and not with a web; leave it out")
    if is_plain and found.kind != "web" and (facts := fitted.described(path, found.select, found.growth, reading)):
        interior = {key: value for key, value in facts.items() if key != "assembled"}
        return facts, _matrix_lines(interior) | fitted.state_lines(facts["assembled"])
    trial = Reading(reading.name, choices=reading.choices)
    if is_plain and (M := _as_matrix(path, found.kind, found.select, trial)) is not None:
        trial.check_choices()
        reading.taken.update(trial.taken)
        facts = _matrix_facts(M, [*trial.notes, _AS_JACOBIAN] if path == name else [])
        facts |= {} if found.no_plot else {"plot": _plot(M, name, found.plot)}
        return facts, _matrix_lines(facts)
    if found.nodes is None and found.kind is None and (species := tables.species(path, found.select, reading)):
        return species
    options = {key: getattr(found, key) for key in ("rows", "keep_bookkeeping", "merge_similar")}
    try:
        if found.select is None and (found.by or found.sites):
            raise Several
        web = tables.web_of(path, found.nodes, found.select, options, reading)
    except Several:
        if found.select not in (None, EACH):
            raise
        return tables.webs(path, found.nodes, found.sites, options, reading)
    facts = _web_facts(web)
    if name in published.REVERSED and found.rows == "resources":
        facts["notes"].append(f"{name}: {published.REVERSED[name]}")
    return facts, _web_lines(facts)


def main(given: list[str]) -> int:
    found = _arguments(given)
    name = found.source
    path: str | Path = name
    if name in published.WEBS:
        path, found.kind, found.rows = published.fetch(published.WEBS[name]), "web", found.rows or "resources"
    elif name == published.EXAMPLE:
        path = published.EXAMPLE_LINKS
    elif name == published.EXAMPLE_SITES:
        path, found.by, found.sites = published.POND_LINKS, found.by or "pond", found.sites or published.POND_SITES
    elif name == published.EXAMPLE_FIT:
        path = published.EXAMPLE_FIT_MATRIX
    elif name in published.MATRICES:
        path, found.kind = published.fetch(published.MATRICES[name]), "matrix"
    else:
        invented = (published.EXAMPLE, published.EXAMPLE_SITES, published.EXAMPLE_FIT)
        check_is_path(None, name, [*published.WEBS, *published.MATRICES, *invented])
    reading = Reading(str(path), choices=Choices.of(found.by, found.columns, found.keep, found.life_stages))
    with parsing_once():
        facts, lines = _described(path, found, reading)
    facts["columns"] = {table: [column._asdict() for column in taken] for table, taken in reading.taken.items()}
    if found.json:
        print(json.dumps(facts, indent=2))
    else:
        shown = [f"{key:17} {text}" for key, text in (*lines.items(), *tables.column_lines(reading))]
        print("\n".join([*shown, *tables.listing(facts), *(f"note: {note}" for note in facts["notes"])]))
    return 0
