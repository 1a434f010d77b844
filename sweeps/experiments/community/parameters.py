"""The parameters that make a community matrix, the files that they name, and what they may not combine."""

from dataclasses import replace
from functools import partial

import numpy as np

from foodweb import pairs as laws
from foodweb import published, webs
from foodweb.errors import InputError
from foodweb.readers import quantities
from foodweb.solvers import placements
from foodweb.structure import cleaning_report
from sweeps.engine.experiment import Input, Loaded, Parameter, When
from sweeps.experiments.community.building import pair_law
from sweeps.experiments.files import check_is_path, how_to_read, load_table, load_web

_MOMENT_LAWS = ("normal", "four_corner")
_LAWS = (*_MOMENT_LAWS, *laws.MAGNITUDES, "allometric", "published")
_WEBS = (*webs.MODELS, *published.WEBS)

_built = When("without matrix", lambda matrix: matrix is None)
_generated = When("to generated webs", lambda matrix, web: matrix is None and web in webs.MODELS)
_moments = When("with pairs=normal or four_corner", lambda matrix, pairs: matrix is None and pairs in _MOMENT_LAWS)
_allometric = When("with pairs=allometric", lambda pairs: pairs == "allometric")
_rows, _select = how_to_read(When("to a web from your own file", lambda web: web not in _WEBS))
_own_file = When(
    "to a web or matrix from your own file",
    lambda matrix, web: web not in _WEBS or matrix not in (None, *published.MATRICES),
)

# fmt: off
MATRIX_PARAMETERS = (
    Parameter("matrix", str, None, "ready community matrix", choices=tuple(published.MATRICES), path=True),
    Parameter("web", str, "random", "food web", choices=_WEBS, path=True, when=_built),
    _rows,
    replace(_select, when=_own_file),
    Parameter("S", int, 100, "species", low=2, high=1e9, when=_generated),
    Parameter("C", float, 0.2, "connectance, L / (S(S−1)/2)", low=0, high=1, when=_generated),
    Parameter("reject", bool, True, "redraw a web until it is connected and has L within 2 sd of its aim",
              when=When("to cascade and niche webs", lambda web: web in webs.FILTERED)),
    Parameter("rewire", str, "none", "replace the web by a cascade with its consumer degrees",
              choices=("none", "cascade"),
              when=When("to niche, published and your own webs", lambda web: web == "niche" or web not in webs.MODELS)),
    Parameter("pairs", str, "normal", "law of (effect on resource, effect on consumer)",
              choices=_LAWS, path=True, when=_built),
    Parameter("mu_x", float, 0.0, "mean effect on the resource", when=_moments),
    Parameter("mu_y", float, 0.0, "mean effect on the consumer", when=_moments),
    Parameter("sigma_x", float, 1.0, "deviation of the effect on the resource", low=0, when=_moments),
    Parameter("sigma_y", float, 1.0, "deviation of the effect on the consumer", low=0, when=_moments),
    Parameter("signs", str, "predator_prey", "type of interaction", choices=tuple(laws.SIGNS),
              when=When("with pairs=half_normal, uniform or gamma", lambda pairs: pairs in laws.MAGNITUDES)),
    Parameter("k", float, 1.0, "shape of the gamma law", low=0, above=True,
              when=When("with pairs=gamma", lambda pairs: pairs == "gamma")),
    Parameter("g", float, -0.75, "abundance scaling exponent", low=-5, high=5,
              when=When("with pairs=allometric or published", lambda pairs: pairs in ("allometric", "published"))),
    Parameter("masses", str, None, "table of consumer and resource masses; null is a synthetic one",
              path=True, when=_allometric),
    Parameter("attack_exponent", float, -0.25, "scaling of attack rate with consumer mass",
              low=-5, high=5, when=_allometric),
    Parameter("sigma", float, 1.0, "factor on every off-diagonal entry", low=0, high=1e100),
    Parameter("rho", float, None, "correlation within a pair; null keeps the law's own", low=-1, high=1, when=_built),
    Parameter("indirect", str, "none", "indirect effects",
              choices=("none", "negative", "positive", "both"), when=_built),
    Parameter("f", float, 5.0, "factor by which indirect effects are weaker", low=0, above=True,
              when=When("with indirect=negative, positive or both", lambda indirect: indirect != "none")),
)
STRENGTH_PARAMETERS = (
    Parameter("d", float, 0.0, "strength of self-regulation: the diagonal is −d", low=0, high=1e100),
    Parameter("q", float, None, "instead of d: d = 2^q × the abscissa without self-regulation", low=-100, high=100),
)
DIAGONAL_PARAMETERS = (
    Parameter("diagonal", str, "constant", "law of the diagonal", choices=("constant", "uniform", "basal_top")),
    Parameter("P", float, 1.0, "share of species that self-regulate", low=0, high=1,
              when=When("with d or q, unless diagonal=basal_top",
                        lambda diagonal, d, q: diagonal != "basal_top" and (d > 0 or q is not None))),
    *STRENGTH_PARAMETERS,
    Parameter("d_min", float, 0.0, "weakest self-regulation under the uniform law", low=0,
              when=When("with diagonal=uniform", lambda diagonal: diagonal == "uniform")),
)
# fmt: on


