from dataclasses import fields, replace

import numpy as np
import pytest
from numpy.random import default_rng
from scipy import stats
from scipy.integrate import solve_ivp

from foodweb.allometric_dynamics import draw_community, simulate
from foodweb.allometric_dynamics.equations import coefficients, jacobian, rates
from foodweb.allometric_dynamics.newton_system import factor, solve
from foodweb.errors import InputError, SamplingError


def plain_equations(community):
    """The model in biomasses, with whole matrices, sharing no code with the solver."""
    m, P, S = community.masses, community.plants, len(community.masses)
    L, plant = community.capture.T, np.arange(S) < P
    b = 50 * np.outer(m**community.a_c, np.where(plant, 20, m**community.a_p)) * L
    b /= np.maximum((L > 0).sum(axis=1, keepdims=True), 1)
    h = 0.4 * np.outer(m**community.h_c, m**community.h_p)

    def derivative(_, state):
        B, N = np.maximum(state[:S], 0), state[S:]
        met = b * B**community.hill
        F = met / (m * (1 + community.interference * B + (met * h).sum(axis=1)))[:, None]
        grown = m[:P] ** -0.25 * (N / (community.half_saturation + N)).min(axis=1) * B[:P]
        dB = B * (F @ np.where(plant, 0.45, 0.85)) - B @ F - np.where(plant, 0.138, 0.314) * m**-0.25 * B
        dB[:P] += grown
        return np.append(dB, 0.25 * (community.supply - N) - community.content * grown.sum())

    return derivative


def scipy_run(community, duration, method="LSODA"):
    """Stop at each extinction, remove the species and start again."""
    S, derivative = len(community.masses), plain_equations(community)
    t, state = 0, np.append(community.initial_biomass, community.initial_nutrients)
    alive = np.ones(len(state), dtype=bool)

    def extinction(_, y):
        return y[:S][alive[:S]].min(initial=1) - 1e-6

    def of_the_living(t, y):
        return derivative(t, y * alive)

    extinction.terminal = True
    while t < duration:
        run = solve_ivp(of_the_living, (t, duration), state, method, events=extinction, rtol=1e-10, atol=1e-14)
        assert run.success
        t, state = run.t[-1], run.y[:, -1] * alive
        if run.status == 1:
            alive[np.where(alive, state, np.inf)[:S].argmin()] = False
    return state * alive


