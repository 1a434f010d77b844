"""The speed of `foodweb.evolution`, or with --published its match to Låstad & Haerter 2022.

Run as `python benchmarks/evolution.py`. Times are CPU seconds on one thread, after compilation. The exit
status is 1 if a target is missed.
"""

import argparse
import sys
import time
from itertools import islice

import numpy as np
from threadpoolctl import threadpool_limits

from foodweb.arrays import Floats
from foodweb.evolution import MODES, REAL_EDGES, Evolution, evolve, random_spectra
from foodweb.evolution.history import Settler, history
from foodweb.evolution.plain import settle_plainly
from foodweb.evolution.settling import settle

BETA = 0.75
SEED = 0

# Long enough for each mode to meet its usual share of slow webs.
TIMED_ATTEMPTS = {"treelike": 10_000, "non_omnivorous": 10_000, "omnivorous": 5_000}
PLAIN_ATTEMPTS = 40
# The authors' C++ program, compiled with g++ -O2, over its first 126 to 250 attempts. Not run here.
AUTHORS_RATE = {"treelike": 3.4, "non_omnivorous": 6.1, "omnivorous": 4.7}
REQUIRED_SPEED_UP = 25

# The authors' length, but for the mode that costs ten times as much.
PUBLISHED_ATTEMPTS = {"treelike": 99_999, "non_omnivorous": 99_999, "omnivorous": 30_000}
# From the authors' stored runs, in the order of MODES.
REFERENCE = {
    "success": (0.1145, 0.2716, 0.2983),
    "producer_success": (0.172, 0.365, 0.352),
    "consumer_success": (0.086, 0.225, 0.271),
    "no_extinction_share": (0.046, 0.117, 0.117),
    "mean_richness": (6.94, 4.24, 4.26),
    "odd_share": (0.862, 0.764, 0.758),
    "real_share": (0.162, 0.258, 0.262),
    "unstable_share": (0, 0, 0.0646),
}
ODD_SIZES = (3, 5, 7)


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for cells in header, ["---"] * len(header), *rows:
        print("| " + " | ".join(cells) + " |")


def timed_run(mode: str, attempts: int) -> tuple[float, Evolution]:
    """Attempts per CPU second, summary included, and the result."""
    start = time.process_time()
    result = evolve(mode, BETA, 0, attempts, np.random.default_rng(SEED))
    return attempts / (time.process_time() - start), result


def timed_opening(mode: str, settler: Settler) -> tuple[float, list[list[int]]]:
    """Attempts per CPU second over the start of the history, and the survivors of each attempt."""
    start = time.process_time()
    attempts = islice(history(mode, BETA, 0.0, np.random.default_rng(SEED), settler), PLAIN_ATTEMPTS)
    survivors = [attempt.after.web.arrival.tolist() for attempt in attempts]
    return PLAIN_ATTEMPTS / (time.process_time() - start), survivors


def speed() -> dict[str, bool]:
    """Print the rates, and return whether each target is met."""
    rows, targets = [], {}
    for mode in MODES:
        rate, _ = timed_run(mode, TIMED_ATTEMPTS[mode])
        opening_rate, survivors = timed_opening(mode, settle)
        plain_rate, plain_survivors = timed_opening(mode, settle_plainly)
        speed_up = rate / AUTHORS_RATE[mode]
        targets[f"{mode}: {REQUIRED_SPEED_UP} times the authors' rate"] = speed_up >= REQUIRED_SPEED_UP
        targets[f"{mode}: the same survivors as solve_ivp"] = survivors == plain_survivors
        whole = [f"{TIMED_ATTEMPTS[mode]:,}", f"{rate:,.0f}", f"{AUTHORS_RATE[mode]}", f"{speed_up:,.0f}"]
        opening = [f"{opening_rate:,.0f}", f"{plain_rate:.1f}", f"{opening_rate / plain_rate:,.0f}"]
        rows.append([mode, *whole, *opening])
    header = ["Mode", "Attempts", "Per second", "Authors' C++", "Ratio"]
    print_table([*header, f"First {PLAIN_ATTEMPTS}, per second", "`solve_ivp`", "Ratio"], rows)
    return targets


