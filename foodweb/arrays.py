"""Array types, and the one way in which loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from foodweb.kernels import cached_kernel

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile with Numba at the first call, and keep the machine code on disk for later processes.

    Sums may be reordered so that they vectorise; NaN and infinity keep their meaning. The GIL is released,
    so that a Dask worker still answers its scheduler during a long call.
    """
    kernel = cached_kernel(function, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
    return cast(_Function, kernel)
