"""Claims about how near the theories come to what was simulated."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy import special

from sweeps.analysis.claims.base import NONE, Claim, Estimate, Table, between, leaders
from sweeps.analysis.claims.evidence import Evidence
from sweeps.analysis.crossings import crossing, crossings
from sweeps.analysis.dataset import predictions_of, sample_dims, theories_in
from sweeps.analysis.meaning import margin_of
from sweeps.analysis.statistics import MEAN, THRESHOLD, by_shares, computed, mean
from sweeps.analysis.wording import QUALITIES, listed, number, symbol
from sweeps.engine.experiment import DRAW, REPLICATE

_EACH = "(each)"


@dataclass(frozen=True, eq=False, kw_only=True)
class Theories(Claim):
    errors: dict[str, Estimate]
    """The mean of |predicted − simulated|, over the samples to which all these theories apply."""
    biases: dict[str, float]
    """The mean of predicted − simulated, over the same samples."""
    size: float
    """The mean of |simulated|."""
    count: int
    others: list[str]
    """Those that apply to too few samples to be ranked with the rest."""

    @property
    def nearest(self) -> list[str]:
        return leaders(self.errors, lowest=True) if self.errors else []

    def sentence(self) -> str:
        if not self.errors:
            return "None of the theories applies to these matrices."
        nearest, what = self.nearest, f"the simulated {self.measure}"
        if self.measure in QUALITIES:
            what = f"the share of each cell's samples that are {self.measure}"
        error = self.errors[nearest[0]]
        scope = f" where {'it applies' if len(self.errors) == 1 else 'all apply'}"
        scope = scope if self.count < self.basis.tally.done else ""
        miss = f"by {error.words('95% interval')} on average{scope}"
        names = listed(["May" if name == "may" else name for name in nearest])  # Or it would read as a verb.
        if len(self.errors) == 1 and names.endswith("_predicted"):
            return f"Theory ({names}) misses {what} {miss}."
        if len(self.errors) == 1:
            return f"The {names} theory misses {what} {miss}."
        if len(nearest) == 1:
            return f"The {names} theory comes nearest, and misses {what} {miss}."
        misses = between([self.errors[name].value for name in nearest])
        return f"No one theory is clearly nearest: the {names} theories miss {what} by {misses} on average{scope}."

    def table(self) -> Table | None:
        if not self.errors:
            return None
        rows = [
            [
                name,
                error.text,
                error.ends,
                f"{error.value / self.size:.1%}" if self.size else NONE,
                number(self.biases[name]),
            ]
            for name, error in sorted(self.errors.items(), key=lambda item: item[1].value)
        ]
        caption = (
            f"How near the theories come to the {self.measure}, over the {self.count:,} samples to which all apply. "
            "The error is the mean size of predicted − simulated, and the bias is its mean."
        )
        caption += f" Too few samples have {listed(self.others)} to rank." if self.others else ""
        head = ["theory", "error", "95% interval", f"share of |{self.measure}|", "bias"]
        return Table(caption, head, rows, is_detail=True)

    def methods(self) -> list[str]:
        if not self.errors:
            return []
        words = "A theory's error is the mean of |predicted − simulated|, in which cells weigh equally"
        if all(np.isnan(error.low) for error in self.errors.values()):
            return [f"{words}."]
        return [f"{words}; its interval is Student's, by the jackknife over replicates."]


@dataclass(frozen=True, eq=False, kw_only=True)
class PredictedThreshold(Claim):
    """For a study that kept its verdicts but no abscissa, so that theories cannot be ranked."""

    theory: str
    along: str
    miss: float
    count: int
    among: int
    """The curves that have a simulated threshold, of which `count` have a predicted one too."""

    def sentence(self) -> str:
        where = " on average" if self.count > 1 else ""
        where += f", where it has one ({self.count:,} of {self.among:,} curves)" if self.count < self.among else ""
        miss = number(self.miss, 2)
        return f"The {self.theory} theory misses the simulated threshold in {symbol(self.along)} by {miss}{where}."


def _jackknife(values: xr.DataArray) -> xr.Dataset:
    values = mean(values, [DRAW]) if DRAW in values.dims and REPLICATE in values.dims else values
    units = sample_dims(values)
    cells = [dim for dim in values.dims if dim not in units]
    count, means = values.count(units), mean(values, units)
    # How far the mean over the cells moves when a replicate is taken out.
    moves = ((means - values) / (count - 1).where(count > 1)).fillna(0).sum(cells) / (count > 0).sum()
    return xr.Dataset({
        "(mean)": mean(means, cells),
        "(squares)": (moves**2).sum(),
        "(units)": values.notnull().any(cells).sum(),
        "(fewest)": count.where(count > 0, np.inf).min(),
    })  # fmt: skip


def means_over_cells(values: xr.DataArray, along: str) -> list[Estimate]:
    """One for each label of `along`, in one pass over the samples.

    Cells weigh equally. They share their replicates' random numbers, so replicates are the independent units.
    """
    parts = [_jackknife(values.isel({along: n}, drop=True)) for n in range(values.sizes[along])]
    found = computed(xr.concat(parts, along, coords="minimal", compat="override"))
    centres, n = found["(mean)"].values, found["(units)"].values
    freedom = np.where(found["(fewest)"] > 1, n - 1, np.nan)
    halves = special.stdtrit(freedom, 0.975) * np.sqrt(found["(squares)"].values * freedom / n)
    return [Estimate(float(x), float(x - half), float(x + half)) for x, half in zip(centres, halves, strict=True)]


def _ranked(data: xr.Dataset, of: str, names: list[str]) -> tuple[list[str], list[str], int]:
    """The theories that apply to most samples, the others that apply to any, and the samples that the first share."""
    known = {name: np.isfinite(data[name] - data[of]) for name in names}
    counts = {name: int(x) for name, x in computed(xr.Dataset(known).sum()).items()}
    applied = sorted((name for name in names if counts[name]), key=lambda name: -counts[name])
    ranked = [name for name in applied if counts[name] > max(counts.values()) / 2]
    while ranked:
        common = xr.Dataset({name: known[name] for name in ranked}).to_dataarray(_EACH).all(_EACH)
        if count := int(computed(common.sum())):
            return ranked, applied[len(ranked) :], count
        ranked.pop()
    return [], [], 0


def of_theories(evidence: Evidence, of: str = "abscissa") -> list[Claim]:
    data, names = evidence.kept.data, theories_in(evidence.data, of)
    if of not in data or not names or not (basis := evidence.basis(of)).tally.done:
        return []
    shares = by_shares(data, of)
    data = shares or data
    ranked, others, count = _ranked(data, of, names)
    if not ranked:
        return [Theories(measure=of, basis=basis, errors={}, biases={}, size=np.nan, count=0, others=[])]
    misses = [data[name] - data[of] for name in ranked]
    terms = xr.concat([*map(abs, misses), *misses, abs(data[of])], _EACH, coords="minimal", compat="override")
    *found, size = means_over_cells(terms.where((abs(terms) < np.inf).all(_EACH)), _EACH)
    errors, biases = found[: len(ranked)], found[len(ranked) :]
    if shares:  # All the replicates of a cell now agree, which says nothing of the error's own uncertainty.
        errors = [Estimate(error.value) for error in errors]
    return [
        Theories(
            measure=of,
            basis=basis,
            recipe=predictions_of(of),
            errors={name: replace(x, low=max(x.low, 0)) for name, x in zip(ranked, errors, strict=True)},
            biases={name: x.value for name, x in zip(ranked, biases, strict=True)},
            size=size.value,
            count=count,
            others=others,
        )
    ]


def of_predicted_threshold(evidence: Evidence, along: str) -> list[Claim]:
    """By the theory that the study's figure names, or else the most refined one that sees the most thresholds."""
    simulated = crossings(evidence.summary("stable"), along, 0.5)[THRESHOLD]
    names = theories_in(evidence.data)
    names = [evidence.figure["theory"]] if evidence.figure.get("theory") in names else names[::-1]
    margin = margin_of(evidence.data)
    raised = 0.0 if margin is None else margin
    misses = {name: abs(crossing(evidence.summary(name)[MEAN] + raised, along, 0) - simulated) for name in names}
    theory = max(misses, key=lambda name: int(misses[name].count()), default=None)
    if theory is None or not (count := int(misses[theory].count())):
        return []
    basis, miss = evidence.basis("stable", misses[theory].notnull()), float(misses[theory].mean())
    among = int(simulated.count())
    return [
        PredictedThreshold(
            measure="stable", basis=basis, theory=theory, along=along, miss=miss, count=count, among=among
        )
    ]
