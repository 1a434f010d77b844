"""The work round the kernels: the first answer, null webs and users' own stages, against the release; and what
`where` and an oversized request cost. Name parts on the command line to run only those."""

import contextlib
import io
import sys
import tempfile
import time
import warnings
from collections.abc import Callable

import numpy as np
from marks import Marks
from release import Sides, Timing

import sweeps
from foodweb import InputError
from sweeps import cli
from sweeps.analysis import export
from sweeps.analysis.finding import finding

OWN = """
def web(S, C, rng):
    return np.triu(rng.random((S, S)) < C, 1)

def transform(M):
    return 0.9 * M
"""
BOX = {"sigma": "interval(0,1)", "C": "interval(0.1,1)", "d": "interval(0,1)"}
MILLION, LONG = "linspace(1,2,1000000)", "linspace(1,2,2000)"
OVERSIZED = {
    "points": BOX | {"points": 2_000_000, "replicates": 50_000},
    "points, with where": BOX | {"points": 4_000_000, "replicates": 50_000, "where": "sigma < C"},
    "one range": {"sigma": "range(0,1e12)"},
    "two ranges": {"sigma": MILLION, "d": MILLION},
    "two arrays": {"sigma": np.linspace(1, 2, 10**6), "d": np.linspace(1, 2, 10**6)},
    "replicates": {"sigma": MILLION, "replicates": 10**9},
    "draws": {"sigma": MILLION, "draws": 10**9},
    "cases": {"cases": {f"case{n}": {"d": n} for n in range(200_000)}, "replicates": 10**6},
    "a part": {"sigma": MILLION, "d": MILLION, "part": "1/2"},
    "where, on long axes": {"sigma": MILLION, "d": MILLION, "where": "d < sigma"},
    "where, on three axes": {"sigma": LONG, "d": LONG, "P": "linspace(0,1,2000)", "where": "d < sigma + P"},
    "where, keeping a diagonal": dict.fromkeys(("sigma", "d"), "linspace(1,2,50000)")
    | {"where": "d == sigma", "replicates": 10**7},
    "memory": {"S": "range(2,1000000)"},
    "disk": {"sigma": MILLION, "S": 1000, "measures": "eigenvalues", "replicates": 1000},
}


def cpu_seconds_of(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def same(timing: Timing) -> Timing:
    """A gain counts only if the samples are those of the release."""
    theirs, ours = timing.release_value, timing.checkout_value
    assert np.array_equal(theirs["status"], ours["status"])
    assert np.isfinite(ours["abscissa"][ours["status"] == 1]).all()
    assert np.allclose(theirs["abscissa"], ours["abscissa"], rtol=1e-6, atol=1e-7, equal_nan=True)
    return timing


def release(marks: Marks) -> None:
    with Sides() as sides:
        timing = sides.command("run replicates=10")
        marks.at_least("ten samples, the whole command, against the release", timing.gain, 2, str(timing))
        for name, mark in (("my_web", 2), ("measured", 1.5)):
            timing = same(sides.study(study=name, rounds=3))
            marks.at_least(f"study={name}, against the release", timing.gain, mark, str(timing))
        timing = same(sides.study(setup=OWN, own="web=web, transform=transform", S=50, replicates=10_000))
        marks.at_least("own web and transform, S = 50, against the release", timing.gain, 2, str(timing))


def where(marks: Marks) -> None:
    """The same 14,000 samples, as the diagonal of 140 × 140 cells and by a formula."""

    def seconds(out: str, **given: str) -> dict[str, float]:
        study = {"S": 6, "C": 0.5, "sigma": "linspace(1,2,140)", "replicates": 100}
        ds = sweeps.run_study(**study, **given, out=out, cluster="serial", progress=False)
        works = {
            "the finding": lambda: finding(ds),
            "the table": lambda: ds.study.to_csv("samples.csv"),
            "the summary": lambda: export.summary(ds),
            "the report": lambda: cli.main(["report", out]),
        }
        with contextlib.redirect_stdout(io.StringIO()):
            return {name: min(cpu_seconds_of(work) for _ in range(2)) for name, work in works.items()}

    plain, sparse = seconds("a.zarr", d="${sigma}"), seconds("b.zarr", d="linspace(1,2,140)", where="d == sigma")
    for name, ours in sparse.items():
        marks.under(f"{name} with where, over that by a formula", ours / plain[name], 5, f"{ours:.2g} s")


def refusals(marks: Marks) -> None:
    def refuse(request: dict) -> None:
        with contextlib.suppress(InputError):
            sweeps.run_study(**request, cluster="serial", progress=False)
            sys.exit("an oversized request was run")

    sweeps.run_study(**BOX, points=2, replicates=1, measures="links", cluster="serial", progress=False, out="warm")
    seconds = {name: cpu_seconds_of(lambda x=request: refuse(x)) for name, request in OVERSIZED.items()}
    slowest = max(seconds, key=seconds.__getitem__)
    marks.under(f"seconds to refuse the slowest of {len(seconds)} oversized requests", seconds[slowest], 2, slowest)


def main() -> None:
    marks, parts = Marks(), {part.__name__: part for part in (release, where, refusals)}
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            parts[name](marks)
    marks.exit()


if __name__ == "__main__":
    main()
