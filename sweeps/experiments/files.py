"""Input files as the engine keeps them."""

import hashlib
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from foodweb.errors import InputError, did_you_mean
from foodweb.readers.files import Reading, resolve
from foodweb.readers.quantities import read_named_matrix
from foodweb.readers.webs import ROWS, Web, read_web_quietly
from sweeps.engine.experiment import Loaded, Parameter, When


def how_to_read(when: When | None) -> tuple[Parameter, Parameter]:
    """The parameters `rows` and `select`."""
    return (
        Parameter("rows", str, None, "what the rows of a file are; null means resources", choices=ROWS, when=when),
        Parameter("select", str, None, "one web, sheet or R object among several in a file", when=when),
    )


def how_to_name(when: When | None) -> tuple[Parameter, Parameter]:
    """The parameters that decide which labels of a web are species."""
    return (
        Parameter("keep_bookkeeping", bool, False, "count Import, Respiration and the like as species", when=when),
        Parameter("merge_similar", bool, False, "merge names that differ by a suffix or a misspelling", when=when),
    )


def check_is_path(parameter: str | None, value: str, names: Iterable[str]) -> None:
    """A bare word that names no file is more likely a mistyped name."""
    if not os.path.exists(resolve(value)) and not set(value) & set("./\\"):  # noqa: PTH110
        given = f"{parameter}={value}" if parameter else value
        raise InputError(f"{given} is not a known name, and no such file exists; {did_you_mean(value, names)}")


def checksum(*sources: str | Path | None) -> str:
    digest = hashlib.sha256()
    for path in map(resolve, filter(None, sources)):
        for file in [path / "nodes.csv", path / "trophic.links.csv"] if path.is_dir() else [path]:
            digest.update(file.read_bytes())
    return digest.hexdigest()


def load_table(source: str, path: str | Path, read: Callable[[str | Path, Reading], np.ndarray]) -> Loaded:
    """A published file is known to be read rightly, so only a user's own has notes."""
    reading = Reading(source)
    table = read(path, reading)
    return Loaded({"table": table}, source, checksum(path), tuple(reading.notes) if source == path else ())


def load_matrix(source: str, path: str | Path, select: str | None) -> Loaded:
    reading = Reading(source)
    table, names = read_named_matrix(path, reading, select)
    arrays = {"table": table} | ({"names": np.array(names)} if names else {})
    return Loaded(arrays, source, checksum(path), tuple(reading.notes) if source == path else ())


def load_web(source: str, path: str | Path, **options: Any) -> tuple[Loaded, Web]:
    """`options` are those of `read_web`."""
    web = read_web_quietly(path, **options)
    arrays = {"links": web.links, "names": np.array(web.names), "size": np.array(len(web.names))}
    return Loaded(arrays, source, checksum(path), web.notes if source == path else ()), web
