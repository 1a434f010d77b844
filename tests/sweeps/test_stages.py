"""One definition of the matrix, users' own stages, and the measures that replace an axis."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from processes import assert_same

import foodweb
import sweeps
from foodweb import InputError, InputWarning

MINE = """\
import numpy as np


def ring(S, reach: int = 1):
    steps = (np.arange(S) - np.arange(S)[:, None]) % S
    return (0 < steps) & (steps <= reach)


def henrici(M):
    return np.sqrt(max(np.sum(M**2) - np.sum(np.abs(np.linalg.eigvals(M)) ** 2), 0))
"""
THEORIES = ["may", "elliptic", "eyeball", "resolvent"]


def row_scaling(M, rng, width: float = 1.0):
    M *= np.exp(width * rng.standard_normal(len(M)))[:, None]  # In place, which must harm no other sample.
    return M


def chain(S, rng, skip: float = 0.3):
    return np.eye(S, k=1, dtype=bool) | (np.triu(rng.random((S, S)), 2) > 1 - skip)


def lopsided(n, rng, gain: float = 0.3):
    return rng.random((n, 2)) * [-1, gain]


def samples(ds):
    return (ds.isel(dict(zip(ds.status.dims, at, strict=True))) for at in np.ndindex(ds.status.shape))


def one_of(*choices):
    return st.sampled_from(choices)


STAGES = st.tuples(
    one_of({"web": "may"}, {"web": "cascade"}, {"web": "niche", "rewire": "cascade"}, {"web": "modular", "Q": 0.2},
           {"web": chain}),
    one_of({"rho": -0.5}, {"pairs": "allometric"}, {"pairs": "half_normal", "signs": "mixture"}, {"pairs": lopsided}),
    one_of({}, {"indirect": "both", "f": [1, 4]}),
    one_of({"sigma": [0.3, 1]}, {"sigma": [0, 2]}),
    one_of({"d": [0, 2]}, {"d": 3, "P": "linspace(0.3,1,8)"}, {"q": [0.5, 3], "P": [0.8, 1]},
           {"q": 1, "diagonal": "uniform"}, {"d": 2, "diagonal": "basal_top"}),
    one_of({}, {}, {"abundances": "lognormal"}, {"abundances": "uniform", "spread": 0.9}),
    one_of({}, {}, {"transform": row_scaling}),
)  # fmt: skip


def check_agreement(run, folder, stages):
    study = {key: value for stage in stages for key, value in stage.items()} | {"S": 14, "replicates": 2}
    study |= {} if study["web"] is chain else {"C": 0.4}
    ds = run(**study, solver=["auto", "lapack"], out=folder / "a")
    verdicts = run(**study, measures="stable", out=folder / "b").stable
    assert (ds.status == 1).all()
    assert (ds.stable == verdicts).all()
    is_covered = not {"abundances", "transform"} & study.keys()
    for sample in samples(ds.isel(solver=0, replicate=[1])):
        M = sample.study.matrix(code=[chain, lopsided, row_scaling])
        eigenvalues = np.linalg.eigvals(M)
        both = ds.sel({dim: sample[dim].item() for dim in ds.status.dims if dim != "solver"})
        assert (abs(both.abscissa - eigenvalues.real.max()) <= 1e-8 * np.abs(eigenvalues).max()).all()
        assert (both.stable == (eigenvalues.real.max() < -1e-6)).all()
        assert float(sample.elliptic) == pytest.approx(
            foodweb.predict(M)["elliptic"] if is_covered else np.nan, nan_ok=True
        )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::foodweb.InputWarning")
@settings(max_examples=12)
@given(STAGES)
def test_both_solvers_agree_with_lapack_on_any_combination_of_stages(run, tmp_path_factory, stages):
    check_agreement(run, tmp_path_factory.mktemp("stages"), stages)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::foodweb.InputWarning")
@settings(max_examples=150)
@given(STAGES)
def test_the_same_on_many_more_combinations(run, tmp_path_factory, stages):
    check_agreement(run, tmp_path_factory.mktemp("stages"), stages)


@pytest.mark.slow
def test_a_web_and_a_measure_from_a_file_run_on_workers_resume_and_widen(cli, run, here):
    (here / "mine.py").write_text(MINE)
    line = "run web=mine.py:ring 'measures=[abscissa,mine.py:henrici]'"
    assert "300 samples computed" in cli(f"{line} reach=1,2,3")[1]
    assert "nothing was missing" in cli(f"{line} reach=1,2,3")[1]
    assert "500 samples computed" in cli(f"{line} reach=1,2,3,4 S=30,100")[1]
    ds = sweeps.open_study("study.zarr")
    assert_same(
        ds, run(web="mine.py:ring", measures=["abscissa", "mine.py:henrici"], reach=[1, 2, 3, 4], S=[30, 100], out="b")
    )
    assert "nothing was missing" in cli(ds.attrs["command"].removeprefix("foodweb "))[1]


def test_a_store_runs_a_users_stage_only_when_told_to(run, cli, here):
    (here / "mine.py").write_text(MINE + "\nopen('imported', 'w').close()\n")
    ds = run(
        web=["mine.py:ring", "cascade"],
        S=12,
        C=0.5,
        reach=[1, 3],
        replicates=2,
        measures=["default", "mine.py:henrici", "links"],
    )
    assert ds.links.sel(web="mine.py:ring").values.tolist() == [[12, 12], [36, 36]]
    assert ds.eyeball.sel(web="mine.py:ring").isnull().all()  # A ring has no trophic order.
    (here / "imported").unlink()
    assert cli("status study.zarr")[0] == 0
    assert ds.study.matrix(web="cascade", reach=1).shape == (12, 12)
    with pytest.raises(InputError, match="add code=True"):
        ds.study.matrix(web="mine.py:ring", reach=3)
    with pytest.raises(InputError, match=r"add mine\.py:henrici to measures"):
        run(web="cascade", S=12, C=0.5, replicates=3)
    assert not (here / "imported").exists()
    M = ds.study.matrix(web="mine.py:ring", reach=3, code=True)
    expected = np.sqrt(np.sum(M**2) - np.sum(np.abs(np.linalg.eigvals(M)) ** 2))
    assert ds.henrici.sel(web="mine.py:ring", reach=3, replicate=0) == pytest.approx(expected)


def test_arguments_read_parameters_or_become_them(run):
    def seen(M, S, sigma, size=2, scale=1.0):
        return [S, sigma, size, scale, len(M)]

    def fixed(size=5):
        return np.eye(size, k=1)

    ds = run(web=fixed, size=[4, 6], scale=7, sigma=[1, 2], measures=[seen, "eigenvalues"], replicates=1)
    assert ds.seen.sel(size=6, sigma=2).values.tolist() == [[6, 2, 6, 7, 6]]
    assert ds.eigenvalues.count("eigenvalue").sel(sigma=1).values.tolist() == [[4], [6]]
    with pytest.raises(InputError, match="web_file is taken"):
        run(web=lambda web_file=3: np.eye(web_file, k=1), out="b")
    with pytest.raises(InputError, match="no cell uses the axis C"):
        run(web=chain, C=[0.1, 0.2], out="b")
    assert run(web=chain, pairs=lopsided, S=10, replicates=2, out="c")[THEORIES].notnull().all().to_dataarray().all()


@pytest.mark.parametrize(
    ("key", "function", "words"),
    [
        ("web", lambda S: np.ones((S, S + 1), bool), r"shape \(8, 9\)"),
        ("web", lambda S, n=3: np.ones((S + (n == 2), S + (n == 2)), bool), "8 × 8"),
        ("web", lambda S: np.full((S, S), 0.5), "other than 0 and 1"),
        ("web", lambda: 1 / 0, "ZeroDivisionError"),
        ("pairs", lambda n, rng: rng.random((2, n)), "n × 2"),
        ("pairs", lambda n: np.full((n, 2), np.inf), "inf at"),
        ("transform", lambda M: M[1:], "a square matrix"),
        ("transform", lambda M: M * np.nan, "nan at"),
        ("transform", lambda M: M * 1j, "real numbers"),
        ("transform", lambda M: None, "returns nothing"),
        ("measures", lambda M: "stable", "return numbers"),
        ("measures", lambda M: M.frobnicate, "every trial call"),
    ],
)
@pytest.mark.slow
def test_a_wrong_return_is_refused_before_the_run_by_name(key, function, words, run, here):
    function.__name__ = "faulty"
    more = {"n": [1, 2]} if words == "8 × 8" and key == "web" else {}
    with pytest.raises(InputError, match=f"faulty.*{words}"):
        run(**{key: function, "S": 8} | more)
    assert not list(here.iterdir())


def test_a_sample_on_which_a_stage_fails_fails_alone(run):
    def touchy(M, rng):
        if rng.random() < 0.3:
            raise ValueError("not this one")
        return M

    with pytest.warns(RuntimeWarning, match="samples failed"):
        ds = run(S=8, d=[1, 2], transform=touchy, replicates=30)
    assert 5 < len(ds.study.failures()) < 35
    plain = run(S=8, d=[1, 2], replicates=30, out="plain").abscissa
    assert ds.abscissa.values == pytest.approx(plain.where(ds.status == 1).values, nan_ok=True)


def test_a_modular_web_has_its_modularity_and_connectance(run):
    def within(M):
        linked, module = M != 0, np.arange(len(M)) * 4 // len(M)
        return linked[module[:, None] == module].sum() / linked.sum()

    ds = run(
        web="modular", modules=4, Q=[-0.2, 0, 0.5], S=80, C=0.15, replicates=60, measures=[within, "links", "eyeball"]
    )
    assert ds.within.mean("replicate").values - 19 / 79 == pytest.approx([-0.2, 0, 0.5], abs=0.01)
    assert ds.links.mean("replicate").values / (80 * 79 / 2) == pytest.approx(0.15, abs=0.003)
    assert ds.eyeball.isnull().all()
    with pytest.raises(InputError, match=r"Q=0\.7.* -0\.24\d* to 0\.24"):
        run(web="modular", modules=4, Q=0.7, S=80, C=0.5, out="b")


@pytest.mark.slow
def test_abundances_move_the_abscissa_but_not_the_critical_sigma(run):
    """Gibbs et al. (2018)."""
    study = {"web": "may", "S": 300, "C": 0.2, "d": 1, "sigma": 0.06, "abundances": ["equal", "uniform", "lognormal"]}
    ds = run(**study, spread=0.7, replicates=12, measures=["abscissa", "critical_sigma", "elliptic"]).mean("replicate")
    equal, others = ds.sel(abundances="equal"), ds.drop_sel(abundances="equal")
    assert equal.critical_sigma.item() == pytest.approx(1 / np.sqrt(60), rel=0.04)
    assert others.critical_sigma.values == pytest.approx(equal.critical_sigma.item(), rel=0.03)
    assert (others.abscissa > 0.65 * equal.abscissa).all()
    assert others.elliptic.isnull().all()


def is_stable(M):
    return np.linalg.eigvals(M).real.max() < -1e-6


@pytest.mark.parametrize(
    "more", [{}, {"abundances": "lognormal"}, {"solver": "lapack", "P": 0.5, "diagonal": "uniform"}]
)
def test_critical_sigma_is_where_the_sample_turns_unstable(more, run):
    study = {"S": 12, "C": 0.5, "d": 2, "replicates": 3}
    found = run(**study, **more, measures="critical_sigma").critical_sigma.values
    sigmas = np.outer(found, [0.9999, 1.0001])
    ds = run(**study, abundances=more.get("abundances", "equal"), sigma=sigmas.ravel(), out="b")
    for replicate, around in enumerate(sigmas):
        assert [is_stable(ds.study.matrix(sigma=x, replicate=replicate)) for x in around] == [True, False]
    with pytest.raises(InputError, match="critical_sigma needs d"):
        run(q=1, measures="critical_sigma", out="c")


@pytest.mark.parametrize("more", [{}, {"diagonal": "uniform"}, {"abundances": "uniform"}])
def test_critical_P_is_that_of_a_full_scan_by_lapack(more, run):
    study = {
        "web": "cascade",
        "pairs": "allometric",
        "S": 40,
        "C": 0.25,
        "q": [-1, 1, 6],
        "replicates": 3,
        "draws": 4,
    } | more
    found = run(**study, measures="critical_P").critical_P
    scan = run(**study, P="linspace(0,1,41)", measures="stable", solver="lapack", out="scan").stable.sortby(
        "P", ascending=False
    )
    holds = scan.cumprod("P").sum("P")
    assert found.values == pytest.approx(((41 - holds) / 40).where(holds > 0).values, nan_ok=True)
    assert found.sel(q=-1).isnull().any()
    assert (scan.sum("P") > holds).any()  # Some are stable again below a P at which they are not.


def test_q_on_a_tree_has_nothing_to_scale(run, here):
    (here / "tree.csv").write_text("resource,consumer\na,b\nb,c\nb,d\n")
    with pytest.warns(InputWarning) as said:
        ds = run(web="tree.csv", pairs="allometric", q=40, replicates=20, measures=["strength", "stable"])
    assert any("give d instead" in str(warning.message) for warning in said)
    assert (ds.strength.max(), ds.stable.max()) == (0, 0)


def test_an_argument_that_is_a_parameter_already_gets_a_note(run):
    def law(n, rng, sigma, k=5.0):
        return sigma * k * rng.normal(size=(n, 2))

    with pytest.warns(InputWarning) as told:
        run(S=5, pairs=law, replicates=1)
    notes = " ".join(str(warning.message) for warning in told)
    assert ("not its own default of 5; give k=5," in notes, "sigma also multiplies" in notes) == (True, True)


def test_an_edit_to_a_measure_is_seen_however_small_its_values(run, here):
    (here / "small.py").write_text("def flux(M): return 1e-9 * abs(M).sum()")
    run(S=5, replicates=2, measures="small.py:flux")
    (here / "small.py").write_text("def flux(M): return 1e-12 * abs(M).sum()")
    with pytest.raises(InputError, match="results that this code does not give"):
        run(S=5, replicates=3, measures="small.py:flux")
