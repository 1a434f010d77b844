"""The engine at size: ten million samples, the driver's ceiling, two workers against one, and job arrays."""

import resource
import tempfile
import threading
import time
from pathlib import Path

import arrays
import dask
import numpy as np
from arrays import apart
from distributed import Client, LocalCluster
from marks import Marks

import sweeps
from sweeps.running.clusters import QUIET
from sweeps.running.loop import Pace, Run
from sweeps.running.planner import priced
from sweeps.studies import record

CHEAP = {"S": 6, "C": 0.5, "sigma": "range(1,401)", "d": "range(250)", "progress": False}
BYTES_EACH = 45


def workers(count: int) -> LocalCluster:
    dask.config.set(QUIET)  # As for cluster=local.
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    return LocalCluster(n_workers=count, threads_per_worker=1, silence_logs=50, **loopback)


def peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def fill(out: str, replicates: int) -> tuple[float, float, float]:
    """Seconds to the first stored result, and the peak memory and CPU seconds of the driver with its scheduler."""
    first = []

    def watch() -> None:
        while not any(Path(out, "status").glob("c.*")):
            time.sleep(0.05)
        first.append(time.perf_counter() - began)

    with workers(2) as cluster, Client(cluster) as client:
        began, cpu = time.perf_counter(), time.process_time()
        threading.Thread(target=watch, daemon=True).start()
        sweeps.run_study(out=out, replicates=replicates, client=client, **CHEAP)
        return first[0], peak_gigabytes(), time.process_time() - cpu


def read(out: str) -> tuple[float, float]:
    import dask.array  # noqa: F401  (xarray would import it on the clock)

    open_study, began = sweeps.open_study, time.perf_counter()
    open_study(out).abscissa.sel(sigma=200, d=slice(50, 150)).load()
    seconds = time.perf_counter() - began
    assert open_study(out).study.compare()["count"].max() == 10**7
    return seconds, peak_gigabytes()


def _return_at_once(values: dict[str, np.ndarray]) -> None:
    """On a worker: real results, repeated to the length of any task."""
    from sweeps.running import worker

    def perform(grid, memo, numbers, deadline, measures):
        return worker.Result(len(numbers), {name: np.resize(x, len(numbers)) for name, x in values.items()}, None, 1.0)

    worker.perform = perform


def cores_fed(folder: str, cores: int = 1000, replicates: int = 60_000_000) -> tuple[float, float, float]:
    """At S = 50: a sample's CPU seconds on a worker; on the driver while workers run; and on the driver in all.

    Tasks are as long as on that many cores, and the workers return at once. The driver's time includes its scheduler's.
    """
    study = {"S": 50, "progress": False}
    sweeps.run_study(**study, replicates=100, cluster="serial", out=f"{folder}/warm.zarr")
    cpu = time.process_time()
    real = sweeps.run_study(**study, replicates=70_000, cluster="serial", out=f"{folder}/real.zarr")
    each = (time.process_time() - cpu) / 70_000
    grid = record.stored_grid(real.attrs, lambda: None)
    cost = priced(grid, np.arange(100), grid.measures).costs.mean()
    Pace.budget = lambda self, slots: self.task_seconds(cores) / each * cost
    through, feeding = Run.through, []

    def timed(*arguments) -> None:
        began = time.process_time()
        through(*arguments)
        feeding.append(time.process_time() - began)

    Run.through = timed
    with workers(2) as cluster, Client(cluster, direct_to_workers=True) as client:
        client.run(_return_at_once, {name: real[name].values for name in grid.measures})
        cpu = time.process_time()
        sweeps.run_study(**study, replicates=replicates, client=client, out=f"{folder}/fed.zarr")
        cpu = time.process_time() - cpu
    return each, sum(feeding) / replicates, cpu / replicates


def report(out: str) -> tuple[float, float]:
    """Its megabytes, and the peak gigabytes of making it."""
    from sweeps.commands.report import page

    return len(page(out).encode()) / 1e6, peak_gigabytes()


