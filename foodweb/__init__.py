"""The science of food-web stability, as plain functions on arrays.

The public names are those in `__all__`, here and in `foodweb.theory` and `foodweb.maxent`. They load on first use,
which keeps `import foodweb` quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from foodweb.errors import InputError, InputWarning

if TYPE_CHECKING:
    from foodweb import theory
    from foodweb.readers.webs import Web, read_web
    from foodweb.solvers.dispatch import abscissa, is_stable
    from foodweb.theory.matrices import predict

__all__ = ["InputError", "InputWarning", "Web", "abscissa", "is_stable", "predict", "read_web", "theory"]

_HOMES = {
    "Web": "readers.webs",
    "read_web": "readers.webs",
    "abscissa": "solvers.dispatch",
    "is_stable": "solvers.dispatch",
    "predict": "theory.matrices",
}


def __getattr__(name: str) -> Any:
    if name == "theory":
        return importlib.import_module("foodweb.theory")
    if name not in _HOMES:
        raise AttributeError(f"module 'foodweb' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"foodweb.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
