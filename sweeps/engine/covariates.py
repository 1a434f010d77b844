"""What is known of each web of a collection, such as its latitude. It labels results, and never changes one."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from foodweb.errors import InputError, did_you_mean
from foodweb.formulas import Formula
from sweeps.engine.experiment import Value

SELECT = "select"
"""The axis along which the webs of a collection lie."""
NOT_KNOWN = "NA"
"""A covariate of text, where a web has none."""
Covariates = dict[str, dict[str, float | str | None]]
"""By the name of a coordinate, the value of each web that has one. None withdraws the value that a store has."""


def joined(old: Covariates, new: Covariates) -> Covariates:
    found: Covariates = {}
    for name in old | new:
        known = old.get(name, {}) | new.get(name, {})
        found[name] = {web: value for web, value in known.items() if value is not None}
    return found


def values_along(covariates: Covariates, webs: Sequence[Value]) -> dict[str, np.ndarray]:
    """Each covariate as numbers, with NaN where it is not known; or as text."""
    found = {}
    for name, known in joined({}, covariates).items():
        if any(isinstance(value, str) for value in known.values()):
            found[name] = np.array([str(known.get(str(web), NOT_KNOWN)) for web in webs], dtype=object)
        else:
            found[name] = np.array([known.get(str(web), np.nan) for web in webs], dtype=float)
    return found


def _named(name: str, known: Mapping[str, np.ndarray]) -> str | None:
    """A covariate answers to its heading in the file, and to its last words if no other ends so."""
    plain = re.sub(r"\W+", "_", name).strip("_").lower()
    exact = [name] if name in known else [other for other in known if other.lower() == plain]
    found = exact or [other for other in known if other.lower().endswith(f"_{plain}")]
    return found[0] if len(found) == 1 else None


def looked_up(text: str, known: Mapping[str, np.ndarray]) -> np.ndarray:
    """The value for each web of a covariate, or of a formula such as `abs(latitude)`."""

    def column(name: str) -> np.ndarray:
        if (found := _named(name, known)) is None:
            hint = did_you_mean(name, known) if known else "give a row for each web as sites=FILE"
            raise InputError(f"the webs have no covariate called {name}; {hint}")
        return known[found]

    if _named(text, known) and (text in known or not re.search(r"[-+*/^]|^\w+\(", text)):
        return column(text)
    try:
        formula = Formula.of(text)
    except InputError:
        return column(text)
    if not formula.names:
        raise InputError(f"{text} is the same for every web; name a covariate")
    return np.asarray(formula(column))
