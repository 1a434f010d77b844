"""What can be read off a matrix: its spectrum, its moments and its counts."""

import numpy as np

from foodweb.arrays import Complexes, Floats, Integers
from foodweb.matrices import stacks
from foodweb.matrices.stacks import EffectStack
from foodweb.solvers.dispatch import spectra
from foodweb.solvers.symmetric import reactivities, reactivities_by_lapack
from foodweb.theory.matrices import Moments
from foodweb.webs import structure
from sweeps.engine.experiment import Output
from sweeps.engine.stage import Measure, measure, stage
from sweeps.experiments.stages.products import Communities, Community

MOMENTS = {
    "mu_U": "mean above the diagonal",
    "mu_L": "mean below the diagonal",
    "sigma_U": "deviation above the diagonal",
    "sigma_L": "deviation below the diagonal",
    "rho_UL": "correlation between the triangles",
}


@stage(makes="M", stacked=True)
def matrix(community: Communities) -> Floats:
    return community.M


@stage(makes="moments", stacked=True)
def moments(community: Communities) -> Floats:
    """(n, 6), as the fields of `Moments`."""
    effects = community.effects
    found = effects.moments() if isinstance(effects, EffectStack) else stacks.dense_moments(effects)
    return np.column_stack(np.broadcast_arrays(*found))


def as_moments(product: Floats) -> Moments:
    return Moments(*product.T)


def _moment(name: str) -> Measure:
    output = Output(MOMENTS[name], default=False, is_rate=name != "rho_UL")
    return Measure(name, lambda moments: getattr(as_moments(moments), name), output, stacked=True)


@stage(makes="spectrum", stacked=True)
def spectrum(community: Communities) -> Complexes:
    """The eigenvalues from right to left, found once for all the measures that take them."""
    return spectra(community.M)


@measure(
    "eigenvalues, from right to left",
    dtype="complex128",
    dims=("eigenvalue",),
    default=False,
    is_rate=True,
    stacked=True,
)
def eigenvalues(spectrum: Complexes) -> Complexes:
    return spectrum


@measure(
    "largest eigenvalue of the symmetric part",
    default=False,
    is_rate=True,
    stacked=True,
    meaning="The fastest rate at which a disturbance can grow at first, even in a stable community.",
)
def reactivity(community: Communities, solver: str) -> Floats:
    return reactivities(community.M) if solver == "auto" else reactivities_by_lapack(community.M)


@measure("structural rank", default=False)
def structural_rank(community: Community) -> int:
    return structure.structural_rank(community.M)


@measure("number of species after cleaning", default=False, stacked=True)
def species(community: Communities) -> Integers:
    return np.full(len(community), community.size)


@measure("number of feeding links", default=False, stacked=True)
def links(community: Communities) -> Integers:
    return community.link_counts


@measure(
    "connectance L/S²",
    default=False,
    yields=True,
    stacked=True,
    meaning="The number of feeding links over the square of the number of species.",
)
def connectance(links: Floats, species: Floats) -> Floats:
    return np.asarray(links / species**2)


@measure("d, as given or as q makes it", default=False, is_rate=True, stacked=True)
def strength(strength: Floats) -> Floats:
    return strength


OF_MATRIX = (eigenvalues, *map(_moment, MOMENTS), reactivity, structural_rank, species, links)
