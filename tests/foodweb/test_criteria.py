"""Growth rates, critical delays and variability, against the dynamics themselves."""

import numpy as np
import pytest
import zoo
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, linalg, optimize

from foodweb.matrices import verdicts
from foodweb.matrices.criteria import Criterion, critical_delay
from foodweb.matrices.variability import variability
from foodweb.solvers.all_eigenvalues import all_eigenvalues
from foodweb.solvers.dispatch import spectra, spectra_by_lapack
from foodweb.solvers.growth import careful_growth, from_spectra

DISCRETE = Criterion("discrete")


def community(seed, S=6, d=1.0):
    return 0.2 * np.random.default_rng(seed).standard_normal((S, S)) - d * np.eye(S)


def by_collocation(M, tau, nodes=24):
    """The rightmost root of dx/dt = M x(t − τ), from Chebyshev's derivative on the past. It needs no Lambert's W."""
    x = np.cos(np.pi * np.arange(nodes + 1) / nodes)
    c = np.r_[2, np.ones(nodes - 1), 2] * (-1) ** np.arange(nodes + 1)
    D = np.outer(c, 1 / c) / (x[:, None] - x + np.eye(nodes + 1))
    S, generator = len(M), np.kron((D - np.diag(D.sum(axis=1))) * 2 / tau, np.eye(len(M)))
    generator[:S] = 0
    generator[:S, -S:] = M
    return np.linalg.eigvals(generator).real.max()


@pytest.mark.parametrize("tau", [0.1, 0.7, 2.5])
def test_the_rate_under_a_delay_is_that_of_the_delay_equation(tau):
    M = community(0, S=4)
    found = Criterion("delay", tau).rates(np.linalg.eigvals(M)).max()
    assert found == pytest.approx(by_collocation(M, tau), abs=1e-8)
    assert found != pytest.approx(by_collocation(M, 1.1 * tau), abs=1e-4)


def test_the_rate_in_discrete_time_is_that_of_the_powers():
    M = community(1, d=1.6)
    power = np.linalg.matrix_power(np.eye(6) + M, 1000)
    assert DISCRETE.rates(np.linalg.eigvals(M)).max() == pytest.approx(np.log(abs(power).max()) / 1000, abs=3e-3)


def test_rates_keep_their_digits_and_stay_finite():
    assert DISCRETE.rates(-1e-20) == pytest.approx(-1e-20, rel=1e-12, abs=0)
    assert -37 < DISCRETE.rates(-1.0) < -36
    assert Criterion("delay", 1.0).rates(-1 / np.e) == pytest.approx(-1, abs=1e-7)
    assert Criterion("delay", 1e-30).rates(-2 + 1j) == pytest.approx(-2, rel=1e-12)
    assert np.isnan([DISCRETE.rates(np.nan), Criterion("delay", 1.0).rates(np.nan)]).all()


@pytest.mark.parametrize("margin", [0, 0.1])
def test_the_critical_delay_is_where_the_delay_equation_turns(margin):
    M = community(2, S=4)
    assert by_collocation(M, critical_delay(np.linalg.eigvals(M), margin)) == pytest.approx(-margin, abs=1e-8)
    assert critical_delay([-2]) == pytest.approx(np.pi / 4)
    assert critical_delay([-2, 0.1], margin) == critical_delay([-2, 1j, -1j], margin) == 0


@pytest.mark.parametrize(
    ("M", "criterion"),
    [
        ([[-2.0, 0], [1, -1]], DISCRETE),
        ([[np.cos(1) - 1, np.sin(1)], [-np.sin(1), np.cos(1) - 1]], DISCRETE),
        ([[-1.0, 1], [1, -1]], Criterion("delay", 0.3)),
        ([[-1.0, 0.5], [0.5, -1]], Criterion("delay", np.pi / 3)),
    ],
)
def test_an_eigenvalue_on_the_edge_is_neutral(M, criterion):
    spectrum = np.linalg.eigvals(M).astype(complex)[None]
    assert np.isnan(from_spectra(spectrum, criterion, None, np.zeros(1)).value).all()
    found = careful_growth(np.array(M), criterion)
    assert found.value == 0
    assert verdicts.is_neutral(found)


