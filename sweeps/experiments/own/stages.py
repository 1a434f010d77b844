"""A user's functions as stages and measures. Each is called sample by sample, and what it returns is checked."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from foodweb.arrays import Booleans, Floats
from foodweb.errors import InputError
from foodweb.matrices.stacks import simplified
from foodweb.sampling.streams import Streams
from foodweb.webs import models, structure
from sweeps.engine.batch import joined
from sweeps.engine.experiment import Output, Over, Parameter, Rule
from sweeps.engine.functions import BadReturn, Function
from sweeps.engine.products import each, stacked
from sweeps.engine.stage import Measure, Seed, Stage
from sweeps.experiments.stages.effects import LawOfEnds
from sweeps.experiments.stages.products import UNKNOWN, Communities, Community, Webs

Values = Mapping[str, Any]
RECEIVED_BY_MEASURES = ("M",)
OFFERED = {
    "pairs": ("resources", "consumers", "names"),
    "transform": ("adjacency", "names"),
    "measures": ("adjacency", "names", "eigenvalues"),
}
"""What a function may also take. An argument that has a default, or that the study sets, stays a parameter."""


def _checked(function: Function, returned: Any, fits: Callable[[tuple[int, ...]], bool], wanted: str) -> Floats:
    array = function.numbers(returned.toarray() if hasattr(returned, "toarray") else returned, "value")
    if not fits(array.shape):
        found = "nothing" if returned is None else f"an array of shape {array.shape}"
        raise BadReturn(f"{function.label} returns {found}; return {wanted}")
    if array.dtype.kind == "c" or not np.isfinite(array).all():
        at = np.argwhere(~np.isfinite(array) | (array.dtype.kind == "c"))[0]
        raise BadReturn(f"{function.label} returns {array[tuple(at)]} at {at.tolist()}; return finite real numbers")
    return array


def _is_square(shape: tuple[int, ...], least: int = 1) -> bool:
    return len(shape) == 2 and shape[0] == shape[1] >= least


def _seed(function: Function, stream: str | None, inherits: tuple[str, ...] = ()) -> Seed:
    return Seed(stream, by=(*function.reads, function.role), inherits=inherits, defaults=function.key_defaults)


def _is_chosen(function: Function) -> Rule:
    """A ready matrix has no use for a web or for pairs."""
    if function.role == "transform":
        return lambda transform: transform == function.label
    return Over(
        (function.role, "matrix"), lambda values: values[function.role] == function.label and not values["matrix"]
    )


def _web(function: Function) -> Stage:
    def adjacency(cell: Values, rng: np.random.Generator, size: int | None) -> Booleans:
        def fits(shape: tuple[int, ...]) -> bool:
            return _is_square(shape, 2) and size in (None, shape[0])

        returned = function(cell, rng=rng)
        if type(returned) is np.ndarray and returned.dtype == bool and fits(returned.shape):
            return returned
        wanted = "a square array of booleans" + (f", {size} × {size} in every sample" if size else "")
        array = _checked(function, returned, fits, wanted)
        is_link: Booleans = array == 1
        if np.count_nonzero(is_link) < np.count_nonzero(array != 0):
            raise BadReturn(f"{function.label} returns entries other than 0 and 1; return {wanted}")
        return is_link

    names = [argument.name for argument in function.arguments]
    sizes: dict[tuple[Any, ...], int] = {}

    def size(values: Values) -> int:
        """A function that is not told S is asked once."""
        if "S" in names:
            return int(values["S"])
        if (key := tuple(values[name] for name in names)) not in sizes:
            try:
                with function.scope():
                    sizes[key] = len(adjacency(values, np.random.default_rng(0), None)) if function.code else 2
            except InputError:
                raise
            except Exception as error:
                raise InputError(f"{function.label} failed ({type(error).__name__}: {error}); mend it") from None
        return sizes[key]

    def make(cell: Values, streams: Streams, note: Callable[[str], Any]) -> Webs:
        S, generators = size(cell), list(streams)
        webs = np.empty((len(streams), S, S), dtype=bool)

        def one(k: int, rng: np.random.Generator) -> None:
            webs[k] = adjacency(cell, rng, S)

        with function.scope():
            each(one, range(len(webs)), generators)
        links = simplified(webs, generators)
        if len(links.resource) < np.count_nonzero(webs):
            note(f"{function.label}: self-links are dropped, and a two-way link keeps one direction, at random")
        backward = np.flatnonzero(links.resource > links.consumer)
        return Webs.of(links, np.diff(backward.searchsorted(links.starts)) == 0)

    return Stage(
        "web",
        make,
        makes="webs",
        when=_is_chosen(function),
        stacked=True,
        seed=_seed(function, "web"),
        species=Over(["S"] if "S" in names else names, size),
        own=function,
    )


def _pairs(function: Function) -> Stage:
    def drawn(values: Values, n: int, **received: Any) -> tuple[Floats, Floats]:
        if not n:
            return np.zeros(0), np.zeros(0)
        with function.scope():
            returned = function(values, n=n, **received)
        if isinstance(returned, tuple):  # Two arrays would pass for n × 2, transposed, whenever n is 2.
            raise BadReturn(f"{function.label} returns a tuple; return an n × 2 array, as np.column_stack does")
        x, y = _checked(function, returned, lambda shape: shape == (n, 2), f"n × 2, here {n} × 2").T.copy()
        return x, y

    def make(cell: Values, webs: Webs) -> np.ndarray:
        values = {**cell, "S": webs.links.S}

        def on(stack: Webs, k: int) -> Any:
            links, names = stack.links[k], stack.species[k]
            ends = {"resources": links.resource.copy(), "consumers": links.consumer.copy(), "names": names.astype(str)}
            return lambda n, rng: drawn(values, n, rng=rng, **ends)

        takes_ends = set(function.receives) & set(OFFERED["pairs"])
        return np.full(len(webs), LawOfEnds(on) if takes_ends else lambda n, rng: drawn(values, n, rng=rng))

    return Stage(
        "law", make, makes="law", when=_is_chosen(function), stacked=True, seed=_seed(function, None), own=function
    )


def _received(function: Function, community: Communities, k: int) -> dict[str, Any]:
    """Copies, which the function may change."""
    received: dict[str, Any] = {"M": community.M[k].copy()}
    if "names" in function.receives:
        received["names"] = community[k].species.astype(str)
    if "adjacency" in function.receives:
        received["adjacency"] = community[k].links.adjacency()
    return received


def _has_labels(function: Function, returned: Any) -> bool:
    """Only a function that was given the names can mean them by the index of a DataFrame."""
    is_table = hasattr(returned, "columns") and "names" in function.receives
    return is_table and list(returned.index) != list(range(len(returned)))


def _by_labels(function: Function, before: Community, M: Floats, returned: Any) -> Community:
    """Species that were there keep their links. Those of a newcomer are read from the signs."""
    rows, columns = ([str(label) for label in labels] for labels in (returned.index, returned.columns))
    if len(set(rows)) < len(rows) or set(columns) != set(rows):
        raise BadReturn(f"{function.label} returns a DataFrame; give its index and columns the same names, once each")
    M = M[:, [columns.index(name) for name in rows]]
    place = {name: n for n, name in enumerate(before.species)}
    is_old = np.array([name in place for name in rows])
    old, kept = np.flatnonzero(is_old), before.select(np.array([place[name] for name in rows if name in place], int))
    signed = structure.links_of_matrix(M)
    is_new = ~(is_old[signed.resource] & is_old[signed.consumer])
    resource = np.append(old[kept.links.resource], signed.resource[is_new])
    consumer = np.append(old[kept.links.consumer], signed.consumer[is_new])
    return Community(M, np.array(rows, dtype=object), models.Links(len(M), resource, consumer))


def _transformed(function: Function, before: Community, M: Floats, returned: Any) -> Community:
    if _has_labels(function, returned):
        return _by_labels(function, before, M, returned)
    rows = np.array([f"{UNKNOWN}{n + 1}" for n in range(len(M))], dtype=object)
    return Community(M, rows, structure.links_of_matrix(M))


def _transform(function: Function, parameter: Parameter) -> Stage:
    def make(community: Communities, cell: Values, streams: Streams) -> Any:
        values = {**cell, "S": community.size}
        alike, others = np.empty_like(community.M), dict[int, Community]()

        def one(k: int) -> None:
            rng = streams.generator(k) if "rng" in function.receives else None
            returned = function(values, rng=rng, **_received(function, community, k))
            M = _checked(function, returned, _is_square, "a square matrix")
            if len(M) == community.size and not _has_labels(function, returned):
                alike[k] = M
            else:
                others[k] = _transformed(function, community[k], M, returned)

        with function.scope():
            each(one, range(len(community)))
        kept = community.having(alike)
        return stacked([others[k] if k in others else kept[k] for k in range(len(kept))]) if others else kept

    seed = _seed(function, "transform", ("community",))
    return Stage(
        "transform", make, when=_is_chosen(function), stacked=True, seed=seed, parameters=(parameter,), own=function
    )


def _measure(function: Function) -> Measure:
    def make(given: Values) -> np.ndarray:
        community = given["community"]
        values = {**given["cell"], "S": community.size}

        def one(k: int) -> np.ndarray:
            received = _received(function, community, k)
            if "spectrum" in given:
                received["eigenvalues"] = given["spectrum"][k, : community.size].copy()
            returned = function(values, **received)
            if returned is None:
                raise BadReturn(f"{function.label} returns nothing; return a number or an array, or NaN")
            return function.numbers(returned, function.name)[None]

        with function.scope():
            return joined(each(one, range(len(community))))

    taken = ["community", "cell", "spectrum"] if "eigenvalues" in function.receives else ["community", "cell"]
    output = Output(function.summary.rstrip(".") or function.name, default=False)
    return Measure(function.name, Over(taken, make), output, stacked=True, own=function)


def webs(functions: Sequence[Function]) -> list[Stage]:
    return [_web(function) for function in functions if function.role == "web"]


def laws(functions: Sequence[Function]) -> list[Stage]:
    return [_pairs(function) for function in functions if function.role == "pairs"]


def transform_parameter(functions: Sequence[Function]) -> Parameter:
    labels = ("none", *(function.label for function in functions if function.role == "transform"))
    words = "a last change to the matrix, before it is measured"
    return Parameter("transform", str, None, words, choices=labels, receives=("M", "rng"))


def transforms(functions: Sequence[Function]) -> list[Stage]:
    parameter = transform_parameter(functions)
    return [_transform(function, parameter) for function in functions if function.role == "transform"]


def measures(functions: Sequence[Function]) -> list[Measure]:
    return [_measure(function) for function in functions if function.role == "measures"]
