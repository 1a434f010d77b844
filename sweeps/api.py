"""Running a study from Python."""

import os
import warnings
from typing import Any

import xarray as xr

from foodweb.errors import InputWarning
from sweeps.analysis.dataset import open_study
from sweeps.config.composing import from_keywords
from sweeps.plots.saving import save_figure
from sweeps.studies.driver import run


def run_study(
    study: str | os.PathLike[str] | None = None, *, client: Any = None, progress: bool = True, **parameters: Any
) -> xr.Dataset:
    """Compute what the store at `out` lacks, and open it.

    `study` is the name of a packaged study or the path of a YAML file, and keywords override it: any key that
    `foodweb run` takes, with a list for an axis. `client` is a Dask client to use and leave open. Bad input
    raises `foodweb.InputError` before any work starts. Failed cells give a warning; see `ds.study.failures()`.
    """

    def tell(note: str) -> None:
        warnings.warn(note, InputWarning, stacklevel=4)

    outcome = run(from_keywords(study, parameters, tell), client, tell, progress)
    dataset = open_study(outcome.study.out)
    if outcome.failed:
        message = f"{outcome.failed:,} samples failed; ds.study.failures() says why, and retry_failed=True tries again"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    if outcome.study.figure:
        save_figure(dataset, outcome.study.figure, outcome.study.out, tell)
    return dataset
