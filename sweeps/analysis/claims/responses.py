"""Claims about how each species responds to a press on another, or to its loss, and how sure the sign is."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from sweeps.analysis import meaning
from sweeps.analysis.claims.base import NONE, Claim, Estimate, Table, leaders
from sweeps.analysis.claims.evidence import Evidence
from sweeps.analysis.claims.states import MOST_VALUES, SPECIES, by_sample, has_abundances
from sweeps.analysis.contrast import WITHOUT
from sweeps.analysis.wording import listed, number

_SURE, _TIE, _MOST_SPECIES, _MOST_NAMED = 0.95, 1e-9, 60, 3
_FEWEST_DRAWS = 20
"""With fewer, a share of 95% cannot be told from all."""
_SIGNS = {1: "rises", -1: "falls", 0: "is unchanged"}


@dataclass(frozen=True)
class Response:
    cause: str
    species: str
    sign: int
    """The commonest."""
    agreeing: int
    count: int
    median: float
    replicates: int
    """Those in which it arises."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Signs(Claim):
    responses: list[Response]
    is_press: bool
    is_uncertain: bool
    """Whether the samples are draws of the errors."""

    def sentence(self) -> str:
        what = "a press" if self.is_press else "a deletion"
        sure = sum(x.agreeing >= _SURE * x.count for x in self.responses)
        if max(x.count for x in self.responses) == 1:
            counts = [sum(x.sign == sign for x in self.responses) for sign in (1, -1)]
            return f"Of {len(self.responses):,} responses to {what}, {counts[0]:,} are rises and {counts[1]:,} falls."
        opening = f"Of {len(self.responses):,} responses to {what}"
        if not self.is_uncertain:
            verb = "has" if sure == 1 else "have"
            return (
                f"{opening}, {sure:,} {verb} the same sign in at least {_SURE:.0%} of the samples in which they arise."
            )
        judged = [x for x in self.responses if x.replicates >= _FEWEST_DRAWS]
        enough = f"{_FEWEST_DRAWS} or more draws of the errors"
        if not judged:
            return f"{opening}, none arises in {enough}, which it takes to judge a sign."
        sure = sum(x.agreeing >= _SURE * x.count for x in judged)
        kept = f"{sure:,} of those keep their sign in at least {_SURE:.0%} of their samples"
        return f"{opening}, {len(judged):,} arise in {enough}, and {kept}."

    def table(self) -> Table:
        rows = [
            [
                x.cause,
                x.species,
                _SIGNS[x.sign],
                number(x.agreeing / x.count, 2),
                f"{x.count:,}",
                f"{x.replicates:,}",
                number(x.median),
            ]
            for x in self.responses
        ]
        if self.is_press:
            caption = "How each species responds to a sustained input to another, in the stable samples that have both."
        else:
            caption = (
                "How each species' abundance changes when another is deleted, in the samples that had that other, "
                "and this one before or after."
            )
        head = [
            "pressed" if self.is_press else "deleted",
            "species",
            "it",
            "share that agree",
            "samples",
            "draws of the errors" if self.is_uncertain else "replicates",
            "median change",
        ]
        return Table(caption, head, rows)

    def advice(self) -> str | None:
        if self.is_uncertain:
            return None
        return "These signs take the matrix to be exact; errors=FILE shows how many outlast its standard errors."


