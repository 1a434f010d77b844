"""Adding a measure to a store, and merging stores."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from processes import assert_same

import sweeps
from foodweb import InputError
from sweeps.analysis.completeness import completeness
from sweeps.experiments.stages import regulation
from sweeps.running import loop, worker

pytestmark = pytest.mark.filterwarnings("ignore::foodweb.InputWarning", "ignore:.*samples failed")


def files(path):
    return {file.relative_to(path): file.read_bytes() for file in Path(path).rglob("*") if file.is_file()}


def test_a_further_measure_is_all_that_is_computed_even_after_a_kill(run, fixtures, monkeypatch, cli):
    shutil.copytree(fixtures / "format-1.zarr", "old.zarr")
    old, before = sweeps.open_study("old.zarr").load(), files("old.zarr")
    study = json.loads(old.attrs["settings"]) | {"out": "old.zarr"}
    study["measures"], asked, perform = [*study["measures"], "reactivity"], [], worker.perform

    def dying(grid, memo, numbers, deadline, measures):
        if len(asked) == 1 and not Path("killed").exists():
            Path("killed").touch()
            raise KeyboardInterrupt
        asked.append((len(numbers[:15]), measures))
        return perform(grid, memo, numbers[:15], deadline, measures)

    monkeypatch.setattr(worker, "perform", dying)
    monkeypatch.setattr(loop, "FLUSH_SECONDS", 0)
    with pytest.raises(KeyboardInterrupt):
        run(**study)
    half = sweeps.open_study("old.zarr").load()
    assert 0 < half.reactivity.count() == (half.status == 1).sum() < 40
    assert_same(half.drop_vars(["reactivity", "status"]), old.drop_vars("status"))
    assert "lack only later measures, such as reactivity" in cli("status old.zarr")[1]
    new = run(**study)
    # Of the 40 samples that are done, 12 repeat others: a web from a file does not use C.
    assert (sum(count for count, _ in asked), {measures for _, measures in asked}) == (28, {("reactivity",)})
    assert_same(new.drop_vars("reactivity"), old)
    chunks = {
        name: content for name, content in before.items() if name.name != "zarr.json" and name.parts[0] in old.data_vars
    }
    assert chunks.items() <= files("old.zarr").items()
    for cell in new.study.table().to_dict("records")[::5]:
        M = new.study.matrix(**{dim: cell[dim] for dim in new.status.dims})
        assert cell["reactivity"] == pytest.approx(np.linalg.eigvalsh(M + M.T)[-1] / 2)


def test_measures_may_be_added_while_a_store_is_widened(run, monkeypatch):
    run(S=8, d=1, replicates=3, measures="abscissa")
    with monkeypatch.context() as patch:
        patch.setattr(regulation, "estimates", pytest.fail)
        run(S=8, d=1, replicates=2, measures=["abscissa", "links"])
    assert completeness("study.zarr").lacking == {"links": 1}
    wide = {"S": [8, 9], "d": [1, 2], "replicates": 4}
    assert_same(
        run(**wide, measures="eigenvalues"), run(**wide, measures=["abscissa", "links", "eigenvalues"], out="b")
    )


def test_a_later_measure_that_fails_takes_no_earlier_value_with_it(run):
    def touchy(M):
        return 1 / int(M[0, 1] == 0)

    before = run(S=8, replicates=20)
    after = run(S=8, replicates=20, measures=["default", touchy])
    assert 0 < len(after.study.failures()) == after.touchy.isnull().sum()
    assert_same(after.abscissa, before.abscissa)


HALVES = {
    "an axis": ({"S": [12, 8]}, {"S": [10]}, {"S": [8, 10, 12]}),
    "overlap": ({"S": [8, 10]}, {"S": [10, 12], "measures": ["eigenvalues", "abscissa"]}, {"S": [8, 10, 12]}),
    "a setting": ({"S": 8}, {"S": [10]}, {"S": [8, 10]}),
    "where": ({"S": [8, 10], "where": "S*d < 15"}, {"S": [8, 10], "where": "S*d >= 15"}, {"S": [8, 10]}),
    "measures": ({"S": 8, "measures": ["links"]}, {"S": 8}, {"S": 8, "measures": ["links", "abscissa", "eigenvalues"]}),
    "cases": ({"cases": {"b": {"S": 8}}}, {"cases": {"a": {"S": 9}}}, {"cases": {"b": {"S": 8}, "a": {"S": 9}}}),
    "failures": tuple({"web": web, "S": 30, "C": 0.001} for web in (["niche"], ["may"], ["niche", "may"])),
    "precision": tuple({"S": S, "precision": 0.5, "precision_of": "abscissa", "replicates": 60}
                       for S in ([8], [9], [8, 9])),
}  # fmt: skip


@pytest.mark.parametrize("kind", HALVES)
def test_two_halves_merge_into_the_whole(kind, run, cli):
    common = {"d": [1, 2], "replicates": 3, "measures": ["abscissa", "eigenvalues"]}
    *_, whole = (run(**common | part, out=out) for part, out in zip(HALVES[kind], "abw", strict=True))
    before = files("a"), files("b")
    status, _, errors = cli("merge a b out=c")
    assert status == 0, errors
    assert_same(sweeps.open_study("c"), whole)
    assert sweeps.open_study("c").study.failures().equals(whole.study.failures())
    assert (files("a"), files("b")) == before
    assert (
        "nothing was missing"
        in cli(sweeps.open_study("c").attrs["command"].removeprefix("foodweb "), "cluster=serial")[1]
    )


def test_a_merged_store_computes_what_one_half_lacked(run, cli):
    run(S=[8], replicates=2, measures=["abscissa", "links"], out="a")
    run(S=[9], replicates=3, measures="abscissa", out="b")
    assert "2 samples done, 4 pending" in cli("merge a b out=c")[1]
    assert sweeps.open_study("c").abscissa.count() == 5
    assert sweeps.open_study("c").study.table()[["abscissa", "links"]].count().tolist() == [5, 2]
    study = {"S": [8, 9], "replicates": 3, "measures": ["abscissa", "links"]}
    assert_same(run(**study, out="c"), run(**study, out="whole"))


def test_a_conflict_is_refused_with_the_difference(run, cli, here, monkeypatch):
    (here / "m.py").write_text("import os\ndef f(x=1, k=1): return x * float(os.environ['GAIN'])\n")
    for out, gain, more in (("a", 1, {}), ("b", 2, {}), ("k", 1, {"k": 2}), ("s", 1, {"seed": 1})):
        monkeypatch.setenv("GAIN", str(gain))
        run(experiment="m.f", x=[3, 4], out=out, **more)
    (here / "m.py").write_text("def f(x=1, k=1): return x\n")
    run(experiment="m.f", x=[5], out="e")
    run(S=5, replicates=1, out="o")
    for line, words in (
        ("a b out=c", "at x=3 replicate=0, value is 3 in a and 6 in b"),
        ("a k out=c", "k is 1 there and 2 here"),
        ("a s out=c", "seed is 0 there and 1 here"),
        ("a e out=c", "different versions of m.f"),
        ("a o out=c", "experiment=m.f and community"),
        ("a e out=a accept_changes=true", "never changed"),
        ("a e out=o accept_changes=true", "holds a study already"),
        ("a out=c", "two stores"),
    ):
        status, _, errors = cli(f"merge {line}")
        assert (status, words in errors, (here / "c").exists()) == (2, True, False), errors
    assert cli("merge a e out=c accept_changes=true")[0] == 0
    assert sweeps.open_study("c").value.values.ravel().tolist() == [3, 4, 5]
    with pytest.raises(InputError, match="no single matrix"):
        sweeps.open_study("c").study.matrix(x=3)


def test_stores_whose_function_read_different_data_do_not_merge(run, cli, here):
    (here / "m.py").write_text("def f(x=1): return x * float(open('gain.txt').read())\n")
    for out, gain in (("a", 1), ("b", 100)):
        (here / "gain.txt").write_text(str(gain))
        run(experiment="m.f", x=[gain], out=out)
    status, _, errors = cli("merge a b out=c")
    assert (status, "different versions of gain.txt" in errors) == (2, True), errors
