"""The rows of the scale benchmark for job arrays: how even the parts are, and how gathering grows with their number."""

import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
from marks import Marks

from sweeps.analysis.completeness import completeness
from sweeps.config.composing import from_keywords
from sweeps.engine.batch import Memo
from sweeps.running.worker import perform
from sweeps.studies.driver import prepare
from sweeps.studies.parts.computing import run_part
from sweeps.studies.parts.folder import Folder
from sweeps.studies.parts.gathering import gather
from sweeps.studies.parts.planning import plan_for

MIXED = {"S": [20, 50, 100, 200, 400], "sigma": [0.5, 1, 2], "d": 1, "replicates": 3000}
EACH = 100
"""The samples in each part that is gathered."""


def apart(function, *arguments):
    """In a fresh process, so that its peak of memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def prepared(out: str, **study):
    return prepare(from_keywords(None, study | {"out": out, "cluster": "serial"}, print))


def part_seconds(folder: str, parts: int = 100) -> np.ndarray:
    """The CPU time of each part's samples, without the start-up that all have alike.

    It is the least of three rounds, or the slowest part would only be the one that the machine disturbed most.
    """
    whole = prepared(f"{folder}/mixed.zarr", **MIXED)
    plan, grid = plan_for(whole, Folder(whole.study.out), parts), whole.space.grid
    perform(grid, Memo(), np.arange(0, grid.size, grid.size // 50), np.inf)
    seconds = np.zeros((3, parts))
    for turn, n in np.ndindex(seconds.shape):
        numbers = np.concatenate(list(replace(whole, share=plan.share(n + 1)).space.slabs()))
        began = time.process_time()
        assert perform(grid, Memo(), numbers, np.inf).count == len(numbers)
        seconds[turn, n] = time.process_time() - began
    return seconds.min(axis=0)


def run_all(out: str, parts: int) -> None:
    whole = prepared(out, S=6, C=0.5, replicates=parts * EACH)
    for number in range(1, parts + 1):
        run_part(replace(whole, study=replace(whole.study, part=(number, parts))), None, print, progress=False)


def gathered(out: str, parts: int) -> tuple[float, float, float]:
    """Its seconds, CPU seconds and peak gigabytes."""
    began, cpu = time.perf_counter(), time.process_time()
    gather(out, print)
    found = time.perf_counter() - began, time.process_time() - cpu, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    assert completeness(out).done == parts * EACH
    return found[0], found[1], found[2] / 1e6


def rows(marks: Marks, folder: str) -> None:
    seconds = apart(part_seconds, folder)
    detail = f"the mean is {seconds.mean():.2f} s"
    marks.under("slowest of 100 parts over their mean, S = 20 to 400", seconds.max() / seconds.mean(), 1.3, detail)
    found = []
    for parts in (100, 1000):
        apart(run_all, out := f"{folder}/{parts}.zarr", parts)
        found.append(apart(gathered, out, parts))
    for what, few, many, mark in zip(("seconds", "CPU seconds", "GB of memory"), *found, (15, 15, 1.5), strict=True):
        marks.under(f"gathering 1,000 parts over 100: {what}", many / few, mark, f"{many:.3g} against {few:.3g}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        rows(alone := Marks(), scratch)
    alone.exit()
