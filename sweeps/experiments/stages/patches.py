"""A community in several patches, joined by dispersal. Its rows are named species@patch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from foodweb.arrays import Floats
from foodweb.errors import InputError
from foodweb.matrices import landscapes
from foodweb.readers.files import Reading
from foodweb.readers.landscapes import read_landscape
from foodweb.webs.models import Links
from sweeps.engine.experiment import Input, Loaded, Over, Parameter, Rule, When, holds, names_in
from sweeps.engine.grid import Grid
from sweeps.engine.nested import rows_of
from sweeps.engine.stage import Stage, stage
from sweeps.experiments import files
from sweeps.experiments.stages.products import Communities, Community, Webs

LOCAL = "local"
"""The product that holds the community of one patch, where all patches are identical."""

SEVERAL = When("with patches above 1", lambda patches: patches > 1)

_NEW: dict[str, Any] = {
    "yields": True,
    "sure_with": ("patches", "landscape", "dispersal", "patch_correlation", "web=groups"),
}
_PATCHES = Parameter("patches", int, 1, "number of patches", low=1, high=1e9, **_NEW)
_LANDSCAPE = Parameter(
    "landscape",
    str,
    "complete",
    "routes between the patches: a shape, or a file of rates from rows to columns",
    choices=landscapes.LANDSCAPES,
    path=True,
    when=SEVERAL,
    **_NEW,
)
_DISPERSAL = Parameter(
    "dispersal", float, 0.0, "rate of dispersal along each route", low=0, high=1e100, when=SEVERAL, column=True, **_NEW
)
_CORRELATION = Parameter(
    "patch_correlation", float, 0.0, "correlation between the strengths of a link in two patches", 0, 1, **_NEW
)


# Names.


@dataclass(frozen=True)
class Rows(Sequence[str]):
    """The names of the rows, made only when asked for, so that a vast request is refused at once."""

    species: Sequence[str]
    patches: Sequence[Any]

    def __len__(self) -> int:
        return len(self.species) * len(self.patches)

    def __iter__(self) -> Iterator[str]:
        return (f"{name}@{patch}" for patch in self.patches for name in self.species)

    def __getitem__(self, row: Any) -> Any:
        patch, species = divmod(range(len(self))[row], len(self.species))
        return f"{self.species[species]}@{self.patches[patch]}"


def rows(species: Sequence[str], patches: int, landscape_file: Loaded | None) -> Sequence[str]:
    if patches == 1:
        return species
    return Rows(species, landscape_file.arrays["names"].tolist() if landscape_file else range(1, patches + 1))


def species_of(names: Sequence[str] | np.ndarray, patches: int) -> list[str]:
    """The species in each row."""
    return [name.rpartition("@")[0] or name for name in names] if patches > 1 else list(names)


def by_patch(names: np.ndarray) -> list[list[int]]:
    """The rows of each patch."""
    found: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        found.setdefault(name.rpartition("@")[2], []).append(row)
    return list(found.values())


# The landscape.


def _landscape_file(landscape: str) -> Loaded | None:
    if landscape in landscapes.LANDSCAPES:
        return None
    files.check_is_path("landscape", landscape, landscapes.LANDSCAPES)
    reading = Reading(landscape, weighted=True)  # R leaves NA on a diagonal.
    rates, names = read_landscape(landscape, reading)
    return Loaded(
        {"rates": rates, "names": np.array(names)}, landscape, files.checksum(landscape), tuple(reading.notes)
    )


def _check_size(patches: int, landscape_file: Loaded | None) -> None:
    if landscape_file and (size := len(landscape_file.arrays["rates"])) != patches:
        raise InputError(f"{landscape_file.source} has {size} patches, not {patches}; give patches={size}")


def _landscape_method(landscape: str) -> str:
    routes = {
        "complete": "between every two of them",
        "ring": "between neighbours on a ring",
        "line": "between neighbours on a line",
    }
    along = routes.get(landscape, "along the routes of a given landscape, in proportion to their rates")
    return f"The web lives in several patches, and species disperse {along} (Gravel, Massol & Leibold 2016)."


@stage(
    "landscape",
    makes="laplacian",
    when=SEVERAL.rule,
    parameters=(_PATCHES, _LANDSCAPE),
    inputs={"landscape_file": Input(_landscape_file, ("landscape",))},
    checks=(_check_size,),
    method=_landscape_method,
)
def laplacian(patches: int, landscape: str, landscape_file: Loaded | None) -> Floats:
    rates = landscape_file.arrays["rates"] if landscape_file else landscapes.rates(landscape, patches)
    return landscapes.laplacian(rates)


@stage("dispersal", makes="mobility", when=SEVERAL.rule, stacked=True, parameters=(_DISPERSAL,))
def mobility(webs: Webs, dispersal: Floats) -> Floats:
    """(n, S): the rate at which each species of a patch disperses."""
    return np.repeat(dispersal[:, None], webs.links.S, axis=1)


def nobody_moves(grid: Grid) -> str | None:
    ours = grid.experiment.yielding
    if not ({"patches", "dispersal"} <= ours and grid.uses("dispersal")) or any(
        grid.results(lambda dispersal: dispersal)
    ):
        return None
    if "groups" in ours and any(grid.results(lambda groups: any(x.get("dispersal") for x in rows_of(groups).values()))):
        return None
    return "no species moves between the patches; give dispersal (1 takes the landscape's rates as they are)"


# The whole.


def joined(
    community: Community, matrices: Floats, laplacian: Floats, mobility: Floats, landscape_file: Loaded | None
) -> Community:
    """The community of all the patches, from the matrix of each."""
    n, S, links = len(laplacian), community.size, community.links
    first = np.repeat(S * np.arange(n), len(links))
    acts = None if links.acts is None else np.tile(links.acts, n)
    copied = Links(n * S, np.tile(links.resource, n) + first, np.tile(links.consumer, n) + first, acts)
    names = np.array(list(rows(community.species.tolist(), n, landscape_file)), dtype=object)
    return Community(landscapes.coupled(matrices, laplacian, mobility), names, copied)


def _identical(community: Community, laplacian: Floats, mobility: Floats, landscape_file: Loaded | None) -> Community:
    return joined(community, community.M, laplacian, mobility, landscape_file)


def _local(community: Communities) -> Communities:
    return community


def _local_q(q: float | None) -> str | None:
    return None if q is None else "The abscissa that sets d through q is that of the regional matrix, in one patch."


def stages(may_differ: When, drawing: Stage, differing: Rule) -> list[Stage]:
    """`may_differ` says where a model has anything to draw afresh in each patch, and `drawing` does that.

    `differing` then makes the whole community.
    """

    def has_choice(values: Any) -> bool:
        return holds(SEVERAL.rule, values) and holds(may_differ.rule, values)

    def differs(values: Any) -> bool:
        return has_choice(values) and values["patch_correlation"] < 1

    names = names_in(SEVERAL.rule, may_differ.rule)
    correlation = replace(_CORRELATION, when=When(f"{SEVERAL.words}, {may_differ.words}", Over(names, has_choice)))
    are_different = Over((*names, "patch_correlation"), differs)
    are_identical = Over(are_different.names, lambda values: values["patches"] > 1 and not differs(values))
    return [
        Stage("likeness", lambda: 1.0, makes="likeness", when=are_identical, parameters=(correlation,)),
        Stage("likeness", lambda patch_correlation: patch_correlation, makes="likeness", when=are_different),
        Stage(LOCAL, _local, makes=LOCAL, when=are_identical, stacked=True),
        replace(drawing, when=are_different),
        Stage("patches", _identical, when=are_identical, species=rows, method="All patches have the same matrix."),
        Stage("patches", differing, when=are_different, species=rows, method=_local_q),
    ]
