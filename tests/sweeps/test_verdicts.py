"""Verdicts through whole studies: in any unit, after every stage, and in stores of earlier releases."""

import json
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import foodweb
import sweeps
from foodweb import published

pytestmark = pytest.mark.filterwarnings("ignore::foodweb.InputWarning")

STUDIES = [
    {"web": "cascade", "C": 0.15, "P": [0.6, 0.9, 1], "measures": ["abscissa", "stable", "neutral", "critical_P"]},
    {"web": "cascade", "S": 64, "C": 0.1, "P": "linspace(0.5,1,9)", "measures": ["stable"]},
    {"abundances": "lognormal", "spread": 4, "measures": ["abscissa", "stable", "unregulated"]},
    {"experiment": "least_regulation", "budget": 60, "measures": ["least_P"]},
]


@pytest.mark.slow
@settings(max_examples=8)
@given(st.sampled_from(STUDIES), st.sampled_from([-30, -17, 13, 30]))
def test_the_unit_of_time_does_not_matter(tmp_path_factory, run, study, exponent):
    def in_unit(unit):
        given = {"S": 12, "C": 0.3, "pairs": "half_normal", "replicates": 3} | study
        return run(**given, sigma=0.5 * unit, d=1.5 * unit, out=tmp_path_factory.mktemp("unit") / "a.zarr")

    usual, other = in_unit(1.0), in_unit(2.0**exponent)
    assert (other.status == 1).all()
    for name in study["measures"]:
        unit = 2.0**exponent if name in ("abscissa", "unregulated") else 1
        np.testing.assert_allclose(other[name].values / unit, usual[name].values, rtol=1e-6, atol=0)


def disguised(M, rng, how: str = "plain"):
    units, order = 10 ** rng.uniform(-6, 6, len(M)), rng.permutation(len(M))
    return {"plain": M, "units": M * units / units[:, None], "order": M[np.ix_(order, order)], "turned": M.T}[how]


def test_units_of_biomass_order_and_transposition_do_not_matter(run):
    study = {"S": 14, "C": [0.1, 0.4], "pairs": "half_normal", "asymmetry": 100, "d": 3, "P": [0.7, 1]}
    names = ["abscissa", "stable", "neutral", "unregulated"]
    ds = run(**study, transform=disguised, how=["plain", "units", "order", "turned"], replicates=6, measures=names)
    assert 0 < ds.stable.mean() < 1
    assert 0 < ds.neutral.mean() < 1
    for name in names:
        assert (abs(ds[name] - ds[name].sel(how="plain")) < 1e-7).all()


def test_a_margin_is_an_axis_like_any_other(run):
    ds = run(S=8, C=0.5, sigma=1e-9, d=[1e-7, 1e-5], margin=[0, 1e-6], replicates=3)
    assert ds.stable.mean("replicate").transpose("d", "margin").values.tolist() == [[1, 0], [1, 1]]
    alone = run(S=8, C=0.5, sigma=1e-9, d=[1e-7, 1e-5], margin=[0, 1e-6], replicates=3, measures="stable", out="b")
    assert alone.stable.equals(ds.stable)


def test_a_theory_loses_stability_at_the_margin(run):
    ds = run(S=20, C=0.5, d=1, sigma="linspace(0.1,0.5,9)", margin=0.5, replicates=8)
    lines = ds.study.plot.profile("sigma").axes[0].lines
    drawn = [x for line in lines if line.get_linestyle() == "--" for x in line.get_xdata()]
    assert float(ds.study.threshold("sigma", of="resolvent", level=-0.5)) == pytest.approx(drawn[0])


@pytest.mark.parametrize("more", [{}, {"solver": "lapack"}, {"abundances": "uniform", "signs": "mutualism"}])
def test_q_of_zero_is_neutral_and_not_a_toss_of_rounding(run, more):
    study = {"S": 20, "C": 0.5, "pairs": "half_normal", "sigma": [1e-8, 3], "q": [0, 0.01], "replicates": 10} | more
    ds = run(**study, measures=["stable", "neutral", "abscissa"])
    assert (ds.neutral == (ds.q == 0)).all()
    assert (ds.stable == (ds.q > 0)).all()
    assert run(**study, measures="stable", out="b").stable.equals(ds.stable)


def test_a_sample_of_unknown_sign_is_neutral_and_told_of(run):
    def hidden(M, rng):
        Q = np.linalg.qr(rng.standard_normal(M.shape))[0]
        return Q @ (np.eye(len(M), k=1) - 0.1 * np.eye(len(M))) @ Q.T

    with pytest.warns(foodweb.InputWarning, match="sign of their abscissa is unknown"):
        ds = run(S=60, transform=hidden, replicates=2, measures=["abscissa", "stable", "neutral"])
    assert ds.neutral.all()
    assert not ds.stable.any()


@pytest.mark.parametrize("more", [{}, {"without": "2"}, {"shuffle": "pairs"}, {"transform": disguised}])
def test_unregulated_is_the_finished_sample_without_self_regulation(run, more):
    study = {"S": 10, "C": 0.4, "abundances": "lognormal", "spread": 1, "sigma": 2, "replicates": 3} | more
    bare = run(**study, measures="abscissa", out="bare")
    assert bare.abscissa.min() > 0
    for name, strength in {"d": 3, "q": 1}.items():
        ds = run(**study, **{name: strength}, measures="unregulated", out=name)
        np.testing.assert_allclose(ds.unregulated, bare.abscissa, rtol=1e-9)


