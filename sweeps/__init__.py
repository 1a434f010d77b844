"""Declare, run and analyse studies. Importing this package gives xarray datasets the `.study` accessor.

The public names are those in `__all__`. They load on first use, which keeps the command line quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from sweeps.accessor import register

if TYPE_CHECKING:
    from sweeps.analysis.dataset import open_study
    from sweeps.api import run_study

__all__ = ["open_study", "run_study"]

_HOMES = {"open_study": "sweeps.analysis.dataset", "run_study": "sweeps.api"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sweeps' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__


register()
