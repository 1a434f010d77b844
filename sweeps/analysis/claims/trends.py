"""Claims about many webs, with webs as the units: along a gradient, and as a set beside their null models."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from sweeps.analysis import contrast, trend, wording
from sweeps.analysis.claims.base import NONE, Cell, Claim, Estimate, Table, at
from sweeps.analysis.claims.evidence import Evidence
from sweeps.analysis.contrast import SIGNS, TIE
from sweeps.analysis.dataset import axes_of, scalar_variables
from sweeps.analysis.regression import Slope, slope
from sweeps.analysis.thinning import usual_positions
from sweeps.analysis.wording import counted, listed, number
from sweeps.engine.covariates import SELECT
from sweeps.engine.experiment import POINT

_LEVEL, _FEWEST_WEBS, _MOSTLY = 0.05, 6, 0.9
_NULLS = {"rewire": "null webs", "shuffle": "shuffled matrices"}


def _estimate(fit: Slope) -> Estimate:
    return Estimate(fit.slope, fit.low, fit.high)


def _p(fit: Slope) -> str:
    return NONE if np.isnan(fit.p) else "< 0.001" if fit.p < 0.001 else number(fit.p, 2)


def _numbers(fit: Slope) -> str:
    found, p = _estimate(fit), _p(fit)
    return f"slope {found.text}; 95% interval: {found.ends}; p {p if p[0] == '<' else f'= {p}'}"


def _among(fit: Slope, groups: int) -> float:
    """The p-value if the groups are the units, for a covariate that hardly varies within them; or else the fit's."""
    from scipy import special

    if not 2 < groups < fit.freedom:
        return fit.p
    return float(2 * special.stdtr(groups - 2, -abs(fit.slope / fit.error)))


def _change(fit: Slope, covariate: str, groups: int) -> str:
    if fit.p >= _LEVEL:
        return f"does not clearly change with {covariate} ({_numbers(fit)})"
    if (p := _among(fit, groups)) >= _LEVEL:
        doubt = f"but p = {number(p, 2)} if tested among the {groups} groups"
        return f"does not clearly change with {covariate} ({_numbers(fit)}, {doubt})"
    return f"{'rises' if fit.slope > 0 else 'falls'} with {covariate} ({_numbers(fit)})"


def _opening(held: Cell, words: str) -> str:
    return f"For {at(held)}, {words}" if held else wording.capitalised(words)


@dataclass(frozen=True, eq=False, kw_only=True)
class Trend(Claim):
    noun: str
    held: Cell
    question: trend.Question
    fit: Slope
    plain: Slope
    """Without the adjustment, but with any random effect."""
    effects: dict[str, Slope]
    """Of the effect size against each null."""
    groups: int
    """How many there are, if nearly all the covariate's variance lies between them. Otherwise 0."""

    @property
    def _terms(self) -> str:
        sizes = {"species": "size", "connectance": "connectance (L/S²)"}
        adjusted = [f"adjusted for {listed([sizes[name] for name in self.question.adjust])}"]
        terms = adjusted if self.question.adjust else []
        if self.question.random_effect:
            terms.append(f"with a random effect of {self.question.random_effect}")
        return ", ".join(terms)

    def sentence(self) -> str:
        x, fit = str(self.question.covariate), self.fit
        across = ", ".join(filter(None, [f"across {counted(fit.webs, 'web')}", self._terms]))
        if np.isnan(fit.p):
            return _opening(self.held, f"{across}, there is too little to tell whether {self.noun} changes with {x}.")
        words = f"{across}, {self.noun} {_change(fit, x, self.groups)}"
        if self.measure in SIGNS and _among(fit, self.groups) < _LEVEL:
            words += f", so webs get {'less' if SIGNS[self.measure] * fit.slope > 0 else 'more'} stable"
        return _opening(self.held, f"{words}.")

    def table(self) -> Table:
        fits = {self.measure: self.fit}
        if self.question.adjust:
            fits[f"{self.measure}, not adjusted"] = self.plain
        fits |= {f"effect size against {null}": fit for null, fit in self.effects.items()}
        rows = [[name, _estimate(x).text, _estimate(x).ends, _p(x), str(x.webs)] for name, x in fits.items()]
        caption = ", ".join(filter(None, [f"The change for each unit of {self.question.covariate}", self._terms]))
        return Table(f"{caption}.", ["of", "slope", "95% interval", "p", "webs"], rows)

    def advice(self) -> str | None:
        if 2 < self.groups < self.fit.freedom:
            return (
                f"Nearly all the variation in {self.question.covariate} lies between the {self.groups} groups of "
                f"{self.question.random_effect}, so the slopes' intervals may be too narrow."
            )
        if self.held:
            return "ds.study.trend gives the slope at every value of the other axes."
        if self.question.adjust != trend.ADJUSTED:
            return "To adjust for size and connectance, add species and connectance to measures."
        return None

    def methods(self) -> list[str]:
        model = "by least squares, with Student's intervals"
        if self.question.random_effect:
            model = "by restricted maximum likelihood, with the t tests and degrees of freedom of R's nlme::lme"
        terms = f", {self._terms}," if self._terms else ""
        found = [f"Each web's mean is one observation, and is regressed on {self.question.covariate}{terms} {model}."]
        if 2 < self.groups < self.fit.freedom:
            found.append(f"A slope is called clear only if it is so with {self.groups - 2} degrees of freedom too.")
        return found


