"""Whole studies against the same matrices through `eigvals`. Each figure is their time over ours.

A baseline that would take hours runs on a share of the samples, and its time is scaled. The baselines build their
matrices with this project's code, shared stages included, and their start-up is not counted. Ours is.
"""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context

import numpy as np
from marks import Marks

from foodweb import abscissa, published
from foodweb.structure import structural_rank
from sweeps.config.composing import composed
from sweeps.config.overrides import normalised
from sweeps.engine.batch import Batch, Memo
from sweeps.experiments.community.building import full_matrix
from sweeps.running.threads import one_blas_thread
from sweeps.running.worker import perform
from sweeps.studies.driver import prepare

EIGHT_AXES, SMALL = "study=tour replicates=500", "S=20 C=0.2,0.4 replicates=400000"
_MEMO = Memo()


@cache
def grid_of(line: str):
    arguments = [normalised(argument, (), print) for argument in [*line.split(), "out=not-written.zarr"]]
    return prepare(composed(arguments)[0][1])[0].grid


def matrices(line: str, numbers):
    batch = Batch(grid_of(line), np.asarray(numbers), Memo())
    return (full_matrix(batch.memo, batch.cell(n), batch.replicates[n], batch.draws[n]) for n in range(batch.size))


def plainly(line: str, numbers) -> list[float]:
    with one_blas_thread():
        return [np.linalg.eigvals(M).real.max() for M in matrices(line, numbers)]


def seconds_of(function, *arguments) -> float:
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def stability_map(web: str, indirect: str, lowest: float) -> float:
    """Every number of self-regulating species from the share `lowest` up, for eight values of q."""
    common = f"web={web} pairs=published indirect={indirect} q=range(0.5,8,1) measures=stable replicates=2 draws=10"
    S = len(next(matrices(f"{common} P=1", [0])))
    line = f"{common} P=" + ",".join(f"{count / S:.6f}" for count in range(int(np.ceil(lowest * S)), S + 1))
    grid = grid_of(line)
    perform(grid, Memo(), np.arange(grid.samples - 300, grid.samples), np.inf)
    rng, memo, theirs, ours = np.random.default_rng(0), Memo(), 0.0, 0.0
    # The two take turns, so that a change in the machine's load falls on both.
    for numbers in np.array_split(np.arange(grid.samples), 16):
        result, chosen = perform(grid, memo, numbers, np.inf), np.sort(rng.choice(len(numbers), 16, False))
        with one_blas_thread():
            built, start = list(matrices(line, numbers[chosen])), time.perf_counter()
            truth = [np.linalg.eigvals(M).real.max() < -1e-6 for M in built]
        theirs += (time.perf_counter() - start) * len(numbers) / len(chosen)
        ours += result.seconds
        assert truth == result.values["stable"][chosen].astype(bool).tolist()
    return theirs / ours


def published_study() -> tuple[float, float, float]:
    """Samples, and CPU seconds for `eigvals` and for us, of the maps in Barabás et al. (2017, 7.2 and 7.3).

    Those are 12 webs, 3 g, 10 kinds of indirect effect, 8 q, every count from the structural rank to S, and 1,000
    draws. Eight of each web's 240 matrices and strengths are timed.
    """
    rng, totals = np.random.default_rng(0), np.zeros(3)
    kinds = ["none", *(f"{kind} f={f}" for kind in ("negative", "positive", "both") for f in (2, 5, 10))]
    for web in published.WEBS:
        M = next(matrices(f"web={web} pairs=published", [0]))
        shares = [f"{count / len(M):.6f}" for count in range(structural_rank(M), len(M) + 1)]
        for q in np.arange(0.5, 8):
            line = f"web={web} pairs=published g={rng.choice(list(published.PAIRS))} indirect={rng.choice(kinds)}"
            line += f" q={q} P={','.join(shares)} measures=stable replicates=1 draws=8"
            (first, rest), memo = np.split(np.arange(grid_of(line).samples), 2), Memo()
            opening, steady = (perform(grid_of(line), memo, part, np.inf).seconds for part in (first, rest))
            with one_blas_thread():
                each = seconds_of(np.linalg.eigvals, next(matrices(line, [rng.choice(rest)])))
            totals += 30 * np.array([1000 * len(shares), 1000 * len(shares) * each, opening + 249 * steady])
    return tuple(totals)


