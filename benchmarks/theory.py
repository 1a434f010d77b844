"""The time of `structured`: on groups, whatever their size, and on the published webs beside the release."""

import time
from functools import partial

import numpy as np
from marks import Marks
from release import Sides
from threadpoolctl import threadpool_limits

from foodweb import published, theory

ENSEMBLES = 20


def milliseconds(work: partial) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        assert np.isfinite(work())
        times.append(time.process_time() - start)
    return 1e3 * min(times)


def of_groups(groups: int, S: int, rng: np.random.Generator) -> partial:
    """Unequal groups, each block with its own connectance and law, and each group with its own d."""
    shape = groups, groups
    C, rho = (np.triu(x) + np.triu(x, 1).T for x in (rng.uniform(0.1, 1, shape), rng.uniform(-0.8, 0.5, shape)))
    mu, s = rng.normal(0, 3, shape) / S, rng.uniform(0.5, 1.5, shape) / np.sqrt(S)
    H = C * mu
    W, T = C * (s**2 + mu**2) - H**2, C * (rho * s * s.T + mu * mu.T) - H * H.T
    sizes = np.ceil(S * rng.dirichlet(np.full(groups, 5)))
    return partial(theory.structured, H, W, T, sizes=sizes, d=rng.uniform(0.5, 2, groups))


def main() -> None:
    marks = Marks()
    with threadpool_limits(1):
        for groups, S in ((1, 300), (2, 300), (5, 300), (5, 30_000), (5, 3_000_000)):
            rng = np.random.default_rng(0)
            times = [milliseconds(of_groups(groups, S, rng)) for _ in range(ENSEMBLES)]
            marks.under(f"{groups} group(s), S = {S:,}: ms, median of {ENSEMBLES}", float(np.median(times)), 20)
            marks.under("  the slowest", max(times), 20)
    with Sides() as sides:
        call = "sweeps.run_study(web={!r}, pairs='published', measures=['structured'], replicates=1, cluster='serial', "
        call += "progress=False, out='study.zarr')"
        sides.time("", call.format("serengeti"), rounds=1)
        each = [
            sides.time(f"ds = {call.format(web)}", value="ds.structured.values.item()", rounds=2)
            for web in published.WEBS
        ]
    ours, theirs = sum(timing.checkout for timing in each), sum(timing.release for timing in each)
    gains = [timing.gain for timing in each]
    detail = f"{ours:.3g} s against {theirs:.3g} s; {min(gains):.1f} to {max(gains):.1f} by web"
    marks.at_least(f"studies of the {len(each)} published webs: times the release", theirs / ours, 3, detail)
    change = np.max([abs(timing.checkout_value / timing.release_value - 1) for timing in each])
    marks.under("the greatest change in a value: %", 100 * change, 0.5)
    marks.exit()


if __name__ == "__main__":
    main()
