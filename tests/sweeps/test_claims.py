"""Every claim is checked against the samples by plain NumPy, on stores with failed, pending and left-out cells."""

import html
import itertools
import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sweeps
from foodweb import InputWarning
from sweeps.analysis.claims.base import Estimate, leaders
from sweeps.analysis.claims.contrasts import Deletions, Nulls
from sweeps.analysis.claims.means import Draws, Means, NoValues, OneWeb
from sweeps.analysis.claims.points import Correlations, Indices, Noise
from sweeps.analysis.claims.theories import PredictedThreshold, Theories
from sweeps.analysis.claims.thresholds import OneSided, Thresholds
from sweeps.analysis.completeness import completeness
from sweeps.analysis.dataset import grid_of, sample_dims
from sweeps.analysis.finding import finding
from sweeps.analysis.thinning import thinned
from sweeps.analysis.wording import described
from sweeps.commands.report import methods

pytestmark = pytest.mark.filterwarnings("ignore:.* samples failed")
SERIAL = {"cluster": "serial", "progress": False}


def wavy(rng, x: float = 0, kind: int = 0, waves: float = 1, sharp: float = 1, fragile: float = 0, lost: int = -1):
    """Curves that rise and fall. Unstable samples fail more often, and all those of one kind do."""
    y = sharp * (np.sin(waves * x + 2 * kind) + 0.7 * (kind - 1)) + rng.normal()
    if kind == lost or (y > 0 and rng.random() < fragile):
        raise ValueError("it broke")
    return {"y": y if rng.random() > fragile / 4 else np.nan, "stable": y < 0}


def values(data, cell=None):
    return data.sel({name: label for name, label in (cell or {}).items() if name in data.dims}).values


def samples_of(ds, claim):
    """The measure and the status, on the cells that a claim rests on."""
    cells = claim.basis.cells
    part = ds.sel({name: x.item() for name, x in cells.coords.items() if name in ds.dims and not x.ndim})
    chosen = cells.broadcast_like(part.status).transpose(*part.status.dims).values
    return part, part[claim.measure].values[chosen], part.status.values[chosen]


def check_basis(ds, claim):
    _, x, status = samples_of(ds, claim)
    tally = claim.basis.tally
    assert tally.done == np.count_nonzero(~np.isnan(x))
    assert [tally.pending, tally.lacking, tally.failed, tally.left_out] == np.bincount(
        status[np.isnan(x)], minlength=4
    ).tolist()


def check_means(ds, claim):
    part = samples_of(ds, claim)[0][claim.measure]
    assert len(claim.cells) == part.notnull().any(sample_dims(part)).sum()
    for found in claim.cells:
        x = values(part, found.cell)
        x = x[~np.isnan(x)]
        assert (found.count, found.mean.value, found.is_constant) == (len(x), pytest.approx(x.mean()), np.ptp(x) == 0)
        assert not found.mean.low > x.mean() + 1e-9
        assert not found.mean.high < x.mean() - 1e-9


def curves_of(part, along):
    others = [dim for dim in part.stable.dims if dim not in (along, "replicate", "draw") and part.sizes[dim] > 1]
    for labels in itertools.product(*(part[dim].values.tolist() for dim in others)):
        cell = dict(zip(others, labels, strict=True))
        verdicts = values(part.stable.transpose(along, ...), cell).reshape(part.sizes[along], -1).astype(float)
        if (known := ~np.isnan(verdicts).all(axis=1)).any():
            yield cell, part[along].values[known], np.nanmean(verdicts[known], axis=1)


def check_thresholds(ds, claim):
    curves = list(curves_of(samples_of(ds, claim)[0], claim.along))
    assert [curve.cell for curve in claim.curves] == [cell for cell, _, _ in curves]
    for curve, (_, x, share) in zip(claim.curves, curves, strict=True):
        above = share >= 0.5
        assert bool(curve.passages) == (above.any() and not above.all())
        assert (len(curve.passages) % 2 == 1) == (above[0] != above[-1])
        for n, passage in enumerate(curve.passages):
            assert passage.falls == (above[0] != n % 2)
            assert np.interp(passage.at, x, share) == pytest.approx(0.5)
            steps = [k for k in range(len(x) - 1) if x[k] - 1e-9 <= passage.at <= x[k + 1] + 1e-9]
            assert any(above[k] == passage.falls != above[k + 1] for k in steps)
            assert not passage.low > passage.at
            assert not passage.high < passage.at
        unanimous = share[(share == 0) | (share == 1)]
        assert len(curve.passages) >= np.count_nonzero(np.diff(unanimous))


