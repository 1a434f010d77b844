"""Formulas, `where`, cases and Sobol points."""

import itertools
import json
import shlex

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from processes import assert_same
from scipy import stats

import sweeps
from foodweb import InputError
from foodweb.formulas import Formula
from sweeps.analysis.completeness import completeness
from sweeps.engine import indexing

QUICK = "cluster=serial replicates=2"
CALLS = []


def model(rng, x: float = 1.0, y: float = 1.0, n: int = 1):
    CALLS.append(x)
    return x + 10 * y + n + rng.random()


def ishigami(a=0.0, b=0.0, c=0.0):
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


@pytest.mark.parametrize(
    "design",
    [
        {"S": [10, 30], "C": "4/S", "K": [0.5, 1], "sigma": "K/sqrt(S*C)", "d": "${sigma}"},
        {"S": [10, 20, 30], "C": [0.1, 0.2], "where": "S*C >= 3 and S != 20", "d": 1},
        {"S": "interval(8,20)", "sigma": "tag(log,interval(0.1,10))", "C": "exp(-S/10)", "points": 3, "d": [1, 2]},
        {"cases": {"z": {"web": "cascade", "C": "6/S"}, "a": {"d": "log(S)"}}, "S": "round(N^2)", "N": [3.3, 4]},
    ],
    ids=["formulas", "where", "sobol", "cases"],
)
def test_every_cell_is_that_of_a_plain_study(design, run):
    ds = run(**design, replicates=2)
    rows = ds.isel(replicate=0).study.table()
    assert len(rows) == {"where": 2, "points": 6}.get(
        next((key for key in ("where", "points") if key in design), ""), 4
    )
    for n, row in enumerate(rows.to_dict("records")):
        given = {
            name: row.get(name, design.get(name)) for name in ("web", "S", "C", "sigma", "d") if name in row | design
        }
        plain = run(**given, replicates=2, out=f"{n}.zarr")
        cell = ds.sel({dim: row[dim] for dim in ds.status.dims[:-1]})
        assert_same(cell.reset_coords(drop=True), plain)
        assert np.array_equal(cell.study.matrix(), plain.study.matrix())


@pytest.mark.slow
def test_every_way_of_asking_gives_one_design(cli, run, here):
    asked = {
        "S": [10, 20],
        "K": [1, 2],
        "C": "min(1, 4/S)",
        "sigma": "K/sqrt(S*C)",
        "d": "${sigma}",
        "where": "S*K < 40",
    }
    expected = run(**asked, rho="interval(-0.5,0.5)", points=2, replicates=2, out="python.zarr")
    assert expected.d.equals(expected.sigma.rename("d"))
    assert expected.C.values.tolist() == [0.4, 0.2]
    (here / "own.yaml").write_text(
        "S: [10, 20]\nK: [1, 2]\nC: min(1, 4/S)\nσ: K / sqrt(S * C)\nd: ${sigma}\nwhere: S*K < 40\n"
        "rho: interval(-0.5, 0.5)\npoints: 2\n",
        "utf-8",
    )
    rest = "'C=min(1,4/S)' 'sigma=K/sqrt(S*C)' 'd=${sigma}' 'where=S*K<40' 'rho=interval(-0.5,0.5)' points=2"
    repeat = shlex.join(shlex.split(expected.attrs["command"])[2:])
    for n, line in enumerate([f"-m S=10,20 K=1,2 {rest}", f"'S=[10,20]' 'K=[1,2]' {rest}", "study=own.yaml", repeat]):
        status, _, errors = cli(f"run {line} {QUICK} out={n}.zarr")
        assert status == 0, errors
        assert_same(sweeps.open_study(f"{n}.zarr"), expected)
    assert xr.open_zarr("python.zarr").sigma.values.tolist() == expected.sigma.values.tolist()
    assert "cells    6, as where leaves out 25" in cli("plan study=own.yaml")[1]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("C=d/2 d=2*C", "circular: "),
        ("C=10/s", "did you mean S?"),
        ("C=10/S S=5,50", "C=10 / S fails at S=5: C=2 is not allowed"),
        ("S=N/3 N=30,31", "at N=31"),
        ("'sigma=sqrt(1-K)' K=0,2", "not a number"),
        ("'sigma=9**9**9**9'", "sigma=inf"),
        ("'sigma=__import__(\"os\").getpid()'", "no place in a formula"),
        ("'sigma=S.__class__'", "no place in a formula"),
        ("'sigma=[x for x in (1,2)][0]'", "not allowed"),
        ("'sigma=web*2'", "takes a name for a number"),
        ("'sigma=sqr(S)'", "did you mean sqrt?"),
        ("sigma=" + "-" * 900 + "S", "nested too deeply"),
        ("sigma=" + "S+" * 600 + "S", "at most 1,000"),
        ("K=1,2", "K is not a parameter"),
        ("'where=S=10'", "write == to compare"),
        ("'where=web==niche'", "needs quotes"),
        ("where=S*C", "not true or false"),
        ("'where=S>1000'", "leaves out every cell"),
        ("'sigma=interval(2,1)' points=4", "lower end first"),
        ("'C=interval(0,2)' points=4", "from 0 to 1"),
        ("'sigma=tag(log,interval(0,1))' points=4", "above 0"),
        ("'sigma=interval(0,1)' points=100 design=saltelli", "points=128"),
        ("'K=interval(0,1)' sigma=2*K points=8 design=saltelli 'where=sigma<1'", "vary independently"),
        ("points=8", "only with an interval"),
        ("precision=0.1 precision_of=eigenvalues measures=eigenvalues", "one real number"),
        ("matrix=M.npy sigma=1/S", "a formula uses S"),
        ("'sigma=seq(0.5,2,by=0.5)'", "sigma='linspace(0.5,2.0,4)'"),
        ("'sigma=seq(0,1,length.out=11)'", "linspace(0,1,11)"),
        ("S=10:10:50", "S='linspace(10,50,5)'"),
        ("S=10:50:10", "S='linspace(10,50,5)'"),
        ("'S=c(10,20)'", "write S=10,20"),
        ("out=table.csv", "foodweb export table.zarr table.csv"),
    ],
    ids=lambda text: text[:30],
)
def test_a_design_that_makes_no_sense_is_refused_before_the_run(line, words, cli, here):
    np.save("M.npy", np.eye(3))
    status, _, errors = cli(f"run {line}")
    assert (status, errors.count("\n"), len(list(here.iterdir()))) == (2, 1, 1), errors
    assert words in errors


