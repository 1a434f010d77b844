"""The equations, the invaders and the random counterpart, against closed forms and reference values."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special, stats

from foodweb import evolution
from foodweb.errors import InputError
from foodweb.evolution.bins import histogram
from foodweb.evolution.invasion import found, invade
from foodweb.evolution.web import Web, find_equilibrium, growth, jacobian, trophic_levels


def pair(alpha_producer, alpha_consumer, eta, beta=0.75, h=0.0):
    alpha = np.array([alpha_producer, alpha_consumer])
    return Web(beta, h, np.array([True, False]), alpha, np.array([[0, 0], [eta, 0]]), np.arange(2))


def grown(mode, S, h, rng):
    web = found(0.75, h, 0, rng)
    for arrival in range(1, S):
        web = invade(web, mode, arrival, rng)
    return web


def change_by_fluxes(web, density):
    """dS/dt, one link at a time."""
    change = -web.alpha * density
    for i in np.flatnonzero(web.producer):
        change[i] += density[i] * (1 - density[web.producer].sum())
    for c, i in np.argwhere(web.eta):
        flux = web.eta[c, i] * density[i] * density[c] / (1 + web.h * web.eta[c, i] * density[i])
        change[i] -= flux
        change[c] += web.beta * flux
    return change


@pytest.mark.parametrize("h", [0, 0.1, 2])
def test_growth_and_jacobian_match_the_fluxes_and_their_finite_differences(h):
    rng = np.random.default_rng(0)
    for _ in range(10):
        web, density = grown("omnivorous", 8, h, rng), rng.uniform(0.05, 1, 8)
        np.testing.assert_allclose(density * growth(web, density), change_by_fluxes(web, density), atol=1e-14)
        differences = np.transpose(
            [
                (change_by_fluxes(web, density + nudge) - change_by_fluxes(web, density - nudge)) / 2e-6
                for nudge in 1e-6 * np.eye(8)
            ]
        )
        np.testing.assert_allclose(jacobian(web, density), differences, atol=1e-8)
        without_beta = np.tril(jacobian(replace(web, beta=1.0), density), -1)
        assert not np.allclose(without_beta, np.tril(differences, -1), atol=1e-3)


@pytest.mark.parametrize("h", [0, 0.5, 2, 4])
def test_a_pair_has_the_rosenzweig_macarthur_equilibrium_and_hopf_point(h):
    K, death, eta, beta = 0.9, 0.05, 0.8, 0.75
    web = pair(1 - K, death, eta, beta, h)
    resource = death / (eta * (beta - h * death))
    consumer = (K - resource) * (1 + h * eta * resource) / eta
    equilibrium = find_equilibrium(web, np.array([0.3, 0.3]))
    np.testing.assert_allclose(equilibrium.density, [resource, consumer], rtol=1e-10)
    np.testing.assert_allclose(equilibrium.matrix, jacobian(web, equilibrium.density), atol=1e-12)
    assert equilibrium.stable == (h * eta * (K - 2 * resource) < 1)


@pytest.mark.parametrize("h", [0, 0.2])
def test_a_starving_consumer_and_two_bare_producers_have_no_equilibrium(h):
    rivals = replace(pair(0.1, 0.2, 0.0, h=h), producer=np.array([True, True]))
    assert find_equilibrium(rivals, np.array([0.3, 0.3])) is None
    assert find_equilibrium(pair(0.1, 0.4, 0.1, h=h), np.array([0.3, 0.3])) is None


def test_eq_3_separates_real_from_complex_eigenvalues():
    rng = np.random.default_rng(1)
    kinds = set()
    for alpha_producer, alpha_consumer, eta in rng.uniform([0.05, 0.05, 0.01], [0.5, 0.5, 1], (1000, 3)):
        low, high = evolution.overdamped_range(alpha_producer, alpha_consumer)
        equilibrium = find_equilibrium(pair(alpha_producer, alpha_consumer, eta), np.ones(2))
        kind = "infeasible" if equilibrium is None else bool(equilibrium.eigenvalues.imag.any())
        assert kind == ("infeasible" if 0.75 * eta <= low else 0.75 * eta > high)
        kinds.add(kind)
    assert len(kinds) == 3


@pytest.mark.parametrize("k", [0.6, 3])
def test_eq_3_ends_at_a_double_eigenvalue_for_any_k(k):
    _, gain = evolution.overdamped_range(0.2, 0.3, k)
    resource = 0.3 / gain
    trace, determinant = -k * resource, 0.3 * (k * (1 - resource) - 0.2)
    assert trace**2 == pytest.approx(4 * determinant)


@pytest.mark.parametrize("arguments", [(1, 0.1), (-0.1, 0.1), (0.1, 0), (0.1, np.nan), (0.1, 0.1, 0)])
def test_eq_3_refuses_impossible_rates(arguments):
    with pytest.raises(InputError, match="alpha_"):
        evolution.overdamped_range(*arguments)


def two_producers_and_their_consumers():
    eta = np.zeros((4, 4))
    eta[2, 0], eta[3, 1] = 0.5, 0.2
    return Web(0.75, 0.0, np.array([True, True, False, False]), np.full(4, 0.1), eta, np.arange(4))


def test_trophic_levels_weigh_resources_by_strength():
    web = two_producers_and_their_consumers()
    web.eta[3, 2] = 0.6
    np.testing.assert_allclose(trophic_levels(web), [1, 1, 2, 2.75])


@pytest.mark.parametrize(
    ("mode", "two_resources", "wrong"),
    # One in three second choices shares the level of the first; a redraw would make it always so.
    [("treelike", 0, 0.05), ("non_omnivorous", 0.75 / 3, 0.75), ("omnivorous", 0.5, 0.5 * 3 / 4)],
)
def test_invaders_follow_the_rules_of_their_mode(mode, two_resources, wrong):
    rng, web = np.random.default_rng(2), two_producers_and_their_consumers()
    invaded = [invade(web, mode, 4, rng) for _ in range(3000)]
    producer = np.array([each.producer[-1] for each in invaded])
    diets = np.array([each.eta[-1] for each in invaded])
    resources = np.count_nonzero(diets, axis=1)

    def fits(flags, probability):
        return stats.binomtest(int(flags.sum()), len(flags), probability).pvalue > 1e-3

    assert fits(producer, 1 / 3)
    assert not fits(producer, 1 / 2)
    assert fits(resources[~producer] == 2, two_resources)
    assert not fits(resources[~producer] == 2, wrong)
    assert np.array_equal(resources == 0, producer)
    assert not any(each.eta[:, -1].any() for each in invaded)
    assert (diets[:, :2].any(axis=1) & diets[:, 2:].any(axis=1)).any() == (mode == "omnivorous")
    assert stats.chisquare(np.count_nonzero(diets[:, :4], axis=0)).pvalue > 1e-3
    alphas = [each.alpha[-1] for each in invaded]
    assert stats.kstest(alphas, "uniform", (0.05, 0.45)).pvalue > 1e-3
    assert stats.kstest(alphas, "uniform", (0, 0.5)).pvalue < 1e-3
    assert stats.kstest(diets[diets > 0], "uniform", (0.01, 0.99)).pvalue > 1e-3
    assert diets[diets > 0].min() >= 0.01


def test_eq_4_has_its_reference_values():
    values = [evolution.link_probability(S) for S in (2, 3, 4, 10, 10**6)]
    assert values == pytest.approx([1, 0.815, 0.667, 0.348, 1 / 9], abs=5e-4)
    with pytest.raises(InputError, match="at least 2"):
        evolution.link_probability(1)


def test_random_spectra_match_the_authors_matrices_and_the_exact_two_by_two():
    matrices = 1500
    spectra = evolution.random_spectra(matrices, np.random.default_rng(3))

    def fits(share, probability):
        return abs(share - probability) < 3.5 * np.sqrt(probability * (1 - probability) / matrices)

    for S, stored in {2: 0.103, 3: 0.189, 4: 0.269, 10: 0.683}.items():
        assert fits(spectra.unstable_by_richness[S - 1], stored)
        assert not fits(spectra.unstable_by_richness[S + 1], stored)
    # The eigenvalues are −1 ± √(ab), and the product of two normals has density K₀(|x|) / π.
    assert fits(spectra.unstable_by_richness[1], integrate.quad(special.k0, 1, np.inf)[0] / np.pi)
    assert fits(spectra.real_by_richness[1], 0.5)
    root = integrate.quad(lambda x: np.sqrt(x) * special.k0(x), 0, np.inf)[0] / np.pi
    assert spectra.abscissa_by_richness[:2] == pytest.approx([-1, root - 1], abs=0.04)
    for counts in spectra.real_counts, spectra.imaginary_counts:
        np.testing.assert_array_equal(counts.sum(axis=1), matrices * evolution.RICHNESS)
    centres = (evolution.RANDOM_REAL_EDGES[1:] + evolution.RANDOM_REAL_EDGES[:-1]) / 2
    np.testing.assert_allclose(centres[spectra.real_counts[:9].argmax(axis=1)], -1)


def test_random_spectra_refuse_bad_arguments():
    with pytest.raises(InputError, match="matrices=0"):
        evolution.random_spectra(0, np.random.default_rng(0))
    with pytest.raises(InputError, match="default_rng"):
        evolution.random_spectra(10, None)


def test_histograms_hold_left_edges_and_keep_outliers():
    counts = histogram(np.array([-5, 0, 1, 1.5, 3, 9.0]), np.array([0, 1, 2, 3.0]))
    assert counts.tolist() == [2, 2, 2]
    assert 0 in evolution.REAL_EDGES
    assert 0 in evolution.RANDOM_REAL_EDGES
