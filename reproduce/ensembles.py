"""Modules, types of interaction, patches and delays."""

import numpy as np
import xarray as xr

from reproduce.results import Finding, averaged, result, span

TITLE = "Groups, patches and delays: the main results of four papers"
_OUR_SIZES = "The sizes and strengths are this project's, and not those of a figure."


@result(
    "Grilli, Rogers & Allesina (2016)",
    "Where effects are negative on average, modules stabilise a little, and their opposite destabilises greatly",
    "modularity",
    remark=f"For equal groups; with a quarter of the species in one, the gain is lost. {_OUR_SIZES}",
)
def modules(ds: xr.Dataset) -> Finding:
    abscissa = averaged(ds).abscissa.sel(mu=-1, share=0.5)
    ratios = abscissa / abscissa.sel(modularity=0)
    opposite, modular = ratios.sel(modularity=-0.5), ratios.sel(modularity=0.35)
    words = f"The abscissa over a random web's is {span(modular)} at the modularity 0.35 and {span(opposite)} at −0.5"
    return words, bool(0.8 < modular < 1 and opposite > 2)


@result(
    "Coyte, Schluter & Foster (2015)",
    "Mutualism destabilises, whether it takes the place of competition or of predation",
    "mixtures",
    remark=_OUR_SIZES,
)
def mutualism(ds: xr.Dataset) -> Finding:
    abscissa, shares = averaged(ds).abscissa, [0, 0.5, 1]
    of_predation = [float(abscissa.sel(p_mutualism=p, p_competition=0)) for p in shares]
    of_competition = [float(abscissa.sel(p_mutualism=p, p_competition=1 - p)) for p in shares]
    first, second = (", ".join(map(span, values)) for values in (of_predation, of_competition))
    words = (
        f"With none, half and all mutualism, the abscissa is {first} beside predation and {second} beside competition"
    )
    return words, all(values[0] < values[1] < values[2] for values in (of_predation, of_competition))


@result(
    "Gravel, Massol & Leibold (2016)",
    "Fast dispersal between n patches of correlation c divides the variance of the effects by n / (1 + (n − 1)c)",
    "metacommunity",
    remark="Each edge lies inside its limit at 50 species.",
)
def dispersal(ds: xr.Dataset) -> Finding:
    radius = averaged(ds).abscissa.sel(dispersal=10) + 1
    limit = 1.5 * np.sqrt((1 + 4 * ds.patch_correlation) / 5)
    ours, theirs = (", ".join(map(span, values.values)) for values in (radius, limit))
    words = f"At c = 0, 0.5 and 1, the spectrum reaches {ours} past −d, where that gives {theirs}"
    return words, bool((abs(radius / limit - 1) < 0.15).all())


@result(
    "Jirsa & Ding (2004)",
    "Under a delay τ, every eigenvalue must lie in a teardrop that reaches from 0 to −π/2τ",
    "delay",
    remark="The limit is where the ellipse of the elliptic law first touches that teardrop.",
)
def teardrop(ds: xr.Dataset) -> Finding:
    angles, d = np.linspace(0, np.pi, 2001), [1, 2, 3]
    rims = -np.array(d)[:, None] + 0.6 * (0.5 * np.cos(angles) + 1.5j * np.sin(angles))
    limits = ((np.angle(rims) - np.pi / 2) / abs(rims)).min(axis=1)
    critical = averaged(ds).critical_tau.sel(d=d, tau=0).values
    ours, theirs = (", ".join(map(span, values)) for values in (critical, limits))
    is_borne_out = (ds.stable == (ds.tau < ds.critical_tau)).all()
    words = f"At d = 1, 2 and 3, stability ends at τ = {ours}; the limits are {theirs}"
    return words, bool(is_borne_out and (abs(critical / limits - 1) < 0.1).all())


RESULTS = (modules, mutualism, dispersal, teardrop)
