"""Studies of equilibria: the reference values, fitted models, and what is said of them."""

import json

import numpy as np
import pandas as pd
import pytest

import sweeps
from foodweb import InputError, published
from sweeps.analysis.claims.contrasts import Deletions
from sweeps.analysis.claims.responses import Losses, Signs
from sweeps.analysis.claims.states import Alternatives, Outcomes, States
from sweeps.analysis.finding import finding

pytestmark = pytest.mark.filterwarnings("ignore::foodweb.InputWarning")

POOL = {"S": 12, "C": 1, "d": 1, "replicates": 8}
GUT = {"matrix": "invented_gut", "equilibrium": "assembled"}


def law(S, mu, sigma):
    return {"S": S, "C": 1, "d": 1, "mu_x": -mu / S, "mu_y": -mu / S, "sigma_x": sigma / S**0.5, "sigma_y": "sigma_x"}


def is_near(values, mean, error):
    """Within three standard errors of the difference."""
    assert values.notnull().all()
    return abs(values.mean() - mean) < 3 * np.hypot(error, values.std(ddof=1) / np.sqrt(values.size))


def claim(ds, kind, **fields):
    found = (x for x in finding(ds).claims if isinstance(x, kind))
    return next(x for x in found if all(getattr(x, name) == value for name, value in fields.items()))


@pytest.fixture
def files(here):
    (here / "column.csv").write_text(",Aus,Bus,growth\nAus,-2,-4,16.4\nBus,1,0.5,-2.2\n")
    (here / "M.csv").write_text(",a b,c,d\na b,-1,-0.5,0\nc,0.2,-1,-0.3\nd,0,0.4,-2\n")
    (here / "r.csv").write_text("species,growth\nd,0.1\na b,1\nc,0.5\n")
    return here


M, R = np.array([[-1, -0.5, 0], [0.2, -1, -0.3], [0, 0.4, -2]]), np.array([1, 0.5, 0.1])
N = np.linalg.solve(M, -R)


# The reference values.


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mu", "sigma", "rho", "zeta", "survivors", "mean"),
    [
        (4, 1, 0, 0, (0.6811, 0.674, 0.006), (0.2130, 0.2140, 0.0008)),
        (4, 1.5, -0.5, 0, (0.6846, 0.677, 0.003), (0.1976, 0.1980, 0.0006)),
        (2, 0.5, 0.5, 0.3, (0.7541, 0.752, 0.003), (0.3652, 0.3659, 0.0011)),
    ],
)
def test_survivors_and_abundances_are_those_of_the_cavity_solution(run, mu, sigma, rho, zeta, survivors, mean):
    study = law(300, mu, sigma) | {"growth_spread": zeta, "equilibrium": "assembled"}
    ds = run(**study, rho=rho, replicates=24)
    for name, (predicted, *simulated) in {"survivors": survivors, "mean_abundance": mean}.items():
        assert is_near(ds[name], *simulated)
        assert ds[f"{name}_predicted"].mean(skipna=False) == pytest.approx(predicted, rel=0.006)
    wrong = run(**study, rho=rho - 0.4, replicates=6, out="wrong.zarr")
    assert not is_near(wrong.survivors, *survivors[1:])


@pytest.mark.slow
def test_the_probability_of_feasibility(run):
    ds = run(
        S=100,
        C=1,
        d=1,
        sigma=[0.03, 0.035],
        equilibrium="interior",
        replicates=1000,
        measures=["feasible", "feasible_predicted"],
    )
    low, high = ds.feasible
    assert is_near(low, 0.922, 0.006)
    assert is_near(high, 0.686, 0.010)
    assert not is_near(high, 0.922, 0.006)
    assert ds.feasible_predicted.mean("replicate").values == pytest.approx([0.929, 0.689], abs=0.005)
    assert ds.study.compare().rmse.item() < 0.03  # Of the shares: each single sample is 0 or 1.


