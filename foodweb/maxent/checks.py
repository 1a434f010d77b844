"""Checks on the arguments of the two-layer model."""

import math
import numbers

import numpy as np
from numpy.typing import ArrayLike

from foodweb.arrays import Booleans, Floats
from foodweb.errors import InputError


def checked_amounts(array: ArrayLike, name: str) -> Floats:
    """Finite numbers, none negative."""
    try:
        amounts = np.asarray(array).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"cannot read {name} as real numbers; give a rectangular array of them") from None
    if not np.isfinite(amounts).all() or (amounts < 0).any():
        raise InputError(f"{name} has a negative, infinite or missing entry; give finite numbers from 0 up")
    return amounts


def checked_flows(flows: ArrayLike, name: str = "flows") -> Floats:
    """A matrix with at least one link."""
    matrix = checked_amounts(flows, name)
    if matrix.ndim != 2:
        raise InputError(f"{name} has shape {matrix.shape}; give a matrix of resources by consumers")
    if not matrix.any():
        raise InputError(f"{name} has no link; give at least one positive entry")
    return matrix


def checked_links(links: ArrayLike) -> Booleans:
    """A 0/1 matrix in which every species has a link."""
    matrix = checked_flows(links, "links")
    if ((matrix != 0) & (matrix != 1)).any():
        raise InputError("links has entries other than 0 and 1; for a matrix of flows, pass flows > 0")
    for axis, species in ((1, "resource (row)"), (0, "consumer (column)")):
        linked = matrix.any(axis=axis)
        if not linked.all():
            raise InputError(f"{species} {np.argmin(linked)} has no link; remove it or give it one")
    return matrix > 0


def check_count(value: object, name: str, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}; give a whole number of at least {least}")


def check_level(value: object, name: str, most: float = math.inf) -> None:
    """A finite number from 0 to `most`."""
    if not isinstance(value, numbers.Real) or not (0 <= float(value) <= most and math.isfinite(value)):
        limits = "from 0 up" if math.isinf(most) else f"from 0 to {most:g}"
        raise InputError(f"{name} is {value!r}; give a finite number {limits}")
