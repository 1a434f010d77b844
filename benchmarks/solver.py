"""`foodweb.abscissa` against `numpy.linalg.eigvals`, on one thread. Each figure is their CPU time over ours."""

import resource
import subprocess
import sys
import time

import numpy as np
from instructions import with_each_kernel_set
from marks import Marks
from threadpoolctl import threadpool_limits

import foodweb
from foodweb.matrices import allometry, pairs
from foodweb.matrices import effects as community
from foodweb.webs import models as webs

_RNG = np.random.default_rng(0)
_ALLOMETRIC = pairs.table(allometry.allometric_pairs(allometry.synthetic_masses(_RNG), -0.75, -0.25, _RNG))
ENSEMBLES = {
    "random": ("may", pairs.normal(0, 0, 1, 1, 0)),
    "predator-prey": ("random", pairs.magnitudes("half_normal", "predator_prey")),
    "cascade": ("cascade", _ALLOMETRIC),
    "niche": ("niche", _ALLOMETRIC),
}


def effects(name: str, S: int, C: float, seed: int) -> community.Effects:
    (web, law), rng = ENSEMBLES[name], np.random.default_rng([S, seed])
    return community.direct_effects(webs.sample(web, S, C, rng, reject=False), law, rng)


def timed(function, M, clock=time.process_time):
    start = clock()
    return function(M), clock() - start


def ratio(name: str, S: int, length: int | None, rounds: int) -> float:
    """On stacks of that length, or single matrices. The two take turns, so that a change in load falls on both."""
    seconds = np.zeros(2)
    for turn in range(-1, rounds):
        M = np.array([effects(name, S, 0.2, (turn + 1) * (length or 1) + n).dense() for n in range(length or 1)])
        M = M if length else M[0]
        if turn < 0:
            foodweb.abscissa(M)
            continue
        (eigenvalues, theirs), (found, ours) = timed(np.linalg.eigvals, M), timed(foodweb.abscissa, M)
        assert (abs(found - eigenvalues.real.max(axis=-1)) <= 1e-8 * np.abs(eigenvalues).max(axis=-1)).all()
        seconds += theirs, ours
    return seconds[0] / seconds[1]


def table(title: str, plan: dict[int, tuple[int | None, int]]) -> np.ndarray:
    print(f"{title:24}" + "".join(f"{name:>15}" for name in ENSEMBLES))
    rows = []
    for S, (length, rounds) in plan.items():
        rows.append([ratio(name, S, length, rounds) for name in ENSEMBLES])
        print(f"{f'S = {S}':>24}" + "".join(f"{value:15.1f}" for value in rows[-1]), flush=True)
    return np.array(rows)


def dense(marks: Marks) -> None:
    stacks = table("stacks", {10: (1000, 5), 20: (400, 5), 50: (100, 5), 100: (32, 5), 150: (16, 5)})
    marks.at_least("stacks, S = 10 to 150: geometric mean", np.exp(np.log(stacks).mean()), 7, "the aim is 12")
    marks.at_least("stacks, S = 10 to 150: least", stacks.min(), 3.5)
    small = table("single matrices", dict.fromkeys((2, 5, 10, 20, 50, 100), (None, 100)))
    marks.at_least("single, S = 2 to 100: least", small.min(), 1 / 1.1)
    middle = table("single matrices", {250: (None, 16), 500: (None, 8), 1000: (None, 4)})
    marks.at_least("single, S = 250 to 1,000: geometric mean", np.exp(np.log(middle).mean()), 5, "the aim is 10")
    marks.at_least("single, S = 250 to 1,000: least", middle.min(), 2.5)


def large(marks: Marks) -> None:
    """Ours go first, so that the peak of memory is theirs alone."""
    foodweb.abscissa(effects("cascade", 2000, 0.01, 0).sparse())
    ours = {name: timed(foodweb.abscissa, effects(name, 4000, 0.02, 0).sparse()) for name in ENSEMBLES}
    marks.under("peak memory so far, GB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, 1)
    for name, (found, seconds) in ours.items():
        eigenvalues, theirs = timed(np.linalg.eigvals, effects(name, 4000, 0.02, 0).dense())
        assert abs(found - eigenvalues.real.max()) <= 1e-8 * np.abs(eigenvalues).max()
        marks.at_least(f"S = 4000, C = 0.02, {name}", theirs / seconds, 8, f"{seconds:.1f} s against {theirs:.1f} s")


def start(marks: Marks) -> None:
    starts = {"import foodweb": ["-c", "import foodweb"], "foodweb --help": ["-m", "sweeps", "--help"]}
    for what, arguments in starts.items():
        _, seconds = timed(subprocess.check_output, [sys.executable, *arguments], time.perf_counter)
        marks.under(f"seconds for {what}", seconds, 1)


def main() -> None:
    """Name `start`, `dense` or `large` on the command line to run only those parts."""
    marks = Marks()
    parts = {"start": start, "dense": dense, "large": large}
    foodweb.abscissa(np.eye(2))  # Loads every library, so that the limit reaches them.
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name](marks)
    marks.exit()


if __name__ == "__main__":
    with_each_kernel_set(main)
