"""Allesina et al. (2015). Figure numbers are those of the supplement."""

import xarray as xr

from reproduce.results import Finding, averaged, listed, result, span

TITLE = "Allesina et al. (2015), Predicting the stability of large structured food webs"
_MODELS = ["cascade", "niche"]


def _errors(ds: xr.Dataset) -> xr.DataArray:
    errors: xr.DataArray = ds.study.compare().relative_error
    return errors.sel(theory=["eyeball", "elliptic", "may"])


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


RESULTS = (cascades, real_webs, variants, degrees, sensitivity)
