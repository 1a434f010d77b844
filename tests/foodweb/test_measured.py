"""Fluxes and Jacobians against R's results, and against finite differences of the dynamics that they stand for."""

import itertools
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import foodweb
from foodweb.measured import stability
from foodweb.measured.fluxes import NoBalance, equilibrium, jacobian, self_limitation
from foodweb.measured.rewiring import rewired
from foodweb.measured.survey import Survey, fed, perturbed, with_losses
from foodweb.readers.surveys import read_survey


@pytest.fixture
def data(shared_data):
    return shared_data / "measured"


def survey_of(data, name):
    return read_survey(data / f"{name}_links.csv", data / f"{name}_nodes.csv")[0]


def assert_close(found, path, names):
    expected = pd.read_csv(path, index_col=0).loc[list(names), list(names)].to_numpy()
    assert np.abs(found - expected).max() < 1e-10 * np.abs(expected).max()


@pytest.mark.parametrize(("level", "short"), [("prey", "prey"), ("predator", "pred")])
@pytest.mark.parametrize(("name", "source"), [("simple_case", "fluxweb201"), ("species_level", "corrected")])
def test_fluxweb(name, source, level, short, data):
    survey = survey_of(data, name)
    state = equilibrium(survey, level)
    assert_close(state.flux, data / f"{name}_fluxes_{short}.csv", survey.names)
    assert_close(jacobian(state), data / f"{name}_jacobian_{short}_{source}.csv", survey.names)
    assert foodweb.abscissa(jacobian(state)) == 0
    assert stability.least_s(jacobian(state), np.diag(self_limitation(survey))) == 0
    for row in pd.read_csv(data / f"{name}_reference.csv").query("efficiency_level == @short").itertuples():
        losses = replace(survey, loss=survey.loss / (1 if row.loss_per_biomass else survey.biomass))
        found = equilibrium(losses, level, "biomass" if row.biomass_preferences else "none")
        assert found.flux.sum() == pytest.approx(row.total_flux, rel=1e-10)


@pytest.mark.parametrize(("name", "expected"), [("simple_case", -9.1494042e-6), ("species_level", -0.15100057)])
def test_full_self_limitation(name, expected, data):
    survey = survey_of(data, name)
    M = jacobian(equilibrium(survey)) - np.diag(self_limitation(survey))
    assert foodweb.abscissa(M) == pytest.approx(expected, rel=1e-7)


def test_losses_from_body_masses(data):
    nodes = pd.read_csv(data / "species_level_nodes.csv")
    survey, _ = read_survey(data / "species_level_links.csv", nodes.drop(columns=["loss", "efficiency"]))
    assert equilibrium(with_losses(survey, -0.25)).flux.sum() == pytest.approx(23766.543353795, rel=1e-10)


def test_lovinkhoeve(data):
    survey = survey_of(data, "lovinkhoeve")
    state = equilibrium(survey, "predator")
    M = jacobian(state, recycled=True)
    assert_close(state.flux, data / "lovinkhoeve_fluxes.csv", survey.names)
    assert_close(M, data / "lovinkhoeve_jacobian_s0_equilibrium.csv", survey.names)
    assert stability.least_s(M, np.diag(self_limitation(survey))) == pytest.approx(0.0098580454, abs=1e-10)


@pytest.mark.parametrize("estimates", ["basic_estimates", "rpath_balanced"])
def test_chukchi(estimates, data):
    survey, _ = read_survey(data / "chukchi_diet.csv", data / f"chukchi_{estimates}.csv")
    rpath = pd.read_csv(data / "chukchi_rpath_balanced.csv")
    assert survey.biomass == pytest.approx(rpath.biomass, rel=1e-10)
    assert survey.loss[:50] == pytest.approx((rpath.PB * (1 - rpath.EE))[:50], rel=1e-10)
    M = jacobian(equilibrium(survey), own_diagonal=False)
    assert_close(M, data / "chukchi_jacobian_zero_diagonal.csv", survey.names)
    assert foodweb.abscissa(M) == pytest.approx(0.63603164, abs=1e-8)


def test_ecopath_estimates_missing_biomasses_as_rpath_does(data):
    rpath, basic = (pd.read_csv(data / f"chukchi_{name}.csv") for name in ("rpath_balanced", "basic_estimates"))
    hidden = rpath.index[(rpath.type == 0) & (rpath.EE > 0.3)]
    basic.loc[hidden, "EE"], basic.loc[hidden, "Biomass"] = rpath.EE[hidden], np.nan
    assert len(hidden) > 20
    assert read_survey(data / "chukchi_diet.csv", basic)[0].biomass == pytest.approx(rpath.biomass, rel=1e-9)


