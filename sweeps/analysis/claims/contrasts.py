"""Claims about a web beside its null models, and beside itself less one species."""

from dataclasses import dataclass

import numpy as np

from sweeps.analysis import contrast, wording
from sweeps.analysis.claims.base import Cell, Claim, Estimate, Table, at, leaders, table_by_cell
from sweeps.analysis.claims.evidence import Evidence
from sweeps.analysis.contrast import AS_STABLE, FEWEST_NULLS, NONE, NULLS, SHARE, TIE, WITHOUT
from sweeps.analysis.statistics import COUNT
from sweeps.analysis.wording import counted, listed, number

_LEVEL, _MOST_NAMED = 0.05, 3


@dataclass(frozen=True)
class Comparison:
    null: str
    cell: Cell
    count: int
    as_stable: int
    """The nulls that are at least as stable as the web."""
    as_unstable: int
    """Those that are at most as stable. A tie counts in both."""
    difference: Estimate

    @property
    def p(self) -> float:
        return (self.as_stable + 1) / (self.count + 1)

    @property
    def verdict(self) -> str:
        if self.p < _LEVEL:
            return "more stable"
        if (self.as_unstable + 1) / (self.count + 1) < _LEVEL:
            return "less stable"
        return "too few to tell" if self.count < FEWEST_NULLS else "not clearly different"


@dataclass(frozen=True, eq=False, kw_only=True)
class Nulls(Claim):
    along: str
    comparisons: list[Comparison]

    @property
    def _what(self) -> str:
        return "null webs" if self.along == "rewire" else "shuffled matrices"

    def sentence(self) -> str:
        tested = [x for x in self.comparisons if x.count >= FEWEST_NULLS]
        if not tested:
            most = max(x.count for x in self.comparisons)
            return f"With {counted(most, 'replicate')}, no web could be told from its {self._what}: that takes 20."
        sides = {side: [x for x in tested if x.verdict == side] for side in ("more stable", "less stable")}
        sides = {side: found for side, found in sides.items() if found}
        opening = f"By {self.measure}, the web is"
        if not sides:
            return f"{opening} neither clearly more nor less stable than its {self._what}."
        if len({at(x.cell) for x in self.comparisons}) > 1:
            parts = [f"{side} than chance in {len(found):,}" for side, found in sides.items()]
            return f"{opening} {listed(parts)} of the {len(tested):,} comparisons with its {self._what}."
        parts = [f"{side} than chance against {listed([x.null for x in found])}" for side, found in sides.items()]
        if rest := [x.null for x in tested if x.verdict not in sides]:
            parts.append(f"not clearly different against {listed(rest)}")
        return f"{opening} {', and '.join(parts)}."

    def table(self) -> Table:
        head = [self.along, "k of n", "p", "the web is", f"{self.measure}, null − web", "95% interval"]
        rows = []
        for x in self.comparisons:
            ranked = [f"{x.as_stable:,} of {x.count:,}", number(x.p, 2), x.verdict]
            rows.append((x.cell, [x.null, *ranked, x.difference.text, x.difference.ends]))
        caption = f"Of n {self._what}, k are at least as stable as the web, and p is (k + 1)/(n + 1)."
        return table_by_cell(caption, head, rows)

    def advice(self) -> str | None:
        if any(x.count < FEWEST_NULLS for x in self.comparisons):
            return f"Under {FEWEST_NULLS} replicates, p cannot fall below 0.05, so nothing can be significant."
        return None

    def methods(self) -> list[str]:
        return [
            f"If k of n {self._what} are at least as stable as the web, then p = (k + 1)/(n + 1). The web is called "
            "more stable than chance where p < 0.05, and less stable where the same holds of the other side; there is "
            "no correction for several comparisons. A difference has Student's interval, paired by replicate."
        ]


