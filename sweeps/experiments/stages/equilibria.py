"""The last stage: the matrix is taken as Lotka–Volterra interactions, and becomes the Jacobian at an equilibrium."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from foodweb.equilibria import states
from foodweb.equilibria.dynamics import MOST_STEPS, Fate
from foodweb.equilibria.system import System
from foodweb.errors import InputError
from sweeps.engine.experiment import Input, Loaded, Parameter, When
from sweeps.engine.functions import BadReturn
from sweeps.engine.stage import Seed, stage
from sweeps.experiments.stages import fitted
from sweeps.experiments.stages.products import Community, Names

SOLVED = When("with equilibrium=interior or assembled", lambda equilibrium: equilibrium != "none")
ASSEMBLED = When("with equilibrium=assembled", lambda equilibrium: equilibrium == "assembled")

_NEW: dict[str, Any] = {"yields": True, "sure_with": ("equilibrium=interior", "equilibrium=assembled")}
_EQUILIBRIUM = Parameter(
    "equilibrium",
    str,
    "none",
    "equilibrium at which the Jacobian is taken: that of all species, or that which the dynamics reach",
    choices=("none", "interior", "assembled"),
    **_NEW,
)
_OWN_GROWTH = When(
    f"{SOLVED.words}, unless matrix has a column of growth rates",
    lambda equilibrium, matrix_file: equilibrium != "none" and not _has_column(matrix_file),
)
_GROWTH = Parameter(
    "growth", object, 1.0, "mean growth rate: a number, or a table by species", path=True, when=_OWN_GROWTH, **_NEW
)
_SPREAD = Parameter(
    "growth_spread", float, 0.0, "deviation of the growth rates", low=0, high=1e100, when=SOLVED, **_NEW
)
_EXPONENT = Parameter(
    "growth_exponent", float, 1.0, "exponent k of growth: below 1 it is sublinear", 0, 1, when=SOLVED, **_NEW
)
_NOTES = {
    Fate.SINGULAR: "some samples have singular interactions, and so no single interior equilibrium; they count as not "
    "feasible",
    Fate.UNBOUNDED: "some samples grow without bound, and count as not settled",
    Fate.MOVING: f"some samples were still moving after {MOST_STEPS:,} steps, as on a cycle or in chaos, and count as "
    "not settled",
}
_ON_A_LINE = (
    "the survivors of some samples have singular interactions, so they rest anywhere on a line of equilibria; such a "
    "sample is neutral, and its abundances depend on its start"
)


@dataclass(frozen=True)
class BySpecies:
    """A number for each species, drawn before any is deleted, so that the others keep theirs."""

    values: dict[str, float]

    def of(self, community: Community) -> np.ndarray:
        return np.array([self.values[name] for name in community.species])


@dataclass(frozen=True)
class SteadyState:
    """What became of the pool of all these species."""

    state: states.State
    species: Names


def _has_column(matrix_file: Loaded | None) -> bool:
    return matrix_file is not None and "growth" in matrix_file.arrays


def check_wanted(equilibrium: str, matrix_file: Loaded | None) -> None:
    """Bare coefficients are not the Jacobian, so a verdict on them must never pass for one on the model."""
    if equilibrium == "none":
        fitted.check_no_growth(matrix_file)


def _check_growth(
    growth: Any, growth_table: Loaded | None, matrix_file: Loaded | None, web_file: Loaded | None, species: list[str]
) -> str | None:
    if isinstance(growth, bool) or growth is None:
        raise InputError(f"growth={str(growth).lower()} is not allowed; give a number, or the path of a table")
    if growth_table is None:
        is_forgotten = matrix_file is not None and not _has_column(matrix_file) and growth == 1
        return "the matrix has no growth rates, so their mean is 1; growth=FILE gives yours" if is_forgotten else None
    labels = growth_table.arrays.get("names", np.array([])).tolist()
    if web_file is not None and not fitted.has_names(growth_table) and not set(species) <= set(labels):
        raise InputError(f"{growth_table.source} names no species, and a web's are reordered; add a column of names")
    return fitted.remark(growth_table, species, "growth rates")


def _means(
    species: list[str], growth: Any, growth_table: Loaded | None, matrix_file: Loaded | None, web_file: Loaded | None
) -> np.ndarray:
    if growth_table is not None:
        rates, named = growth_table.arrays["growth"], species
        if web_file is None and not fitted.has_names(growth_table):  # It may go by the order before any stage.
            named = fitted.in_matrix(matrix_file) if matrix_file else [str(n + 1) for n in range(len(rates))]
        known = dict(zip(named, rates[fitted.places(growth_table, named, "growth rates")], strict=True))
    elif matrix_file is not None and _has_column(matrix_file):
        known = dict(zip(fitted.in_matrix(matrix_file), matrix_file.arrays["growth"], strict=True))
    else:
        return np.full(len(species), float(growth))
    if not known.keys() >= set(species):
        raise BadReturn("growth rates go by species; let the transform take `names`, and return a labelled DataFrame")
    return np.array([known[name] for name in species])


def _growth_method(growth: Any, growth_spread: float, matrix_file: Loaded | None) -> str:
    if isinstance(growth, str) or _has_column(matrix_file):
        return f"The growth rates are given ones{', plus a normal deviate' if growth_spread else ''}."
    return "Growth rates are drawn from a normal law." if growth_spread else "All species have the same growth rate."


# Growth rates and starts are seeded by the web alone, so that samples are paired along every later parameter.
@stage(
    "growth",
    makes="growth_rates",
    when=SOLVED.rule,
    seed=Seed("growth", inherits="placement"),
    parameters=(_EQUILIBRIUM, _GROWTH, _SPREAD),
    inputs={"growth_table": Input(fitted.load_growth, ("growth",))},
    checks=(_check_growth,),
    method=_growth_method,
)
def growth_rates(
    community: Community,
    growth: Any,
    growth_spread: float,
    growth_table: Loaded | None,
    matrix_file: Loaded | None,
    web_file: Loaded | None,
    error_table: Loaded | None,
    rng: np.random.Generator,
) -> BySpecies:
    errors = fitted.growth_errors(matrix_file, error_table)
    deviations = np.hypot(growth_spread, [errors.get(name, 0.0) for name in community.species] if errors else 0.0)
    rates = _means(list(community.species), growth, growth_table, matrix_file, web_file)
    rates = rates + deviations * rng.standard_normal(community.size)
    return BySpecies(dict(zip(community.species, rates.tolist(), strict=True)))


@stage(makes="start", when=ASSEMBLED.rule, seed=Seed("start", inherits="placement", by_draw=True))
def start(community: Community, rng: np.random.Generator) -> BySpecies:
    return BySpecies(dict(zip(community.species, states.random_start(community.size, rng).tolist(), strict=True)))


def _system(community: Community, growth_rates: BySpecies, k: float) -> System:
    if not np.isfinite(community.M).all():
        raise InputError("the interactions are not all finite; make them smaller")
    return System(community.M, growth_rates.of(community), k)


def _noted(state: states.State, community: Community, note: Callable[[str], Any]) -> SteadyState:
    if state.fate in _NOTES:
        note(_NOTES[state.fate])
    return SteadyState(state, community.species)


def _equations(growth_exponent: float) -> str:
    growth = "r_i" if growth_exponent == 1 else "r_i N_i^(k−1)"
    source = "Bunin 2017" if growth_exponent == 1 else "Hatton et al. 2024"
    return f"The matrix M gives the interactions in dN_i/dt = N_i ({growth} + Σ_j M_ij N_j) ({source})."


@stage(
    "interior equilibrium",
    makes="steady_state",
    when=lambda equilibrium: equilibrium == "interior",
    parameters=(_EXPONENT,),
    method=lambda growth_exponent: (
        f"{_equations(growth_exponent)} Stability is that of the Jacobian at the equilibrium of all species, and a "
        "sample in which that is not feasible counts as not stable."
    ),
)
def interior(
    community: Community, growth_rates: BySpecies, growth_exponent: float, note: Callable[[str], Any]
) -> SteadyState:
    return _noted(states.interior(_system(community, growth_rates, growth_exponent)), community, note)


@stage(
    "assembly",
    makes="steady_state",
    when=ASSEMBLED.rule,
    method=lambda growth_exponent: (
        f"{_equations(growth_exponent)} The dynamics are followed from a random start, and the state that they reach "
        "is solved for exactly and checked against invasion. Stability is that of the survivors' Jacobian, and a "
        f"sample that has not settled within {MOST_STEPS:,} steps counts as not stable."
    ),
)
def assembled(
    community: Community, growth_rates: BySpecies, start: BySpecies, growth_exponent: float, note: Callable[[str], Any]
) -> SteadyState:
    system = _system(community, growth_rates, growth_exponent)
    state = states.assembled(system, start.of(community))
    if state.is_on_a_line:
        note(_ON_A_LINE)
    return _noted(state, community, note)


def _check_fits(equilibrium: str, abundances: str, patches: int, criterion: str) -> None:
    given = f"equilibrium={equilibrium}"
    if abundances != "equal":
        raise InputError(f"{given} finds the abundances, and abundances={abundances} draws them; keep one")
    if patches > 1:
        raise InputError(f"{given} takes every entry as an interaction, which dispersal is not; give patches=1")
    if equilibrium == "assembled" and criterion != "continuous":
        raise InputError(
            f"{given} follows dynamics in continuous time, and criterion={criterion} is of others; "
            "give equilibrium=interior"
        )


@stage("Jacobian", when=SOLVED.rule, may_empty=True, checks=(_check_fits,))
def jacobian(community: Community, steady_state: SteadyState) -> Community:
    state = steady_state.state
    return replace(community if state.present.all() else community.select(state.present), M=state.jacobian)


BEFORE_DELETION = (growth_rates, start)
AFTER_DELETION = (interior, assembled, jacobian)