def whole_command(line: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "sweeps", "run", *line.split(), "cluster.workers=2"]
        return seconds_of(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True))


def in_pool(pool: ProcessPoolExecutor, line: str, replicates: int) -> float:
    short = f"{line} replicates={replicates}"
    pieces = np.array_split(np.arange(grid_of(short).samples), 48)
    list(pool.map(plainly, [short] * 8, [piece[:40] for piece in pieces[::6]]))
    seconds = seconds_of(lambda: list(pool.map(plainly, itertools.repeat(short), pieces)))
    return seconds * grid_of(line).samples / grid_of(short).samples


def one_cell(**labels) -> float:
    grid = grid_of(EIGHT_AXES)
    at = [grid.axes[dim].index(labels[dim]) for dim in grid.nesting]
    batch = Batch(grid, np.array([np.ravel_multi_index(at, tuple(grid.nesting.values()))]), _MEMO)
    return float(np.linalg.eigvals(full_matrix(_MEMO, batch.cell(0), batch.replicates[0], 0)).real.max())


def under_xyzpy(pool: ProcessPoolExecutor, replicates: int) -> float:
    import xyzpy

    grid = grid_of(EIGHT_AXES)
    combos = {dim: list(grid.axes[dim][: replicates if dim == "replicate" else None]) for dim in grid.nesting}
    seconds = seconds_of(lambda: xyzpy.Runner(one_cell, "abscissa").run_combos(combos, executor=pool, verbosity=0))
    return seconds * len(grid.axes["replicate"]) / replicates


def solver_alone() -> float:
    chosen = np.sort(np.random.default_rng(0).choice(grid_of(EIGHT_AXES).samples, 400, replace=False))
    with one_blas_thread():
        built = list(matrices(EIGHT_AXES, chosen))
        return seconds_of(lambda: list(map(np.linalg.eigvals, built))) / seconds_of(lambda: list(map(abscissa, built)))


def main() -> None:
    marks = Marks()
    for (lowest, mark), web, indirect in itertools.product(
        ((0, 12), (0.8, 6)), ("flensburg", "sylt"), ("none", "both")
    ):
        marks.at_least(f"map of {web}, P ≥ {lowest}, indirect={indirect}", stability_map(web, indirect, lowest), mark)
    samples, theirs, ours = published_study()
    detail = f"{samples:.2g} samples: {ours / 3600:.0f} CPU hours against {theirs / 86400:.0f} days"
    marks.show("the whole published study, estimated", theirs / ours, detail)
    whole_command("study=tour replicates=1")  # Compiles, as any first run does.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        # Half of the baseline runs before ours and half after, against a drift in the machine's load.
        before, eight = in_pool(pool, EIGHT_AXES, 8), whole_command(EIGHT_AXES)
        gain = (before + in_pool(pool, EIGHT_AXES, 8)) / 2 / eight
        marks.at_least(
            "eight axes, against a pool", gain, 8, f"{grid_of(EIGHT_AXES).samples:,} samples in {eight:.0f} s"
        )
        marks.at_least("eight axes, against xyzpy", under_xyzpy(pool, 4) / eight, 8)
        small = whole_command(SMALL)
        marks.at_least(
            "20 species, against a pool",
            in_pool(pool, SMALL, 50_000) / small,
            1,
            f"{grid_of(SMALL).samples:,} samples in {small:.0f} s",
        )
    marks.show("eight axes: the solver's part", solver := solver_alone())
    marks.show("eight axes: shared work's part, less all overheads", gain / solver)
    marks.exit()


if __name__ == "__main__":
    main()
