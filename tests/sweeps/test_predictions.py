"""The theories of groups, patches and criteria, as studies give them. Reference values come from separate programs."""

import numpy as np
import pytest

from foodweb.errors import InputWarning
from sweeps.config.composing import from_keywords
from sweeps.engine.batch import Batch
from sweeps.studies.driver import prepare
from sweeps.studies.verification import difference

pytestmark = pytest.mark.filterwarnings("ignore::foodweb.errors.InputWarning", "error::RuntimeWarning")


def two_groups(first, C, mu, s, rho, d):
    C, mu, s = (np.broadcast_to(x, (2, 2)).tolist() for x in (C, mu, s))
    blocks = {
        name: {"C": C[a][b], "mu_x": mu[a][b], "mu_y": mu[b][a], "sigma_x": s[a][b], "sigma_y": s[b][a]}
        for name, (a, b) in {"a-a": (0, 0), "a-b": (0, 1), "b-b": (1, 1)}.items()
    }
    groups = {"a": {"share": first / 300, "d": d[0]}, "b": {"d": d[1]}}
    return {"web": "groups", "S": 300, "groups": groups, "blocks": blocks, "rho": rho}


def in_patches(**more):
    return {"S": 100, "C": 1, "sigma": 0.15, "d": 1, "structured_by": "groups"} | more


TURING = [[0.01, -0.03], [0.015, -0.02]]
DISPERSING = two_groups(200, 1, TURING, 0.02, 0, (1, 1)) | {"patches": 2, "patch_correlation": 1}
DISPERSING["groups"] = {"a": {"share": 2 / 3, "d": 1, "dispersal": 0.1}, "b": {"d": 1, "dispersal": 10}}
MIXTURE = {"S": 300, "C": 0.3, "pairs": "half_normal", "sigma": 0.1, "signs": "proportions", "d": 1}
ELLIPSE = {"S": 200, "C": 1, "sigma": 0.6 / 200**0.5, "rho": -0.5, "d": 1}
REFERENCES = {
    # The study, the theory's value, and a change that must miss it.
    "anti-modular": (two_groups(75, [[0.05, 0.4], [0.4, 0.05]], -1, 1, -0.5, (0, 0)), "44.859", {"rho": 0}),
    "variances": (two_groups(75, 1, 0, [[0.12, 0.04], [0.04, 0.03]], -0.5, (1.2, 0.6)), "-0.3630", {"rho": -0.4}),
    "means": (
        two_groups(100, [[1, 0.2], [0.2, 1]], [[-0.01, 0.05], [0.03, -0.005]], 0.02, 0, (1, 1)),
        "-0.5593",
        {"rho": 0.2},
    ),
    "predators": (two_groups(200, 1, TURING, 0.02, 0, (1, 1)), "-0.6527", {"rho": 0.1}),
    "turing": (two_groups(200, 1, TURING, 0.02, 0, (1.2, 21)), "0.4051", {"asymmetry": 0.9}),
    "turing in patches": (DISPERSING, "0.4051", {"patches": 1}),
    "mixture": (MIXTURE | {"p_mutualism": 0.5, "p_competition": 0.1}, "1.893", {"p_competition": 0.2}),
    "one patch": (in_patches(), "0.5000", {"rho": 0.1}),
    "independent": (in_patches(patches=3, dispersal=2), "-0.1199", {"patch_correlation": 0.1}),
    "correlated": (in_patches(patches=3, dispersal=2, patch_correlation=0.5), "0.2270", {"patch_correlation": 0.25}),
    "paired": (in_patches(patches=3, dispersal=2, patch_correlation=0.5, rho=-0.5), "-0.4385", {"dispersal": 1}),
    "ring": (in_patches(patches=5, dispersal=1, landscape="ring"), "-0.2300", {"landscape": "line"}),
}


def computed(study, *measures, replicates=1):
    """The means of some measures, without a store."""

    given = study | {"measures": list(measures), "replicates": replicates, "out": "unused.zarr", "cluster": "serial"}
    grid = prepare(from_keywords(None, given, lambda note: None)).study.grid
    batch = Batch(grid, np.arange(grid.size))
    grid.experiment.compute(batch)
    assert not batch.errors, batch.messages
    return [batch.out[name].mean() for name in measures]


def to_last_digit(text):
    return pytest.approx(float(text), abs=0.51 * 10.0 ** -len(text.partition(".")[2]))


@pytest.mark.parametrize("name", REFERENCES)
def test_structured_has_the_reference_value(name, here):
    study, expected, wrong = REFERENCES[name]
    assert computed(study, "structured") == [to_last_digit(expected)]
    assert abs(computed(study | wrong, "structured")[0] - float(expected)) > 0.005


