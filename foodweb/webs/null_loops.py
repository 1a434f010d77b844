"""The search for a niche or random null web as a compiled loop, with the draws of `foodweb.webs.nulls` in their order.

`rng` is the address of a generator, which is left where NumPy's own calls would leave it.
"""

from math import inf

from foodweb.arrays import Booleans, Floats, Integers, compiled
from foodweb.sampling.numpy_random import beta, fill_uniform, integer, uniform


@compiled
def _ranked(values: Floats, count: int, rank: int) -> float:
    """The value of this rank among the first `count`, which are moved about (Hoare's selection)."""
    first, last = 0, count - 1
    while first < last:
        pivot, left, right = values[rank], first, last
        while left <= right:
            while values[left] < pivot:
                left += 1
            while pivot < values[right]:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        first, last = left if right < rank else first, right if rank < left else last
    return float(values[rank])


@compiled
def _redraw(rng: int, again: Integers, count: int, value: Floats, b: float, distance: Floats, work: Floats) -> None:
    """New distances for the first `count` consumers of `again`: those of niches, or uniform if `value` is empty."""
    S = len(distance)
    if not len(value):
        fill_uniform(rng, S * count, work.ctypes.data)
        for i in range(S):
            for n in range(count):
                distance[i, again[n]] = work[i * count + n]
        return
    # One rounding to a loop, so that the compiler has nothing to fuse or reorder.
    for n in range(count):
        work[n] = value[again[n]] * beta(rng, 1.0, b) / 2
    for n in range(count):
        top = 1 - work[n]
        work[count + n] = top if top < value[again[n]] else value[again[n]]
    for n in range(count):
        half = work[n]
        centre = uniform(rng, half, work[count + n] - half)
        for i in range(S):
            distance[i, again[n]] = abs(value[i] - centre) / (half if half > 1e-300 else 1e-300)


@compiled
def nearest(
    rng: int,
    tries: int,
    L: int,
    simple: bool,
    eaters: Integers,
    linked: Booleans,
    value: Floats,
    b: float,
    distance: Floats,
    work: Floats,
    again: Integers,
    drawn: Booleans,
) -> bool:
    """The tries of `nulls._search`, and whether one filled `drawn` with a web that leaves no `linked` species out.

    `distance` starts infinite. It, `work` and `again` are scratch space.
    """
    S, count = len(distance), len(eaters)
    for n in range(count):
        again[n] = eaters[n]
    for _ in range(tries):
        _redraw(rng, again, count, value, b, distance, work)
        finite = 0
        for i in range(S):
            distance[i, i] = inf
            for j in range(S):
                work[finite] = distance[i, j]
                finite += distance[i, j] < (distance[j, i] if simple else inf)
        limit = _ranked(work, finite, L - 1) if L <= finite else inf
        for i in range(S):
            for j in range(S):
                drawn[i, j] = distance[i, j] <= limit
        count, passed, is_whole = 0, 0, True
        for j in range(S):
            eats = passed < len(eaters) and eaters[passed] == j
            passed += eats
            has_food = is_food = False
            for i in range(S):
                has_food, is_food = has_food | drawn[i, j], is_food | drawn[j, i]
            if linked[j] and not has_food and not (is_food and (simple or not eats)):
                again[count], is_whole = j, False
                count += eats
        if is_whole:
            return True
        if count == 0 or uniform(rng, 0.0, 1.0) < 0.5:
            again[count] = eaters[integer(rng, 0, len(eaters) - 1, 0, 0)]
            count += 1
    return False
