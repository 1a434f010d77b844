"""Results on Lotka–Volterra equilibria. They are held against the formulas, and not against the papers' figures."""

import itertools

import numpy as np
import pandas as pd
import xarray as xr

from foodweb import published
from reproduce.results import BY_PROCESSOR, Finding, averaged, result, span

TITLE = "Equilibria of Lotka–Volterra communities"


@result(
    "Bunin (2017)",
    "The cavity solution gives the share of survivors, down to a half at its limit of σ = √2",
    "assembly",
    tolerance=BY_PROCESSOR,
)
def assembly(ds: xr.Dataset) -> Finding:
    within = ds[["survivors", "survivors_predicted"]].sel(sigma=slice(0, 1.35))
    means = within.mean("replicate")
    miss, last = abs(means.survivors - means.survivors_predicted).max(skipna=False), means.survivors[-1]
    has_ended = ds.survivors_predicted.sel(sigma=slice(1.5, None)).isnull().all()
    words = f"Within {span(miss)} of it; {span(last)} survive at σ = 1.35"
    return words, bool(miss < 0.05 and 0.45 < last < 0.6 and has_ended)


@result("Stone (2018)", "Feasibility is lost before stability, and sooner in a larger pool", "feasibility")
def feasibility(ds: xr.Dataset) -> Finding:
    means = averaged(ds)
    miss = abs(means.feasible - means.feasible_predicted).mean(skipna=False)
    stable, shares = ds.stable.sum() / ds.feasible.sum(), means.feasible.mean("sigma")
    words = f"{span(stable, '.0%')} of the feasible samples are stable; the law misses the share by {span(miss)}"
    return words, bool(stable > 0.99 and miss < 0.05 and shares[1] < shares[0])


@result("Hatton et al. (2024)", "With sublinear growth, a larger community is more stable", "sublinear")
def sublinear(ds: xr.Dataset) -> Finding:
    means = averaged(ds)
    miss = abs(means.abscissa - means.abscissa_predicted)[-1]
    words = f"Abscissa {span(means.abscissa[0])} at S = 50 and {span(means.abscissa[-1])} at 300, where theory is "
    return f"{words}within {span(miss, '.3f')}", bool((means.abscissa.diff("S") < 0).all() and miss < 0.005)


def _stable_subsets() -> set[tuple[bool, ...]]:
    """Of the invented model, by trying every one."""
    model = pd.read_csv(published.EXAMPLE_FIT_MATRIX, index_col=0).to_numpy()
    M, r, found = model[:, :-1], model[:, -1], set()
    for subset in list(itertools.product([False, True], repeat=len(r)))[1:]:
        kept = np.array(subset)
        N = np.linalg.solve(M[np.ix_(kept, kept)], -r[kept])
        is_closed = (N > 0).all() and ((r + M[:, kept] @ N)[~kept] < 0).all()
        if is_closed and np.linalg.eigvals(N[:, None] * M[np.ix_(kept, kept)]).real.max() < 0:
            found.add(subset)
    return found


@result(
    "An invented model",
    "Of its 255 subsets of species, two are stable and cannot be invaded",
    "fitted",
    remark="No paper's result. The tests do the same for the model of Stein et al. (2013), which is not distributed.",
)
def fitted(ds: xr.Dataset) -> Finding:
    present = (ds.abundance.sel(without="none") > 0).transpose(..., "species")
    reached, truth = list(map(tuple, present.values.reshape(-1, ds.sizes["species"]).tolist())), _stable_subsets()
    share = np.mean([state in truth for state in reached])
    words = (
        f"{len(truth & set(reached))} of them are found, by {span(share, '.0%')} of the samples, with its errors drawn"
    )
    return words, len(truth) == 2 and truth <= set(reached)


RESULTS = (assembly, feasibility, sublinear, fitted)
