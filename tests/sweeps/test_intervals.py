"""Each kind of interval covers the truth, with few replicates and with draws. A wrong control must not."""

import itertools
import json

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from sweeps.analysis import export, statistics
from sweeps.analysis.claims.points import rank_interval
from sweeps.analysis.claims.theories import means_over_cells
from sweeps.engine.points import rows_for_each

LEAST = 0.92
DIMS = ("trial", "replicate", "draw")


def study(name, values, dims=DIMS, **coordinates):
    data = xr.DataArray(np.asarray(values, float), coordinates, dims[: np.ndim(values)])
    return xr.Dataset({name: data, "status": xr.ones_like(data)})


def covered(low, high, truth):
    """A missing end is no bound."""
    share = float(np.mean(~((np.asarray(low) > truth) | (np.asarray(high) < truth))))
    print(f"{share:.3f}", end=" ")
    return share


@pytest.mark.parametrize("replicates", [2, 3, 5, 10, pytest.param(30, marks=pytest.mark.slow)])
def test_a_probability_with_draws(replicates):
    rng, naive = np.random.default_rng(0), []
    for p, likeness in itertools.product([0.05, 0.3, 0.5], [0.3, 3, 100]):
        chances = rng.beta(p * likeness, (1 - p) * likeness, (600, replicates, 1))
        stable = rng.random((600, replicates, 25)) < chances
        found = study("stable", stable).study.probability()
        assert covered(found.low, found.high, p) >= LEAST
        pooled = study("stable", stable.reshape(600, -1)).study.probability()
        naive.append(((pooled.low <= p) & (p <= pooled.high)).mean())
    assert min(naive) < 0.7


@pytest.mark.parametrize("n", range(1, 10))
def test_a_probability_of_few_replicates_has_the_exact_interval(n):
    found = study("stable", np.arange(n) < np.arange(n + 1)[:, None]).study.probability()
    exact = np.array([stats.binomtest(k, n).proportion_ci() for k in range(n + 1)])
    assert np.allclose(np.column_stack([found.low, found.high]), exact)
    p = np.linspace(0.001, 0.999, 500)[:, None]
    is_inside = (found.low.values <= p) & (p <= found.high.values)
    assert (stats.binom.pmf(np.arange(n + 1), n, p) * is_inside).sum(axis=1).min() >= 0.95


@pytest.mark.parametrize("replicates", [2, 3, 10])
def test_a_mean_and_a_difference_with_draws(replicates):
    rng = np.random.default_rng(0)
    x = rng.normal(5, 1, (2000, replicates, 1)) + rng.normal(0, 0.3, (2000, replicates, 10))
    found = export.summary(study("x", x))
    assert covered(found.x_low, found.x_high, 5) >= LEAST
    assert covered(found.x_low, found.x_high, 5 + 10 / replicates) < 0.8
    other = x + rng.normal(1, 0.5, (2000, replicates, 1))
    found = study("x", [x, other], ("kind", *DIMS), kind=["none", "other"]).study.contrast("kind", of="x")
    assert covered(found.low, found.high, 1) >= LEAST
    assert found.low.notnull().all()


@pytest.mark.parametrize("replicates", [3, 5])
@pytest.mark.slow
def test_the_mean_of_real_abscissas(replicates, run):
    x = run(web="cascade", pairs="half_normal", S=12, C=0.4, d=1, replicates=3000, measures="abscissa").abscissa.values
    found = export.summary(study("x", x.reshape(-1, replicates)))
    assert covered(found.x_low, found.x_high, x.mean()) >= LEAST


def test_the_draws_range_holds_a_further_draw_and_the_means_interval_does_not():
    x = np.random.default_rng(0).lognormal(size=(2000, 101))
    x[::2, :3] = np.nan
    found = export.summary(study("x", x[:, :100]).chunk(replicate=30))
    expected = np.nanquantile(x[:, :100], [0.025, 0.5, 0.975], axis=1)
    assert np.allclose([found.x_q025, found.x_median, found.x_q975], expected)
    assert covered(found.x_q025, found.x_q975, x[:, 100]) >= LEAST
    assert covered(found.x_low, found.x_high, x[:, 100]) < 0.5


