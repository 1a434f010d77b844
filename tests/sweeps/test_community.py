import itertools
import json

import numpy as np
import pond
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from processes import assert_same

import foodweb
from foodweb import published
from foodweb.matrices import pairs
from foodweb.webs import models as webs
from sweeps.experiments.stages import regulation

pytestmark = pytest.mark.filterwarnings("ignore::foodweb.InputWarning")


def samples(ds):
    dims = ds.status.dims
    return (ds.isel(dict(zip(dims, at, strict=True))) for at in np.ndindex(ds.status.shape))


def web_of(sample):
    given = json.loads(sample.attrs["settings"])
    given |= {name: label.item() for name, label in sample.coords.items()}
    return given["matrix"] or given.get("cases", {}).get(given.get("case"), {}).get("web", given["web"])


def assert_true_to_its_matrices(ds):
    """Every stored number, against LAPACK and `predict` on the regenerated matrix."""
    assert (ds.status == 1).all()
    for sample in samples(ds):
        M = sample.study.matrix()
        eigenvalues = np.linalg.eigvals(M)
        assert sample.stable == (eigenvalues.real.max() < -1e-12 * np.abs(eigenvalues).max())
        if "abscissa" in ds:
            assert abs(sample.abscissa - eigenvalues.real.max()) <= 1e-8 * np.abs(eigenvalues).max()
            for name, value in foodweb.predict(M).items():
                unordered = name == "eyeball" and web_of(sample) in ("may", "random")
                assert float(sample[name]) == pytest.approx(
                    np.nan if unordered else value, rel=1e-9, abs=1e-9, nan_ok=True
                )


EIGHT = {
    "S": [20, 90],
    "C": [0.2, 0.3],
    "sigma": [0.5, 2],
    "rho": [-0.5, None],
    "g": [-0.75, -0.55],
    "P": [0.8, 1],
    "q": [0.5, 4],
    "f": [2, 10],
}
FIXED = {"web": "cascade", "pairs": "allometric", "indirect": "both"}


def test_all_eight_axes_together(run):
    ds = run(**EIGHT, **FIXED, replicates=1)
    assert ds.abscissa.dims == ("S", "C", "g", "sigma", "rho", "f", "P", "q", "replicate")
    assert_true_to_its_matrices(ds)


@pytest.mark.parametrize(
    "parameters",
    [
        {"web": list(webs.MODELS), "P": 0.7, "d": 2},
        {"pairs": ["half_normal", "gamma", "four_corner"], "signs": list(pairs.SIGNS), "d": 1},
        {
            "web": "cascade",
            "pairs": "uniform",
            "diagonal": ["constant", "uniform", "basal_top"],
            "P": [0, 0.5, 1],
            "d": [1, 3],
            "d_min": 0.5,
            "sigma": [0, 2],
        },
        {
            "web": "niche",
            "rewire": ["none", "cascade"],
            "diagonal": "uniform",
            "q": 1,
            "draws": 2,
            "solver": ["auto", "lapack"],
        },
        {"web": "may", "C": [0, 0.04], "sigma": [1, 1e-30, 3], "d": [0, 1e-6, 1]},
        {
            "web": "cascade",
            "pairs": "allometric",
            "S": 60,
            "P": "linspace(0,1,11)",
            "q": [-1, 0.5, 3, 7.5],
            "draws": 2,
            "measures": ["stable"],
        },
    ],
    ids=["webs", "laws", "diagonals", "rewired", "degenerate", "verdicts"],
)
def test_stored_values_are_those_of_the_matrix(parameters, run):
    assert_true_to_its_matrices(run(**{"S": 24, "C": 0.3, "replicates": 2} | parameters))


@settings(max_examples=8)
@given(st.fixed_dictionaries({name: st.sampled_from(values) for name, values in EIGHT.items()}))
def test_a_cell_is_the_same_in_any_study(run, tmp_path_factory, cell):
    whole = run(**EIGHT, **FIXED, replicates=2, out="whole.zarr")
    alone = run(**cell, **FIXED, replicates=1, out=tmp_path_factory.mktemp("cell"))
    labels = {name: np.nan if value is None else value for name, value in cell.items()}
    assert_same(alone, whole.sel(labels, drop=True).isel(replicate=[0]))
    assert np.array_equal(alone.study.matrix(), whole.study.matrix(**cell))