def test_a_verdict_a_hair_from_the_edge_stands_beside_a_defective_eigenvalue():
    turn = linalg.qr(community(3, S=4))[0]
    for excess in (-1e-9, 1e-9):
        jordan = np.diag([-1, -1, -1, -2 - excess]) + np.diag([0.5, 0.5, 0], 1)
        found = careful_growth(turn @ jordan @ turn.T, DISCRETE)
        assert found.value == pytest.approx(excess, abs=found.error)
        assert (verdicts.is_stable(found), verdicts.is_unstable(found)) == (excess < 0, excess > 0)


def test_a_chain_whose_units_hide_its_eigenvalues():
    S = 60
    M = np.diag(np.full(S - 1, -3.0), 1) + np.diag(np.full(S - 1, 0.03), -1) - np.eye(S)
    truth = np.log(0.6 * np.cos(np.pi / (S + 1)))
    assert careful_growth(M, DISCRETE).value == pytest.approx(truth, abs=1e-10)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.integers(-60, 60), st.floats(0.05, 2))
def test_the_unit_of_time_does_not_matter(seed, exponent, tau):
    M, unit = community(seed), 10.0**exponent
    plain, scaled = careful_growth(M, Criterion("delay", tau)), careful_growth(unit * M, Criterion("delay", tau / unit))
    assert scaled.value / unit == pytest.approx(plain.value, rel=1e-9)
    assert scaled.error / unit < 1e-9


@pytest.mark.slow
def test_the_fast_spectrum_is_lapacks_or_none():
    rng = np.random.default_rng(0)
    plain = np.array([community(seed, S=40) for seed in range(20)])
    stack = np.concatenate([plain, [make(40, rng) for make in zoo.KINDS.values() for _ in range(6)]])
    found = all_eigenvalues(stack)
    is_sure = ~np.isnan(found[:, 0])
    assert is_sure[:20].all()
    assert 40 < is_sure.sum() < len(stack) - 40
    for values, truth in zip(found[is_sure], np.linalg.eigvals(stack[is_sure]), strict=True):
        distances = abs(values[:, None] - truth)
        assert distances[optimize.linear_sum_assignment(distances)].max() <= 1e-10 * abs(truth).max()
    np.testing.assert_array_equal(np.vstack([all_eigenvalues(M[None]) for M in stack]), found)
    np.testing.assert_allclose(spectra(plain), spectra_by_lapack(plain), atol=1e-12)
    skew = plain - plain.mT - np.eye(40)
    np.testing.assert_array_equal(spectra(skew), spectra_by_lapack(skew))


def test_variability_without_a_delay():
    M = community(4)
    identity = np.eye(6)
    continuous = np.linalg.solve(np.kron(identity, M) + np.kron(M, identity), -identity.ravel())
    discrete = np.linalg.solve(np.eye(36) - np.kron(identity + M, identity + M), identity.ravel())
    assert variability(M, Criterion()) == pytest.approx(continuous[::7].mean(), rel=1e-10)
    assert variability(M, DISCRETE) == pytest.approx(discrete[::7].mean(), rel=1e-10)
    assert variability(1e-40 * M, Criterion()) == pytest.approx(1e40 * continuous[::7].mean(), rel=1e-10)


@pytest.mark.parametrize("M", [community(5, S=3), np.array([[-1.0, 3], [0, -1]])])
def test_variability_under_a_delay_is_the_integral_of_the_power_spectrum(M):
    tau, top = 0.8, 400
    omega = np.linspace(0, top, 40_001)[:, None, None]
    response = np.linalg.inv(1j * omega * np.eye(len(M)) - M * np.exp(-1j * omega * tau))
    power = (abs(response) ** 2).sum(axis=(1, 2)) / len(M)
    truth = (integrate.simpson(power, x=omega.ravel()) + 1 / top) / np.pi
    assert variability(M, Criterion("delay", tau)) == pytest.approx(truth, rel=1e-6)
    assert variability(M, Criterion("delay", 1e-9)) == pytest.approx(variability(M, Criterion()), rel=1e-7)
