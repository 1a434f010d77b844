"""`foodweb.abscissa` against `numpy.linalg.eigvals`, on one thread. Each figure is their CPU time over ours."""

import resource
import subprocess
import sys
import time
from pathlib import Path

import mpmath
import numpy as np
from instructions import with_each_kernel_set
from marks import Marks
from scipy import sparse
from threadpoolctl import threadpool_limits

import foodweb
from foodweb.matrices import allometry, pairs
from foodweb.matrices import effects as community
from foodweb.solvers.dispatch import solved_by_lapack
from foodweb.webs import models as webs

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import zoo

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


def check(M: np.ndarray, found: float, eigenvalues: np.ndarray) -> None:
    """LAPACK scatters a multiple zero of a small sparse web. Where it differs, 120 digits decide."""
    tolerance = 1e-8 * abs(eigenvalues).max()
    if not abs(found - eigenvalues.real.max()) <= tolerance:
        assert len(M) <= 50
        with mpmath.workdps(120):
            exact = max(value.real for value in mpmath.eig(mpmath.matrix(M.tolist()), right=False))
        assert abs(found - exact) <= tolerance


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
        for one, value, spectrum in zip(M.reshape(-1, S, S), np.ravel(found), eigenvalues.reshape(-1, S), strict=True):
            check(one, value, spectrum)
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
    marks.at_least("stacks, S = 10 to 150: least", stacks.min(), 3, "the aim is 3.5")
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


def scaled_rows(S: int, C: float, decades: float, rng: np.random.Generator) -> np.ndarray:
    M = rng.standard_normal((S, S)) * (rng.random((S, S)) < C) / np.sqrt(C * S)
    np.fill_diagonal(M, -1.5)
    return M * 10 ** rng.uniform(-decades / 2, decades / 2, (S, 1))


def chain(S: int, rng: np.random.Generator) -> np.ndarray:
    return np.diag(0.05 * rng.random(S - 1), 1) - np.diag(rng.random(S - 1), -1) - np.diag(0.1 * rng.random(S))


def slowness(solve, M, rounds: int = 1) -> float:
    """Our time over that of `eigvals`."""
    dense = M.toarray() if sparse.issparse(M) else M
    theirs, ours = np.min([(timed(np.linalg.eigvals, dense)[1], timed(solve, M)[1]) for _ in range(rounds)], axis=0)
    return ours / theirs


def hard(marks: Marks) -> None:
    """The aim is 1.5. A matrix that needs LAPACK's error bounds cannot meet it, as their eigenvectors take 1.7."""
    rng, lengths = np.random.default_rng(0), {10: 1000, 30: 150, 100: 16}
    kinds = {
        "chains": (foodweb.abscissa, chain, 1.5),
        "trees": (foodweb.abscissa, zoo.tree, 1.5),
        "rows scaled over 6 decades": (foodweb.abscissa, lambda S, rng: scaled_rows(S, 0.2, 6, rng), 1.5),
        "rows scaled over 12 decades": (foodweb.abscissa, lambda S, rng: scaled_rows(S, 0.2, 12, rng), 4),
        "rows scaled over 20 decades": (foodweb.abscissa, lambda S, rng: scaled_rows(S, 0.2, 20, rng), 8),
        "defective": (foodweb.abscissa, zoo.defective, 5),
        "all kinds mixed": (foodweb.abscissa, lambda S, rng: zoo.mixed(S, 1, rng)[1][0], 1.5),
        "solver=lapack, regulated webs": (solved_by_lapack, zoo.KINDS["regulated"], 5),
    }
    for what, (solve, make, mark) in kinds.items():
        found = [slowness(solve, np.array([make(S, rng) for _ in range(n)]), 3) for S, n in lengths.items()]
        detail = ", ".join(f"{value:.1f} at S = {S}" for value, S in zip(found, lengths, strict=True))
        marks.under(f"time over eigvals', {what}", max(found), mark, detail)
    alone = min(timed(foodweb.abscissa, zoo.defective(10, rng))[1] for _ in range(50))
    marks.show("µs for one defective matrix of 10 species", 1e6 * alone)
    foodweb.abscissa(effects("cascade", 1500, 0.01, 0).sparse())
    for S, C, decades, mark in (
        (1500, 0.01, 1.5, 1.5),
        (1500, 0.01, 3, 1.5),
        (1500, 0.01, 12, 4),
        (2000, 0.5, 3, 1.5),
        (2000, 0.5, 6, 4),
    ):
        M = scaled_rows(S, C, decades, rng)
        found = slowness(foodweb.abscissa, sparse.csr_array(M) if C < 0.1 else M)
        marks.under(f"the same, S = {S}, C = {C}, rows over {decades} decades", found, mark)


def start(marks: Marks) -> None:
    starts = {"import foodweb": ["-c", "import foodweb"], "foodweb --help": ["-m", "sweeps", "--help"]}
    for what, arguments in starts.items():
        _, seconds = timed(subprocess.check_output, [sys.executable, *arguments], time.perf_counter)
        marks.under(f"seconds for {what}", seconds, 1)


def main() -> None:
    """Name `start`, `dense`, `large` or `hard` on the command line to run only those parts."""
    marks = Marks()
    parts = {"start": start, "dense": dense, "large": large, "hard": hard}
    foodweb.abscissa(np.eye(2))  # Loads every library, so that the limit reaches them.
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name](marks)
    marks.exit()


if __name__ == "__main__":
    with_each_kernel_set(main)
