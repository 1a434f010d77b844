"""`foodweb plan`: what a run would take."""

import time
from collections.abc import Mapping
from typing import Any

import psutil

from sweeps.commands import arguments, tell
from sweeps.config.composing import composed
from sweeps.engine.batch import Batch
from sweeps.engine.experiment import DRAW, REPLICATE
from sweeps.engine.grid import Grid
from sweeps.running import clusters, jobs
from sweeps.running.frugal import worth_workers
from sweeps.running.memory import WORKER_BYTES
from sweeps.running.progress import duration
from sweeps.studies.checks import memory_bytes
from sweeps.studies.driver import prepare
from sweeps.studies.estimate import estimate


def _size(count: float) -> str:
    return next(
        (f"{count / unit:,.1f} {name}" for name, unit in (("GB", 1e9), ("MB", 1e6)) if count >= unit),
        f"{count / 1e3:.1f} kB",
    )


def _stages(grid: Grid) -> str:
    """Those of the first cell, in order."""
    first = next(grid.walk(grid.nesting))[:1]
    batch = Batch(grid, first)
    cell = grid.described({dim: at.item() for dim, at in batch.index.items() if dim not in (REPLICATE, DRAW)})
    stages = " > ".join(grid.experiment.stage_names(batch))
    return f"{stages} (at {cell})" if cell else stages


def _plan(config: Mapping[str, Any], loaded: dict[str, float]) -> str:
    prepared = prepare(config)
    study = prepared.study
    for note in (*study.notes, *study.remarks):
        tell(note)
    grid, cluster, sample = study.grid, study.cluster, memory_bytes(study.grid)
    loading = loaded.setdefault("seconds", time.time() - psutil.Process().create_time())
    found, workers = estimate(prepared), cluster.get("max_jobs", 1) * cluster.get("cores", 1)
    if cluster["kind"] in clusters.ON_THIS_MACHINE:
        workers = clusters.local_workers(cluster, sample)
    is_here = cluster["kind"] == "serial"
    if clusters.may_stay_here(cluster, grid, study.sample_seconds, sample):
        is_here = not worth_workers(found.cpu_seconds, workers)
    workers = 1 if is_here else workers
    # A run loads what this command has loaded so far. Its workers then do the same, and so does its summary.
    starting = min(loading * (2 if is_here else 4), 30.0)
    most = "at most " if study.precision else ""
    basis = f"from {found.measured:,} timed samples" if found.measured else "a guess: one sample is too slow to time"
    spent = f"{most or 'about '}{duration(starting + found.cpu_seconds / workers)}"
    if workers > 1:
        spent += f" on {workers} workers"
    if cluster["kind"] in jobs.QUEUES:
        spent += ", once the jobs run"
    spent += f": {duration(starting)} of start-up, and {duration(found.cpu_seconds)} of one core ({basis})"
    roughly = most or ("" if found.exact else "about ")
    samples = f"{grid.samples:,}, of which {roughly}{found.pending:,} to compute"
    if found.lacking:
        samples += f" (stored ones lack only {', '.join(found.lacking)})"
    cells = f"{grid.cells:,}"
    if grid.where:
        cells += f", as where leaves out {1 - grid.samples / grid.size:.1%}"
    rows = {
        "store": study.out + (" (exists)" if prepared.store else ""),
        "axes": " × ".join(f"{dim} ({len(labels):,})" for dim, labels in grid.axes.items()),
        "cells": cells,
        "stages": _stages(grid),
        "samples": samples,
        "time": spent if found.pending else "none: all is done",
        "memory": f"up to {_size(WORKER_BYTES + sample)} per worker",
        "disk": f"up to {_size(prepared.disk_bytes)}",
    }
    if count := study.parts or (study.part and study.part[1]):
        rows["parts"] = f"{count:,}, each of {most or 'about '}{duration(found.cpu_seconds / count)} of one core"
    return "\n".join(f"{name:9}{text}" for name, text in rows.items())


def main(given: list[str]) -> int:
    found = arguments.parse("plan", given)
    if found.wants_help:
        print("usage: foodweb plan [the arguments of `foodweb run`]\n\nCells, time, memory and disk. Writes nothing.")
        return 0
    jobs_, loaded = composed(found.overrides, found.folders, found.config_name), dict[str, float]()
    print("\n\n".join(_plan(config, loaded) for _, config in jobs_))
    return 0