@pytest.mark.slow
@pytest.mark.parametrize("equilibrium", ["interior", "assembled"])
def test_sublinear_growth_makes_larger_communities_more_stable(run, equilibrium):
    study = {"S": [100, 300], "C": 1, "mu_x": -0.01, "mu_y": -0.01, "sigma_x": 0.005, "sigma_y": 0.005}
    ds = run(**study, equilibrium=equilibrium, growth_exponent=0.75, replicates=20)
    assert is_near(ds.abscissa[0], -0.180, 0.001)
    assert is_near(ds.abscissa[1], -0.2656, 0.0006)
    assert ds.abscissa_predicted.mean("replicate").values == pytest.approx([-0.173, -0.2645], abs=0.002)
    wrong = run(**study, equilibrium=equilibrium, growth_exponent=0.7, replicates=3, out="wrong.zarr")
    assert not is_near(wrong.abscissa[1], -0.2656, 0.0006)


def test_both_of_steins_states_are_found(run, cli, shared_data):
    matrix, growth = (shared_data / "collections" / f"stein_{part}.csv" for part in ("interactions", "growth"))
    bare = run(matrix=matrix, replicates=1, out="bare.zarr")
    assert bare.abscissa.item() == pytest.approx(0.012668, abs=1e-6)
    ds = run(matrix=matrix, growth=growth, equilibrium="assembled", replicates=1, draws=16).isel(replicate=0)
    first = np.zeros(11)
    first[[0, 2, 3]] = 9.299, 12.3085, 3.1627
    second = np.array([0, 0, 0, 0.9844, 1.882, 1.4871, 0.0214, 0.0237, 2.2651, 0, 2.7709])
    counts = []
    for abundances, abscissa, invasion in ((first, -0.31436, -0.13063), (second, -0.02362, -0.0108)):
        state = ds.isel(draw=(abs(ds.abundance - abundances).max("species") < 1e-4).values)
        assert state.abscissa.values == pytest.approx(abscissa, abs=1e-5)
        assert state.invasion.values == pytest.approx(invasion, abs=1e-5)
        counts.append(state.sizes["draw"])
    assert min(counts) > 0
    assert sum(counts) == 16
    assert not ds.feasible.any()
    assert sorted(state.count for state in claim(ds, States).states) == sorted(counts)
    assert "Barnesiella, unclassified_Lachnospiraceae and Other" in finding(ds).sentences[0]


def test_equal_starts_reach_steins_second_state(shared_data):
    from foodweb.equilibria.states import assembled
    from foodweb.equilibria.system import System

    folder = shared_data / "collections"
    system = System(
        pd.read_csv(folder / "stein_interactions.csv", index_col=0).to_numpy(),
        pd.read_csv(folder / "stein_growth.csv").to_numpy()[:, 0],
    )
    for start in (0.01, 0.1, 1):
        present = assembled(system, np.log(start / system.units[1])).present
        assert (np.flatnonzero(present) + 1).tolist() == [4, 5, 6, 7, 8, 9, 11]


@pytest.mark.slow
def test_the_murine_matrix_with_its_errors(run, shared_data):
    matrix, errors = (shared_data / "collections" / f"murine_{part}.csv" for part in ("interactions", "errors"))
    assert run(matrix=matrix, replicates=1, out="bare.zarr").abscissa.item() == pytest.approx(3.283084, abs=1e-6)
    ds = run(matrix=matrix, errors=errors, replicates=3000, measures=["abscissa"])
    expected = pytest.approx([2.97, 3.50, 4.62], rel=0.02)
    assert ds.abscissa.quantile([0.025, 0.5, 0.975]).values == expected
    assert "middle 95% of the draws" in " ".join(finding(ds).sentences)
    (pd.read_csv(errors, index_col=0) / 2).to_csv("half.csv")
    half = run(matrix=matrix, errors="half.csv", replicates=300, measures=["abscissa"], out="half.zarr")
    assert half.abscissa.quantile([0.025, 0.5, 0.975]).values != expected


# Fitted models.


