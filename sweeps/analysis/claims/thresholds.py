"""Claims about where, along an axis, half of the samples are stable."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sweeps.analysis import wording
from sweeps.analysis.claims.base import (
    MOST_IN_SENTENCE,
    NONE,
    Cell,
    Claim,
    Estimate,
    Table,
    across,
    at,
    between,
    for_each,
    table_by_cell,
)
from sweeps.analysis.claims.evidence import Evidence
from sweeps.analysis.crossings import Passage, every_passage
from sweeps.analysis.statistics import COUNT, MEAN, carrier
from sweeps.analysis.wording import counted, symbol
from sweeps.engine.experiment import POINT


@dataclass(frozen=True)
class Curve:
    """The cells along the axis that have a verdict, at one combination of the other axes."""

    cell: Cell
    passages: list[Passage]
    is_mostly_stable: bool
    """Whether half or more of the samples are stable in every one of those cells."""
    count: int
    gaps: list[float]
    """The values of the axis that have no verdict, and lie in the same step as a passage."""


def _gaps(labels: np.ndarray, known: np.ndarray, passages: list[Passage]) -> list[float]:
    steps = np.sort(labels[known])
    crossed = np.searchsorted(steps, [passage.at for passage in passages if passage.at not in steps])
    absent = labels[~known & ~np.isnan(labels)]
    return [float(x) for x in absent[np.isin(np.searchsorted(steps, absent), crossed)]]


def _estimate(passage: Passage) -> Estimate:
    return Estimate(passage.at, passage.low, passage.high)


@dataclass(frozen=True, eq=False, kw_only=True)
class Thresholds(Claim):
    along: str
    noun: str
    curves: list[Curve]
    """All that have a verdict, with or without a passage."""

    def _passages(self) -> list[tuple[Cell, Passage]]:
        return [(curve.cell, passage) for curve in self.curves for passage in curve.passages]

    def _is_plain(self) -> bool:
        """Whether no curve passes twice, and all that pass go the same way."""
        directions = {passage.falls for _, passage in self._passages()}
        return len(directions) == 1 and all(len(curve.passages) < 2 for curve in self.curves)

    def _fits_sentence(self) -> bool:
        count = len(self._passages())
        return count <= MOST_IN_SENTENCE and (len(self.curves) == 1 or (len(self.curves) == 2 and self._is_plain()))

    def sentence(self) -> str:
        passages = self._passages()
        cell, first = passages[0]
        quality, opposite = wording.QUALITIES[self.measure]
        lost = f"Half of the communities have lost their {quality} once {self.noun} "
        lost += "rises past" if first.falls else "falls below"
        if self._fits_sentence() and self._is_plain():
            return f"{lost} {for_each([(cell, _estimate(passage)) for cell, passage in passages], '95% interval')}."
        if self._fits_sentence():
            start, end = _estimate(first).words("95% interval"), _estimate(passages[1][1]).words()
            where = f" for {at(cell)}" if cell else ""
            most = f"Most communities are {opposite}"
            most = most if first.falls else f"Half or more of the communities are {self.measure}"
            return f"{most}{where} only while {self.noun} lies between {start} and {end}."
        places = between([passage.at for _, passage in passages])
        varied = across([cell for cell, _ in passages]) if "between" in places else ""
        if not self._is_plain():
            return f"{quality.capitalize()} is both lost and gained as {self.noun} rises, at values {places}."
        if len(passages) == 1:
            return f"{lost} {for_each([(cell, _estimate(first))], '95% interval')}."
        return f"{lost} {'a value ' if varied else ''}{places}{varied}."

    def table(self) -> Table | None:
        if self._fits_sentence():
            return None
        rows, (quality, opposite) = [], wording.QUALITIES[self.measure]
        for curve in self.curves:
            for passage in curve.passages:
                change = "lost" if passage.falls else "gained"
                rows.append((curve.cell, [change, _estimate(passage).text, _estimate(passage).ends]))
            if not curve.passages:
                throughout = f"mostly {self.measure if curve.is_mostly_stable else opposite} throughout"
                rows.append((curve.cell, [throughout, NONE, NONE]))
        name = symbol(self.along)
        caption = (
            f"Where the probability of {quality} passes one half, as {name} rises through the values that were run."
        )
        return table_by_cell(caption, [f"{quality} is", f"at {name}", "95% interval"], rows)

    def advice(self) -> str | None:
        found = []
        if any(np.isnan(passage.low) and np.isnan(passage.high) for _, passage in self._passages()):
            found.append("Where a threshold has no interval, there are too few replicates to bound it.")
        if bridged := [curve for curve in self.curves if curve.gaps]:
            first = bridged[0]
            which = f"The threshold for {at(first.cell)}" if first.cell else "The threshold"
            others = f", and likewise for {counted(len(bridged) - 1, 'other curve')}" if len(bridged) > 1 else ""
            span = " to ".join(map(wording.label, sorted({min(first.gaps), max(first.gaps)})))
            gap = f"a gap in the results, at {symbol(self.along)} = {span}"
            found.append(f"{which} is interpolated across {gap}{others}.")
        return " ".join(found) or None

    def methods(self) -> list[str]:
        quality = wording.QUALITIES[self.measure][0]
        return [
            f"A threshold is where the probability of {quality}, joined by straight lines, passes one half. Its "
            "interval is where the ends of the probability's own do, joined both straight and on the logit scale."
        ]


@dataclass(frozen=True, eq=False, kw_only=True)
class OneSided(Claim):
    """Beside curves that pass one half, those that stay on one side of it."""

    along: str
    curves: list[Curve]
    among: int

    def sentence(self) -> str:
        everywhere = f"at every {symbol(self.along)} that has results"
        sides = {True: f"half or more are {self.measure}", False: f"most are {wording.QUALITIES[self.measure][1]}"}
        if len(self.curves) == 1:
            return f"For {at(self.curves[0].cell)}, {sides[self.curves[0].is_mostly_stable]} {everywhere}."
        counts = {side: sum(curve.is_mostly_stable == side for curve in self.curves) for side in sides}
        (side, count), *other = ((side, count) for side, count in counts.items() if count)
        parts = [f"In {count:,} of the {self.among:,} combinations, {sides[side]} {everywhere}"]
        return "; ".join([*parts, *(f"in {count:,}, {sides[side]}" for side, count in other)]) + "."


def _recipe(evidence: Evidence, along: str, of: str) -> dict[str, Any]:
    if of != "stable":
        return {"kind": "along", "x": along, "y": of}
    sizes, dim = evidence.data.sizes, carrier(evidence.summary("stable"), along)
    others = [other for other in evidence.numeric_axes if other != dim and along == dim]
    second = next((other for other in others if sizes[other] > 4 or {other, along} == {"P", "q"}), None)
    return {"kind": "map", "x": along, "y": second} if second else {"kind": "profile", "x": along}


def _candidates(evidence: Evidence, of: str) -> list[str]:
    """The axis along which the study's figure looks, and then the others."""
    figure, summary = evidence.figure, evidence.summary(of)
    named = figure.get("along") or figure.get("x") or ("P" if figure.get("kind") == "map" else None)
    labels = summary[named] if named in summary.coords else None
    fits = labels is not None and labels.size > 1 and labels.dtype.kind in "iuf" and POINT not in labels.dims
    return list(dict.fromkeys([str(named), *evidence.numeric_axes] if fits else evidence.numeric_axes))


