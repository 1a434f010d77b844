"""The integrator and the shortcuts, against exact solutions and plain integration."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from foodweb.evolution import MODES, integrator
from foodweb.evolution.bins import CAPACITY
from foodweb.evolution.history import history
from foodweb.evolution.plain import settle_plainly
from foodweb.evolution.settling import lyapunov_barrier, settle
from foodweb.evolution.web import EXTINCT_DENSITY, State, Web, find_equilibrium, growth


def web_of(alpha, links, beta=0.75, h=0.0):
    eta = np.zeros((len(alpha), len(alpha)))
    for (consumer, resource), strength in links.items():
        eta[consumer, resource] = strength
    return Web(beta, h, ~eta.any(axis=1), np.array(alpha), eta, np.arange(len(alpha)))


def at_rest(web):
    equilibrium = find_equilibrium(web, np.full(len(web), 0.3))
    return State(web, equilibrium.density, equilibrium, at_rest=True)


def follow(web, start, duration):
    start, off = np.array(start), -np.inf
    return integrator.integrate(
        web.producer, web.alpha, web.eta, web.beta, web.h, start, duration, start, off, 0 * start, off, off
    )


def attempts(mode, count, beta=0.75, h=0.0, seed=0, settler=settle):
    return list(islice(history(mode, beta, h, np.random.default_rng(seed), settler), count))


def survivors(state):
    return state.web.arrival.tolist()


def test_a_lone_producer_grows_logistically():
    reason, density, _ = follow(web_of([0.2], {}), [1e-10], 30.0)
    assert reason == integrator.TIME_UP
    assert density[0] == pytest.approx(0.8 / (1 + (0.8e10 - 1) * np.exp(-0.8 * 30)), rel=1e-5)


@pytest.mark.parametrize("h", [0.0, 0.5])
def test_an_omnivorous_trajectory_and_its_mean_match_solve_ivp(h):
    web = web_of([0.1, 0.2, 0.1, 0.3], {(2, 0): 0.9, (2, 1): 0.2, (3, 0): 0.3, (3, 2): 0.8}, h=h)
    start, times = [0.5, 0.2, 1e-6, 0.1], np.linspace(0, 200, 2001)
    exact = solve_ivp(lambda _, S: S * growth(web, S), (0, 200), start, t_eval=times, rtol=1e-10, atol=1e-30).y
    # The first producer dies out on the way, so compare a little before that and a little after.
    last = np.flatnonzero(exact.min(axis=0) <= EXTINCT_DENSITY)[0] - 1
    reason, density, mean = follow(web, start, times[last])
    assert reason == integrator.TIME_UP
    np.testing.assert_allclose(density, exact[:, last], rtol=1e-4)
    np.testing.assert_allclose(mean, exact[:, :last].mean(axis=1), atol=0.02)
    assert follow(web, start, times[last + 1])[0] == integrator.EXTINCTION


@pytest.mark.parametrize("consumers", np.linspace(2, 6, 9))
def test_an_extinction_in_a_shallow_trough_is_not_stepped_over(consumers):
    web = web_of([0.1, 0.2], {(1, 0): 0.5})
    # While the producer is rare, its consumers decay freely, which gives the depth of its trough.
    drop = (0.5 * consumers - 0.9 - 0.9 * np.log(0.5 * consumers / 0.9)) / 0.2
    for margin, expected in (-0.002, integrator.EXTINCTION), (0.002, integrator.TIME_UP):
        assert follow(web, [EXTINCT_DENSITY * np.exp(drop + margin), consumers], 20.0)[0] == expected


@pytest.mark.parametrize("shortcuts", [True, False])
@pytest.mark.parametrize(("alpha", "winner"), [(0.1, 1), (0.1999, 1), (0.2001, 0), (0.200001, 0), (0.3, 0)])
def test_the_producer_that_decays_slower_wins(alpha, winner, shortcuts):
    state = settle(at_rest(web_of([0.2], {})), web_of([0.2, alpha], {}), shortcuts)
    assert survivors(state) == [winner]
    assert state.density == pytest.approx([1 - min(alpha, 0.2)])


def test_a_type_ii_invader_that_declines_too_slowly_outlasts_the_cut_off():
    residents = at_rest(web_of([0.2], {}, h=0.1))
    state = settle(residents, web_of([0.2, 0.2001], {}, h=0.1))
    assert survivors(state) == [0, 1]
    assert state.density[1] == pytest.approx(1e-10 * np.exp(-1), rel=1e-4)
    assert state.equilibrium is None
    assert settle(residents, web_of([0.2, 0.21], {}, h=0.1)) is residents


def test_a_type_ii_cycle_stays_and_has_the_spectrum_of_its_equilibrium():
    state = settle(at_rest(web_of([0.1], {}, h=2.0)), web_of([0.1, 0.05], {(1, 0): 0.8}, h=2.0))
    assert survivors(state) == [0, 1]
    assert not state.at_rest
    assert not state.equilibrium.stable
    assert state.equilibrium.density[0] == pytest.approx(0.05 / (0.8 * (0.75 - 2 * 0.05)))


def test_a_consumer_that_eats_its_resource_to_extinction_empties_the_web():
    residents, web = at_rest(web_of([0.05], {}, h=9.0)), web_of([0.05, 0.005], {(1, 0): 1.0}, h=9.0)
    assert settle(residents, web) is None
    assert settle_plainly(residents, web) is None


def test_an_emptied_web_restarts_and_a_full_one_admits_nobody():
    for attempt in attempts("omnivorous", 5, settler=lambda *_: None):
        assert attempt.after.web.producer.tolist() == [True]
        assert not attempt.succeeded
    crowded = attempts("omnivorous", CAPACITY + 2, settler=lambda state, web: replace(state, web=web))
    assert [attempt.succeeded for attempt in crowded] == [True] * (CAPACITY - 1) + [False] * 3


@pytest.mark.parametrize(("mode", "beta"), [("treelike", 0.75), ("non_omnivorous", 0.5), ("omnivorous", 1.0)])
def test_the_lyapunov_function_never_rises_and_its_barrier_guards_every_species(mode, beta):
    rng = np.random.default_rng(1)
    states = [attempt.after for attempt in attempts(mode, 300, beta) if attempt.succeeded]
    assert max(len(state.web) for state in states) >= 5
    for state in states:
        web, target = state.web, state.equilibrium.density
        weights, barrier = lyapunov_barrier(web, target)
        density = rng.uniform(0, 1, len(web))
        slope = weights @ ((density - target) * growth(web, density))
        assert slope == pytest.approx(-((density - target)[web.producer].sum() ** 2), abs=1e-10)
        one_extinct = np.where(np.eye(len(web)), EXTINCT_DENSITY, target)
        levels = (one_extinct - target - target * np.log(one_extinct / target)) @ weights
        assert barrier == pytest.approx(levels.min())


def test_omnivory_has_no_lyapunov_barrier():
    web = web_of([0.1, 0.1, 0.3], {(1, 0): 0.9, (2, 0): 0.3, (2, 1): 0.8})
    assert lyapunov_barrier(web, np.full(3, 0.2)) is None


@pytest.mark.parametrize(
    ("mode", "beta", "h", "count"),
    [
        *((mode, 0.75, 0.0, 200) for mode in MODES),
        ("omnivorous", 0.75, 0.1, 150),
        pytest.param("treelike", 0.75, 0.0, 2000, marks=pytest.mark.slow),
        pytest.param("non_omnivorous", 0.25, 0.0, 1500, marks=pytest.mark.slow),
        pytest.param("omnivorous", 1.0, 0.0, 1500, marks=pytest.mark.slow),
    ],
)
def test_shortcuts_change_no_outcome(mode, beta, h, count):
    repelled = 0
    for attempt in attempts(mode, count, beta, h):
        integrated = settle(attempt.before, attempt.invaded, shortcuts=False)
        assert survivors(integrated) == survivors(attempt.after)
        np.testing.assert_allclose(integrated.density, attempt.after.density, rtol=1e-5)
        repelled += attempt.after is attempt.before
    assert repelled > count / 5


def test_jumping_to_every_stable_equilibrium_would_change_outcomes():
    """The control for the test above: a swing can kill a species on the way to a stable equilibrium."""
    killed = 0
    for attempt in attempts("non_omnivorous", 2000):
        equilibrium = find_equilibrium(attempt.invaded, attempt.before.density)
        if equilibrium and equilibrium.stable:
            killed += len(attempt.after.web) < len(attempt.invaded)
    assert killed > 0


@pytest.mark.parametrize(
    ("mode", "h", "count"),
    [
        ("omnivorous", 0.0, 15),
        *(pytest.param(mode, 0.0, 30, marks=pytest.mark.slow) for mode in MODES),
        pytest.param("omnivorous", 0.2, 20, marks=pytest.mark.slow),
    ],
)
def test_outcomes_match_plain_solve_ivp(mode, h, count):
    ours = attempts(mode, count, h=h, seed=1)
    plain = attempts(mode, count, h=h, seed=1, settler=settle_plainly)
    assert [survivors(each.after) for each in ours] == [survivors(each.after) for each in plain]
    assert 0 < sum(each.succeeded for each in ours) < count
