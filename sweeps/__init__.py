"""Declare, run and analyse studies. Importing this package gives xarray datasets the `.study` accessor.

The public names are those in `__all__`. They load on first use, which keeps the command line quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from sweeps.late_import import after_import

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


def _accessor(dataset: Any) -> Any:
    return importlib.import_module("sweeps.analysis.accessor").StudyAccessor(dataset)


# A property, because xarray's own registration would cache the accessor, and with it every dataset, in a cycle.
after_import("xarray", lambda xarray: setattr(xarray.Dataset, "study", property(_accessor)))
