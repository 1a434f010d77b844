"""What a user's functions may take beside the matrix, and a user's own theory."""

import numpy as np
import pandas as pd
import pond
import pytest

import sweeps
from foodweb import InputError

pytestmark = pytest.mark.filterwarnings("ignore::foodweb.InputWarning")


def eaten(adjacency, M):
    return float((adjacency & (M < 0) & (M.T > 0)).sum())


def has_pike(names):
    return float("pike" in names)


def slowest(eigenvalues):
    return eigenvalues[0].real


def fastest(eigenvalues):
    return eigenvalues[-1].real


def test_a_measure_gets_links_names_and_eigenvalues_of_the_finished_sample(run, here, monkeypatch):
    (here / "web.csv").write_text(pond.EDGES_CSV, "utf-8")
    solved, eigvals = [], np.linalg.eigvals
    monkeypatch.setattr(np.linalg, "eigvals", lambda M: solved.append(len(M)) or eigvals(M))
    measures = ["abscissa", "links", "eigenvalues", eaten, has_pike, slowest, fastest]
    study = {"web": "web.csv", "pairs": "half_normal", "d": 1, "without": "pike", "measures": measures}
    ds = run(**study, replicates=20)
    assert ds.eaten.equals(ds.links.rename("eaten").assign_attrs(ds.eaten.attrs))
    assert ds.has_pike.mean("replicate").to_series().to_dict() == {"none": 1, "pike": 0}
    np.testing.assert_allclose(ds.slowest, ds.abscissa, atol=1e-9)
    np.testing.assert_array_equal(ds.fastest, ds.eigenvalues.real.min("eigenvalue"))
    assert sum(solved) == 40


def test_links_go_with_their_pairs_in_a_shuffle(run):
    shuffles = ["pairs", "topology", "correlation"]
    ds = run(S=8, C=0.5, pairs="half_normal", shuffle=shuffles, without="2", replicates=5, measures=["links", eaten])
    assert (ds.links == ds.eaten).all()


def test_an_argument_with_a_default_or_a_value_stays_a_parameter(run):
    def scaled(M, names, eigenvalues=3):
        return M[0, 0] * names * eigenvalues

    ds = run(S=4, C=0.5, d=1, replicates=1, names=[1, 2], measures=scaled)
    assert ds.scaled.values.ravel().tolist() == [-3, -6]


def by_ends(resources, consumers, names):
    return np.column_stack([-1.0 - resources, [len(name) for name in names[consumers]]])


def test_pairs_gets_the_ends_of_each_link(run, here):
    (here / "web.csv").write_text("resource,consumer\nalgae,snail\nsnail,crayfish\nalgae,crayfish\n")
    ds = run(web="web.csv", pairs=by_ends, replicates=2, measures=["abscissa", "structured"])
    assert ds.study.matrix(replicate=1, code=by_ends).tolist() == [[0, -1, -1], [5, 0, -2], [8, 8, 0]]
    assert ds.structured.isnull().all()


def labelled(M, names):
    return pd.DataFrame(M, names, names).iloc[:0:-1, :0:-1]


def bare(M):
    return M[1:, 1:]


@pytest.mark.filterwarnings("ignore:.*samples failed")
def test_a_transform_says_by_its_index_who_is_left(run):
    study = {"experiment": "measured", "web": "invented_lake", "s": 1, "replicates": 1}
    study["measures"] = ["abscissa", "links", "press"]
    whole = run(**study, without="each", out="whole")
    first, second = whole.responding.values[:2].tolist()
    ds = run(**study, transform=labelled, without=second, out="labelled")
    for name in study["measures"]:
        np.testing.assert_allclose(ds[name].sel(without="none"), whole[name].sel(without=first), rtol=1e-7, atol=1e-9)
    assert ds.press.sel(without=second).count() == (whole.sizes["responding"] - 2) ** 2
    failures = run(**study, transform=bare, without=second, out="bare").study.failures().set_index("without").message
    assert "is none of the study's" in failures["none"]
    assert "needs to know which species the transform left" in failures[second]


