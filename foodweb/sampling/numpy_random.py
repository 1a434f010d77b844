"""NumPy's own PCG64 and C distributions, callable from compiled loops.

Making a `Generator` and calling it costs more than a small web does. Here a generator is a row of an array,
laid out as NumPy's C code expects, and its address is the first argument of each distribution.
"""

import ctypes
import sys
from typing import Any

import numba
import numpy as np
from llvmlite import binding
from numpy.random import PCG64, Generator, _generator

from foodweb.arrays import Integers

_missing: list[str] = []


def _declared(name: str, signature: str) -> Any:
    """A function of `numpy/random/distributions.h`. The signature leaves out the generator; i8 serves for pointers."""
    try:
        address = ctypes.cast(ctypes.CDLL(_generator.__file__)[f"random_{name}"], ctypes.c_void_p).value
        # By name rather than by address, so that the loops that call it can be kept on disk.
        binding.add_symbol(f"foodweb_{name}", address)
    except (OSError, AttributeError):
        _missing.append(name)
    *arguments, _, result = signature.split()
    types = [getattr(numba.types, kind) for kind in (result, "i8", *arguments)]
    return numba.types.ExternalFunction(f"foodweb_{name}", types[0](*types[1:]))


fill_uniform = _declared("standard_uniform_fill", "i8 i8 -> void")  # count, out
fill_normal = _declared("standard_normal_fill", "i8 i8 -> void")  # count, out
fill_exponential = _declared("standard_exponential_fill", "i8 i8 -> void")  # count, out
fill_integers = _declared("bounded_uint64_fill", "i8 i8 i8 i8 i8 -> void")  # least, span, count, masked, out
integer = _declared("bounded_uint64", "i8 i8 i8 i8 -> i8")  # least, span, mask, masked
interval = _declared("interval", "i8 -> i8")  # greatest
uniform = _declared("uniform", "f8 f8 -> f8")  # least, span
beta = _declared("beta", "f8 f8 -> f8")
gamma = _declared("gamma", "f8 f8 -> f8")  # shape, scale
geometric = _declared("geometric", "f8 -> i8")
binomial = _declared("binomial", "f8 i8 i8 -> i8")  # p, trials, zeroed workspace

BINOMIAL_WORKSPACE = 256
"""Words that hold NumPy's `binomial_t` many times over."""

_MODEL = PCG64(0)


def _words(address: int, count: int) -> list[int]:
    return list((ctypes.c_uint64 * count).from_address(address))


def _layout() -> tuple[int, list[int]] | None:
    """Where the low word of a 128-bit number lies, and PCG64's four functions; None if the layout is unknown."""
    if _missing or sys.maxsize < 2**32 or getattr(numba.config, "DISABLE_JIT", False):
        return None
    _MODEL.state = {
        "bit_generator": "PCG64",
        "state": {"state": 2 << 64 | 1, "inc": 4 << 64 | 3},
        "has_uint32": 1,
        "uinteger": 5,
    }
    state, *functions = _words(_MODEL.ctypes.bit_generator.value, 5)
    numbers, spare = _words(state, 2)
    # No address is followed unless it lies within the object.
    if spare != 5 << 32 | 1 or not 0 < numbers - id(_MODEL) <= PCG64.__basicsize__ - 32:
        return None
    low = {(1, 2, 3, 4): 0, (2, 1, 4, 3): 1}.get(tuple(_words(numbers, 4)))  # type: ignore[arg-type]
    return None if low is None else (low, functions)


LAYOUT = _layout()


_in_capsule = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def address(rng: Generator) -> int:
    """By which a loop draws from a `Generator` itself. That must be kept meanwhile, and serve no other thread."""
    return int(_in_capsule(rng.bit_generator.capsule, b"BitGenerator"))


def seeded(digests: bytes) -> tuple[Any, Integers]:
    """A generator for each digest, one draw short of its start: the memory, which must be kept, and the addresses.

    PCG64 is seeded by adding the seed to the increment and taking one step, which a discarded draw does.
    """
    assert LAYOUT is not None
    low, functions = LAYOUT
    seed_high, seed_low, stream_high, stream_low = np.frombuffer(digests, np.uint64).reshape(-1, 4).T
    # 0 to 3: state and increment; 4, 5: their address and a spare half draw; 6 to 10: `bitgen_t`.
    memory = np.zeros(12 * len(seed_low) + 1, np.uint64)
    start = memory.ctypes.data
    skip = start // 8 % 2  # 128-bit numbers are aligned to 16 bytes.
    rows = memory[skip : len(memory) - 1 + skip].reshape(-1, 12)
    addresses = np.arange(len(rows)) * 96 + (start + 8 * skip)
    rows[:, 2 + low] = step_low = stream_low << 1 | 1
    rows[:, 3 - low] = step_high = stream_high << 1 | stream_low >> 63
    rows[:, low] = state_low = seed_low + step_low
    rows[:, 1 - low] = seed_high + step_high + (state_low < step_low)
    rows[:, 4], rows[:, 6], rows[:, 7:11] = addresses, addresses + 32, functions
    return memory, addresses + 48
