"""The rows of the scale benchmark for job arrays: how even the parts are, and how gathering grows with their number."""

import os
import resource
import shutil
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
from marks import Marks

from foodweb_store.writer import Writer
from sweeps.analysis.completeness import completeness
from sweeps.config.composing import from_keywords
from sweeps.engine.batch import Memo
from sweeps.running.worker import perform
from sweeps.studies.driver import prepare
from sweeps.studies.parts.computing import run_part
from sweeps.studies.parts.folder import Folder, Note
from sweeps.studies.parts.gathering import gather
from sweeps.studies.parts.planning import plan_for

MIXED = {"S": [20, 50, 100, 200, 400], "sigma": [0.5, 1, 2], "d": 1, "replicates": 3000}
GATHERED = ((1000, 100_000), (100, 100_000), (100, 10_000))
"""The parts and the samples of the studies that are gathered."""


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


def write_parts(out: str, parts: int, samples: int) -> None:
    """The first is run. The others get its metadata and their own samples, which saves minutes of starting up."""
    whole, folder = prepared(out, S=[6], C=0.5, replicates=samples), Folder(out)
    run_part(replace(whole, study=replace(whole.study, part=(1, parts))), None, print, progress=False)
    plan, space = folder.plans()[0], whole.space
    chunks = shutil.ignore_patterns("c.*.*")  # Labels have one number.
    values = perform(space.grid, Memo(), np.arange(space.grid.size), np.inf).values
    for number in plan.numbers()[1:]:
        shutil.copytree(
            folder.store_path(plan, 1), folder.store_path(plan, number), ignore=chunks, copy_function=os.link
        )
        numbers = np.concatenate(list(replace(whole, share=plan.share(number)).space.slabs()))
        writer = Writer(folder.store(plan, number))
        writer.put(space.positions(space.index(numbers)), {name: x[numbers] for name, x in values.items()})
        writer.flush()
        folder.leave(plan, number, Note(True))


def gathered(out: str, samples: int) -> tuple[float, float]:
    """Its CPU seconds and peak gigabytes."""
    shutil.rmtree(out, ignore_errors=True)
    cpu = time.process_time()
    gather(out, print)
    found = time.process_time() - cpu, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    assert completeness(out).done == samples
    return found


def rows(marks: Marks, folder: str) -> None:
    seconds = apart(part_seconds, folder)
    detail = f"the mean is {seconds.mean():.2f} s"
    marks.under("slowest of 100 parts over their mean, S = 20 to 400", seconds.max() / seconds.mean(), 1.3, detail)
    stores = {f"{folder}/{parts}-{samples}.zarr": (parts, samples) for parts, samples in GATHERED}
    for out, size in stores.items():
        apart(write_parts, out, *size)
    # They take turns, so that a change in the machine's load falls on all.
    turns = [[apart(gathered, out, samples) for out, (_, samples) in stores.items()] for _ in range(3)]
    many, *few = np.median(turns, axis=0)
    for which, fewer in zip(("of the same study", "of the same size"), few, strict=True):
        for what, ours, theirs, mark in zip(("CPU seconds", "GB"), many, fewer, (15, 1.5), strict=True):
            detail = f"{ours:.3g} against {theirs:.3g}"
            marks.under(f"gathering 1,000 parts over 100 {which}: {what}", ours / theirs, mark, detail)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        rows(alone := Marks(), scratch)
    alone.exit()
