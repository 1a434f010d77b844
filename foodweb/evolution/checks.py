"""Refusing bad arguments."""

import math
from numbers import Integral, Real

import numpy as np

from foodweb.errors import InputError


def check_count(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name}={value!r} is out of range or not whole; give a whole number of at least {least}")


def as_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name}={value!r} is not a finite number; give one")
    return float(value)


def check_generator(rng: object) -> None:
    if not isinstance(rng, np.random.Generator):
        raise InputError(f"rng={rng!r} is not a generator; pass numpy.random.default_rng(seed)")
