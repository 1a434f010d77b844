"""Species by name: which a cell has, which stands in each row of a matrix, and measures that are labelled so."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from foodweb.arrays import Floats
from sweeps.engine.experiment import Loaded, Over, Rule, apply, arguments
from sweeps.engine.stacks import Samples
from sweeps.engine.stages import Pipeline, Stage
from sweeps.experiments.stages.products import Webs


def _in_file(matrix_file: Loaded | None, web_file: Loaded | None, size: int) -> np.ndarray:
    """Species that no file names are numbered from 1."""
    file = matrix_file or web_file
    named = file.arrays["names"].tolist() if file and "names" in file.arrays else map(str, range(1, size + 1))
    return np.array(list(named), dtype=object)


def species(stages: Sequence[Stage]) -> Rule:
    """The names of a cell's species, in the order of its file, for a model that begins with these stages."""
    size = Pipeline(stages).size

    def names(values: Mapping[str, Any]) -> list[str]:
        found = _in_file(values["matrix_file"], file := values["web_file"], apply(size, values))
        if file is not None:
            links = file.arrays["links"]
            found = found[np.unique(links[links[:, 0] != links[:, 1]])]
        return list(found)

    return Over((*arguments(size), "matrix_file", "web_file"), names)


def _members(webs: Webs, matrix_file: Loaded | None, web_file: Loaded | None) -> np.ndarray:
    return np.asarray(_in_file(matrix_file, web_file, webs.links.S)[webs.places])


MEMBERS = Stage("members", _members)
"""(n, S): the name of the species in each row of the matrix."""


def by_name(values: Floats, members: np.ndarray, samples: Samples, dim: str) -> Floats:
    """Values along one or two dimensions of species, placed as the store has those; NaN for any other species."""
    place = {name: n for n, name in enumerate(samples.batch.grid.inner[dim])}
    placed = np.full((len(values), *[len(place)] * (values.ndim - 1)), np.nan)
    for k, names in enumerate(members):
        placed[k][np.ix_(*[[place[name] for name in names]] * (values.ndim - 1))] = values[k]
    return placed
