"""Sentences that a reader would quote say no more than the store supports."""

import numpy as np
import pandas as pd
import pytest

from sweeps.analysis.finding import finding
from sweeps.commands.report.captions import caption

SMALL = {"S": 12, "C": 0.4, "d": 1, "replicates": 8}


def step(x: float = 0):
    return {"stable": x < 2.5}


def noise(rng, x: float = 0):
    return {"y": rng.normal()}


def half_done(M):
    if M[0, 0] < -1.5:
        raise ValueError("it broke")
    return M[0, 0]


@pytest.mark.parametrize(("margin", "limit"), [(None, "zero"), (0.25, "−0.25"), ([0.1, 0.25], "−margin")])
def test_captions_name_the_margin_at_which_the_marks_are_drawn(run, margin, limit):
    ds = run(**SMALL, sigma=[0.1, 0.5, 2], margin=margin)
    figure = ds.study.plot.profile("sigma")
    assert f"abscissa is {limit}." in caption(ds, {"kind": "profile", "x": "sigma"}, figure)
    assert f"to the left of {limit}." in caption(ds, {"kind": "spectrum"}, figure)


@pytest.mark.parametrize(("where", "gap"), [("x != 2", "x = 2."), ("x < 2 or x > 3", "x = 2 to 3."), ("x != 1", None)])
def test_a_threshold_across_cells_without_results_says_so(run, where, gap):
    notes = " ".join(finding(run(experiment=step, x=[4, 3, 2, 1, 0], where=where, replicates=8)).notes)
    assert notes.endswith(f"a gap in the results, at {gap}") if gap else "gap" not in notes


def test_a_range_of_means_claims_no_effect(run):
    sentence = finding(run(experiment=noise, x=[0, 1, 2], replicates=8)).claims[0].sentence()
    assert sentence.endswith(", across the values of x.")


def test_the_theory_of_may_does_not_read_as_a_verb(run):
    ds = run(**SMALL, sigma=[0.1, 0.5, 2], measures=["abscissa", "may"])
    assert finding(ds).claims[-1].sentence().startswith("The May theory misses")


@pytest.mark.filterwarnings("ignore:.* samples failed")
def test_the_export_says_that_it_has_the_other_measures_of_failed_samples(run, cli):
    run(**SMALL | {"d": [1, 2]}, measures=["abscissa", half_done])
    _, _, errors = cli("export study.zarr samples.csv")
    table = pd.read_csv("samples.csv")
    assert np.array_equal(table[["abscissa", "half_done"]].count(), [16, 8])
    assert "8 failed; the file has those of their measures that were computed" in errors