@pytest.mark.parametrize(("rho", "is_right"), [(-0.5, True), (-0.45, False)])
def test_the_criteria_have_their_reference_values(rho, is_right, here):
    study = ELLIPSE | {"rho": rho}
    radius = np.exp(computed(study | {"criterion": "discrete"}, "structured")[0])
    before, after = (computed(study | {"criterion": "delay", "tau": tau}, "structured")[0] for tau in (0.6225, 0.6235))
    reactivity, variability = computed(study, "reactivity_predicted", "variability_predicted")
    found = radius == to_last_digit("0.900"), before < 0 < after
    found += reactivity == to_last_digit("-0.400"), variability == to_last_digit("0.5474")
    assert found == (is_right,) * 4


@pytest.mark.slow
@pytest.mark.parametrize("dynamics", [{"criterion": "discrete"}, {"criterion": "delay", "tau": 0.5}])
def test_the_published_theories_follow_the_criterion(dynamics, here):
    names = "structured", "elliptic", "resolvent", "low_rank", "may"
    *agreeing, may = computed(ELLIPSE | dynamics, *names)
    assert agreeing == pytest.approx([agreeing[0]] * 4, abs=0.015)
    assert may != pytest.approx(agreeing[0], abs=0.05)
    structured, resolvent, elliptic = computed(ELLIPSE | dynamics | {"P": 0.8, "d": 1.5}, *names[::2][:2], "elliptic")
    assert resolvent == pytest.approx(structured, abs=0.015)
    assert elliptic != pytest.approx(structured, abs=0.05)
    cascade = dynamics | {"web": "cascade", "S": 100, "mu_x": -1, "mu_y": 0.5, "sigma": 0.2, "d": 1}
    abscissa, eyeball, resolvent = computed(cascade, "abscissa", "eyeball", "resolvent", replicates=3)
    assert eyeball == pytest.approx(abscissa, abs=0.1)
    assert np.isnan(resolvent)


def test_low_rank_sees_the_one_species_that_the_resolvent_misses(here):
    study = {"S": 300, "C": 1, "rho": 0.25, "d": 80, "P": 299 / 300}
    low_rank, resolvent = computed(study, "low_rank", "resolvent", replicates=4)
    assert (low_rank, resolvent) == pytest.approx((0.94, 2.20), abs=0.03)
    assert np.isnan(computed(study | {"P": 0.5}, "low_rank")[0])