def test_a_model_is_judged_by_its_jacobian_and_never_by_its_coefficients(run, cli, files):
    ds = run(matrix="column.csv", equilibrium="interior", replicates=1)
    assert (ds.abscissa.item(), ds.stable.item(), ds.feasible.item()) == (pytest.approx(0.8), 0, 1)
    assert ds.abundance.values[0] == pytest.approx([0.2, 4])
    assert ds.study.matrix() == pytest.approx(np.array([[-0.4, -0.8], [4, 2]]))
    assert "judged as a Jacobian" in cli("inspect M.csv --no-plot")[1]
    facts = json.loads(cli("inspect M.csv --growth r.csv --json")[1])
    assert list(facts["assembled"]["states"][0]["abundance"].values()) == pytest.approx(N)
    assert list(facts["equilibrium"].values()) == pytest.approx(N)


@pytest.mark.parametrize(
    "text",
    [
        "1\n0.5\n0.1\n",
        "Growth\r1\r0.5\r0.1",
        '"","x"\n"1",1\n"2",0.5\n"3",0.1\n',
        '"","x"\n"c",0.5\n"a.b",1\n"d",0.1\n',
        '"","name","r"\n"1","c",0.5\n"2","A B",1\n"3","d",0.1\n',
        "c;0,5\nd;0,1\na b;1\nother;7\n",
        "d,c,a b\n0.1,0.5,1\n",
        "se,taxon,growth rate\n0.01,d,0.1\n0.02,c,0.5\n0.03,a b,1\n",
    ],
)
def test_growth_rates_are_matched_by_name_however_the_table_is_laid_out(cli, files, text):
    (files / "other.csv").write_text(text, newline="")
    facts = json.loads(cli("inspect M.csv growth=other.csv --json")[1])
    assert list(facts["equilibrium"].values()) == pytest.approx(N)


@pytest.mark.parametrize(
    "text", ["otu,growth\n1,1\n2,2\n3,3\n", '"","otu","r"\n"1",2,2\n"2",3,3\n"3",1,1\n', "3\n1\n2\n"]
)
def test_species_that_are_known_by_numbers_are_matched_by_them(run, here, text):
    (here / "M.csv").write_text(",3,1,2\n3,-1,0,0\n1,0,-1,0\n2,0,0,-1\n")
    (here / "r.csv").write_text(text)
    ds = run(matrix="M.csv", growth="r.csv", equilibrium="interior", replicates=1)
    assert ds.abundance.sel(species=["1", "2", "3"]).values[0] == pytest.approx([1, 2, 3])


def test_a_webs_species_get_their_own_growth_rates_whatever_their_trophic_order(run, here):
    (here / "web.csv").write_text("resource,consumer\nhare,lynx\ngrass,hare\n")
    (here / "r.csv").write_text("name,r\nlynx,3\ngrass,1\nhare,2\n")
    ds = run(web="web.csv", growth="r.csv", d=1, sigma=0, equilibrium="interior", replicates=1, measures=["abundance"])
    assert ds.abundance.sel(species=["grass", "hare", "lynx"]).values[0] == pytest.approx([1, 2, 3])


def test_a_deletion_that_leaves_no_equilibrium_ranks_first(run, here):
    (here / "chain.csv").write_text(",a,b,c,growth\na,-1,-1,0,1\nb,.5,-.1,-1,-.1\nc,0,.5,-.1,-.05\n")
    ds = run(matrix="chain.csv", equilibrium="interior", without="each", replicates=1)
    changes = claim(ds, Deletions).changes
    assert {name: change.value for name, change in changes.items()} == {"a": -1, "b": -1, "c": 0}


