"""Many files as one collection: a pattern such as pools/*.csv, or a folder."""

import glob
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from foodweb.readers.cheddar import PARTS
from foodweb.readers.files import Reading, resolve
from foodweb.readers.once import once

_SUFFIXES = re.compile(r"(\.(csv|tsv|txt|xlsx|npy|rdata|rda|rds|graphml|gml|net|paj|scor|dat))?(\.(gz|bz2|xz))?$", re.I)


class File(NamedTuple):
    path: Path
    wild: str
    """What stands for the pattern's stars, by which a file of nodes is matched to its file of links."""


def _is_community(folder: Path) -> bool:
    return any((folder / f"{part}.csv").exists() for part in PARTS)


def _pattern(source: str) -> str | None:
    path = resolve(source)
    if os.path.isdir(path):  # noqa: PTH112  (Path.is_dir raises on a name that is too long)
        if _is_community(path):
            return None
        return str(path / "communities" / "*" if (path / "communities").is_dir() else path / "*")  # As cheddar saves.
    return str(path) if "*" in source and not os.path.lexists(path) else None


def _listed(pattern: str, is_folder: bool) -> dict[str, File]:
    start, end = pattern.index("*"), len(pattern) - pattern.rindex("*") - 1
    root = pattern.rfind(os.sep, 0, start) + 1
    found = []
    for text in sorted(glob.glob("*".join(map(glob.escape, pattern.split("*"))))):  # noqa: PTH207
        path = Path(text)
        is_known = _is_community(path) if path.is_dir() else not is_folder or _SUFFIXES.sub("", text) != text
        if is_known and not path.name.lower().startswith(("~$", "readme")):
            # In sites/*/links.csv, the folders are what is named.
            label = text[root:] if "*" in Path(pattern).name else str(Path(text[root:]).parent)
            found.append((label.replace(os.sep, "/"), File(path, _SUFFIXES.sub("", text[start : len(text) - end]))))
    short = {_SUFFIXES.sub("", label): file for label, file in found}
    return short if len(short) == len(found) else dict(found)


def files_of(source: Any) -> dict[str, File] | None:
    """The files of a pattern or a folder, by name; or None if the source is neither."""
    pattern = _pattern(os.fspath(source)) if isinstance(source, str | os.PathLike) else None
    if pattern is None:
        return None
    is_folder = resolve(source).is_dir()
    files = once(("files", pattern, is_folder), Reading(""), lambda _: _listed(pattern, is_folder))
    return None if is_folder and not files else files


def exists(source: str) -> bool:
    """Whether a file or folder is there, or a pattern matches any."""
    return os.path.exists(resolve(source)) or bool(files_of(source))  # noqa: PTH110


def chosen_file(source: Any, select: str | None, reading: Reading) -> File | None:
    """The file that `select` names, if the source is a pattern or a folder."""
    files = files_of(source)
    if files is None:
        return None
    if not files:
        reading.refuse("no file matches that pattern; check the path")
    by_wild = [file for file in files.values() if file.wild == select]
    if select not in files and len(by_wild) == 1:
        return by_wild[0]
    return files[reading.choose(list(files), select, "files")]
