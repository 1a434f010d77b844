"""What a study found: the claims that answer its question, in at most three sentences."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from sweeps.analysis import contrast, meaning, statistics, wording
from sweeps.analysis.claims import contrasts, means, points, responses, states, theories, thresholds, trends
from sweeps.analysis.claims.base import Cell, Claim, Table, at
from sweeps.analysis.claims.evidence import Evidence
from sweeps.analysis.dataset import predictions_in, scalar_variables, theories_in
from sweeps.analysis.meaning import stands_for_uncertainty
from sweeps.analysis.sensitivity import intervals_of, main_measure
from sweeps.analysis.wording import counted, listed, symbol
from sweeps.engine.experiment import POINT, REPLICATE

MOST_SENTENCES = 3
_NO_VALUE = {"critical_sigma": "no σ changes their verdict", "critical_P": "they are unstable even at P = 1"}
_MOST_NAMES = 6


@dataclass(frozen=True)
class Finding:
    sentences: list[str]
    claims: list[Claim] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Advice, and claims that the sentences had no room for."""
    held: Cell = field(default_factory=dict)
    """The labels at which the study's figure holds some axes, and so all the claims do."""

    @property
    def tables(self) -> list[Table]:
        found = []
        for claim in self.claims:
            if table := claim.table():
                scope = _scope(claim, self.held)
                found.append(replace(table, caption=f"{table.caption} All are for {scope}.") if scope else table)
        return found

    @property
    def recipe(self) -> dict[str, Any] | None:
        """The figure that shows it."""
        held = {"sel": dict(self.held)} if self.held else {}
        recipes = [claim.recipe | held for claim in self.claims if claim.recipe]
        found = next((recipe for recipe in recipes if recipe["kind"] == "contrast"), recipes[0] if recipes else None)
        return (
            found | {"theory": self.theory} if found and found["kind"] in ("profile", "map") and self.theory else found
        )

    @property
    def theory(self) -> str | None:
        """One to show beside the simulations: that with the least error."""
        ranked = (
            claim.nearest
            for claim in self.claims
            if isinstance(claim, theories.Theories) and claim.measure == "abscissa"
        )
        return next((nearest[0] for nearest in ranked if nearest), None)


def _scope(claim: Claim, held: Cell) -> str:
    return " at ".join(filter(None, [claim.scope, at(held)]))


def _has_verdicts(evidence: Evidence) -> bool:
    """An abscissa alone gives them too, unless the study's figure asks about something else."""
    data, kind = evidence.data, evidence.figure.get("kind")
    if "stable" in scalar_variables(data):
        return True
    asks = kind in (None, "profile", "threshold", "map")
    return asks and "abscissa" in data and data.attrs.get("experiment") in ("community", "measured")


def _measure(evidence: Evidence) -> str | None:
    """The measure that the study's figure names, or else its main one."""
    data, figure, scalars = evidence.data, evidence.figure, scalar_variables(evidence.data)
    named = figure.get("of") or (figure.get("y") if figure.get("kind") in ("along", "scatter") else None)
    named = named[0] if isinstance(named, list) and named else named
    if named in scalars:
        return str(named)
    if isinstance(named, str) and named in data.data_vars and data[named].dtype.kind == "f":
        inner = [data[dim] for dim in data[named].dims if dim not in data["status"].dims]
        if len(inner) == 1 and inner[0].dtype.kind in "OU" and inner[0].size <= _MOST_NAMES:
            return str(named)
        if f"mean_{figure.get('x')}" in scalars:  # The figure shows a distribution.
            return f"mean_{figure['x']}"
    found = main_measure(data)
    return "stable" if found in predictions_in(data) and "stable" in scalars else found


def _stability(evidence: Evidence) -> list[Claim]:
    return thresholds.of_thresholds(evidence) or [means.of_measure(evidence, "stable")]


def _of_deletions(evidence: Evidence, of: str) -> list[Claim]:
    """A deletion that leaves no equilibrium has no abscissa, and is the worst of all. Only the verdicts show it."""
    if of == "abscissa" and meaning.equilibria_of(evidence.data) and evidence.basis(of).tally.lacking:
        evidence, of = Evidence(evidence.data.assign(stable=evidence.values("stable")), evidence.figure), "stable"
    return contrasts.of_deletions(evidence, of)


