"""Whether the cells that `where` keeps are packed side by side must change no answer."""

import pandas as pd
import pytest
import xarray as xr

import sweeps
from sweeps.analysis import export, kept
from sweeps.analysis.finding import finding
from sweeps.analysis.kept import CELL, Kept
from sweeps.plots.saving import png


@pytest.fixture(scope="module")
def lazy(tmp_path_factory):
    """The tested axes are no neighbours, the labels are stored out of order, and some cells are pending."""
    study = {"S": 6, "C": [0.5, 0.8], "P": [0.9, 1], "where": "d == sigma + 1 or sigma == 3 and d == 2"}
    study |= {"measures": ["default", "eigenvalues"], "replicates": 3, "draws": 2, "cluster": "serial"}
    out = tmp_path_factory.mktemp("kept") / "a.zarr"
    sweeps.run_study(**study, sigma=[1, 2, 3], d=[2, 3, 4], out=out, progress=False)
    return sweeps.run_study(**study, sigma=[0.5], d=[1.5], out=out, progress=False)


def both_ways(answer, dataset, monkeypatch):
    plain = answer(dataset)
    monkeypatch.setattr(kept, "_FEWEST_SAMPLES", 0)
    assert Kept.of(dataset).data.sizes[CELL] < dataset.status[..., 0, 0].size / 2
    return plain, answer(dataset)


@pytest.mark.parametrize("most_loaded", [pytest.param(0, marks=pytest.mark.slow), 10**6])
def test_summaries_and_tables(lazy, most_loaded, monkeypatch):
    def answer(ds):
        return export.summary(ds), ds.study.probability(), ds.study.compare(), export.table(ds)

    monkeypatch.setattr(kept, "_MOST_LOADED", most_loaded)
    (*plain, rows), (*packed, packed_rows) = both_ways(answer, lazy.compute() if most_loaded else lazy, monkeypatch)
    pd.testing.assert_frame_equal(rows, packed_rows)
    assert len(rows) == 5 * 4 * 6
    for one, other in zip(plain, packed, strict=True):
        xr.testing.assert_allclose(one, other, rtol=1e-12)


@pytest.mark.parametrize("chunk_bytes", [200, 10**6])
def test_a_study_that_is_held_in_memory_is_the_same(lazy, chunk_bytes, monkeypatch):
    monkeypatch.setattr(kept, "_FEWEST_SAMPLES", 0)
    monkeypatch.setattr(kept, "_CHUNK_BYTES", chunk_bytes)
    whole = lazy[["abscissa", "eigenvalues", "status"]].chunk(sigma=1, replicate=2)
    held = Kept.of(whole, ["abscissa"]).held_in_memory()
    assert held.abscissa.data.name != whole.abscissa.data.name
    xr.testing.assert_identical(held.compute(), whole.compute())


def test_the_finding(lazy, monkeypatch):
    def answer(ds):
        found = finding(ds)
        return found.sentences, found.notes, found.tables, [claim.basis.tally for claim in found.claims]

    plain, packed = both_ways(answer, lazy, monkeypatch)
    assert plain == packed
    assert plain[-1][0].left_out > 0


@pytest.mark.slow
def test_the_figures(lazy, monkeypatch):
    def answer(ds):
        plot = ds.study.plot
        figures = plot.along("sigma"), plot.profile("sigma"), plot.map("sigma", "d"), plot.predictions()
        return [png(figure, 50) for figure in figures]

    plain, packed = both_ways(answer, lazy.sel(C=0.5, P=1).compute(), monkeypatch)
    assert plain == packed