def relabelled(M, names, how: str = "numbers"):
    table = pd.DataFrame(M, names, names)
    if how == "numbers":
        return table.rename(index=int, columns=int).iloc[::-1, ::-1]
    if how == "rows":
        return table.iloc[::-1]
    return table.rename(index={"1": "newcomer"}, columns={"1": "newcomer"}).iloc[::-1, ::-1]


def test_a_dataframe_is_read_by_its_labels(run):
    study = {"web": "cascade", "S": 6, "C": 0.6, "pairs": "half_normal", "d": 1, "without": "2", "replicates": 3}
    study["measures"] = ["abscissa", "links", eaten]
    plain = run(**study, out="plain")
    ds = run(**study, transform=relabelled, how=["numbers", "rows", "renamed"], out="labelled")
    for name in ("abscissa", "links", "eaten"):
        assert (abs(ds[name] - plain[name]) < 1e-9).all()
    with pytest.raises(InputError, match="the same names, once each"):
        run(**study, transform=lambda M, names: pd.DataFrame(M, names), out="half")


def gershgorin(M):
    return (M.diagonal() + abs(M).sum(axis=1) - abs(M.diagonal())).max()


def test_a_measure_can_be_a_theory(run):
    ds = run(
        S=8, C=0.5, sigma=[1, 2], replicates=4, measures=["default", gershgorin], predicts={gershgorin: "abscissa"}
    )
    bias = ds.study.compare().bias.sel(theory="gershgorin")
    assert bias == pytest.approx(float((ds.gershgorin - ds.abscissa).mean()))
    assert "gershgorin" in [text.get_text() for text in ds.study.plot.along("sigma").legends[0].texts]
    assert (
        "gershgorin"
        in run(S=8, C=0.5, sigma=[1, 2], replicates=5, measures=["default", gershgorin]).study.compare().theory
    )


@pytest.mark.slow
def test_a_result_of_an_own_experiment_can_predict_another(cli, here):
    source = "def walk(rng, steps: int = 9):\n    return {'square': rng.normal(size=steps).sum() ** 2, 'law': steps}\n"
    (here / "mine.py").write_text(source)
    line = "run experiment=mine.py:walk steps=4,9,16 replicates=50 cluster=serial out=walk.zarr"
    assert "no measure of this study" in cli(line, "predicts={lw:square}")[2]
    status, out, _ = cli(line, "predicts={law:square}")
    assert status == 0
    assert "The law theory misses" in " ".join(out.split())
    ds = sweeps.open_study("walk.zarr").load()
    assert ds.study.compare().predicted.item() == pytest.approx(29 / 3)
    assert ds.study.plot.predictions().axes[0].get_ylabel() == "simulated square"
    assert "predicts=" in ds.attrs["command"]
    assert cli("report walk.zarr")[0] == 0
    assert "The square is predicted by law" in (here / "walk.html").read_text("utf-8")


def test_predicts_is_checked_and_takes_no_users_name(run):
    for given, words in (
        ("may", "write predicts="),
        ({"may": "may"}, "keep one"),
        ({"eigenvalues": "abscissa"}, "array"),
    ):
        with pytest.raises(InputError, match=words):
            run(S=4, measures=["default", "eigenvalues"], predicts=given)
    assert run(experiment=lambda predicts=1: predicts, predicts=[2, 3]).value.values.ravel().tolist() == [2, 3]
    assert run(S=4, d="2 * predicts", predicts=[2, 3], replicates=1, out="b").d.values.tolist() == [4, 6]


def test_plan_names_the_stages_in_order(cli):
    out = cli("plan web=niche S=9 d=1 abundances=uniform without=2 measures=abscissa replicates=1 cluster=serial")[1]
    (line,) = [line for line in out.splitlines() if line.startswith("stages")]
    stages = line.removeprefix("stages").strip().removesuffix(" (at without=2)").split(" > ")
    assert stages == ["web", "placement", "pairs", "sigma", "diagonal", "abundances", "without"]
