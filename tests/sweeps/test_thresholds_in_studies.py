"""Thresholds take a line where the matrices lie on one, and else the stages; and they follow what makes `solution`."""

from dataclasses import replace

import numpy as np
import pytest

from sweeps.engine.computing import extensible
from sweeps.engine.stage import stage
from sweeps.experiments import community
from sweeps.experiments.measures import lines, stability

STUDY = {"S": 8, "C": 0.8, "d": 2, "replicates": 4, "measures": "critical_sigma"}


def weakened(M):
    return np.triu(M) + 0.5 * np.tril(M, -1)


def subset(M, rng):
    kept = np.flatnonzero(np.append(rng.random(len(M) - 4) < 0.5, [True] * 4))
    return M[np.ix_(kept, kept)]


def clipped(M):
    """Linear up to σ = 1 and beyond, but not as far as the threshold."""
    return np.clip(M, -40, 4)


def fussy(M):
    """Stability is lost well before this fails, but not on the line through σ = 0 and 1."""
    effects = M - np.diag(M.diagonal())
    if np.abs(effects).max() > 12:
        raise ValueError("too strong")
    return M + 1e3 * max(np.abs(effects).max() - 4, 0) * np.eye(len(M))


@pytest.mark.parametrize(
    ("more", "is_linear"),
    [
        ({"abundances": "lognormal", "margin": 0.01}, True),
        ({"transform": subset}, True),
        ({"transform": clipped, "d": 10}, False),
        ({"transform": fussy, "d": 40}, False),
        pytest.param({"transform": weakened, "shuffle": "topology", "without": "2"}, True, marks=pytest.mark.slow),
    ],
)
def test_a_line_gives_what_the_stages_give(more, is_linear, run, monkeypatch):
    by_stages, asked = lines._by_stages, []
    monkeypatch.setattr(lines, "_by_stages", lambda *given: asked.append(1) or by_stages(*given))
    found = run(**STUDY | more).critical_sigma
    assert bool(asked) != is_linear
    assert (found > 0).all()
    np.testing.assert_allclose(found, run(**STUDY | more, solver="lapack", out="plain").critical_sigma, rtol=1e-9)


def test_thresholds_follow_another_stage_that_makes_the_solution(run, monkeypatch):
    @stage(makes="solution", stacked=True)
    def by_norm(community):
        return np.column_stack([np.linalg.norm(community.M, axis=(1, 2)) - 6, np.full(len(community), 1e-14)])

    def declare(functions):
        model = community.declare(functions)
        stages = list(model.stages)
        stages.insert(stages.index(stability.solution) + 1, by_norm)
        return replace(model, stages=stages, shortcuts=())

    monkeypatch.setattr(community, "EXPERIMENT", extensible(declare))
    ds = run(**STUDY)
    squares = [(ds.study.matrix(replicate=k) ** 2).sum() - 32 for k in range(4)]
    np.testing.assert_allclose(ds.critical_sigma, 2 / np.sqrt(squares), rtol=1e-9)


def test_critical_sigma_at_an_equilibrium_is_where_it_stops_being_feasible_and_stable(run):
    study = {"S": 6, "C": 0.8, "d": 50, "equilibrium": "interior", "replicates": 3}
    found = run(**study, measures="critical_sigma").critical_sigma.values
    ds = run(**study, sigma=np.outer(found, [0.99999, 1.00001]).ravel(), measures=["stable", "feasible"], out="around")
    assert ds.feasible.min() == 0
    for replicate, sigma in enumerate(found):
        assert ds.stable.sel(sigma=sigma * np.array([0.99999, 1.00001]), replicate=replicate).values.tolist() == [1, 0]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:some samples grow without bound")
@pytest.mark.parametrize(
    "more",
    [
        {"criterion": "discrete", "d": 1.6, "abundances": "uniform", "spread": 0.1},
        {"criterion": "delay", "tau": 0.5},
        {"patches": 3, "dispersal": 0.5, "patch_correlation": 0.3},
        {"patches": 3, "dispersal": 0.5, "patch_correlation": 1},
        {"equilibrium": "assembled"},
    ],
)
def test_critical_sigma_is_where_the_stored_verdict_changes(more, run):
    study = STUDY | more | {"replicates": 3}
    found = run(**study).critical_sigma.values
    for replicate, sigma in enumerate(found):
        around = run(**study | {"measures": "stable"}, sigma=[0.9999 * sigma, 1.0001 * sigma], out=f"at{replicate}")
        assert around.stable.sel(replicate=replicate).values.tolist() == [1, 0]


def squared_diagonal(M):
    return M - np.diag(M.diagonal() + M.diagonal() ** 2)


def test_least_s_after_a_transform_that_is_not_linear(run):
    study = {"experiment": "measured", "web": "invented_lake", "own_diagonal": False, "replicates": 1}
    least = run(**study, transform=squared_diagonal, measures="least_s").least_s.item()
    around = run(**study, transform=squared_diagonal, s=[0.99999 * least, 1.00001 * least], out="around")
    assert around.stable.values.ravel().tolist() == [0, 1]
