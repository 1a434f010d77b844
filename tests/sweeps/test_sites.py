"""What shared machines ask of a run, beside their queues."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from processes import assert_same

from foodweb import InputWarning, kernels
from foodweb.sampling import draws


def test_a_widened_pilot_takes_about_as_many_files_as_a_fresh_store(run):
    def f(a: int = 0, b: int = 0):
        return a + 100 * b

    whole = {"experiment": f, "a": list(range(30)), "b": list(range(30))}
    run(experiment=f, a=[0], b=[0], out="widened")
    assert_same(run(**whole, out="widened"), run(**whole, out="fresh"))
    widened, fresh = (sum(path.is_file() for path in Path(out).rglob("*")) for out in ("widened", "fresh"))
    assert widened <= 2 * fresh


@pytest.mark.slow
def test_another_sweeper_hides_neither_errors_nor_results(cli):
    status, _, errors = cli("run -m hydra/sweeper=basic cluster=serial S=-5")
    assert (status, errors.startswith("error: S=-5 is not allowed")) == (2, True)
    status, output, _ = cli("run -m hydra/sweeper=basic cluster=serial S=5 replicates=2")
    assert (status, output.count("2 samples computed")) == (0, 1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::foodweb.InputWarning")
@pytest.mark.parametrize("named", [False, True])
def test_an_array_is_one_matrix_or_web_and_not_an_axis_of_rows(named, run, here):
    def table(values):
        return pd.DataFrame(values, list("abcd"), list("abcd")) if named else values

    M = np.random.default_rng(0).normal(size=(4, 4))
    found = run(matrix=table(M), replicates=1, measures="abscissa")
    assert found.abscissa.item() == pytest.approx(np.linalg.eigvals(M).real.max())
    chain = np.eye(4, k=1, dtype=int)
    np.savetxt("chain.csv", chain, "%d", ",")
    assert_same(run(web=table(chain), replicates=2, out="a"), run(web="chain.csv", replicates=2, out="b"))


def test_draws_that_fall_back_on_numpy_are_told_of_once(run, monkeypatch):
    monkeypatch.setattr(kernels, "remarks", set())
    monkeypatch.setattr(draws.numpy_random, "LAYOUT", None)
    assert not draws.draws_agree.__wrapped__()
    with pytest.warns(InputWarning) as said:
        run(experiment=lambda x=0: x, x=list(range(50)), measures="value")
    assert ["up to 8 times as long" in str(note.message) for note in said] == [True]
    assert Path(said[0].filename).name == "conftest.py", "a warning points to the line that called run_study"