def test_prince_william_sound(shared_data):
    survey, notes = read_survey(shared_data / "wild" / "scor" / "Alaska_Prince_William_Sound.scor")
    state = equilibrium(survey)
    assert (np.count_nonzero(state.flux), state.flux.sum()) == (62, pytest.approx(15134.465, abs=1e-3))
    assert foodweb.abscissa(jacobian(state, own_diagonal=False)) == pytest.approx(0.12243380, abs=1e-8)
    assert notes[-1].endswith("above 0.7: Salmon")


def random_survey(seed, S=9, balanced=False):
    """Two pools of detritus and a plant, under consumers with a self-link and a two-way link."""
    rng = np.random.default_rng(seed)
    diet = np.triu(rng.random((S, S)) < 0.4, 1) + np.eye(S, k=1) + np.eye(S, k=3)
    diet = (diet > 0) * rng.uniform(0.5, 2, (S, S))
    diet[:, :3] = 0
    diet[5, 5] = diet[7, 6] = 0.02
    is_detritus = np.arange(S) < 2
    fate = np.zeros((S, S))
    fate[2:, :2] = rng.dirichlet([1, 1], S - 2)
    consumer = balanced * (np.arange(S) > 2)
    return Survey(
        names=tuple(f"s{n}" for n in range(S)),
        diet=diet,
        biomass=rng.lognormal(0, 0.5, S),
        loss=rng.lognormal(0, 1, S),
        body_mass=np.full(S, np.nan),
        efficiency=rng.uniform(0.3, 0.6, S),
        assimilation=rng.uniform(0.6, 0.9, S) if seed % 2 or balanced else np.full(S, np.nan),
        is_detritus=is_detritus,
        fate=fate,
        imported=consumer * rng.uniform(0, 0.3, S),
        exported=consumer * rng.random(S),
        balanced=balanced,
    )


def dynamics(survey, F, level, recycled, s):
    """dB/dt under mass action. Only the growth of plants and the supply of detritus are fitted to the equilibrium."""
    B0, x, e, dead = survey.biomass, survey.loss, survey.efficiency, survey.is_detritus
    E = np.tile(e, (len(e), 1)).T if level == "prey" else np.tile(e, (len(e), 1))
    a = E if np.isnan(survey.assimilation).all() else np.tile(survey.assimilation, (len(e), 1))
    outside = F.sum(axis=0) * survey.imported / (1 - survey.imported)

    def unfitted(B):
        eaten, imports = F * np.outer(B / B0, B / B0), outside * B / B0
        change = (E * eaten).sum(axis=0) + e * imports - eaten.sum(axis=1)
        change -= ~dead * B * (x * (1 - s + s * B / B0) + survey.exported)
        shed = ~dead * (x * B + ((1 - a) * eaten).sum(axis=0) + (1 - a[0]) * imports)
        return change + recycled * shed @ survey.fate

    basal = ~survey.diet.any(axis=0)
    return lambda B: unfitted(B) - basal * unfitted(B0) * np.where(dead, 1, B / B0)


@pytest.mark.parametrize("seed", range(6))
def test_finite_differences_for_every_setting(seed):
    settings = itertools.product([False, True], ["prey", "predator"], ["biomass", "none"], [False, True], [0, 0.3])
    for balanced, level, preferences, recycled, s in settings:
        survey = random_survey(seed, balanced=balanced)
        state, B = equilibrium(survey, level, preferences), survey.biomass
        diet = survey.diet * (B[:, None] if preferences == "biomass" and not balanced else 1)
        assert state.flux[:, 3:] / state.flux[:, 3:].sum(axis=0) == pytest.approx(diet[:, 3:] / diet[:, 3:].sum(axis=0))
        f = dynamics(survey, state.flux, "predator" if balanced else level, recycled, s)
        assert np.abs(f(B)).max() < 1e-12 * state.flux.max()
        expected = np.column_stack([(f(B + h) - f(B - h)) / (2 * h.sum()) for h in np.diag(0.01 * B)])
        M = jacobian(state, recycled=recycled) - s * np.diag(self_limitation(survey))
        assert np.abs(M - expected).max() < 1e-10 * np.abs(expected).max()
        assert np.abs(jacobian(state, recycled=not recycled) - expected).max() > 1e-4 * np.abs(expected).max()


