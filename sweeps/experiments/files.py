"""Input files as the engine keeps them."""

import hashlib
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from foodweb import published
from foodweb.errors import InputError, did_you_mean
from foodweb.readers.choices import Choices, columns_as_text
from foodweb.readers.collection import Collection, find_collection
from foodweb.readers.files import EACH, Reading, resolve
from foodweb.readers.fitted import read_fitted
from foodweb.readers.folders import chosen_file, files_of
from foodweb.readers.once import once
from foodweb.readers.sources import start_reading
from foodweb.readers.webs import ROWS, Web, read_web_quietly
from sweeps.engine.experiment import Loaded, Parameter, When

CHOICES = ("by", "columns", "keep", "life_stages")
"""The parameters that say how a table is read."""
SELECTING = "web, sheet or R object among several, or `each` for all of them"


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


def how_to_split(when: When | None) -> tuple[Parameter, ...]:
    """The parameters of `CHOICES`."""
    new: dict[str, Any] = {"when": when, "yields": True}
    return (
        Parameter("by", str, None, "columns that split a table into webs, such as plot+year", **new),
        Parameter("columns", str, None, "meanings of columns, such as {biomass: meanB}", tidy=columns_as_text, **new),
        Parameter("keep", str, None, "rows of a table that count, such as type=='eats'", **new),
        Parameter("life_stages", bool, False, "count each life stage of a taxon as a species", **new),
    )


def about_sites(when: When | None) -> tuple[Parameter, ...]:
    """The parameters that describe the webs of a collection."""
    new: dict[str, Any] = {"when": when, "yields": True, "describes": True}
    return (
        Parameter("sites", str, None, "table of covariates, with a row for each web", path=True, **new),
        Parameter("covariate", str, None, "covariate along which the finding looks for a trend", **new),
        Parameter("random_effect", str, None, "covariate that groups webs which are not independent", **new),
    )


def choices_of(values: Mapping[str, Any]) -> Choices:
    return Choices.of(*(values[name] for name in CHOICES))


def with_ponds(values: Mapping[str, Any]) -> dict[str, Any]:
    """The values, with the files of the invented set of sites in place of its name."""
    if values["web"] != published.EXAMPLE_SITES:
        return dict(values)
    usual = {"by": "pond", "nodes": published.POND_NODES, "sites": published.POND_SITES}
    return {**values, "web": published.POND_LINKS} | {k: values[k] or usual[k] for k in usual if k in values}


def collection_of(values: Mapping[str, Any], *, weighted: bool = False) -> Collection | None:
    """The webs that `select` may name. A file is searched for them only if `asked`, or another value, implies many."""
    values = with_ponds(values)
    web, nodes, sites, asked = values["web"], values.get("nodes"), values["sites"], values["asked"]
    is_implied = values["by"] is not None or sites is not None or files_of(web) or files_of(nodes)
    if not (EACH in asked or len(asked) > 1 or is_implied):
        return None
    found = find_collection(web, nodes, sites, choices_of(values), weighted=weighted)
    if found is None and sites is not None:
        raise InputError(f"sites={sites} describes many webs, and {web} holds one; split it with by=")
    return found


def path_of(source: Any, select: str | None) -> Any:
    """The file behind one web of a folder or a pattern. Any other source is that file itself."""
    file = chosen_file(source, select, Reading(str(source)))
    return source if file is None else file.path


def check_is_path(parameter: str | None, value: str, names: Iterable[str]) -> None:
    """A bare word that names no file is more likely a mistyped name."""
    if not os.path.exists(resolve(value)) and not set(value) & set("./\\*"):  # noqa: PTH110
        given = f"{parameter}={value}" if parameter else value
        raise InputError(f"{given} is not a known name, and no such file exists; {did_you_mean(value, names)}")


def checksum(*sources: str | Path | None) -> str:
    def of_files(_: Reading) -> str:
        digest = hashlib.sha256()
        for path in map(resolve, filter(None, sources)):
            for file in [path / "nodes.csv", path / "trophic.links.csv"] if path.is_dir() else [path]:
                digest.update(file.read_bytes())
        return digest.hexdigest()

    return once(("checksum", sources), Reading(""), of_files)


def load_table(source: str, path: str | Path, read: Callable[[str | Path, Reading], np.ndarray]) -> Loaded:
    """A published file is known to be read rightly, so only a user's own has notes."""
    reading = Reading(source)
    table = read(path, reading)
    return Loaded({"table": table}, source, checksum(path), tuple(reading.notes) if source == path else ())


def load_matrix(source: str, path: str | Path, select: str | None) -> Loaded:
    reading = Reading(source)
    table, growth, names = read_fitted(path, reading, select)
    arrays = {"table": table}
    if names:
        arrays["names"] = np.array(names)
    if growth is not None:
        arrays["growth"] = growth
    return Loaded(arrays, source, checksum(path_of(path, select)), tuple(reading.notes) if source == path else ())


def load_web(source: str, path: str | Path, choices: Choices | None = None, **options: Any) -> tuple[Loaded, Web]:
    """`options` are those of `read_web`."""
    web = read_web_quietly(path, reading=start_reading(path, choices), **options)
    arrays = {"links": web.links, "names": np.array(web.names), "size": np.array(len(web.names))}
    if web.probabilities is not None:
        arrays["probabilities"] = web.probabilities
    digest = checksum(path_of(path, options.get("select")))
    return Loaded(arrays, source, digest, web.notes if source == path else ()), web
