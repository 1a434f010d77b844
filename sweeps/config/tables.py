"""A web or a matrix that is passed as an array, as R's reticulate does, and not as the path of a file."""

import hashlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from foodweb.errors import InputError
from sweeps.experiments import BUILT_IN


def _as_text(name: str, table: Any) -> str:
    if hasattr(table, "to_csv"):
        has_names = table.index.dtype.kind not in "iu"
        return str(table.to_csv(index=has_names, header=table.columns.dtype.kind not in "iu", lineterminator="\n"))
    if np.asarray(table).dtype.kind not in "biuf":
        raise InputError(f"{name} is a table, but not of real numbers; pass numbers, a data frame or a file's path")
    return "".join(",".join(map(repr, row)) + "\n" for row in np.asarray(table, float).tolist())


def saved(config: Mapping[str, Any], tell: Callable[[str], None]) -> dict[str, Any]:
    """Each is written to a file in the working folder, so that the study's command can repeat it."""
    found = dict(config)
    for name in ("web", "matrix", "nodes") if str(config["experiment"]) in BUILT_IN else ():
        if getattr(config.get(name), "ndim", None) == 2:
            text = _as_text(name, config[name]).encode()
            file = Path(f"{name}-{hashlib.sha256(text).hexdigest()[:8]}.csv")
            if not file.exists():
                file.write_bytes(text)
                tell(f"the table that was given as {name} is saved as {file}, and read from there")
            found[name] = str(file)
    return found
