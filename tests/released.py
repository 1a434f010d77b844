"""Studies whose matrices must never change. Run with a release on the path, it writes fixtures/released.json."""

import json
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pond

import sweeps

WEBS = ["may", "random", "cascade", "niche", "cascade_interval", "bipartite", "nested", "web.csv"]
SIGNS = ["predator_prey", "mixture", "mutualism", "competition", "random"]
STUDIES = {
    "webs": {"web": WEBS, "rewire": ["none", "cascade"], "S": 14, "C": 0.3, "P": 0.6, "d": 2, "draws": 2},
    "degrees": {"web": ["cascade_degree", "cascade_interval_degree"], "S": 14, "C": 0.3, "reject": [True, False]},
    "moments": {"pairs": ["normal", "four_corner"], "mu_x": -1, "sigma_y": 0.5, "rho": [None, -0.4], "S": 9},
    "magnitudes": {"pairs": ["half_normal", "uniform", "gamma"], "signs": SIGNS, "k": 0.5, "S": 9, "seed": 3},
    "tables": {"pairs": ["allometric", "pairs.csv"], "g": -0.6, "rho": [None, -0.3], "S": 9, "C": 0.5},
    "masses": {"pairs": "allometric", "masses": "masses.csv", "attack_exponent": 0.1, "S": 9, "C": 0.5},
    "indirect": {"web": "cascade", "S": 12, "C": 0.4, "indirect": ["negative", "positive", "both"], "f": [2, 7]},
    "diagonals": {"web": "cascade", "S": 12, "C": 0.4, "diagonal": ["constant", "uniform", "basal_top"], "P": [0.5, 1]}
    | {"q": [1, 2.5], "d_min": 0.1, "sigma": [0.5, 2]},
    "matrix": {"matrix": "M.npy", "sigma": [0, 1, 2], "P": 0.5, "q": [None, 1]},
    "cases": {"cases": {"b": {"web": "cascade", "d": 1}, "a": {"sigma": 2}}, "S": 10, "C": 0.4},
    "search": {
        "experiment": "least_regulation",
        "web": ["cascade", "web.csv"],
        "S": 10,
        "C": 0.4,
        "d": 3,
        "budget": 150,
    },
    "damuth": {"experiment": "damuth", "web": "tarn", "hill": [1, 2], "P": [0.5, 1], "draws": 2},
    "flows": {"experiment": "maxent_flows", "flows": "flows.csv", "samples": 20, "sigma_X": 0.1, "d": 1},
    "maxent": {"experiment": "maxent", "S_R": 4, "S_C": 3, "topologies": 4, "samples": 10},
    "evolution": {"experiment": "evolution", "attempts": 40, "measures": ["success", "mean_richness"]},
    "dynamics": {"experiment": "allometric_dynamics", "plants": 3, "animals": 3, "duration": 10, "measures": ["mass"]},
    "own": {"experiment": "own.py:f", "x": [1, 2.5], "name": ["a", "b"]},
}


def write_inputs(folder):
    (folder / "web.csv").write_text(pond.EDGES_CSV + "pike,roach\npike,algae\n", "utf-8")
    (folder / "pairs.csv").write_text("x,y\n-1,0.5\n-2,0.1\n-0.3,0.2\n-4,0.9\n")
    (folder / "masses.csv").write_text("consumer,resource\n1e4,1\n10,2\n")
    (folder / "flows.csv").write_text(",c,d\na,1,2\nb,3,0.5\ne,1,1\n")
    (folder / "own.py").write_text("def f(rng, x=1, name='a'): return rng.random()\n")
    np.save(folder / "M.npy", np.sin(np.arange(36.0) ** 2).reshape(6, 6))
    pond.write_cheddar(folder / "tarn")


def outcome(name):
    """Every matrix of a study, or its stored values where it has none. It runs in the working folder."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ds = sweeps.run_study(
            **STUDIES[name], replicates=2, cluster="serial", progress=False, out=f"{name}.zarr"
        ).load()
    assert (ds.status == 1).all()
    ds = ds.sortby("case") if "case" in ds.dims else ds
    if name in ("maxent", "evolution", "dynamics", "own"):
        return [np.nan_to_num(ds[measure].values) for measure in sorted(ds.data_vars)]
    dims = ds.status.dims
    return [ds.isel(dict(zip(dims, at, strict=True))).study.matrix() for at in np.ndindex(ds.status.shape)]


def fingerprints(arrays):
    """For each array, one number that sees every entry's place, and one that sees only the entries."""
    weights = [np.cos(np.arange(x.size) ** 2.0) for x in arrays]
    return [
        [float(f"{w @ y:.10g}") for y in (x.ravel(), np.sort(x.ravel()))] for x, w in zip(arrays, weights, strict=True)
    ]


if __name__ == "__main__":
    import contextlib

    target = Path(sys.argv[1]).absolute()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_inputs(Path(folder))
        target.write_text(json.dumps({name: fingerprints(outcome(name)) for name in STUDIES}) + "\n")