@pytest.mark.parametrize(("replicates", "draws"), [(3, 50), (8, 1), (10, 10), (12, 1), (60, 1)])
def test_a_threshold(replicates, draws):
    rng, x = np.random.default_rng(0), np.linspace(-2, 2, 31) + 0.03
    critical = rng.normal(0, 0.3, (500, 1, replicates, 1)) + rng.normal(0, 0.2, (500, 1, replicates, draws))
    verdicts = (x[:, None, None] < critical).squeeze()
    found = study("stable", verdicts, ("trial", "x", *DIMS[1:]), x=x).study.threshold("x", interval=True)
    assert covered(found.low, found.high, 0) >= LEAST
    if replicates > 5:
        assert covered(found.low, found.high, 0.8) < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("replicates", [3, 10])
def test_a_theorys_error_where_cells_share_their_replicates(replicates):
    rng = np.random.default_rng(0)
    errors = rng.normal(5, 1, (300, 1, replicates, 1)) + rng.normal(0, 0.3, (300, 6, replicates, 4))
    errors[:, 0, 0] = np.nan
    found = means_over_cells(xr.DataArray(errors, dims=("trial", "cell", *DIMS[1:])), "trial")
    assert covered([x.low for x in found], [x.high for x in found], 5) >= LEAST
    assert covered([x.low for x in found], [x.high for x in found], 9) < 0.3


@pytest.mark.parametrize("count", [8, 32])
def test_a_rank_correlation(count):
    pairs = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], (1000, count))
    ranks = pairs.argsort(axis=1).argsort(axis=1)
    found = [rank_interval(min(np.corrcoef(x.T)[0, 1], 1), count) for x in ranks]
    assert covered([x.low for x in found], [x.high for x in found], 6 / np.pi * np.arcsin(0.3)) >= LEAST
    assert covered([x.low for x in found], [x.high for x in found], -0.6) < 0.3


def saltelli(values, names):
    design = {"design": "saltelli", "formulas": {name: ["interval(0, 1)"] for name in names}}
    data = study("y", values, ("trial", "point", "replicate"), point=np.arange(values.shape[1]))
    return data.assign_attrs(design=json.dumps(design))


@pytest.mark.slow
@pytest.mark.parametrize("replicates", [2, 3, 10])
@pytest.mark.parametrize("is_shared", [False, True])
def test_sobols_indices_and_the_noise(replicates, is_shared):
    """y = 2a + b + noise. The idle c redraws the noise; or else all points share a replicate's random slope in b."""
    rng, trials, points = np.random.default_rng(0), 200, 64
    A, B = np.moveaxis([stats.qmc.Sobol(6, seed=n).random(points).reshape(points, 2, 3) for n in range(trials)], 2, 0)
    rows = np.stack([A, B, *(np.where(np.arange(3) == n, B, A) for n in range(3))], axis=2)
    assert rows.shape[2] == rows_for_each("saltelli", 3)
    a, b = ((rows[..., n, None] - 0.5) * 12**0.5 for n in (0, 1))
    if is_shared:
        slopes = rng.normal(0, 0.5, (trials, 1, 1, replicates))
        y, noise = 2 * a + (1 + slopes) * b, 0.25 / replicates
    else:
        y, noise = 2 * a + b + rng.normal(0, 3, (trials, points, 3, replicates))[:, :, [0, 1, 0, 0, 1]], 9 / replicates
    found = saltelli(y.reshape(trials, -1, replicates), "abc").study.sensitivity("y")
    for kind in ("first", "total"):
        for name, variance in zip("abc", (4, 1, 0), strict=True):
            part = found.sel(parameter=name)
            assert covered(part[f"{kind}_low"], part[f"{kind}_high"], variance / (5 + noise)) >= LEAST
    assert found.noise.mean() == pytest.approx(noise / (5 + noise), rel=0.2)
    if not is_shared:
        assert abs(found.total.sel(parameter="c").mean()) < 0.02
        averaged = saltelli(y.mean(axis=-1).reshape(trials, -1, 1), "abc").study.sensitivity("y")
        assert (averaged.total_low.sel(parameter="c") > 0).mean() > 0.9
        assert averaged.noise.isnull().all()


def test_a_constant_measure_has_no_probabilitys_interval(run):
    ds = run(S=10, C=0.3, d=[0, 1], sigma=0, replicates=10, measures=["abscissa", "strength", "stable"])
    found = statistics.summaries(ds, ["abscissa", "strength", "stable"])
    widths = {name: (x[statistics.HIGH] - x[statistics.LOW]).values.round(3).tolist() for name, x in found.items()}
    assert widths == {"abscissa": [0, 0], "strength": [0, 0], "stable": [0.278, 0.278]}