def test_what_the_parameters_mean(run):
    ds = run(
        web="cascade",
        pairs="half_normal",
        S=30,
        sigma=[1, 3],
        P=[0.25, 0.5],
        q=[1, 2],
        indirect=["none", "both"],
        f=[2, 4],
        replicates=2,
    )

    def matrix(**changes):
        return ds.study.matrix(**{"sigma": 1, "P": 0.25, "q": 1, "indirect": "none", "f": 2} | changes)

    def off(M):
        return M - np.diag(M.diagonal())

    M = matrix()
    assert (np.triu(M, 1) <= 0).all()
    assert (np.tril(M, -1) >= 0).all()
    assert sorted(M.diagonal()) == pytest.approx([-2 * np.linalg.eigvals(off(M)).real.max()] * 8 + [0] * 22)
    assert matrix(sigma=3) == pytest.approx(3 * M)
    assert np.array_equal(off(matrix(P=0.5, q=2)), off(M))
    assert (matrix(P=0.5).diagonal()[M.diagonal() < 0] < 0).all()
    assert off(matrix(indirect="both")) - off(M) == pytest.approx(2 * (off(matrix(indirect="both", f=4)) - off(M)))
    assert not np.array_equal(M != 0, matrix(replicate=1) != 0)
    assert not np.array_equal(M != 0, run(web="cascade", S=30, seed=1, replicates=1, out="b").study.matrix() != 0)


@pytest.mark.parametrize("budget", [0.0, 1e9], ids=["short tasks", "one task"])
def test_shared_work_is_done_once(budget, run, monkeypatch):
    """A cut that falls within shared work can repeat one piece of it, so here the clock places no cut."""
    monkeypatch.setattr("sweeps.running.loop.Pace.budget", lambda self, slots: budget)
    monkeypatch.setattr("sweeps.running.loop.Pace.task_seconds", lambda self, slots: 1e9)
    monkeypatch.setattr("sweeps.running.worker._STEP_SECONDS", 1e9)
    solved = []
    monkeypatch.setattr(regulation, "estimates", lambda M, solve=regulation.estimates: solved.extend(M) or solve(M))
    ds = run(S=15, sigma=[1, 2, 3], d=[0, 1], indirect=["none", "both"], f=[2, 5, 10], replicates=4)
    assert len(solved) == 4 * (1 + 3)
    assert (ds.status == 1).all()
    repeated = ds.sel(indirect="none")
    assert_same(repeated.sel(f=2, drop=True), repeated.sel(f=10, drop=True))


def test_measures_on_request(run):
    measures = [
        "eigenvalues",
        "moments",
        "reactivity",
        "structural_rank",
        "links",
        "species",
        "unregulated",
        "strength",
    ]
    ds = run(web="cascade", S=[8, 12], C=0.4, sigma=2, P=0.5, q=1, replicates=2, measures=measures)
    assert "abscissa" not in ds
    for sample in samples(ds):
        M = sample.study.matrix()
        upper, lower = M[np.triu_indices(len(M), 1)], M.T[np.triu_indices(len(M), 1)]
        assert np.sort(sample.eigenvalues.dropna("eigenvalue")) == pytest.approx(np.sort(np.linalg.eigvals(M)))
        expected = {
            "mu_U": upper.mean(), "sigma_L": lower.std(), "rho_UL": np.corrcoef(upper, lower)[0, 1], "species": len(M),
            "reactivity": np.linalg.eigvalsh(M + M.T).max() / 2, "structural_rank": np.linalg.matrix_rank(M),
            "links": np.count_nonzero(upper), "strength": -M.diagonal().min(), "unregulated": -M.diagonal().min() / 2,
        }  # fmt: skip
        assert {name: float(sample[name]) for name in expected} == pytest.approx(expected)


def test_a_users_files_count_by_content_and_outlive_a_move(run, here):
    for name in ("matrix.csv", "decimal-comma.csv"):
        (here / name).write_text(pond.TEXTS[name], "utf-8")
    (here / "pairs.csv").write_text("x,y\n-1,0.5\n-2,0.1\n")
    study = {"web": ["matrix.csv", "decimal-comma.csv"], "pairs": "pairs.csv", "P": 0.5, "d": 1}
    ds = run(**study, replicates=3)
    assert_same(ds.isel(web=0, drop=True), ds.isel(web=1, drop=True))
    assert "basal: algae, détritus" in "".join(json.loads(ds.attrs["notes"]))
    for file in here.glob("*.csv"):
        file.unlink()
    assert_true_to_its_matrices(run(**study, replicates=4))
    assert set(ds.study.matrix(web="matrix.csv")[np.triu_indices(6, 1)]) == {0, -1, -2}


def test_a_mass_table_sets_the_strengths(run, here):
    (here / "masses.csv").write_text("consumer,resource\n1e4,1\n")
    ds = run(web="cascade", C=1, pairs="allometric", masses="masses.csv", g=-0.5, replicates=1, measures=["moments"])
    # Gain over loss is the efficiency, 0.175 on average, times the mass ratio to the power g + 1.
    assert (ds.mu_U.item(), ds.mu_L.item()) == pytest.approx((-1, 17.5), rel=0.03)


