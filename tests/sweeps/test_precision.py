"""Sampling each cell until its interval is short enough."""

import numpy as np
import pytest
from processes import assert_same
from scipy import signal, stats

import sweeps
from sweeps.analysis.completeness import completeness
from sweeps.engine import precision

CALLS = []
MAP = {
    "web": "cascade",
    "pairs": "allometric",
    "S": 20,
    "C": 0.3,
    "P": [0.2, 0.8, 0.9, 1],
    "q": [1, 4],
    "measures": "stable",
}


def coin(rng, p: float = 0.5):
    CALLS.append(p)
    return {"stable": rng.random() < p, "height": rng.normal(0, p)}


def coverage(within, guarded):
    """Exactly, over every path to a stop: for each true p, the chance that the last interval holds it."""
    truths, covered = np.r_[np.geomspace(1e-5, 0.02, 60), np.linspace(0.02, 0.5, 97)], 0.0
    alive, taken = np.ones((len(truths), 1)), 0
    for n in precision.checkpoints(10**4):
        step = stats.binom.pmf(np.arange(n - taken + 1), n - taken, truths[:, None])
        alive, taken, k = signal.fftconvolve(alive, step, axes=1), n, np.arange(n + 1.0)
        sums = {"units": n, "n": n, "nn": n, "k": k, "kk": k, "kn": k, "other": 0}
        mean, low, high = precision.interval(sums, guarded=guarded)
        stops = np.maximum(mean - low, high - mean) <= within
        covered = covered + (alive * stops * (low <= truths[:, None]) * (truths[:, None] <= high)).sum(axis=1)
        alive = alive * ~stops
    assert abs(alive).sum(axis=1).max() < 1e-9
    return covered


@pytest.mark.parametrize("within", [0.02, 0.05])
@pytest.mark.slow
def test_intervals_cover_in_spite_of_the_stopping_rule(within):
    assert coverage(within, guarded=True).min() >= 0.93
    assert coverage(within, guarded=False).min() < 0.9


@pytest.mark.parametrize(("of", "within"), [("stable", 0.05), ("height", 0.06)])
def test_a_cell_stops_at_the_first_checkpoint_at_which_it_is_precise(of, within, run):
    study = {"experiment": coin, "p": [0, 0.03, 0.5, 0.9], "replicates": 1200}
    ds, full = run(**study, precision=within, precision_of=of), run(**study, out="full.zarr")
    for p in study["p"]:
        x = full[of].sel(p=p).values
        sums = [precision.terms(x[:n], np.ones(n), ~np.isin(x[:n], (0, 1))) for n in precision.checkpoints(1200)]
        reaches = [precision.reach({name: term.sum() for name, term in terms.items()}) for terms in sums]
        stop = precision.checkpoints(1200)[np.argmax(np.less_equal(reaches, within))]
        assert ds.status.sel(p=p).values.tolist() == [1] * stop + [3] * (1200 - stop)
        assert np.array_equal(ds[of].sel(p=p)[:stop], x[:stop])
    assert completeness("study.zarr").pending == 0


def test_a_finer_precision_computes_only_the_rest(run):
    study = {"experiment": coin, "p": [0, 0.1, 0.5], "replicates": 2000, "measures": "stable"}
    CALLS.clear()
    coarse = run(**study, precision=0.1)
    CALLS.clear()
    fine = run(**study, precision=0.03)
    assert len(CALLS) == (fine.status == 1).sum() - (coarse.status == 1).sum() > 0
    CALLS.clear()
    assert_same(fine, run(**study, precision=0.03, out="fresh.zarr"))
    CALLS.clear()
    assert_same(fine, run(**study, precision=0.1))
    found = fine.study.probability()
    assert (np.maximum(found.high - found.probability, found.probability - found.low) <= 0.03).all()
    CALLS.clear()
    assert (run(**study).status == 1).all()


@pytest.mark.parametrize("counts", [{"replicates": 1, "draws": 300}, {"replicates": 200, "draws": 3}])
def test_cells_that_hit_the_cap_are_reported(counts, run, cli):
    with pytest.warns(RuntimeWarning, match=f"hit the cap.*raise {max(counts, key=counts.get)}"):
        ds = run(**MAP | {"P": "linspace(0.2,1,9)"}, **counts, precision=0.03)
    found = ds.study.probability()
    short = np.maximum(found.high - found.probability, found.probability - found.low) > 0.03
    assert 0 < short.sum() < short.size
    assert f"{int(short.sum())} cell" in cli("status study.zarr")[1]
    assert (ds.status.where(short) != 3).all()
    assert found["count"].min() < 0.7 * found["count"].max()


def test_pooled_statistics_weigh_cells_equally(run):
    ds = run(S=10, d=[0, 1.3, 9], precision=0.08, replicates=400)
    assert len(set(ds.abscissa.count("replicate").values)) > 1
    cells = (ds.elliptic - ds.abscissa).mean("replicate")
    assert ds.study.compare().bias.sel(theory="elliptic") == pytest.approx(cells.mean().item())
    assert ds.study.compare().simulated[0] != pytest.approx(ds.abscissa.mean().item(), abs=0.1)


@pytest.mark.slow
def test_the_store_is_the_same_on_any_number_of_workers(run):
    study = MAP | {"replicates": 1, "draws": 3000, "precision": 0.02, "indirect": ["none", "both"], "f": [2, 9]}
    sweeps.run_study(**study, cluster={"workers": 2}, progress=False, out="two.zarr")
    assert_same(sweeps.open_study("two.zarr"), run(**study))


def shifted(rng, offset: float = 0):
    return {"x": offset + rng.normal()}


def test_a_vast_mean_does_not_stop_a_cell_early(run):
    ds = run(experiment=shifted, offset=[0, 1e9, -1e11], precision=0.1, precision_of="x", replicates=2000)
    counts = ds.x.count("replicate")
    half_widths = 1.96 * (ds.x - ds.offset).std("replicate", ddof=1) / counts**0.5
    assert ((0.09 < half_widths) & (half_widths <= 0.1)).all()
