"""The abscissa as each theory predicts it, from the moments of that very matrix."""

import numpy as np

from foodweb.arrays import Floats
from foodweb.theory.elliptic_law import elliptic, may
from foodweb.theory.eyeball_law import effective, eyeball
from foodweb.theory.matrices import Moments, bulk_only
from foodweb.theory.resolvent_law import edge, edge_of_law
from sweeps.engine.experiment import Output, Over, Rule, apply, arguments
from sweeps.engine.stages import Only, Stage
from sweeps.experiments.stages import structured
from sweeps.experiments.stages.products import diagonals
from sweeps.experiments.stages.regulation import regulating

_COVERED = Only(("sigma", "diagonal"))
"""The theories are of a random matrix plus a diagonal."""


def _edge_of_constant(moments: Floats, strength: Floats, P: Floats, size: int) -> Floats:
    m, share = Moments(*moments.T), regulating(P, size) / size
    V, rho = effective(m.S, m.sigma_U, m.sigma_L, m.rho_UL)
    is_shift = (share == 0) | (share == 1) | (strength == 0)
    depth = np.where(is_shift, share * strength, strength)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.column_stack(edge(m.S, V, rho, depth, np.where(is_shift, 1.0, share), depth))


def _edge_of_any(moments: Floats, M: Floats) -> Floats:
    m = Moments(*moments.T)
    each = zip(m.S, *effective(m.S, m.sigma_U, m.sigma_L, m.rho_UL), diagonals(M), strict=True)
    return np.array([edge_of_law(*one) for one in each], dtype=float)


def _may(moments: Floats, mean_regulation: Floats) -> Floats:
    m = Moments(*moments.T)
    return np.asarray(may(m.S, m.V, m.mu, mean_regulation))


def _elliptic(moments: Floats, mean_regulation: Floats) -> Floats:
    m = Moments(*moments.T)
    return np.asarray(elliptic(m.S, m.V, m.rho, m.mu, mean_regulation))


def _eyeball(moments: Floats, mean_regulation: Floats, ordered: np.ndarray) -> Floats:
    return (
        np.where(ordered, eyeball(*Moments(*moments.T), mean_regulation), np.nan) if ordered.any() else ordered * np.nan
    )


def _resolvent(moments: Floats, edge: Floats) -> Floats:
    return np.asarray(bulk_only(Moments(*moments.T), *edge.T))


def predictions(has_diagonal: Rule) -> list[Stage]:
    is_constant = Over(
        ("diagonal", *arguments(has_diagonal)), lambda v: v["diagonal"] == "constant" and not apply(has_diagonal, v)
    )
    # fmt: off
    theories: dict[str, tuple[Rule, str, str]] = {
        "may": (_may, "the circular law", "It knows only the mean and the variance of the effects (May 1972)."),
        "elliptic": (_elliptic, "the elliptic law",
                     "It also knows how the two effects of a link correlate (Allesina & Tang 2012)."),
        "eyeball": (_eyeball, "the eyeball theory",
                    "It also knows that consumers harm their resources and gain from them (Allesina et al. 2015)."),
        "resolvent": (_resolvent, "the resolvent",
                      "It also knows that only some species may self-regulate (Barabás et al. 2017)."),
    }
    return [
        Stage("ordered", lambda webs: webs.ordered),
        Stage("mean_regulation", lambda M: -diagonals(M).mean(axis=1)),
        Stage("mean_regulation", lambda strength, P, size: regulating(P, size) / size * strength,
              active=is_constant, columns=("P",)),
        Stage("edge", _edge_of_any),
        Stage("edge", _edge_of_constant, active=is_constant, columns=("P",)),
        *(Stage(name, make, only=_COVERED, output=Output(f"abscissa by {words}", meaning=meaning, is_rate=True))
          for name, (make, words, meaning) in theories.items()),
        Stage(
            "structured", structured.abscissa, only=Only(("pairs", "indirect", "sigma", "diagonal"), after="webs"),
            output=Output("abscissa by the structure-aware theory", default=False, is_rate=True,
                          meaning="This project's own theory, which also knows who eats whom."),
        ),
    ]
    # fmt: on
