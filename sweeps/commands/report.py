"""`foodweb report`: one HTML page that needs nothing else."""

import base64
import json
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from foodweb.readers.files import resolve
from sweeps.analysis.completeness import completeness
from sweeps.analysis.dataset import open_study
from sweeps.analysis.overview import error_table, overview
from sweeps.commands import Parser
from sweeps.engine.values import shown
from sweeps.plots import choosing, saving
from sweeps.plots.panels import MOST_PANELS


def _cells(table: pd.DataFrame | None) -> dict[str, Any] | None:
    if table is None:
        return None
    flat = table.reset_index().rename(columns={"index": ""})

    def cell(value: Any) -> str:
        return ("–" if value != value else f"{value:.4g}") if isinstance(value, float) else str(value)

    return {
        "head": [str(name).replace("_", " ") for name in flat.columns],
        "rows": [list(map(cell, row)) for row in flat.itertuples(index=False)],
    }


def _brief(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_brief(item)}" for key, item in value.items()).join("()")
    if not isinstance(value, list):
        return shown(value)
    labels = list(map(shown, value))
    return ", ".join(labels if len(labels) <= 16 else [*labels[:6], "…", labels[-1], f"({len(labels):,} values)"])


def page(store: str) -> str:
    dataset, found = open_study(store), completeness(store)
    recorded = {key: json.loads(dataset.attrs[key]) for key in ("settings", "inputs", "notes", "figure", "versions")}
    skipped: list[str] = []
    images = []
    if found.done:
        own = recorded["figure"]
        others = [recipe for recipe in choosing.suited(dataset) if recipe["kind"] not in (r["kind"] for r in own)]
        for recipes, most in ((own, MOST_PANELS), (others, 6)):
            images += [
                base64.b64encode(saving.png(f, 110)).decode()
                for f in choosing.figures(dataset, recipes, most, skipped.append)
            ]
    errors, means = error_table(dataset), overview(dataset)
    settings = {name: _brief(value) for name, value in recorded["settings"].items()}
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(Path(__file__).with_suffix(".html").read_text("utf-8")).render(
        recorded,
        title=saving.beside(store, "").name,
        description=dataset.attrs["description"],
        found=found,
        total=found.done + found.pending + found.failed,
        axes={name: text for name, text in settings.items() if name in found.axes or name in ("cases", "replicates")},
        settings={name: text for name, text in settings.items() if name not in (*found.axes, "cases", "replicates")},
        errors=_cells(errors),
        means=None if errors is not None and means.equals(errors) else _cells(means),
        images=images,
        skipped=skipped,
    )


def main(given: list[str]) -> int:
    parser = Parser(prog="foodweb report", description="One self-contained HTML page about a study.")
    parser.add_argument("store")
    parser.add_argument("--out", "-o", help="the page; by default it is named after the store")
    found = parser.parse_args(given)
    content = page(found.store).encode()
    path = resolve(found.out) if found.out else saving.beside(found.store, ".html")
    saving.write(path, content, over_anything=bool(found.out))
    print(f"report: {path}")
    return 0