def test_errors_are_matched_by_name_and_may_cover_the_diagonal_and_the_growth_rates(run, files):
    (files / "se.csv").write_text(",d,c,a b,growth\nc,0.03,NA,0,0\nd,0,0,0,0\na b,0,0,0.1,0\n")
    ds = run(matrix="M.csv", errors="se.csv", sigma=2, replicates=400, measures=["abscissa", "mu_U", "eigenvalues"])
    assert float(ds.eigenvalues.real.sum("eigenvalue").std()) == pytest.approx(0.1, rel=0.12)
    assert float(ds.mu_U.std()) == pytest.approx(2 * 0.03 / 3, rel=0.12)
    assert np.argwhere(ds.study.matrix(replicate=3) != 2 * M - np.diag(M.diagonal())).tolist() == [[0, 0], [1, 2]]
    (files / "of_growth.csv").write_text(",d,c,a b,growth\nc,0,0,0,0\nd,0,0,0,0.02\na b,0,0,0,0\n")
    ds = run(
        matrix="M.csv", growth="r.csv", errors="of_growth.csv", equilibrium="interior", replicates=200, out="r.zarr"
    )
    assert (ds.abundance.values @ -M.T).std(axis=0) == pytest.approx([0, 0, 0.02], abs=0.003)


@pytest.mark.parametrize(
    ("given", "text", "message"),
    [
        ({"growth": "bad.csv"}, "name,r\nc,1\nd,2\n", "has no growth rates for a b; add them"),
        ({"growth": "bad.csv"}, "name,r\nc,1\nd,2\na b,NA\n", "no finite growth rate for a b; give one"),
        ({"growth": "bad.csv"}, "name,r\nc,1\nd,2\na b,3\nc,4\n", "several growth rates for c; keep one"),
        ({"growth": "bad.csv"}, "1\n2\n", "for 2 species, and there are 3; give one each"),
        ({"growth": "absent.csv"}, "", "neither a number nor a file"),
        ({"errors": "bad.csv"}, ",c,d,a b\nc,0,-0.1,0\nd,0,0,0\na b,0,0,0\n", "row c, column d is -0.1; a standard"),
        ({"errors": "bad.csv"}, ",c,d\nc,0,0.1\nd,0,0\n", "has no errors for a b; add them"),
        ({"growth": "r.csv", "equilibrium": "none"}, "", "no cell reads growth=r.csv, which applies with equilibrium="),
        ({"matrix": "column.csv", "growth": "r.csv"}, "", "unless matrix has a column of growth rates; change"),
        (
            {"matrix": "column.csv", "experiment": "least_regulation", "d": 1, "equilibrium": None},
            "",
            "Lotka–Volterra model",
        ),
        ({"abundances": "lognormal"}, "", "finds the abundances, and abundances=lognormal draws them"),
        ({"patches": 2}, "", "which dispersal is not; give patches=1"),
        ({"equilibrium": "assembled", "criterion": "discrete"}, "", "give equilibrium=interior"),
        ({"measures": ["settled"]}, "", "settled has a value only with equilibrium=assembled"),
        ({"measures": ["abundance", "species"]}, "", "keep one of the two"),
    ],
)
def test_what_makes_no_sense_gets_one_line_before_the_run(run, files, given, text, message):
    (files / "bad.csv").write_text(text)
    study = {"matrix": "M.csv", "equilibrium": "interior"} | given
    with pytest.raises(InputError, match=message) as caught:
        run(**{name: value for name, value in study.items() if value is not None})
    assert "\n" not in str(caught.value)
    assert not (files / "study.zarr").exists()


def test_a_singular_matrix_is_not_feasible_and_says_why(run, here):
    (here / "same.csv").write_text(",a,b,growth\na,-1,-1,1\nb,-1,-1,1\n")
    with pytest.warns(match="singular interactions"):
        ds = run(
            matrix="same.csv", equilibrium=["interior", "assembled"], replicates=1, measures=["default", "neutral"]
        )
    line, none = (ds.sel(equilibrium=kind).squeeze() for kind in ("assembled", "interior"))
    assert (none.status, none.feasible, none.stable, none.neutral, none.abscissa.isnull()) == (1, 0, 0, 0, True)
    assert (line.settled, line.neutral, line.stable, float(line.mean_abundance)) == (1, 1, 0, pytest.approx(0.5))


