"""Refusing, before any work, a trend that a study's webs cannot show."""

from collections.abc import Mapping

import numpy as np

from foodweb.errors import InputError
from sweeps.engine.covariates import NOT_KNOWN, SELECT, looked_up
from sweeps.engine.grid import Grid


def check_trend(grid: Grid, covariates: Mapping[str, np.ndarray]) -> None:
    describing = [name for name, parameter in grid.experiment.by_name.items() if parameter.describes]
    for name in describing:
        if name in grid.axes or name in grid.derived:
            raise InputError(f"{name} changes no sample, so it cannot be an axis or a formula; give it one value")
    covariate, groups = (grid.settings[name] if name in describing else None for name in ("covariate", "random_effect"))
    if covariate is None and groups is None:
        return
    if len(grid.axes.get(SELECT, ())) < 2:
        raise InputError("covariate and random_effect need many webs; add select=each, or split a table with by=")
    if covariate is not None:
        values = looked_up(str(covariate), covariates)
        if values.dtype.kind in "OU":
            fix = f"compare with one of its values, as in \"covariate={covariate}=='{values[0]}'\""
            raise InputError(f"covariate={covariate} holds text, which has no slope; {fix}")
        if len(np.unique(values[np.isfinite(values)])) < 2:
            raise InputError(f"covariate={covariate} does not differ between the webs; name another")
    if groups is not None:
        labels = [x for x in looked_up(str(groups), covariates).tolist() if x == x and x != NOT_KNOWN]
        if not 1 < len(set(labels)) < len(labels):
            raise InputError(
                f"random_effect={groups} puts {len(labels)} webs in {len(set(labels))} groups; name a covariate "
                "with several values, each of which some webs share"
            )
