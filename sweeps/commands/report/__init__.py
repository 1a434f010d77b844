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
from sweeps.analysis import wording
from sweeps.analysis.claims.evidence import MOST_CELLS
from sweeps.analysis.completeness import completeness
from sweeps.analysis.dataset import grid_of, open_to_read
from sweeps.analysis.finding import Finding, finding
from sweeps.analysis.thinning import thinned
from sweeps.commands import Parser
from sweeps.commands.report import account, captions, explorer, methods
from sweeps.plots import choosing, panels, saving

_DPI, _MOST_PANELS, _PICTURE_BYTES, _MOST_ROWS = 160, 6, 1_800_000, 1000


def _figures(dataset: xr.Dataset, found: Finding, skipped: list[str]) -> list[dict[str, Any]]:
    """The study's own first, then the finding's, then others that suit its axes, for as long as there is room."""
    own = json.loads(dataset.attrs["figure"])
    chosen = list(own)
    if found.recipe and not any(captions.alike(found.recipe, recipe) for recipe in own):
        chosen.append(found.recipe)
    chosen += [recipe for recipe in choosing.suited(dataset) if not any(captions.alike(recipe, x) for x in chosen)]
    figures, room, small = list[dict[str, Any]](), _PICTURE_BYTES, thinned(dataset, MOST_CELLS)[0]
    for n, recipe in enumerate(chosen):
        data = dataset if recipe["kind"] == "sensitivity" or recipe.get("sel") else small
        most = 12 if recipe in own else _MOST_PANELS if n else 3
        for figure in choosing.figures(data, [recipe], most, skipped.append if recipe in own else lambda note: None):
            caption, inches = captions.caption(dataset, recipe, figure), figure.get_figwidth()
            content = saving.png(figure, _DPI)
            narrow = saving.png(figure, _DPI) if panels.narrowed(figure) else b""
            if (room := room - len(content) - len(narrow)) < 0 and figures:
                skipped.append("Further figures are left out, to keep this file small.")
                return figures
            pictures = {"png": base64.b64encode(content).decode(), "narrow": base64.b64encode(narrow).decode()}
            figures.append(pictures | {"caption": caption, "inches": inches})
    return figures


def page(store: str) -> str:
    dataset, state = wording.described(open_to_read(store)), completeness(store)
    grid, skipped = grid_of(dataset), list[str]()
    found = finding(dataset)
    has_results = any(claim.basis.tally.done for claim in found.claims) or bool(state.done)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["count"] = "{:,}".format
    here, paragraph = Path(__file__).parent, methods.paragraph(dataset, grid, state, found)
    definitions = account.definitions(dataset, grid)
    return environment.from_string((here / "page.html").read_text("utf-8")).render(
        {key: json.loads(dataset.attrs[key]) for key in ("notes", "versions")},
        inputs={(x["source"], x["sha256"]): x for x in json.loads(dataset.attrs["inputs"]).values()},
        title=account.title(dataset, grid),
        name=saving.beside(store, "").name,
        finding=found,
        most_rows=_MOST_ROWS,
        state=state,
        total=max(state.done + state.pending + state.failed, 1),
        figures=_figures(dataset, found, skipped) if has_results else [],
        skipped=skipped,
        explorer=explorer.data(dataset, found) if has_results else None,
        definitions=definitions,
        varied=account.varied(dataset, grid),
        settings=account.settings(grid),
        methods=paragraph,
        references=account.references(" ".join([paragraph, *(text for _, text in definitions)])),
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
