"""`foodweb inspect`: one web or one community matrix."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from foodweb import published, structure
from foodweb.arrays import Floats
from foodweb.errors import InputError
from foodweb.readers.files import Reading, resolve, some
from foodweb.readers.quantities import read_community_matrix
from foodweb.readers.webs import ROWS, Web, read_web_quietly
from sweeps.commands import Parser
from sweeps.experiments.files import check_is_path

_MOST_LEVELS = 12
_FEWEST_SPECIES, _FEWEST_EFFECTS = 20, 2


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
        "connectance": f"{facts['connectance']:.4f}",
        "structural rank": str(facts["structural_rank"]),
        "feedback links": f"{facts['feedback_links']} in the best trophic order found",
        "basal species": some(facts["basal"]) or "none",
        "trophic levels": f"mean {np.mean([x for x, _ in levels]):.2f}; from the top: {listed}" if levels else "none",
    }


def _matrix_facts(M: Floats, notes: list[str]) -> dict[str, Any]:
    from foodweb import verdicts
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


def main(given: list[str]) -> int:
    parser = Parser(prog="foodweb inspect", description="Describe one web or community matrix.")
    parser.add_argument("source", metavar="FILE_OR_NAME")
    parser.add_argument("--as", dest="kind", choices=["web", "matrix"], help="what the file holds")
    parser.add_argument("--rows", choices=ROWS, help="what a web's rows are")
    parser.add_argument("--select", help="one web, sheet or R object among several")
    parser.add_argument("--keep-bookkeeping", action="store_true", help="count Import and the like as species")
    parser.add_argument("--merge-similar", action="store_true", help="merge near-identical names")
    parser.add_argument("--plot", metavar="PNG", help="where to draw a matrix's spectrum (NAME-spectrum.png)")
    parser.add_argument("--no-plot", action="store_true")
    parser.add_argument("--json", action="store_true", help="print JSON")
    found = parser.parse_args(given)
    name, kind, rows = found.source, found.kind, found.rows
    path: str | Path = name
    if name in published.WEBS:
        path, kind, rows = published.fetch(published.WEBS[name]), "web", rows or "resources"
    elif name == published.EXAMPLE:
        path = published.EXAMPLE_LINKS
    elif name in published.MATRICES:
        path, kind = published.fetch(published.MATRICES[name]), "matrix"
    else:
        check_is_path(None, name, [*published.WEBS, *published.MATRICES, published.EXAMPLE])
    reading = Reading(name)
    if (M := _as_matrix(path, kind, found.select, reading)) is None:
        naming = {"keep_bookkeeping": found.keep_bookkeeping, "merge_similar": found.merge_similar}
        facts = _web_facts(read_web_quietly(path, rows=rows, select=found.select, **naming))
        if name in published.REVERSED and rows == "resources":
            facts["notes"].append(f"{name}: {published.REVERSED[name]}")
        lines = _web_lines(facts)
    else:
        facts = _matrix_facts(M, reading.notes if path == name else [])
        facts |= {} if found.no_plot else {"plot": _plot(M, name, found.plot)}
        words = {None: "does not apply", True: "yes", False: "no"}
        lines = {
            key.replace("_", " "): words[value]
            if value is None or isinstance(value, bool)
            else f"{value:.9g}"
            if isinstance(value, float)
            else str(value)
            for key, value in facts.items()
            if key not in ("kind", "notes")
        }
    if found.json:
        print(json.dumps(facts, indent=2))
    else:
        print("\n".join([*(f"{key:18}{text}" for key, text in lines.items()), *(f"note: {n}" for n in facts["notes"])]))
    return 0
