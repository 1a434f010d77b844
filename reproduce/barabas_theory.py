"""Barabás et al. (2017): the supplement's theory of self-regulation, by few species and by many."""

import numpy as np
import xarray as xr

from foodweb import theory
from reproduce.results import Finding, averaged, listed, result, span

_ELLIPTIC = "S=500 C=1 mu_x=0,-0.1 mu_y=mu_x d=30"


@result(
    "Suppl. Figs. 3 and 4",
    "A few self-regulating species only add outliers on the left, so the abscissa stays near 16.8; the mean's outlier "
    "is at −47.4",
    few_regulate=f"{_ELLIPTIC} rho=-0.25 P=0,0.002,0.02 measures=abscissa,low_rank,eigenvalues replicates=10",
    remark="All of the few have the same d here.",
)
def few_regulate(ds: xr.Dataset) -> Finding:
    mean, leftmost = averaged(ds), ds.eigenvalues.real.min("eigenvalue").mean("replicate")
    of_mean, of_ten = leftmost.sel(mu_x=-0.1, P=0), ds.eigenvalues.real.sel(mu_x=0, P=0.02)
    outliers = (of_ten < -1.15 * theory.ellipse(500, 1, -0.25)[0]).sum("eigenvalue").mean()
    words = (
        f"Abscissa {span(mean.abscissa, '.1f')}; `low_rank` {span(mean.low_rank, '.1f')}. The mean's outlier is at "
        f"{span(of_mean, '.1f')}, and ten such species give {span(outliers, '.1f')} outliers"
    )
    is_near = abs(mean.low_rank / mean.abscissa - 1).max() < 0.05
    return words, bool(is_near and abs(of_mean + 47.4) < 1 and abs(outliers - 10) < 1)


@result(
    "Suppl. Figs. 5 and 6",
    "At ρ = 0, one species without self-regulation destabilises. At ρ = −0.25 one does not, but 15 do. A mean changes "
    "neither",
    few_free=f"{_ELLIPTIC} rho=-0.25,0 P=0.97,0.998 measures=abscissa,stable,low_rank,resolvent replicates=40",
    remark="Each figure shows one matrix. At ρ = 0 the lone outlier is predicted at 0, and falls on either side. "
    "Eq. 2.11 would put all 15 outliers at −4.2, so there `low_rank` is NaN and `resolvent` is shown.",
)
def few_free(ds: xr.Dataset) -> Finding:
    cases = [averaged(ds).sel(rho=rho, P=P) for rho, P in ((0, 0.998), (-0.25, 0.998), (-0.25, 0.97))]
    unstable = [1 - case.stable for case in cases]
    predicted = cases[0].low_rank, cases[1].low_rank, cases[2].resolvent
    both = (f"{span(case.abscissa)} ({span(x)})" for case, x in zip(cases, predicted, strict=True))
    words = f"Unstable, in those three cases: {'; '.join(span(x, '.0%') for x in unstable)}. "
    words += f"Abscissa (predicted): {'; '.join(both)}"
    return words, bool(unstable[0].min() > 0.25 and unstable[1].max() < 0.1 and unstable[2].min() > 0.25)


@result(
    "Suppl. Fig. 7",
    "With one such species, the abscissa is least at an intermediate d if ρ = −0.75, and only falls if ρ = 0.25",
    one_free="S=500 C=1 rho=-0.75,0.25 P=0.998 d=10,16,22,30,45,70,100 "
    "measures=abscissa,low_rank,resolvent replicates=20",
)
def one_free(ds: xr.Dataset) -> Finding:
    mean = averaged(ds)
    best, miss = mean.abscissa.idxmin("d"), abs(mean[["low_rank", "resolvent"]] - mean.abscissa).sel(d=slice(30, None))
    words = (
        f"The best d, by ρ: {listed(best, '.0f')}. From d = 30 on, the mean gap is {span(miss.low_rank.mean())} for "
        f"`low_rank`, and {span(miss.resolvent.mean())} for `resolvent`"
    )
    has_shape = ds.d.min() < best.sel(rho=-0.75) < ds.d.max() and (mean.abscissa.sel(rho=0.25).diff("d") < 0).all()
    return words.replace("-", "−"), bool(has_shape and miss.low_rank.mean() < miss.resolvent.mean())


