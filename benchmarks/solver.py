"""`foodweb.abscissa` against `numpy.linalg.eigvals`, on one thread. Each figure is their time over ours."""

import resource
import subprocess
import sys
import time

import numpy as np
from marks import Marks
from threadpoolctl import threadpool_limits

import foodweb
from foodweb import allometry, community, pairs, webs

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


def timed(function, M):
    start = time.perf_counter()
    return function(M), time.perf_counter() - start


def ratio(name: str, S: int) -> float:
    """The two take turns on each matrix, so that a change in the machine's load falls on both."""
    seconds = np.zeros(2)
    foodweb.abscissa(effects(name, S, 0.2, 999).dense())
    for seed in range(int(np.clip(3e6 / S**2, 8, 300))):
        M = effects(name, S, 0.2, seed).dense()
        (eigenvalues, theirs), (found, ours) = timed(np.linalg.eigvals, M), timed(foodweb.abscissa, M)
        assert abs(found - eigenvalues.real.max()) <= 1e-8 * np.abs(eigenvalues).max()
        seconds += theirs, ours
    return seconds[0] / seconds[1]


def large(marks: Marks) -> None:
    """Ours go first, so that the peak of memory is theirs alone."""
    foodweb.abscissa(effects("cascade", 2000, 0.01, 0).sparse())
    ours = {name: timed(foodweb.abscissa, effects(name, 4000, 0.02, 0).sparse()) for name in ENSEMBLES}
    marks.under("peak memory so far, GB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, 1)
    for name, (found, seconds) in ours.items():
        eigenvalues, theirs = timed(np.linalg.eigvals, effects(name, 4000, 0.02, 0).dense())
        assert abs(found - eigenvalues.real.max()) <= 1e-8 * np.abs(eigenvalues).max()
        marks.at_least(f"S = 4000, C = 0.02, {name}", theirs / seconds, 8, f"{seconds:.1f} s against {theirs:.1f} s")


def main() -> None:
    marks = Marks()
    starts = {"import foodweb": ["-c", "import foodweb"], "foodweb --help": ["-m", "sweeps", "--help"]}
    for what, arguments in starts.items():
        marks.under(f"seconds for {what}", timed(subprocess.check_output, [sys.executable, *arguments])[1], 1)
    foodweb.abscissa(np.eye(2))  # Loads every library, so that the limit reaches them.
    with threadpool_limits(1):
        table = {
            S: [ratio(name, S) for name in ENSEMBLES] for S in (2, 5, 10, 20, 50, 75, 76, 100, 150, 250, 500, 1000)
        }
        print(f"{'S':>6}" + "".join(f"{name:>15}" for name in ENSEMBLES))
        for S, ratios in table.items():
            print(f"{S:6}" + "".join(f"{value:15.1f}" for value in ratios))
        middle = np.array([table[S] for S in (250, 500, 1000)])
        marks.at_least("S = 250, 500, 1000: geometric mean", np.exp(np.log(middle).mean()), 4)
        marks.at_least("S = 250, 500, 1000: least", middle.min(), 2.5)
        marks.at_least("any size: least", min(map(min, table.values())), 1 / 1.1)
        large(marks)
    marks.exit()


if __name__ == "__main__":
    main()