@dataclass(frozen=True)
class Loss:
    extinctions: Estimate
    count: int
    lost: dict[str, float]
    """The share of those samples in which each other species is lost, from the greatest."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Losses(Claim):
    losses: dict[str, Loss]
    """By deleted species, from the one that takes most others with it."""

    def sentence(self) -> str:
        harmful = {name: x.extinctions for name, x in self.losses.items() if x.extinctions.value > 0}
        if not harmful:
            return "No deletion causes a secondary extinction."
        tied = leaders(harmful)
        if len(tied) > 1:
            names = listed(tied if len(tied) <= _MOST_NAMED else [*tied[:2], f"{len(tied) - 2} others"])
            return f"No one deletion clearly causes the most secondary extinctions: {names} cannot be told apart."
        loss = self.losses[tied[0]]
        most = "the most secondary extinctions" if len(self.losses) > 1 else "secondary extinctions"
        mean = " on average" if loss.count > 1 else ""
        interval = f" (95% interval of the mean: {loss.extinctions.ends})" if loss.extinctions.has_interval else ""
        return f"Deleting {tied[0]} causes {most}: {loss.extinctions.text}{mean}{interval}."

    def table(self) -> Table:
        rows = []
        for name, x in self.losses.items():
            lost = ", ".join(f"{other} {number(share, 2)}" for other, share in x.lost.items()) or NONE
            rows.append([name, x.extinctions.text, x.extinctions.ends, f"{x.count:,}", lost])
        caption = (
            "Secondary extinctions, in the samples that settle both with and without the deleted species. Each species "
            "that is lost has the share of those samples in which it is."
        )
        return Table(caption, ["deleted", "mean", "95% interval of the mean", "samples", "lost"], rows)

    def methods(self) -> list[str]:
        return [
            "After a deletion the other species assemble again from the same start. A secondary extinction is a "
            "species that survives in the whole pool and not then; their mean has Student's interval."
        ]


def _response(cause: str, species: str, changes: np.ndarray, scales: np.ndarray) -> Response | None:
    """From (replicate, draw), with NaN where it does not arise."""
    has = ~np.isnan(changes)
    if not has.any():
        return None
    changes = np.where(abs(changes) > _TIE * scales, changes, 0.0)[has]
    counts = {sign: int((np.sign(changes) == sign).sum()) for sign in _SIGNS}
    sign, replicates = max(counts, key=counts.__getitem__), int(has.any(axis=1).sum())
    return Response(cause, species, sign, counts[sign], len(changes), float(np.median(changes)), replicates)


def of_presses(evidence: Evidence) -> list[Claim]:
    """For one cell, in which the species are the same in every sample."""
    data = evidence.data
    if not meaning.is_built_in_measure(data, "press") or data["press"].size > MOST_VALUES:
        return []
    if not 1 < data.sizes.get("pressed", 0) == data.sizes.get("responding", 0) <= _MOST_SPECIES:
        return []
    names = data["pressed"].values.astype(str).tolist()
    presses = by_sample(evidence, "press", "pressed", "responding")
    presses = presses.reshape(presses.shape[-4:])
    # Rounding is judged beside the two species' responses to themselves, with room for their units to differ.
    own = 1e-2 * np.sqrt(abs(presses.diagonal(axis1=2, axis2=3)))
    found = [
        _response(names[i], names[j], presses[..., i, j], own[..., i] * own[..., j])
        for i, j in np.ndindex(len(names), len(names))
    ]
    if not (responses := list(filter(None, found))):
        return []
    basis, is_uncertain = evidence.basis("press").with_lacking_as_done(), meaning.stands_for_uncertainty(data)
    return [Signs(measure="press", basis=basis, responses=responses, is_press=True, is_uncertain=is_uncertain)]


def _mean(counts: np.ndarray) -> Estimate:
    """Of (replicate, draw), with NaN. Replicates are the independent units, unless there is only one."""
    rows = counts[~np.isnan(counts).all(axis=1)]
    units = np.nanmean(rows, axis=1) if len(counts) > 1 else counts[~np.isnan(counts)]
    centre = float(units.mean())
    if len(units) == 1:
        return Estimate(centre, centre, centre) if counts.size == 1 else Estimate(centre)
    half = float(special.stdtrit(len(units) - 1, 0.975) * units.std(ddof=1) / np.sqrt(len(units)))
    return Estimate(centre, max(centre - half, 0), centre + half)


def of_deletions(evidence: Evidence) -> list[Claim]:
    """For cells that differ only in `without`, each held against the whole pool from the same start."""
    data = evidence.data
    if not has_abundances(evidence):
        return []
    names, labels = data[SPECIES].values.astype(str).tolist(), data[WITHOUT].values.astype(str).tolist()
    N = by_sample(evidence, "abundance", WITHOUT, SPECIES)
    N = N.reshape(N.shape[-4:])
    before, losses, responses = N[:, :, labels.index("none")], {}, []
    for deleted, after in zip(labels, np.moveaxis(N, 2, 0), strict=True):
        are_settled = ~np.isnan(before).all(axis=-1) & ~np.isnan(after).all(axis=-1)
        if deleted not in names or not are_settled.any():
            continue
        is_lost = (before > 0) & (after == 0)
        shares = is_lost[are_settled].mean(axis=0)
        lost = {names[n]: float(shares[n]) for n in np.argsort(-shares, kind="stable") if shares[n]}
        counts = np.where(are_settled, is_lost.sum(axis=-1), np.nan)
        losses[deleted] = Loss(_mean(counts), int(are_settled.sum()), lost)
        was_there, sizes = before[..., names.index(deleted)] > 0, np.maximum(before, after)
        for n, name in enumerate(names if len(names) <= _MOST_SPECIES else ()):
            has = was_there & (sizes[..., n] > 0)
            responses.append(
                _response(deleted, name, np.where(has, after[..., n] - before[..., n], np.nan), sizes[..., n])
            )
    if not losses:
        return []
    basis, is_uncertain = evidence.basis("abundance"), meaning.stands_for_uncertainty(data)
    ranked = dict(sorted(losses.items(), key=lambda item: -item[1].extinctions.value))
    found: list[Claim] = [Losses(measure="abundance", basis=basis, losses=ranked)]
    if signs := list(filter(None, responses)):
        found.append(
            Signs(measure="abundance", basis=basis, responses=signs, is_press=False, is_uncertain=is_uncertain)
        )
    return found