def _matrix_file(matrix: str | None, select: str | None) -> Loaded | None:
    if matrix is None:
        return None
    if matrix in published.MATRICES:
        return load_table(matrix, published.fetch(published.MATRICES[matrix]), quantities.read_community_matrix)
    check_is_path("matrix", matrix, published.MATRICES)
    return load_table(matrix, matrix, partial(quantities.read_community_matrix, select=select))


def _web_file(web: str, rows: str | None, select: str | None) -> Loaded | None:
    if web in webs.MODELS:
        return None
    if web in published.WEBS:
        return load_web(web, published.fetch(published.WEBS[web]), "resources", None)[0]
    check_is_path("web", web, _WEBS)
    loaded, read = load_web(web, web, rows, select)
    removed = cleaning_report(read.links, len(read.names))
    if len(read.names) - removed["isolated species"] < 2:
        raise InputError(f"{web} has no link between two species; check that it is the right file")
    cleaned = ", ".join(f"{what} ({count})" for what, count in removed.items() if count)
    return replace(loaded, notes=loaded.notes + (f"{web}: cleaning removes {cleaned}",) * bool(cleaned))


def _pair_file(pairs: str, g: float) -> Loaded | None:
    if pairs == "published":
        if g not in published.PAIRS:
            raise InputError(
                f"pairs=published has tables for g=-0.55, -0.75 and -0.95, not {g:g}; use pairs=allometric"
            )
        return load_table(f"published pairs, g={g}", published.fetch(published.PAIRS[g]), quantities.read_pairs)
    if pairs in _LAWS:
        return None
    check_is_path("pairs", pairs, _LAWS)
    return load_table(pairs, pairs, quantities.read_pairs)


def _mass_file(masses: str | None) -> Loaded | None:
    return None if masses is None else load_table(masses, masses, quantities.read_mass_pairs)


INPUTS = {
    "matrix_file": Input(_matrix_file, ("matrix", "select")),
    "web_file": Input(_web_file, ("web", "rows", "select")),
    "pair_file": Input(_pair_file, ("pairs",)),
    "mass_file": Input(_mass_file, ("masses",)),
}

_WEB = ("matrix", "web", "rows", "select", "S", "C", "reject")
_LAW = ("pairs", "mu_x", "mu_y", "sigma_x", "sigma_y", "signs", "k", "g", "masses", "attack_exponent", "rho")
STAGES = {
    "web": _WEB,
    "rewire": (*_WEB, "rewire"),
    "pairs": (*_WEB, "rewire", *_LAW),
    # Not keyed on the kind or on f, so that `both` is the sum of the other two, and f only scales it.
    "indirect": (*_WEB, "rewire", *_LAW),
    # Not keyed on P, d or q, so that along them the same species self-regulate.
    "diagonal": _WEB,
}
NESTING = (*_WEB, "rewire", "replicate", *_LAW, "indirect", "f")


def species(S: int, web_file: Loaded | None, matrix_file: Loaded | None) -> int:
    if matrix_file is not None:
        return len(matrix_file.arrays["table"])
    if web_file is None:
        return S
    links = web_file.arrays["links"]
    return len(np.unique(links[links[:, 0] != links[:, 1]]))


def memory(S: int, web_file: Loaded | None, matrix_file: Loaded | None) -> float:
    """Any fast path may hand the matrix to LAPACK, so even a sparse one is budgeted as several dense ones."""
    size = species(S, web_file, matrix_file)
    return 64.0 * size**2 + 2 * placements.BYTES_PER_ENTRY * min(size, placements.MOST_SPECIES) ** 2


def _check_web(web: str, S: int, C: float) -> None:
    webs.check_size(web, S, C)


def _check_law(
    pairs: str,
    signs: str,
    k: float,
    g: float,
    attack_exponent: float,
    rho: float | None,
    pair_file: Loaded | None,
    mass_file: Loaded | None,
) -> None:
    if rho is not None and pairs not in _MOMENT_LAWS:
        pair_law(locals())


def _check_strength(d: float, q: float | None) -> None:
    if d and q is not None:
        raise InputError("d and q both set the strength of self-regulation; give one (q=null or d=0 clears the other)")


def check_weakest(d: float, q: float | None, d_min: float) -> None:
    if q is None and d_min > d:
        raise InputError(f"d_min={d_min:g} is above d={d:g}; the uniform law needs d_min ≤ d")


MATRIX_CHECKS = (_check_web, _check_law, _check_strength)
