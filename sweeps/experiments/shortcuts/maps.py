"""The verdicts of a map over P, which share one base and one strength of self-regulation."""

import numpy as np

from foodweb.arrays import Floats
from foodweb.solvers.placements import BYTES_PER_ENTRY, MOST_SPECIES, Placements
from sweeps.engine import indexing
from sweeps.engine.samples import Samples
from sweeps.engine.stage import shortcut
from sweeps.experiments.measures import stability
from sweeps.experiments.shortcuts.solutions import shifts
from sweeps.experiments.stages.regulation import ONLY_DIAGONAL, as_estimate, is_sparse, regulating

_FEWEST_PLACEMENTS = 8
"""Below this, what `Placements` prepares costs more than it saves."""


def placements_kept(size: int) -> int:
    """Sampling to a precision comes back to each strength in every round, so small webs keep several."""
    return int(np.clip(2**27 // (BYTES_PER_ENTRY * size**2), 2, 16))


def _by_placements(samples: Samples, found: Floats, rows: np.ndarray) -> None:
    """Verdicts for the rows with one base, σ and d. Those of one draw are nested, and are judged together."""
    first = samples.part(rows[:1])
    scale, d = float(first.get("scale")[0]), float(first.get("strength")[0])
    margin = max(stability.margin_of(first), float(first.get("doubt")[0]))
    key = first.signature("base"), int(first.identities("base")[0]), scale, d, margin

    def prepare() -> Placements | None:
        base = first.get("base").M[0]
        if base.diagonal().any():
            return None
        solved = as_estimate(first.get("solved")[0])
        return Placements(scale * base, scale * float(solved.value + solved.error), d, margin)

    judge = samples.batch.memo("placements", key, prepare, keep=placements_kept(samples.size))
    if judge is None:
        return
    placements, which = samples.shared("placement")
    free = samples.size - regulating(samples.column("P")[rows], samples.size)
    for members in indexing.groups(which[rows]):
        turns = placements[which[rows[members[0]]], 0]
        found[rows[members]] = judge.stable(turns.argsort()[::-1].copy(), free[members])


def _families(samples: Samples, rows: np.ndarray) -> list[np.ndarray]:
    """Those of the rows that have one base, σ and d."""
    family = samples.identities("base")[rows]
    for product in ("scale", "strength"):
        values, which = samples.shared(product)
        family = indexing.distinct(family)[1] * len(values) + which[rows]
    return [rows[members] for members in indexing.groups(family)]


@shortcut("stable", ONLY_DIAGONAL)
def stable(samples: Samples) -> Floats:
    found = np.full(len(samples), np.nan)
    if "abscissa" in samples.values["measures"]:
        return np.asarray(stability.stable.make(samples.get("solution"), samples.get("least_decay")))
    solved = shifts(samples)[0] | is_sparse(samples.shared("base")[0].effects)
    if solved.any():
        part = samples.part(solved)
        found[solved] = stability.stable.make(part.get("solution"), part.get("least_decay"))
    if samples.values["diagonal"] == "constant" and samples.size <= MOST_SPECIES:
        for rows in _families(samples, np.flatnonzero(~solved)):
            if len(rows) >= _FEWEST_PLACEMENTS:
                _by_placements(samples, found, rows)
    return found
