"""The abscissas, verdicts and predictions of a batch, with shared work done once.

Samples that differ only in σ and the diagonal share a base matrix. Where every species or none self-regulates
equally, the abscissa follows from the base's by an exact shift and rescaling, for whole arrays at once.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from foodweb import structure
from foodweb.arrays import Floats
from foodweb.solvers.dispatch import estimate, is_stable
from foodweb.solvers.lapack import THRESHOLD, Estimate, is_decisive, lapack_abscissa
from foodweb.solvers.placements import MOST_SPECIES, Placements
from foodweb.theory.eyeball_law import effective
from foodweb.theory.matrices import Moments, bulk_only, shifted_predictions
from foodweb.theory.resolvent_law import edge, edge_of_law
from sweeps.engine.batch import Batch, Cell
from sweeps.experiments.community import building, parameters
from sweeps.experiments.community.building import Base, has_own_diagonal
from sweeps.experiments.community.structured import structured_abscissa

PREDICTIONS = ("may", "elliptic", "eyeball", "resolvent")
MOMENTS = ("mu_U", "mu_L", "sigma_U", "sigma_L", "rho_UL")
_OF_WHOLE_MATRIX = {
    "eigenvalues": lambda M: np.sort(np.linalg.eigvals(M).astype(complex))[::-1],
    "reactivity": lambda M: np.linalg.eigvalsh((M + M.T) / 2)[-1],
    "structural_rank": structure.structural_rank,
}
_FEWEST_PLACEMENTS = 8
"""Below this, what `Placements` prepares costs more than it saves."""


def _is_plain(diagonal: str, P: float, d: float, q: float | None) -> bool:
    """Whether self-regulation is a shift, or nothing, at any size."""
    return (d == 0 and q is None) or (diagonal == "constant" and P == 1) or (diagonal != "basal_top" and P == 0)


def _builds_in_sigma(sigma: float, matrix_file: Any) -> bool:
    return sigma == 0 or has_own_diagonal(matrix_file)


def _is_unordered(matrix: str | None, web: str) -> bool:
    return matrix is None and web in building.UNORDERED


def cost(batch: Batch) -> np.ndarray:
    S, measures = batch.column(parameters.species).astype(float), batch.grid.measures
    solve = 4e-5 + 3e-8 * S**2 + 5e-11 * S**3
    whole = 4 * solve * bool(_OF_WHOLE_MATRIX.keys() & set(measures))
    each = np.where(
        batch.column("solver") == "lapack", 4, ~batch.column(_is_plain) * (1 if "abscissa" in measures else 0.2)
    )
    found = solve * (batch.first_of_group(parameters.NESTING) + each) + whole + 2e-6
    if "structured" in measures:
        fresh = batch.first_of_group(dim for dim in batch.grid.nesting if dim not in ("draw", "sigma"))
        found = found + 300 * solve * fresh * ((batch.index["replicate"] == 0) | batch.column(_is_drawn))
    return np.asarray(found)


def _is_drawn(web_file: Any, rewire: str) -> bool:
    return web_file is None or rewire != "none"


class _Work:
    """Arrays with one entry for each sample, filled base by base and then finished together."""

    def __init__(self, batch: Batch) -> None:
        self.batch, self.memo, measures = batch, batch.memo, set(batch.grid.measures)
        self.solves = bool(measures & {"abscissa", "stable"})
        self.verdict_only = "abscissa" not in measures
        self.predicts = bool(measures & {*PREDICTIONS, *MOMENTS})
        self.whole = [name for name in _OF_WHOLE_MATRIX if name in measures]
        built_in = batch.column(_builds_in_sigma)
        self.scale = np.where(built_in, 1.0, batch.column("sigma"))
        self.plain, self.q = batch.column(_is_plain), batch.column("q").astype(float)
        self.by_lapack = batch.column("solver") == "lapack"
        self.S = batch.column(parameters.species)
        self.count = np.rint(batch.column("P") * self.S)
        self.abscissa = np.full(batch.size, np.nan)
        self.stable = np.full(batch.size, np.nan)
        self.laws: dict[int, Floats] = {}
        """The diagonals that are not 0 and −d in a known proportion."""
        names = (*parameters.NESTING, *["sigma"] * bool(built_in.any()))
        _, self.firsts, self.group = np.unique(batch.group_numbers(names), return_index=True, return_inverse=True)
        self.order = np.argsort(self.group, kind="stable")
        self.starts = np.append(0, np.bincount(self.group).cumsum())
        irregular = ~self.plain & (batch.column("diagonal") != "constant") | built_in
        self.singly = self.solves & (~self.plain | self.by_lapack) | self.predicts & irregular
        self.singly = self.singly | bool(self.whole or "structured" in measures)
        self.irregular = irregular
        self.unregulated_wanted = (
            ~np.isnan(self.q) | (self.solves & self.plain & ~self.by_lapack) | ("unregulated" in measures)
        )

    def _any(self, mask: np.ndarray) -> list[bool]:
        return list((np.bincount(self.group, mask, len(self.firsts)) > 0).tolist())

    def rows(self, group: int) -> np.ndarray:
        return self.order[self.starts[group] : self.starts[group + 1]]

    def run(self) -> None:
        batch = self.batch
        # For each base: the abscissa, its error, the number of links, then the moments.
        facts = np.full((len(self.firsts), 3 + len(Moments._fields)), np.nan)
        plan = zip(self.firsts.tolist(), self._any(self.unregulated_wanted), self._any(self.singly), strict=True)
        for group, (first, solve, singly) in enumerate(plan):
            try:
                base = building.base_of(self.memo, batch.cell(first), batch.replicates[first])
                value, found = base.solved() if solve else (np.nan, None)
                moments = base.moments() if self.predicts else facts[group, 3:]
                facts[group] = (value, np.nan if found is None else found.error, len(base.links), *moments)
                if singly:
                    rows = self.rows(group)
                    self._one_by_one(base, rows[self.singly[rows]].tolist())
                if solve and found is None and self.solves:
                    self._without_shortcuts(base, self.rows(group))
            except Exception as error:
                batch.fail(self.rows(group), error)
        self._finish(facts[self.group])

    def _matrix(self, row: int) -> Floats:
        batch = self.batch
        return building.full_matrix(self.memo, batch.cell(row), batch.replicates[row], batch.draws[row])

    def _without_shortcuts(self, base: Base, rows: np.ndarray) -> None:
        """An ill-conditioned eigenvalue does not shift exactly under rounding, so LAPACK sees each matrix."""
        for row in rows[self.plain[rows] & ~self.by_lapack[rows]].tolist():
            same = self.scale[row] == 1 and self.count[row] * building.strength(base, self.batch.cell(row)) == 0
            self.abscissa[row] = base.solved()[0] if same else lapack_abscissa(self._matrix(row))

    def _one_by_one(self, base: Base, rows: list[int]) -> None:
        batch, solved = self.batch, dict[Any, Estimate | None]()
        families: dict[tuple[float, float], list[int]] = defaultdict(list)
        for row in rows:
            cell = batch.cell(row)
            try:
                if self.solves and self.by_lapack[row]:
                    self.abscissa[row] = lapack_abscissa(self._matrix(row))
                elif self.solves and not self.plain[row]:
                    if self.verdict_only and not base.is_sparse:
                        families[base.scale(cell), building.strength(base, cell)].append(row)
                    else:
                        self.abscissa[row] = self._abscissa(base, cell, row, solved)
                if self.predicts and self.irregular[row]:
                    added = self._added(base, cell, row, building.strength(base, cell), cell["d_min"])
                    self.laws[row] = added if base.own is None else added + base.own
                self._extras(cell, row)
            except Exception as error:
                batch.fail(row, error)
        for (scale, d), family in families.items():
            self._verdicts(base, scale, d, family)

    def _added(self, base: Base, cell: Cell, row: int, d: float, d_min: float) -> Floats:
        return building.regulation(self.memo, base, cell, self.batch.replicates[row], self.batch.draws[row], d, d_min)

    def _abscissa(self, base: Base, cell: Cell, row: int, solved: dict[Any, Estimate | None]) -> float:
        """Solved at σ = 1 and rescaled, so that under q every σ shares one solution."""
        scale, q = base.scale(cell), cell["q"]
        d = cell["d"] / scale if q is None else 2**q * max(base.solved()[0], 0.0)
        key = d, cell["d_min"] / scale, cell["diagonal"], self.count[row], self.batch.draws[row]
        if key not in solved:
            solved[key] = estimate(base.regulated(self._added(base, cell, row, *key[:2])))
        found = solved[key]
        if found is not None and is_decisive(scale * found.value, scale * found.error):
            return scale * found.value
        return lapack_abscissa(self._matrix(row))

    def _verdicts(self, base: Base, scale: float, d: float, rows: list[int]) -> None:
        batch = self.batch
        by_draw: dict[int, list[int]] = defaultdict(list)
        shared = base.own is None and len(rows) >= _FEWEST_PLACEMENTS and base.S <= MOST_SPECIES
        for row in rows:
            if shared and batch.cell(row)["diagonal"] == "constant":
                by_draw[batch.draws[row]].append(row)
                continue
            try:
                self.stable[row] = is_stable(self._matrix(row))
            except Exception as error:
                batch.fail(row, error)
        for draw, members in by_draw.items():
            judge = self.memo(
                "placements",
                (base, scale, d),
                lambda: Placements(scale * base.dense(), scale * base.solved()[0], d),
                keep=2,
            )
            placement = building.placement_of(
                self.memo, batch.cell(members[0]), base.S, batch.replicates[members[0]], draw
            )
            self.stable[members] = judge.stable(
                placement.queue[::-1].copy(), base.S - self.count[members].astype(np.int64)
            )

    def _extras(self, cell: Cell, row: int) -> None:
        out = self.batch.out
        if self.whole:
            M = self._matrix(row)
            for name in self.whole:
                value = _OF_WHOLE_MATRIX[name](M)
                out[name][row, ...][tuple(map(slice, np.shape(value)))] = value
        if "structured" in out:
            out["structured"][row] = structured_abscissa(self.memo, cell, self.batch.replicates[row])

    def _finish(self, facts: Floats) -> None:
        batch, scale = self.batch, self.scale
        value, error, links = facts[:, :3].T
        d = np.where(np.isnan(self.q), batch.column("d"), 2**self.q * np.maximum(value, 0) * scale)
        if self.solves:
            shift = d * (self.count > 0)
            derived = self.plain & ~self.by_lapack & ~np.isnan(error) & (batch.messages == "")
            self.abscissa[derived] = (scale * value - shift)[derived]
            for row in np.flatnonzero(derived & ~is_decisive(self.abscissa, scale * error + 1e-13 * shift)):
                self.abscissa[row] = lapack_abscissa(self._matrix(int(row)))
        found = {
            "abscissa": self.abscissa,
            "stable": np.where(np.isnan(self.stable), self.abscissa < THRESHOLD, self.stable),
            "species": self.S,
            "links": links,
            "unregulated": scale * value,
            "strength": d,
        }
        if self.predicts:
            S, *sizes, rho = facts[:, 3:].T
            moments = Moments(S, *(scale * size for size in sizes), rho)  # type: ignore[call-arg]
            found |= moments._asdict() | self._predictions(moments, d)
        for name in batch.out.keys() & found.keys():
            batch.out[name][:] = found[name]

    def _predictions(self, m: Moments, d: Floats) -> dict[str, Floats]:
        share = self.count / self.S
        mean = share * d
        V, rho = effective(m.S, m.sigma_U, m.sigma_L, m.rho_UL)
        bulk, pull = np.empty((2, self.batch.size))
        # Apart, because `edge` takes a shortcut when all are shifts, and no result may depend on its batch.
        shift = (share == 0) | (share == 1) | (d == 0)
        for rows, P, depth in ((shift, np.ones_like(share), mean), (~shift, share, d)):
            if rows.any():
                with np.errstate(divide="ignore", invalid="ignore"):
                    bulk[rows], pull[rows] = edge(m.S[rows], V[rows], rho[rows], depth[rows], P[rows], depth[rows])
        for row, diagonal in self.laws.items():
            mean[row] = -diagonal.mean()
            bulk[row], pull[row] = edge_of_law(m.S[row], V[row], rho[row], diagonal)
        found = shifted_predictions(m, mean) | {"resolvent": bulk_only(m, bulk, pull)}
        found["eyeball"] = np.where(self.batch.column(_is_unordered), np.nan, found["eyeball"])
        return found


def compute(batch: Batch) -> None:
    _Work(batch).run()


def matrix(batch: Batch) -> Floats:
    return building.full_matrix(batch.memo, batch.cell(0), batch.replicates[0], batch.draws[0])
