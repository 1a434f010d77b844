"""The abscissa from that of the base, and what else only rescales."""

import numpy as np

from foodweb.arrays import Booleans, Floats
from foodweb.matrices import verdicts
from foodweb.matrices.verdicts import ROUNDING, Estimate
from foodweb.theory.matrices import Moments
from sweeps.engine import indexing
from sweeps.engine.samples import Samples
from sweeps.engine.stage import Stage, shortcut
from sweeps.experiments.measures import matrix
from sweeps.experiments.measures.stability import margin_of
from sweeps.experiments.stages.regulation import (
    ONLY_DIAGONAL,
    ONLY_DIAGONAL_ANY_CRITERION,
    as_estimate,
    estimated,
    regulating,
)


def shifts(samples: Samples) -> tuple[Booleans, Floats]:
    """Where every species or none self-regulates equally, and by how much that shifts the spectrum."""
    d, law, count = samples.get("strength"), samples.values["diagonal"], regulating(samples.column("P"), samples.size)
    even = ((count == 0) & (law != "basal_top")) | ((count == samples.size) & (law == "constant"))
    return (even | (d == 0)) & (samples.column("d_min") <= d), np.where(count > 0, d, 0.0)


def _where(is_sure: Booleans, found: Estimate) -> Floats:
    return np.where(is_sure[:, None], np.column_stack(found), np.nan)


def _by_shift(samples: Samples, shift: Floats) -> Floats:
    base, scale, doubt = as_estimate(samples.get("solved")), samples.get("scale"), samples.get("doubt")
    found = Estimate(scale * base.value - shift, scale * base.error + ROUNDING * shift)
    is_base = (shift == 0) & (found.value >= 0)
    is_offset = (doubt > 0) & (found.value == 0)
    return _where(verdicts.is_decisive(found, margin_of(samples)) | is_base | is_offset, found)


def _by_rescaling(samples: Samples) -> Floats:
    """Solved at the base's own scale, so that under q every σ shares one solution."""
    scale = samples.get("scale")
    changed = {name: samples.column(name) / scale for name in ("d", "d_min")}
    # A σ that went into the base stays as it is, and is left out so that the base's solution is still shared.
    unit = samples.varied(**changed, **{"sigma": 1.0} if (scale != 1).any() else {})
    drawn = [indexing.distinct(samples.identities(product))[1] for product in ("base", "placement")]
    key = np.nan_to_num(np.column_stack([*drawn, samples.column("P"), samples.column("q"), *changed.values()]))
    _, firsts, which = np.unique(key, axis=0, return_index=True, return_inverse=True)
    # The base is taken from the samples as they are, which share it.
    parts = zip(samples.part(firsts).slices(), unit.part(firsts).slices(), strict=True)
    solutions = np.vstack([estimated(own.get("base").effects, part.get("added")) for own, part in parts])
    found = as_estimate(solutions[which] * scale[:, None])
    return _where(verdicts.is_decisive(found, margin_of(samples)) & (abs(found.value) > samples.get("doubt")), found)


@shortcut("solution", ONLY_DIAGONAL)
def solution(samples: Samples) -> Floats:
    found = np.full((len(samples), 2), np.nan)
    shifted, shift = shifts(samples)
    if shifted.any():
        found[shifted] = _by_shift(samples.part(shifted), shift[shifted])
    others = ~shifted & (samples.get("scale") > 0)
    if others.any():
        found[others] = _by_rescaling(samples.part(others))
    return found


BASE_MOMENTS = Stage("base's moments", lambda base: matrix.moments.make(base), makes="base_moments", stacked=True)


@shortcut("moments", ONLY_DIAGONAL_ANY_CRITERION)
def moments(samples: Samples) -> Floats:
    m, scale = matrix.as_moments(samples.get("base_moments")), samples.get("scale")
    rho = np.where(scale > 0, m.rho_UL, 0.0)
    return np.column_stack(Moments(m.S, scale * m.mu_U, scale * m.mu_L, scale * m.sigma_U, scale * m.sigma_L, rho))


@shortcut("species", ONLY_DIAGONAL_ANY_CRITERION)
def species(samples: Samples) -> Floats:
    return np.full(len(samples), float(samples.size))


@shortcut("links", ONLY_DIAGONAL_ANY_CRITERION)
def links(samples: Samples) -> Floats:
    webs, which = samples.shared("webs")
    return np.asarray(webs.links.counts[which], dtype=float)


@shortcut("critical_sigma", ONLY_DIAGONAL)
def critical_sigma(samples: Samples) -> Floats:
    """The abscissa is σ times the base's, less d."""
    if "sigma" in samples.plan.steps["base"].columns or "sigma" in samples.plan.steps["community"].scalars:
        return np.full(len(samples), np.nan)
    unit = verdicts.growth(as_estimate(samples.get("solved")))
    return np.asarray((samples.column("d") - margin_of(samples)).clip(min=0) / np.where(unit > 0, unit, np.nan))
