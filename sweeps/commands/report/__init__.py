"""`foodweb report`: one HTML page that needs nothing else."""

import base64
import json
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from foodweb.readers.files import resolve
from sweeps.analysis import statistics, wording
from sweeps.analysis.completeness import completeness
from sweeps.analysis.dataset import grid_of, open_study, theories_in
from sweeps.analysis.finding import MOST_CELLS, Finding, finding
from sweeps.analysis.thinning import thinned
from sweeps.commands import Parser
from sweeps.commands.report import account, captions, explorer
from sweeps.plots import choosing, saving

_DPI, _MOST_PANELS, _PICTURE_BYTES = 160, 6, 1_500_000


def _figures(dataset: xr.Dataset, found: Finding, skipped: list[str]) -> list[dict[str, Any]]:
    """The finding's own first, then the study's, then others that suit its axes, for as long as there is room."""
    own = json.loads(dataset.attrs["figure"])
    chosen = [found.recipe, *own] if found.recipe else list(own)
    chosen += [recipe for recipe in choosing.suited(dataset) if not any(captions.alike(recipe, x) for x in chosen)]
    figures, room, small = list[dict[str, Any]](), _PICTURE_BYTES, thinned(dataset, MOST_CELLS)[0]
    for n, recipe in enumerate(chosen):
        if n and recipe in own and captions.alike(recipe, chosen[0]) and not recipe.get("sel"):
            continue
        data = dataset if recipe["kind"] == "sensitivity" or recipe.get("sel") else small
        most = 12 if recipe in own else _MOST_PANELS if n else 3
        for figure in choosing.figures(data, [recipe], most, skipped.append if recipe in own else lambda note: None):
            slice_words, inches = figure.get_suptitle(), figure.get_figwidth()
            if (room := room - len(content := saving.png(figure, _DPI))) < 0 and figures:
                skipped.append("Further figures are left out, to keep this file small.")
                return figures
            caption = captions.caption(dataset, recipe, bool(slice_words))
            figures.append({"png": base64.b64encode(content).decode(), "caption": caption, "inches": inches})
    return figures


def _errors(dataset: xr.Dataset) -> list[list[str]]:
    if "abscissa" not in dataset or not theories_in(dataset):
        return []
    table = statistics.compare(dataset, ()).reset_coords(drop=True).to_dataframe().sort_values("relative_error")
    return [
        [str(row.Index), *map(wording.number, (row.simulated, row.predicted, row.rmse)), f"{row.relative_error:.1%}"]
        for row in table[table["count"] > 0].itertuples()
    ]


def page(store: str) -> str:
    dataset, state = wording.described(open_study(store)), completeness(store)
    grid, skipped = grid_of(dataset), list[str]()
    found = finding(dataset) if state.done else Finding(["No sample is done yet."])
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["count"] = "{:,}".format
    here, methods = Path(__file__).parent, account.methods(dataset, grid)
    definitions = account.definitions(dataset, grid)
    return environment.from_string((here / "page.html").read_text("utf-8")).render(
        {key: json.loads(dataset.attrs[key]) for key in ("inputs", "notes", "versions")},
        title=account.title(dataset, grid),
        name=saving.beside(store, "").name,
        sentences=found.sentences,
        state=state,
        total=max(state.done + state.pending + state.failed, 1),
        figures=_figures(dataset, found, skipped) if state.done else [],
        skipped=skipped,
        errors=_errors(dataset) if state.done else [],
        ranking=account.ranking(dataset) if state.done else None,
        explorer=explorer.data(dataset, found) if state.done else None,
        definitions=definitions,
        varied=account.varied(dataset, grid),
        settings=account.settings(grid),
        methods=methods,
        references=account.references(" ".join([methods, *(text for _, text in definitions)])),
        library=Markup(get_plotlyjs()),
        script=Markup((here / "explorer.js").read_text("utf-8")),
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
