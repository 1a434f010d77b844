"""A search along one parameter of the samples, such as σ, for whatever stages make their `solution`.

Most finished matrices are linear in it. Those at 0 and 1 then give all the others, and the stages need not run again.
That is checked where the search begins and where it ends. For a sample that fails, the stages run at every step.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from foodweb.arrays import Booleans, Floats, Integers
from foodweb.matrices.verdicts import Estimate
from foodweb.solvers.thresholds import Family, Threshold, surely_stable_below
from sweeps.engine import indexing
from sweeps.engine.products import Mixed, taken
from sweeps.engine.samples import Failed, Samples
from sweeps.experiments.measures.stability import margin_of, solution, takes_shortcuts
from sweeps.experiments.stages.products import Communities
from sweeps.experiments.stages.regulation import as_estimate

Search = Callable[[Family, Integers], Threshold]
"""It is also told which of the samples are in the family."""

_STRAIGHT = 1e-10
"""How far an entry may be from its line, over the two terms that give it."""

_CHEAP_ENTRIES = 2**15
"""Solving matrices with this many entries takes about as long as asking the engine for them."""


def _sizes(communities: Communities | Mixed) -> Integers:
    return communities.sizes if isinstance(communities, Mixed) else np.full(len(communities), communities.size)


def by_size(communities: Communities | Mixed) -> list[tuple[Integers, Communities]]:
    """The places of the samples of each size, and their stack."""
    return [(places, taken(communities, places)) for places in indexing.groups(_sizes(communities))]


@dataclass(frozen=True)
class _Line:
    """Samples of one size, whose matrices are thought to be `origin` + x·`slope`."""

    samples: Samples
    name: str
    origin: Communities
    slope: Floats

    def _at(self, rows: Integers, x: Floats) -> Floats:
        M = taken(self.slope, rows) * x[:, None, None]
        M += taken(self.origin.M, rows)
        return np.asarray(M)

    def _solve(self, rows: Integers, x: Floats) -> Estimate:
        part = self.samples.part(rows).varied(**{self.name: x})
        return as_estimate(part.given("community", self.origin.having(self._at(rows, x), rows)).get("solution"))

    def family(self, rows: Integers) -> Family:
        margin = margin_of(self.samples)

        def stable_below() -> Floats:
            return surely_stable_below(taken(self.origin.M, rows), taken(self.slope, rows), margin)

        is_continuous = self.samples.plan.steps["solution"].stage.name == solution.name
        at_once = min(_CHEAP_ENTRIES // self.origin.size**2, self.samples.room)
        return Family(
            lambda some, x: self._solve(rows[some], x),
            len(rows),
            margin,
            at_once,
            stable_below if is_continuous else None,
        )

    def holds(self, rows: Integers, x: Floats) -> Booleans:
        """Whether the stages give those very matrices there."""
        found = np.zeros(len(rows), bool)
        for places, made in _made(self.samples.part(rows), self.name, x) if len(rows) else ():
            if made.size == self.origin.size:
                guess, origin = self._at(rows[places], x[places]), taken(self.origin.M, rows[places])
                found[places] = (abs(made.M - guess) <= _STRAIGHT * (abs(guess) + abs(origin))).all(axis=(1, 2))
        return found


def _made(samples: Samples, name: str, x: Floats) -> list[tuple[Integers, Communities]]:
    """As `by_size`, without the samples that cannot be made there. Their own search may never come that way."""
    try:
        return by_size(samples.varied(**{name: x}).get("community"))
    except Failed as failure:
        rest = np.flatnonzero(~np.isin(samples.rows, list(failure.errors)))
        return [(rest[at], made) for at, made in _made(samples.part(rest), name, x[rest])] if len(rest) else []


def _lines(samples: Samples, name: str, at_one: Communities | Mixed) -> list[tuple[Integers, _Line]]:
    found = []
    for places, origin in _made(samples, name, np.zeros(len(samples))):
        if len(kept := np.flatnonzero(_sizes(at_one)[places] == origin.size)):
            rows, origin = places[kept], taken(origin, kept)
            found.append((rows, _Line(samples.part(rows), name, origin, taken(at_one, rows).M - origin.M)))
    return found


def _may_be_empty(samples: Samples) -> bool:
    return samples.plan.steps["community"].may_be_empty


def at_unit(samples: Samples, name: str) -> Any:
    """The communities where the parameter is 1. If a stage may leave one empty, their bases stand in for them."""
    return samples.varied(**{name: 1.0}).get("base" if _may_be_empty(samples) else "community")


def _is_worth_a_line(samples: Samples, name: str) -> bool:
    """A shortcut to the solution needs no finished matrix, and is quicker still while it can keep its base."""
    has_shortcut = "solution" in samples.plan.shortcuts and name not in samples.plan.steps["base"].columns
    return takes_shortcuts(samples.values["solver"]) and not has_shortcut and not _may_be_empty(samples)


def _by_stages(samples: Samples, name: str) -> Family:
    def solve(rows: Integers, x: Floats) -> Estimate:
        part, found = samples.part(rows).varied(**{name: x}), np.full((len(rows), 2), np.nan)
        has_species = _sizes(part.get("community")) > 0 if _may_be_empty(samples) else np.ones(len(rows), bool)
        if has_species.any():
            found[has_species] = part.part(has_species).get("solution")
        return as_estimate(found)

    return Family(solve, len(samples), margin_of(samples))


def searched(
    samples: Samples, name: str, search: Search, at_one: Communities | Mixed, start: float | None = None
) -> Floats:
    """A threshold for each of the samples of one slice.

    `at_one` is what `at_unit` gives, and `start` is where the search begins, if not at 0.
    """
    found, is_open = np.empty(len(samples)), np.ones(len(samples), bool)
    for places, line in _lines(samples, name, at_one) if _is_worth_a_line(samples, name) else ():
        rows = np.arange(len(places))
        if start is not None:
            rows = rows[line.holds(rows, np.full(len(rows), start))]
        if len(rows):
            found[places[rows]], last = search(line.family(rows), places[rows])
            is_open[places[rows]] = ~line.holds(rows, last)
    if len(left := np.flatnonzero(is_open)):
        found[left] = search(_by_stages(samples.part(left), name), left).value
    return found