def _of_contrasts(evidence: Evidence, of: str) -> list[Claim]:
    if not (axes := contrasts.compared_axes(evidence)):
        return []
    of = of if of == evidence.figure.get("of") and of in scalar_variables(evidence.data) else ""
    of = of or contrast.default_measure(evidence.data)
    web = evidence.within(**dict.fromkeys(axes, contrast.NONE))
    has_verdicts = "stable" in scalar_variables(web.data)
    if has_verdicts and (one := means.of_one_web(web)):
        found = [one]
    else:
        found = _stability(web)[:1] if has_verdicts else []
        if not has_verdicts or (stands_for_uncertainty(web.data) and of != "stable"):
            found.append(means.of_measure(web, of))
        found = [replace(claim, scope="the web itself") for claim in found]
    for along in axes:
        is_deletion = along == contrast.WITHOUT
        found += _of_deletions(evidence, of) if is_deletion else contrasts.of_nulls(evidence, along, of)
    return found


def _of_points(evidence: Evidence, of: str) -> list[Claim]:
    return points.of_points(evidence, of) if POINT in evidence.data.dims and intervals_of(evidence.data) else []


def _of_grid(evidence: Evidence, of: str) -> list[Claim]:
    is_asked = of in (evidence.figure.get("of"), evidence.figure.get("y")) or of.startswith("critical_")
    if not _has_verdicts(evidence):
        found = [means.of_measure(evidence, of)]
    elif is_asked and of not in ("abscissa", "stable"):
        found = [means.of_measure(evidence, of), *_stability(evidence)[:1]]
    elif evidence.data.attrs.get("experiment") == "measured" and (one := means.of_one_web(evidence)):
        found = [one]
    elif found := thresholds.of_thresholds(evidence):
        assert isinstance(found[0], thresholds.Thresholds)
        if "abscissa" not in evidence.data:
            found += theories.of_predicted_threshold(evidence, found[0].along)
    else:
        found = [means.of_measure(evidence, name) for name in dict.fromkeys(["stable", of])]
    return found


def _of_one_pool(evidence: Evidence, of: str) -> list[Claim]:
    """The states of a model whose species are the same in every sample, and what deletions do to them."""
    data, axes = evidence.data, contrasts.compared_axes(evidence)
    whole = evidence.within(**dict.fromkeys(axes, contrast.NONE))
    is_named = meaning.is_given_matrix(data) or data.sizes.get(REPLICATE, 1) == 1
    if meaning.equilibria_of(data) != {"assembled"} or whole.axes or not is_named:
        return []
    if not (found := states.of_states(whole)):
        return []
    found += [] if meaning.has_one_model(whole.data) else states.of_alternatives(whole)
    if contrast.WITHOUT in axes:
        others = dict.fromkeys(set(axes) - {contrast.WITHOUT}, contrast.NONE)
        found[1:1] = responses.of_deletions(evidence.within(**others))
    for along in (axis for axis in axes if axis != contrast.WITHOUT):
        found[1:1] = contrasts.of_nulls(evidence, along, contrast.judged_by(data, of))
    return found


def _of_equilibria(evidence: Evidence, of: str) -> list[Claim]:
    """The usual answer, with how many samples have an equilibrium at all, since the rest have no abscissa."""
    if not (kinds := meaning.equilibria_of(evidence.data)):
        return []
    if not (found := _of_contrasts(evidence, of) or _of_points(evidence, of)):
        if of == "feasible" and evidence.axes:
            found = thresholds.of_thresholds(evidence, of) or [means.of_measure(evidence, of)]
        elif of not in ("feasible", "stable"):
            found = [means.of_measure(evidence, of)]
        elif evidence.axes:
            found = _stability(evidence)
        elif "abscissa" in evidence.data and evidence.basis("abscissa").tally.done:
            found = [means.of_measure(evidence, "abscissa")]
    outcomes = states.of_outcomes(evidence, "feasible" if kinds == {"interior"} else "settled")
    found = [*found[:1], *outcomes, *found[1:]] if evidence.axes else [*outcomes, *found]
    if "assembled" in kinds:
        whole = dict.fromkeys(contrasts.compared_axes(evidence), contrast.NONE)
        found[1:1] = [
            replace(x, scope="the web itself" if whole else "")
            for x in states.of_alternatives(evidence.within(**whole))
        ]
    return found


def _of_presses(evidence: Evidence) -> list[Claim]:
    if "press" not in evidence.data:
        return []
    whole = evidence.within(**dict.fromkeys(contrasts.compared_axes(evidence), contrast.NONE))
    is_wanted = meaning.stands_for_uncertainty(whole.data) or meaning.is_given_matrix(whole.data)
    return responses.of_presses(whole) if is_wanted and not whole.axes else []


