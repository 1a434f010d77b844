"""A user's functions as stages and measures. Each is called sample by sample, and what it returns is checked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from foodweb import webs as models
from foodweb.arrays import Floats
from foodweb.errors import InputError
from foodweb.stacks import WebStack
from foodweb.streams import Streams
from sweeps.engine.batch import joined
from sweeps.engine.experiment import Output, Over, Parameter
from sweeps.engine.functions import BadReturn, Function
from sweeps.engine.stacks import each, objects
from sweeps.engine.stages import Stage
from sweeps.experiments.stages.products import Webs

Values = Mapping[str, Any]
RECEIVED_BY_MEASURES = ("M",)


def _checked(function: Function, returned: Any, shape: tuple[int, ...] | None, wanted: str) -> Floats:
    array = function.numbers(returned.toarray() if hasattr(returned, "toarray") else returned, "value")
    is_square = array.ndim == 2 and array.shape[0] == array.shape[1] > 1
    if not (is_square if shape is None else array.shape == shape):
        found = "nothing" if returned is None else f"an array of shape {array.shape}"
        raise BadReturn(f"{function.label} returns {found}; return {wanted}")
    if array.dtype.kind == "c" or not np.isfinite(array).all():
        at = np.argwhere(~np.isfinite(array) | (array.dtype.kind == "c"))[0]
        raise BadReturn(f"{function.label} returns {array[tuple(at)]} at {at.tolist()}; return finite real numbers")
    return array


def _web(function: Function) -> Stage:
    def adjacency(cell: Values, rng: np.random.Generator, size: int | None) -> Floats:
        wanted = "a square array of booleans" + (f", {size} × {size} in every sample" if size else "")
        array = _checked(function, function(cell, rng=rng), (size and (size, size)) or None, wanted)
        if not np.isin(array, (0, 1)).all():
            raise BadReturn(f"{function.label} returns entries other than 0 and 1; return {wanted}")
        return array

    def make(cell: Values, size: int, streams: Streams, note: Callable[[str], Any]) -> Webs:
        def one(rng: np.random.Generator) -> models.Links:
            resource, consumer = adjacency(cell, rng, size).nonzero()
            if len(links := models.simple_links(size, resource, consumer, rng)) < len(resource):
                note(f"{function.label}: self-links are dropped, and a two-way link keeps one direction, at random")
            return links

        with function.scope():
            webs = each(one, streams)
        return Webs.of(WebStack.of(webs), np.array([(links.resource < links.consumer).all() for links in webs]))

    sizes: dict[tuple[Any, ...], int] = {}

    def size(values: Values) -> int:
        """A function that is not told S is asked once."""
        if (key := tuple(values.values())) not in sizes:
            try:
                with function.scope():
                    sizes[key] = len(adjacency(values, np.random.default_rng(0), None)) if function.code else 2
            except InputError:
                raise
            except Exception as error:
                raise InputError(f"{function.label} failed ({type(error).__name__}: {error}); mend it") from None
        return sizes[key]

    names = [argument.name for argument in function.arguments]
    return Stage("web", make, "webs", choice=("web", function.label), size=None if "S" in names else Over(names, size))


def _pairs(function: Function) -> Stage:
    def make(cell: Values, size: int) -> np.ndarray:
        def law(n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
            if not n:
                return np.zeros(0), np.zeros(0)
            with function.scope():
                returned = function({**cell, "S": size}, n=n, rng=rng)
            if isinstance(returned, tuple):  # Two arrays would pass for n × 2, transposed, whenever n is 2.
                raise BadReturn(f"{function.label} returns a tuple; return an n × 2 array, as np.column_stack does")
            x, y = _checked(function, returned, (n, 2), f"n × 2, here {n} × 2").T.copy()
            return x, y

        return objects([law])

    return Stage("law", make, choice=("pairs", function.label))


def _transform(function: Function) -> Stage:
    def make(M: Floats, cell: Values, size: int, streams: Streams) -> Floats:
        def one(matrix: Floats, rng: np.random.Generator) -> Floats:
            returned = function({**cell, "S": size}, M=matrix.copy(), rng=rng)
            return _checked(function, returned, matrix.shape, f"the matrix, {size} × {size}")

        with function.scope():
            return np.array(each(one, M, streams))

    return Stage("transform", make, "M", choice=("transform", function.label))


def _measure(function: Function) -> Stage:
    def make(M: Floats, cell: Values, size: int) -> np.ndarray:
        def one(matrix: Floats) -> np.ndarray:
            if (returned := function({**cell, "S": size}, M=matrix.copy())) is None:
                raise BadReturn(f"{function.label} returns nothing; return a number or an array, or NaN")
            return function.numbers(returned, function.name)[None]

        with function.scope():
            return joined(each(one, M))

    output = Output(function.summary.rstrip(".") or function.name, default=False)
    return Stage(function.name, make, function.label, output=output)


_ROLES = {"web": _web, "pairs": _pairs, "transform": _transform, "measures": _measure}


def stages(functions: Sequence[Function], role: str) -> list[Stage]:
    """An argument named after a parameter reads it, and any other is a new parameter."""
    found = []
    for function in functions:
        if function.role == role:
            stage = _ROLES[role](function)
            # After the web, S is the number of species that the matrix has, and not the parameter.
            shared = tuple(name for name in function.shared if role == "web" or name != "S")
            new = tuple(argument for argument in function.arguments if argument.name not in function.shared)
            method = f"The {role.removesuffix('s') if role == 'measures' else role} {function.label} is the user's own."
            found.append(
                replace(
                    stage, parameters=new, also=shared, key_defaults=function.key_defaults, method=method, is_users=True
                )
            )
    return found


def transforms(functions: Sequence[Function]) -> list[Stage]:
    own = stages(functions, "transform")
    labels = ("none", *(function.label for function in functions if function.role == "transform"))
    words = "a last change to the matrix, before it is measured"
    parameter = Parameter("transform", str, None, words, choices=labels, receives=("M", "rng"))
    return [Stage("transform", lambda: None, parameters=(parameter,), active=lambda: False), *own]
