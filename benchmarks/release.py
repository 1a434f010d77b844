"""Timing the same work under the release and under this checkout, each in a warm process of its own.

    with Sides() as sides:
        timing = sides.study(S=50, measures=["reactivity"], replicates=5000)
        timing = sides.time("foodweb.abscissa(M)", setup="M = np.random.default_rng(0).normal(size=(50, 50))")
    marks.at_least("what", timing.gain, 2, str(timing))

The release is taken from the project's history, and compiles its kernels anew. To save that time, set `FOODWEB_RELEASE`
to a folder that holds its source already.
"""

import contextlib
import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

RELEASE = "96abfc9"
CHECKOUT = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class Timing:
    """The least seconds of each side over the rounds, and what each side's work gave."""

    release: float
    checkout: float
    release_value: Any = None
    checkout_value: Any = None

    @property
    def gain(self) -> float:
        return self.release / self.checkout

    def __str__(self) -> str:
        return f"{self.checkout:.3g} s against {self.release:.3g} s"


class _Side:
    """One version of the source, and a process that runs code with it."""

    def __init__(self, source: Path) -> None:
        self.environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(source), str(source / "store")])}
        self._source = source
        self._process: subprocess.Popen | None = None

    def run(self, code: str, then: str = "None") -> tuple[float, Any]:
        """The CPU seconds of `code`, and the value of the expression `then`."""
        if self._process is None:
            self._process = subprocess.Popen(
                [sys.executable, __file__, str(self._source)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=self.environment | {"OPENBLAS_NUM_THREADS": "1"},
            )
        pickle.dump((code, then), self._process.stdin)
        self._process.stdin.flush()
        try:
            return pickle.load(self._process.stdout)
        except EOFError:
            raise RuntimeError(f"this failed with the source in {self._source}: {code}") from None

    def command(self, arguments: list[str]) -> tuple[float, str]:
        """The seconds on the clock of a `foodweb` command in an empty folder, and what it printed."""
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            command = [sys.executable, "-m", "sweeps", *arguments]
            done = subprocess.run(command, cwd=folder, env=self.environment, check=True, capture_output=True, text=True)
            return time.perf_counter() - start, done.stdout

    def close(self) -> None:
        if self._process is not None:
            self._process.communicate()


class Sides(contextlib.ExitStack):
    """The release and the checkout. They take turns, so that a change in the machine's load falls on both."""

    def __enter__(self) -> "Sides":
        source = os.environ.get("FOODWEB_RELEASE") or _unpacked(self.enter_context(tempfile.TemporaryDirectory()))
        self._sides = [self.enter_context(contextlib.closing(_Side(Path(s).resolve()))) for s in (source, CHECKOUT)]
        return self

    def time(self, work: str, setup: str = "", value: str = "None", rounds: int = 3) -> Timing:
        """The CPU time of the code `work`, after `setup`. The expression `value` is evaluated after it, untimed.

        `np`, `foodweb` and `sweeps` are imported, and names last from call to call. Each run of any code starts in an
        empty folder. The least time of the rounds counts, so with one round, `setup` must do the compiling.
        """
        for side in self._sides:
            side.run(setup)
        return self._in_turns(lambda side: side.run(work, value), rounds)

    def study(self, *, setup: str = "", own: str = "", rounds: int = 2, **parameters: Any) -> Timing:
        """The CPU time of a serial `run_study`, warmed by one of two replicates. The values are the stored arrays.

        `own` is further arguments as code, such as "transform=f" for a function that `setup` defines.
        """

        def call(given: dict[str, Any]) -> str:
            return f"ds = sweeps.run_study(**{given!r}, cluster='serial', progress=False, out='study.zarr', {own})"

        warming = f"{setup}\n{call(parameters | {'replicates': 2})}"
        return self.time(call(parameters), warming, "{name: ds[name].values for name in ds.data_vars}", rounds)

    def command(self, line: str, rounds: int = 3) -> Timing:
        """The time on the clock of `foodweb <line>`, from a cold process, once its kernels are compiled."""
        for side in self._sides:
            side.command(line.split())
        return self._in_turns(lambda side: side.command(line.split()), rounds)

    def _in_turns(self, timed: Callable[[_Side], tuple[float, Any]], rounds: int) -> Timing:
        theirs, ours = zip(*([timed(side) for side in self._sides] for _ in range(rounds)), strict=True)
        return Timing(min(run[0] for run in theirs), min(run[0] for run in ours), theirs[-1][1], ours[-1][1])


def _unpacked(folder: str) -> str:
    archive = subprocess.run(["git", "-C", CHECKOUT, "archive", RELEASE], capture_output=True, check=False)
    if archive.returncode:
        sys.exit(f"the release, {RELEASE}, is not in this checkout's history; `git fetch --unshallow` brings it")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def _serve(source: str) -> None:
    """Run what `_Side.run` sends, until it closes the pipe."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What the work prints must not mix with the answers.
    names = {"__name__": "__main__"}
    exec("import numpy as np, foodweb, foodweb_store, sweeps", names)
    for package in ("foodweb", "foodweb_store", "sweeps"):
        assert Path(names[package].__file__).is_relative_to(source), names[package].__file__
    warnings.simplefilter("ignore")
    while sys.stdin.buffer.peek(1):
        code, then = pickle.load(sys.stdin.buffer)
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            start = time.process_time()
            exec(code, names)
            seconds = time.process_time() - start
            pickle.dump((seconds, eval(then, names)), answers)
        answers.flush()


if __name__ == "__main__":
    _serve(sys.argv[1])
