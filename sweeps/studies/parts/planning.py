"""Finding the plan that a request belongs to, or making it. Parts of different requests or code are kept apart."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from foodweb.errors import InputError
from sweeps.engine.values import shown
from sweeps.running import worker
from sweeps.studies import record
from sweeps.studies.command import joined
from sweeps.studies.driver import Prepared
from sweeps.studies.estimate import is_settled
from sweeps.studies.parts.cutting import cut
from sweeps.studies.parts.folder import Folder, Plan

_ORDER = "the order of the samples"


def _request(prepared: Prepared, parts: int) -> dict[str, Any]:
    """All that decides which sample a number stands for, and its value. Gathering changes none of it."""
    study, grid = prepared.study, prepared.fitted.request
    found = {"the number of parts": parts} | record.settings_of(study.grid, study.precision)
    if study.keeps_all:
        found["measures"] = "default"
    for _, loaded in sorted(study.grid.inputs.items()):  # One file may hold many webs.
        key = f"the content of {loaded.source}"
        found[key] = hashlib.sha256(f"{found.get(key)}{loaded.digest}".encode()).hexdigest()[:8]
    order = [(dim, str(grid.axes[dim])) for dim, size in grid.nesting.items() if size > 1]
    found[_ORDER] = hashlib.sha256(repr(order).encode()).hexdigest()[:8]
    return dict(json.loads(json.dumps(found)))


def _code(prepared: Prepared) -> dict[str, str]:
    """NumPy and SciPy change their results only between minor releases."""
    found = {name: x if name == "foodweb-sweeps" else x.rsplit(".", 1)[0] for name, x in worker.versions().items()}
    functions = prepared.study.grid.experiment.functions
    return found | {f"the code of {f.label}": f.identity[:8] for f in functions if f.code is not None}


def _differences(there: Mapping[str, Any], here: Mapping[str, Any]) -> list[str]:
    def words(found: Mapping[str, Any], key: str) -> str:
        return shown(found[key])[:60] if key in found else "absent"

    keys = [key for key in {**there, **here} if json.dumps(there.get(key)) != json.dumps(here.get(key))]
    keys = [key for key in keys if key != _ORDER] or keys
    return [f"{key} is {words(there, key)} there and {words(here, key)} here" for key in keys[:5]]


def plan_for(prepared: Prepared, folder: Folder, parts: int) -> Plan:
    study, store = prepared.study, prepared.store
    base = store.attributes.get("code", "") if store else ""
    wanted = Plan(1, parts, _request(prepared, parts), _code(prepared), base, study.precision is not None, [], [])
    while True:
        plans = folder.plans()
        for plan in reversed(plans):
            if not _differences(plan.request, wanted.request) and (plan.code == wanted.code or study.accept_changes):
                return plan
        # Only a plan that is wholly gathered can give way. One that no part has begun may be waiting in a queue.
        if plans and (store is None or folder.ungathered(plans[-1], store) or not any(folder.begun(plans[-1]))):
            last = plans[-1]
            differences = _differences(last.request, wanted.request) or _differences(last.code, wanted.code)
            gather = joined(["foodweb", "gather", study.out])
            raise InputError(
                f"{folder.path} holds the parts of another request: {'; '.join(differences)}; ask for the same, "
                f"choose another out, or first keep what they have by `{gather}` or drop it by deleting that folder"
            )
        starts, owners = cut(prepared.space, parts, wanted.by_cells, partial(is_settled, prepared))
        plan = replace(wanted, serial=plans[-1].serial + 1 if plans else 1, starts=starts, owners=owners)
        if folder.propose(plan):
            return plan
