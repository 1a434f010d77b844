"""The cascade and niche models of `foodweb.webs.models` as compiled loops over streams, rejection included.

Each loop makes the same draws in the same order as the function that defines its model, and takes

- `generators`, from `Draws`;
- `rule`: the number of tries, the aim for L, the slack about it, and whether the web must be connected;
- `starts`, `resource` and `consumer`, which it fills. A web that no try gave is left empty.

It returns False if the links do not fit. The loops allocate nothing, which keeps them quick to compile.
"""

import numpy as np

from foodweb.arrays import Floats, Integers, compiled
from foodweb.sampling.numpy_random import beta, binomial, fill_exponential, fill_uniform, geometric, integer, uniform

Rule = tuple[int, float, float, bool]


@compiled
def _connected(S: int, resource: Integers, consumer: Integers, start: int, stop: int, reached: Integers) -> bool:
    for species in range(S):
        reached[species] = species == 0
    count, before = 1, 0
    while before < count < S:
        before = count
        for link in range(start, stop):
            i, j = resource[link], consumer[link]
            either = reached[i] | reached[j]
            count += reached[i] ^ reached[j]
            reached[i] = reached[j] = either
    return count == S


@compiled
def bernoulli(
    generators: Integers,
    rule: Rule,
    starts: Integers,
    resource: Integers,
    consumer: Integers,
    ends: Integers,
    p: float,
    gaps: int,
    u: Floats,
    waits: Floats,
    rate: float,
    reached: Integers,
) -> bool:
    """Consumer j has the trials from ends[j] up to ends[j + 1], one for each resource from 0 on.

    Gaps between successes are drawn `gaps` at a time; if that is 0, each trial is drawn, into `u`. Where NumPy makes
    a gap from an exponential wait and the `rate` −ln(1 − p), so does this, but without a logarithm for each.
    """
    tries, aim, slack, connect = rule
    trials = ends[-1]
    for k in range(len(generators)):
        start = starts[k + 1] = starts[k]
        for _ in range(tries):
            stop, trial = start, -1
            if stop + len(u) > len(resource):
                return False
            fill_uniform(generators[k], len(u), u.ctypes.data)
            for place in range(len(u)):
                resource[stop] = place
                stop += u[place] < p
            while gaps and trial < trials:
                if stop + gaps > len(resource):
                    return False
                fill_exponential(generators[k], len(waits), waits.ctypes.data)
                for n in range(gaps):
                    gap = (
                        int(min(np.ceil(waits[n] / rate), trials + 1.0)) if len(waits) else geometric(generators[k], p)
                    )
                    resource[stop] = trial = trial + (gap if gap <= trials else trials + 1)
                    stop += trial < trials
            if not -slack <= stop - start - aim <= slack:
                continue
            j = 0
            for link in range(start, stop):
                while resource[link] >= ends[j + 1]:
                    j += 1
                resource[link] -= ends[j]
                consumer[link] = j
            if not connect or _connected(len(reached), resource, consumer, start, stop, reached):
                starts[k + 1] = stop
                break
    return True


@compiled
def cascade_variant(
    generators: Integers,
    rule: Rule,
    starts: Integers,
    resource: Integers,
    consumer: Integers,
    C: float,
    b: float,
    interval: bool,
    breadth: Floats,
    degree: Integers,
    marked: Integers,
    workspace: Integers,
) -> bool:
    """Diet breadths are Beta(1, b), or C if b is 0."""
    tries, aim, slack, connect = rule
    S = len(degree)
    for k in range(len(generators)):
        rng = generators[k]
        start = starts[k + 1] = starts[k]
        for _ in range(tries):
            for j in range(S):
                breadth[j] = beta(rng, 1.0, b) if b else C
                marked[j] = 0
            stop = start
            for j in range(S):
                degree[j] = binomial(rng, breadth[j], j, workspace.ctypes.data)
            for j in range(S):
                if stop + degree[j] > len(resource):
                    return False
                first = integer(rng, 0, j - degree[j], 0, 0) if interval else j - degree[j]
                for top in range(first, first + degree[j]):
                    # Floyd's sampling without replacement, as in `Generator.choice`.
                    i = top if interval else integer(rng, 0, top, 0, 0)
                    i = top if marked[i] == j else i
                    marked[i], resource[stop], consumer[stop] = j, i, j
                    stop += 1
            if -slack <= stop - start - aim <= slack and (
                not connect or _connected(S, resource, consumer, start, stop, marked)
            ):
                starts[k + 1] = stop
                break
    return True


