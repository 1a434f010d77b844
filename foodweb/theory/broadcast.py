"""Formulas that keep the labels of their arguments."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np

Values = Any
"""A number, an array, or a labelled array such as a DataArray."""

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def broadcasts(formula: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Let a formula written for NumPy arrays take DataArrays too, matched by dimension name.

    Arithmetic alone does the matching, so the science needs no import of xarray. Division by zero is
    silent: the formulas choose their limits with `where`.
    """

    @functools.wraps(formula)
    def wrapper(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        labelled: list[Values] = [value for value in (*args, *kwargs.values()) if hasattr(value, "dims")]
        zeros: Values = sum(np.isnan(value) * 0.0 for value in labelled)

        def plain(value: Any) -> Any:
            if isinstance(value, str):
                return value
            return np.asarray(zeros + value if hasattr(value, "dims") else value, dtype=float)

        def relabel(result: Any) -> Any:
            return (zeros + result).rename(formula.__name__) if labelled else np.asarray(result)[()]

        with np.errstate(divide="ignore", invalid="ignore"):
            result = formula(*map(plain, args), **{key: plain(value) for key, value in kwargs.items()})
        return cast(_Result, tuple(map(relabel, result)) if isinstance(result, tuple) else relabel(result))

    return wrapper
