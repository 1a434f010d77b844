"""Whole studies of assembly at S = 200, against `solve_ivp` and `eigvals` on the same pools, built beforehand.

The baseline is what one would write by hand: LSODA with the Jacobian, in ln N, up to t = 10,000. Nothing polishes
its result, so its tolerances are the 1e-8 that a study promises. It is also shown at the looser ones by which a study
only follows the orbit. Each side counts the least of three turns.
"""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from marks import Marks
from scipy.integrate import solve_ivp
from threadpoolctl import threadpool_limits

import sweeps

S, MU, ROUNDS = 200, 4, 3
CASES = (("provably unique", 0.5, 200, 7), ("unique, but not provably", 1.0, 30, 1.5), ("near chaos", 1.4, 30, 1.5))
"""The σ, the replicates and the mark. For the first the aim is 8."""
_COMPARED = 30


def by_hand(M: np.ndarray, start: np.ndarray, rtol: float, atol: float) -> float:
    def rates(_: float, logs: np.ndarray) -> np.ndarray:
        return 1 + M @ np.exp(logs)

    def jacobian(_: float, logs: np.ndarray) -> np.ndarray:
        return M * np.exp(logs)

    N = np.exp(solve_ivp(rates, (0, 1e4), start, "LSODA", [1e4], jac=jacobian, rtol=rtol, atol=atol).y[:, -1])
    kept = N > 1e-6
    np.linalg.eigvals(N[kept, None] * M[np.ix_(kept, kept)]).real.max()
    return float(N.mean())


def compare(marks: Marks, folder: Path, name: str, sigma: float, replicates: int, mark: float) -> None:
    study = {"S": S, "C": 1, "d": 1, "mu_x": -MU / S, "mu_y": -MU / S, "cluster": "serial", "progress": False}
    study |= {"sigma_x": sigma / S**0.5, "sigma_y": sigma / S**0.5}
    pools = sweeps.run_study(**study, replicates=_COMPARED, out=folder / f"{sigma}.zarr")
    matrices = [pools.study.matrix(replicate=n) for n in range(_COMPARED)]
    starts = np.log(1e-3) * np.random.default_rng(0).random((_COMPARED, S))
    sweeps.run_study(**study, equilibrium="assembled", replicates=2, out=folder / f"{sigma}-warm.zarr")
    ours, exact, loose = [], [], []
    for n in range(ROUNDS):
        began = time.process_time()
        ds = sweeps.run_study(**study, equilibrium="assembled", replicates=replicates, out=folder / f"{sigma}-{n}.zarr")
        ours.append((time.process_time() - began) / replicates)
        for times, tolerances in ((exact, (1e-8, 1e-8)), (loose, (1e-7, 1e-5))):
            began = time.process_time()
            means = [by_hand(M, start, *tolerances) for M, start in zip(matrices, starts, strict=True)]
            times.append((time.process_time() - began) / _COMPARED)
    each, baseline, at_loose = (min(times) for times in (ours, exact, loose))
    detail = f"{1e3 * each:.1f} and {1e3 * baseline:.0f} ms a sample; {at_loose / each:.1f} at loose tolerances"
    marks.at_least(f"σ = {sigma}, {name}", baseline / each, mark, detail)
    agreeing = np.isclose(ds.mean_abundance[:_COMPARED], means, rtol=1e-3).mean()
    marks.at_least("  share of pools with the same mean abundance", float(agreeing), 1 if sigma <= 1 else 0.7)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    marks = Marks()
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        for case in CASES:
            compare(marks, Path(scratch), *case)
    marks.exit()
