"""Emulations of the disks of macOS and Windows."""

import os
import random
import re
from pathlib import Path

from foodweb_store.location import Location


def ignore_case(monkeypatch):
    """A name finds any entry that differs from it only in case, and Windows' device names cannot be made."""

    def found(location, key):
        path = Path(location.path)
        for part in Path(key).parts:
            if re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", part, re.IGNORECASE):
                raise OSError(22, "Invalid argument")
            there = path.iterdir() if path.is_dir() else ()
            path = next((entry for entry in there if entry.name.casefold() == part.casefold()), path / part)
        return path.relative_to(location.path).as_posix()

    for name in ("read", "write", "create", "delete", "keys"):
        real = getattr(Location, name)
        monkeypatch.setattr(Location, name, lambda self, key="", *a, f=real, **k: f(self, found(self, key), *a, **k))


def refuse_renames(monkeypatch):
    """One rename or removal in five is refused, as when a virus scanner has the file."""
    rng = random.Random(0)
    for name in ("replace", "unlink"):

        def refusing(*arguments, real=getattr(os, name), **options):  # noqa: B008
            if rng.random() < 0.2 and not str(arguments[0]).endswith("writer.lock") and "dir_fd" not in options:
                raise PermissionError(13, "Access is denied")
            return real(*arguments, **options)

        monkeypatch.setattr(os, name, refusing)


def copy_ignoring_case(source, target):
    """As copying to such a disk does: of two folders that differ only in case, one name and some files survive."""
    names = {}
    for file in sorted(Path(source).rglob("*")):
        first, *rest = file.relative_to(source).parts
        if file.is_file():
            copy = Path(target, names.setdefault(first.casefold(), first), *rest)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(file.read_bytes())
