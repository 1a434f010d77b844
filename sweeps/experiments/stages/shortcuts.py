"""Quicker ways to a measure, for a matrix that is only its base, rescaled, plus a diagonal.

Each gives NaN where it is unsure, and the measure's own definition then takes that sample.
"""

import numpy as np

from foodweb import verdicts
from foodweb.arrays import Booleans, Floats
from foodweb.solvers.placements import BYTES_PER_ENTRY, MOST_SPECIES, Placements
from foodweb.verdicts import ROUNDING, Estimate
from sweeps.engine import indexing
from sweeps.engine.stacks import Samples
from sweeps.engine.stages import Only, Shortcut
from sweeps.experiments.stages.products import dense
from sweeps.experiments.stages.regulation import estimated, is_sparse, regulating

ONLY_DIAGONAL = Only(("sigma", "diagonal"))
_FEWEST_PLACEMENTS = 8
"""Below this, what `Placements` prepares costs more than it saves."""


def margin_of(samples: Samples) -> float:
    return float(samples.shared("least_decay")[0][0])


def _shifts(samples: Samples) -> tuple[Booleans, Floats]:
    """Where every species or none self-regulates equally, and by how much that shifts the spectrum."""
    d, law, count = samples.get("strength"), samples.values["diagonal"], regulating(samples.column("P"), samples.size)
    even = ((count == 0) & (law != "basal_top")) | ((count == samples.size) & (law == "constant"))
    return (even | (d == 0)) & (samples.column("d_min") <= d), d * (count > 0)


def _where(is_sure: Booleans, found: Estimate) -> Floats:
    return np.where(is_sure[:, None], np.column_stack(found), np.nan)


def _by_shift(samples: Samples, shift: Floats) -> Floats:
    base, scale, doubt = Estimate(*samples.get("solved").T), samples.get("scale"), samples.get("doubt")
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
    same = [samples.identities("base"), samples.identities("placement"), samples.column("P"), samples.column("q")]
    key = np.nan_to_num(np.column_stack([*(indexing.distinct(x)[1] for x in same[:2]), *same[2:], *changed.values()]))
    _, firsts, which = np.unique(key, axis=0, return_index=True, return_inverse=True)
    # The base is taken from the samples as they are, which share it.
    parts = zip(samples.part(firsts).slices(), unit.part(firsts).slices(), strict=True)
    solutions = np.vstack([estimated(own.get("base"), part.get("added")) for own, part in parts])
    found = Estimate(*solutions[which].T * scale)
    return _where(verdicts.is_decisive(found, margin_of(samples)) & (abs(found.value) > samples.get("doubt")), found)


def _solution(samples: Samples) -> Floats:
    (shifted, shift), found = _shifts(samples), np.full((len(samples), 2), np.nan)
    if shifted.any():
        found[shifted] = _by_shift(samples.part(shifted), shift[shifted])
    if (others := ~shifted & (samples.get("scale") > 0)).any():
        found[others] = _by_rescaling(samples.part(others))
    return found


def placements_kept(size: int) -> int:
    """Sampling to a precision comes back to each strength in every round, so small webs keep several."""
    return int(np.clip(2**27 // (BYTES_PER_ENTRY * size**2), 2, 16))


def _by_placements(samples: Samples, found: Floats, rows: np.ndarray) -> None:
    """Verdicts for the rows with one base, σ and d. Those of one draw are nested, and are judged together."""
    first = samples.part(rows[:1])
    scale, d = float(first.get("scale")[0]), float(first.get("strength")[0])
    margin = max(margin_of(first), float(first.get("doubt")[0]))
    key = first.signature("base"), int(first.identities("base")[0]), scale, d, margin

    def prepare() -> Placements | None:
        base = dense(first.get("base"))[0]
        if base.diagonal().any():
            return None
        at_most = float(first.get("solved")[0].sum())
        return Placements(scale * base, scale * at_most, d, margin)

    if (judge := samples.batch.memo("placements", key, prepare, keep=placements_kept(samples.size))) is None:
        return
    placements, which = samples.shared("placement")
    free = samples.size - regulating(samples.column("P")[rows], samples.size)
    for members in indexing.groups(which[rows]):
        turns = placements[which[rows[members[0]]], 0]
        found[rows[members]] = judge.stable(turns.argsort()[::-1].copy(), free[members])


def _stable(samples: Samples) -> Floats:
    base, found = samples.shared("base")[0], np.full(len(samples), np.nan)
    solved = _shifts(samples)[0] | is_sparse(base)
    if solved.any():
        found[solved] = verdicts.is_stable(Estimate(*samples.part(solved).get("solution").T), margin_of(samples))
    if (
        samples.values["diagonal"] == "constant"
        and samples.size <= MOST_SPECIES
        and len(left := np.flatnonzero(~solved))
    ):
        family = samples.identities("base")[left]
        for product in ("scale", "strength"):
            family = indexing.distinct(family)[1] * len(samples) + samples.shared(product)[1][left]
        for members in indexing.groups(family):
            if len(members) >= _FEWEST_PLACEMENTS:
                _by_placements(samples, found, left[members])
    return found


def _moments(samples: Samples) -> Floats:
    scale = samples.get("scale")[:, None]
    return np.asarray(samples.get("base_moments") * np.hstack([np.ones_like(scale), *[scale] * 4, scale > 0]))


SOLUTION = Shortcut(_solution, ONLY_DIAGONAL, lambda solver: solver == "auto")
STABLE = Shortcut(_stable, ONLY_DIAGONAL, lambda solver: solver == "auto")
MOMENTS = Shortcut(_moments, ONLY_DIAGONAL)