_STANDARD = "S=400 C=1 sigma=0.05 d=0.5,1,2,4,8,16,32 measures=abscissa,resolvent"


def _is_inside(best: xr.DataArray, ds: xr.Dataset) -> bool:
    return bool(((best > ds.d.min()) & (best < ds.d.max())).all())


@result(
    "Suppl. Fig. 11",
    "Under a uniform diagonal and ρ = −0.5, the abscissa is least at an intermediate d",
    uniform_diagonal=f"{_STANDARD} rho=-0.5 diagonal=uniform replicates=30",
    remark="Here √(SV) is 1. The paper draws only the theory. `resolvent` takes the entries that were drawn, of which "
    "the highest is about −d/S.",
)
def uniform_diagonal(ds: xr.Dataset) -> Finding:
    mean, limit = averaged(ds), theory.resolvent(1, 1, -0.5, ds.d, diagonal="uniform")
    best, gap = mean.abscissa.idxmin("d"), abs(mean.resolvent - mean.abscissa).max()
    words = (
        f"Eq. 5.12 is least at d = {span(limit.idxmin('d'), '.0f')}, with {span(limit.min())}; the simulation at "
        f"d = {span(best, '.0f')}, with {span(mean.abscissa.min())}. `resolvent` is within {span(gap)} of it"
    )
    return words, _is_inside(limit.idxmin("d"), ds) and _is_inside(best, ds) and bool(gap < 0.05)


@result(
    "Suppl. Figs. 12 and 13",
    "If ρ < 0 and not every species self-regulates, the abscissa is least at an intermediate d, even at P = 0.99",
    inflated_diagonal=f"{_STANDARD} rho=-0.75,-0.5 P=0.5,0.9,0.99 diagonal=constant,uniform replicates=10",
    remark="Two values, and the zero-inflated uniform law. The paper draws only the theory.",
)
def inflated_diagonal(ds: xr.Dataset) -> Finding:
    mean = averaged(ds)
    best, gap = mean.abscissa.idxmin("d"), abs(mean.resolvent - mean.abscissa)
    inside = [_is_inside(x, ds) for x in best.stack(curve=best.dims)]
    words = (
        f"So in {sum(inside)} of {len(inside)} curves, at d = {span(best, '.0f')}. The gap to `resolvent` is "
        f"{span(gap.mean(), '.3f')} on average, and at most {span(gap.max())}"
    )
    return words, bool(all(inside) and gap.mean() < 0.05)


@result(
    "Suppl. Fig. 31",
    "On San Quintin with indirect effects the abscissa is 5.07, and at d five times that the resolvent follows it "
    "very well at every P",
    san_quintin="web=sanquintin pairs=published indirect=both f=5 q=2.322 P=0,0.25,0.5,0.75,0.9 "
    "measures=abscissa,resolvent,structured replicates=20",
    remark="The text's own recipe gives a quarter of that abscissa, and would need f between 1 and 2 to reach it. The "
    "resolvent has the right trend, but at P = 0.9 the wrong sign.",
)
def san_quintin(ds: xr.Dataset) -> Finding:
    mean = averaged(ds)
    each = (", ".join(span(x) for x in mean[name].values) for name in ("abscissa", "resolvent", "structured"))
    words = "By P, simulated: {}. `resolvent`: {}. `structured`: {}".format(*each)
    unregulated = mean.abscissa.sel(P=0)
    return words, bool(
        abs(unregulated / 5.07 - 1) < 0.15 and np.abs(mean.resolvent - mean.abscissa).max() < unregulated / 10
    )


RESULTS = (few_regulate, few_free, one_free, uniform_diagonal, inflated_diagonal, san_quintin)
