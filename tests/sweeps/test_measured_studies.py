"""`experiment=measured`, the null models and deletions, and `contrast`, as a user runs them."""

import itertools
import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pond
import pytest
import xarray as xr
from scipy import stats

import sweeps
from foodweb import InputError, published
from sweeps.analysis import contrast
from sweeps.analysis.contrast import ranking
from sweeps.analysis.finding import finding

pytestmark = pytest.mark.filterwarnings("ignore::foodweb.InputWarning")
NODES = pd.read_csv(published.EXAMPLE_NODES)
NAMES = NODES.name.tolist()


@pytest.fixture
def fresh(run):
    """A study in a store of its own."""
    numbers = itertools.count()
    return lambda **parameters: run(**{"out": f"{next(numbers)}.zarr", "replicates": 1} | parameters)


@pytest.fixture
def lake(fresh):
    return lambda **parameters: fresh(**{"experiment": "measured", "web": "invented_lake"} | parameters)


@pytest.fixture
def pond_file(here):
    (here / "pond.csv").write_text(pond.EDGES_CSV, "utf-8")
    return "pond.csv"


def abscissa(M):
    return np.linalg.eigvals(M).real.max()


def less(M, *gone):
    return np.delete(np.delete(M, gone, 0), gone, 1)


def test_the_published_figures(fresh, shared_data):
    data = shared_data / "measured"

    def measured(web, nodes, **parameters):
        return fresh(experiment="measured", web=data / f"{web}.csv", nodes=data / f"{nodes}.csv", **parameters)

    soil = measured(
        "lovinkhoeve_links",
        "lovinkhoeve_nodes",
        efficiency="predator",
        detritus="recycled",
        measures=["least_s", "flux"],
    )
    assert soil.least_s.item() == pytest.approx(0.009858045, abs=1e-9)
    expected = pd.read_csv(data / "lovinkhoeve_fluxes.csv", index_col=0)
    found = soil.flux.sel(resource=expected.index.tolist(), consumer=expected.columns.tolist(), replicate=0)
    assert found.values == pytest.approx(expected.to_numpy(), rel=1e-10)
    sea = measured("chukchi_diet", "chukchi_basic_estimates", own_diagonal=False)
    assert sea.abscissa.item() == pytest.approx(0.63603164, abs=1e-8)
    forest = measured("species_level_links", "species_level_nodes", s=[0, 1])
    assert forest.abscissa.values.ravel() == pytest.approx([0, -0.15100057], abs=1e-8)
    assert (forest.neutral.values.ravel().tolist(), forest.stable.values.ravel().tolist()) == ([1, 0], [0, 1])


@pytest.mark.slow
def test_quasi_sign_stability(cli, shared_data):
    assert (
        cli("run study=quasi_sign cluster=serial", f"web={shared_data / 'measured' / 'simple_case_links.csv'}")[0] == 0
    )
    assert float(sweeps.open_study("quasi_sign.zarr").stable.mean()) == pytest.approx(0.701, abs=0.02)


@pytest.mark.slow
def test_the_later_stages_and_measures_describe_the_matrix(lake):
    measures = ["abscissa", "stable", "least_s", "press", "eigenvalues", "reactivity", "species", "links", "mu_U"]
    ds = lake(s=0.05, d=[0, 0.5], sigma=2, detritus=["dropped", "recycled"], abundances="uniform", measures=measures)
    plain = lake(detritus=["dropped", "recycled"])
    assert np.array_equal(plain.study.matrix(detritus="dropped"), less(lake().study.matrix(), 0))
    for d, detritus in itertools.product(ds.d.values, ds.detritus.values):
        cell, M = ds.sel(d=d, detritus=detritus, replicate=0), ds.study.matrix(d=d, detritus=detritus)
        names, base = NAMES[-len(M) :], plain.study.matrix(detritus=detritus)
        losses = np.nan_to_num(0.71 * NODES.body_mass.to_numpy()[-len(M) :] ** -0.25)
        unscaled = 2 * base - np.diag(base.diagonal() + 0.05 * losses + d)
        assert M == pytest.approx((M.diagonal() / unscaled.diagonal())[:, None] * unscaled)
        assert (cell.abscissa, cell.species) == (pytest.approx(abscissa(M)), len(M))
        press = -np.linalg.inv(M) if abscissa(M) < 0 else np.nan * M
        assert cell.press.sel(responding=names, pressed=names).values == pytest.approx(press, nan_ok=True)
    assert 0 < ds.stable.mean() < 1


