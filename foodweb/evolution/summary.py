"""Reducing a history of invasion attempts to arrays of fixed shape."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from foodweb.arrays import Floats
from foodweb.evolution.bins import (
    CAPACITY,
    EXTINCTION_SIZES,
    IMAGINARY_EDGES,
    LOSS_EDGES,
    REAL_EDGES,
    RESIDENCE_EDGES,
    RICHNESS,
    histogram,
)
from foodweb.evolution.history import Attempt
from foodweb.evolution.web import State


@dataclass(frozen=True)
class Evolution:
    """The summary of one history.

    The web is observed after every attempt, so one that resists ten invaders counts ten times more. Shares
    lie in [0, 1]. Counts can be summed over histories. A mean or share of nothing is NaN.
    """

    #: The share of invaders still present when their attempt ends: all, producers, consumers.
    success: float
    producer_success: float
    consumer_success: float
    #: The share of attempts in which no species dies out, not even the invader.
    no_extinction_share: float

    mean_richness: float
    odd_share: float
    #: Webs at each of RICHNESS.
    richness_counts: Floats

    #: Attempts from a species' arrival to its extinction. Failed invaders and final survivors are left out.
    mean_residence: float
    #: Those species, in each bin of RESIDENCE_EDGES.
    residence_counts: Floats
    #: Attempts that kill each of EXTINCTION_SIZES residents.
    extinction_counts: Floats
    #: Attempts that kill any resident, by the fraction killed, in each bin of LOSS_EDGES.
    loss_counts: Floats

    #: The share of type II webs at whose cut-off no feasible equilibrium is found. What follows omits them.
    unresolved_share: float
    #: The share of webs whose equilibrium is unstable.
    unstable_share: float
    #: The share of all eigenvalues that are real.
    real_share: float
    #: Eigenvalues by RICHNESS (rows) and by bin of REAL_EDGES, or of IMAGINARY_EDGES.
    real_counts: Floats
    imaginary_counts: Floats
    #: At each of RICHNESS: the two shares above, the mean abscissa, and its mean elliptic prediction.
    unstable_by_richness: Floats
    real_by_richness: Floats
    abscissa_by_richness: Floats
    elliptic_by_richness: Floats


def summarise(attempts: Iterable[Attempt]) -> Evolution:
    """Summarise a history in one pass, in memory that does not grow with its length."""
    turnover, spectra = _Turnover(), _Spectra()
    state, repeats = None, 0
    for attempt in attempts:
        turnover.add(attempt)
        # Most attempts hand back the very same state, whose spectrum is then binned once.
        if state is not None and attempt.after is not state:
            spectra.add(state, repeats)
            repeats = 0
        state, repeats = attempt.after, repeats + 1
    if state is not None:
        spectra.add(state, repeats)

    total, resolved = spectra.webs.sum(), spectra.resolved.sum()
    with np.errstate(invalid="ignore"):
        consumer_success, producer_success = turnover.successes / turnover.invaders
        return Evolution(
            success=float(turnover.successes.sum() / total),
            producer_success=float(producer_success),
            consumer_success=float(consumer_success),
            no_extinction_share=float(turnover.without_extinction / total),
            mean_richness=float(spectra.webs @ RICHNESS / total),
            odd_share=float(spectra.webs @ (RICHNESS % 2) / total),
            richness_counts=spectra.webs,
            mean_residence=float(turnover.total_residence / turnover.residences.sum()),
            residence_counts=turnover.residences,
            extinction_counts=turnover.extinctions,
            loss_counts=turnover.losses,
            unresolved_share=float(1 - resolved / total),
            unstable_share=float(spectra.unstable.sum() / resolved),
            real_share=float(spectra.real.sum() / (spectra.resolved @ RICHNESS)),
            real_counts=spectra.real_counts,
            imaginary_counts=spectra.imaginary_counts,
            unstable_by_richness=spectra.unstable / spectra.resolved,
            real_by_richness=spectra.real / (spectra.resolved * RICHNESS),
            abscissa_by_richness=spectra.abscissa / spectra.resolved,
            elliptic_by_richness=spectra.elliptic / spectra.resolved,
        )


def elliptic(matrix: Floats) -> float:
    """The abscissa by the elliptic law, centred on the mean of the diagonal.

    μ, V and ρ are the population mean, variance and pair correlation of the off-diagonal entries. A single
    species has none, and so no prediction.
    """
    # Imported here because it loads Numba and SciPy, and planning a study needs only the bins.
    from foodweb.theory import elliptic_law

    S = len(matrix)
    if S == 1:
        return math.nan
    off_diagonal = ~np.eye(S, dtype=bool)
    mu = matrix[off_diagonal].mean()
    entries, partners = matrix[off_diagonal] - mu, matrix.T[off_diagonal] - mu
    V = np.mean(entries**2)
    rho = np.mean(entries * partners) / V if V else 0.0
    return float(elliptic_law.elliptic(S, V, rho, mu, d=-matrix.trace() / S))


class _Turnover:
    """Running counts of arrivals and extinctions."""

    def __init__(self) -> None:
        # Consumers, then producers.
        self.invaders, self.successes = np.zeros((2, 2))
        self.without_extinction = 0
        self.total_residence = 0
        self.residences = np.zeros(len(RESIDENCE_EDGES) - 1)
        self.extinctions = np.zeros(len(EXTINCTION_SIZES))
        self.losses = np.zeros(len(LOSS_EDGES) - 1)

    def add(self, attempt: Attempt) -> None:
        kind = int(attempt.invaded.producer[-1])
        self.invaders[kind] += 1
        self.successes[kind] += attempt.succeeded
        residents = attempt.before.web.arrival.tolist()
        lost = set(residents).difference(attempt.after.web.arrival.tolist())
        self.extinctions[len(lost)] += 1
        self.without_extinction += attempt.succeeded and not lost
        if lost:
            stays = [attempt.number - arrival for arrival in lost]
            self.total_residence += sum(stays)
            self.residences += histogram(np.array(stays), RESIDENCE_EDGES)
            self.losses += histogram(np.array([len(lost) / len(residents)]), LOSS_EDGES)


class _Spectra:
    """Running sums over webs, by richness."""

    def __init__(self) -> None:
        self.webs = np.zeros(CAPACITY)
        self.resolved, self.unstable, self.real, self.abscissa, self.elliptic = np.zeros((5, CAPACITY))
        self.real_counts = np.zeros((CAPACITY, len(REAL_EDGES) - 1))
        self.imaginary_counts = np.zeros((CAPACITY, len(IMAGINARY_EDGES) - 1))

    def add(self, state: State, repeats: int) -> None:
        row = len(state.web) - 1
        self.webs[row] += repeats
        if state.equilibrium is None:
            return
        eigenvalues = state.equilibrium.eigenvalues
        self.resolved[row] += repeats
        self.unstable[row] += repeats * (not state.equilibrium.stable)
        self.real[row] += repeats * np.count_nonzero(eigenvalues.imag == 0)
        self.abscissa[row] += repeats * eigenvalues.real.max()
        self.elliptic[row] += repeats * elliptic(state.equilibrium.matrix)
        self.real_counts[row] += repeats * histogram(eigenvalues.real, REAL_EDGES)
        self.imaginary_counts[row] += repeats * histogram(eigenvalues.imag, IMAGINARY_EDGES)