QUESTIONS: tuple[Callable[[Evidence, str], list[Claim]], ...] = (
    trends.of_collection,
    _of_one_pool,
    _of_equilibria,
    _of_contrasts,
    _of_points,
    _of_grid,
)
"""Each takes the evidence and the measure, and gives claims with the chief one first. The first to give any answers."""


def claims(evidence: Evidence) -> list[Claim]:
    if (of := _measure(evidence)) is None:
        names = [str(name) for name in evidence.data.data_vars if name != "status"]
        if not (basis := evidence.basis(names[0])).tally.done:
            return [means.NoValues(measure=names[0], basis=basis)]
        if found := [*_of_one_pool(evidence, names[0]), *_of_presses(evidence)]:
            return found
        return [means.OnlyArrays(measure=names[0], basis=basis, names=names)]
    if not any(evidence.basis(name).tally.done for name in scalar_variables(evidence.data) or [of]):
        return [means.NoValues(measure=of, basis=evidence.basis(of))]
    answer = next(found for question in QUESTIONS if (found := question(evidence, of)))
    near = theories.of_theories(evidence, of if theories_in(evidence.data, of) else "abscissa")
    if meaning.equilibria_of(evidence.data):  # The theories of a random Jacobian are not meant for these.
        near = [claim for claim in near if isinstance(claim, theories.Theories) and claim.errors]
    answer += _of_presses(evidence)
    return [*near, *answer] if evidence.figure.get("kind") == "predictions" else [*answer, *near]


def _limits(found: list[Claim], thinned: list[str], dataset: xr.Dataset) -> str | None:
    """One sentence on what the claims do not rest on. Samples seldom fail, or lack a value, at random."""
    claim = max(found, key=lambda claim: claim.basis.tally.missing)
    tally, clauses = claim.basis.tally, []
    why = f" because {_NO_VALUE[claim.measure]}" if claim.measure in _NO_VALUE else ""
    if claim.measure == "variability" and claim.measure in contrast.signs(dataset):
        why = " because they are not stable"
    if meaning.equilibria_of(dataset) and not why and claim.measure != "invasion":
        why = ", as where there is no equilibrium"
    causes = {
        "failed": tally.failed,
        "pending": tally.pending,
        f"without a value of {claim.measure}{why}": tally.lacking,
    }
    if tally.missing:
        reasons = listed([f"{count:,} {cause}" for cause, count in causes.items() if count])
        clauses.append(f"this leaves out {tally.missing:,} of the {counted(tally.wanted, 'sample')} ({reasons})")
    if thinned and not isinstance(found[0], points.Indices):
        clauses.append(f"only evenly spaced values of {listed(list(map(symbol, thinned)))} were read")
    neutral = max(0 if isinstance(x, means.OneWeb) and x.is_one_matrix else x.basis.tally.neutral for x in found)
    if neutral:
        verbs = "is neutral, and counts" if neutral == 1 else "are neutral, and count"
        clauses.append(f"{counted(neutral, 'sample')} {verbs} as not stable")
    return wording.capitalised("; ".join(clauses)) + "." if clauses else None


def _worded(found: list[Claim], held: Cell) -> list[str]:
    """Each claim's sentence, opened by the part of the study that it speaks of."""
    sentences: list[str] = []
    before = None
    for claim in found:
        text, scope = claim.sentence(), _scope(claim, held)
        if scope:
            text = f"{'There' if scope == before else f'For {scope}'}, {text[0].lower()}{text[1:]}"
        sentences.append(text)
        before = scope
    return sentences


def capped_words(dataset: xr.Dataset) -> list[str]:
    capped = statistics.capped(dataset)
    if capped is None or not (count := int(capped.sum())):
        return []
    first = dataset.isel(dict(zip(capped.dims, np.argwhere(capped.values)[0], strict=True)))
    names = [name for dim in capped.dims for name in (intervals_of(dataset) if dim == POINT else [str(dim)])]
    where = f" (the first at {at({name: first[name].values for name in names})})" if names else ""
    unit = "draws" if statistics.has_one_matrix(dataset) else "replicates"
    return [f"{counted(count, 'cell')} hit the cap short of the precision{where}; raise {unit} to go on."]


def finding(dataset: xr.Dataset) -> Finding:
    dataset = wording.described(dataset)
    evidence = Evidence.of(dataset)
    found = claims(evidence)
    limits = _limits(found, evidence.thinned, dataset)
    said = _worded(found, evidence.held)
    room = MOST_SENTENCES - bool(limits)
    advice = dict.fromkeys(text for claim in found if (text := claim.advice()))
    notes = [*said[room:], *advice, *capped_words(dataset)]
    return Finding([*said[:room], limits] if limits else said[:room], found, notes, evidence.held)
