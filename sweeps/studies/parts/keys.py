"""The keys `part` and `parts`. A user's function or formula that has such a name keeps it."""

import re
from collections.abc import Mapping
from typing import Any

from foodweb.errors import InputError
from sweeps.engine.experiment import Experiment
from sweeps.engine.values import shown
from sweeps.studies.design import grid_of, single
from sweeps.studies.sizes import shortened

MOST_PARTS = 100_000


def _is_users(name: str, experiment: Experiment, config: Mapping[str, Any]) -> bool:
    if name in experiment.by_name:
        return True
    other = "parts" if name == "part" else "part"
    for given in (config, {key: raw for key, raw in config.items() if key != other}):
        try:
            grid_of(experiment, shortened(experiment, given)[0], ())
        except InputError as error:
            if str(error).startswith(f"{other} is not a parameter"):
                continue
            return not str(error).startswith(f"{name} is not a parameter")
        break
    return True


def _part(raw: Any) -> tuple[int, int] | None:
    if raw is None:
        return None
    found = re.fullmatch(r"\s*([0-9]+)\s*/\s*([0-9]+)\s*", raw) if isinstance(raw, str) else None
    if not found or not 1 <= int(found[1]) <= int(found[2]) <= MOST_PARTS:
        raise InputError(
            f"part={shown(raw)} is not allowed; write part=7/40 for the seventh of forty, counting from 1, "
            f"with at most {MOST_PARTS:,} parts"
        )
    return int(found[1]), int(found[2])


def taken_from(
    config: Mapping[str, Any], experiment: Experiment
) -> tuple[dict[str, Any], tuple[int, int] | None, int | None]:
    """The configuration without them, the part's number and count, and `parts`. Under `cluster` they are ours."""
    rest, ours = dict(config), {}
    for name in ("part", "parts"):
        if isinstance(rest["cluster"], Mapping) and name in rest["cluster"]:
            rest["cluster"] = cluster = dict(rest["cluster"])
            ours[name] = cluster.pop(name)
        elif name in config and not _is_users(name, experiment, config):
            ours[name] = rest.pop(name)
    return rest, _part(ours.get("part")), single(ours, "parts", int, None, low=1, high=MOST_PARTS)