@pytest.mark.slow
def test_least_s_is_where_the_verdict_changes(lake):
    settings = {"own_diagonal": False, "shuffle": "correlation", "without": "pike", "replicates": 3}
    least = lake(measures="least_s", s=0.3, **settings).least_s.sel(without="pike").values
    assert (least > 0).all()
    for replicate, s in enumerate(least):
        around = lake(s=[0.999 * s, 1.001 * s], **settings)
        assert around.stable.sel(without="pike", replicate=replicate).values.tolist() == [0, 1]


@pytest.mark.slow
def test_units_change_no_verdict(lake, here):
    def study(biomass, time):
        nodes = NODES.assign(biomass=NODES.biomass * biomass, loss=time * NODES.body_mass**-0.25)
        nodes.to_csv(here / "nodes.csv", index=False)
        nulls = {"rewire": ["none", "curveball", "niche"], "shuffle": ["none", "pairs"], "uncertainty": 0.3}
        measures = ["abscissa", "stable", "neutral", "least_s"]
        return lake(
            nodes="nodes.csv", s=[0, 0.01], own_diagonal=[False, True], measures=measures, replicates=3, **nulls
        )

    first = study(1, 1)
    assert 0 < first.stable.mean() < 1
    for biomass, time in ((1e9, 1e-9), (1e-6, 1e7)):
        other = study(biomass, time)
        assert (other.stable == first.stable).all() and (other.neutral == first.neutral).all()  # noqa: PT018
        xr.testing.assert_allclose(other.abscissa / time, first.abscissa, rtol=1e-5, atol=0)
        xr.testing.assert_allclose(other.least_s, first.least_s, rtol=1e-5)


def test_measured_null_webs_keep_their_degrees(lake):
    fed = lake(rewire=["none", "curveball", "cascade", "niche", "random"], measures="flux", replicates=5).flux > 0
    same = {
        dim: (fed.sum(dim) == fed.sel(rewire="none").sum(dim)).all(["replicate", other]).to_series().to_dict()
        for dim, other in (("resource", "consumer"), ("consumer", "resource"))
    }
    assert {name for name, kept in same["resource"].items() if kept} == {"none", "curveball", "cascade"}
    assert {name for name, kept in same["consumer"].items() if kept} == {"none", "curveball"}
    assert (fed.sum(["resource", "consumer"]) == 27).all()
    assert fed.resource.values.tolist() == NAMES


@pytest.mark.slow
def test_community_null_webs_and_shuffles(fresh):
    settings = {"web": "niche", "S": 25, "C": 0.3, "pairs": "half_normal", "d": 2, "P": 0.6}
    ds = fresh(rewire=["none", "curveball", "cascade", "niche", "random"], measures="links", replicates=4, **settings)
    assert (ds.links == ds.links.sel(rewire="none")).all()

    def degrees(rewire):
        M = ds.study.matrix(rewire=rewire) * ~np.eye(25, dtype=bool)
        return sorted(zip((M < 0).sum(axis=0), (M < 0).sum(axis=1), strict=True))

    assert degrees("curveball") == degrees("none") != degrees("random")
    ds = fresh(shuffle=["none", "pairs", "topology", "correlation"], q=1, **settings | {"d": 0})
    M = ds.study.matrix(shuffle="none")
    for kind in ("pairs", "topology", "correlation"):
        N = ds.study.matrix(shuffle=kind)
        assert np.array_equal(N.diagonal(), M.diagonal())
        assert np.array_equal(np.sort(N, None), np.sort(M, None))
        assert ds.abscissa.sel(shuffle=kind).item() == pytest.approx(abscissa(N)) != pytest.approx(abscissa(M))
        assert ds.elliptic.sel(shuffle=kind).isnull().all()


