"""Allesina et al. (2015). Figure numbers are those of the supplement."""

import numpy as np
import xarray as xr

from foodweb import theory
from reproduce.results import Finding, averaged, listed, result, span

TITLE = "Allesina et al. (2015), Predicting the stability of large structured food webs"
_MODELS = ["cascade", "niche"]


def _errors(ds: xr.Dataset) -> xr.DataArray:
    errors: xr.DataArray = ds.study.compare().relative_error
    return errors.sel(theory=["eyeball", "elliptic", "may"])


def _misses_of_circle(ds: xr.Dataset, mu_U: float, mu_L: float) -> tuple[float, float]:
    """How far the eigenvalues lie from the nearest of Eq. 27, over their size: the 6 largest, and the smaller half."""
    values = ds.eigenvalues.transpose("replicate", "eigenvalue").values
    values = np.take_along_axis(values, np.argsort(-abs(values), axis=1), axis=1)
    miss = abs(values[..., None] - theory.cascade_spectrum(values.shape[1], mu_U, mu_L)).min(axis=2) / abs(values)
    return float(miss[:, :6].mean()), float(miss[:, values.shape[1] // 2 :].mean())


_CASCADE = "web=cascade S=250 reject=false measures=eigenvalues replicates=10"


@result(
    "Fig. 6",
    "Eq. 27 gives the eigenvalues of large modulus, but not those near zero",
    sparse_circle=f"{_CASCADE} C=0.5 mu_x=-1 mu_y=0.05 sigma_x=0 sigma_y=0",
    noisy_circle=f"{_CASCADE} C=1 mu_x=-1 mu_y=7 sigma_x=4 sigma_y=4",
)
def circle(sparse: xr.Dataset, noisy: xr.Dataset) -> Finding:
    large, small = np.transpose([_misses_of_circle(sparse, -0.5, 0.025), _misses_of_circle(noisy, -1, 7)])
    words = f"Distance to the nearest predicted one, over the modulus: {span(large, '.0%')} for the six largest, "
    return words + f"and {span(small, '.0%')} for the smaller half", bool(large.max() < 0.1 and small.min() > 0.3)


@result(
    "Figs. 14 and 15",
    "At C = 1 the eyeball theory grossly overestimates under very weak noise, and improves as that grows; at C = 0.9 "
    "it is very accurate throughout",
    weak_noise="web=cascade S=1000 C=0.9,1 reject=false mu_x=-1 mu_y=0.5 rho=-0.6667 sigma_x=0.01,0.025,0.05 "
    "sigma_y=sigma_x measures=abscissa,eyeball replicates=5",
)
def weak_noise(ds: xr.Dataset) -> Finding:
    mean = averaged(ds)
    excess = mean.eyeball / mean.abscissa - 1
    full, partial = excess.sel(C=1), excess.sel(C=0.9)
    words = f"Overestimate at C = 1, by σ: {listed(full, '.0%')}. At C = 0.9: {span(partial, '.0%')}"
    return words, bool((full.diff("sigma_x") < 0).all() and full[0] > 0.1 and abs(partial).max() < 0.1)


@result(
    "Figs. 16–23, cascades",
    "The eyeball theory predicts the abscissa under all three laws, and beats the older theories",
    "eyeball",
    remark="Misprints: Eq. 33 is garbled, so Eq. 27 is used; Eq. 29 needs an absolute value; the first form of "
    "Eq. 52 lacks a factor x − 1.",
)
def cascades(ds: xr.Dataset) -> Finding:
    error = _errors(ds.sel(web="cascade"))
    return f"Relative error: {listed(error, '.0%')}", bool(error[0] == error.min() < 0.15)


@result(
    "Figs. 16–23, niche and real webs",
    "It remains the best of the three",
    "eyeball",
    remark="It is the best, but it is no close estimate on real webs. [`structured`](structured.md) is.",
)
def real_webs(ds: xr.Dataset) -> Finding:
    niche, real = _errors(ds.sel(web="niche")), _errors(ds.drop_sel(web=_MODELS))
    words = f"Niche: {listed(niche, '.0%')}. Real: {listed(real, '.0%')}"
    return words, bool(niche[0] == niche.min() and real[0] == real.min())


@result(
    "Figs. 24 and 25", "Intervality, more than consumer degrees, makes a cascade like a niche web", "cascade_variants"
)
def variants(ds: xr.Dataset) -> Finding:
    mean = ds.abscissa.mean(["replicate", "g"])
    gap = abs(mean - mean.sel(web="niche"))
    ranked = gap.sel(web="cascade_interval") < gap.sel(web=["cascade", "cascade_degree"]).min()
    return f"Mean abscissa: {listed(mean)}", bool(ranked)


@result("Fig. 26", "A cascade with a real web's consumer degrees has a very similar abscissa", "degree_cascade")
def degrees(ds: xr.Dataset) -> Finding:
    mean = averaged(ds).abscissa
    ratio = mean.sel(rewire="cascade") / mean.sel(rewire="none")
    return f"Cascade over real: {listed(ratio)}", bool(abs(ratio - 1).max() < 0.15)


@result(
    "Fig. 27",
    "The means of the strengths matter less than their deviations and correlation",
    "sensitivity",
    remark="On average. Here σ_y matters least of all.",
)
def sensitivity(ds: xr.Dataset) -> Finding:
    mean, names = averaged(ds).abscissa, ("mu_x", "mu_y", "sigma_x", "sigma_y", "rho")
    lines = (mean.isel({other: 1 for other in names if other != name}, drop=True) for name in names)
    change = xr.concat(
        [(x.max(name) - x.min(name)) / x.isel({name: 1}, drop=True) for name, x in zip(names, lines, strict=True)],
        xr.DataArray(list(names), dims="moment"),
    )
    words = "; ".join(f"{name} {span(x, '.0%')}" for name, x in zip(names, change.values, strict=True))
    means, others = change[:2].mean("moment"), change[2:].mean("moment")
    return f"Change over each range, at the two C: {words}", bool((means < others).all())


RESULTS = (circle, weak_noise, cascades, real_webs, variants, degrees, sensitivity)
