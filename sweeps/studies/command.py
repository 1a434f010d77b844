"""The shell command that repeats a study."""

import json
import os
import re
import shlex
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from sweeps.engine.grid import Grid
from sweeps.engine.nested import rows_of
from sweeps.engine.values import shown


def typed(value: Any) -> str:
    """In Hydra's grammar."""
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{_key(key)}:{typed(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        steps = {b - a for a, b in pairwise(value)} if all(type(v) is int for v in value) else set()
        if len(value) > 5 and len(steps) == 1:
            return f"range({value[0]},{value[-1] + min(steps)},{min(steps)})"
        return "[" + ",".join(map(typed, value)) + "]"
    plain = r"(?!(?i:null|true|false|inf|nan)$)[A-Za-z_./][\w./*+-]*(:[A-Za-z_]\w*)?"
    if isinstance(value, str) and not (re.fullmatch(plain, value, re.ASCII) and not re.fullmatch(r"\.\d.*", value)):
        # Backslashes are doubled only before an interpolation or a quote. Single quotes suit the shells of Windows.
        mark = "'" if os.name == "nt" else '"'
        text = re.sub(r"(\\*)\$\{", r"\1\1\\${", value)
        return mark + re.sub(rf"(\\*)({mark}|\Z)", lambda m: 2 * m[1] + "\\" * bool(m[2]) + m[2], text) + mark
    return shown(value)


def _key(key: str) -> str:
    """Hydra's grammar has no quotes for a key, so any but a plain one is written in hexadecimal."""
    return key if re.fullmatch(r"[A-Za-z_][\w-]*", key, re.ASCII) and typed(key) == key else f"%{key.encode().hex()}"


def joined(words: Sequence[str]) -> str:
    """For the shell of this system. On Windows both cmd and PowerShell take double quotes, and only those."""
    if os.name != "nt":
        return shlex.join(words)
    return " ".join(
        word if re.fullmatch(r"[\w=./:\\+-]+", word) else '"' + word.replace('"', '""') + '"' for word in words
    )


def arguments(grid: Grid, settings: Mapping[str, Any], keeps_all: bool, out: str) -> list[str]:
    """The words of the command that computes the whole grid."""
    experiment = grid.experiment
    defaults: dict[str, Any] = {name: p.default for name, p in experiment.by_name.items() if not p.required}
    defaults |= {"experiment": "community", "draws": 1, "seed": 0}
    defaults["measures"] = grid.usual_measures if not experiment.own or keeps_all else None
    changed = {key: value for key, value in settings.items() if value != defaults.get(key, ...)}
    tables = {name for name, parameter in experiment.by_name.items() if parameter.fields}

    def as_given(part: Mapping[str, Any]) -> dict[str, Any]:
        return {key: rows_of(value) if key in tables and value else value for key, value in part.items()}

    changed = as_given(changed)
    if "cases" in changed:
        changed["cases"] = {label: as_given(case) for label, case in changed["cases"].items()}
    changed |= {"experiment": experiment.own.label} if experiment.own else {}
    return ["foodweb", "run", *(f"{key}={typed(value)}" for key, value in (changed | {"out": out}).items())]


def for_here(attributes: Mapping[str, Any], out: str) -> str:
    """A store's command, for the place where the store is now and for this system's shell."""
    recorded = attributes.get("arguments")
    words = json.loads(recorded) if recorded else shlex.split(attributes["command"])
    return joined([*words[:-1], f"out={typed(out)}"])
