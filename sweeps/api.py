"""Running a study from Python."""

import inspect
import os
import warnings
from typing import Any

import xarray as xr

from foodweb.errors import InputWarning
from sweeps.analysis.dataset import open_study, open_to_read
from sweeps.analysis.finding import capped_words
from sweeps.config.composing import from_keywords
from sweeps.plots.saving import save_figure
from sweeps.studies.driver import run


def _depth_of_caller() -> int:
    """The `stacklevel` at which a warning points to the user's own line, however deep in the run it arose."""
    frame, depth = inspect.currentframe(), 0
    while frame is not None:
        if frame.f_code is run_study.__code__:
            return depth + 1
        frame, depth = frame.f_back, depth + 1
    return 1


def run_study(
    study: str | os.PathLike[str] | None = None, *, client: Any = None, progress: bool = True, **parameters: Any
) -> xr.Dataset:
    """Run a study and return its dataset.

    Only what the store lacks is computed, so the same call finishes an interrupted study, and more values widen it.

    Parameters
    ----------
    study : str or path, optional
        The name of a shipped study, or the path of a YAML file.
    client : distributed.Client, optional
        A Dask client to use and leave open. Without one, `cluster` says where the study runs.
    progress : bool
        Whether to show how far the run is.
    **parameters
        Any key that ``foodweb run`` takes, which overrides the study. A list makes an axis. `experiment`, `web`,
        `pairs`, `transform` and the entries of `measures` may be your own functions.

    Returns
    -------
    xarray.Dataset
        As from `open_study`. A warning says if any sample failed, or any cell fell short of its precision.

    Raises
    ------
    foodweb.InputError
        For bad input, before any work starts.

    Examples
    --------
    >>> found = sweeps.run_study(S=[10, 20], C="2/S", d=5, replicates=5, out="c.zarr", cluster="serial", progress=False)
    >>> found.C.values.tolist(), float(found.stable.mean())
    ([0.2, 0.1], 1.0)
    """

    def tell(note: str) -> None:
        warnings.warn(note, InputWarning, stacklevel=_depth_of_caller())

    outcome = run(from_keywords(study, parameters, tell), client, tell, progress)
    dataset = open_study(outcome.study.out)
    if outcome.failed:
        message = f"{outcome.failed:,} samples failed; ds.study.failures() says why, and retry_failed=True tries again"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    if outcome.part_of:
        return dataset
    for message in capped_words(dataset):
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    if outcome.study.figure:
        save_figure(open_to_read(outcome.study.out), outcome.study.figure, outcome.study.out, tell)
    return dataset
