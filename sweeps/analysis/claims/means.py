"""Claims about each cell's samples: how many are stable, and how large a measure is."""

from dataclasses import dataclass
from typing import Any

from sweeps.analysis import statistics, wording
from sweeps.analysis.claims.base import (
    MOST_IN_SENTENCE,
    Cell,
    Claim,
    Estimate,
    Table,
    across,
    between,
    for_each,
    table_by_cell,
)
from sweeps.analysis.claims.evidence import Evidence
from sweeps.analysis.dataset import axes_of
from sweeps.analysis.meaning import criteria_of, is_built_in_measure, is_deterministic, stands_for_uncertainty
from sweeps.analysis.statistics import COUNT, HIGH, LOW, MEAN, MEDIAN, Q025, Q975, SD
from sweeps.analysis.wording import capitalised, counted, number


@dataclass(frozen=True)
class CellMean:
    cell: Cell
    mean: Estimate
    count: int
    is_constant: bool
    """Whether all its samples have the same value, as one sample has."""
    draws: Estimate | None = None
    """The median, and the range of the middle 95% of the samples."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Means(Claim):
    """The mean of a measure in each cell that has a value."""

    cells: list[CellMean]
    noun: str
    is_thinned: bool = False

    def _estimates(self) -> list[tuple[Cell, Estimate]]:
        return [(x.cell, x.mean) for x in self.cells]

    def _is_alike(self) -> bool:
        return all(x.is_constant and x.mean.value == self.cells[0].mean.value for x in self.cells)

    def _numbers(self, interval: str) -> str:
        if len(self.cells) <= MOST_IN_SENTENCE:
            return for_each(self._estimates(), interval)
        return between([x.mean.value for x in self.cells]) + across([x.cell for x in self.cells])

    def sentence(self) -> str:
        first = self.cells[0]
        if self._is_alike() and self.basis.tally.done > 1:
            which = "was read" if self.is_thinned else "has a value"
            return f"In every sample that {which}, {self.noun} is {number(first.mean.value)}."
        subject = capitalised(self.noun if " " in self.noun else f"the value of {self.noun}")
        verb = "is" if all(x.is_constant for x in self.cells) else "averages"
        return f"{subject} {verb} {self._numbers('95% interval of the mean')}."

    def table(self) -> Table | None:
        if len(self.cells) <= MOST_IN_SENTENCE or self._is_alike():
            return None
        if all(x.count == 1 for x in self.cells):
            values = ((x.cell, [x.mean.text]) for x in self.cells)
            return table_by_cell(f"In each cell's one sample, {self.noun}.", [self.measure], values)
        rows = ((x.cell, [x.mean.text, x.mean.ends, f"{x.count:,}"]) for x in self.cells)
        head = ["mean", "95% interval of the mean", "samples"]
        return table_by_cell(f"In each cell, {self.noun}.", head, rows)


@dataclass(frozen=True, eq=False, kw_only=True)
class Draws(Means):
    """Where replicates stand for uncertainty in the data, their spread is the answer. More would not narrow it."""

    def _estimates(self) -> list[tuple[Cell, Estimate]]:
        return [(x.cell, x.draws) for x in self.cells if x.draws]

    def sentence(self) -> str:
        opening = f"Over the draws of the errors, the median of {self.noun} is"
        if len(self.cells) <= MOST_IN_SENTENCE:
            return f"{opening} {for_each(self._estimates(), 'middle 95% of the draws')}."
        medians = between([draws.value for _, draws in self._estimates()])
        return f"{opening} {medians}{across([x.cell for x in self.cells])}."

    def table(self) -> Table | None:
        if len(self.cells) <= MOST_IN_SENTENCE:
            return None
        head = ["median", "middle 95% of the draws", "mean", "95% interval of the mean", "draws"]
        rows = (
            (x.cell, [x.draws.text, x.draws.ends, x.mean.text, x.mean.ends, f"{x.count:,}"])
            for x in self.cells
            if x.draws
        )
        return table_by_cell(f"In each cell, {self.noun}.", head, rows)

    def methods(self) -> list[str]:
        return ["The middle 95% of the draws lies between their 2.5% and 97.5% quantiles."]


@dataclass(frozen=True, eq=False, kw_only=True)
class Stability(Means):
    """The share of each cell's samples that are stable, or feasible."""

    def sentence(self) -> str:
        tally, first, stable = self.basis.tally, self.cells[0], self.measure
        if self._is_alike() and first.mean.value in (0, 1):
            which = " that were read" if self.is_thinned else " with a verdict" if tally.missing else ""
            if tally.done == 1:
                return f"The one sample{which} is {'' if first.mean.value else 'not '}{stable}."
            if first.mean.value:
                return f"All {tally.done:,} samples{which} are {stable}." if which else f"Every sample is {stable}."
            return f"None of the {tally.done:,} samples{which} is {stable}." if which else f"No sample is {stable}."
        return f"The probability of {wording.QUALITIES[stable][0]} is {self._numbers('95% interval')}."

    def table(self) -> Table | None:
        if len(self.cells) <= MOST_IN_SENTENCE or self._is_alike():
            return None
        rows = ((x.cell, [x.mean.text, x.mean.ends, f"{x.count:,}"]) for x in self.cells)
        caption = f"The probability of {wording.QUALITIES[self.measure][0]} in each cell."
        return table_by_cell(caption, [self.measure, "95% interval", "samples"], rows)


