"""The speed of `foodweb.maxent.instability` against a loop with one eigenvalue call per sample.

Run as `python benchmarks/maxent.py`. Times are CPU seconds on one thread, after compilation. The exit
status is 1 if 10 × 6, the published size, misses the required speed-up, or the whole design misses the reference
correlation.
"""

import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from foodweb.arrays import Complexes, Floats
from foodweb.maxent import instability, maxent_flows, nestedness, sample_topology, swap_counts

SAMPLES = 1000
REQUIRED_SPEED_UP = 3
REFERENCE_R = (-0.80, -0.68)
# S_R, S_C and the number of topologies.
CASES = [(3, 3, 24), (10, 6, 96), (30, 10, 24), (20, 20, 12), (50, 50, 6)]


def plain_loop(eigenvalues: Callable[[Floats], Complexes], flows: Floats, rng: np.random.Generator) -> float:
    total = 0.0
    for _ in range(SAMPLES):
        F = flows * np.exp(0.7 * rng.standard_normal(flows.shape))
        eta = np.exp(0.5 * rng.standard_normal(flows.shape))
        total += np.sqrt(0j - eigenvalues((eta * F).T @ F)).real.max()
    return total / SAMPLES


METHODS: list[Callable[[Floats, np.random.Generator], float]] = [
    partial(plain_loop, lambda product: np.linalg.eig(product).eigenvalues.astype(np.complex128, copy=False)),
    partial(plain_loop, lambda product: np.linalg.eigvals(product).astype(np.complex128, copy=False)),
    lambda flows, rng: instability(flows, rng, SAMPLES).mean,
]


def compare(S_R: int, S_C: int, topologies: int, rng: np.random.Generator) -> bool:
    """Print one row of the table, and say whether it meets the target."""
    seconds, means = np.zeros(len(METHODS)), np.zeros(len(METHODS))
    for swaps in rng.choice(swap_counts(S_R, S_C), topologies):
        flows = maxent_flows(sample_topology(S_R, S_C, swaps, rng))
        # The methods take turns, so that a change in the machine's load falls on all alike.
        for k, method in enumerate(METHODS):
            start = time.process_time()
            means[k] += method(flows, rng) / topologies
            seconds[k] += time.process_time() - start
    eig, eigvals, ours = 1e6 * seconds / (topologies * SAMPLES)
    met = bool(eig / ours >= REQUIRED_SPEED_UP)
    print(
        f"| {S_R} × {S_C} | {eig:.1f} | {eigvals:.1f} | {ours:.2f} | {eig / ours:.1f} | {eigvals / ours:.1f} "
        f"| {means[0]:.5f} | {means[2]:.5f} | {'yes' if met else 'NO'} |",
        flush=True,
    )
    return met


def whole_design(S_R: int, S_C: int, rng: np.random.Generator) -> float:
    """Print the cost of the paper's design at one size, and return the correlation of N_p with mean m."""
    start, rows = time.process_time(), []
    for swaps in np.repeat(swap_counts(S_R, S_C), 25):
        links = sample_topology(S_R, S_C, swaps, rng)
        rows.append((nestedness(links).dipole, instability(maxent_flows(links), rng, SAMPLES).mean))
    r = float(np.corrcoef(np.transpose(rows))[0, 1])
    print(
        f"\nThe whole design at {S_R} × {S_C} ({len(rows)} topologies with flows, metrics and {SAMPLES} "
        f"samples each) takes {time.process_time() - start:.1f} s and gives r = {r:.3f}."
    )
    return r


def main() -> int:
    rng = np.random.default_rng(0)
    instability(maxent_flows(sample_topology(4, 3, 1, rng)), rng)  # Compiles, outside the timing.
    print(
        "| S_R × S_C | `eig` loop, µs a sample | `eigvals` loop, µs | `instability`, µs | × `eig` "
        f"| × `eigvals` | Mean m, loop | Mean m, `instability` | At least {REQUIRED_SPEED_UP} × `eig` |"
    )
    print("|---" * 9 + "|")
    fast = [compare(*case, rng) for case in CASES]
    faithful = REFERENCE_R[0] <= whole_design(10, 6, rng) <= REFERENCE_R[1]
    print(f"Between {REFERENCE_R[0]:.2f} and {REFERENCE_R[1]:.2f}: {'yes' if faithful else 'NO'}")
    return 0 if fast[[case[:2] for case in CASES].index((10, 6))] and faithful else 1


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