@pytest.mark.parametrize("seed", range(6))
def test_units_change_no_verdict(seed):
    def verdicts(biomass, time):
        survey = random_survey(seed)
        survey = replace(survey, biomass=survey.biomass * biomass, loss=survey.loss * time)
        M, x = jacobian(equilibrium(survey, "predator"), own_diagonal=False), self_limitation(survey)
        neutral = np.triu(M, 1) - np.triu(M, 1).T
        found = [foodweb.abscissa(N) / time for N in (M, M - 50 * np.diag(x), neutral)]
        return [*found, stability.least_s(M, np.diag(x))]

    assert verdicts(1, 1)[2] == 0
    for units in ((1e9, 1), (1, 1e-12), (1e-6, 1e9)):
        assert verdicts(*units) == pytest.approx(verdicts(1, 1), rel=1e-6, abs=0, nan_ok=True)


def test_least_s_is_the_last_crossing():
    # Stable at s = 0. With s on the second species alone, the determinant 1 − s turns it unstable for good.
    assert np.isnan(stability.least_s(np.array([[1.0, -3], [1, -2]]), np.diag([0.0, 1])))
    # Here the determinant is (s − 1)(s/10 − 0.4), so it is stable below 1, unstable up to 4, and then stable again.
    M = np.array([[-2.0, 1], [-1.8, 0.7]])
    assert foodweb.abscissa(M) < 0
    assert stability.least_s(M, np.diag([1, 0.1])) == pytest.approx(4)
    assert np.isnan(stability.least_s(np.zeros((2, 2)), np.diag([1.0, 0])))


def test_press_is_the_shift_of_the_equilibrium():
    M = np.array([[-1.0, -2], [1, -1]])
    assert stability.press(M) == pytest.approx(np.array([[1, -2], [1, 1]]) / 3)
    assert np.isnan(stability.press(M + np.eye(2))).all()


def test_no_balance_names_the_species():
    survey = random_survey(0)
    for column, words in ((100 * np.eye(9)[8] + np.eye(9)[7], "into s8 .* cannibalism"), (np.eye(9)[8], "to s8;")):
        with pytest.raises(NoBalance, match=words):
            equilibrium(replace(survey, diet=np.column_stack([survey.diet[:, :8], column])))
    loop = survey.diet.copy()
    loop[8, 7] = loop[7, 8] = 100
    with pytest.raises(NoBalance, match="loop"):
        equilibrium(replace(survey, diet=loop))


def test_starvation_runs_up_a_chain_and_stops_at_imported_food():
    chain = replace(random_survey(0), diet=np.eye(9, k=1), imported=0.5 * np.eye(9)[6])
    assert np.flatnonzero(~fed(chain, np.arange(9) != 3)).tolist() == [3, 4, 5]


def test_uncertainty_is_the_deviation_of_the_logarithms():
    survey, rng = random_survey(0), np.random.default_rng(0)
    drawn = [perturbed(survey, 0.3, rng) for _ in range(500)]
    logs = np.log([[x.biomass / survey.biomass, x.loss / survey.loss] for x in drawn]).reshape(500, 18)
    assert np.cov(logs.T) == pytest.approx(0.09 * np.eye(18), abs=0.02)


@pytest.mark.parametrize("model", ["curveball", "cascade", "niche", "random"])
@pytest.mark.parametrize("balanced", [False, True])
def test_null_webs_balance(model, balanced):
    survey, rng = random_survey(1, 12, balanced), np.random.default_rng(0)
    for _ in range(20):
        null = rewired(survey, model, "prey", "biomass", rng)
        assert np.count_nonzero(equilibrium(null).flux) == np.count_nonzero(survey.diet)


@pytest.mark.parametrize("fresh_tries", [10, 0])
def test_curveball_is_uniform_on_the_webs_that_balance(fresh_tries, monkeypatch):
    monkeypatch.setattr("foodweb.measured.rewiring._FRESH_TRIES", fresh_tries)
    survey = random_survey(0).only(np.isin(range(9), [0, 1, 2, 3, 4, 5]))
    A = np.zeros((6, 6))
    A[[0, 1, 1, 2, 3, 4], [3, 3, 4, 4, 5, 5]] = 1
    survey, possible = replace(survey, diet=A, efficiency=np.full(6, 0.45)), []
    for diets in itertools.product(itertools.combinations(range(5), 2), repeat=3):
        B = np.column_stack([np.zeros((6, 3)), *(np.isin(range(6), diet) for diet in diets)])
        if (B.sum(axis=1) == A.sum(axis=1)).all():
            possible.append((np.abs(np.linalg.eigvals(B / 2 / 0.45)).max() < 1, B.tobytes()))
    feasible, rng = [B for balances, B in possible if balances], np.random.default_rng(0)
    assert 2 < len(feasible) < len(possible)
    counts = Counter(rewired(survey, "curveball", "predator", "none", rng).diet.tobytes() for _ in range(1000))
    assert set(counts) == set(feasible)
    assert stats.chisquare(list(counts.values())).pvalue > 0.001