@dataclass(frozen=True, eq=False, kw_only=True)
class EffectTrend(Claim):
    covariate: str
    effects: dict[str, Slope]
    groups: int

    def sentence(self) -> str:
        opening = "Fitted in the same way, the effect size"
        if len(self.effects) == 1:
            ((null, fit),) = self.effects.items()
            return f"{opening} against {null} {_change(fit, self.covariate, self.groups)}."
        clear = {null: fit.slope for null, fit in self.effects.items() if _among(fit, self.groups) < _LEVEL}
        parts = []
        for verb, sign in (("rises", 1), ("falls", -1)):
            if nulls := [null for null, change in clear.items() if sign * change > 0]:
                parts.append(f"{verb} with {self.covariate} against {listed(nulls)}")
        return f"{opening} {', and '.join(parts) or f'does not clearly change with {self.covariate} against any null'}."


@dataclass(frozen=True)
class Standing:
    """Where the webs lie among the nulls of one model."""

    null: str
    webs: int
    above: int
    """The webs whose mean is above that of their nulls."""
    below: int
    effect: Slope
    """The mean of their effect sizes."""

    @property
    def side(self) -> int:
        return int(np.sign(self.effect.slope)) if self.effect.p < _LEVEL else 0


@dataclass(frozen=True, eq=False, kw_only=True)
class AsASet(Claim):
    held: Cell
    along: str
    random_effect: str | None
    standings: list[Standing]

    def _words(self, side: int) -> str:
        if self.measure not in SIGNS:
            return "higher" if side > 0 else "lower"
        return "less stable" if side * SIGNS[self.measure] > 0 else "more stable"

    def sentence(self) -> str:
        opening, what = f"as a set, by {self.measure}, the webs are", _NULLS[self.along]
        unclear = f"neither clearly {self._words(-1)} nor {self._words(1)} than"
        if len(self.standings) > 1:
            sides = {side: [x.null for x in self.standings if x.side == side] for side in (-1, 1, 0)}
            if len(sides[0]) == len(self.standings):
                return _opening(self.held, f"{opening} {unclear} their {what}.")
            verdicts = {-1: f"{self._words(-1)} than chance", 1: f"{self._words(1)} than chance"}
            parts = [f"{verdicts.get(k, 'not clearly different')} against {listed(x)}" for k, x in sides.items() if x]
            return _opening(self.held, f"{opening} {', and '.join(parts)}.")
        (x,) = self.standings
        what = f"{x.null} {what}" if self.along == "rewire" else f"{what} ({x.null})"
        side = x.side or (1 if x.above >= x.below else -1)
        verdict = f"{self._words(side)} than" if x.side else unclear
        count = f"{x.above if side > 0 else x.below:,} of {x.webs:,} are {self._words(side)} than the mean of their own"
        if np.isnan(x.effect.p):
            return _opening(self.held, f"by {self.measure}, {count} {what}, which is too little to test.")
        effect = f"the mean effect size is {_estimate(x.effect).words('95% interval')}"
        return _opening(self.held, f"{opening} {verdict} their {what}: {count}, and {effect}.")

    def table(self) -> Table:
        head = [self.along, "webs", self._words(-1), self._words(1), "mean effect size", "95% interval", "p"]
        rows = []
        for x in self.standings:
            effect = _estimate(x.effect)
            rows.append([x.null, *map(str, (x.webs, x.below, x.above)), effect.text, effect.ends, _p(x.effect)])
        caption = (
            f"The webs beside the mean of their own {_NULLS[self.along]}. An effect size is a web's {self.measure} "
            "less that mean, over the nulls' standard deviation."
        )
        return Table(caption, head, rows, is_detail=len(rows) == 1)

    def advice(self) -> str | None:
        if lacking := max(x.webs - x.effect.webs for x in self.standings):
            cause = "nulls that do not vary" + (f", or no {self.random_effect}" if self.random_effect else "")
            return f"The mean effect size leaves out {counted(lacking, 'web')} with {cause}."
        return None

    def methods(self) -> list[str]:
        units = "with webs as the units"
        if self.random_effect:
            units = f"with a random effect of {self.random_effect}, whose groups give the degrees of freedom"
        return [
            f"A web's effect size is its mean {self.measure} less that of its {_NULLS[self.along]}, over their "
            f"standard deviation. The mean effect size is held against 0 by a two-sided t test, {units}."
        ]