def final_state(community, **options):
    outcome = simulate(community, **options)
    return np.append(outcome.biomass, outcome.nutrients)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"hill": 1, "interference": 0, "nutrients": 1},
        {"hill": 2, "nutrients": 5, "extra_content": 0.3, "masses": "lognormal", "strict_herbivores": 0.5},
    ],
)
def test_rates_and_jacobian_match_the_plain_equations(options):
    rng = default_rng(0)
    community = draw_community(8, 12, rng, **options)
    plain, size = plain_equations(community), 20 + len(community.supply)
    state, species = rng.normal(-1, 1, size), rng.permutation(20)
    model, order = coefficients(community, species), np.append(species, np.arange(20, size))

    def per_head(x):
        return (plain(0, np.exp(x)) / np.exp(x))[order]

    found = np.empty(size)
    rates(model, state[order], found)
    assert found == pytest.approx(per_head(state), rel=1e-10)
    columns = [(per_head(state + step) - per_head(state - step)) / 2e-5 for step in 1e-5 * np.eye(size)[order]]
    assert jacobian(model, state[order]) == pytest.approx(np.transpose(columns), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("explicit", [0, 6])
def test_newton_system_matches_lapack(explicit):
    rng = default_rng(1)
    J, vector = rng.normal(size=(9, 9)), rng.normal(size=9)
    kept = J.copy()
    kept[:explicit, :explicit] = 0
    expected = np.linalg.solve(np.eye(9) - 3 * kept, vector)
    solve(J, 3.0, *factor(J, 3.0, explicit), vector)
    assert vector == pytest.approx(expected)


@pytest.mark.parametrize(
    ("seed", "options"),
    [(0, {}), (1, {"hill": 1, "interference": 0}), (2, {"hill": 2, "nutrients": 4, "extra_content": 0.5})],
)
def test_solver_converges_to_scipy_through_extinctions(seed, options):
    community = draw_community(8, 10, default_rng(seed), **options)
    expected = scipy_run(community, 300)
    assert final_state(community, duration=300, tolerance=1e-10) == pytest.approx(expected, rel=1e-4, abs=0)
    assert final_state(community, duration=300) == pytest.approx(expected, rel=1e-2, abs=0)
    assert final_state(community, duration=297) != pytest.approx(expected, rel=1e-3, abs=0)
    if options.get("hill") == 1:
        assert (expected == 0).any()


@pytest.mark.slow
def test_a_full_run_leaves_the_same_survivors_as_scipy():
    """On some processors LSODA fails to notice that this run has turned stiff, and takes millions of steps."""
    community = draw_community(30, 30, default_rng(1))
    expected, outcome = scipy_run(community, 170_000, "BDF")[:60], simulate(community)
    assert outcome.biomass == pytest.approx(expected, rel=1e-2, abs=0)
    alive = expected > 0
    assert 0 < outcome.persistence == alive.mean() < 1
    assert (outcome.plant_persistence, outcome.animal_persistence) == (alive[:30].mean(), alive[30:].mean())


def test_a_lone_plant_reaches_the_chemostat_equilibrium():
    community = draw_community(1, 1, default_rng(0), nutrients=1)
    outcome = simulate(replace(community, initial_biomass=np.array([1.0, 0.0])))
    N = community.half_saturation[0, 0] * 0.138 / (1 - 0.138)
    B = 0.25 * (community.supply[0] - N) / (0.138 * community.masses[0] ** -0.25)
    assert [*outcome.biomass, *outcome.nutrients] == pytest.approx([B, 0, N], rel=1e-5)


def test_a_starving_animal_dies_on_time_and_leaves_the_nutrients_full():
    community = replace(draw_community(1, 1, default_rng(0)), initial_biomass=np.array([0.0, 1.0]))
    death = np.log(1e6) / (0.314 * community.masses[1] ** -0.25)
    assert simulate(community, duration=0.999 * death).animal_persistence == 1
    assert simulate(community, duration=1.001 * death).animal_persistence == 0
    assert simulate(community).nutrients == pytest.approx(community.supply)


def test_no_time_changes_nothing():
    community = draw_community(5, 8, default_rng(0))
    assert simulate(community, duration=0).biomass == pytest.approx(community.initial_biomass)


def test_overflow_is_reported():
    with pytest.raises(SamplingError, match="stalled"):
        simulate(replace(draw_community(5, 8, default_rng(0)), hill=1000.0))


@pytest.mark.parametrize("masses", ["uniform", "lognormal"])
def test_links_join_the_right_mass_ratios(masses):
    community = draw_community(30, 50, default_rng(0), masses=masses)
    ratio, eaten = community.masses[30:] / community.masses[:, None], community.adjacency[:, 30:]
    assert eaten[(ratio > 3.83) & (ratio < 488)].all()
    assert not eaten[(ratio < 3.81) | (ratio > 490)].any()
    assert not community.adjacency[:, :30].any()
    assert eaten.any(axis=0).all()
    assert eaten[:30].any(axis=1).all()


def test_strict_herbivores_are_the_light_animals():
    community = draw_community(60, 30, default_rng(0), strict_herbivores=1)
    assert np.array_equal(community.adjacency[60:, 60:].any(axis=0), community.masses[60:] >= 1e8)


def test_draws_follow_their_laws():
    rng = default_rng(0)
    uniform = [draw_community(30, 50, rng) for _ in range(300)]
    lognormal = [draw_community(30, 50, rng, masses="lognormal") for _ in range(20)]

    def pooled(name, communities=uniform):
        return np.array([getattr(community, name) for community in communities])

    for sample, law in [
        (pooled("hill"), stats.truncnorm(-2.5, 2.5, 1.5, 0.2)),
        (pooled("interference"), stats.truncnorm(-3, 3, 0.8, 0.2)),
        (pooled("a_c"), stats.truncnorm(-3, 3, 0.47, 0.04)),
        (pooled("a_p"), stats.truncnorm(-3, 3, 0.15, 0.03)),
        (pooled("h_c"), stats.truncnorm(-3, 3, -0.48, 0.03)),
        (pooled("h_p"), stats.truncnorm(-3, 3, -0.66, 0.02)),
        (pooled("supply"), stats.norm(10, 2)),
        (pooled("half_saturation"), stats.uniform(0.1, 0.1)),
        (pooled("initial_biomass"), stats.uniform(0, 10)),
        (pooled("initial_nutrients") / pooled("supply"), stats.uniform(0.5, 0.5)),
        (np.log10(pooled("masses")[:, :30]), stats.uniform(0, 6)),
        (np.log10(pooled("masses")[:, 30:]), stats.uniform(2, 10)),
        (np.log(pooled("masses", lognormal)[:, :30] / 1e5), stats.norm(0, 3)),
        (np.log(pooled("masses", lognormal)[:, 30:] / 1e6), stats.norm(0, 3)),
    ]:
        assert stats.kstest(sample.ravel(), law.cdf).pvalue > 1e-3
        assert stats.kstest(sample.ravel() + law.std() / 2, law.cdf).pvalue < 1e-3


def test_options_leave_the_other_draws_alone():
    drawn = draw_community(10, 15, default_rng(0))
    fixed = draw_community(10, 15, default_rng(0), hill=2, interference=0, nutrients=4, extra_content=0.2)
    assert (fixed.hill, fixed.interference, list(fixed.content)) == (2, 0, [1, 0.5, 0.2, 0.2])
    for name in {field.name for field in fields(drawn)} - {"hill", "interference"}:
        expected, found = np.atleast_1d(getattr(drawn, name), getattr(fixed, name))
        assert np.array_equal(found[..., : expected.shape[-1]], expected), name


def test_an_unlikely_web_runs_out_of_tries():
    with pytest.raises(SamplingError, match="none of 20 webs"):
        draw_community(200, 1, default_rng(0), tries=20)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("plants", 0),
        ("animals", 2.5),
        ("nutrients", 0),
        ("nutrients", True),
        ("tries", 0),
        ("hill", 0.5),
        ("hill", 11),
        ("hill", "drawn"),
        ("interference", -1),
        ("interference", np.inf),
        ("strict_herbivores", 1.5),
        ("extra_content", np.nan),
        ("masses", "lognorm"),
    ],
)
def test_bad_communities_are_refused(name, value):
    with pytest.raises(InputError, match="did you mean lognormal" if name == "masses" else f"^{name} is"):
        draw_community(**{"plants": 5, "animals": 8, "rng": default_rng(0), name: value})


