"""What can be said of an equilibrium: whether there is one, who is in it, and what theory expects."""

from dataclasses import replace
from functools import partial

import numpy as np

from foodweb.arrays import Floats, Integers
from foodweb.equilibria import states, theory
from foodweb.equilibria.dynamics import Fate
from foodweb.matrices.verdicts import Estimate
from foodweb.solvers.thresholds import Family, first_loss
from sweeps.engine.samples import Samples
from sweeps.engine.stage import Measure, measure, stage
from sweeps.experiments.measures import critical
from sweeps.experiments.stages.equilibria import ASSEMBLED, SOLVED, SteadyState

_MOST_CORRELATION = 0.05
"""Beside three of its standard errors, which are √2/S."""

of_any = partial(measure, when=SOLVED.rule, needs=SOLVED, default=SOLVED.rule, yields=True)
of_assembled = partial(measure, when=ASSEMBLED.rule, needs=ASSEMBLED, default=ASSEMBLED.rule, yields=True)


@of_any(
    "feasible",
    dtype="float32",
    meaning="Whether there is an equilibrium at which every species of the pool has a positive abundance.",
)
def feasible(steady_state: SteadyState, equilibrium: str) -> float:
    state = steady_state.state
    if equilibrium == "interior" or state.present.all() or state.is_only_one:
        return float(state.present.all())
    return float(states.interior(state.system).fate is Fate.AT_REST)


@of_assembled(
    "settled",
    dtype="float32",
    meaning="Whether the dynamics came to rest, and did not cycle, wander or grow without bound.",
)
def settled(steady_state: SteadyState) -> float:
    return float(steady_state.state.fate is Fate.AT_REST)


@of_any("share of the species that survive", default=ASSEMBLED.rule)
def survivors(steady_state: SteadyState) -> float:
    state = steady_state.state
    return float(state.present.mean()) if state.fate is Fate.AT_REST else np.nan


@of_any("mean abundance", meaning="The mean abundance over the whole pool, in which an absent species counts as 0.")
def mean_abundance(steady_state: SteadyState) -> float:
    return float(steady_state.state.abundance.mean())


@of_any(
    "abundance",
    dims=("species",),
    named_by="steady_state",
    default=lambda equilibrium, matrix: equilibrium == "assembled" or (equilibrium != "none" and matrix is not None),
)
def abundance(steady_state: SteadyState) -> Floats:
    return steady_state.state.abundance


@of_assembled(
    "greatest growth rate of an absent species",
    is_rate=True,
    meaning="The greatest growth rate of an absent species. It is negative, as none can invade, and says how near one "
    "comes. With all present it has no value.",
)
def invasion(steady_state: SteadyState) -> float:
    return steady_state.state.invasion


def _lost(before: SteadyState, after: SteadyState) -> float:
    if not before.state.fate is after.state.fate is Fate.AT_REST:
        return np.nan
    return len(set(before.species[before.state.present]) & set(after.species[~after.state.present]))


@of_assembled(
    "number of secondary extinctions",
    stacked=True,
    default=lambda equilibrium, without: equilibrium == "assembled" and without != "none",
    meaning="The species that survive in the whole pool, and not once another is deleted, from the same start.",
)
def extinctions(samples: Samples) -> Floats:
    whole = samples.varied(without="none").get("steady_state")
    return np.array(list(map(_lost, whole, samples.get("steady_state"))), dtype=float)


@stage(makes="standard_law", when=SOLVED.rule)
def standard_law(steady_state: SteadyState) -> Floats:
    """μ, σ, ρ and ζ of the pool, in the units in which the theory is written; then that unit of abundance."""
    system = steady_state.state.system
    d, mean_rate = -float(system.M.diagonal().mean()), float(system.r.mean())
    is_standard = system.k == 1 and d > 0 and mean_rate > 0 and np.ptp(system.M.diagonal()) <= 1e-9 * d
    law = theory.law_of(system.M) if is_standard else None
    if law is None:
        return np.full(5, np.nan)
    return np.array([law.mu / d, law.sigma / d, law.rho, system.r.std() / mean_rate, mean_rate / d])


