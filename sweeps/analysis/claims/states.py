"""Claims about equilibria: how many samples have one, and which states the dynamics reach."""

from dataclasses import dataclass, replace

import numpy as np

from sweeps.analysis import meaning
from sweeps.analysis.claims.base import Cell, Claim, Table, table_by_cell
from sweeps.analysis.claims.evidence import Evidence
from sweeps.analysis.statistics import computed
from sweeps.analysis.wording import counted, listed, number
from sweeps.engine.experiment import DRAW, REPLICATE

SPECIES = "species"
MOST_VALUES = 30_000_000
_MOST_NAMED, _MOST_LISTED = 8, 200
_SAME = 1e-4
"""Two states of one model are the same if each abundance agrees to this share."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcomes(Claim):
    """How many samples are feasible, or have settled, and how many of those are stable."""

    having: int
    stable: int | None

    def sentence(self) -> str:
        total, having = self.basis.tally.done, self.having
        what = "a feasible equilibrium" if self.measure == "feasible" else "come to rest"
        if total == 1:
            opening = f"The one sample has {'' if having else 'not '}{what}".replace("not a feasible", "no feasible")
        elif having in (0, total):
            opening = f"All {total:,} samples have {what}" if having else f"None of the {total:,} samples has {what}"
        else:
            opening = f"Of the {total:,} samples, {having:,} {'has' if having == 1 else 'have'} {what}"
        if self.stable is None or not having:
            return f"{opening}."
        if having == 1:
            verdict = f"it is {'stable' if self.stable else 'not stable'}"
        else:
            verdict = f"{'all' if self.stable == having else f'{self.stable:,}' if self.stable else 'none'} of those"
            verdict += " is stable" if self.stable < 2 else " are stable"
        return f"{opening}, and {verdict}{'; the rest count as not stable' if having < total else ''}."


@dataclass(frozen=True)
class State:
    species: list[str]
    abundances: list[float]
    """Their medians over the samples that reach it."""
    count: int

    @property
    def words(self) -> str:
        if len(self.species) > _MOST_NAMED:
            return f"{len(self.species):,} species"
        return listed(self.species) or "no species"

    @property
    def text(self) -> str:
        return ", ".join(f"{name} {number(N)}" for name, N in zip(self.species, self.abundances, strict=True)) or "none"


_METHOD = "States differ if their survivors do, or, in one model, if an abundance differs by more than 0.01%."
_PLACED = "Draws also differ in which species self-regulate, so their states need not be alternatives in one model."


@dataclass(frozen=True, eq=False, kw_only=True)
class States(Claim):
    """The states that the samples of one cell reach, from the commonest."""

    states: list[State]
    unsettled: int
    sampled: str
    """What the samples are, such as "100 random starts"."""
    are_placed: bool

    def sentence(self) -> str:
        states, total = self.states, self.unsettled + sum(state.count for state in self.states)
        if not states:
            return f"In {self.sampled}, the dynamics never come to rest."
        rest = f"; in {self.unsettled:,} they never come to rest" if self.unsettled else ""
        if len(states) == 1:
            found = "the dynamics reach" if total == 1 else "just one state was found:"
            return f"In {self.sampled}, {found} {'a state of ' * (total == 1)}{states[0].words}{rest}."
        if all(state.species == states[0].species for state in states):
            return f"In {self.sampled}, {states[0].words} survive, at {len(states):,} different abundances{rest}."
        named = [f"{state.words} ({state.count:,} of {total:,})" for state in states[:2]]
        which = "they are" if len(states) == 2 else "the two commonest are"
        return f"In {self.sampled}, {len(states):,} different states were found{rest}; {which}: {'; '.join(named)}."

    def table(self) -> Table | None:
        rows = [[f"{n + 1}", f"{x.count:,}", x.text] for n, x in enumerate(self.states[:_MOST_LISTED])]
        caption = "Who is in each state, with their median abundances."
        caption += f" These are the {_MOST_LISTED} commonest." if len(self.states) > _MOST_LISTED else ""
        is_long = any(len(state.species) > 4 * _MOST_NAMED for state in self.states)
        return Table(caption, ["state", "samples", "species"], rows, is_detail=is_long) if rows else None

    def advice(self) -> str | None:
        if self.are_placed:
            return _PLACED
        starts = self.basis.tally.done
        return (
            "A state that few starts reach may have been missed; raise draws to look further." if starts < 20 else None
        )

    def methods(self) -> list[str]:
        return [_METHOD]


@dataclass(frozen=True)
class Pool:
    cell: Cell
    replicate: int
    states: list[State]


@dataclass(frozen=True, eq=False, kw_only=True)
class Alternatives(Claim):
    """How many replicates reach more than one state from their several starts."""

    pools: list[Pool]
    """Those that settled from any start."""
    starts: int
    noun: str
    are_placed: bool

    def _several(self) -> list[Pool]:
        return [pool for pool in self.pools if len(pool.states) > 1]

    def sentence(self) -> str:
        several, opening = self._several(), f"From {self.starts:,} starts each"
        among = f"the {len(self.pools):,} {self.noun}" + (
            " that settle" if len(self.pools) * self.starts < self.basis.tally.done else ""
        )
        if not several:
            return f"{opening}, none of {among} reaches more than one state."
        most = max(len(pool.states) for pool in several)
        verb = "reaches" if len(several) == 1 else "reach"
        return f"{opening}, {len(several):,} of {among} {verb} more than one state, and at most {most:,}."

    def table(self) -> Table | None:
        rows = [
            (pool.cell, [str(pool.replicate), f"{state.count:,}", ", ".join(state.species) or "none"])
            for pool in self._several()
            for state in pool.states
        ]
        caption = f"Who is in each state, for the {self.noun} that reach several."
        caption += f" These are the first {_MOST_LISTED} of {len(rows):,}." if len(rows) > _MOST_LISTED else ""
        if not rows:
            return None
        table = table_by_cell(caption, ["replicate", "starts", "species"], rows[:_MOST_LISTED])
        return Table(table.caption, table.head, table.rows, is_detail=True)

    def advice(self) -> str | None:
        if self.are_placed:
            return _PLACED
        return "The report lists who is in each of those states." if self._several() else None

    def methods(self) -> list[str]:
        return [_METHOD]


def by_sample(evidence: Evidence, name: str, *inner: str) -> np.ndarray:
    """A measure with the axes: those of its cells, the replicate, the draw, and then `inner`."""
    data = evidence.data[name]
    for dim in (REPLICATE, DRAW):
        data = data if dim in data.dims else data.drop_vars(dim, errors="ignore").expand_dims(dim)
    return np.asarray(computed(data.transpose(..., REPLICATE, DRAW, *inner)).values)


def _distinct(abundances: np.ndarray, names: np.ndarray, is_one_model: bool) -> list[State]:
    """From a row for each sample. One that is all NaN has no state, and a species that was deleted is NaN."""
    groups: dict[bytes, list[list[np.ndarray]]] = {}
    for N in np.nan_to_num(abundances[~np.isnan(abundances).all(axis=1)]):
        alike = groups.setdefault((N > 0).tobytes(), [])
        same = (group for group in alike if not is_one_model or (abs(N - group[0]) <= _SAME * N).all())
        if (group := next(same, None)) is None:
            alike.append([N])
        else:
            group.append(N)
    found = [
        State(names[group[0] > 0].tolist(), np.median(group, axis=0)[group[0] > 0].tolist(), len(group))
        for alike in groups.values()
        for group in alike
    ]
    return sorted(found, key=lambda state: -state.count)


def has_abundances(evidence: Evidence) -> bool:
    data = evidence.data
    return meaning.is_built_in_measure(data, "abundance") and data["abundance"].size <= MOST_VALUES


def sampled_words(evidence: Evidence) -> str:
    """What the samples of a cell stand for."""
    data = evidence.data
    replicates, draws = data.sizes.get(REPLICATE, 1), data.sizes.get(DRAW, 1)
    if meaning.has_one_model(data):
        return counted(replicates * draws, "random start")
    noun = ("draw of the errors", "draws of the errors") if meaning.stands_for_uncertainty(data) else ("replicate",)
    return counted(replicates, *noun) + (f", with {draws:,} starts each" if draws > 1 else "")


def of_states(evidence: Evidence) -> list[Claim]:
    """For one cell, in which the species are the same in every sample."""
    data = evidence.data
    if not has_abundances(evidence) or not (basis := evidence.basis("abundance").with_lacking_as_done()).tally.done:
        return []
    N, are_placed = by_sample(evidence, "abundance", SPECIES), meaning.draws_place_diagonal(data)
    N = N.reshape(-1, N.shape[-1])
    states = _distinct(N, data[SPECIES].values.astype(str), meaning.has_one_model(data) and not are_placed)
    unsettled = basis.tally.done - sum(state.count for state in states)
    recipe = {"kind": "states"} if states else None
    return [
        States(
            measure="abundance",
            basis=basis,
            recipe=recipe,
            states=states,
            unsettled=unsettled,
            sampled=sampled_words(evidence),
            are_placed=are_placed,
        )
    ]


def of_alternatives(evidence: Evidence) -> list[Claim]:
    data = evidence.data
    if data.sizes.get(DRAW, 1) < 2 or not has_abundances(evidence):
        return []
    N, names = by_sample(evidence, "abundance", SPECIES), data[SPECIES].values.astype(str)
    basis, are_placed = evidence.basis("abundance").with_lacking_as_done(), meaning.draws_place_diagonal(data)
    cells = basis.cells.transpose(*(dim for dim in data["abundance"].dims if dim in basis.cells.dims))
    replicates = np.atleast_1d(data[REPLICATE].values).tolist()
    pools = [
        Pool(cell, replicate, states)
        for k, cell in evidence.cells(cells)
        for replicate, draws in zip(replicates, N[k], strict=True)
        if (states := _distinct(draws, names, not are_placed))
    ]
    noun = "draws of the errors" if meaning.stands_for_uncertainty(data) else "pools"
    if not pools:
        return []
    return [
        Alternatives(
            measure="abundance", basis=basis, pools=pools, starts=data.sizes[DRAW], noun=noun, are_placed=are_placed
        )
    ]


def of_outcomes(evidence: Evidence, name: str) -> list[Claim]:
    """`name` is `feasible` or `settled`."""
    data = evidence.data
    if not meaning.is_built_in_measure(data, name) or not (basis := evidence.basis(name)).tally.done:
        return []
    has = data[name] == 1
    has_verdicts = "stable" in data or "abscissa" in data
    stable = int(computed((has & (evidence.values("stable") == 1)).sum())) if has_verdicts else None
    # Only cells under another kind of equilibrium lack it, and the claim does not speak of those.
    kind = "interior or assembled" if name == "feasible" else "assembled"
    scope = f"equilibrium = {kind}" if basis.tally.lacking else ""
    basis = replace(basis, tally=replace(basis.tally, lacking=0, left_out=basis.tally.left_out + basis.tally.lacking))
    return [Outcomes(measure=name, basis=basis, scope=scope, having=int(computed(has.sum())), stable=stable)]