def test_critical_P_is_what_a_scan_finds_after_a_deletion(run):
    study = {"S": 10, "C": 0.4, "d": 4, "without": "2", "replicates": 8}
    found = run(**study, measures="critical_P", out="a").critical_P
    stable = run(**study, P="linspace(0,1,11)", measures="stable", out="b").stable.sortby("P", ascending=False)
    scanned = (11 - stable.cumprod("P").sum("P")) / 10
    assert found.sel(without="2").count() > 3
    np.testing.assert_allclose(found, scanned.where(scanned <= 1))


def test_the_eigenvalues_of_a_chain_agree_with_its_abscissa(run):
    np.savetxt("chain.csv", 0.1 * np.eye(50, k=1) - np.eye(50, k=-1), delimiter=",")
    ds = run(matrix="chain.csv", d=0.1, replicates=1, measures=["abscissa", "eigenvalues"])
    exact = 2 * np.sqrt(0.1) * np.cos(np.pi * np.arange(50, 0, -1) / 51)
    np.testing.assert_allclose(ds.eigenvalues.real, -0.1)
    np.testing.assert_allclose(np.sort(ds.eigenvalues.values.imag.ravel()), exact, atol=1e-12)


def test_q_scales_a_matrix_whose_entries_dwarf_its_abscissa(run, here):
    rng = np.random.default_rng(0)
    A, units = rng.standard_normal((12, 12)) * ~np.eye(12, dtype=bool), np.logspace(0, 10, 12)
    np.savetxt("M.csv", A * units / units[:, None], delimiter=",")
    ds = run(matrix="M.csv", q=1, replicates=1, measures=["unregulated", "strength", "stable"])
    truth = np.linalg.eigvals(A).real.max()
    assert [ds.unregulated.item(), ds.strength.item(), ds.stable.item()] == pytest.approx([truth, 2 * truth, 1])


@pytest.mark.slow
@pytest.mark.parametrize("given", [{"matrix": list(published.MATRICES)}, {"web": list(published.WEBS)}], ids=str)
def test_unregulated_of_every_published_web_and_matrix(run, published_data, given):
    ((name, labels),) = given.items()
    more = {"pairs": "published"} if name == "web" else {}
    ds = run(**given, **more, q=[-100, 1], replicates=1, measures=["unregulated", "strength"])
    for label in labels:
        sample = ds.sel({name: label})
        truth = np.linalg.eigvals(sample.sel(q=-100).study.matrix()).real.max()
        assert truth > 0
        np.testing.assert_allclose(sample.unregulated, truth, rtol=1e-6)
        np.testing.assert_allclose(sample.strength.sel(q=1), 2 * truth, rtol=1e-6)


def test_a_measured_web_whose_rates_span_ten_decades_is_not_neutral(run):
    ds = run(experiment="measured", web="invented_lake", s=0.5, uncertainty=4, replicates=200)
    done = ds.where(ds.status == 1, drop=True)
    assert done.sizes["replicate"] > 20
    for replicate in done.replicate[done.neutral > 0].values:
        eigenvalues = np.linalg.eigvals(ds.study.matrix(replicate=int(replicate)))
        assert abs(eigenvalues.real.max()) < 1e-12 * abs(eigenvalues).max()
    assert (abs(done.abscissa) > 0).mean() > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("unit", ["1e-8", "1e8"])
def test_the_spot_check_and_a_merge_see_a_change_in_any_unit(run, here, cli, unit):
    source = "def law(n, rng):\n    return rng.normal(size=(n, 2)) * {} * " + unit + "\n"
    study = {"pairs": "mine.py:law", "S": 10, "C": 0.4, "d": float(unit), "measures": "abscissa"}
    (here / "mine.py").write_text(source.format(1))
    run(**study, replicates=4, out="a.zarr")
    (here / "mine.py").write_text(source.format(1.001))
    with pytest.raises(foodweb.InputError, match="results that this code does not give"):
        run(**study, replicates=8, out="a.zarr")
    run(**study, replicates=4, out="b.zarr")
    assert "conflict" in cli("merge a.zarr b.zarr out=c.zarr accept_changes=true")[2]


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.filterwarnings("ignore:.*samples failed", "ignore:.*hit the cap")
def test_a_released_store_goes_on_with_the_margin_that_it_had(cli, fixtures, version):
    shutil.copytree(fixtures / f"format-{version}.zarr", "old.zarr")
    line = sweeps.open_study("old.zarr").attrs["command"].removeprefix("foodweb ").rpartition(" out=")[0]
    assert "margin is 1e-06 there and null here" in cli(line, "out=old.zarr", "margin=null")[2]
    for _ in range(2):
        assert "keeps margin=1e-06" in cli(line, "out=old.zarr", "cluster=serial", "figure=null")[2]
        assert json.loads(sweeps.open_study("old.zarr").attrs["settings"])["margin"] == 1e-6


def scaled(M, margin: float = 2.0):
    return M * margin


def neutral(M):
    return M.trace()


def test_a_new_name_never_takes_a_users(run):
    study = {"S": 6, "C": 0.5, "sigma": 0.01, "replicates": 2}
    ds = run(**study, d=1, transform=scaled, margin=[2, 5], measures=["stable", neutral], out="a")
    assert ds.stable.all()
    assert ds.neutral.mean("replicate").values.tolist() == [-12, -30]
    assert ds.sel(margin=5).study.matrix(replicate=0, code=scaled).trace() == -30
    assert run(**study, d=1, transform=scaled, measures=neutral, out="b").neutral.mean() == -12
    for replicates in (2, 3):
        ds = run(**study | {"replicates": replicates}, d="neutral * margin", margin=[3, 5], neutral=0.1, out="c")
        assert ds.stable.all()
    assert ds.sel(margin=5).study.matrix(replicate=0).trace() == pytest.approx(-3)