def test_a_deletion_takes_that_species_from_the_very_matrix(fresh, pond_file):
    measures = ["abscissa", "links", "species", "unregulated"]
    settings = {"web": pond_file, "pairs": "half_normal", "q": 1, "P": 0.7, "replicates": 2}
    ds, whole = fresh(without="each", measures=measures, **settings), fresh(**settings)
    assert set(ds.without.values) == {"none", *pond.NAMES}
    M = whole.study.matrix(replicate=1)
    assert np.array_equal(ds.study.matrix(without="none", replicate=1), M)
    links = M * ~np.eye(6, dtype=bool) < 0
    for n, name in enumerate(pond.NAMES):
        cell, N = ds.sel(without=name, replicate=1), ds.study.matrix(without=name, replicate=1)
        (row,) = (k for k in range(6) if np.array_equal(less(M, k), N))
        assert (links[row].sum(), links[:, row].sum()) == (pond.ADJACENCY[n].sum(), pond.ADJACENCY[:, n].sum())
        assert (cell.abscissa, cell.species, cell.links) == (pytest.approx(abscissa(N)), 5, less(links, row).sum())
        assert cell.unregulated == pytest.approx(abscissa(N - np.diag(N.diagonal())), abs=1e-7)


@pytest.mark.parametrize("rewire", ["curveball", "cascade"])
def test_a_species_keeps_its_name_through_rewiring(rewire, fresh):
    ds = fresh(web="invented_lake", rewire=rewire, without="perch", pairs="half_normal", replicates=4)
    for replicate in range(4):
        M, N = (ds.study.matrix(without=name, replicate=replicate) for name in ("none", "perch"))
        (row,) = (k for k in range(len(M)) if np.array_equal(less(M, k), N))
        assert (M[:, row] < 0).sum() == 6


def test_rebalancing_is_the_survey_without_the_starved(lake, here):
    links = pd.read_csv(published.EXAMPLE_LINKS)
    links[~links.isin(["periphyton", "pond snail"]).any(axis=1)].to_csv(here / "links.csv", index=False)
    ds = lake(without="Periphyton", rebalance=[False, True], s=0.1, measures=["abscissa", "extinctions", "flux"])
    M = ds.study.matrix(without="periphyton", rebalance=True)
    assert M == pytest.approx(lake(web="links.csv", nodes=published.EXAMPLE_NODES, s=0.1).study.matrix())
    assert np.array_equal(ds.study.matrix(without="periphyton", rebalance=False), less(lake(s=0.1).study.matrix(), 2))
    assert ds.extinctions.sel(rebalance=True).values.ravel().tolist() == [0, 1]
    gone = ds.flux.sel(without="periphyton", rebalance=True, replicate=0).isnull().all("consumer")
    assert gone.resource[gone].values.tolist() == ["periphyton", "pond snail"]


@pytest.mark.slow
def test_a_deletion_that_leaves_nothing_is_no_failure(fresh, here):
    (here / "links.csv").write_text("resource,consumer\nalgae,snail\n")
    (here / "nodes.csv").write_text("name,biomass,loss\nalgae,9,1\nsnail,1,2\n")
    ds = fresh(
        experiment="measured",
        web="links.csv",
        nodes="nodes.csv",
        without="each",
        rebalance=True,
        s=1,
        measures=["abscissa", "flux", "press"],
    )
    assert (ds.status == 1).all()
    assert ds.abscissa.values.ravel() == pytest.approx([np.nan, -1.5, -1], nan_ok=True)