def check_one_sided(ds, claim):
    sides = [(cell, set(share >= 0.5)) for cell, _, share in curves_of(samples_of(ds, claim)[0], claim.along)]
    assert [(x.cell, {x.is_mostly_stable}) for x in claim.curves] == [x for x in sides if len(x[1]) == 1]
    assert claim.among == len(sides)


def check_theories(ds, claim):
    part = samples_of(ds, claim)[0]
    misses = np.array([abs(part[name].values - part.abscissa.values) for name in claim.errors])
    misses[:, np.isnan(misses).any(axis=0)] = np.nan
    assert claim.count == np.count_nonzero(~np.isnan(misses[0]))
    for miss, error in zip(misses, claim.errors.values(), strict=True):
        cells = np.nanmean(miss, axis=tuple(range(-len(sample_dims(part)), 0)))
        assert error.value == pytest.approx(np.nanmean(cells))
    best, *others = sorted(claim.errors.values(), key=lambda error: error.value)
    assert ("comes nearest" in claim.sentence()) == (bool(others) and all(x.low > best.high for x in others))


def check_nulls(ds, claim):
    part = samples_of(ds, claim)[0].abscissa
    for found in claim.comparisons:
        null, own = (values(part, found.cell | {"rewire": label}).ravel() for label in (found.null, "none"))
        own = np.where(np.isnan(own), np.nanmean(own), own)[~np.isnan(null)]
        null = null[~np.isnan(null)]
        k = np.count_nonzero(null <= own + 1e-9 * abs(own))
        assert (found.as_stable, found.count, found.p) == (k, len(null), (k + 1) / (len(null) + 1))
        assert (found.verdict == "more stable") == (found.p < 0.05)


def check_deletions(ds, claim):
    part = samples_of(ds, claim)[0].abscissa
    for name, change in claim.changes.items():
        after, before = (np.nanmean(values(part, {"without": label})) for label in (name, "none"))
        assert (change.value, claim.before) == pytest.approx((after - before, before))


def check_one_web(ds, claim):
    part, x, _ = samples_of(ds, claim)
    assert (claim.stable.count, claim.stable.mean.value) == (np.sum(~np.isnan(x)), pytest.approx(np.nanmean(x)))
    assert claim.abscissa.mean.value == pytest.approx(np.nanmean(part.abscissa))


def check_no_values(ds, claim):
    assert np.isnan(samples_of(ds, claim)[1]).all()


CHECKS = {
    Means: check_means,
    Thresholds: check_thresholds,
    OneSided: check_one_sided,
    Theories: check_theories,
    Nulls: check_nulls,
    Deletions: check_deletions,
    OneWeb: check_one_web,
    NoValues: check_no_values,
}


def check(ds):
    """Each claim by the check of its kind, and then the sentences."""
    found = finding(ds)
    for claim in found.claims:
        check_basis(ds, claim)
        (checker,) = [checker for kind, checker in CHECKS.items() if isinstance(claim, kind)]
        checker(ds, claim)
    said = " ".join(found.sentences)
    assert 1 <= len(found.sentences) <= 3
    assert not re.search(r"\bnan\b|\bnull to\b|None\b(?! of)", " ".join([said, *found.notes, str(found.tables)]))
    assert all(len(row) == len(table.head) for table in found.tables for row in table.rows)
    worst = max((claim.basis.tally for claim in found.claims), key=lambda tally: tally.missing)
    assert (f"{worst.failed:,} failed" in said) == bool(worst.failed)
    assert (f"{worst.pending:,} pending" in said) == bool(worst.pending)
    if "Every sample is stable" in said:
        assert (ds.stable.values[ds.status.values != 3] == 1).all()
    return {type(claim) for claim in found.claims}


