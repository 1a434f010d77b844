"""A million matrices of every ensemble and hard kind, mixed within stacks, against LAPACK.

It fails if an abscissa is off by more than 1e-8 of the spectral radius, or a verdict differs, with the
published margin or with none. A matrix on which LAPACK disagrees with itself is counted apart. The reactivity and
the spectrum of each are checked too, and `solver=lapack` on a fifth. Thresholds are checked against plain bisection,
on one line of matrices for every 500 of those.
"""

import argparse
import sys
import time
from collections import defaultdict
from math import ceil
from pathlib import Path

import numpy as np
from marks import Marks
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import zoo


def stacks(count: int) -> list[tuple[int, int]]:
    """Sizes and lengths. The number of matrices falls as S to the −2.8, because LAPACK's time rises nearly as fast."""
    sizes = np.arange(6, 201)
    shares = sizes**-2.8 / (sizes**-2.8).sum()
    plan = [*zip(sizes.tolist(), np.ceil(count * shares).astype(int).tolist(), strict=True)]
    plan += [(300, count // 10_000), (500, count // 40_000), (1000, count // 200_000)]
    return [(S, min(1001, total - first)) for S, total in plan for first in range(0, total, 1001)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=0)
    options, parts, others = parser.parse_args(), [], defaultdict(list)
    with threadpool_limits(1):
        for number, (S, length) in enumerate(stacks(options.count)):
            names, stack = zoo.mixed(S, length, np.random.default_rng([options.seed, number]))
            errors, differs, fell_back, excused = zoo.against_lapack(stack)
            parts.append((names, errors, differs, fell_back, excused))
            others["reactivity"].append(zoo.reactivity_errors(stack))
            others["whole spectra"].append(zoo.spectrum_errors(stack))
            others["solver=lapack"].append(zoo.careful_errors(stack[::5]))
            for n in np.flatnonzero(differs | ~(errors <= 1e-8)):
                where = f"zoo.mixed({S}, {length}, default_rng([{options.seed}, {number}]))[1][{n}]"
                print(f"MISSED {names[n]}, error {errors[n]:.1e}: {where}", flush=True)
        for S, share in {6: 0.3, 10: 0.3, 15: 0.25, 25: 0.1, 50: 0.05}.items():
            lines = zoo.lines(S, ceil(share * options.count / 500), np.random.default_rng([options.seed, S, 1]))
            others["thresholds"].append(zoo.threshold_errors(*lines).ravel())
    names, errors, differs, fell_back, excused = map(np.concatenate, zip(*parts, strict=True))
    print("| Matrices | Count | Worst error, over the radius | Looked at again | LAPACK no witness |")
    print("|---|---|---|---|---|")
    for kind in zoo.KINDS:
        if (own := names == kind).any():
            shares = f"{fell_back[own].mean():.2%} | {excused[own].mean():.2%}"
            print(f"| {kind} | {own.sum():,} | {errors[own].max():.0e} | {shares} |")
    marks = Marks()
    marks.at_least("matrices", len(names), options.count, f"in {time.process_time():.0f} s of CPU")
    marks.under("abscissas off by more than 1e-8 of the radius", (~(errors <= 1e-8)).sum(), 1)
    marks.under("verdicts that differ", differs.sum(), 1)
    marks.under("share on which LAPACK disagrees with itself", excused.mean(), 0.01)
    for what, bound in {"reactivity": 1e-13, "whole spectra": 1e-8, "solver=lapack": 1e-8, "thresholds": 1e-8}.items():
        found = np.concatenate(others[what])
        detail = f"of {len(found):,}; the worst is {found.max():.0e}"
        marks.under(f"{what}: errors above {bound:g}", (~(found <= bound)).sum(), 1, detail)
    marks.exit()


if __name__ == "__main__":
    main()
