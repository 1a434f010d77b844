"""Finding a user's function, and getting its code to the workers."""

import importlib
import importlib.util
import inspect
import os
import pickle
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from foodweb.errors import InputError, did_you_mean
from foodweb.readers.files import resolve
from sweeps.engine.experiment import Parameter, Value
from sweeps.engine.functions import Function
from sweeps.experiments.own.folder import Folder, is_users, mentions
from sweeps.experiments.own.identity import identity, reached

_KINDS: dict[Any, type] = {kind: kind for kind in (int, float, str, bool)}
_KINDS |= {kind.__name__: kind for kind in _KINDS}
_NAMED = re.compile(r"(.+\.py|[^\W\d][\w.]+|[^\W\dA-Z]):[^\W\d]\w*")
_MAIN = "_own_"


def names_function(value: Any) -> bool:
    """Whether a value is a function, or `file.py:function` or `module:function`, and not the path of a file."""
    return callable(value) or (isinstance(value, str) and bool(_NAMED.fullmatch(value)) and not os.path.exists(value))  # noqa: PTH110


class _Code:
    """A function that travels by value, with all of the user's modules that it refers to."""

    def __init__(self, function: Callable[..., Any], folder: Folder, home: tuple[str, str] | None) -> None:
        self.function, self.folder, self.home = function, folder, home

    def __call__(self, /, **arguments: Any) -> Any:
        return self.function(**arguments)

    def __reduce__(self) -> Any:
        registered, added = cloudpickle.list_registry_pickle_by_value(), []
        for name, module in list(sys.modules.items()):
            file = getattr(module, "__dict__", {}).get("__file__")
            beside = is_users(name, file) and Path(str(file)).is_relative_to(self.folder.path)
            if (beside or name in self.folder.sources) and name not in registered:
                with suppress(ValueError):
                    cloudpickle.register_pickle_by_value(module)
                    added.append(module)
        try:
            packed = cloudpickle.dumps(self.function)
        except Exception as error:
            if self.home is None:
                raise InputError(
                    f"your function cannot be sent to workers ({error}); put it in a file and name it as "
                    "file.py:function, or use cluster=serial"
                ) from None
            packed = None  # Workers then run the file for themselves.
        finally:
            for module in added:
                with suppress(ValueError):
                    cloudpickle.unregister_pickle_by_value(module)
        return _arrived, (packed, self.folder, self.home)


def _arrived(packed: bytes | None, folder: Folder, home: tuple[str, str] | None) -> _Code:
    with folder.scope():
        function = pickle.loads(packed) if packed or not home else getattr(importlib.import_module(home[0]), home[1])  # type: ignore[arg-type]
    return _Code(function, folder, home)


def _root(module: str, file: str | None) -> Path:
    """The folder from which a module is imported; or the working folder, for a notebook."""
    if not file or not is_users(module, file) or not Path(file).is_file():
        return Path.cwd()
    path = Path(file).absolute()
    packages = [
        parent for parent in path.parents if (parent / "__init__.py").is_file() and parent.name in module.split(".")
    ]
    return packages[-1].parent if packages else path.parent


def _imported(role: str, label: str, texts: Sequence[str]) -> tuple[_Code, str]:
    """A file is run as it is now. `import` would give an earlier version, or another module of the same name."""
    home, _, name = label.rpartition(":" if ":" in label else ".")
    file, module = resolve(home if home.endswith(".py") else f"{home}.py").absolute(), home
    try:
        if home.endswith(".py") or file.is_file():
            folder, module = Folder(file.parent), _MAIN + re.sub(r"\W", "_", file.stem)
            folder.sources[module] = str(file), file.read_bytes()
            folder.gather_from(file)
        else:
            importlib.invalidate_caches()
            top = home.partition(".")[0]
            spec = None if Path(top).is_dir() or top == "__main__" else importlib.util.find_spec(top)
            folder = Folder(_root(top, spec.origin if spec else None))
            folder.gather([home])
        folder.gather(texts)
        with folder.scope():
            found: ModuleType = importlib.import_module(module)
    except (Exception, SystemExit) as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        raise InputError(f"{role}={label} cannot be imported ({cause}); check the name and the file") from None
    if not callable(getattr(found, name, None)):
        functions = [key for key, value in vars(found).items() if inspect.isfunction(value)]
        raise InputError(f"{home} has no function {name}; {did_you_mean(name, functions)}")
    return _Code(
        getattr(found, name), folder, (module, name) if module in folder.sources else None
    ), f"{file.stem}.{name}"


def _given(function: Any, role: str, texts: Sequence[str]) -> tuple[_Code, str]:
    inner = getattr(function, "func", function)
    module = getattr(inner, "__module__", None) or ""
    code = getattr(inspect.unwrap(inner), "__code__", None)
    folder = Folder(_root(module, code.co_filename if code else getattr(sys.modules.get(module), "__file__", None)))
    folder.gather([*texts, *(text for x in reached(function) if isinstance(x, CodeType) for text in mentions(x))])
    named = function if role == "experiment" else inner  # Stores know an experiment by this name.
    title = f"{getattr(named, '__module__', 'own')}.{getattr(named, '__name__', 'function')}"
    return _Code(function, folder, None), title


def load(
    source: Any, role: str, receives: Sequence[str], texts: Iterable[str] = (), offered: Iterable[str] = ()
) -> Function:
    """`texts` are the values of the study's parameters, which may name modules that the function imports.

    It receives one of the `offered` names too, unless it has a default for that.
    """
    code, title = _imported(role, source, list(texts)) if isinstance(source, str) else _given(source, role, list(texts))
    label = source if isinstance(source, str) else title if role == "experiment" else ":".join(title.rsplit(".", 1))
    try:
        signature = inspect.signature(code.function).parameters
    except (ValueError, TypeError):
        raise InputError(f"the arguments of {label} cannot be seen; wrap it in a plain Python function") from None
    wanted = [name for name in offered if name in signature and signature[name].default is inspect.Parameter.empty]
    receives, parameters = [*receives, *wanted], []
    for argument in signature.values():
        required = argument.default is argument.empty
        if argument.kind is argument.POSITIONAL_ONLY and required:
            raise InputError(f"{label} takes {argument.name} only by position; let it be named")
        named = argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY)
        default = argument.default.item() if getattr(argument.default, "ndim", None) == 0 else argument.default
        # An argument whose default is an array or the like keeps it, and is no parameter.
        if named and argument.name not in receives and (required or isinstance(default, Value)):
            kind = _KINDS.get(argument.annotation, object) if isinstance(argument.annotation, type | str) else object
            parameters.append(Parameter(argument.name, kind, None if required else default, "", required=required))
    folder = code.folder
    return Function(
        label,
        title,
        role,
        tuple(parameters),
        tuple(name for name in receives if name in signature),
        {parameter.name: parameter.default for parameter in parameters},
        identity(reached(code.function), [text for _, (_, text) in sorted(folder.sources.items())]),
        code,
        folder,
        (inspect.getdoc(getattr(code.function, "func", code.function)) or "").partition("\n")[0],
    )
