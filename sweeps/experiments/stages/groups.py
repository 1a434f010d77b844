"""`web=groups`: groups of species, each with its own self-regulation and dispersal, and links that go by block."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from foodweb.arrays import Floats
from foodweb.errors import InputError, did_you_mean
from foodweb.matrices.stacks import WebStack
from foodweb.sampling.streams import Streams
from foodweb.webs.groups import Block, Grouping, grouped, sizes_of
from sweeps.engine.experiment import Over, Parameter, Rule, When, apply, arguments, negation
from sweeps.engine.nested import rows_of
from sweeps.engine.stage import Measure, Seed, stage
from sweeps.experiments.stages import regulation
from sweeps.experiments.stages.products import Webs

IN_GROUPS = When("with web=groups", lambda matrix, web: matrix is None and web == "groups")

_EXAMPLE = "{plants: {share: 1/3}, animals: {share: 2/3}}"
GROUPS = Parameter(
    "groups",
    str,
    None,
    "groups of species: for each its share of S, and perhaps its own d and dispersal",
    when=IN_GROUPS,
    yields=True,
    fields=(
        Parameter("share", float, 0.0, "", low=0, high=1, above=True),
        Parameter("d", float, 0.0, "", low=0, high=1e100),
        Parameter("dispersal", float, 0.0, "", low=0, high=1e100),
    ),
    example=_EXAMPLE,
)
_SLACK = 1e-6


def _shares(groups: str) -> list[float]:
    """Groups that have no share divide the rest equally."""
    given = [row.get("share") for row in rows_of(groups).values()]
    total, unset = sum(filter(None, given)), given.count(None)
    if unset and total > 1 - _SLACK:
        raise InputError(f"the shares in groups add up to {total:g}, which leaves none for the rest; lower them")
    if not unset and abs(total - 1) > _SLACK:
        raise InputError(
            f"the shares in groups add up to {total:g}, not 1; change one, or leave one out to give it the rest "
            "(a third is 1/3)"
        )
    return [share or (1 - total) / unset for share in given]


def ends_of(block: str, names: tuple[str, ...]) -> tuple[int, int]:
    """The two groups that a block's name joins."""
    ends = [end.strip() for end in block.replace("–", "-").split("-")]
    if len(ends) != 2:
        raise InputError(f"the block {block} must name two groups; write resources first, as {names[0]}-{names[-1]}")
    for end in ends:
        if end not in names:
            raise InputError(f"the block {block} names {end}, which is no group; {did_you_mean(end, names)}")
    return names.index(ends[0]), names.index(ends[1])


def _blocks(names: tuple[str, ...], blocks: str | None, C: float) -> tuple[Block, ...]:
    found = {(a, b): Block(a, b, C, False) for a, b in combinations_with_replacement(range(len(names)), 2)}
    named: dict[tuple[int, int], str] = {}
    for block, row in rows_of(blocks).items():
        a, b = ends_of(block, names)
        if (pair := (min(a, b), max(a, b))) in named:
            raise InputError(
                f"{named[pair]} and {block} are one block; keep one, whose x is the effect on its first group and y "
                "that on its second"
            )
        named[pair], found[pair] = block, Block(a, b, row.get("C", C), a != b)
    return tuple(found.values())


@lru_cache(maxsize=256)
def grouping_of(S: int, C: float, groups: str | None, blocks: str | None) -> Grouping:
    if groups is None:
        raise InputError(f"web=groups needs its groups; give groups={_EXAMPLE}")
    rows = rows_of(groups)
    names, sizes = tuple(rows), sizes_of(_shares(groups), S)
    for name, size in zip(names, sizes, strict=True):
        if not name or set(name) & set("-–@"):
            raise InputError(
                f"{name!r} cannot be a group's name, as - parts the two groups of a block; use letters and _"
            )
        if not size:
            raise InputError(f"the group {name} has no species at S={S}; raise its share, or S")
    d, dispersal = (tuple(row.get(key) for row in rows.values()) for key in ("d", "dispersal"))
    return Grouping(names, sizes, _blocks(names, blocks, C), d, dispersal)


def _check(S: int, C: float, groups: str | None, blocks: str | None) -> None:
    grouping_of(S, C, groups, blocks)


_MOST_NAMED = 10**6


def _species(S: int, groups: str | None) -> list[str] | int:
    """A request too vast to run is refused by its size alone."""
    return grouping_of(S, 0.0, groups, None).species if S <= _MOST_NAMED else S


@stage("groups", makes="grouping", when=IN_GROUPS.rule, checks=(_check,))
def grouping(S: int, C: float, groups: str | None, blocks: str | None) -> Grouping:
    return grouping_of(S, C, groups, blocks)


