"""Studies whose seeds and measures must never change. Run by itself, it writes fixtures/pinned.json."""

import json
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import released

import sweeps
from sweeps.engine import seeds

OWN = """
import numpy as np
def ring(S, rng, reach: int = 1): return np.triu(rng.random((S, S)) < 0.3 * reach, 1)
def star(rng, arms: int = 5): return np.triu(rng.random((arms, arms)) < 0.8, 1)
def law(n, rng, skew: float = 1.0, k: float = 1.0): return k * rng.normal(size=(n, 2)) * [1, skew]
def jolt(M, rng, S, by: float = 0.1, C: float = 0.2): return M + by * C * rng.normal(size=(S, S))
def nudge(M, rng): return M * rng.uniform(0.9, 1.1, M.shape)
def sums(M, power: int = 1): return (M**power).sum(axis=1)
def f(rng, x=1, name="a"): return {"y": rng.random(), "z": rng.random(3) * x}
"""
THEORIES = ["may", "elliptic", "eyeball", "resolvent"]
OF_MATRIX = ["abscissa", "stable", "neutral", "eigenvalues", "moments", "reactivity", "structural_rank"]
OF_MATRIX += ["species", "links", "unregulated", "strength", *THEORIES]
CRITICAL = ["critical_sigma", "critical_P"]
OF_SURVEY = [*OF_MATRIX, "total_flux", "flux", "press", "extinctions"]
SMALL = {"S": 9, "C": 0.4}
LAKE = {"experiment": "measured", "web": "invented_lake"}
STUDIES = {
    "plain": SMALL | {"web": ["may", "niche", "web.csv"], "d": 3, "P": [0.6, 1], "measures": OF_MATRIX + CRITICAL},
    "structured": SMALL | {"web": "cascade", "indirect": "both", "q": 1, "P": 0.7, "measures": "structured"},
    "modular": {"web": "modular", "S": 10, "C": 0.4, "Q": 0.1, "rewire": ["none", "curveball", "niche", "random"]},
    "later": SMALL
    | {"web": "cascade", "reject": False, "pairs": "gamma", "k": 2, "asymmetry": 2, "indirect": "negative", "d": 2}
    | {"diagonal": "uniform", "abundances": "lognormal", "shuffle": ["none", "pairs", "topology", "correlation"]}
    | {"without": "3", "draws": 2, "measures": OF_MATRIX},
    "matrix": {"matrix": "M.npy", "q": 1, "abundances": "uniform", "shuffle": "topology", "measures": OF_MATRIX},
    "functions": {
        "web": ["mine.py:ring", "mine.py:star", "web.csv"],
        "pairs": "mine.py:law",
        "transform": "mine.py:jolt",
    }
    | {"S": 7, "C": 0.3, "reach": 2, "skew": [1, 2], "k": 3, "by": 0.2, "power": 2, "d": 1, "abundances": "uniform"}
    | {"shuffle": ["none", "pairs"], "measures": ["abscissa", "links", "mine.py:sums"]},
    "measured": LAKE
    | {"s": 0.3, "uncertainty": 0.2, "rewire": ["none", "curveball"], "d": 0.1, "P": 0.5, "abundances": "uniform"}
    | {"measures": [*OF_SURVEY, "least_s", "critical_P"]},
    "deletions": LAKE | {"s": 0.3, "without": "each", "rebalance": [False, True], "measures": OF_SURVEY},
    "dropped": LAKE
    | {"s": 1, "detritus": "dropped", "shuffle": "pairs", "transform": "mine.py:nudge", "measures": OF_SURVEY},
    "search": SMALL
    | {"experiment": "least_regulation", "web": "niche", "rewire": ["none", "cascade"], "d": 4, "budget": 30},
    "search of a matrix": {"experiment": "least_regulation", "matrix": "M.npy", "q": 2, "budget": 30},
    "damuth": released.STUDIES["damuth"] | {"measures": ["default", "abscissa"]},
    "flows": released.STUDIES["flows"],
    "maxent": released.STUDIES["maxent"] | {"sigma_X": 0.1, "measures": ["default", "full_abscissa"]},
    "evolution": {"experiment": "evolution", "mode": "omnivorous", "attempts": 40, "matrices": 5},
    "dynamics": released.STUDIES["dynamics"] | {"hill": [1, None], "measures": ["default", "mass", "biomass"]},
    "own": {"experiment": "mine.py:f", "x": [1, 2.5], "name": ["a", "b"]},
}


def write_inputs(folder):
    released.write_inputs(folder)
    (folder / "mine.py").write_text(OWN)


def _described(variable):
    """Its dimensions and type, how many values it has, and a number that sees each value and its place."""
    values = variable.values.ravel()
    known = np.nan_to_num(values.real + abs(values.imag)).astype(float)
    weighted = np.cos(np.arange(len(known)) ** 2.0) @ known
    return [dict(variable.sizes), str(variable.dtype), int(variable.count()), float(weighted), float(abs(known).sum())]


def outcome(name):
    """The keys of all the streams that a study draws from, and its measures. It runs in the working folder."""
    keys, digest = set(), seeds.sha256

    def listening(text):
        if text.startswith(b"[") and text.endswith(b"}]"):
            keys.add(text.decode())
        return digest(text)

    seeds.sha256 = listening
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            ds = sweeps.run_study(**STUDIES[name], replicates=2, cluster="serial", progress=False, out=f"{name}.zarr")
    finally:
        seeds.sha256 = digest
    return {"keys": sorted(keys), "measures": {key: _described(x) for key, x in ds.load().data_vars.items()}}


if __name__ == "__main__":
    import contextlib

    target = Path(sys.argv[1]).absolute()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_inputs(Path(folder))
        lines = [f"{json.dumps(name)}: {json.dumps(outcome(name))}" for name in STUDIES]
    target.write_text("{\n" + ",\n".join(lines) + "\n}\n")
