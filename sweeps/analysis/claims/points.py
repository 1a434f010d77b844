"""Claims about a study whose parameters range over intervals: which of them matters."""

from dataclasses import dataclass, replace

import numpy as np

from sweeps.analysis import wording
from sweeps.analysis.claims.base import Cell, Claim, Estimate, Table, at, leaders
from sweeps.analysis.claims.evidence import Evidence
from sweeps.analysis.claims.means import of_measure
from sweeps.analysis.dataset import design_of
from sweeps.analysis.sensitivity import intervals_of, sensitivity
from sweeps.analysis.statistics import MEAN, mean
from sweeps.analysis.thinning import usual_positions
from sweeps.analysis.wording import listed, symbol
from sweeps.engine.experiment import POINT


def _opening(held: Cell, words: str) -> str:
    return f"For {at(held)}, {words}" if held else wording.capitalised(words)


@dataclass(frozen=True, eq=False, kw_only=True)
class Indices(Claim):
    noun: str
    held: Cell
    first: dict[str, Estimate]
    total: dict[str, Estimate]
    used: int
    planned: int

    def sentence(self) -> str:
        tied = leaders(self.total)
        best = self.total[tied[0]]
        if len(tied) == 1 and best.low > 0:
            share = best.words("95% interval")
            words = f"the parameter that matters most for {self.noun} is {symbol(tied[0])}"
            return _opening(self.held, f"{words}: with its interactions, its share of the variance is {share}.")
        if not any(total.low > 0 for total in self.total.values()):
            return _opening(self.held, f"no parameter clearly matters for {self.noun}.")
        words = f"no one parameter clearly matters most for {self.noun}"
        return _opening(self.held, f"{words}: the intervals of {listed(list(map(symbol, tied)))} overlap.")

    def table(self) -> Table:
        rows = [
            [symbol(name), total.text, total.ends, self.first[name].text, self.first[name].ends]
            for name, total in sorted(self.total.items(), key=lambda item: -item[1].value)
        ]
        head = ["parameter", "with interactions", "95% interval", "alone", "95% interval"]
        caption = f"Each parameter's share of the variance in {self.noun}."
        if any(share.value < 0 for share in (*self.total.values(), *self.first.values())):
            caption += " A share near 0 may be estimated below it."
        return Table(caption, head, rows)

    def advice(self) -> str | None:
        if self.used < self.planned:
            return f"Only {self.used:,} of the {self.planned:,} points have enough values, which may bias these shares."
        return None

    def methods(self) -> list[str]:
        return ["The intervals of Sobol's indices come from a bootstrap of the points."]


@dataclass(frozen=True, eq=False, kw_only=True)
class Noise(Claim):
    share: float
    """Of the variance between the points' means. NaN with one replicate. Few replicates give it only roughly."""

    def sentence(self) -> str:
        if np.isnan(self.share):
            return "With one replicate, noise cannot be taken out of these shares, and may decide them."
        return f"About {wording.number(100 * min(self.share, 1), 2)}% of the variance is only noise between replicates."

    def methods(self) -> list[str]:
        if np.isnan(self.share):
            return []
        return [
            "Noise is taken out of the indices by multiplying only different replicates' values, and their intervals "
            "allow for random numbers that the points share."
        ]


@dataclass(frozen=True, eq=False, kw_only=True)
class Correlations(Claim):
    ranks: dict[str, Estimate]
    """Spearman's, between each parameter and the points' means."""

    @property
    def strongest(self) -> list[str]:
        """Nothing if no correlation differs from 0."""
        sizes = {name: x if x.value > 0 else Estimate(-x.value, -x.high, -x.low) for name, x in self.ranks.items()}
        return leaders(sizes) if any(size.low > 0 for size in sizes.values()) else []

    def sentence(self) -> str:
        if not (names := self.strongest):
            return "It rises or falls clearly with no parameter."
        if len(names) > 1:
            tied = listed(list(map(symbol, names)))
            return f"It follows no one parameter most closely: the intervals of {tied} overlap."
        rank = self.ranks[names[0]].words("95% interval")
        most = " most closely" if len(self.ranks) > 1 else ""
        return f"It follows {symbol(names[0])}{most}, with a rank correlation of {rank}."

    def table(self) -> Table | None:
        rows = [[symbol(name), rank.text, rank.ends] for name, rank in self.ranks.items()]
        head = ["parameter", "rank correlation", "95% interval"]
        return Table(f"How closely {self.measure} follows each parameter.", head, rows) if rows[1:] else None

    def methods(self) -> list[str]:
        return ["Rank correlations are Spearman's, with intervals by Fisher's transformation."]


def _indices(evidence: Evidence, of: str) -> list[Claim]:
    """On all the points, however many, and at the usual label of every other axis."""
    whole = evidence.whole
    whole = whole.isel(usual_positions(whole, [dim for dim in evidence.axes if dim != POINT]))
    whole = whole.squeeze([dim for dim in whole["status"].dims if whole.sizes[dim] == 1])
    found, names = sensitivity(whole, of, 0.95), intervals_of(whole)
    if found["total"].isnull().any():
        return []

    def estimate(kind: str, **where: str) -> Estimate:
        return Estimate(*(float(found[f"{kind}{end}"].sel(where)) for end in ("", "_low", "_high")))

    basis = Evidence(whole, evidence.figure, most=whole.sizes[POINT]).basis(of)
    indices = Indices(
        measure=of,
        basis=basis,
        recipe={"kind": "sensitivity", "of": of},
        noun=wording.measure(whole, of),
        held={dim: whole[dim].values.tolist() for dim in evidence.axes if dim != POINT},
        first={name: estimate("first", parameter=name) for name in names},
        total={name: estimate("total", parameter=name) for name in names},
        used=int(found["count"].max()),
        planned=whole.sizes[POINT] // (len(names) + 2),
    )
    noise = float(found[found.attrs["noise"]])
    return [indices] if noise < 1e-12 else [indices, Noise(measure=of, basis=basis, share=noise)]


def rank_interval(rank: float, count: int) -> Estimate:
    """By Fisher's transformation, with Bonett and Wright's variance for ranks."""
    half = 1.96 * np.sqrt((1 + rank**2 / 2) / (count - 3))
    with np.errstate(divide="ignore"):
        return Estimate(rank, *map(float, np.tanh(np.arctanh(rank) + np.array([-half, half]))))


def of_points(evidence: Evidence, of: str) -> list[Claim]:
    if design_of(evidence.data)["design"] == "saltelli" and (found := _indices(evidence, of)):
        return found
    names, means = intervals_of(evidence.data), of_measure(evidence, of)
    by_cell = evidence.summary(of)[MEAN]
    # A point that lacks some cells would differ from the others for that reason alone.
    others = [dim for dim in by_cell.dims if dim != POINT]
    is_whole = (by_cell.notnull() == by_cell.notnull().any(POINT)).all(others)
    frame = mean(by_cell, others).where(is_whole).to_dataframe(name=MEAN).dropna(subset=MEAN)
    varied = [name for name in names if frame[name].nunique() > 1]
    if len(frame) < 8 or frame[MEAN].nunique() < 2 or not varied:
        return [replace(means, recipe={"kind": "along", "x": names[0], "y": of})]
    ranks = frame[varied].corrwith(frame[MEAN], method="spearman").clip(-1, 1)
    estimates = {name: rank_interval(float(ranks[name]), len(frame)) for name in varied}
    recipe = {"kind": "along", "x": str(ranks.abs().idxmax()), "y": of}
    return [replace(means, recipe=recipe), Correlations(measure=of, basis=means.basis, ranks=estimates)]