@pytest.mark.slow
def test_deletions_widen_a_store(run):
    settings = {"experiment": "measured", "web": "invented_lake", "s": 0.1, "replicates": 2, "uncertainty": 0.2}
    first = run(**settings)
    wide = run(without="each", **settings)
    assert np.array_equal(wide.abscissa.sel(without="none"), first.abscissa)
    assert len(np.unique(wide.abscissa)) == 28


def test_least_regulation_names_its_species(fresh, pond_file, here):
    (here / "other.csv").write_text(pond.EDGES_CSV.replace("pike", "heron") + "heron,roach\n", "utf-8")
    ds = fresh(
        experiment="least_regulation", web=[pond_file, "other.csv"], pairs="half_normal", d=5, budget=60, replicates=4
    )
    own = ds.sel(web=pond_file)
    levels = own.trophic_level_by_name.to_pandas()
    assert levels.pop("heron").isna().all()
    assert all(row.to_dict() == pytest.approx(pond.LEVELS) for _, row in levels.iterrows())
    in_file = np.array(list(dict.fromkeys(pond.EDGES.to_numpy().ravel())))
    for replicate in range(4):
        one = own.sel(replicate=replicate)
        assert np.array_equal(
            one.regulated_by_name.sel(species=in_file[one.place.astype(int)]), one.regulated, equal_nan=True
        )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("experiment=measured", "needs a value for web"),
        ("experiment=measured web=pond.csv", "holds no biomasses; give nodes="),
        ("experiment=measured web=invented_lake without=pyke", "did you mean pike"),
        ("experiment=measured web=invented_lake q=1 measures=[least_s]", "sweep s instead"),
        ("experiment=measured web=loop.csv nodes=nodes.csv", "flux into snail would be negative"),
        ("web=pond.csv,invented_lake without=each", "not a species of every web"),
    ],
)
def test_refusals(line, words, cli, pond_file, here):
    (here / "loop.csv").write_text("resource,consumer\nalgae,snail\nsnail,snail\n")
    (here / "nodes.csv").write_text("name,biomass,loss\nalgae,1,1\nsnail,99,2\n")
    status, _, errors = cli(f"run {line} cluster=serial")
    assert (status, words in errors) == (2, True), errors


def test_the_options_of_the_reader_are_parameters(fresh, fixtures):
    faults = fixtures / "faults"
    ds = fresh(web=faults / "ecopath_import_sum.csv", keep_bookkeeping=[False, True], measures="species")
    assert ds.species.values.ravel().tolist() == [3, 5]
    ds = fresh(web=faults / "label_typo.csv", merge_similar=[False, True], measures="species")
    assert ds.species.values.ravel().tolist() == [4, 3]


@pytest.mark.slow
def test_q_on_a_tree_says_to_give_d(cli, fixtures):
    _, _, errors = cli(
        "run pairs=allometric q=2 P=1 measures=[strength] cluster=serial",
        f"web={fixtures / 'faults' / 'q_on_tree.csv'}",
    )
    assert "give d" in errors
    assert not sweeps.open_study("study.zarr").strength.any()


@pytest.mark.slow
def test_serengeti_can_be_turned_round(cli, fresh, published_data):
    as_published, turned = (json.loads(cli(f"inspect serengeti --json {more}")[1]) for more in ("", "--rows consumers"))
    assert (len(as_published["basal"]), len(turned["basal"])) == (7, 136)
    assert "rows=consumers" in as_published["notes"][0]
    assert not turned["notes"]
    ds = fresh(web="serengeti", rows=["resources", "consumers"], pairs="half_normal", measures="links")
    assert [(~(ds.study.matrix(rows=rows) < 0).any(axis=0)).sum() for rows in ds.rows.values] == [136, 7]