# The groups and the blocks are in no seed, so that comparisons along any number in them are paired.
@stage(
    "web",
    makes="webs",
    when=IN_GROUPS.rule,
    stacked=True,
    seed=Seed("web", by=("web", "S")),
    species=_species,
    method="Species fall into groups, and each pair is linked with the probability C of its block; in a block a-b, "
    "the member of a is the resource (Grilli, Rogers & Allesina 2016).",
)
def web(grouping: np.ndarray, streams: Streams) -> Webs:
    links = WebStack.of([grouped(grouping[0], rng) for rng in streams])
    return Webs.of(links, False, names=grouping[0].species)


# What a group has of its own.


def _own(webs: Webs, grouping: Grouping, own: tuple[float | None, ...], otherwise: Floats) -> Floats:
    """(n, S): each row's value from its group, or else from the top level."""
    by_row = np.array(own, dtype=float)[grouping.members[webs.places]]
    return np.where(np.isnan(by_row), otherwise[:, None], by_row)


def _any_has(groups: str | None, key: str) -> bool:
    return any(key in row for row in rows_of(groups).values())


def has_own_d(groups: str | None) -> bool:
    return _any_has(groups, "d")


def has_own_dispersal(groups: str | None) -> bool:
    return _any_has(groups, "dispersal")


def strengths(groups: str | None, d: float) -> list[float]:
    """The d of each group, or just the one where there are no groups."""
    return [row.get("d", d) for row in rows_of(groups).values()] or [d]


def _check_depths(groups: str | None, d: float, q: float | None, d_min: float) -> None:
    if q is not None:
        raise InputError("q sets one d for all species, and a group has its own; drop q, or the d in groups")
    if d_min > (least := min(strengths(groups, d))):
        raise InputError(f"d_min={d_min:g} is above a group's d={least:g}; the uniform law needs d_min ≤ d")


@stage("d by group", makes="depths", when=has_own_d, stacked=True, checks=(_check_depths,))
def depths(webs: Webs, grouping: np.ndarray, strength: Floats) -> Floats:
    return _own(webs, grouping[0], grouping[0].d, strength)


@stage("law by group", makes="added", when=has_own_d, stacked=True)
def added(webs: Webs, placement: Floats, depths: Floats, diagonal: str, P: Floats, d_min: Floats) -> Floats:
    if diagonal == "basal_top":
        return np.asarray(depths * regulation.basal_top.make(webs, np.ones(len(webs))))
    entries = depths if diagonal == "constant" else d_min[:, None] + (depths - d_min[:, None]) * placement[:, 1]
    return np.where(regulation.chosen(placement, P), 0.0 - entries, 0.0)


def _diagonal_method(diagonal: str, P: float, groups: str | None, d: float) -> str | None:
    words = regulation.diagonal_method(diagonal, P, max(strengths(groups, d)), None)
    return words and f"{words} Each group has its own d."


def _is_placed(diagonal: str, d: float, q: float | None, groups: str | None) -> bool:
    return diagonal != "basal_top" and (max(strengths(groups, d)) > 0 or q is not None)


def _is_plainly_uniform(diagonal: str, groups: str | None) -> bool:
    return diagonal == "uniform" and not has_own_d(groups)


BY_GROUP = "diagonal by group"
"""The name of that stage. What knows only of `diagonal` is off where this one is active."""

_SHARE = replace(regulation.SHARE, when=When(regulation.PLACED.words, _is_placed))
DIAGONAL = (
    regulation.constant,
    replace(regulation.uniform, when=_is_plainly_uniform),
    regulation.basal_top,
    depths,
    added,
    replace(regulation.diagonal, when=negation(has_own_d), parameters=(regulation.LAW, _SHARE)),
    replace(regulation.diagonal, name=BY_GROUP, when=has_own_d, parameters=(), method=_diagonal_method),
)


def by_greatest_d(measure: Measure) -> Measure:
    """With checks that take the greatest d of any group for d."""

    def wrapped(check: Rule) -> Rule:
        def of_greatest(values: Mapping[str, Any]) -> Any:
            return apply(check, {**values, "d": max(strengths(values["groups"], values["d"]))})

        return Over((*arguments(check), "d", "groups"), of_greatest)

    return replace(measure, checks=tuple(map(wrapped, measure.checks)))


@stage(
    "dispersal by group",
    makes="mobility",
    when=lambda patches, groups: patches > 1 and has_own_dispersal(groups),
    stacked=True,
    method="Each group disperses at its own rate.",
)
def mobility(webs: Webs, grouping: np.ndarray, dispersal: Floats) -> Floats:
    return _own(webs, grouping[0], grouping[0].dispersal, dispersal)