def test_presses_and_deletions_go_by_name_and_the_finding_counts_as_numpy_does(run):
    without = ["fibre_degrader", "opportunist"]
    ds = run(**GUT, errors="invented_gut", without=without, replicates=8, draws=3, measures=["default", "press"])
    whole, cut = ds.sel(without="none"), ds.sel(without="opportunist")
    one = whole.isel(replicate=1, draw=2)
    present = (one.abundance > 0).values
    assert one.press.values[np.ix_(present, present)] == pytest.approx(-np.linalg.inv(one.study.matrix()))
    assert one.press.count() == present.sum() ** 2
    lost = ((whole.abundance > 0) & (cut.abundance == 0)).sum("species")
    assert (cut.extinctions == lost).all()
    assert lost.any()
    assert not whole.extinctions.any()
    loss = claim(ds, Losses).losses["opportunist"]
    assert loss.extinctions.value == pytest.approx(float(lost.mean()))
    assert loss.lost["bile_lover"] == float((whole.abundance.sel(species="bile_lover") > 0).mean())
    for response in claim(ds, Signs, is_press=True).responses:
        values = whole.press.sel(pressed=response.cause, responding=response.species).round(14)
        assert (response.agreeing, response.count) == ((np.sign(values) == response.sign).sum(), values.count())
        assert response.replicates == values.notnull().any("draw").sum()
    assert "none arises in 20 or more draws of the errors" in claim(ds, Signs, is_press=True).sentence()
    change = next(x for x in claim(ds, Signs, is_press=False).responses if x.species == "methanogen")
    assert (change.cause, change.sign) == ("fibre_degrader", -1)
    sets = [{tuple(row) for row in draws} for draws in (whole.abundance > 0).values]
    assert len(claim(ds, States).states) == len(set.union(*sets)) > 1
    assert [len(pool.states) for pool in claim(ds, Alternatives).pools] == list(map(len, sets))


@pytest.mark.slow
def test_the_invented_model_is_in_any_unit_the_same(run, here):
    model = pd.read_csv(published.EXAMPLE_FIT_MATRIX, index_col=0)
    units = np.geomspace(1e-6, 1e9, 8)
    (model / np.append(units, 1) * 1e-7).iloc[::-1].to_csv("other.csv")
    ds = run(**GUT, replicates=1, draws=40)
    other = run(matrix="other.csv", equilibrium="assembled", replicates=1, draws=40, out="other.zarr")
    assert set((ds.abscissa.values.ravel()).round(9)) == set((other.abscissa.values.ravel() * 1e7).round(9))
    assert (other.stable == 1).all()


# With the older features.


def test_a_sample_without_an_equilibrium_is_done_and_not_stable(run):
    def trace(M):
        return np.trace(M)

    names = ["default", "eigenvalues", "reactivity", "press", "links", trace]
    ds = run(**POOL, sigma=[0.12, 5], equilibrium="interior", measures=names)
    lacks = ds.feasible == 0
    assert (ds.status == 1).all()
    assert 8 < lacks.sum() < 16
    assert not ds.stable.where(lacks, 0).any()
    for name in ("abscissa", "reactivity", "links", "trace", "mean_abundance"):
        assert (ds[name].isnull() == lacks).all()
    assert (ds.press.isnull().all(["pressed", "responding"]) == lacks).all()
    outcomes = claim(ds, Outcomes)
    assert (outcomes.having, outcomes.stable) == (ds.feasible.sum(), ds.stable.sum())
    assert (ds.drop_vars("stable").study.probability().probability == ds.stable.mean("replicate")).all()
    with pytest.raises(InputError, match="has no equilibrium"):
        ds.study.matrix(sigma=5)


