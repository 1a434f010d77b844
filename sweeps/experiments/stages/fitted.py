"""What comes with a fitted matrix: the standard errors of its entries, and the growth rates of its species."""

import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from foodweb import published
from foodweb.arrays import Integers
from foodweb.errors import InputError
from foodweb.readers import fitted
from foodweb.readers.files import Reading
from foodweb.readers.folders import exists
from foodweb.readers.labels import are_serial, key
from foodweb.sampling.streams import Streams
from sweeps.engine.experiment import Input, Loaded, Parameter, When
from sweeps.engine.stage import Seed, stage
from sweeps.experiments.files import checksum
from sweeps.experiments.stages.products import Communities


def _loaded(
    source: str, path: str | Path, arrays: dict[str, np.ndarray], names: Sequence[str] | None, reading: Reading
) -> Loaded:
    """These files are matched by name, so a store must see a change of names as one of content."""
    if names:
        arrays = arrays | {"names": np.array(names), "keys": np.array([zlib.crc32(key(x).encode()) for x in names])}
    return Loaded(arrays, source, checksum(path), tuple(reading.notes))


def load_growth(growth: object) -> Loaded | None:
    if not isinstance(growth, str):
        return None
    if not exists(growth):
        raise InputError(f"growth={growth} is neither a number nor a file; check its spelling")
    reading = Reading(growth)
    rates, names = fitted.read_growth(growth, reading)
    return _loaded(growth, growth, {"growth": rates}, names, reading)


def _load_errors(errors: str | None) -> Loaded | None:
    if errors is None:
        return None
    path = published.EXAMPLE_FIT_ERRORS if errors == published.EXAMPLE_FIT else errors
    reading = Reading(errors)
    table, of_growth, names = fitted.read_errors(path, reading)
    arrays = {"table": table} if of_growth is None else {"table": table, "growth": of_growth}
    return _loaded(errors, path, arrays, names, reading)


def in_matrix(matrix_file: Loaded) -> list[str]:
    arrays = matrix_file.arrays
    return list(arrays["names"].tolist()) if "names" in arrays else [str(n + 1) for n in range(len(arrays["table"]))]


def has_names(file: Loaded) -> bool:
    """Labels that only count the rows, as R writes them, name nobody."""
    return "names" in file.arrays and not are_serial(file.arrays["names"].tolist())


def places(file: Loaded, species: Sequence[str], what: str, reading: Reading | None = None) -> Integers:
    """Where a file has each of these species: by name, or in their order if it names none."""
    count = len(file.arrays["table" if "table" in file.arrays else "growth"])
    names = file.arrays["names"].tolist() if "names" in file.arrays else None
    return fitted.matched(names, count, species, reading or Reading(file.source), what)


def remark(file: Loaded, species: Sequence[str], what: str) -> str | None:
    """Refuses a file that lacks a species, and notes one that was matched by order or has others."""
    reading = Reading(file.source)
    places(file, species, what, reading)
    return "; ".join(reading.notes) or None


def _check_errors(matrix_file: Loaded, error_table: Loaded) -> str | None:
    if error_table.source == published.EXAMPLE_FIT and matrix_file.source != published.EXAMPLE_FIT:
        raise InputError(f"errors={error_table.source} are those of the example; give errors=FILE, or errors=null")
    return remark(error_table, in_matrix(matrix_file), "errors")


@stage(
    "errors",
    when=lambda errors: errors is not None,
    stacked=True,
    seed=Seed("errors", inherits="webs"),
    parameters=(
        Parameter(
            "errors",
            str,
            None,
            "table of standard errors, by which each replicate redraws the entries of matrix",
            choices=(published.EXAMPLE_FIT,),
            path=True,
            when=When("with matrix", lambda matrix: matrix is not None),
            yields=True,
        ),
    ),
    inputs={"error_table": Input(_load_errors, ("errors",))},
    checks=(_check_errors,),
    method="In each replicate every fitted value is redrawn from a normal law with its standard error, independently "
    "of the others.",
)
def redrawn(community: Communities, matrix_file: Loaded, error_table: Loaded, streams: Streams) -> Communities:
    at = places(error_table, in_matrix(matrix_file), "errors")
    errors = error_table.arrays["table"][np.ix_(at, at)]
    return community.having(community.M + errors * np.array([rng.standard_normal(errors.shape) for rng in streams]))


def growth_errors(matrix_file: Loaded | None, error_table: Loaded | None) -> dict[str, float]:
    """By species, if the table of errors has a column for the growth rates."""
    if matrix_file is None or error_table is None or "growth" not in error_table.arrays:
        return {}
    species = in_matrix(matrix_file)
    return dict(zip(species, error_table.arrays["growth"][places(error_table, species, "errors")], strict=True))


def check_no_growth(matrix_file: Loaded | None) -> None:
    if matrix_file is not None and "growth" in matrix_file.arrays:
        raise InputError(
            f"{matrix_file.source} has a column of growth rates, so it is a Lotka–Volterra model and not a community "
            "matrix; give equilibrium=assembled or equilibrium=interior, in experiment=community"
        )
