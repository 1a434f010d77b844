"""Studies in discrete time and under a delay."""

import re

import numpy as np
import pytest
from scipy import special

from foodweb import InputError
from sweeps.analysis.finding import finding

SMALL = {"S": 8, "C": 0.6, "sigma": 0.3, "replicates": 3}
LAKE = {"experiment": "measured", "web": "invented_lake", "s": 0.3, "replicates": 1}


def by_numpy(M, criterion, tau):
    values = np.linalg.eigvals(M)
    return (np.log(abs(1 + values)) if criterion == "discrete" else special.lambertw(tau * values).real / tau).max()


@pytest.mark.parametrize(
    "study",
    [SMALL | {"P": 0.9}, SMALL | {"patches": 2, "dispersal": 0.2, "patch_correlation": 1}, LAKE | {"sigma": 0.1}],
)
def test_the_abscissa_and_the_verdict_follow_the_criterion(study, run):
    study = study | {"d": [0.8, 2.5], "criterion": ["discrete", "delay"], "tau": 0.7}
    ds = run(**study, measures=["abscissa", "stable", "variability"])
    for criterion in ("discrete", "delay"):
        for d in study["d"]:
            sample = ds.sel(criterion=criterion, d=d, replicate=0)
            assert sample.abscissa == pytest.approx(by_numpy(sample.study.matrix(), criterion, 0.7), abs=1e-9)
    assert (ds.stable == (ds.abscissa < 0)).all()
    assert (ds.variability.notnull() == ds.stable).all()
    assert not ds.stable.sel(d=2.5).any()
    assert run(**study, measures="stable", out="alone").stable.equals(ds.stable)
    np.testing.assert_allclose(run(**study, measures="abscissa", solver="lapack", out="slow").abscissa, ds.abscissa)


@pytest.mark.parametrize("margin", [None, 0.05])
@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("sigma", {"criterion": "discrete"}),
        ("sigma", {"criterion": "delay", "tau": 0.9}),
        ("tau", {"criterion": "delay"}),
    ],
)
def test_a_threshold_is_where_the_verdict_turns(name, given, margin, run):
    study = SMALL | {"d": 1.4, "margin": margin, "replicates": 1} | given
    critical = run(**study, measures=f"critical_{name}")[f"critical_{name}"].item()
    near = run(**study | {name: [critical * (1 - 1e-6), critical * (1 + 1e-6)]}, measures="stable", out="near")
    assert near.stable.values.ravel().tolist() == [1, 0]


@pytest.mark.slow
def test_samples_of_different_sizes_share_a_stack(run):
    def survivors(M, rng):
        size = rng.integers(2, len(M))
        return M[:size, :size]

    names = ["abscissa", "critical_tau", "variability"]
    ds = run(**SMALL | {"replicates": 6}, d=1, transform=survivors, criterion="delay", tau=0.4, measures=names)
    assert all(ds[name].notnull().all() for name in names)
    for replicate in range(6):
        M = ds.study.matrix(replicate=replicate, code=survivors)
        assert ds.abscissa[replicate] == pytest.approx(by_numpy(M, "delay", 0.4))


def test_on_the_edge_a_sample_is_neutral(run):
    names = ["abscissa", "stable", "neutral", "critical_tau"]
    offset = run(**SMALL, pairs="uniform", signs="mutualism", q=0, criterion="delay", tau=0.1, measures=names)
    flipping = run(**SMALL | {"sigma": 0}, d=2, criterion="discrete", measures=names[:3], out="flipping")
    for ds in (offset, flipping):
        assert ((ds.abscissa == 0) & (ds.neutral == 1) & (ds.stable == 0)).all()
    assert (offset.critical_tau == 0).all()


def test_the_critical_delay_is_the_same_along_an_axis_of_criteria(run):
    found = run(**SMALL, d=1, criterion=["discrete", "delay"], tau=0.3, measures="critical_tau").critical_tau
    assert (found.max("criterion") == found.min("criterion", skipna=False)).all()


def test_what_makes_no_sense_is_refused(run):
    with pytest.raises(InputError, match="sweep s instead"):
        run(**LAKE, criterion="discrete", measures="least_s")
    with pytest.raises(InputError, match="only with criterion=continuous or delay"):
        run(**SMALL, criterion="discrete", measures="critical_tau")
    with pytest.raises(InputError, match="give equilibrium=interior"):
        run(**SMALL, d=1, criterion="discrete", equilibrium="assembled")
    with pytest.raises(InputError, match="patches"):
        run(**SMALL, d=1, patches=2, equilibrium="interior")
    with pytest.raises(InputError, match="no cell uses the axis tau, which applies with criterion=delay"):
        run(**SMALL, tau=[1, 2])


@pytest.mark.slow
def test_null_webs_are_ranked_by_either_measure(run):
    for name, sign in (("critical_tau", -1), ("variability", 1)):
        ds = run(**LAKE | {"replicates": 20}, rewire=["none", "curveball"], measures=name, out=name)
        own, nulls = (sign * ds[name].sel(rewire=label) for label in ("none", "curveball"))
        assert ds.study.contrast("rewire").share == (1 + (nulls <= own).sum()) / 21
        assert f"By {name}, the web is" in " ".join(finding(ds).sentences)


@pytest.mark.slow
def test_what_would_do_nothing_is_remarked(cli):
    _, _, errors = cli("plan S=4 d=1 patches=2 criterion=delay replicates=1")
    assert "no species moves" in errors
    assert "no effect at tau=0" in errors


def test_the_words_follow_the_criterion_even_in_a_store_that_is_widened(run):
    study = SMALL | {"d": 1, "measures": ["abscissa", "stable"]}
    assert run(**study).abscissa.long_name == "spectral abscissa"
    ds = run(**study, criterion=["continuous", "discrete"])
    assert ds.abscissa.long_name == "growth rate of the worst disturbance"
    lake = run(**LAKE, criterion="discrete", out="lake")
    assert "its worst growth rate is" in finding(lake).sentences[0]


@pytest.mark.slow
def test_and_in_the_report(run, cli, here):
    run(**SMALL, d=[1, 2], criterion="delay", tau=0.5, figure={"kind": "spectrum"})
    assert cli("report study.zarr")[0] == 0
    page = (here / "study.html").read_text("utf-8").partition("<body>")[2].partition("<script")[0]
    assert "after the delay τ" in page
    assert "Jirsa, V." in page
    assert not re.search("largest real part|spectral abscissa|to the left of", page)


@pytest.mark.slow
def test_the_measures_are_those_of_an_independent_simulation(run):
    """The means and their standard errors are from plain NumPy."""
    study = {"S": 200, "C": 1, "d": 1, "sigma": 0.6 / np.sqrt(200), "rho": [-0.5, -0.4], "replicates": 30}
    ds = run(**study, measures=["critical_tau", "reactivity", "variability"])
    ds["radius"] = np.exp(run(**study, criterion="discrete", measures="abscissa", out="discrete").abscissa)
    references = {"radius": (0.885, 0.003), "critical_tau": (0.634, 0.002), "reactivity": (-0.415, 0.002)}
    for name, (mean, error) in (references | {"variability": (0.5470, 0.0001)}).items():
        deviations = abs(ds[name].mean("replicate") - mean) / np.hypot(error, ds[name].std("replicate") / np.sqrt(30))
        assert deviations.sel(rho=-0.5) < 3 < deviations.sel(rho=-0.4), name
