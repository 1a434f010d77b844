"""Arithmetic on parameters, such as `K/sqrt(S*C)`. It is parsed and interpreted here, and never run as Python.

Every number is a float and there are no loops, so time and memory are in proportion to the length of the text.
"""

import ast
import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from foodweb.errors import InputError, did_you_mean

SYMBOLS = {"σ": "sigma", "ρ": "rho", "β": "beta", "μ": "mu", "µ": "mu"}
REFERENCE = re.compile(r"\$\{\s*([^\W\d]\w*)\s*\}")
_LONGEST, _DEEPEST = 1000, 60
_CONSTANTS = {"true": 1.0, "false": 0.0, "TRUE": 1.0, "FALSE": 0.0}
# R's spellings. A text in quotes matches first, and so is left alone.
_SPELLINGS = {"^": "**", "&&": " and ", "&": " and ", "||": " or ", "|": " or ", "!": " not ", "−": "-", "×": "*"}
_SPELLINGS |= {"≥": ">=", "≤": "<=", "·": "*"}
_SPELLED = re.compile(r"""'[^']*'|"[^"]*"|!=|""" + "|".join(map(re.escape, _SPELLINGS)))


def plain_key(key: str) -> str:
    return "".join(SYMBOLS.get(letter, letter) for letter in key)


def _numbers(value: Any) -> Any:
    return np.asarray(value, dtype=float)


def _singly(function: Callable[..., float], vectorised: Callable[..., Any]) -> Callable[..., Any]:
    """NumPy's last bit depends on the processor, and values key random streams. So only vast arrays use NumPy."""

    def one(*values: float) -> float:
        try:
            return function(*values)
        except (ValueError, OverflowError):
            return float(vectorised(*values))

    return lambda *values: (np.vectorize(one, [float]) if np.broadcast(*values).size < 2**16 else vectorised)(*values)


def _equal(a: Any, b: Any) -> Any:
    """To within rounding, so that 30 × 0.1 is 3."""
    a, b = np.asarray(a), np.asarray(b)
    if a.dtype.kind in "OU" and b.dtype.kind in "OU":
        return np.asarray(a.astype(object) == b.astype(object))
    a, b = _numbers(a), _numbers(b)
    return (a == b) | (abs(a - b) < 1e-12 * abs(b))


_FUNCTIONS: dict[str, tuple[Callable[..., Any], int, int]] = {
    # The function, and the least and the most arguments.
    "sqrt": (np.sqrt, 1, 1),
    "log": (_singly(math.log, np.log), 1, 1),
    "exp": (_singly(math.exp, np.exp), 1, 1),
    "abs": (np.abs, 1, 1),
    "min": (lambda *values: reduce(np.minimum, values), 2, _LONGEST),
    "max": (lambda *values: reduce(np.maximum, values), 2, _LONGEST),
    "round": (lambda value, digits=0.0: np.rint(value * 10.0**digits) / 10.0**digits, 1, 2),
}
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: _singly(math.pow, np.power),
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.And: lambda *values: reduce(np.logical_and, values),
    ast.Or: lambda *values: reduce(np.logical_or, values),
}
_COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Eq: _equal,
    ast.NotEq: lambda a, b: ~_equal(a, b),
    ast.Lt: lambda a, b: (_numbers(a) < _numbers(b)) & ~_equal(a, b),
    ast.Gt: lambda a, b: (_numbers(a) > _numbers(b)) & ~_equal(a, b),
    ast.LtE: lambda a, b: (_numbers(a) < _numbers(b)) | _equal(a, b),
    ast.GtE: lambda a, b: (_numbers(a) > _numbers(b)) | _equal(a, b),
}
_ALLOWED = f"use numbers, parameters, + - * / ^, comparisons, and, or, not, and {', '.join(_FUNCTIONS)}"


