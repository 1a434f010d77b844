"""From what a user typed to the values of a parameter: types, ranges, and clean decimal labels."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import ROUND_CEILING, Decimal, InvalidOperation
from math import inf, isfinite, isnan
from typing import Any, NoReturn

import numpy as np

from foodweb.errors import InputError, did_you_mean
from sweeps.engine.experiment import Parameter, Value
from sweeps.engine.texts import SPACING

LONGEST_AXIS = 1_000_000


def shown(value: Any) -> str:
    """A value as it would be typed."""
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(shown, value)) + "]"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def is_axis(raw: Any) -> bool:
    if isinstance(raw, str):
        return bool(SPACING.fullmatch(raw))
    return isinstance(raw, Iterable) and not isinstance(raw, Mapping | bytes) and getattr(raw, "ndim", 1) > 0


def allowed(parameter: Parameter) -> str:
    """What a parameter takes, in words."""
    if parameter.kind is bool:
        return "true or false"
    if parameter.kind in (str, object):
        return ", ".join([*parameter.choices, "a path"] if parameter.path else parameter.choices) or "a single value"
    noun, low, high = "a whole number" if parameter.kind is int else "a number", parameter.low, parameter.high
    lower = f"above {low:g}" if parameter.above else f"of at least {low:g}"
    if high >= 1e9:  # Such a bound only keeps arithmetic from overflowing.
        return noun if low == -inf else f"{noun} {lower}"
    return f"{noun} {lower} and at most {high:g}" if parameter.above else f"{noun} from {low:g} to {high:g}"


def setting(parameter: Parameter, raw: Any) -> Value:
    """One checked value."""
    if getattr(raw, "ndim", None) == 0:
        # A float32 means the decimal that it prints as.
        raw = float(str(raw)) if getattr(raw, "dtype", None) == "float32" else raw.item()
    raw = os.fspath(raw) if isinstance(raw, os.PathLike) else raw

    def refuse(fix: str = f"give {allowed(parameter)}") -> NoReturn:
        raise InputError(f"{parameter.name}={shown(raw)[:80]} is not allowed; {fix}") from None

    if parameter.tidy and raw not in (None, "null", "none"):
        return parameter.tidy(raw)
    if not isinstance(raw, Value):
        refuse()
    nullable = parameter.default is None and not parameter.required
    if nullable and (raw in (None, "null", "none") or (isinstance(raw, float) and isnan(raw))):
        return None
    if parameter.kind is object:
        return _clean(raw) if isinstance(raw, float) and isfinite(raw) else refuse() if isinstance(raw, float) else raw
    if raw is None or isinstance(raw, bool) != (parameter.kind is bool):
        refuse()
    if parameter.kind is bool:
        return raw
    if parameter.kind is str:
        text = shown(raw)
        if parameter.choices and text not in parameter.choices and not parameter.path:
            refuse(did_you_mean(text, parameter.choices))
        return text or refuse()
    try:
        number = raw if isinstance(raw, int) else float(str(raw).replace("−", "-"))
    except ValueError:
        if spelling := respelled(str(raw)):
            refuse(f"write {parameter.name}={spelling}")
        refuse("write decimals with a point, and several values as [a, b]") if "," in str(raw) else refuse()
    if 1e9 <= parameter.high < number:
        refuse(f"give at most {parameter.high:g}")
    if not (abs(number) < 1e300 and parameter.low <= number <= parameter.high):
        refuse()
    if (parameter.above and number == parameter.low) or (parameter.kind is int and _clean(number) % 1):
        refuse()
    return round(number) if parameter.kind is int else _clean(number)


def respelled(text: str) -> str | None:
    """An axis as R or MATLAB would have it, in the spelling that is understood here."""
    number = r"\s*([-+]?[\d.]+(?:e[-+]?\d+)?)\s*"
    if found := re.fullmatch(r"\s*c\((.*)\)\s*", text):
        return found[1].replace(" ", "")
    named = dict(re.findall(rf"(from|to|by|length)[\w.]*\s*={number}", text))
    bare = re.findall(rf"(?<=[(,]){number}(?=[,)])", text)
    try:
        if re.fullmatch(rf"{number}:{number}(:{number})?", text):
            parts = [Decimal(part) for part in text.split(":")]
            first, last, step = (*parts, Decimal(1)) if len(parts) == 2 else parts
            if step > last:  # MATLAB has the step in the middle.
                last, step = step, last
        elif re.fullmatch(r"\s*seq\(.*\)\s*", text):
            named |= dict(zip([key for key in ("from", "to", "by") if key not in named], bare, strict=False))
            first, last, step = (Decimal(named.get(key, 1)) for key in ("from", "to", "by"))
            if "length" in named:
                return f"'linspace({first},{last},{named['length']})'"
        else:
            return None
        steps = (last - first) // step
        return f"'linspace({first},{first + steps * step},{steps + 1})'"
    except ArithmeticError:
        return "'linspace(first,last,count)'"


def _clean(number: float) -> float:
    """The short decimal that arithmetic missed by a few bits: 0.3 for 0.30000000000000004."""
    short = float(f"{number:.12g}")
    return (short if abs(short - number) <= 4e-15 * abs(number) else float(number)) + 0.0


def cleaned(numbers: np.ndarray) -> np.ndarray:
    """`_clean` for each of an array, unless it has very many different values."""
    distinct, which = np.unique(numbers, return_inverse=True)
    if len(distinct) > 2**16:
        return numbers
    return np.array([_clean(x) if isfinite(x) else x for x in distinct.tolist()])[which].reshape(numbers.shape)


def axis(parameter: Parameter, raw: Any) -> tuple[Value, ...]:
    """Checked values, sorted."""
    items: list[Any] = []
    for item in [raw] if isinstance(raw, str) else raw:
        spaced = SPACING.fullmatch(item) if isinstance(item, str) else None
        items += _spaced(parameter, spaced[1], spaced[2]) if spaced else [item]
        if len(items) > LONGEST_AXIS:
            raise _too_long(parameter)
    floats = [item for item in items if isinstance(item, float)]
    if floats and min(floats) < 0 < max(floats):  # Stepping across zero leaves 5e-17 where 0 was meant.
        noise = 4e-15 * min(max(floats), -min(floats))
        items = [0.0 if isinstance(item, float) and abs(item) < noise else item for item in items]
    values = [setting(parameter, item) for item in items]
    if not values:
        raise InputError(f"the axis {parameter.name} is empty; give it at least one value")
    seen: set[Value] = set()
    for value in values:
        if value in seen:
            raise InputError(f"the axis {parameter.name} has {shown(value)} twice; list each value once")
        seen.add(value)
    return ordered(parameter.name, values)


def ordered(name: str, values: Iterable[Value]) -> tuple[Value, ...]:
    try:
        return tuple(sorted(values, key=lambda value: (value is None, value)))
    except TypeError:
        raise InputError(f"the axis {name} mixes names and numbers; give one kind") from None


def _too_long(parameter: Parameter) -> InputError:
    return InputError(f"the axis {parameter.name} has over {LONGEST_AXIS:,} values; take a longer step")


def glimpse(parameter: Parameter, raw: Any, most: int, rng: np.random.Generator) -> tuple[int, list[Any]] | None:
    """For a long axis, which would take seconds to list: its length, and `most` of its items, both ends among them."""
    if hasattr(raw, "__array__"):
        raw = np.asarray(raw)
    if not isinstance(raw, Sequence | np.ndarray):
        return None
    listed: Any = [raw] if isinstance(raw, str) else raw[: LONGEST_AXIS + 1]
    parts: list[Any] = [listed]
    if len(listed) <= most:
        found = [SPACING.fullmatch(item) if isinstance(item, str) else None for item in listed]
        parts = [_spaced(parameter, x[1], x[2]) if x else [item] for item, x in zip(listed, found, strict=True)]
    starts = np.cumsum([0, *map(len, parts)])
    if (length := int(starts[-1])) > LONGEST_AXIS:
        raise _too_long(parameter)
    if length <= most:
        return None
    chosen = np.append([0, length - 1], 1 + rng.choice(length - 2, most - 2, replace=False))
    owners = starts.searchsorted(chosen, side="right") - 1
    return length, [parts[k][n] for k, n in zip(owners.tolist(), (chosen - starts[owners]).tolist(), strict=True)]


class _Steps:
    """Values that are worked out only when they are asked for."""

    def __init__(self, count: int, at: Callable[[int], float]) -> None:
        self._count, self._at = max(count, 0), at

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, n: int) -> float:
        return self._at(n)

    def __iter__(self) -> Iterator[float]:
        return map(self._at, range(self._count))


def _spaced(parameter: Parameter, kind: str, inside: str) -> _Steps | Sequence[int]:
    """`range` leaves out its end, as in Python. The others are as in NumPy, logarithmic ones to 6 digits."""
    usage = "range(start, stop, step)" if kind == "range" else f"{kind}(first, last, count)"
    wrong = InputError(f"{parameter.name}={kind}({inside}) is not understood; write {usage}")

    def at(n: int) -> float:
        if kind == "range":
            return float(first + n * third)
        if kind == "linspace":
            return float(f"{first + (last - first) * n / max(count - 1, 1):.12g}")
        return float(f"{start * ratio ** (n / max(count - 1, 1)):.6g}")

    try:
        numbers = [Decimal(part.split("=")[-1].strip()) for part in inside.split(",")]
        if kind == "range" and len(numbers) < 3:
            numbers = [Decimal(0), *numbers][-2:] + [Decimal(1)]  # noqa: RUF005
        first, last, third = numbers
        count = int(((last - first) / third).to_integral_value(ROUND_CEILING) if kind == "range" else third)
        if count > LONGEST_AXIS:
            raise _too_long(parameter)
        if kind != "range" and (count != third or (kind == "geomspace" and first * last <= 0)):
            raise wrong
        if count > 0 and kind in ("logspace", "geomspace"):
            start, end = (10 ** float(x) if kind == "logspace" else float(x) for x in (first, last))
            ratio = end / start
        if count > 0:  # Arithmetic that fails anywhere fails at an end.
            at(0), at(count - 1)
    except InputError:
        raise
    except (InvalidOperation, ValueError, ArithmeticError):
        raise wrong from None
    steps = _Steps(count, at)
    if parameter.kind is not int or kind == "range":
        return steps
    return _whole(steps) if kind == "linspace" else list(dict.fromkeys(map(round, steps)))


def _whole(even: _Steps) -> _Steps | Sequence[int]:
    """Evenly spaced values rounded, each once. Short steps pass every whole number, and long ones none twice."""
    if len(even) > 1 and max(abs(first := even[0]), abs(last := even[len(even) - 1])) < 1e9:
        step = abs(last - first) / (len(even) - 1)
        if step < 0.99 or (step <= 1 and first.is_integer() and last.is_integer()):
            return range(round(min(first, last)), round(max(first, last)) + 1)
        if step > 1.01:
            return _Steps(len(even), lambda n: round(even[n]))
    return list(dict.fromkeys(map(round, even)))
