"""What each result gave when it was last recorded, so that none can break unseen."""

import json
import re
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from reproduce.results import Result

RECORD = Path(__file__).with_name("recorded.json")
_NUMBER = re.compile(r"−?\d+(?:\.(\d+))?")


@dataclass(frozen=True)
class Outcome:
    ours: str
    agrees: bool
    counts: dict[str, int]
    """How many values each store has of each measure that is one number."""
    table: str = ""
    """What the page shows in full, below the paper's rows."""


def outcome(result: Result, datasets: list[xr.Dataset]) -> Outcome:
    counts = {}
    for store, dataset in zip(result.commands, datasets, strict=True):
        counts[f"{store}: samples done"] = int((dataset.status == 1).sum())
        for name, values in dataset.data_vars.items():
            if name != "status" and set(values.dims) <= set(dataset.status.dims):
                counts[f"{store}: {name}"] = int(values.count())
    return Outcome(*result.measure(*datasets), counts)


def _is_near(words: str, recorded: str, tolerance: float) -> bool:
    """Whether two sentences are the same, but that a number may differ by this share, or by 1 in its last digit."""
    if _NUMBER.sub("#", words) != _NUMBER.sub("#", recorded):
        return False
    for new, old in zip(_NUMBER.finditer(words), _NUMBER.finditer(recorded), strict=True):
        x, y = (float(found[0].replace("−", "-")) for found in (new, old))
        last_digit = 10.0 ** -len(old[1]) if old[1] else 0.0
        if not np.isclose(x, y, rtol=tolerance, atol=1.01 * last_digit):
            return False
    return True


def recorded(size: str) -> dict[str, Outcome]:
    return {name: Outcome(**entry) for name, entry in json.loads(RECORD.read_text("utf-8"))[size].items()}


def faults(result: Result, found: Outcome, size: str) -> list[str]:
    """How an outcome differs from the record."""
    if (before := recorded(size).get(result.name)) is None:
        return [f"{result.name} has no record"]
    differences = []
    if found.agrees != before.agrees:
        differences.append(f"it {'now' if found.agrees else 'no longer'} agrees with the paper")
    if not _is_near(found.ours, before.ours, result.tolerance):
        differences.append(f"it gave “{before.ours}”, and gives “{found.ours}”")
    for name, count in before.counts.items():
        if found.counts.get(name, 0) != count:
            differences.append(f"{name} had {count} values, and has {found.counts.get(name, 0)}")
    return [f"{result.name}: {difference}" for difference in differences]


def record(outcomes: dict[str, Outcome], size: str, names: list[str]) -> None:
    """Those of the `names` that have no new outcome keep their record."""
    kept, every = json.loads(RECORD.read_text("utf-8")), recorded(size) | outcomes
    entries = {name: asdict(every[name]) for name in names if name in every}
    kept[size] = {name: {key: x for key, x in entry.items() if x != ""} for name, entry in entries.items()}
    RECORD.write_text(json.dumps(kept, ensure_ascii=False, indent=1) + "\n", "utf-8")