SMALL = {"S": 120, "C": 0.5, "rho": -0.4, "sigma": 0.08, "d": 1}
NICHE = {"web": "niche", "S": 60, "C": 0.4, "mu_x": -0.5, "mu_y": 0.2, "sigma": 0.12, "rho": -0.3, "d": 1}
GROUPS = two_groups(100, [[0.3, 0.6], [0.6, 0.4]], [[0, -0.03], [0.01, 0]], 0.07, -0.3, (1, 0.8)) | {"S": 120}
COMBINED = {
    # Each with a change under which the theory must miss the simulation.
    "abundances": (SMALL | {"abundances": "uniform", "spread": 0.8}, {"abundances": "equal"}),
    "unstable abundances": (SMALL | {"abundances": "lognormal", "spread": 0.3, "d": 0, "rho": 0.3}, {"spread": 1}),
    "asymmetry": (SMALL | {"asymmetry": 2, "mu_x": -0.2}, {"asymmetry": 1}),
    "may": (SMALL | {"web": "may", "rho": -0.9, "sigma": 0.06, "criterion": "discrete"}, {"web": "random"}),
    "a shared web": (
        SMALL | {"S": 200, "sigma": 0.04, "mu_x": -1.5, "mu_y": -1.5, "patches": 2, "dispersal": 3},
        {"mu_x": 0, "mu_y": 0, "sigma_x": 1.46, "sigma_y": 1.46, "rho": 0.34},
    ),
    "a line": (SMALL | {"S": 80, "patches": 3, "landscape": "line", "dispersal": 1, "P": 0.8}, {"dispersal": 0}),
    "a delay in groups": (
        GROUPS | {"criterion": "delay", "tau": 0.3, "diagonal": "uniform", "d_min": 0.7},
        {"tau": 0.6},
    ),
    "rewired groups": (GROUPS | {"rewire": "curveball", "indirect": "negative", "asymmetry": 1.5}, {"sigma": 1.4}),
    "niche, discrete": (NICHE | {"criterion": "discrete"}, {"criterion": "continuous"}),
    "niche, delayed": (NICHE | {"criterion": "delay", "tau": 0.4, "asymmetry": 1.5}, {"tau": 0.1}),
    "niche, abundances": (NICHE | {"abundances": "uniform", "spread": 0.8}, {"abundances": "equal"}),
    "niche, patches": (NICHE | {"patches": 3, "dispersal": 2, "patch_correlation": 0.2}, {"patch_correlation": 1}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", COMBINED)
def test_the_mechanisms_combine(name, here):
    study, wrong = COMBINED[name]
    names = "reactivity_predicted", "variability_predicted"
    reactivity, variability = computed(study, "reactivity", "variability", replicates=3)
    abscissa, rate = computed(study, "abscissa", "structured", replicates=12)
    predicted = computed(study, *names, replicates=3)
    # On these niche webs the worst eigenvalue has barely left the bulk, and the theory gives the edge of its scatter.
    tolerance = 0.1 if "niche" in name else 0.06
    assert rate == pytest.approx(abscissa, abs=tolerance)
    assert predicted[0] == pytest.approx(reactivity, abs=0.08, rel=0.12)
    assert predicted[1] == pytest.approx(variability, rel=0.05, nan_ok=True)
    assert abs(computed(study | wrong, "structured")[0] - abscissa) > tolerance


MODULAR = {"web": "modular", "S": 60, "C": 0.3, "mu_x": -1, "mu_y": -1, "replicates": 2}


@pytest.mark.slow
def test_modules_get_structured_by_default_and_blind_theories_say_why(run):
    with pytest.warns(InputWarning, match="groups or modules move the spectrum's edge"):
        ds = run(**MODULAR, Q=[-0.45, 0], d=[0, 2], out="a.zarr")
    mean = ds.mean("replicate")
    assert mean.structured.values == pytest.approx(mean.abscissa.values, abs=1.5)
    for name in ("may", "elliptic", "resolvent"):
        assert ds[name].sel(Q=-0.45).isnull().all()
        assert ds[name].sel(Q=0).notnull().all()
    # Naming other measures later leaves it as it was, for the new replicates too.
    more = run(**MODULAR | {"replicates": 3}, Q=[-0.45, 0], d=[0, 2], measures=["structured"], out="a.zarr")
    assert (more.structured == ds.structured.isel(replicate=0)).all()

    (curve, *_) = ds.study.plot.spectrum(Q=-0.45, d=2).axes[0].lines
    assert curve.get_label() == "predicted boundary"
    inside = np.sort(np.linalg.eigvals(ds.study.matrix(Q=-0.45, d=2)).real)[1:-1]
    assert [curve.get_xdata().min(), curve.get_xdata().max()] == pytest.approx(inside[[0, -1]], abs=1)


def test_asked_for_by_name_it_keeps_each_plain_web_and_a_store_goes_on_so(run):
    study = MODULAR | {"S": 20, "Q": 0.1, "out": "a.zarr"}
    named = run(**study, measures=["abscissa", "structured"])
    assert np.ptp(named.structured.values) > 0.01
    assert (run(**study | {"replicates": 3}).structured[:2] == named.structured).all()


@pytest.mark.slow
def test_a_profile_marks_both_ends_of_a_window_of_stability(run):
    ds = run(S=30, C=1, sigma=0.4 / 30**0.5, d="linspace(0.1,2.2,12)", criterion="discrete", replicates=5)
    lines = ds.study.plot.profile("d", theory="structured").axes[0].lines
    for style, within in (("--", 0.05), ("D", 0.15)):
        marks = [
            x for line in lines if style in (line.get_linestyle(), line.get_marker()) for x in line.get_xdata()[:1]
        ]
        assert marks == pytest.approx([0.4, 1.6], abs=within)


def test_plain_studies_and_older_stores_do_not_gain_it(run):
    assert "structured" not in run(S=10, replicates=1, out="a.zarr")
    assert "structured" not in run(S=10, replicates=1, web=["random", "modular"], out="a.zarr")


@pytest.mark.parametrize(
    ("study", "reason"),
    [
        ({"abundances": "uniform", "measures": "elliptic"}, "no value where the stage abundances acts"),
        ({"shuffle": "pairs", "measures": "structured"}, "no value where the stage shuffle acts"),
        ({"web": "niche", "structured_by": "groups", "measures": "structured"}, "structured_by=species gives that"),
        ({"d": 0, "measures": "variability_predicted"}, "finds the community unstable"),
    ],
)
def test_a_theory_that_has_no_value_says_why(study, reason, run):
    with pytest.warns(InputWarning, match=reason):
        ds = run(**{"S": 10, "d": 1, "replicates": 1} | study)
    assert ds[study["measures"]].isnull().all()


def test_a_store_goes_on_where_a_theory_is_withdrawn_or_moves_within_its_accuracy(here):
    grid = prepare(from_keywords(None, {"S": 10, "out": "a.zarr"}, lambda note: None)).study.grid

    def differs(name, old, new):
        return difference(grid, name, np.array([old]), np.array([new]), {"replicate": np.array([0])}) is not None

    assert not any(
        [differs("elliptic", 10.0, np.nan), differs("structured", np.nan, 1), differs("structured", 1, 1.001)]
    )
    assert all([differs("abscissa", 10.0, np.nan), differs("elliptic", 1, 1.001), differs("structured", 1, 1.1)])
