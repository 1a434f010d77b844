"""What identifies a user's function. If it differs from the store's record, stored samples are computed again."""

import ast
import hashlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from sweeps.experiments.own.folder import is_users

_MOST_OBJECTS = 200_000


def _names(code: CodeType) -> list[str]:
    return [
        *code.co_names,
        *(name for inner in code.co_consts if isinstance(inner, CodeType) for name in _names(inner)),
    ]


def _public(namespace: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in namespace.items() if not name.startswith("__") or callable(value)}


def _parts(thing: Any) -> list[Any]:
    """What an object is made of. Neither comments nor file names nor line numbers are among it."""
    match thing:
        case CodeType():
            return [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames]
        case FunctionType() if is_users(thing.__module__ or "", thing.__code__.co_filename) or thing.__closure__:
            used = {name: thing.__globals__[name] for name in _names(thing.__code__) if name in thing.__globals__}
            cells = []
            for cell in thing.__closure__ or ():
                with suppress(ValueError):
                    cells.append(cell.cell_contents)
            own = is_users(thing.__module__ or "", thing.__code__.co_filename)
            return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells, used if own else None, vars(thing)]
        case MethodType():
            return [thing.__func__, thing.__self__]
        case partial():
            return [thing.func, thing.args, thing.keywords]
        case ModuleType():
            own = is_users(thing.__name__, vars(thing).get("__file__"))
            return [_public(vars(thing))] if own else [thing.__name__, str(vars(thing).get("__version__"))]
        case type() | FunctionType():
            methods = [value for value in vars(thing).values() if isinstance(value, FunctionType)]
            own = thing.__module__ == "__main__" or any(is_users(f.__module__, f.__code__.co_filename) for f in methods)
            return [thing.__qualname__, *([_public(vars(thing)), getattr(thing, "__bases__", ())] if own else [])]
        case np.ndarray():
            return [thing.shape, thing.dtype.str, thing.tolist() if thing.dtype.hasobject else thing.tobytes()]
        case dict():
            return list(thing.items())
        case list() | tuple():
            return list(thing)
        case set() | frozenset():
            return sorted(thing, key=repr)
    if wrapped := getattr(thing, "py_func", None) or getattr(thing, "__wrapped__", None):
        return [wrapped]
    try:
        reduced = thing.__reduce_ex__(4)
        return [reduced] if isinstance(reduced, str) else [*reduced[:3], *(list(items or ()) for items in reduced[3:5])]
    except Exception:
        return [type(thing)]


def reached(function: Any) -> Iterator[Any]:
    """The function, and all that it is made of or refers to."""
    seen, waiting = dict[int, Any](), [function]
    while waiting and len(seen) < _MOST_OBJECTS:
        yield (thing := waiting.pop())
        if not isinstance(thing, str | bytes | int | float | complex | None) and id(thing) not in seen:
            seen[id(thing)] = thing
            with suppress(Exception):  # An object may do anything when it is looked at.
                waiting += _parts(thing)


def _without_comments(source: bytes) -> str | bytes:
    try:
        return ast.dump(ast.parse(source))
    except (SyntaxError, ValueError):
        return source


def identity(things: Iterable[Any], sources: Iterable[bytes] = ()) -> str:
    digest = hashlib.sha256()
    for thing in (*things, *map(_without_comments, sources)):
        plain = isinstance(thing, str | int | float | complex | None)
        digest.update(thing if isinstance(thing, bytes) else ascii(thing if plain else type(thing).__name__).encode())
    return digest.hexdigest()[:32]
