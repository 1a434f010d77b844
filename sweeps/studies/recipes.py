"""A study's `figure` key: which plots to draw, as data. This module is quick to import."""

import json
from collections.abc import Mapping
from typing import Any

from foodweb.errors import InputError, did_you_mean

KINDS = (
    "predictions",
    "along",
    "profile",
    "threshold",
    "map",
    "scatter",
    "histogram",
    "spectrum",
    "contrast",
    "sensitivity",
    "trend",
    "states",
)


def check_recipes(raw: Any) -> list[dict[str, Any]]:
    """Each names a `kind` of plot, perhaps a slice to `sel`ect, and that plot's arguments."""
    recipes = [] if not raw else list(raw) if isinstance(raw, list | tuple) else [raw]
    recipes = [recipe if isinstance(recipe, Mapping) else {"kind": recipe} for recipe in recipes]
    for recipe in recipes:
        if recipe.get("kind") not in KINDS:
            raise InputError(
                f"no figure is of the kind {recipe.get('kind')}; {did_you_mean(str(recipe.get('kind')), KINDS)}"
            )
    try:
        return list(json.loads(json.dumps(recipes)))
    except TypeError:
        raise InputError("figure holds only names, numbers and lists; write it as it would stand in YAML") from None