def left_out(folder: str, where: str | None) -> tuple[float, float, float]:
    """CPU seconds, peak gigabytes and megabytes on disk of a million cells: alone, or scattered among 10^8."""
    axes = {"sigma": "range(1,10001)", "d": "range(1,10001)" if where else "range(1,101)", "where": where}
    sweeps.run_study(S=6, C=0.5, replicates=1, cluster="serial", progress=False, out=f"{folder}/warm-{bool(where)}")
    cpu, out = time.process_time(), Path(folder, f"where-{bool(where)}")
    sweeps.run_study(S=6, C=0.5, **axes, replicates=1, cluster="serial", progress=False, out=out)
    size = sum(path.stat().st_size for path in out.rglob("*") if path.is_file())
    return time.process_time() - cpu, peak_gigabytes(), size / 1e6


def throughput(folder: str, count: int) -> float:
    with workers(count) as cluster, Client(cluster) as client:
        common = {"web": "cascade", "S": 250, "pairs": "allometric", "client": client, "progress": False}
        sweeps.run_study(out=f"{folder}/warm-{count}", replicates=300, **common)
        began = time.perf_counter()
        sweeps.run_study(out=f"{folder}/{count}", replicates=2500 * count, seed=1, **common)
        return 2500 * count / (time.perf_counter() - began)


def main() -> None:
    marks = Marks()
    with tempfile.TemporaryDirectory() as folder:
        tenth = apart(fill, f"{folder}/tenth.zarr", 10)[1]
        first, memory, cpu = apart(fill, out := f"{folder}/whole.zarr", 100)
        marks.under("10 million samples: seconds to the first result", first, 10)
        marks.under("driver's memory, GB", memory, 1)
        marks.under("the same, over that at a tenth of the size", memory / tenth, 1.5)
        marks.under("files in the store", sum(path.is_file() for path in Path(out).rglob("*")), 20_000)
        seconds, memory = apart(read, out)
        marks.under("seconds to open it and read a slice", seconds, 1)
        marks.under("memory for compare(), GB", memory, 1)
        marks.show("driver's megabytes for each of its CPU seconds", 10 * BYTES_EACH / cpu)
        size, memory = apart(report, out)
        marks.under("its report, MB", size, 10)
        marks.under("memory for its report, GB", memory, 1)
        each, feeding, in_all = apart(cores_fed, folder)
        detail = f"{each * 1e6:.0f} µs a sample, {BYTES_EACH / feeding / 1e6:.0f} MB/s; the aim is 1,000"
        marks.at_least("cores that one driver feeds at S = 50", each / feeding, 600, detail)
        marks.show("the same, if making and opening the store is counted", each / in_all)
        plain = apart(left_out, folder, None)
        for kind, where in (("a band", "abs(sigma - d) < 50"), ("scattered", "(sigma + d) % 100 == 0")):
            found = apart(left_out, tempfile.mkdtemp(dir=folder), where)
            for what, ours, theirs in zip(("CPU seconds", "GB of memory", "MB of disk"), found, plain, strict=True):
                marks.under(
                    f"1% of 10^8 cells, {kind}, over 10^6 alone: {what}",
                    ours / theirs,
                    10,
                    f"{ours:.3g} against {theirs:.3g}",
                )
        # They take turns, so that a change in the machine's load falls on both.
        rates = [apart(throughput, f"{folder}/{turn}", count) for turn, count in enumerate((1, 2, 2, 1, 1, 2))]
        one, two = (rates[0] + rates[3] + rates[4]) / 3, (rates[1] + rates[2] + rates[5]) / 3
        detail = f"{one:.0f} and {two:.0f} samples a second; the aim is 1.8"
        marks.at_least("two workers over one, S = 250", two / one, 1.7, detail)
        arrays.rows(marks, folder)
    marks.exit()


if __name__ == "__main__":
    main()