TERMS = st.recursive(
    st.sampled_from(["a", "b", "2", "0.5"]),
    lambda inner: st.tuples(
        st.sampled_from(["({}+{})", "({}-{})", "({}*{})", "min({},{})", "max({},{})"]), inner, inner
    ).map(lambda x: x[0].format(*x[1:])),
    max_leaves=12,
)


@given(TERMS, st.floats(-9, 9), st.floats(-9, 9))
def test_a_formula_has_the_value_that_python_gives_it(text, a, b):
    assert Formula.of(str(Formula.of(text)))({"a": a, "b": b}.get) == eval(text, {"a": a, "b": b})


def test_a_formula_reads_as_r_would_and_compares_as_people_do():
    values = {"S": 30.0, "C": 0.1, "web": np.array("niche", dtype=object)}.get
    assert all(
        Formula.of(x)(values) for x in ("S*C == 3", "S*C <= 3 & !(S*C > 3)", "-2^2 == -4", "web == 'niche' | S < 0")
    )


@given(st.lists(st.integers(1, 6), min_size=1, max_size=4), st.integers(0, 10**6), st.sampled_from([1, 5, 40]))
def test_a_walk_meets_just_the_wanted_positions_in_order(monkeypatch, lengths, seed, slab):
    monkeypatch.setattr(indexing, "SLAB", slab)
    rng, sizes = np.random.default_rng(seed), dict(zip("abcd", lengths, strict=False))
    chosen = tuple(dim for dim in sizes if rng.random() < 0.6)
    mask = rng.random([size if dim in chosen else 1 for dim, size in sizes.items()]) < 0.5
    offsets = np.ravel_multi_index(mask.nonzero(), lengths)
    slabs = list(indexing.walk(sizes, chosen, offsets))
    assert list(itertools.chain(*slabs)) == np.flatnonzero(np.broadcast_to(mask, lengths)).tolist()
    assert all(len(numbers) <= slab for numbers in slabs)


def test_cells_that_are_left_out_are_not_wanted_until_they_are(run):
    study = {"experiment": model, "x": [1, 2, 3], "y": [1, 2], "n": "round(6/(x-1))", "replicates": 2}
    ds = run(**study, where="x > y")
    assert ds.status.isel(replicate=0).values.tolist() == [[3, 3], [1, 3], [1, 1]]
    assert (ds.value.isnull() == (ds.status == 3)).all()
    found = completeness("study.zarr")
    assert (found.done, found.pending, found.unwanted) == (6, 0, 6)
    CALLS.clear()
    assert_same(run(**study, where="x > 1"), run(**study, where="x > 1", out="fresh.zarr"))
    assert CALLS[:2] == [2, 2]
    with pytest.raises(InputError, match=r"n is round\(6 / \(x - 1\)\) there and 2 here"):
        run(**study | {"n": 2})


def test_leaving_out_most_of_a_vast_grid_costs_for_the_rest_alone(run, here):
    axes = {name: f"linspace({low},{low + 0.5},10)" for name, low in (("d", 1), ("sigma", 1), ("mu_x", 0), ("mu_y", 0))}
    axes |= dict.fromkeys(("sigma_x", "sigma_y", "C", "rho"), "linspace(0.1,1,10)")
    where = "d == sigma & mu_x == mu_y & sigma_x == sigma_y & C == rho & C == sigma_x & mu_x == 0"
    ds = sweeps.run_study(**axes, S=4, where=where, replicates=1, cluster="serial", progress=False)
    assert (ds.status.size, completeness("study.zarr").done, completeness("study.zarr").pending) == (10**8, 100, 0)
    assert sum(path.stat().st_size for path in here.rglob("*")) < 2e6
    assert ds.isel(d=3, sigma=[3, 4], **dict.fromkeys(axes.keys() - {"d", "sigma"}, 0)).status.values.tolist() == [
        [1],
        [3],
    ]