def test_a_ready_matrix_keeps_its_order_and_its_own_diagonal(run, here):
    M = np.random.default_rng(0).standard_normal((7, 7))
    np.save(here / "M.npy", M)
    ds = run(matrix="M.npy", sigma=[1, 2], P=[0.5, 1], d=[0, 2], replicates=2)
    assert np.array_equal(ds.study.matrix(sigma=1, P=1, d=0), M)
    assert ds.study.matrix(sigma=2, P=1, d=2).diagonal() == pytest.approx(M.diagonal() - 2)
    assert_true_to_its_matrices(ds)


def test_cases_are_cells_like_any_other(run):
    ds = run(cases={"b": {"web": "cascade", "d": 1}, "a": {"σ": 2}}, S=[10, 12], replicates=2)
    assert_same(ds.sel(case="b", drop=True), run(web="cascade", d=1, S=[10, 12], replicates=2, out="b.zarr"))
    assert_true_to_its_matrices(ds)


@pytest.mark.parametrize(
    "regulation", [{}, {"d": 4}, {"P": 0.7, "q": 1}, {"diagonal": "uniform", "d": 20}, {"indirect": "both", "f": 1}]
)
def test_the_structured_measure(regulation, run):
    ds = run(
        web="nested", S=120, C=0.45, sigma=0.5, rho=-0.4, replicates=1, draws=10, measures=["structured"], **regulation
    )
    simulated = run(web="nested", S=120, C=0.45, sigma=0.5, rho=-0.4, replicates=30, out="b", **regulation).abscissa
    assert np.ptp(ds.structured.values) == 0
    assert ds.structured.mean().item() == pytest.approx(simulated.mean().item(), abs=0.35)


def test_the_cascade_with_published_pairs(run, published_data):
    means = run(web="cascade", S=250, pairs="published", replicates=40).mean()
    assert means.abscissa.item() == pytest.approx(2.30, abs=3 * 0.16 * (1 / 40 + 1 / 25) ** 0.5)
    assert (means.eyeball.item(), means.elliptic.item()) == pytest.approx((2.47, 3.94), abs=0.04)


@pytest.mark.slow
def test_six_published_webs(run, published_data):
    expected = {
        "serengeti": (0.43, 0.14, 0.93, 1.54), "flensburg": (0.95, 0.17, 1.48, 2.42), "otago": (1.05, 0.16, 1.57, 2.52),
        "littlerock": (1.46, 0.29, 1.77, 2.89), "sylt": (1.26, 0.15, 1.88, 3.02), "reef": (1.07, 0.20, 1.80, 2.96),
    }  # fmt: skip
    for web in expected:  # The reference drops two-way links whole.
        links = foodweb.read_web(published.fetch(published.WEBS[web])).adjacency
        np.save(web, links & ~links.T)
    means = run(web=[f"{web}.npy" for web in expected], pairs="published", replicates=100).mean("replicate")
    for web, (simulated, deviation, eyeball, elliptic) in expected.items():
        found = means.sel(web=f"{web}.npy")
        assert found.abscissa.item() == pytest.approx(simulated, abs=3 * deviation * (1 / 100 + 1 / 25) ** 0.5)
        assert (found.eyeball.item(), found.elliptic.item()) == pytest.approx((eyeball, elliptic), rel=0.05)


@pytest.mark.slow
def test_the_map_of_ecopath_62(run, published_data):
    ds = run(
        matrix="ecopath_62",
        q=[0.5, 2.5, 7.5],
        P=[0.4, 0.6, 0.8, 0.9],
        replicates=1,
        draws=3000,
        measures=["stable", "unregulated"],
    )
    assert ds.unregulated.values == pytest.approx(5.354686055, abs=1e-8)
    expected = np.array([[0, 0.12, 0.70, 0.94], [0.02, 0.38, 0.81, 0.95], [0, 0.06, 0.55, 0.87]])
    allowed = 0.005 + 3 * np.sqrt(expected * (1 - expected) * 2 / 3000)
    assert (np.abs(ds.stable.mean(["replicate", "draw"]).T.values - expected) <= allowed).all()


def test_two_published_webs_through_the_command_line(cli, published_data, recwarn):
    line = "run -m web=serengeti,sylt pairs=published g=-0.55,-0.75,-0.95 indirect=both f=2,5,10 P=0.5,0.9,1 q=0.5,2.5"
    assert cli(f"{line} replicates=1 out=real.zarr cluster=serial")[0] == 0
    recwarn.clear()
    part = xr.open_zarr("real.zarr").sel(web="sylt", g=-0.75).load()
    assert not recwarn.list
    assert_true_to_its_matrices(part.sel(f=[5]))


def test_every_wild_web_runs(run, shared_data):
    wild = shared_data / "wild"
    paths = [
        p for p in itertools.chain.from_iterable(d.iterdir() for d in wild.iterdir() if d.is_dir()) if p.stem != "WEB60"
    ]
    ds = run(web=paths, pairs="half_normal", replicates=1)
    assert ds.abscissa.count() == 21