@pytest.mark.parametrize(
    ("name", "value"), [("duration", -1), ("duration", np.inf), ("tolerance", 0), ("tolerance", 0.1)]
)
def test_bad_runs_are_refused(name, value):
    with pytest.raises(InputError, match=f"^{name} is"):
        simulate(draw_community(5, 8, default_rng(0)), **{name: value})


@pytest.mark.slow
@pytest.mark.parametrize(("animals", "mean", "sd"), [(10, 0.653, 0.37), (30, 0.587, 0.34)])
def test_persistence_matches_the_300_stored_webs_of_schneider_et_al(animals, mean, sd):
    def standard_errors_off(runs, **options):
        communities = (draw_community(30, animals, default_rng(seed), **options) for seed in range(runs))
        found = np.mean([simulate(community, tolerance=1e-4).persistence for community in communities])
        return abs(found - mean) / (sd * np.sqrt(1 / runs + 1 / 300))

    assert standard_errors_off(80) < 3
    assert standard_errors_off(20, hill=1, interference=0) > 3


@pytest.mark.slow
def test_at_the_size_of_the_weddell_sea_type_iii_keeps_what_type_ii_loses():
    options = {"nutrients": 10, "interference": 0, "masses": "lognormal"}
    type_ii, type_iii = (
        simulate(draw_community(149, 209, default_rng(1), hill=hill, **options), tolerance=1e-4) for hill in (1, 2)
    )
    assert type_ii.persistence < 0.2 < 0.5 < type_iii.persistence