@pytest.mark.slow
def test_the_interactions_are_the_matrix_of_the_same_study_without_an_equilibrium(run):
    study = POOL | {"web": "niche", "C": 0.3, "pairs": "half_normal", "indirect": "both", "growth": 2}
    ds = run(**study, equilibrium=["none", "assembled"], without="3")
    for replicate in range(3):
        one = ds.sel(without="3", replicate=replicate)
        M, N = one.study.matrix(equilibrium="none"), one.abundance.sel(equilibrium="assembled").dropna("species").values
        assert abs(N * (2 + M @ N)).max() < 1e-10
        assert (2 + M @ N < 1e-10).all()
        assert len(N) == 11


@pytest.mark.slow
def test_a_sample_is_the_same_in_any_design_and_a_store_can_gain_equilibria(run):
    study = POOL | {"sigma": 0.3, "replicates": 3}
    before = run(**study)
    wide = run(**study, equilibrium=["none", "assembled"], growth_spread=0.3, draws=2)
    alone = run(**study | {"sigma": [0.1, 0.3]}, equilibrium="assembled", growth_spread=0.3, out="alone.zarr")
    assert np.array_equal(wide.abscissa.sel(equilibrium="none", draw=0), before.abscissa)
    np.testing.assert_array_equal(wide.abundance.sel(equilibrium="assembled", draw=0), alone.abundance.sel(sigma=0.3))


def test_critical_sigma_is_where_feasibility_is_lost(run):
    ds = run(**POOL | {"replicates": 2}, equilibrium=["none", "interior"], measures=["critical_sigma"])
    for replicate, sigma in enumerate(ds.critical_sigma.sel(equilibrium="interior").values):
        Z = ds.study.matrix(equilibrium="none", replicate=replicate) + np.eye(12)
        assert np.linalg.solve(np.eye(12) - sigma * Z, np.ones(12)).min() == pytest.approx(0, abs=1e-8)


def test_an_interior_equilibrium_can_be_judged_with_a_delay_or_in_discrete_time(run, files):
    ds = run(matrix="M.csv", growth="r.csv", equilibrium="interior", criterion="discrete", replicates=1)
    assert ds.abscissa.item() == pytest.approx(np.log(abs(1 + np.linalg.eigvals(N[:, None] * M)).max()))
    study = POOL | {"sigma": 5, "criterion": "delay", "tau": 1, "out": "delay.zarr"}
    for names in (["stable"], ["abscissa", "stable", "critical_tau", "variability"]):
        assert (run(**study, equilibrium="interior", measures=names).stable == 0).all()


@pytest.mark.slow
def test_nulls_without_an_equilibrium_count_as_less_stable_than_the_web(run):
    study = POOL | {"sigma": 0.13, "replicates": 30}
    ds = run(**study, equilibrium="interior", shuffle=["none", "topology"])
    assert ds.abscissa.isnull().any()
    assert ds.study.contrast("shuffle")["count"].item() == 30


def test_beside_an_equilibrium_a_formula_means_the_built_in_names(run):
    where = "equilibrium == 'assembled' or growth > 1"
    ds = run(**POOL, sigma=0, equilibrium=["interior", "assembled"], growth=[1, 2], where=where)
    assert ds.mean_abundance.mean("replicate").fillna(0).values == pytest.approx(np.array([[1, 2], [0, 2]]))
    assert "elliptic" not in ds


def test_a_users_own_names_stay_theirs(run):
    def survivors(M, growth=3.0, equilibrium=2.0, errors=1.0, pressed=1.0, growth_table=0.0):
        return growth * equilibrium + errors + pressed + growth_table

    ds = run(**POOL, growth=[1, 2], measures=["default", survivors])
    assert ds.survivors.mean("replicate").values.tolist() == [4, 6]
    assert ds.abscissa.notnull().all()
    assert "equilibri" not in " ".join(finding(ds).sentences)
    ds = run(**POOL, sigma="growth / responding", growth=[1, 2], responding=4, out="formula.zarr")
    assert ds.sigma.values.tolist() == [0.25, 0.5]
    assert sweeps.open_study("formula.zarr").abscissa.notnull().all()
