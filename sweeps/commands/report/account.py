"""A study in words: its title, design, settings, definitions, methods and references."""

import itertools
import json
import re
from pathlib import Path
from typing import Any

import xarray as xr

from foodweb.errors import InputError
from foodweb.formulas import Formula
from foodweb_store.errors import StoreError
from sweeps.analysis import statistics, wording
from sweeps.analysis.dataset import axes_of
from sweeps.analysis.meaning import draws_place_diagonal, equilibria_of, stands_for_uncertainty
from sweeps.analysis.sensitivity import intervals_of, main_measure
from sweeps.analysis.wording import label, listed, symbol
from sweeps.engine.experiment import CASE, DRAW, POINT, REPLICATE, Rule
from sweeps.engine.grid import Grid
from sweeps.engine.nested import rows_of
from sweeps.engine.values import shown

_MOST_LOOKED_AT, _MOST_LABELS = 10_000, 16
_ABSENT = (None, "none", "equal")
"""Defaults that say only that a stage is not there."""


def _results(grid: Grid, rule: Rule) -> set[Any]:
    try:
        return set(itertools.islice(grid.results(rule), _MOST_LOOKED_AT))
    except (InputError, StoreError):
        return set()


def title(dataset: xr.Dataset, grid: Grid) -> str:
    if dataset.attrs["description"]:
        return str(dataset.attrs["description"]).rstrip(".")
    of = main_measure(dataset)
    what = "Stability" if "stable" in dataset or of == "abscissa" else f"Results of {grid.experiment.name}"
    web = grid.settings.get("matrix") or grid.settings.get("web")
    if (
        isinstance(web, str)
        and "web" in grid.experiment.by_name
        and not grid.experiment.own
        and "web" not in grid.derived
    ):
        is_model = "S" in grid.experiment.by_name and grid.uses("S")
        what += f" of {'grouped' if web == 'groups' else web} webs" if is_model else f" of {Path(web).name}"
    names = [name for dim in axes_of(dataset["status"]) for name in (intervals_of(dataset) if dim == POINT else [dim])]
    return what + f" against {listed(list(map(symbol, names)))}" * bool(names)


def _brief(labels: list[Any]) -> str:
    texts = list(map(label, labels))
    return ", ".join(texts if len(texts) <= _MOST_LABELS else [*texts[:4], "…", f"{texts[-1]} ({len(texts):,} values)"])


def _as_rows(grid: Grid, name: str, value: Any) -> list[tuple[str, str]]:
    """A setting and its value. A table has a row for each of its entries."""
    if isinstance(value, Formula) and value.follows:
        return [(symbol(name), symbol(value.follows))]
    if not grid.experiment.by_name[name].fields or value is None:
        return [(symbol(name), shown(value))]
    table = rows_of(str(value))
    entries = [(f"{symbol(key)} of {row}", label(x)) for row, given in table.items() for key, x in given.items()]
    return [(name, listed(list(table))), *entries]


def varied(dataset: xr.Dataset, grid: Grid) -> list[tuple[str, str]]:
    rows = []
    for dim in axes_of(dataset["status"]):
        if dim == CASE:
            sets = {
                name: ", ".join(" = ".join(row) for k, v in case.items() for row in _as_rows(grid, k, v))
                for name, case in grid.cases.items()
            }
            rows += [(f"case {name}", words or "the settings below") for name, words in sets.items()]
        elif dim != POINT:
            rows.append((symbol(dim), _brief(dataset[dim].values.tolist())))
    rows += [
        row
        for name in grid.derived
        if name in grid.points or isinstance(grid.settings.get(name), Formula)
        for row in _as_rows(grid, name, grid.settings[name])
    ]
    written = json.loads(dataset.attrs["settings"])
    rows += [
        (key, str(written[key]))
        for key in ("points", "design", "where")
        if key in written.keys() - grid.experiment.by_name.keys()
    ]
    most = "at most " * bool(statistics.precision_of(dataset))
    return rows + [(f"{dim}s", f"{most}{dataset.sizes[dim]:,}") for dim in (REPLICATE, DRAW) if dim in dataset.dims]


def _applied(grid: Grid) -> list[str]:
    """The settings that matter in some cell."""
    found = []
    for name, value in grid.settings.items():
        is_ruled = (name in grid.derived and all(name in case for case in grid.cases.values())) or isinstance(
            value, Formula
        )
        is_absent = value in _ABSENT and value == grid.experiment.by_name[name].default
        yields_to_q = (
            name == "d"
            and value == 0
            and not grid.experiment.own
            and ("q" in grid.axes or any(x is not None for x in grid.sources("q")))
        )
        if not (is_ruled or is_absent or yields_to_q or name in grid.points) and grid.uses(name):
            found.append(name)
    return found


def settings(grid: Grid) -> list[tuple[str, str]]:
    rows = [row for name in _applied(grid) for row in _as_rows(grid, name, grid.settings[name])]
    size = grid.experiment.size
    if size and not ("S" in grid.experiment.by_name and grid.uses("S")) and (sizes := sorted(_results(grid, size))):
        rows.append(("species", _brief(sizes)))
    return [*rows, ("seed", str(grid.seed))]


def _sentence(text: str) -> str:
    return wording.capitalised(text).rstrip(".") + "."


def definitions(dataset: xr.Dataset, grid: Grid) -> list[tuple[str, str]]:
    experiment = grid.experiment
    used = {*grid.axes, *grid.derived, *_applied(grid)}
    found = [
        (symbol(p.name), _sentence(p.help.replace("`", ""))) for p in experiment.parameters if p.name in used and p.help
    ]
    for name, output in grid.worded_outputs.items():
        if output.long_name != name or output.meaning:
            is_theory = output.long_name.startswith("abscissa by")
            words = _sentence(f"the {output.long_name}" if is_theory else output.long_name)
            found.append((name, f"{words} {output.meaning}".strip() if is_theory else output.meaning or words))
    found.append(("cell", "One combination of the values that were varied."))
    replicate = "draws of the errors in the data" if stands_for_uncertainty(dataset) else "independent samples"
    found.append(("replicate", f"One of a cell's {replicate}."))
    if DRAW in dataset.dims:
        is_start = "assembled" in equilibria_of(dataset)
        kinds = ["random start"] if is_start else []
        kinds += ["choice of which species self-regulate"] if not is_start or draws_place_diagonal(dataset) else []
        found.append(("draw", f"One {listed(kinds)}, on the same replicate."))
    return found


def references(text: str) -> list[str]:
    """Those of the bibliography that a text cites by first author and year."""
    entries = Path(__file__).with_name("references.txt").read_text("utf-8").splitlines()
    keys = [re.match(r"([^,]+),.*?\((\d{4})\)", entry) for entry in entries]
    return [
        entry
        for entry, key in zip(entries, keys, strict=True)
        if key and re.search(rf"{key[1]}\b[^\d;)]{{0,30}}{key[2]}", text)
    ]
