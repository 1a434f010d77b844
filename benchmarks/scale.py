"""The engine at size: ten million samples, the driver's ceiling, and two workers against one."""

import resource
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import dask
from distributed import Client, LocalCluster
from marks import Marks

import sweeps
from sweeps.running.clusters import QUIET
from sweeps.running.loop import Pace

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


def tasks_a_second(out: str, count: int = 3000) -> float:
    """With one trivial sample in each task, over the CPU time of the driver with its scheduler."""
    Pace.budget = lambda self, slots: 0.0
    with workers(2) as cluster, Client(cluster) as client:
        run_study, cpu = sweeps.run_study, time.process_time()
        run_study(out=out, experiment=lambda rng: 0.0, replicates=count, client=client, progress=False)
        return count / (time.process_time() - cpu)


def throughput(folder: str, count: int) -> float:
    with workers(count) as cluster, Client(cluster) as client:
        common = {"web": "cascade", "S": 250, "pairs": "allometric", "client": client, "progress": False}
        sweeps.run_study(out=f"{folder}/warm-{count}", replicates=300, **common)
        began = time.perf_counter()
        sweeps.run_study(out=f"{folder}/{count}", replicates=2500 * count, seed=1, **common)
        return 2500 * count / (time.perf_counter() - began)


def apart(function, *arguments):
    """In a fresh process, so that its peak of memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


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
        marks.show("driver's ceiling, MB a second", 10 * BYTES_EACH / cpu)
        marks.show("driver's ceiling, tasks a second", apart(tasks_a_second, f"{folder}/tasks.zarr"))
        # They take turns, so that a change in the machine's load falls on both.
        rates = [apart(throughput, f"{folder}/{turn}", count) for turn, count in enumerate((1, 2, 2, 1, 1, 2))]
        one, two = (rates[0] + rates[3] + rates[4]) / 3, (rates[1] + rates[2] + rates[5]) / 3
        marks.at_least("two workers over one, S = 250", two / one, 1.8, f"{one:.0f} and {two:.0f} samples a second")
    marks.exit()


if __name__ == "__main__":
    main()