@pytest.mark.slow
def test_inspect_says_when_the_theories_do_not_apply(cli, fixtures, published_data):
    assert "theories do not apply" in cli("inspect ecopath_18 --no-plot")[1]
    assert "theories do not apply" not in cli("inspect --no-plot", str(fixtures / "looking-left.csv"))[1]


def made_up(none, null, name="abscissa"):
    data = xr.DataArray([null, none], {"rewire": ["curveball", "none"], "replicate": range(len(null))})
    return xr.Dataset({name: data, "status": xr.ones_like(data)})


def test_contrast_has_students_interval_and_the_rank_of_the_web():
    none, null = np.random.default_rng(0).standard_normal((2, 30))
    found = contrast.contrast(made_up(none, null + none), "rewire").squeeze()
    assert (found.low, found.high) == pytest.approx(tuple(stats.ttest_rel(null + none, none).confidence_interval()))
    found = contrast.contrast(made_up(np.full(4, 2.0), [1, 2, 3, 6]), "rewire").squeeze()
    assert (found.difference, found.share, found["count"]) == (1, 3 / 5, 4)
    assert contrast.contrast(made_up([1.0] * 4, [1, 0, 0, 0], "stable"), "rewire").share.item() == 2 / 5
    # A null that no s stabilises is less stable, and is not a missing sample.
    assert contrast.contrast(made_up([0.5] * 4, [0.1, np.nan, np.nan, 1], "least_s"), "rewire").share.item() == 2 / 5
    with pytest.raises(InputError, match="no label niche"):
        contrast.contrast(made_up(none, null), "rewire", against="niche")


def said(ds):
    return " ".join(finding(ds).sentences)


def test_the_finding_takes_the_right_side():
    assert "web is more stable than chance against curveball" in said(made_up([0.0] * 99, [1] * 99))
    assert "web is less stable" in said(made_up([1.0] * 99, [0] * 99))
    assert "neither" in said(made_up([1.0] * 99, [1] * 99))


@pytest.mark.slow
def test_from_two_files_to_figures_and_a_ranked_table(cli, here):
    assert cli("data example")[0] == 0
    status, _, errors = cli("run study=measured web=lake_links.csv nodes=lake_nodes.csv replicates=20 cluster=serial")
    assert (status, "does not fit" in errors) == (0, False)
    assert all((here / name).stat().st_size > 5000 for name in ("measured.png", "measured-2.png"))
    ds = sweeps.open_study("measured.zarr")
    M, table = ds.study.matrix(rewire="none", without="none"), contrast.ranking(ds)
    changes = pd.Series([abscissa(less(M, n)) - abscissa(M) for n in range(13)], NAMES).sort_values(ascending=False)
    assert table.index.tolist() == changes.index.tolist()
    assert table.change.to_numpy() == pytest.approx(changes.to_numpy(), abs=1e-9)
    assert f"Deleting {changes.index[0]} destabilises most" in said(ds)
    figure = ds.study.plot.contrast("without")
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == changes.index.tolist()
    plt.close(figure)
    (here / "lake_nodes.csv").write_text("mine")
    assert (cli("data example")[0], (here / "lake_nodes.csv").read_text()) == (2, "mine")


def test_a_deletion_is_held_against_the_whole_web_in_the_same_cells(run):
    study = {"web": "invented_lake", "pairs": "half_normal", "d": 1, "without": "each", "replicates": 3}
    ragged = run(**study, sigma=[0.5, 4], where="without == 'none' or sigma < 1", out="a")
    assert np.allclose(ranking(ragged)["change"], ranking(run(**study, sigma=0.5, out="b"))["change"])


def test_many_draws_on_one_null_web_are_one_null_web(run):
    ds = run(web="invented_lake", pairs="half_normal", d=0.2, P=0.8, rewire=["none", "random"], replicates=1, draws=50)
    assert ds.study.contrast("rewire")["count"].item() == 1