@dataclass(frozen=True, eq=False, kw_only=True)
class OneWeb(Claim):
    """Whether one web, or one model of it, is stable; and by how much, if the study has its abscissa."""

    stable: CellMean
    abscissa: CellMean | None
    noun: str = "abscissa"

    @property
    def is_one_matrix(self) -> bool:
        return bool(self.abscissa and self.abscissa.is_constant)

    def sentence(self) -> str:
        stable, abscissa = self.stable, self.abscissa
        if abscissa and self.is_one_matrix:
            verdict = "stable" if stable.mean.value else "neutral" if self.basis.tally.neutral else "not stable"
            return f"The web is {verdict}: its {self.noun} is {abscissa.mean.text}."
        among = counted(stable.count, "draw" if abscissa and abscissa.draws else "sample")
        opening = f"The web is stable in {round(stable.mean.value * stable.count):,} of {among}"
        if abscissa is None:
            return f"{opening}, a probability of {stable.mean.words('95% interval')}."
        if abscissa.draws:
            return f"{opening}, with a median {self.noun} of {abscissa.draws.words('middle 95% of the draws')}."
        return f"{opening}, with a mean {self.noun} of {abscissa.mean.words('95% interval of the mean')}."

    def methods(self) -> list[str]:
        has_draws = self.abscissa and self.abscissa.draws and not self.abscissa.is_constant
        return ["The middle 95% of the draws lies between their 2.5% and 97.5% quantiles."] if has_draws else []


@dataclass(frozen=True, eq=False, kw_only=True)
class NoValues(Claim):
    def sentence(self) -> str:
        tally = self.basis.tally
        if tally.lacking:
            return f"No sample has a value of {self.measure}."
        return "No sample is done yet." if tally.pending else "No sample has a result."


@dataclass(frozen=True, eq=False, kw_only=True)
class OnlyArrays(Claim):
    names: list[str]

    def sentence(self) -> str:
        return f"Its measures are arrays: {wording.listed(self.names)}."


def _cell_means(evidence: Evidence, name: str) -> list[CellMean]:
    summary, draws = evidence.summary(name), None
    if stands_for_uncertainty(evidence.data) and not summary.attrs["is_share"]:
        spread = statistics.spreads(evidence.data, [name])[name]
        draws = [spread[part].transpose(*summary[MEAN].dims).values for part in (MEDIAN, Q025, Q975)]
    mean, low, high, sd, count = (summary[part].values for part in (MEAN, LOW, HIGH, SD, COUNT))
    is_exact, found = is_deterministic(evidence.data), []
    for k, cell in evidence.cells(summary[MEAN]):
        if count[k]:
            estimate = Estimate(float(mean[k])) if is_exact else Estimate(*map(float, (mean[k], low[k], high[k])))
            spread_here = Estimate(*(float(part[k]) for part in draws)) if draws else None
            found.append(CellMean(cell, estimate, int(count[k]), not sd[k] > 1e-12 * abs(mean[k]), spread_here))
    return found


def _recipe(evidence: Evidence, name: str) -> dict[str, Any]:
    axes = [dim for dim in (*evidence.numeric_axes, *axes_of(evidence.values(name))) if evidence.data.sizes[dim] > 1]
    if not axes:
        return {"kind": "histogram", "of": "abscissa" if name == "stable" and "abscissa" in evidence.data else name}
    return {"kind": "profile", "x": axes[0]} if name == "stable" else {"kind": "along", "x": axes[0], "y": name}


def of_measure(evidence: Evidence, name: str) -> Claim:
    cells, basis = _cell_means(evidence, name), evidence.basis(name)
    if not cells:
        return NoValues(measure=name, basis=basis)
    is_verdict = name == "stable" or (name == "feasible" and is_built_in_measure(evidence.data, name))
    kind = Stability if is_verdict else Draws if cells[0].draws else Means
    noun = wording.measure(evidence.data, name)
    return kind(
        measure=name,
        basis=basis,
        recipe=_recipe(evidence, name),
        cells=cells,
        noun=noun,
        is_thinned=bool(evidence.thinned),
    )


def of_one_web(evidence: Evidence) -> Claim | None:
    """None unless the slice is one cell, whose verdicts are 0 or 1."""
    if evidence.axes or not evidence.summary("stable").attrs["is_share"]:
        return None
    if not (stable := _cell_means(evidence, "stable")):
        return None
    abscissas = _cell_means(evidence, "abscissa") if "abscissa" in evidence.data else []
    abscissa = abscissas[0] if len(abscissas) == 1 and abscissas[0].count == stable[0].count else None
    recipe = _recipe(evidence, "stable")
    noun = "abscissa" if criteria_of(evidence.data) == {"continuous"} else "worst growth rate"
    basis = evidence.basis("stable")
    return OneWeb(measure="stable", basis=basis, recipe=recipe, stable=stable[0], abscissa=abscissa, noun=noun)
