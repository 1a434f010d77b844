"""Whole studies of ten patches of 100 species, and under a delay, against `numpy.linalg.eigvals` on their matrices.

Times are of the processor, with one thread. A study's include drawing and storing, less those of a study of
one replicate.
"""

import itertools
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from marks import Marks
from threadpoolctl import threadpool_limits

import sweeps
from foodweb.matrices.criteria import Criterion

LOCAL = {"S": 100, "C": 1, "sigma": 0.15, "d": 1}
PATCHES = LOCAL | {"patches": 10, "landscape": "ring", "dispersal": 1}
BY_GROUP = {"web": "groups", "groups": {"slow": {"dispersal": 0.1}, "fast": {}}}
DELAYED = LOCAL | {"criterion": "delay", "tau": 0.3}
CASES = {
    # The study, its replicates and its mark.
    "identical patches": (PATCHES | {"patch_correlation": 1}, 400, 30),
    "identical patches, dispersal by group": (PATCHES | BY_GROUP | {"patch_correlation": 1}, 150, 30),
    "independent patches": (PATCHES, 13, 5),
    "one patch, one delay": (DELAYED, 300, None),
    "one patch, 20 delays by 10 values of d": (
        DELAYED | {"tau": "linspace(0.1,2,20)", "d": "linspace(1,2,10)"},
        30,
        None,
    ),
}
_STORES = itertools.count()


def studied(folder: str, study: dict[str, Any], replicates: int) -> tuple[float, Any]:
    out, began = Path(folder, f"{next(_STORES)}.zarr"), time.process_time()
    ds = sweeps.run_study(
        **study, replicates=replicates, measures="abscissa", cluster="serial", progress=False, out=out
    )
    return time.process_time() - began, ds


def by_lapack(ds: Any, study: dict[str, Any]) -> float:
    """The seconds that it takes for the first sample, whose stored value it must bear out."""
    sample = ds.isel(dict.fromkeys(ds.abscissa.dims, 0))
    M, seconds = sample.study.matrix(), []
    for _ in range(2 if len(M) > 100 else 20):
        began = time.process_time()
        values = np.linalg.eigvals(M)
        seconds.append(time.process_time() - began)
    tau = float(sample.tau) if "tau" in sample.coords else study.get("tau", 0.0)
    rate = Criterion(study.get("criterion", "continuous"), tau).rates(values).max()
    assert abs(rate - float(sample.abscissa)) <= 1e-8 * abs(values).max()
    return float(np.median(seconds))


def in_turn(folder: str, study: dict[str, Any], replicates: int) -> tuple[float, float]:
    """The seconds for a sample: ours, and LAPACK's."""
    (fixed, first), (seconds, ds) = studied(folder, study, 1), studied(folder, study, replicates)
    return (seconds - fixed) / (ds.abscissa.size - first.abscissa.size), by_lapack(ds, study)


def main() -> None:
    marks = Marks()
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        for name, (study, replicates, mark) in CASES.items():
            studied(folder, study, 1)
            ours, theirs = np.min([in_turn(folder, study, replicates) for _ in range(4)], axis=0)
            what, detail = f"{name}, over eigvals", f"{1e3 * ours:.2f} ms and {1e3 * theirs:.1f} ms a sample"
            if mark:
                marks.at_least(what, theirs / ours, mark, detail)
            else:
                marks.show(what, theirs / ours, detail)
    marks.exit()


if __name__ == "__main__":
    main()
