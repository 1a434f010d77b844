"""Giving xarray datasets `.study`, whichever of xarray and this package is imported first.

Importing xarray here would be plainer, but would cost `foodweb --help` and every worker a second or two.
"""

import importlib.util
import sys
from importlib.machinery import ModuleSpec
from typing import Any


def _attach(xarray: Any) -> None:
    # A property, because xarray's own registration would cache the accessor, and with it every dataset, in a cycle.
    xarray.Dataset.study = property(lambda ds: importlib.import_module("sweeps.accessor.study").StudyAccessor(ds))


class _Watcher:
    searching = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "xarray" or self.searching:
            return None
        self.searching = True
        try:
            spec: Any = importlib.util.find_spec(name)
        finally:
            self.searching = False
        if spec is not None:
            execute = spec.loader.exec_module
            spec.loader.exec_module = lambda module: (execute(module), _attach(module))  # type: ignore[func-returns-value]
        return spec  # type: ignore[no-any-return]


def register() -> None:
    if "xarray" in sys.modules:
        _attach(importlib.import_module("xarray"))
    else:
        sys.meta_path.insert(0, _Watcher())
