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
from functools import cache, partial
from multiprocessing import get_context

import numpy as np
from instructions import with_each_kernel_set
from marks import Marks

import sweeps
from foodweb import abscissa, published
from foodweb.webs.structure import structural_rank
from sweeps.config.composing import composed
from sweeps.config.overrides import normalised
from sweeps.engine import computing
from sweeps.engine.batch import Batch, Memo
from sweeps.running.threads import one_blas_thread
from sweeps.running.worker import perform
from sweeps.studies.driver import prepare

EIGHT_AXES, SMALL = "study=tour replicates=500", "S=20 C=0.2,0.4 replicates=400000"
README = "web=cascade pairs=allometric S=50,100 P=0.8,0.9,1 q=2"
_MEMO = Memo()


@cache
def grid_of(line: str):
    arguments = [normalised(argument, (), print) for argument in [*line.split(), "out=not-written.zarr"]]
    return prepare(composed(arguments)[0][1]).study.grid


def matrices(line: str, numbers, memo=None):
    """In the order given, and made a stack at a time as in a study."""
    grid, numbers = grid_of(line), np.asarray(numbers)
    for some in np.array_split(numbers, -(-len(numbers) // 256)):
        found = {}
        for samples in computing.split(grid.experiment.product.args[0], Batch(grid, some, memo := memo or Memo())):
            found.update(zip(samples.rows.tolist(), samples.get("M"), strict=True))
        yield from (found[row] for row in range(len(some)))


def plainly(line: str, numbers) -> list[float]:
    with one_blas_thread():
        return [np.linalg.eigvals(M).real.max() for M in matrices(line, numbers)]


def seconds_of(function, *arguments) -> float:
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def cpu_seconds_of(function) -> float:
    start = time.process_time()
    function()
    return time.process_time() - start


def stability_map(web: str, indirect: str, lowest: float) -> float:
    """Every number of self-regulating species from the share `lowest` up, for eight values of q."""
    common = f"web={web} pairs=published indirect={indirect} q=range(0.5,8,1) measures=stable replicates=2 draws=10"
    common += " margin=1e-6"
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
            line += f" q={q} P={','.join(shares)} measures=stable margin=1e-6 replicates=1 draws=8"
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
    (M,) = matrices(EIGHT_AXES, [np.ravel_multi_index(at, tuple(grid.nesting.values()))], _MEMO)
    return float(np.linalg.eigvals(M).real.max())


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


def whole_study(web: str, S: int) -> float:
    """`run_study` in this process, from request to opened store, against `eigvals` on a share of its matrices.

    The two take turns, and the least time of each counts, which leaves out the compiling.
    """
    study = {"web": web, "S": S, "replicates": 48_000_000 // S**2} | (
        {} if web == "random" else {"pairs": "allometric"}
    )
    built = np.array(list(matrices(" ".join(f"{k}={v}" for k, v in study.items()), range(study["replicates"] // 10))))
    theirs, ours = [], []
    with tempfile.TemporaryDirectory() as folder:
        for n in range(3):
            with one_blas_thread():
                theirs.append(cpu_seconds_of(lambda: np.linalg.eigvals(built)) * study["replicates"] / len(built))
            run = partial(sweeps.run_study, **study, cluster="serial", progress=False, out=f"{folder}/{n}")
            ours.append(cpu_seconds_of(run))
        stored = sweeps.open_study(f"{folder}/0").abscissa[:200].values
        assert np.allclose(stored, np.linalg.eigvals(built[:200]).real.max(axis=1), atol=1e-7)
    return min(theirs) / min(ours)


def studies(marks: Marks) -> None:
    webs = ("random", "cascade", "niche")
    print(f"{'whole studies':24}" + "".join(f"{web:>15}" for web in webs))
    ratios = []
    for S in (20, 50, 100):
        ratios.append([whole_study(web, S) for web in webs])
        print(f"{f'S = {S}':>24}" + "".join(f"{value:15.1f}" for value in ratios[-1]), flush=True)
    marks.at_least("whole studies: geometric mean", np.exp(np.log(ratios).mean()), 6.5, "the aim is 7")
    marks.at_least("whole studies: least", np.min(ratios), 2.5, "the aim is 3")


def maps(marks: Marks) -> None:
    for (lowest, mark), web, indirect in itertools.product(
        ((0, 12), (0.8, 20)), ("flensburg", "sylt"), ("none", "both")
    ):
        marks.at_least(f"map of {web}, P ≥ {lowest}, indirect={indirect}", stability_map(web, indirect, lowest), mark)


def published_maps(marks: Marks) -> None:
    samples, theirs, ours = published_study()
    detail = f"{samples:.2g} samples: {ours / 3600:.0f} CPU hours against {theirs / 86400:.0f} days"
    marks.show("the whole published study, estimated", theirs / ours, detail)


def precision(marks: Marks) -> None:
    """A fixed count needs 2,401 draws for ± 0.02 at even odds."""
    study = {"web": "flensburg", "pairs": "published", "P": "linspace(0,1,41)", "q": "range(0.5,8,1)", "replicates": 1}
    with tempfile.TemporaryDirectory() as folder:
        outs = (f"{folder}/{n}" for n in itertools.count())

        def cost(**changes) -> tuple[float, float]:
            run = partial(
                sweeps.run_study, **study | changes, cluster="serial", progress=False, out=(out := next(outs))
            )
            return cpu_seconds_of(run), float((sweeps.open_study(out).status == 1).sum())

        cost(draws=20), cost(draws=20, measures="stable")
        fixed, ours = cost(draws=2401, measures="stable"), cost(draws=3000, precision=0.02, measures="stable")
        marks.at_least("precision=0.02 against a fixed count: samples", fixed[1] / ours[1], 4.9, "the aim is 5")
        # Certificates make the plain cells nearly free for a fixed count too, so there is less time to save.
        edge = cost(draws=2401, measures="stable", P="linspace(0.85,0.95,5)")[0]
        detail = f"{ours[0]:.0f} s against {fixed[0]:.0f} s, of which the 5 hardest P alone take {edge:.0f} s"
        marks.show("the same: time, with measures=stable", fixed[0] / ours[0], detail)
        fixed, ours = 7 * cost(draws=343, q=[0.5, 4.5])[0], cost(draws=3000, precision=0.02, q=[0.5, 4.5])[0]
    marks.at_least("the same: time, with the default measures", fixed / ours, 3, f"{ours:.0f} s against {fixed:.0f} s")


def first_run(marks: Marks) -> None:
    with tempfile.TemporaryDirectory() as cache:
        before, os.environ["NUMBA_CACHE_DIR"] = os.environ.get("NUMBA_CACHE_DIR"), cache
        first, second = whole_command(README), whole_command(README)
        os.environ.pop("NUMBA_CACHE_DIR") if before is None else os.environ.update(NUMBA_CACHE_DIR=before)
    marks.under(
        "seconds more for the first run after installing", first - second, 12, f"{first:.0f} s, then {second:.0f} s"
    )


def commands(marks: Marks) -> None:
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


def main() -> None:
    """Name parts on the command line to run only those."""
    marks = Marks()
    parts = {part.__name__: part for part in (studies, maps, published_maps, precision, first_run, commands)}
    for name in sys.argv[1:] or parts:
        parts[name](marks)
    marks.exit()


if __name__ == "__main__":
    with_each_kernel_set(main)
