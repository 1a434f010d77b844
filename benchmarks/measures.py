"""Thresholds, the reactivity and the spectrum, in CPU time: against the release, LAPACK, or one point of an axis."""

import sys
import tempfile
import time
import warnings

import numpy as np
from instructions import with_each_kernel_set
from marks import Marks
from release import Sides
from solver import ENSEMBLES, effects, timed
from threadpoolctl import threadpool_limits

import sweeps
from foodweb.solvers.symmetric import reactivities

_SETUP = """
foodweb.abscissa(np.ones((3, 3)) - 3 * np.eye(3))  # Compiles the second look, which a few samples will need.

def weakened(M):
    return np.triu(M) + 0.5 * np.tril(M, -1)

def saturating(M):
    return np.tanh(M)
"""
_WEBS = {"S": 50, "C": 0.2, "d": 1, "measures": ["critical_sigma"]}
_LAKE = {"experiment": "measured", "web": "invented_lake", "uncertainty": 0.3, "measures": ["least_s"]}
THRESHOLDS = {
    "critical_sigma, abundances, S = 20": (6, _WEBS | {"S": 20, "abundances": "lognormal", "replicates": 3000}),
    "critical_sigma, abundances": (6, _WEBS | {"abundances": "lognormal", "replicates": 1000}),
    "critical_sigma, shuffle": (6, _WEBS | {"shuffle": "pairs", "replicates": 200}),
    "critical_sigma, without": (6, _WEBS | {"without": "7", "replicates": 800}),
    "critical_sigma, a linear transform": (6, _WEBS | {"own": "transform=weakened", "replicates": 200}),
    "critical_sigma, one that is not linear": (1.5, _WEBS | {"own": "transform=saturating", "replicates": 100}),
    "least_s": (4, _LAKE | {"replicates": 1000}),
    "least_s, with no other diagonal": (4, _LAKE | {"own_diagonal": False, "replicates": 1500}),
}


def thresholds(marks: Marks, sides: Sides) -> None:
    for what, (mark, study) in THRESHOLDS.items():
        timing = sides.study(**study, setup=_SETUP, rounds=2)  # The first may compile a kernel that few samples need.
        (name,) = study["measures"]
        # The release's critical_sigma has a margin of 1e-6, which moves it far where a rare species is that slow.
        is_same = np.isclose(timing.checkout_value[name], timing.release_value[name], rtol=1e-4, atol=1e-12)
        assert is_same.mean() > 0.99, what
        marks.at_least(what, timing.gain, mark, str(timing))


def reactivity(marks: Marks, sides: Sides) -> None:
    for S in (10, 20, 50, 100):
        stack = np.array([effects("cascade", S, 0.2, n).dense() for n in range(min(2**19 // S**2, 1000))])
        symmetric, _ = (stack + stack.mT) / 2, reactivities(stack)
        theirs, ours = np.min(
            [(timed(np.linalg.eigvalsh, symmetric)[1], timed(reactivities, stack)[1]) for _ in range(9)], 0
        )
        marks.at_least(f"reactivity kernel over eigvalsh, S = {S}", theirs / ours, 8 if S <= 50 else 4)
    for S, replicates in {20: 30_000, 50: 10_000}.items():
        timing = sides.study(S=S, C=0.2, d=1, measures=["reactivity"], replicates=replicates)
        np.testing.assert_allclose(timing.checkout_value["reactivity"], timing.release_value["reactivity"], atol=1e-12)
        marks.at_least(f"reactivity study, S = {S}", timing.gain, 2.5, str(timing))


def small_stacks(marks: Marks, sides: Sides) -> None:
    """The release gave no thought to a neutral abscissa, which is common in webs this small."""
    gains = []
    for name in ENSEMBLES:
        stack = np.array([effects(name, 10, 0.2, n).dense() for n in range(3000)])
        setup = f"M = np.frombuffer({stack.tobytes()!r}).reshape(-1, 10, 10).copy(); foodweb.abscissa(M)"
        gains.append(sides.time("foodweb.abscissa(M)", setup, rounds=15).gain)
    marks.at_least("abscissa of stacks, S = 10, against the release", np.exp(np.log(gains).mean()), 0.8)


def _seconds(**study) -> float:
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        sweeps.run_study(**study, cluster="serial", progress=False, out=f"{folder}/study.zarr")
        return time.process_time() - start


def axes(marks: Marks, sides: Sides) -> None:
    """Twenty values of σ and d would take twenty times as long if each were solved. What is left is storing them."""
    for name, replicates in {"eigenvalues": 200, "reactivity": 3000}.items():
        study = {"S": 100, "C": 0.2, "measures": [name]}
        _seconds(**study, replicates=2)
        one = _seconds(**study, replicates=replicates, d=1)
        many = _seconds(**study, replicates=replicates, d=[1, 2, 3, 4], sigma=[0.2, 0.4, 0.6, 0.8, 1])
        marks.under(f"{name} at 20 values of σ and d, over one, S = 100", many / one, 2, f"{many:.2f} s")


def main() -> None:
    """Name `thresholds`, `reactivity`, `axes` or `small` on the command line to run only those parts."""
    marks, parts = Marks(), {"thresholds": thresholds, "reactivity": reactivity, "axes": axes, "small": small_stacks}
    warnings.simplefilter("ignore")
    with threadpool_limits(1), Sides() as sides:
        for name in sys.argv[1:] or parts:
            parts[name](marks, sides)
    marks.exit()


if __name__ == "__main__":
    with_each_kernel_set(main)