def test_cases_keep_their_order_and_give_coordinates(cli, run):
    cases = {"z </b>=1": {"web": "cascade", "d": 1}, "1": {"sigma": 2}, "a": {}}
    ds = run(cases=cases, S=8, C=0.5, replicates=2)
    assert ds.case.values.tolist() == list(cases)
    assert (ds.web.values.tolist(), ds.sigma.values.tolist()) == (["cascade", "random", "random"], [1, 2, 1])
    assert cli("", *shlex.split(ds.attrs["command"])[1:], "out=again.zarr", "cluster=serial")[0] == 0
    assert_same(sweeps.open_study("again.zarr"), ds)


def test_more_points_extend_the_sequence(run):
    CALLS.clear()
    study = {"experiment": model, "x": "interval(0,1)", "n": "interval(1,4)", "y": [1, 2], "replicates": 1}
    few = run(**study, points=8)
    CALLS.clear()
    many = run(**study, points=32)
    assert len(CALLS) == 2 * 24
    assert_same(many.isel(point=slice(8)), few)
    assert np.histogram(many.x, 32, (0, 1))[0].tolist() == [1] * 32
    assert np.bincount(many.n).tolist() == [0, 8, 8, 8, 8]
    assert not np.allclose(run(**study, points=8, seed=1, out="b").x, few.x)


def test_the_indices_of_ishigami(run):
    box = dict.fromkeys("abc", f"interval({-np.pi},{np.pi})")
    ds = run(experiment=ishigami, **box, points=2048, design="saltelli")
    found = ds.study.sensitivity(of="value")
    alone, both = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0]), 0.01 * np.pi**8 * 8 / 225
    for name, exact in (("first", alone), ("total", alone + both * np.array([1, 0, 1]))):
        exact = exact / (alone.sum() + both)
        assert found[name].values == pytest.approx(exact, abs=0.03)
        assert ((found[f"{name}_low"] < exact) & (exact < found[f"{name}_high"])).all()
    y = ds.value.values.reshape(2048, 5).T
    theirs = stats.sobol_indices(func={"f_A": y[:1].copy(), "f_B": y[1:2].copy(), "f_AB": y[2:, None].copy()}, n=2048)
    assert (found["first"].values, found.total.values) == (
        pytest.approx(theirs.first_order),
        pytest.approx(theirs.total_order),
    )
    with pytest.raises(InputError, match="design=saltelli"):
        run(experiment=ishigami, **box, points=4, out="plain").study.sensitivity()


def test_a_function_keeps_arguments_named_like_the_later_keys(run):
    def f(points: int = 1, precision: float = 1.0, where: str = "here", label="a-b", a=1, b=2):
        return points * precision + len(where) + len(label)

    ds = run(experiment=f, points=[2, 3], precision=0.5, where="x>1", label="b-a")
    assert ds.value.values.ravel().tolist() == [7, 7.5]
    assert json.loads(ds.attrs["settings"])["where"] == "x>1"


@pytest.mark.slow
def test_mays_profiles_cross_near_one(run):
    stable = run(study="collapse").stable.mean("replicate")
    for small, large in itertools.combinations(stable.S.values, 2):
        ahead = stable.sel(S=large) - stable.sel(S=small)
        assert ahead.sel(K=slice(0.85, 0.9)).mean() > 0 > ahead.sel(K=slice(1.05, 1.2)).max()


def test_a_reference_has_the_value_of_what_it_names(run, cli, here):
    (here / "own.yaml").write_text("S: 5\nreplicates: 1\nsigma: 1\nmu_x: -2\nd: ${mu_x}^2*${sigma}\n")
    assert run(study="own.yaml", sigma=[1, 2], out="a").d.values.tolist() == [4, 8]
    assert run(study="own.yaml", mu_x=3, out="b").study.matrix()[0, 0] == -9
    assert cli("run study=own.yaml K=1,2 sigma=K+1 cluster=serial out=c")[0] == 0
    assert sweeps.open_study("c").d.values.tolist() == [8, 12]


def test_summaries_of_studies_with_different_cases_still_join(run):
    studies = [
        run(cases={name: case}, S=[5, 9], d=1, replicates=2, out=name)
        for name, case in (("a", {"C": 0.5}), ("b", {"sigma": 2}))
    ]
    for summary in (lambda x: x.threshold("S"), lambda x: x.probability(), lambda x: x.compare("case")):
        assert xr.concat([summary(ds.study) for ds in studies], "case").case.values.tolist() == ["a", "b"]