def _one(found: xr.Dataset) -> Slope:
    *numbers, webs = (found[name].item() for name in Slope._fields)
    return Slope._make([*numbers, int(webs)])


def _at_none(data: xr.Dataset, *kept: str) -> xr.Dataset:
    return data.sel({dim: contrast.NONE for dim in trend.null_axes(data) if dim not in kept})


def _groups_that_decide(own: xr.Dataset, of: str, question: trend.Question) -> int:
    """The number of groups, if nearly all the covariate's variance lies between them. Otherwise 0."""
    groups = trend.groups_of(own, question.random_effect)
    if groups is None:
        return 0
    values = trend.term(own, str(question.covariate)).values.astype(float)
    known = np.isfinite(values) & (groups >= 0) & trend.response(own, of).notnull().values
    values, groups = values[known], groups[known]
    within = sum(values[groups == n].var() * (groups == n).sum() for n in np.unique(groups))
    return len(set(groups)) if known.any() and within < (1 - _MOSTLY) * values.var() * len(values) else 0


def _of_trend(data: xr.Dataset, of: str, question: trend.Question, held: Cell) -> list[Claim]:
    assert question.covariate is not None
    x, own, effects = question.covariate, _at_none(data), dict[str, Slope]()
    for along in trend.null_axes(data):
        fits = trend.trend(_at_none(data, along), x, of + trend.EFFECT, question.adjust, question.random_effect)
        effects |= {str(null): _one(fits.sel({along: null})) for null in fits[along].values}
    groups = _groups_that_decide(own, of, question)
    recipe = {"kind": "trend", "x": x, "of": of} | ({"sel": dict(held)} if held else {})
    found: list[Claim] = [
        Trend(
            measure=of,
            basis=Evidence(own, {}, most=own.sizes[SELECT]).basis(of),
            recipe=recipe,
            noun=wording.measure(data, of),
            held=held,
            question=question,
            fit=_one(trend.trend(own, x, of, question.adjust, question.random_effect)),
            plain=_one(trend.trend(own, x, of, (), question.random_effect)),
            effects=effects,
            groups=groups,
        )
    ]
    if tested := {null: fit for null, fit in effects.items() if np.isfinite(fit.p)}:
        basis = Evidence(data, {}, most=data["status"].size).basis(of)
        found.append(EffectTrend(measure=of, basis=basis, covariate=x, effects=tested, groups=groups))
    return found


def _of_set(data: xr.Dataset, along: str, of: str, question: trend.Question, held: Cell) -> list[Claim]:
    data, standings = _at_none(data, along), []
    means, effects = trend.web_means(data, of), trend.effect_size(data, of, along)
    own, groups = means.sel({along: contrast.NONE}).values, trend.groups_of(data, question.random_effect)
    for null in effects[along].values.tolist():
        gaps = own - means.sel({along: null}).values
        if count := int(np.isfinite(gaps).sum()):
            above, below = (int((side * gaps > TIE * abs(own)).sum()) for side in (1, -1))
            mean = slope(effects.sel({along: null}).values, None, [], groups)
            standings.append(Standing(str(null), count, above, below, mean))
    if not standings:
        return []
    return [
        AsASet(
            measure=of,
            basis=Evidence(data, {}, most=data["status"].size).basis(of),
            recipe={"kind": "trend", "of": of} | ({"sel": dict(held)} if held else {}),
            held=held,
            along=along,
            random_effect=question.random_effect,
            standings=standings,
        )
    ]


def of_collection(evidence: Evidence, of: str) -> list[Claim]:
    """On all the webs, however many, and at the usual label of every other axis."""
    data, question = evidence.whole, trend.question_of(evidence.whole)
    if not trend.has_webs(data) or POINT in data.dims:
        return []
    nulls = trend.null_axes(data)
    if question.covariate is None and not (nulls and data.sizes[SELECT] >= _FEWEST_WEBS):
        return []
    if of != evidence.figure.get("of") or of not in scalar_variables(data):
        of = contrast.default_measure(data)
    others = [dim for dim in evidence.axes if dim not in (SELECT, *nulls)]
    data = data.isel(usual_positions(data, others))
    data = data.squeeze([dim for dim in axes_of(data["status"]) if data.sizes[dim] == 1])
    held = {dim: data[dim].values.tolist() for dim in others}
    sets = [claim for along in nulls for claim in _of_set(data, along, of, question, held)]
    if question.covariate is None:
        return sets
    first, *rest = _of_trend(data, of, question, held)
    return [first, *sets, *rest]