def made(first, second):
    """A study, and then a corner beyond it, so that the rest of the wider grid is pending."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        out = Path(folder) / "a.zarr"
        ds = sweeps.run_study(**first, out=out, **SERIAL)
        return (sweeps.run_study(**first | second, out=out, **SERIAL) if second else ds).load()


def of_waves(seed):
    rng = np.random.default_rng(seed)
    first = {
        "experiment": wavy,
        "seed": seed,
        "measures": ["y", "stable"],
        "x": rng.permutation(12)[: rng.choice([1, 3, 7, 12])].tolist(),
        "kind": [0, 1, 2, 3][: rng.integers(1, 5)],
        "waves": rng.choice([0, 0.3, 1.1]),
        "sharp": rng.choice([0.5, 3, 50]),
        "fragile": rng.choice([0, 0.5, 1]),
        "lost": rng.choice([-1, -1, 0, 1]),
        "replicates": rng.choice([1, 4, 16]),
    }
    if rng.random() < 0.5:
        first["where"] = str(rng.choice(["kind != 1", "kind == 0 or x > 4"]))
    return made(first, {"x": [12, 13], "kind": [0, 4], "replicates": 5} if rng.random() < 0.5 else None)


def brittle(M, rng, fragile: float = 0):
    if rng.random() < fragile:
        raise ValueError("it broke")
    return M


def of_webs(seed):
    rng = np.random.default_rng(seed)
    first = {"web": "cascade", "S": 8, "C": 0.5, "pairs": "half_normal", "d": 1, "seed": seed}
    first |= {"replicates": rng.choice([1, 6, 24]), "sigma": [0.5, 1.5, 4]}
    if first["replicates"] > 1 and rng.random() < 0.5:
        first |= {"transform": brittle, "fragile": 0.3, "measures": ["abscissa", "stable"]}
    second = {"sigma": [8], "replicates": 30}
    if (kind := rng.integers(3)) == 0:
        first |= {"P": [0.5, 1], "draws": 1 + 2 * (seed % 2), "where": "P == 1 or sigma > 1"}
    else:
        first = {name: value for name, value in first.items() if name not in ("S", "C")}
        first |= {"web": "invented_lake", "rewire": ["none", "random"]}
    if kind == 2:
        first |= {"sigma": 1, "without": ["pike", "roach"], "where": "rewire == 'none' or without == 'none'"}
        second = {"rewire": ["none", "cascade"], "replicates": 25}
    return made(first, second if rng.random() < 0.5 else None)


@pytest.mark.filterwarnings("ignore:Mean of empty slice")
@pytest.mark.slow
def test_every_claim_about_any_curves_is_true_of_the_samples():
    @given(st.integers(0, 10_000))
    def holds(seed):
        met.update(check(of_waves(seed)))

    met = set()
    holds()
    assert met >= {Thresholds, OneSided, Means}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Mean of empty slice")
def test_every_claim_about_any_webs_is_true_of_the_samples():
    met = set().union(*(check(of_webs(seed)) for seed in range(24)))
    assert {Thresholds, Theories, Nulls, Deletions, OneWeb} <= met


def test_the_checks_notice_a_claim_about_other_samples():
    ds = made({"experiment": wavy, "x": [0, 1, 2, 3, 4, 5], "sharp": 3, "kind": 1, "replicates": 9}, None)
    claim = finding(ds).claims[0]
    check_thresholds(ds, claim)
    with pytest.raises(AssertionError):
        check_thresholds(ds.assign(stable=1 - ds.stable), claim)


def said(ds):
    return " ".join(finding(ds).sentences)


def paragraph(path="study.zarr"):
    ds = described(sweeps.open_study(path))
    return methods.paragraph(ds, grid_of(ds), completeness(path), finding(ds))


def test_nothing_is_said_of_curves_that_were_never_run_or_all_failed(run):
    ds = run(experiment=wavy, x=[0, 1, 2, 3], kind=[0, 1, 2], sharp=50, lost=2, where="kind != 1", replicates=10)
    (claim,) = finding(ds).claims
    assert [curve.cell for curve in claim.curves] == [{"kind": 0}]
    assert (claim.basis.tally.left_out, claim.basis.tally.failed) == (40, 40)
    assert said(ds).endswith("This leaves out 40 of the 80 samples (40 failed).")


def test_not_every_sample_is_stable_when_the_unstable_ones_failed(run):
    ds = run(experiment=wavy, kind=1, fragile=1, replicates=40)
    done = int(ds.stable.count())
    assert said(ds).startswith(f"All {done} samples with a verdict are stable.")
    assert f"{40 - done} failed" in said(ds)


def two_windows(rng, x: float = 0.0):
    return {"stable": x < 2.5 or 4.5 < x < 7.5}


@pytest.mark.parametrize("replicates", [1, 20])
def test_a_threshold_of_loss_lies_where_the_curve_falls(replicates, run):
    ds = run(experiment=two_windows, x="linspace(0,10,21)", replicates=replicates)
    assert ds.study.threshold("x") == 2.25
    assert [row[:2] for row in finding(ds).tables[0].rows] == [["lost", "2.25"], ["gained", "4.75"], ["lost", "7.25"]]


@pytest.mark.slow
def test_the_terminal_gives_all_five_thresholds_and_ranks_theories_by_the_abscissa(cli):
    line = (
        "run pairs=half_normal S=20 C=0.3,0.4,0.5,0.6,0.7 d=1 'sigma=geomspace(0.4,4,9)' replicates=20 cluster=serial"
    )
    output = cli(line)[1]
    ds = sweeps.open_study("study.zarr").load()
    for found in ds.study.threshold("sigma"):
        assert re.search(rf"^  {found.C.item():g} +lost +{found.item():.3g} ", output, re.MULTILINE)
    claim = finding(ds).claims[-1]
    check_theories(ds, claim)
    assert ("elliptic" in claim.nearest, "may" in claim.nearest) == (True, False)
    (predicted,) = [x for x in finding(ds.drop_vars("abscissa")).claims if isinstance(x, PredictedThreshold)]
    misses = abs(ds.study.threshold("sigma", of=predicted.theory) - ds.study.threshold("sigma"))
    assert predicted.miss == pytest.approx(misses.mean())


def test_no_winner_is_named_where_intervals_overlap_or_are_unknown():
    a, b, c = Estimate(3, 2, 4), Estimate(2, 1.5, 2.5), Estimate(1, 0.9, 1.1)
    assert leaders({"b": b, "a": a, "c": c}) == ["a", "b"]
    assert leaders({"b": b, "a": a, "c": c}, lowest=True) == ["c"]
    assert leaders({"a": a, "c": Estimate(1)}) == ["a", "c"]


def idle(rng, a: float = 0, b: float = 0, noise: float = 0, weight: float = 1):
    return a + weight * b + rng.normal(0, 0.4)


@pytest.mark.slow
def test_an_idle_parameter_is_not_charged_with_the_noise(run):
    box = {"a": "interval(0,1)", "b": "interval(0,1)", "design": "saltelli", "points": 128, "replicates": 4}
    ds = run(experiment=idle, **box, weight=[0, 1], noise=[0])
    indices, noise = finding(ds.sel(weight=0)).claims
    assert (type(indices), type(noise), leaders(indices.total)) == (Indices, Noise, ["a"])
    assert indices.total["b"].low < 0 < indices.total["b"].high
    assert noise.share == pytest.approx(0.04 / (0.04 + 1 / 12), abs=0.08)
    assert "no one parameter clearly matters most" in said(ds.sel(weight=1)).lower()
    assert "noise cannot be taken out" in said(ds.isel(replicate=[0]))
    assert ds.study.sensitivity().noise_.dims == ("noise", "weight")


@pytest.mark.slow
def test_rank_correlations_are_those_of_the_points_that_have_values(run, cli):
    ds = run(experiment=wavy, x="interval(0,1)", sharp="interval(4,5)", points=16, fragile=1, replicates=3)
    claim = finding(ds).claims[1]
    means = ds.y.mean("replicate").dropna("point")
    assert isinstance(claim, Correlations)
    assert 8 <= len(means) < 16
    ranks = [x.values.argsort().argsort() for x in (means.x, means)]
    assert claim.ranks["x"].value == pytest.approx(np.corrcoef(ranks)[0, 1])
    failures = ds.study.failures()
    assert failures.x.tolist() == ds.x.values[failures.point].tolist()
    assert f"x={failures.x[0]:g}" in cli("status study.zarr")[1]


@pytest.mark.slow
def test_under_uncertainty_the_finding_leads_with_the_draws(run):
    ds = run(experiment="measured", web="invented_lake", s=0.1, uncertainty=0.3, replicates=60)
    low, median, high = (f"{x:.3g}".replace("-", "−") for x in np.quantile(ds.abscissa, [0.025, 0.5, 0.975]))
    assert f"median abscissa of {median} (middle 95% of the draws: {low} to {high})" in said(ds)
    assert isinstance(finding(ds[["total_flux", "status"]]).claims[0], Draws)
    assert "95% interval of the mean" in said(run(S=8, d=1, replicates=5, out="b"))


@pytest.mark.slow
def test_a_verdict_on_the_web_is_not_passed_off_as_one_on_its_nulls(run):
    lake = {"experiment": "measured", "web": "invented_lake", "rewire": ["none", "curveball"], "uncertainty": 0.3}
    first, second, _ = finding(run(**lake, s=[0.02, 0.5], replicates=20)).sentences
    assert first == "For the web itself, every sample is stable."
    assert "middle 95% of the draws" in second


@pytest.mark.slow
def test_a_study_that_was_thinned_does_not_speak_of_every_sample(run, monkeypatch):
    ds = run(S=6, d=9, sigma="linspace(0.1,0.2,10)", replicates=2, measures="stable")
    monkeypatch.setattr("sweeps.analysis.claims.evidence.thinned", lambda data, most: thinned(data, 4))
    assert said(ds) == "All 8 samples that were read are stable. Only evenly spaced values of σ were read."


@pytest.mark.slow
def test_too_few_null_webs_are_said_to_be_too_few(run):
    ds = run(experiment="measured", web="invented_lake", s=0.1, rewire=["none", "curveball"], replicates=19)
    assert finding(ds).sentences[0].startswith("The web is stable")
    assert "With 19 replicates, no web could be told from its null webs" in said(ds)
    assert "(k + 1)/(n + 1)" in finding(ds).tables[0].caption
    with pytest.warns(InputWarning, match="under 20 replicates"):
        ds.study.contrast("rewire")


@pytest.mark.parametrize("measures", [["stable", "neutral"], ["abscissa", "stable"], ["abscissa"]])
@pytest.mark.slow
def test_neutral_samples_are_counted(measures, run):
    study = {"web": "cascade", "S": 8, "C": 0.25, "pairs": "half_normal", "d": 2, "P": 0.5, "replicates": 40}
    count = int(run(**study, measures="neutral", out="b").neutral.sum())
    assert 1 < count < 40
    assert f"{count} samples are neutral, and count as not stable" in said(run(**study, measures=measures))


def test_a_verdict_from_the_abscissa_alone_follows_the_margin(run):
    ds = run(S=8, d=[1e-9, 1], sigma=0, margin=[None, 1e-6, 2], replicates=2, measures=["abscissa", "stable"])
    expected = ds.stable.mean("replicate")
    assert 0 < expected.mean() < 1
    assert (ds.drop_vars("stable").study.probability().probability == expected).all()


@pytest.mark.slow
def test_the_methods_describe_only_what_the_study_has(run):
    run(S=[8], abundances="lognormal", measures="abscissa", replicates=3)
    assert not re.search("diagonal|predict|uniform|Wilson|threshold", paragraph())
    assert re.search("lognormal.* has 3 replicates.*Student's", paragraph())
    run(S=[9], abundances="lognormal", measures="abscissa", replicates=30)
    assert "Of 60 samples, 33 are done and 27 are pending." in paragraph()
    assert "has 30 replicates" not in paragraph()
    run(S=8, d=1, sigma=[0.1, 3], margin=0.5, measures=["stable", "may"], replicates=12, out="b")
    assert re.search("diagonal.*below −0.5.*predicted by the circular law.*Wilson.*threshold", paragraph("b"))
    assert "Student" not in paragraph("b")
    run(S=8, web=["cascade", "niche"], d=[0, 1], measures="abscissa", replicates=2, out="c")
    assert re.search("With web = niche, webs follow the niche model.* With d = 1, a share P", paragraph("c"))


@pytest.mark.slow
def test_a_cell_that_failed_is_told_to_retry_and_not_to_take_more_replicates(run, cli, here):
    ds = run(experiment=wavy, kind=[0, 1], lost=1, sharp=50, precision=0.2, replicates=40, measures=["stable"])
    assert (ds.status.sel(kind=1) == 2).all()
    assert cli("report study.zarr")[0] == 0
    page = html.unescape((here / "study.html").read_text("utf-8"))
    assert "retry_failed=true" in page
    assert "raise replicates" not in page + cli("status study.zarr")[1]
