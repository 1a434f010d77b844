"""Finding a user's function, and getting its code to the workers."""

import importlib
import inspect
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from foodweb.errors import InputError, did_you_mean
from foodweb.readers.files import resolve


def _executed(file: Path) -> ModuleType:
    """The file as it is now. `import` would give an earlier version, or another module of the same name."""
    name = f"_own_{file.stem}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(file)
    try:
        exec(compile(file.read_bytes(), file, "exec"), vars(module))
    finally:
        del sys.modules[name]
    for other in list(sys.modules.values()):
        if Path(getattr(other, "__dict__", {}).get("__file__") or "").parent == file.parent:
            send_by_value(other)
    return module


def find_function(name: str) -> tuple[Any, str]:
    """The function that `module.function` or `path/to/file.py:function` names, and its name in a store."""
    home, _, function = name.rpartition(":" if ":" in name else ".")
    file = resolve(home if home.endswith(".py") else f"{home}.py").absolute()
    path_before = sys.path.copy()
    sys.path.append(str(file.parent))
    try:
        importlib.invalidate_caches()
        found = _executed(file) if home.endswith(".py") or file.is_file() else importlib.import_module(home)
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        raise InputError(f"experiment={name} cannot be imported ({cause}); check the name and the file") from None
    finally:
        sys.path[:] = path_before
    if not callable(getattr(found, function, None)):
        functions = [key for key, value in vars(found).items() if inspect.isfunction(value)]
        raise InputError(f"{home} has no function {function}; {did_you_mean(function, functions)}")
    return getattr(found, function), f"{file.stem}.{function}"


def send_by_value(module: ModuleType | None) -> None:
    """Workers cannot import a file that only the driver has, so its code travels with the study."""
    file = getattr(module, "__file__", None)
    if file and not Path(file).is_relative_to(sysconfig.get_path("purelib")):
        with suppress(ValueError):
            cloudpickle.register_pickle_by_value(module)
