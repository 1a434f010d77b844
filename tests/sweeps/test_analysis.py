import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pond
import pytest
import xarray as xr
from scipy import stats

import sweeps
from foodweb import InputError
from sweeps.analysis import export
from sweeps.analysis.finding import finding
from sweeps.analysis.thinning import thinned
from sweeps.plots import saving

AWKWARD = ["<script>alert(1)<", "=1+1", r"$\frac$"]


@pytest.fixture(scope="module")
def ds(tmp_path_factory):
    """Half done: the largest S has been asked for at one value of q only."""
    common = {"web": "cascade", "pairs": "half_normal", "C": 0.4, "P": [0.4, 0.7, 0.9, 1], "replicates": 6, "draws": 3}
    common |= {"out": tmp_path_factory.mktemp("half") / "s.zarr", "cluster": "serial", "progress": False}
    sweeps.run_study(S=[30], q=[-1, 1, 3], measures=["default", "eigenvalues"], **common)
    return sweeps.run_study(S=[20], q=[1], **common)


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("awkward")
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
        patch.chdir(folder)
        for name in AWKWARD:
            (folder / name).write_text(
                pond.MATRIX_CSV.replace("algae", "<script>document.title='run'</script>"), "utf-8"
            )
        return sweeps.run_study(web=AWKWARD, d=[0, 1], replicates=3, cluster="serial", progress=False, out="<b>.zarr")


@pytest.mark.filterwarnings("error")
def test_compare_on_a_half_done_study(ds):
    assert ds.abscissa.chunks
    found, table = ds.study.compare(by="S"), ds.study.table()
    assert len(table) == (ds.status == 1).sum() == 4 * 4 * 18
    for S, rows in table.groupby("S"):
        error = rows.resolvent - rows.abscissa
        expected = (
            error.mean(),
            np.sqrt((error**2).mean()),
            error.abs().mean() / rows.abscissa[error.notna()].abs().mean(),
            error.count(),
        )
        assert [
            found[name].sel(S=S, theory="resolvent").item() for name in ("bias", "rmse", "relative_error", "count")
        ] == pytest.approx(expected)
    assert ds.sel(S=20, q=3).study.compare().bias.isnull().all()
    assert ds.isel(S=1, q=0, P=0, replicate=0, draw=0).study.compare()["count"].sel(theory="may") == 1


def verdicts(values, *dims):
    return xr.Dataset({"stable": (dims, np.asarray(values, float))})


def test_wilson_intervals():
    for k in (0, 3, 10):
        found = verdicts([1] * k + [0] * (10 - k) + [np.nan], "replicate").study.probability(0.9)
        assert (found.low.item(), found.high.item()) == pytest.approx(
            stats.binomtest(k, 10).proportion_ci(0.9, "wilson")
        )


def test_intervals_cover_the_truth_when_draws_on_a_matrix_agree():
    rng = np.random.default_rng(0)
    stable = rng.random((600, 30, 20)) < rng.beta(1, 1, (600, 30, 1))
    honest = verdicts(stable, "cell", "replicate", "draw").study.probability()
    naive = verdicts(stable.reshape(600, -1), "cell", "replicate").study.probability()
    assert ((honest.low < 0.5) & (0.5 < honest.high)).mean() == pytest.approx(0.95, abs=0.03)
    assert ((naive.low < 0.5) & (0.5 < naive.high)).mean() < 0.7
    assert verdicts(rng.random((30, 20)) < 0.5, "replicate", "draw").study.probability().effective_count > 300


def test_thresholds(run):
    curves = verdicts([[1, 0.75, 0.25, 0], [0, np.nan, 1, 1], [1, 1, 1, 1]], "cell", "x").assign_coords(
        x=[0, 10, 20, 40]
    )
    assert curves.study.threshold("x").values == pytest.approx([15, 10, np.nan], nan_ok=True)
    ds = run(S=30, d="range(0,6,0.05)", replicates=41)
    assert ds.study.threshold("d").item() == pytest.approx(ds.abscissa.sel(d=0).median().item(), abs=0.05)
    assert ds.study.threshold("d", of="elliptic").item() == pytest.approx(ds.elliptic.sel(d=0).mean().item())


def test_exports(ds, awkward, here, monkeypatch):
    monkeypatch.setattr("sweeps.analysis.export._AT_ONCE", 50)
    with pytest.warns(UserWarning, match="eigenvalues"):
        ds.sel(P=0.9).study.to_csv("a.csv")
    pd.testing.assert_frame_equal(pd.read_csv("a.csv"), ds.sel(P=0.9).study.table(), check_dtype=False)
    awkward.study.to_csv("b.csv")
    assert set(pd.read_csv("b.csv").web) == {"<script>alert(1)<", "'=1+1", r"$\frac$"}
    for source in (awkward, ds):
        source.study.to_netcdf("a.nc")
        copy = xr.load_dataset("a.nc")
        xr.testing.assert_equal(copy.abscissa, source.abscissa.load())
    assert np.array_equal(copy.eigenvalues_imag, ds.eigenvalues.imag.where(ds.eigenvalues.notnull()), equal_nan=True)
    assert np.array_equal(copy.study.matrix(S=30, q=1, P=1), ds.study.matrix(S=30, q=1, P=1))


