"""The structure-aware prediction on the twelve published webs. With -s, prints the documented figures."""

from itertools import product

import numpy as np
import pytest
from numpy.random import default_rng

from foodweb import abscissa, predict
from foodweb.matrices.effects import indirect_reach
from foodweb.theory.structured import structured
from foodweb.webs.structure import clean, reordered, trophic_order

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def pairs(published_data):
    import rdata

    return np.asarray(rdata.read_rda(published_data / "Distributions/distr-g-75.RData")["DistributionPairs"])


@pytest.fixture(scope="module")
def webs(published_data):
    found = {}
    for path in sorted((published_data / "EmpiricalWebs").glob("*.txt")):
        links, _ = clean(np.loadtxt(path) > 0, default_rng(0))
        found[path.stem] = reordered(links, trophic_order(links))
    assert len(found) == 12
    return found


def moments(links, pairs):
    A, mean, covariance = links.adjacency() * 1.0, pairs.mean(axis=0), np.cov(pairs.T, bias=True)
    H, W = mean[0] * A + mean[1] * A.T, covariance[0, 0] * A + covariance[1, 1] * A.T
    return H, W, covariance[0, 1] * (A + A.T)


def matrices(links, pairs, count, rng):
    for _ in range(count):
        M = np.zeros((links.S, links.S))
        M[links.resource, links.consumer], M[links.consumer, links.resource] = rng.choice(pairs, len(links)).T
        yield M


@pytest.fixture(scope="module")
def unregulated(webs, pairs):
    """For each web, the abscissas and the eyeball predictions of 200 matrices."""
    return {
        name: np.transpose([(abscissa(M), predict(M)["eyeball"]) for M in matrices(links, pairs, 200, default_rng(1))])
        for name, links in webs.items()
    }


def report(label, simulated, *predictions):
    figures = " | ".join(f"{value:.3f}" for value in predictions)
    print(f"| {label} | {np.mean(simulated):.3f} ± {np.std(simulated):.3f} | {figures} |")


def test_it_is_within_seven_per_cent_on_eleven_webs_and_beats_eyeball_on_all(webs, pairs, unregulated):
    errors = []
    for name, (simulated, eyeball) in unregulated.items():
        predictions = np.array([eyeball.mean(), structured(*moments(webs[name], pairs))])
        errors.append(np.abs(predictions / simulated.mean() - 1))
        report(name, simulated, *predictions)
    by_eyeball, by_structure = np.transpose(errors)
    assert np.sum(by_structure < 0.07) >= 11
    assert by_eyeball.min() > 0.2
    assert (by_structure < by_eyeball).all()


@pytest.mark.parametrize("P", [0.5, 0.9])
def test_with_self_regulation_it_lies_within_the_scatter_between_matrices(webs, pairs, unregulated, P):
    rng = default_rng(2)
    for name, links in webs.items():
        d = 2**2.5 * unregulated[name][0].mean()
        diagonal = -d * (np.arange(links.S) < round(P * links.S))
        simulated = [abscissa(M + np.diag(rng.permutation(diagonal))) for M in matrices(links, pairs, 60, rng)]
        predicted = structured(*moments(links, pairs), ([0, -d], [1 - P, P]))
        report(f"{name}, P = {P}", simulated, predicted)
        mean_diagonal_only = unregulated[name][0].mean() - P * d
        assert abs(predicted - np.mean(simulated)) < np.std(simulated)
        assert abs(mean_diagonal_only - np.mean(simulated)) > np.std(simulated)


@pytest.mark.parametrize("name", ["flensburg", "reef"])
def test_indirect_effects_only_add_to_the_means_and_variances(webs, pairs, name):
    links, rng = webs[name], default_rng(3)
    H, W, T = moments(links, pairs)
    direct_only = structured(H, W, T)
    for kind, f in product(["negative", "positive", "both"], [5, 1]):
        reach = np.array(indirect_reach(links, pairs.ravel(), kind)) / f
        simulated = [
            abscissa(M + (reach * rng.random(reach.shape)).sum(axis=0)) for M in matrices(links, pairs, 40, rng)
        ]
        predicted = structured(H + reach.sum(axis=0) / 2, W + (reach**2).sum(axis=0) / 12, T)
        report(f"{name}, {kind}, f = {f}", simulated, predicted)
        assert predicted == pytest.approx(np.mean(simulated), rel=0.1)
        assert f > 1 or direct_only != pytest.approx(np.mean(simulated), rel=0.1)