@stage(makes="cavity", when=ASSEMBLED.rule)
def cavity(standard_law: Floats) -> Floats:
    *law, unit = standard_law
    return np.full(2, np.nan) if np.isnan(unit) else np.array(theory.cavity(*law)) * [1, unit]


def _has_cavity(equilibrium: str, growth_exponent: float, matrix: str | None) -> bool:
    return equilibrium == "assembled" and growth_exponent == 1 and matrix is None


@of_assembled(
    "share of survivors by the cavity solution",
    predicts="survivors",
    default=_has_cavity,
    meaning="The share of survivors by the cavity solution, from the moments of the pool (Bunin 2017).",
)
def survivors_predicted(cavity: Floats) -> float:
    return float(cavity[0])


@of_assembled("mean abundance by the cavity solution", predicts="mean_abundance", default=_has_cavity)
def mean_abundance_predicted(cavity: Floats) -> float:
    return float(cavity[1])


@of_any(
    "predicted probability of feasibility",
    predicts="feasible",
    default=lambda equilibrium, growth_exponent, matrix: (
        (equilibrium, growth_exponent, matrix) == ("interior", 1, None)
    ),
    meaning="The probability of feasibility, if the abundances are normal and independent (Stone 2018).",
)
def feasible_predicted(steady_state: SteadyState, standard_law: Floats) -> float:
    *law, unit = standard_law
    return np.nan if np.isnan(unit) else theory.feasibility(len(steady_state.species), *law)


@of_any(
    "abscissa predicted from the abundances",
    predicts="abscissa",
    is_rate=True,
    default=lambda equilibrium, growth_exponent, matrix: equilibrium != "none" and growth_exponent < 1 and not matrix,
    meaning="The abscissa that the survivors' abundances and the moments of the pool imply (Hatton et al. 2024).",
)
def abscissa_predicted(steady_state: SteadyState) -> float:
    state = steady_state.state
    law = theory.law_of(state.system.M) if state.present.any() else None
    if law is None or state.logs is None or abs(law.rho) > _MOST_CORRELATION + 4.3 / state.system.size:
        return np.nan
    return theory.jacobian_edge(state.system.among(state.present), state.logs[state.present])


def _first_loss(samples: Samples) -> Floats:
    """The Jacobian is not linear in σ, and may cease to exist, so the search goes by verdicts alone."""

    def verdicts(rows: Integers, sigma: Floats) -> Estimate:
        is_stable = samples.part(rows).varied(sigma=sigma).get("stable") > 0
        return Estimate(np.where(is_stable, -np.inf, np.nan), np.zeros(len(rows)))

    pools = samples.varied(sigma=1.0, equilibrium="none").get("community")
    norms = [np.linalg.norm(M - np.diag(M.diagonal())) for M in (pools[k].M for k in range(len(samples)))]
    start = samples.column("d") / np.maximum(norms, 1e-100) / 64
    with np.errstate(invalid="ignore"):
        return first_loss(Family(verdicts, len(samples)), start).value


def _critical_sigma(samples: Samples) -> Floats:
    return np.concatenate([_first_loss(part) for part in samples.varied(P=1.0, diagonal="constant").slices()])


def _is_given(equilibrium: str) -> bool:
    return equilibrium == "none"


def unless_solved(theory: Measure) -> Measure:
    """A theory of a random Jacobian has no value at an equilibrium that is solved for, so there it is no default."""
    return replace(theory, output=replace(theory.output, default=_is_given))


SHARED = (standard_law, cavity)
MEASURES = (
    replace(critical.critical_sigma, make=_critical_sigma, when=SOLVED.rule),
    feasible,
    settled,
    survivors,
    mean_abundance,
    abundance,
    invasion,
    extinctions,
    survivors_predicted,
    mean_abundance_predicted,
    feasible_predicted,
    abscissa_predicted,
)
