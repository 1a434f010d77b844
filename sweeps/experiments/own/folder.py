"""The files beside a user's function: read once for each run, and carried to the workers as text."""

import dis
import hashlib
import importlib.util
import os
import site
import sys
import sysconfig
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

OURS = ("foodweb", "foodweb_store", "sweeps", "hydra_plugins")
_MOST_FILES, _MOST_BYTES = 2000, 2**28


@cache
def _installed_folders() -> tuple[Path, ...]:
    paths = [sysconfig.get_path(kind) for kind in ("stdlib", "platstdlib", "purelib", "platlib")]
    paths += [site.getusersitepackages(), *(path for path in sys.path if Path(path).name.endswith("-packages"))]
    return tuple(Path(path).absolute() for path in dict.fromkeys(paths))


def is_users(name: str, file: str | None) -> bool:
    """Whether a module is neither installed nor a part of this package."""
    if not isinstance(file, str) or name.partition(".")[0] in OURS:
        return False
    return not any(map(Path(file).absolute().is_relative_to, _installed_folders()))


def mentions(code: CodeType) -> Iterator[str]:
    """The modules that code imports anywhere, and its texts, which may name a module."""
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME")
    waiting = list(code.co_consts)
    while waiting:
        constant = waiting.pop()
        if isinstance(constant, CodeType):
            yield from mentions(constant)
        waiting += constant if isinstance(constant, tuple | frozenset) else ()
        yield from [constant] * isinstance(constant, str)


class _Turns:
    """Only one folder's modules can have their names at a time, though any number of threads may use those."""

    changed, folder, users = threading.Condition(), None, 0
    thread = threading.local()


@cache
def _watch_files() -> None:
    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and (folder := getattr(_Turns.thread, "folder", None)):
            folder.opened(arguments[0], arguments[2])

    sys.addaudithook(note)


class Folder:
    """Within `scope()`, `import helper` gives this folder's, whatever else of that name was imported before."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.sources: dict[str, tuple[str, bytes]] = {}
        self.read: dict[str, None] = {}
        """The other files that its functions have opened to read, here or in the working folder."""
        self._written: set[str] = set()
        self._digests: dict[str, str] = {}
        self._modules: dict[str, ModuleType] = {}
        self._hidden: dict[str, ModuleType] = {}
        self._known: set[str] = set()

    def __getstate__(self) -> dict[str, Any]:
        return vars(Folder(self.path)) | {"sources": self.sources}

    def gather(self, texts: Iterable[str]) -> None:
        """Read the modules and packages that these name, and those that they name in turn."""
        for text in set(texts):
            top = text.partition(".")[0]
            if top in self.sources or not top.isidentifier() or top in (*sys.stdlib_module_names, *OURS):
                continue
            package, module = self.path / top, self.path / f"{top}.py"
            files = [module] if module.is_file() else sorted(package.rglob("*.py"))[:_MOST_FILES]
            if files and not PathFinder.find_spec(top, list(map(str, _installed_folders()))):
                for file in files:
                    self._add(file)
                for file in files:
                    self.gather_from(file)

    def _add(self, file: Path) -> None:
        parts = file.relative_to(self.path).with_suffix("").parts
        for n in range(1, len(parts)):  # A folder is a package even without __init__.py.
            self.sources.setdefault(".".join(parts[:n]), (str(self.path.joinpath(*parts[:n], "__init__.py")), b""))
        self.sources[".".join(parts).removesuffix(".__init__")] = str(file), file.read_bytes()

    def gather_from(self, file: Path) -> None:
        with suppress(SyntaxError, ValueError):  # It is reported if the file is ever imported.
            self.gather(mentions(compile(file.read_bytes(), file, "exec")))

    def opened(self, file: Any, flags: int) -> None:
        if isinstance(file, str) and not file.endswith((".py", ".pyc")):
            self._written.add(file) if flags & (os.O_WRONLY | os.O_RDWR) else self.read.setdefault(file)

    def digest(self, name: str) -> str:
        """Of a file's content. One that is not there has none."""
        path = self.path / name
        try:
            if (facts := path.stat()).st_size > _MOST_BYTES or not path.is_file():
                return f"{facts.st_size} {facts.st_mtime}" if path.is_file() else ""
            return hashlib.sha256(path.read_bytes()).hexdigest()[:32]
        except OSError:
            return ""

    def files_read(self) -> dict[str, str]:
        """The digests of those that were read and not written since this was last asked, by their paths from here."""
        found, written = {}, {Path(file).absolute() for file in self._written.copy()}
        while self.read and len(self._digests) < _MOST_FILES:
            path = Path(self.read.popitem()[0]).absolute()
            is_near = is_users("", str(path)) and (path.is_relative_to(self.path) or path.is_relative_to(Path.cwd()))
            name = (path.relative_to(self.path) if path.is_relative_to(self.path) else path).as_posix()
            if is_near and path not in written and name not in self._digests and not path.is_relative_to("/proc"):
                found[name] = self._digests[name] = self.digest(name)
        return {name: digest for name, digest in found.items() if digest}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.sources:
            return None
        file = Path(self.sources[name][0])
        inside = [str(file.parent)] if file.stem == "__init__" else None
        return importlib.util.spec_from_file_location(name, file, loader=self, submodule_search_locations=inside)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        file, source = self.sources[module.__name__]
        module.__loader__ = module.__spec__.loader = None  # type: ignore[union-attr]
        exec(compile(source, file, "exec"), vars(module))

    def _enter(self) -> None:
        self._hidden = {name: sys.modules.pop(name) for name in {*self.sources, *self._modules} if name in sys.modules}
        self._known = set(sys.modules)
        sys.modules.update(self._modules)
        sys.meta_path.insert(0, self)
        sys.path.append(str(self.path))  # For a module whose name the code works out as it runs.

    def _leave(self) -> None:
        sys.meta_path.remove(self)
        with suppress(ValueError):
            sys.path.pop(len(sys.path) - 1 - sys.path[::-1].index(str(self.path)))
        for name in sys.modules.keys() - self._known:
            file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
            if name in self.sources or (is_users(name, file) and Path(str(file)).is_relative_to(self.path)):
                self._modules[name] = sys.modules.pop(name)
        sys.modules.update(self._hidden)

    @contextmanager
    def scope(self) -> Iterator[None]:
        turns: Any = _Turns
        mine, me = (self.path, self.sources), threading.get_ident()
        with turns.changed:
            # A function that runs a study of its own is inside a scope already.
            turns.changed.wait_for(lambda: not turns.users or turns.folder == mine or turns.owner == me)
            if not turns.users:
                turns.folder, turns.owner, turns.leave = mine, me, self._leave
                self._enter()
            turns.users += 1
        _watch_files()
        outer, turns.thread.folder = getattr(turns.thread, "folder", None), self
        try:
            yield
        finally:
            turns.thread.folder = outer
            with turns.changed:
                turns.users -= 1
                if not turns.users:
                    turns.leave()
                    turns.changed.notify_all()
