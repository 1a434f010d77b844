"""Trends along a covariate, against R and against chance."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import sweeps
from foodweb import InputError
from sweeps.analysis.claims.trends import _change
from sweeps.analysis.finding import finding
from sweeps.analysis.regression import Slope, slope

MEASURES = ("grouped", "ungrouped", "holed", "species", "connectance")


@pytest.fixture(scope="module")
def webs(fixtures):
    """Two replicates of each web, whose mean is the value that R was given."""
    table = pd.read_csv(fixtures / "trends" / "webs.csv")
    data = {name: (("select", "replicate"), table[name].to_numpy()[:, None] + [-0.25, 0.25]) for name in MEASURES}
    known = {name: ("select", np.array(table[name].tolist())) for name in table if name not in MEASURES}
    return xr.Dataset(data, {"select": [f"web{n}" for n in range(len(table))], "replicate": [0, 1], **known})


@pytest.mark.parametrize(("random", "within"), [("", 1e-10), ("region", 1e-4)], ids=["lm", "lme"])
def test_slopes_intervals_and_p_values_are_those_of_r(webs, fixtures, random, within):
    expected = pd.read_csv(fixtures / "trends" / "slopes.csv", keep_default_na=False).query("random == @random")
    assert len(expected) == 18
    for row in expected.itertuples():
        adjust = row.adjust.split("+") if row.adjust else []
        found = webs.study.trend(row.covariate, of=row.of, adjust=adjust, random_effect=random or None)
        for name in ("slope", "low", "high"):
            assert float(found[name]) == pytest.approx(getattr(row, name), abs=within * (row.high - row.low)), row
        assert float(found.p) == pytest.approx(row.p, rel=10 * within), row
        assert found.freedom == row.freedom
        assert found.webs == (41 if row.of == "holed" else 44)


def rejections(count, seed, spread, between, use_groups):
    """The share of studies without a trend in which one is found. Size follows the covariate, and matters."""
    rng, groups, found = np.random.default_rng(seed), np.repeat(np.arange(8), 5), []
    for _ in range(count):
        x = rng.normal(size=8)[groups] if between else rng.normal(size=40)
        size = x + rng.normal(size=40)
        y = size + spread * rng.normal(size=8)[groups] + rng.normal(size=40)
        found.append(slope(y, x, [size], groups if use_groups else None).p)
    assert np.isfinite(found).all()
    return np.mean(np.array(found) < 0.05)


@pytest.mark.slow
def test_without_a_trend_one_study_in_twenty_finds_one():
    assert 0.035 < rejections(1500, 0, 0, False, False) < 0.065
    assert rejections(200, 0, 1, True, False) > 0.1  # Webs that are not independent need the random effect.


@pytest.mark.slow
@pytest.mark.parametrize("between", [False, True])
def test_so_it_is_with_a_random_effect(between):
    assert 0.025 < rejections(500, 1, 1, between, True) < 0.075


@given(st.integers(-12, 12), st.integers(-12, 12), st.integers(0, 100))
def test_units_and_order_do_not_matter(of_y, of_x, seed):
    rng = np.random.default_rng(seed)
    x, size, y = rng.normal(size=(3, 12))
    order = rng.permutation(12)
    plain, other = slope(y, x, [size]), slope(y[order] * 10.0**of_y, (x[order] + 50) * 10.0**of_x, [size[order]])
    assert other.slope == pytest.approx(plain.slope * 10.0 ** (of_y - of_x), rel=1e-8, abs=0)
    assert other.p == pytest.approx(plain.p, rel=1e-8)


def test_terms_that_say_nothing_new_are_dropped_and_a_slope_that_cannot_be_told_is_missing():
    x, size, y = np.random.default_rng(0).normal(size=(3, 12))
    assert slope(y, x, [size, 2 * size, np.ones(12)]) == slope(y, x, [size])
    assert np.isnan(slope(y, x, [3 * x + 1]).slope)
    assert np.isnan(slope(y[:2], x[:2], []).p)


def test_a_covariate_may_be_a_formula(webs):
    doubled, plain = (webs.study.trend(text, of="grouped").slope for text in ("abs(-2*latitude)", "abs(latitude)"))
    assert float(2 * doubled) == pytest.approx(float(plain))
    means = webs.grouped.mean("replicate")
    difference = means[webs.soil == "clay"].mean() - means[webs.soil != "clay"].mean()
    assert float(webs.study.trend("soil == 'clay'", of="grouped").slope) == pytest.approx(float(difference))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"covariate": "lattitude"}, "did you mean latitude"),
        ({"covariate": "soil"}, "holds text"),
        ({"covariate": "rain", "adjust": "links"}, "links among its measures"),
        ({"covariate": "rain", "adjust": "rain"}, "drop it"),
        ({"covariate": "rain", "random_effect": "latitude"}, "44 webs in 44 groups"),
        ({"covariate": "rain", "of": "grouped_effect"}, "needs null webs"),
    ],
)
def test_refusals(webs, arguments, message):
    with pytest.raises(InputError, match=message):
        webs.study.trend(**{"of": "grouped"} | arguments)


@pytest.fixture(scope="module")
def ponds(tmp_path_factory):
    out = tmp_path_factory.mktemp("ponds") / "ponds.zarr"
    asked = {"covariate": "altitude", "random_effect": "valley", "rewire": ["none", "curveball"], "replicates": 8}
    sweeps.run_study(study="gradient", **asked, out=out, cluster="serial", progress=False)
    return sweeps.open_study(out)


@pytest.mark.slow
def test_the_finding_and_the_summary_have_the_numbers_of_the_store(ponds, cli):
    own, nulls = (ponds.abscissa.sel(rewire=name).values for name in ("none", "curveball"))
    effects = (own.mean(axis=1) - nulls.mean(axis=1)) / nulls.std(axis=1, ddof=1)
    assert cli("export --summary", ponds.encoding["source"], "ponds.csv")[0] == 0
    table = pd.read_csv("ponds.csv")
    assert table["select"].tolist() == ponds.select.values.tolist()
    assert table.abscissa_effect_curveball.to_numpy() == pytest.approx(effects)
    assert table.abscissa_curveball.to_numpy() == pytest.approx(nulls.mean(axis=1))
    assert table.altitude.tolist() == ponds.altitude.values.tolist()

    trend, as_a_set, of_effects = finding(ponds).claims
    groups, sizes = pd.factorize(table.valley)[0], [table.species.to_numpy(), table.connectance.to_numpy()]
    assert trend.fit == pytest.approx(slope(own.mean(axis=1), table.altitude.to_numpy(), sizes, groups), rel=1e-4)
    assert of_effects.effects["curveball"] == pytest.approx(
        slope(effects, ponds.altitude.values, sizes, groups), rel=1e-4
    )
    (standing,) = as_a_set.standings
    assert (standing.webs, standing.above, standing.below) == (30, (effects > 0).sum(), (effects < 0).sum())
    # The valleys are equally large, so the mean is the plain one, and is tested among their means.
    assert (standing.effect.slope, standing.effect.freedom) == (pytest.approx(effects.mean()), 5)


@pytest.mark.slow
def test_the_words_follow_the_numbers(ponds):
    ds = ponds.copy().load()
    noise = np.random.default_rng(0).normal(size=ds.abscissa.shape)
    ds["abscissa"] = ds.abscissa.copy(data=noise) + (ds.rewire == "none") * (-3 - ds.altitude / 100)
    first, second, third = finding(ds).sentences
    assert "falls with altitude" in first
    assert first.endswith("so webs get more stable.")
    assert "are more stable than their curveball null webs: 30 of 30 are more stable" in second
    assert "against curveball falls with altitude" in third
    ds["abscissa"] = ds.abscissa.copy(data=noise)
    first, second, _ = finding(ds).sentences
    assert "does not clearly change" in first
    assert "neither clearly more stable nor less stable" in second


def test_a_slope_that_rests_on_few_groups_is_not_called_clear():
    fit = Slope(2.2, 0.2, 4.2, 0.03, 1, 114, 0, 124)
    assert _change(fit, "latitude", 0).startswith("rises")
    assert "does not clearly change" in _change(fit, "latitude", 7)
    assert "p = 0.079 if tested among the 7 groups" in _change(fit, "latitude", 7)  # 2 * pt(-2.2, 5) in R


@pytest.mark.slow
def test_the_figure_has_every_web_and_the_fitted_line(ponds):
    left, right = ponds.study.plot.trend().axes
    for axes, of in ((left, "abscissa"), (right, "abscissa_effect")):
        assert sum(len(line.get_xdata()) for line in axes.lines if line.get_marker() != "None") == 30
        x, y = next(line.get_data() for line in axes.lines if line.get_label().startswith("adjusted"))
        fit = ponds.study.trend("altitude", of=of, adjust=["species", "connectance"], random_effect="valley")
        assert np.diff(y) / np.diff(x) == pytest.approx(
            float(fit.slope.sel(rewire="none" if axes is left else "curveball"))
        )
    plt.close("all")


@pytest.mark.slow
def test_one_command_takes_the_rock_pools_to_a_report(shared_data, cli, here):
    words = [f"web={shared_data}/collections/gateway.csv.gz", "keep=link.citation=='Mendonca et al. (2018)'"]
    status, _, errors = cli("run --report study=gradient 'covariate=abs(latitude)' random_effect=location", *words)
    assert status == 0, errors
    page = (here / "gradient.html").read_text("utf-8")
    assert "the spectral abscissa does not clearly change with abs(latitude)" in page
    assert 116 <= int(re.search(r"(\d+) of 124 are less stable than the mean of their own", page)[1]) <= 122
