"""Parsing each file once, however many of its webs are read."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any, TypeVar

from foodweb.readers.files import Reading

_Made = TypeVar("_Made")
_KEPT: ContextVar[dict[Hashable, Any] | None] = ContextVar("parsed", default=None)


@contextmanager
def parsing_once() -> Iterator[None]:
    """Within this, files are taken not to change. All that was parsed is let go at its end."""
    kept = _KEPT.get()
    token = _KEPT.set({} if kept is None else kept)
    try:
        yield
    finally:
        _KEPT.reset(token)


def once(what: Hashable, reading: Reading, make: Callable[[Reading], _Made]) -> _Made:
    """What `make` gives. Each reading that asks for it gets the notes that were made on the way."""
    kept = _KEPT.get()
    if kept is None:
        return make(reading)
    key = what, reading.name
    if key not in kept:
        own = replace(reading, notes=[], taken={}, met=set())
        kept[key] = make(own), own
    made: _Made
    made, own = kept[key]
    reading.notes += [note for note in own.notes if note not in reading.notes]
    reading.taken.update(own.taken)
    reading.met.update(own.met)
    return made