@compiled
def _diets(rng: int, C: float, b: float, real: Floats, whole: Integers) -> None:
    """Draw niches, so that species j eats those from whole[0, j] up to whole[1, j]."""
    S = real.shape[1] - 1
    VALUE, HALF, TOP, BELOW = 0, 1, 2, 2
    # The values are uniform, so S equal bins all but sort them, and then all but find any number among them.
    fill_uniform(rng, S, real.ctypes.data + 8 * (S + 1) * TOP)
    for j in range(S + 1):
        whole[BELOW, j] = 0
    for j in range(S):
        whole[BELOW, int(real[TOP, j] * S)] += 1
    for j in range(S):
        whole[BELOW, j + 1] += whole[BELOW, j]
        real[VALUE, j] = 2.0
    real[VALUE, S] = 2.0
    for j in range(S):
        value = real[TOP, j]
        place = whole[BELOW, int(value * S)] = whole[BELOW, int(value * S)] - 1
        while real[VALUE, place + 1] < value:
            real[VALUE, place] = real[VALUE, place + 1]
            place += 1
        real[VALUE, place] = value
    # One rounding to a loop, so that the compiler has nothing to fuse or reorder.
    for j in range(S):
        real[HALF, j] = real[VALUE, j] * (beta(rng, 1.0, b) if b else C) / 2
    for j in range(S):
        top = 1 - real[HALF, j]
        real[TOP, j] = top if top < real[VALUE, j] else real[VALUE, j]
    for j in range(S):
        half = real[HALF, j]
        centre = uniform(rng, half, real[TOP, j] - half)
        for side in range(2):
            end = centre + half if side else centre - half
            place = whole[BELOW, int(end * S)]
            place += real[VALUE, place] < end
            place += real[VALUE, place] < end
            while real[VALUE, place] < end:
                place += 1
            whole[side, j] = place


@compiled
def niche(
    generators: Integers,
    rule: Rule,
    starts: Integers,
    resource: Integers,
    consumer: Integers,
    C: float,
    b: float,
    real: Floats,
    whole: Integers,
    place: Integers,
) -> bool:
    """Diet breadths are Beta(1, b), or C if b is 0. Links come sorted by their lower species, then their higher."""
    tries, aim, slack, connect = rule
    S = len(place) - 1
    FIRST, END = 0, 1
    for k in range(len(generators)):
        start = starts[k + 1] = starts[k]
        for _ in range(tries):
            _diets(generators[k], C, b, real, whole)
            # Most tries fail on their count or on an isolated species, and both show without listing the links.
            count = two_way = consumers = 0
            isolated = False
            for j in range(S):
                place[j] = 0
            for j in range(S):
                place[whole[FIRST, j]] += 1
                place[whole[END, j]] -= 1
            for j in range(S):
                consumers += place[j]
                resources, itself = whole[END, j] - whole[FIRST, j], whole[END, j] > j
                count += resources - itself
                isolated |= resources + consumers == 2 * itself
                for i in range(j + 1, whole[END, j]):
                    two_way += (whole[FIRST, i] <= j) & (j < whole[END, i])
            stop = start + count - two_way
            if (connect and isolated) or not -slack <= stop - start - aim <= slack:
                for _ in range(two_way):
                    integer(generators[k], 0, 1, 0, 0)
                continue
            if stop > len(resource):
                return False
            # A diet begins at or below its consumer, so i's pairs are those above it that it eats, then the rest.
            for j in range(S):
                place[j] = whole[END, j] - j - 1 if whole[END, j] > j else 0
                for i in range(whole[FIRST, j], whole[END, j] if whole[END, j] < j else j):
                    place[i] += whole[END, i] <= j
            stop = start
            for i in range(S):
                place[i], stop = stop, stop + place[i]
            for j in range(S):
                for i in range(whole[FIRST, j], whole[END, j]):
                    if i > j:
                        turned = whole[FIRST, i] <= j < whole[END, i] and integer(generators[k], 0, 1, 0, 0) == 0
                        resource[place[j]], consumer[place[j]] = (j, i) if turned else (i, j)
                        place[j] += 1
                    elif whole[END, i] <= j:
                        resource[place[i]], consumer[place[i]] = i, j
                        place[i] += 1
            if not connect or _connected(S, resource, consumer, start, stop, place):
                starts[k + 1] = stop
                break
    return True