def valley(counts: Floats) -> float:
    """The lowest ratio of a bin to the lower of the peaks on its two sides: 1 for a single mode.

    Bins are merged in fives, and a peak must hold 1% of the total, so that noise makes none.
    """
    counts = counts.reshape(-1, 5).sum(axis=1)
    peak = np.minimum(np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1])
    between = peak > 0.01 * counts.sum()
    return float((counts[between] / peak[between]).min())


def further_figures(rate: float, result: Evolution) -> dict[str, str]:
    sizes = result.extinction_counts
    growing = result.real_counts[:, REAL_EDGES[:-1] >= 0].sum() / result.real_counts.sum()
    return {
        "Eigenvalues with Re λ > 0": f"{growing:.4f}",
        "Largest richness": f"{np.flatnonzero(result.richness_counts)[-1] + 1}",
        "`mean_residence`": f"{result.mean_residence:.1f}",
        "Residents lost, where any are": f"{sizes @ np.arange(len(sizes)) / sizes[1:].sum():.2f}",
        "Abscissa at S = 5": f"{result.abscissa_by_richness[4]:.4f}",
        "Its elliptic prediction": f"{result.elliptic_by_richness[4]:.4f}",
        f"Valley at S in {ODD_SIZES}": ", ".join(f"{valley(result.real_counts[S - 1]):.3f}" for S in ODD_SIZES),
        "Attempts": f"{result.richness_counts.sum():,.0f}",
        "Attempts per second": f"{rate:,.0f}",
    }


def published() -> dict[str, bool]:
    """Print long histories beside the authors' (in brackets), and return whether each target is met."""
    columns, targets = [], {}
    for index, mode in enumerate(MODES):
        rate, result = timed_run(mode, PUBLISHED_ATTEMPTS[mode])
        reference = {name: values[index] for name, values in REFERENCE.items()}
        compared = {f"`{name}`": f"{getattr(result, name):.4f} ({reference[name]})" for name in reference}
        columns.append(compared | further_figures(rate, result))
        targets |= {
            f"{mode}: success within 2.5 points": abs(result.success - reference["success"]) <= 0.025,
            f"{mode}: richness within 15%": abs(result.mean_richness / reference["mean_richness"] - 1) <= 0.15,
            f"{mode}: an excess of odd richness": result.odd_share > 0.7,
            f"{mode}: unstable webs only with omnivory": (result.unstable_share > 0) == (mode == "omnivorous"),
            f"{mode}: bimodal real parts": all(valley(result.real_counts[S - 1]) < 0.5 for S in ODD_SIZES),
        }
    print_table(["", *MODES], [[name, *(column[name] for column in columns)] for name in columns[0]])

    random = random_spectra(10_000, np.random.default_rng(SEED))
    valleys = [valley(random.real_counts[S - 1]) for S in ODD_SIZES]
    print(f"\nRandom matrices, valley at S in {ODD_SIZES}:", np.round(valleys, 3))
    print("Random matrices, unstable at S in (2, 3, 4, 10):", random.unstable_by_richness[[1, 2, 3, 9]])
    return targets | {"random matrices: unimodal real parts": min(valleys) >= 0.5}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--published", action="store_true", help="compare with the authors' runs (minutes)")
    measure = published if parser.parse_args().published else speed
    evolve("treelike", BETA, 0, 50, np.random.default_rng(SEED))  # Compiles, outside the timing.
    with threadpool_limits(1):
        targets = measure()
    missed = [name for name, met in targets.items() if not met]
    print(f"\n{len(targets) - len(missed)} of {len(targets)} targets met")
    for name in missed:
        print(f"Missed: {name}")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