def test_matrix_says_what_it_needs(ds):
    for cell, words in (({"S": 30}, "which"), ({"S": 31, "q": 1, "P": 1}, "no S=31"), ({"s": 30}, "did you mean S")):
        with pytest.raises(InputError, match=words):
            ds.study.matrix(**cell)


def test_a_matrix_from_joined_stores_is_not_passed_off_as_another(run, recwarn):
    first, second = (run(S=12, rho=[None, 0.5], seed=n, replicates=2, out=f"{n}.zarr") for n in (1, 2))
    joined = xr.concat([first, second], "seed")
    for ds in (joined.isel(seed=0), first.mean("replicate", keep_attrs=True), first.sel(replicate=0)):
        ds.study.matrix(rho=None, replicate=1)
    assert not [warning for warning in recwarn if "abscissa" in str(warning.message)]
    with pytest.warns(UserWarning, match="joined from several stores"):
        joined.isel(seed=1).study.matrix(rho=None)
    with pytest.raises(InputError, match="only S=12"):
        first.assign_coords(S=20).study.matrix(rho=0.5)


def test_a_plot_refuses_axes_that_it_cannot_use(ds):
    plot = ds.study.plot
    for draw in (lambda: plot.along("P", hue="P"), lambda: plot.along("replicate"), lambda: plot.map("P", "P")):
        with pytest.raises(InputError, match=r"named twice|not an axis"):
            draw()


def test_plots_show_the_numbers_of_their_slice(ds):
    part = ds.sel(S=30).load()
    means, plot = part.mean(["replicate", "draw"]), part.study.plot
    figure = plot.along("P")
    lines = {line.get_label(): line.get_ydata() for line in figure.axes[1].lines}
    assert (len(figure.axes), figure.axes[1].get_title()) == (3, "q = 1")
    assert lines["simulated ± 1 sd"] == pytest.approx(means.abscissa.sel(q=1).values)
    assert lines["resolvent"] == pytest.approx(means.resolvent.sel(q=1).values)
    assert plot.profile("P").axes[0].lines[0].get_ydata() == pytest.approx(means.stable.sel(q=-1).values)
    assert np.allclose(plot.map().axes[0].collections[0].get_array(), means.stable.T)
    points = plot.predictions().axes[0].collections[0].get_offsets()
    assert np.allclose(points, np.column_stack([means.may.values.ravel(), means.abscissa.values.ravel()]))
    spectrum = plot.spectrum(P=1, q=1)
    assert spectrum.axes[0].collections[0].get_offsets()[:, 0].max() == pytest.approx(
        part.abscissa.sel(P=1, q=1)[0, 0].item()
    )
    assert {"elliptic law", "eyeball circle", "resolvent boundary"} <= {
        text.get_text() for text in spectrum.legends[0].texts
    }
    plt.close("all")


@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_every_plot_draws_on_a_half_done_study_and_with_a_dollar_in_a_label(ds, awkward):
    for study, x, y in ((ds, "P", "q"), (awkward, "d", "web")):
        plot = study.study.plot
        for draw in (plot.predictions, plot.histogram):
            assert saving.png(draw(), 30)
        for figure in (
            plot.along(y),
            plot.profile(x),
            plot.map(x, y),
            plot.threshold(x, y),
            plot.scatter("may", "abscissa", hue=y),
        ):
            assert saving.png(figure, 30)
    assert saving.png(ds.study.plot.threshold("P", "S", "q"), 30)


def test_colour_means_one_thing_and_panels_share_their_ranges(ds):
    part = ds.sel(S=30).load()
    (axes,) = part.study.plot.along("P", hue="q").axes
    colours = {line.get_label(): line.get_color() for line in axes.lines}
    assert len({colours[f"q = {q}"] for q in ("−1", 1, 3)} | {colours["resolvent"]}) == 4
    (predicted,) = [
        line
        for line in axes.lines
        if np.array_equal(line.get_ydata(), part.resolvent.sel(q=1).mean(["replicate", "draw"]))
    ]
    assert predicted.get_color() == colours["q = 1"]
    assert axes.get_xlabel() == "share of species that self-regulate, P"
    for figure in (part.study.plot.along("P"), part.study.plot.scatter("may", "abscissa"), part.study.plot.histogram()):
        assert len({(panel.get_xlim(), panel.get_ylim()) for panel in figure.axes}) == 1
    plt.close("all")


