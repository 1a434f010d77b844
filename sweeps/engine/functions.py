"""A user's function, as the engine and the store know it."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from foodweb.errors import InputError
from sweeps.engine.experiment import Parameter, Value

on_call: ContextVar[Callable[[Mapping[str, Any]], None] | None] = ContextVar("on_call", default=None)
"""Is shown the parameters of each call of a user's function, so that a run can say what it is waiting for."""


class BadReturn(InputError):
    """A user's function returned what cannot be used."""


class Folder(Protocol):
    """The files beside a function."""

    def scope(self) -> AbstractContextManager[None]:
        """Within it they can be imported, and those that are read are noted."""

    def files_read(self) -> dict[str, str]: ...

    def digest(self, name: str) -> str: ...


@dataclass(frozen=True)
class Function:
    label: str
    """As the user named it, such as `models/mine.py:ring`."""
    title: str
    """Its module and name, `mine.ring`, which stand for it in seeds. So its file may move."""
    role: str
    """`experiment`, `measures`, or the parameter whose value it is."""
    arguments: tuple[Parameter, ...]
    receives: tuple[str, ...]
    """Those of its arguments that are no parameters, such as `rng`."""
    key_defaults: Mapping[str, Value]
    """The values that seeds leave out: the defaults that its arguments had when the store first met them."""
    identity: str = ""
    """A digest of its code and of what that uses."""
    code: Callable[..., Any] | None = None
    """None for one that only a store names."""
    folder: Folder | None = None
    summary: str = ""
    shared: tuple[str, ...] = ()
    """Those of its arguments that are parameters of the experiment already."""

    @property
    def name(self) -> str:
        return self.title.rpartition(".")[2]

    @property
    def brings(self) -> tuple[Parameter, ...]:
        """Those of its arguments that are new parameters."""
        return tuple(argument for argument in self.arguments if argument.name not in self.shared)

    @property
    def reads(self) -> tuple[str, ...]:
        """The parameters that it gets. After the web, S is the size of the matrix, and not the parameter."""
        shared = [name for name in self.shared if self.role == "web" or name != "S"]
        return (*(argument.name for argument in self.brings), *shared)

    def scope(self) -> AbstractContextManager[None]:
        return self.folder.scope() if self.folder else nullcontext()

    def __call__(self, values: Mapping[str, Any], **received: Any) -> Any:
        if self.code is None:
            raise InputError(f"{self.label} is not loaded, as a store never runs code; name it in this request")
        given = {argument.name: values[argument.name] for argument in self.arguments}
        if listener := on_call.get():
            listener(given)
        try:
            return self.code(**given, **{name: received[name] for name in self.receives})
        except SystemExit as end:
            raise RuntimeError(f"{self.label} called sys.exit({'' if end.code is None else repr(end.code)})") from None

    def numbers(self, value: Any, what: str) -> np.ndarray:
        """What it returned as floats or complex numbers, with nothing lost. None and masked entries are NaN."""
        if type(value) is float:
            return np.asarray(value)
        if type(value) is np.ndarray and value.dtype == float:
            return value.copy(order="K")
        try:
            array = np.asarray(np.nan if value is None else value)
            if array.dtype == object:
                array = np.reshape([np.nan if x is None else x for x in array.ravel().tolist()], array.shape)
        except (ValueError, TypeError):
            array = np.array(None)
        if array.dtype.kind not in "biufc":
            shown = " ".join(repr(value).split())[:40]
            raise BadReturn(f"{self.label} returns {what}={shown}; return numbers, or rectangular arrays of them")
        kept = array.astype(complex if array.dtype.kind == "c" else float)
        wide = array.dtype.kind in "iu" or array.itemsize > kept.itemsize
        with np.errstate(invalid="ignore"):
            if wide and not np.array_equal(kept.astype(array.dtype), array, equal_nan=True):
                raise BadReturn(
                    f"{self.label} returns {what} with more digits than a float holds; return float({what})"
                )
        return np.where(np.ma.getmaskarray(value), np.nan, kept) if np.ma.isMaskedArray(value) else kept
