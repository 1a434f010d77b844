"""Equilibria of Lotka–Volterra systems, against closed forms, finite differences and plain integration."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import special
from scipy.integrate import solve_ivp

from foodweb.equilibria import dynamics, theory, unique
from foodweb.equilibria.dynamics import Fate
from foodweb.equilibria.states import assembled, interior, random_start
from foodweb.equilibria.system import System

SEEDS = st.integers(0, 2**32)


def pool(S, mu, sigma, rng, rho=0.0, zeta=0.0, k=1.0):
    X = rng.standard_normal((S, S))
    Z = np.sqrt((1 + rho) / 4) * (X + X.T) + np.sqrt((1 - rho) / 4) * (X - X.T)
    M = -mu / S + sigma * Z / np.sqrt(S)
    np.fill_diagonal(M, -1)
    return System(M, 1 + zeta * rng.standard_normal(S), k)


def any_pool(seed, k):
    """Small and strongly competitive, so that many have several states."""
    rng = np.random.default_rng(seed)
    S = int(rng.integers(2, 9))
    system = pool(S, S * rng.uniform(0.1, 1.1), rng.uniform(0.2, 1.2), rng, rng.uniform(-0.9, 0.9), 0.5, k)
    return system, random_start(S, rng)


def settle(M, r, seed=0, k=1.0):
    system = System(np.array(M, dtype=float), np.array(r, dtype=float), k)
    return assembled(system, random_start(system.size, np.random.default_rng(seed)))


def derivative(system, N):
    return system.r * N**system.k + N * (system.M @ N)


def differences(system, N):
    steps = np.diag(1e-6 * N)
    return np.column_stack([(derivative(system, N + h) - derivative(system, N - h)) / (2 * h.sum()) for h in steps])


@given(SEEDS, st.sampled_from([1, 1, 0.75, 0.3]))
def test_every_jacobian_is_the_derivative_of_the_dynamics(seed, k):
    system, start = any_pool(seed, k)
    for state in (interior(system), assembled(system, start)):
        if state.present.any():
            survivors, N = system.among(state.present), state.abundance[state.present]
            assert abs(derivative(survivors, N) / N).max() < 1e-10
            scaled = (state.jacobian - differences(survivors, N)) * N / N[:, None]
            assert abs(scaled).max() < 1e-6 * max(1, abs(state.jacobian.diagonal()).max())


def integrated(system, start, until):
    def rates(_, logs):
        own = system.r * np.exp(np.minimum((system.k - 1) * logs, 20))
        return own + system.M @ np.exp(np.minimum(logs, 50))

    def runs_away(_, logs):
        return logs.max() - 20

    runs_away.terminal = True
    first = start + np.log(system.units[1])
    orbit = solve_ivp(rates, (0, until), first, "LSODA", rtol=1e-9, atol=1e-9, events=runs_away)
    return np.exp(orbit.y[:, -1])


@settings(max_examples=30)
@given(SEEDS, st.sampled_from([1, 1, 1, 0.75]))
def test_every_assembled_state_is_where_solve_ivp_goes_from_the_same_start(seed, k):
    system, start = any_pool(seed, k)
    state = assembled(system, start)
    if state.fate is Fate.AT_REST:
        np.testing.assert_allclose(integrated(system, start, 1e6), state.abundance, rtol=1e-5, atol=1e-7)
        assert not state.invasion >= 0
    elif state.fate is Fate.UNBOUNDED:
        assert integrated(system, start, 1e12).max() > 1e8


def test_a_species_that_was_left_out_as_gone_can_come_back():
    """The second is driven far down by the first, which the slow third then suppresses."""
    M, r = np.array([[-1, 0, -2], [-1, -1, 0], [0, 0, -1e-5]]), np.array([1, 0.5, 1e-5])
    system = System(M, r)
    state = assembled(system, np.log([0.5, 0.5, 1e-4] / system.units[1]))
    assert state.abundance == pytest.approx([0, 0.5, 1])


@pytest.mark.parametrize("sigma", [1, 1.3])
def test_a_large_pool_too_goes_where_solve_ivp_does(sigma):
    rng = np.random.default_rng(0)
    system, start = pool(80, 4, sigma, rng), random_start(80, rng)
    np.testing.assert_allclose(assembled(system, start).abundance, integrated(system, start, 1e6), atol=1e-7)


def test_the_start_decides_between_two_states_and_those_pools_have_every_kind():
    M, r = [[-1, -2], [-2, -1]], [1, 1]
    system = System(np.array(M, float), np.array(r, float))
    assert assembled(system, np.log([0.2, 0.1])).abundance == pytest.approx([1, 0])
    assert assembled(system, np.log([0.1, 0.2])).abundance == pytest.approx([0, 1])
    assert unique.saturated(system) == pytest.approx([1 / 3, 1 / 3])  # Pivoting alone gives the saddle between them.
    kinds = {unique.is_dissipative(any_pool(seed, 1)[0]) for seed in range(12)}
    assert kinds == {True, False}


@given(SEEDS, st.sampled_from([1, 1, 0.75]), st.floats(-9, 9))
@settings(max_examples=25)
def test_no_state_depends_on_the_unit_of_time_or_of_any_abundance(seed, k, exponent):
    system, start = any_pool(seed, k)
    time, units = 10.0**exponent, 10 ** np.random.default_rng(seed).uniform(-8, 8, system.size)
    other = System(time * system.M / units, time * system.r * units ** (1 - k), k)
    for one, same in ((interior(system), interior(other)), (assembled(system, start), assembled(other, start))):
        assert one.fate is same.fate
        np.testing.assert_allclose(same.abundance / units, one.abundance, rtol=1e-7)
        np.testing.assert_allclose(same.invasion / time, one.invasion, rtol=1e-7)
        np.testing.assert_allclose(np.trace(same.jacobian) / time, np.trace(one.jacobian), rtol=1e-7)


@given(SEEDS)
@settings(max_examples=15)
def test_pivoting_finds_the_one_subset_that_none_can_invade(seed):
    rng = np.random.default_rng(seed)
    system = pool(7, 1, 3, rng, rho=-0.97, zeta=1.5)
    found = []
    for mask in map(np.array, itertools.product([False, True], repeat=7)):
        N = np.zeros(7)
        N[mask] = np.linalg.solve(system.M[np.ix_(mask, mask)], -system.r[mask])
        if (N[mask] > 0).all() and ((system.r + system.M @ N)[~mask] < 0).all():
            found.append(N)
    assume(unique.is_dissipative(system))
    (truth,) = found
    assert assembled(system, random_start(7, rng)).abundance == pytest.approx(truth)


@pytest.fixture
def little_effort(monkeypatch):
    monkeypatch.setattr(dynamics, "MOST_STEPS", 1500)


@pytest.mark.parametrize(
    ("M", "r", "fate"),
    [
        ([[0, -1], [1, 0]], [1, -1], Fate.MOVING),  # Volterra's cycles.
        ([[-1, -1.5, -0.7], [-0.7, -1, -1.5], [-1.5, -0.7, -1]], [1, 1, 1], Fate.MOVING),  # May & Leonard (1975).
        ([[-1, 2], [2, -1]], [1, 1], Fate.UNBOUNDED),
        ([[0, 0], [0, -1]], [1, 1], Fate.UNBOUNDED),
    ],
)
def test_what_never_comes_to_rest_is_a_result(M, r, fate, little_effort):
    state = settle(M, r)
    assert (state.fate, state.present.any(), state.jacobian.size) == (fate, False, 0)
    assert np.isnan(state.abundance).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_heteroclinic_cycle_is_bounded(seed):
    assert settle(-np.array([[1, 1.6, 0.7], [0.7, 1, 1.6], [1.6, 0.7, 1]]), [1, 1, 1], seed).fate is Fate.MOVING


def test_chaos_does_not_pass_for_rest(little_effort):
    """The four competitors of Vano et al. (2006)."""
    r = np.array([1, 0.72, 1.53, 1.27])
    A = np.array([[1, 1.09, 1.52, 0], [0, 1, 0.44, 1.36], [2.33, 0, 1, 0.47], [1.21, 0.51, 0.35, 1]])
    assert settle(-r[:, None] * A, r).fate is Fate.MOVING
    assert interior(System(-r[:, None] * A, r)).abundance == pytest.approx(np.linalg.solve(A, np.ones(4)))


def test_a_chain_whose_swings_die_away_too_slowly_to_follow_still_settles(little_effort):
    M = np.array([[-1e-6, -1, 0], [0.1, -1e-7, -1], [0, 0.2, -1e-6]])
    N = np.array([3, 1, 0.1])
    assert not unique.is_dissipative(System(M, -M @ N))
    assert settle(M, -M @ N).abundance == pytest.approx(N, rel=1e-6)


def test_a_singular_matrix_has_no_interior_equilibrium_and_may_settle_on_a_line():
    M, r = -np.ones((2, 2)), np.ones(2)
    assert interior(System(M, r)).fate is Fate.SINGULAR
    state = assembled(System(M, r), np.log([0.01, 0.03]))
    assert state.abundance == pytest.approx([0.25, 0.75], rel=1e-4)
    assert state.is_on_a_line
    assert not settle(M, [1, 0.9]).is_on_a_line
    assert state.abundance.sum() == pytest.approx(1, abs=1e-12)
    assert settle(M, [1, 0.9]).abundance == pytest.approx([1, 0])


def test_edge_cases_have_their_closed_forms():
    nobody = settle([[-1, 0], [0, -1]], [-1, -2])
    assert (nobody.fate, nobody.abundance.tolist(), nobody.invasion) == (Fate.AT_REST, [0, 0], -1)
    assert interior(System(np.array([[-0.3, 0], [-0.1 * 3, -1]]), np.array([0.1, 0.1]))).fate is Fate.INFEASIBLE
    assert settle([[-2]], [3], k=0.5).abundance == pytest.approx([1.5 ** (2 / 3)])
    assert settle([[-1, 0], [-0.5, -1]], [1, -1], k=0.5).abundance == pytest.approx([1, 0])
    rare = settle([[-1, 0], [-2, -1]], [1, 1], k=0.99)
    assert rare.abundance / [1, 2.0**-100] == pytest.approx([1, 1])


CAVITY = [(4, 1, 0, 0, 0.6811, 0.2130), (4, 1.5, -0.5, 0, 0.6846, 0.1976), (2, 0.5, 0.5, 0.3, 0.7541, 0.3652)]


@pytest.mark.parametrize(("mu", "sigma", "rho", "zeta", "survivors", "mean"), CAVITY)
def test_the_cavity_solution_has_its_reference_values(mu, sigma, rho, zeta, survivors, mean):
    assert theory.cavity(mu, sigma, rho, zeta) == pytest.approx((survivors, mean), abs=6e-5)
    assert theory.cavity(mu, sigma, rho - 0.2, zeta) != pytest.approx((survivors, mean), abs=5e-3)


@pytest.mark.parametrize("rho", [-0.5, 0, 0.5])
def test_the_cavity_solution_ends_at_its_limit(rho):
    limit = np.sqrt(2) / (1 + rho)
    assert theory.cavity(4, 0.999 * limit, rho, 0)[0] == pytest.approx(0.5, abs=2e-3)
    assert np.isnan(theory.cavity(4, 1.001 * limit, rho, 0)).all()
    assert np.isnan(theory.cavity(-1.1, 0.1, rho, 0)).all()  # Mutualism without bound.
    assert theory.cavity(1, 0, rho, 0) == pytest.approx((1, 0.5))


def test_the_law_of_feasibility_has_its_reference_values():
    assert [theory.feasibility(100, 0, s, 0, 0) for s in (0.3, 0.35)] == pytest.approx([0.929, 0.689], abs=6e-4)
    assert theory.feasibility(7, 0, 0.6, 0, 0) == pytest.approx(special.ndtr(0.8 / 0.6) ** 7)
    assert np.isnan([theory.feasibility(100, 0, 1, 0, 0), theory.feasibility(100, -1, 0.1, 0, 0)]).all()


@pytest.mark.parametrize(("mu", "sigma", "rho", "zeta"), [(0.5, 0.3, 0.6, 0.1), (-0.4, 0.35, -0.7, 0.4)])
def test_that_law_holds_with_a_mean_a_correlation_and_unequal_growth(mu, sigma, rho, zeta):
    rng = np.random.default_rng(0)
    pools = (pool(60, mu, sigma, rng, rho, zeta) for _ in range(500))
    share = np.mean([(np.linalg.solve(x.M, -x.r) > 0).all() for x in pools])
    assert theory.feasibility(60, mu, sigma, rho, zeta) == pytest.approx(share, abs=0.07)
    assert theory.feasibility(60, 0, sigma, 0, 0) != pytest.approx(share, abs=0.12)


def test_a_law_is_read_from_a_matrix_unless_it_has_structure():
    rng = np.random.default_rng(0)
    M = pool(200, 3, 0.8, rng, rho=-0.4).M
    assert theory.law_of(M) == pytest.approx((3, 0.8, -0.4), abs=0.1)
    assert theory.law_of(1e-150 * M) == pytest.approx(np.array(theory.law_of(M)) * [1e-150, 1e-150, 1])
    assert all(theory.law_of(pool(S, 3, 0.8, rng, rho).M) for S in (20, 40, 100) for rho in np.linspace(-1, 1, 21))
    halves = np.repeat([1, -1], 100)
    cascade, modules = np.triu(M, 1) + abs(np.tril(M, -1)), M + 0.02 * np.outer(halves, halves)
    sparse, scaled = M * (rng.random(M.shape) < 0.01), M * np.geomspace(0.1, 10, 200)[:, None]
    assert [theory.law_of(x) for x in (cascade, modules, sparse, scaled, M[:5, :5])] == [None] * 5


def test_the_edge_has_an_outlier_under_mutualism():
    system = pool(200, -0.7, 0.1, np.random.default_rng(0))
    state = interior(system)
    truth = np.linalg.eigvals(state.jacobian).real.max()
    assert theory.jacobian_edge(system, state.logs) == pytest.approx(truth, rel=0.02)
