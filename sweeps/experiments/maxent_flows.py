"""The declaration of `experiment=maxent_flows`: the test of a user's own flow matrix."""

from functools import partial
from typing import Any

import numpy as np

from foodweb import maxent as model
from foodweb.arrays import Floats
from foodweb.errors import InputError
from foodweb.readers.quantities import read_flows
from foodweb.solvers.dispatch import abscissa
from sweeps.engine.batch import Batch, one_by_one
from sweeps.engine.experiment import Experiment, Input, Loaded, Output, Parameter
from sweeps.experiments import maxent
from sweeps.experiments.files import how_to_read, load_table


def _file(flows: str, rows: str | None, select: str | None) -> Loaded:
    loaded = load_table(flows, flows, partial(read_flows, rows=rows, select=select))
    if min(loaded.arrays["table"].shape) < 2:
        raise InputError(f"{flows} has one resource or one consumer, so its totals fix every flow; give at least 2×2")
    return loaded


def _matrix(batch: Batch, row: int = 0) -> Floats:
    cell = batch.cell(row)
    flows = cell["flow_file"].arrays["table"]
    return maxent.full_matrix(flows / flows.sum(), cell, cell.rng("full", batch.replicates[row]))


def _sample(batch: Batch, row: int) -> dict[str, Any]:
    cell = batch.cell(row)
    flows = cell["flow_file"].arrays["table"]
    deviations = model.flow_deviations(flows)
    measured = maxent.instability(flows / flows.sum(), cell, cell.rng("noise", batch.replicates[row]))
    return {
        "rms": np.sqrt(np.nanmean(deviations**2)),
        "links": np.count_nonzero(flows),
        "instability": measured.mean,
        "unstable_share": measured.share,
        "full_abscissa": abscissa(_matrix(batch, row)),
        "nestedness": maxent.metrics(flows > 0),
        "deviation": deviations,
    }


EXPERIMENT = Experiment(
    name="maxent_flows",
    summary="How far observed flows lie from the maximum-entropy ones with the same totals (Li & Harte 2023).",
    parameters=(
        Parameter("flows", str, None, "file of flows from resources to consumers", path=True, required=True),
        *how_to_read(None),
        *maxent.NOISE,
        *maxent.FULL_MATRIX,
    ),
    outputs={
        "rms": Output("root mean square of log₁₀(observed / predicted)"),
        "links": Output("links"),
        "instability": Output("instability, the mean of m, with flows scaled to sum to 1"),
        "unstable_share": Output("share of samples with m > 0"),
        "full_abscissa": Output("abscissa of one full matrix (Eq. 10)"),
        "nestedness": Output("nestedness", dims=("metric",)),
        "deviation": Output("log₁₀(observed / predicted)", dims=("resource", "consumer")),
    },
    compute=one_by_one(_sample),
    stages=dict.fromkeys(("noise", "full"), ("flows", "rows", "select")),
    inputs={"flow_file": Input(_file, ("flows", "rows", "select"))},
    inner={
        "metric": maxent.METRICS,
        "resource": lambda flow_file: flow_file.arrays["table"].shape[0],
        "consumer": lambda flow_file: flow_file.arrays["table"].shape[1],
    },
    replicates=1,
    product=lambda name, batch: _matrix(batch)[None],
)