def _checked(node: ast.expr, names: list[str], depth: int = 0) -> None:
    parts: list[ast.expr] = []
    match node:
        case _ if depth > _DEEPEST:
            raise InputError("it is nested too deeply; split it with a new name")
        case ast.Constant(value=int() | float() | str()):
            pass
        case ast.Name():
            node.id = plain_key(node.id)
            names += [node.id] * (node.id not in _CONSTANTS)
        case ast.BinOp() if type(node.op) in _ARITHMETIC:
            parts = [node.left, node.right]
        case ast.UnaryOp() if type(node.op) in _ARITHMETIC:
            parts = [node.operand]
        case ast.BoolOp():
            parts = node.values
        case ast.Compare() if all(type(op) in _COMPARISONS for op in node.ops):
            parts = [node.left, *node.comparators]
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            if name not in _FUNCTIONS:
                raise InputError(f"a formula has no function {name}; {did_you_mean(name, _FUNCTIONS)}")
            if not _FUNCTIONS[name][1] <= len(parts := node.args) <= _FUNCTIONS[name][2]:
                raise InputError(f"{name} does not take {len(parts)} argument(s); write it as in R or Python")
        case _:
            raise InputError(f"{ast.unparse(node)[:60]} has no place in a formula; {_ALLOWED}")
    for part in parts:
        _checked(part, names, depth + 1)


@lru_cache(maxsize=512)
def _parsed(text: str) -> tuple[Any, tuple[str, ...]]:
    if len(text) > _LONGEST:
        raise InputError(f"a formula has at most {_LONGEST:,} characters; split it with a new name")
    plain = _SPELLED.sub(lambda found: _SPELLINGS.get(found[0], found[0]), REFERENCE.sub(r"(\1)", text))
    try:
        tree = ast.parse(" ".join(plain.splitlines()).strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        hint = "write == to compare" if re.search(r"(?<![<>=!])=(?!=)", plain) else _ALLOWED
        raise InputError(f"it is not a formula; {hint}") from None
    names: list[str] = []
    _checked(tree, names)
    return tree, tuple(dict.fromkeys(names))


def _value(node: Any, look_up: Callable[[str], Any]) -> Any:
    def numbers(*nodes: Any) -> list[Any]:
        return [_numbers(_value(part, look_up)) for part in nodes]

    match node:
        case ast.Constant():
            value: Any = node.value
            return value if isinstance(value, str) else float(min(value, 1e308))
        case ast.Name():
            return _CONSTANTS[node.id] if node.id in _CONSTANTS else look_up(node.id)
        case ast.BinOp():
            return _ARITHMETIC[type(node.op)](*numbers(node.left, node.right))
        case ast.UnaryOp():
            return _ARITHMETIC[type(node.op)](*numbers(node.operand))
        case ast.BoolOp():
            return _ARITHMETIC[type(node.op)](*numbers(*node.values))
        case ast.Call():
            return _FUNCTIONS[node.func.id][0](*numbers(*node.args))  # type: ignore[attr-defined]
    sides = [_value(part, look_up) for part in (node.left, *node.comparators)]
    return reduce(operator.and_, (_COMPARISONS[type(op)](*sides[n : n + 2]) for n, op in enumerate(node.ops)))


@dataclass(frozen=True)
class Formula:
    text: str
    """In one spelling, so that equal formulas compare equal."""

    @classmethod
    def of(cls, typed: str) -> "Formula":
        tree, names = _parsed(typed)
        return cls(f"${{{names[0]}}}" if isinstance(tree, ast.Name) and names else ast.unparse(tree))

    @property
    def names(self) -> tuple[str, ...]:
        return _parsed(self.text)[1]

    @property
    def follows(self) -> str | None:
        """The parameter whose value it is, if it is no more than that."""
        return self.names[0] if self.text.startswith("${") else None

    def __str__(self) -> str:
        return self.text

    def __call__(self, look_up: Callable[[str], Any]) -> Any:
        """Its value, given those of its names: numbers, or arrays that broadcast."""
        try:
            with np.errstate(all="ignore"):
                return _value(_parsed(self.text)[0], look_up)
        except InputError:
            raise
        except (ValueError, TypeError):
            raise InputError(
                f"{self.text} takes a name for a number; compare names only with == or !=, as in web == 'niche'"
            ) from None