def test_every_plot_takes_a_hue_and_the_callers_axes(ds, here):
    part = ds.sel(S=30).load()
    for draw, arguments, hue in (
        (part.study.plot.along, ["P"], "q"),
        (part.study.plot.profile, ["P"], "q"),
        (ds.study.plot.map, [], "S"),
        (ds.study.plot.threshold, ["P", "q"], "S"),
        (part.sel(P=1).study.plot.scatter, ["may", "abscissa"], "q"),
        (part.sel(P=1).study.plot.histogram, [], "q"),
        (part.sel(P=1).study.plot.spectrum, [], "q"),
        (part[["abscissa", "may"]].study.plot.predictions, [], "q"),
    ):
        figure, (mine, other) = plt.subplots(1, 2)
        assert draw(*arguments, hue=hue, ax=mine) is figure
        assert (mine.has_data(), other.has_data(), bool(mine.get_xlabel()), len(figure.axes)) == (True, False, True, 2)
        assert any(text.get_text().startswith(f"{hue} = ") for text in mine.get_legend().texts)
    with pytest.raises(InputError, match="3 panel"):
        part.study.plot.along("P", ax=mine)
    part.study.plot.profile("P").savefig("print.png")
    assert plt.imread("print.png").shape[1] == 6.8 * 300
    plt.close("all")


def test_a_derived_coordinate_is_an_axis_to_plots_and_thresholds(run):
    ds = run(S=[10, 20], K="linspace(0.3,2,8)", sigma="K/sqrt(S*0.2)", d=1, replicates=30)
    assert ds.study.threshold("sigma").values == pytest.approx((ds.study.threshold("K") / np.sqrt(ds.S * 0.2)).values)
    lines = {line.get_label(): line for line in ds.study.plot.profile("sigma", hue="S").axes[0].lines}
    assert np.array_equal(lines["S = 20"].get_xdata(), ds.sigma.sel(S=20))
    points = run(S=10, sigma="interval(0.1,1)", d="interval(0,1)", points=8, replicates=3, out="b")
    assert np.array_equal(points.study.plot.along("sigma").axes[0].lines[0].get_xdata(), points.sigma)
    assert len(points.study.plot.map("sigma", "d").axes[0].collections[0].get_offsets()) == 8
    plt.close("all")


def test_a_thresholds_interval_covers_the_truth():
    rng, x = np.random.default_rng(0), np.linspace(-1, 1, 21)
    critical = rng.normal(0, 0.3, (500, 1, 60))
    found = (
        verdicts(x[:, None] < critical, "cell", "x", "replicate").assign_coords(x=x).study.threshold("x", interval=True)
    )
    assert ((found.low < 0) & (0 < found.high)).mean() == pytest.approx(0.95, abs=0.03)
    assert ((found.low < 0.15) & (0.15 < found.high)).mean() < 0.3


def step(x: float = 0):
    return {"stable": x < 0.11}


def test_a_threshold_is_no_surer_than_the_axis_is_fine(run):
    found = run(experiment=step, x=[0, 0.1, 0.5, 1], replicates=200).study.threshold("x", interval=True)
    assert [float(found[name]) for name in ("low", "threshold", "high")] == pytest.approx([0.1, 0.3, 0.5])


@pytest.mark.parametrize("where", ["S == 6", "S + d == 16"])
def test_thinning_keeps_cells_that_are_done(where, run):
    ds = run(S=range(5, 15), d=range(1, 11), where=where, replicates=1, measures="links")
    small, _ = thinned(ds, 4)
    assert (small.links.size <= 4, small.links.count() > 0) == (True, True)


def normal(rng, mean: float = 0, k: float = 0, n: float = 0, low: float = 0, count: float = 0, threshold: float = 0):
    return {"x": (x := rng.normal(mean + k + n + low + count + threshold)), "stable": x < 0}


def test_an_axis_may_have_the_name_of_a_statistic(run, cli):
    ds = run(
        experiment=normal,
        mean=[-9, 0, 9],
        **{key: [0, 1] for key in ["k", "n", "low", "count", "threshold"]},
        replicates=4,
    )
    assert "once mean rises past" in finding(ds).sentences[0]
    assert np.allclose(ds.study.probability()["probability"], ds.stable.mean("replicate"))
    part = ds.isel(k=0, n=0, low=0, count=0)
    assert part.study.threshold("mean", interval=True)["threshold"].dims == ("threshold_",)
    assert part.study.plot.profile("mean").axes
    assert part.study.plot.threshold("mean", "threshold").axes
    assert cli("export study.zarr a.csv --summary")[0] == 0


def test_a_small_scatter_about_a_vast_mean_is_kept(run):
    ds = run(experiment=normal, mean=[1e8], replicates=30)
    assert export.summary(ds)["x_sd"].item() == pytest.approx(ds.x.std(ddof=1).item(), rel=1e-6)