@dataclass(frozen=True, eq=False, kw_only=True)
class Deletions(Claim):
    noun: str
    before: float
    changes: dict[str, Estimate]
    """By species, from the loss that destabilises most. A change that is the same in every replicate is exact."""
    further: dict[str, list[float]]
    """Other measures, in the same order."""
    is_pooled: bool
    sign: int
    """1 where a lower value is more stable, −1 where a higher one is, and 0 where the measure does not say."""

    def sentence(self) -> str:
        opening = "Averaged over the other axes, d" if self.is_pooled else "D"
        harms = {}
        for name, x in self.changes.items():
            sign, slack = self.sign or np.sign(x.value), TIE * abs(self.before + x.value)
            low, high = sorted((sign * x.low, sign * x.high)) if x.has_interval else (sign * x.value,) * 2
            harms[name] = Estimate(sign * x.value, low - slack, high + slack)
        verb = "destabilises" if self.sign else f"changes {self.noun}"
        if not any(harm.low > 0 for harm in harms.values()):
            return f"No deletion clearly {f'{verb} it, by {self.measure}' if self.sign else verb}."
        tied = leaders(harms)
        if len(tied) > 1:
            names = listed(tied if len(tied) <= _MOST_NAMED else [*tied[:2], f"{len(tied) - 2} others"])
            return f"No one deletion clearly {verb} most: {names} cannot be told apart."
        after = number(self.before + self.changes[tied[0]].value)
        most = " most" if len(harms) > 1 else ""
        return f"{opening}eleting {tied[0]} {verb}{most}: it takes {self.noun} from {number(self.before)} to {after}."

    def table(self) -> Table:
        has_intervals = any(change.has_interval for change in self.changes.values())
        head = ["deleted", self.measure, "change", *(["95% interval"] if has_intervals else []), *self.further]
        rows = []
        for n, (name, change) in enumerate(self.changes.items()):
            numbers = [number(self.before + change.value), change.text, *([change.ends] if has_intervals else [])]
            rows.append([name, *numbers, *("–" if np.isnan(x[n]) else number(x[n]) for x in self.further.values())])
        order = ", from the loss that destabilises most" if self.sign else ""
        caption = f"The web without each species{order}. The change in the mean is from the whole web."
        return Table(caption + (" The other axes are averaged." if self.is_pooled else ""), head, rows)

    def methods(self) -> list[str]:
        if any(change.has_interval for change in self.changes.values()):
            return ["The change that a deletion makes has Student's interval, paired by replicate."]
        return []


def compared_axes(evidence: Evidence) -> list[str]:
    return [dim for dim in (*NULLS, WITHOUT) if contrast.is_compared(evidence.data, dim)]


def _alone(evidence: Evidence, along: str) -> Evidence:
    return evidence.within(**{dim: NONE for dim in compared_axes(evidence) if dim != along})


def of_nulls(evidence: Evidence, along: str, of: str) -> list[Claim]:
    evidence = _alone(evidence, along)
    of = contrast.judged_by(evidence.data, of)
    above, below = (contrast.ranks(evidence.data, along, NONE, of, side) for side in (1, -1))
    like = above[SHARE].transpose(..., along)
    differences = contrast.contrast(evidence.data, along, NONE, of)
    parts = (above[COUNT], above[AS_STABLE], below[AS_STABLE], *(differences[x] for x in ("difference", "low", "high")))
    count, as_stable, as_unstable, *difference = (part.transpose(*like.dims).values for part in parts)
    comparisons = [
        Comparison(
            str(like[along].values[k[-1]]),
            {name: label for name, label in cell.items() if name != along},
            int(count[k]),
            int(as_stable[k]),
            int(as_unstable[k]),
            Estimate(*(float(part[k]) for part in difference)),
        )
        for k, cell in evidence.cells(like)
        if not np.isnan(like.values[k])
    ]
    if not comparisons:
        return []
    basis, recipe = evidence.basis(of), {"kind": "contrast", "along": along, "of": of}
    if contrast.ranks_lacking_last(
        evidence.data, of
    ):  # A sample without a value is ranked last, and so is not left out.
        basis = basis.with_lacking_as_done()
    return [Nulls(measure=of, basis=basis, recipe=recipe, along=along, comparisons=comparisons)]


def of_deletions(evidence: Evidence, of: str) -> list[Claim]:
    evidence = _alone(evidence, WITHOUT)
    if (table := contrast.ranking(evidence.data, of)) is None:
        return []
    table = table.dropna(subset="change")
    ends = table.reindex(columns=["change", "low", "high"])
    return [
        Deletions(
            measure=of,
            basis=evidence.basis(of),
            recipe={"kind": "contrast", "along": WITHOUT, "of": of},
            noun=wording.measure(evidence.data, of),
            before=float((table[of] - table["change"]).iloc[0]),
            changes={str(name): Estimate(*map(float, row)) for name, row in ends.iterrows()},
            further={name: table[name].tolist() for name in table.columns.difference([of, *ends.columns])},
            sign=contrast.signs(evidence.data).get(of, 0),
            is_pooled=any(dim != WITHOUT for dim in evidence.axes),
        )
    ]
