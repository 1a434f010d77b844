"""The methods paragraph. It describes only the stages, samples, predictions and intervals that the study has."""

import itertools
import json
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from foodweb.errors import InputError
from foodweb_store.errors import StoreError
from sweeps.analysis import statistics
from sweeps.analysis.claims.evidence import Evidence
from sweeps.analysis.completeness import Completeness
from sweeps.analysis.dataset import predictions_in, scalar_variables
from sweeps.analysis.finding import Finding
from sweeps.analysis.meaning import criteria_of, is_deterministic, margin_of
from sweeps.analysis.wording import counted, label, listed, symbol
from sweeps.engine.experiment import DRAW, REPLICATE, Rule, apply, arguments
from sweeps.engine.grid import Grid
from sweeps.engine.precision import FEW_UNITS

_MOST_LOOKED_AT, _MOST_NAMED = 10_000, 3


def _scope(text: str, cells: list[tuple[dict[str, Any], str | None]]) -> str:
    """How to open a sentence that holds in only some cells: by the parameter that decides it, if one does."""
    for name in cells[0][0]:
        inside = {label(values[name]) for values, said in cells if said == text}
        outside = {label(values[name]) for values, said in cells if said != text}
        if len(inside) <= _MOST_NAMED and not inside & outside:
            return f"With {symbol(name)} = {' or '.join(sorted(inside))}"
    return "In some cells"


def _stage(grid: Grid, rule: Rule) -> list[str]:
    names = [name for name in arguments(rule) if name in (*grid.axes, *grid.coordinates)]
    try:
        combinations = itertools.islice(grid.combinations(arguments(rule)), _MOST_LOOKED_AT)
        cells = [({name: values[name] for name in names}, apply(rule, values)) for values in combinations]
    except (InputError, StoreError):
        return []
    texts = dict.fromkeys(text for _, text in cells)
    if len(texts) == 1:
        return [text for text in texts if text]
    return [f"{_scope(text, cells)}, {text[0].lower()}{text[1:]}" for text in texts if text]


def _model(grid: Grid) -> list[str]:
    """An experiment's summary tells all that it can do, so it serves only where no stage speaks for itself."""
    experiment = grid.experiment
    stages = [text for rule in experiment.methods for text in _stage(grid, rule)]
    return stages or [experiment.summary or f"The model is the function {experiment.name}."]


def _verdict(dataset: xr.Dataset, found: Finding) -> list[str]:
    margin = margin_of(dataset)
    if margin is None or not ("stable" in dataset or any(claim.measure == "stable" for claim in found.claims)):
        return []
    is_continuous = criteria_of(dataset) == {"continuous"}
    meaning = "largest real part among its eigenvalues" if is_continuous else "growth rate of its worst disturbance"
    opening = f"A sample is stable if its abscissa, the {meaning}, is"
    margins = np.unique(margin)
    if len(margins) == 1 and margins[0]:
        return [f"{opening} below {label(-margins[0])}."]
    further = ", and below −margin where there is a margin" if len(margins) > 1 else ""
    return [
        f"{opening} negative by more than the solver's bound on its error{further}.",
        "One whose sign cannot be told from zero is neutral, and is not stable.",
    ]


def _predictions(evidence: Evidence) -> list[str]:
    """A built-in theory is described as "abscissa by" something. Any other goes by its name."""
    theories: dict[str, list[str]] = {}
    for name, measure in predictions_in(evidence.data).items():
        if evidence.basis(name).tally.done:
            words = str(evidence.data[name].attrs.get("long_name", "")).partition(f"{measure} by ")[2]
            theories.setdefault(measure, []).append(words or name)
    return [f"The {measure} is predicted by {listed(names)}." for measure, names in theories.items()]


def _design(dataset: xr.Dataset, grid: Grid, state: Completeness) -> list[str]:
    found = []
    if grid.points:
        saltelli = ", in the design of Saltelli et al. (2010)" if grid.design == "saltelli" else ""
        verb = "range" if len(grid.points) > 1 else "ranges"
        found.append(f"{listed(list(map(symbol, grid.points)))} {verb} over a scrambled Sobol sequence{saltelli}.")
    each = counted(dataset.sizes.get(REPLICATE, 1), "replicate")
    each += f" of {counted(dataset.sizes[DRAW], 'draw')}" if DRAW in dataset.dims else ""
    cells = f"each of the {grid.cells:,} cells" if grid.cells > 1 else "the one cell"
    wanted = state.done + state.pending + state.failed
    if asked := statistics.precision_of(dataset):
        found.append(
            f"Sampling of {cells} stops once both ends of the 95% interval of {asked['of']} are within "
            f"{asked['within']:g} of its mean, or at {each} (for shares, as in Brown, Cai & DasGupta 2001)."
        )
    elif state.done == wanted:
        found.append(f"{cells.capitalize()} has {each}.")
    else:
        found.append(f"The design asks for {each} in {cells}.")
    if state.done < wanted:
        fates = {"are done": state.done, "are pending": state.pending, "failed": state.failed}
        counts = [
            f"{count:,} {fate.replace('are', 'is') if count == 1 else fate}" for fate, count in fates.items() if count
        ]
        found.append(f"Of {counted(wanted, 'sample')}, {listed(counts)}.")
    elif asked:
        found.append(f"That took {counted(state.done, 'sample')}.")
    every = prod(size for dim, size in state.axes.items() if dim not in (REPLICATE, DRAW))
    if every > grid.cells:
        found.append(f"The design leaves out {counted(every - grid.cells, 'further combination')}.")
    return found


def _intervals(evidence: Evidence) -> list[str]:
    data = evidence.data
    names = [name for name in scalar_variables(data) if name not in predictions_in(data)]
    if is_deterministic(data) or not names:
        return []
    summaries, found = [evidence.summary(name) for name in names], []
    shares = [x for x in summaries if x.attrs["is_share"] and x[statistics.COUNT].any()]
    if shares:
        has_draws = DRAW in data.dims and not statistics.has_one_matrix(data)
        is_few = any(((x[statistics.COUNT] > 0) & (x[statistics.COUNT] < FEW_UNITS)).any() for x in shares)
        words = "The 95% interval of a probability is Wilson's"
        if has_draws:
            words += (
                ", on the number of independent samples that the draws are worth (Korn & Graubard 1998), and widened "
                "to allow for a kind of matrix that no replicate met"
            )
        elif is_few:
            words += f", widened under {FEW_UNITS} samples to the exact one (Clopper & Pearson 1934)"
        found.append(f"{words}.")
    if any(not x.attrs["is_share"] and (x[statistics.HIGH] > x[statistics.LOW]).any() for x in summaries):
        found.append("The 95% interval of a mean is Student's; it bounds that mean, and not the single samples.")
    if found and statistics.has_one_matrix(data):
        found.append("With one replicate, intervals are over its draws, and so speak of that one matrix.")
    return found


def paragraph(dataset: xr.Dataset, grid: Grid, state: Completeness, found: Finding) -> str:
    evidence = Evidence(dataset, {})
    version = json.loads(dataset.attrs["versions"])["foodweb-sweeps"]
    sentences = [
        *_model(grid),
        *_verdict(dataset, found),
        *_predictions(evidence),
        *_design(dataset, grid, state),
        *_intervals(evidence),
        *(text for claim in found.claims for text in claim.methods()),
        f"It was computed with foodweb-sweeps {version}.",
    ]
    return " ".join(dict.fromkeys(sentences))
