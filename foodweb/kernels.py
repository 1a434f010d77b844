"""Compiling kernels once: the cache on disk, and telling the user when there is a wait.

Numba's own cache watches only the file of the function itself, keeps one index that processes race to rewrite, and
lets a full disk raise in the caller. Here a kernel is one checksummed file, named for everything that shaped it.
"""

import hashlib
import os
import pickle
import re
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

_PATIENCE = 60.0
"""Seconds to wait for another process's compilation. It may have been suspended."""

# Parsing every file in full would slow each start.
_IMPORT = re.compile(r"^(?:from (\.*)([\w.]*) )?import (\([^)]*\)|.*)", re.MULTILINE)

_listeners: list[Callable[[], object]] = []
_compiling: list["_Cache"] = []

remarks: set[str] = set()
"""What a user should be told, once, of the kernels of this process."""


def vetted(agrees: bool) -> bool:
    """Pass on whether compiled draws give what NumPy gives. Where they do not, NumPy's own are used."""
    if not agrees:
        remarks.add(
            "with this version of NumPy the compiled random draws cannot be used, so studies of small communities "
            "take up to 8 times as long; the results are the same"
        )
    return agrees


@contextmanager
def announcing(callback: Callable[[], object], alone: bool = False) -> Iterator[None]:
    """Call `callback()` whenever a thread of this process begins to compile a kernel, but not when it loads one.

    `alone` drops all other listeners, such as those that a copy of a process has from the original.
    """
    if alone:
        _listeners.clear()
    _listeners.append(callback)
    try:
        yield
    finally:
        _listeners.remove(callback)


def announce() -> None:
    for listener in list(_listeners):
        listener()


def cached_kernel(function: Callable[..., Any], **options: Any) -> Any:
    """`numba.njit`, with this module's cache in place of Numba's."""
    # Imported here because it takes half a second, and a driver wants only `announcing`.
    import numba
    from numba.core.compiler_lock import global_compiler_lock

    kernel: Any = numba.njit(**options)(function)
    if kernel is function:  # NUMBA_DISABLE_JIT is set.
        return kernel
    kernel._cache = store = _Cache(function, options)
    load_or_compile = kernel.compile

    def compile_once(signature: Any) -> Any:
        with global_compiler_lock, store.session():
            return load_or_compile(signature)

    kernel.compile = compile_once
    return kernel


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@cache
def _imports(source: bytes, package: str) -> list[str]:
    """The names imported at the top level, which are all that a kernel can see. Some of them are modules."""
    names = []
    for dots, module, listed in _IMPORT.findall(source.decode(errors="replace")):
        parent = [package.rsplit(".", len(dots) - 1)[0]] if dots else []
        parent += [module] if module else []
        names += [".".join(parent), *(".".join([*parent, name]) for name in re.findall(r"[\w.]+", listed))]
    return names


@cache
def _as_first_read(path: Path) -> bytes:
    """A file may change under a running process, whose kernels are still made from what it imported."""
    return path.read_bytes()


def _source_digest(name: str) -> str:
    """Of a module, and of all that it imports from its own package, directly or not."""
    root, sources, waiting = name.partition(".")[0], {}, [name]
    while waiting:
        module = sys.modules.get(found := waiting.pop())
        if found not in sources and found.partition(".")[0] == root and module and module.__file__:
            path = Path(module.__file__)
            sources[found] = _as_first_read(path)
            waiting += _imports(sources[found], module.__package__ or "")
    # The module's own file is read afresh, in case it is being reloaded.
    return _digest(sorted(sources.items()), Path(str(sys.modules[name].__file__)).read_bytes())


def _try_lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextmanager
def _turn(path: Path) -> Iterator[None]:
    """Hold a lock that dies with its process. It only saves work, so where it cannot be had, go on without."""
    with ExitStack() as stack:
        with suppress(OSError):
            file, deadline = stack.enter_context(path.open("ab")), time.monotonic() + _PATIENCE
            while time.monotonic() < deadline:
                with suppress(BlockingIOError, PermissionError):
                    _try_lock(file.fileno())
                    break
                time.sleep(0.02)
        yield


class _Cache:
    """What a Numba dispatcher asks of its cache. Whatever goes wrong in here, the kernel is simply compiled."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        from numba.core.caching import CompileResultCacheImpl

        self.function, self.held = function, ExitStack()
        self.options = {name: sorted(value) if isinstance(value, set) else value for name, value in options.items()}
        self.cache_path: Path | None = None
        self.installed: Path | None = None
        """Where an install that cannot be written, as in a container, may have kernels from when it was built."""
        # Only its `reduce` and `rebuild` are wanted, and making one in full needs a folder that can be written.
        self.format: Any = object.__new__(CompileResultCacheImpl)
        # Some cluster nodes have no writable folder, and some functions no file. A closure's values are in no file.
        with suppress(Exception):
            self.name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
            self.source = _source_digest(function.__module__)
            if "<" not in function.__qualname__:
                beside = Path(function.__code__.co_filename).parent / "__pycache__"
                self.installed = beside if beside.is_dir() and not os.access(beside, os.W_OK) else None
                self.cache_path = Path(CompileResultCacheImpl(function).locator.get_cache_path())

    @contextmanager
    def session(self) -> Iterator[None]:
        """Spans a load or a compilation. A lock taken on the way is released at its end, even if it fails."""
        outer = self.held
        try:
            with ExitStack() as self.held:
                yield
        finally:
            self.held = outer

    def _path(self, folder: Path | None, signature: Any, codegen: Any) -> Path | None:
        import llvmlite
        import numba
        import numpy

        versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, numpy.__version__
        config: Any = numba.config
        settings = self.options, config.BOUNDSCHECK, int(config.OPT)
        # The magic tuple holds the platform, the processor and its features.
        build = _digest(self.function.__module__, str(signature), codegen.magic_tuple(), versions, settings)
        return folder and folder / f"{self.name}-{self.source}-{build}.kernel"

    def _read(self, path: Path, context: Any) -> Any:
        with suppress(Exception):
            data = path.read_bytes()
            # Damaged machine code would crash the process, not raise.
            if data[:32] == hashlib.sha256(data[32:]).digest():
                return self.format.rebuild(context, pickle.loads(data[32:]))
        return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if (path := self._path(self.installed, signature, context.codegen())) and (found := self._read(path, context)):
            return found
        if path := self._path(self.cache_path, signature, context.codegen()):
            if found := self._read(path, context):
                return found
            self.held.enter_context(_turn(path.with_suffix(".lock")))
            if found := self._read(path, context):
                return found
        if not _compiling:  # The kernels that this one calls are part of the same wait.
            announce()
        _compiling.append(self)
        self.held.callback(_compiling.pop)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        from numba.core.serialize import dumps

        path = self._path(self.cache_path, signature, result.codegen)
        if path is None or result.library.has_dynamic_globals:
            return
        partial = path.with_suffix(f".{uuid.uuid4().hex[:12]}")
        with suppress(Exception):
            data = dumps(self.format.reduce(result))
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(hashlib.sha256(data).digest() + data)
            partial.replace(path)
            for old in path.parent.glob(f"{self.name}-*"):
                if not old.name.startswith(f"{self.name}-{self.source}-"):
                    old.unlink()
        with suppress(OSError):
            partial.unlink()

    def flush(self) -> None:
        """Numba's `recompile` asks for this. A kernel is named for its source, so none is out of date."""