def of_thresholds(evidence: Evidence, of: str = "stable") -> list[Claim]:
    """Nothing if no curve passes one half along any axis. A curve without a verdict has no part in any claim."""
    summary = evidence.summary(of)
    for along in _candidates(evidence, of):
        every, dim = every_passage(summary, along, 0.5), carrier(summary, along)
        if not any(every.values.flat):
            continue
        known = (summary[COUNT] > 0) & summary[along].notnull()
        counts = summary[COUNT].where(known, 0).sum(dim).transpose(*every.dims).values
        mostly = ((summary[MEAN] >= 0.5) | ~known).all(dim).transpose(*every.dims).values
        labels, has_verdict = (
            x.broadcast_like(known).transpose(*every.dims, dim).values for x in (summary[along].astype(float), known)
        )
        curves = [
            Curve(
                cell,
                every.values[k],
                bool(mostly[k]),
                int(counts[k]),
                _gaps(labels[k], has_verdict[k], every.values[k]),
            )
            for k, cell in evidence.cells(every)
            if counts[k]
        ]
        basis, noun = evidence.basis(of), wording.in_sentence(summary[along])
        recipe = _recipe(evidence, along, of)
        found: list[Claim] = [Thresholds(measure=of, basis=basis, recipe=recipe, along=along, noun=noun, curves=curves)]
        if flat := [curve for curve in curves if not curve.passages]:
            found.append(OneSided(measure=of, basis=basis, along=along, curves=flat, among=len(curves)))
        return found
    return []
