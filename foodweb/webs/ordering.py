"""The trophic order of every web in a stack."""

import numpy as np

from foodweb.arrays import Integers, compiled
from foodweb.webs.stacks import WebStack

_HEAD, _NEXT, _LOW, _FOUND, _PART, _PATH, _OPEN, _CLOSED, _HEIGHT, _SIZE = range(10)
"""The rows of scratch space, each with an entry for every species."""


@compiled
def _list_consumers(
    resource: Integers, consumer: Integers, start: int, stop: int, after: Integers, work: Integers
) -> None:
    """Chain each species' links through `after`, from _HEAD on, with its consumers in falling order."""
    S = work.shape[1]
    for species in range(S):
        work[_HEAD, species] = work[_NEXT, species] = -1
    for link in range(start, stop):
        after[link], work[_NEXT, consumer[link]] = work[_NEXT, consumer[link]], link
    for species in range(S):
        link = work[_NEXT, species]
        while link >= 0:
            following = after[link]
            after[link], work[_HEAD, resource[link]] = work[_HEAD, resource[link]], link
            link = following


@compiled
def _find_parts(consumer: Integers, after: Integers, work: Integers) -> int:
    """Tarjan's strongly connected parts, numbered as they close. The order of the search decides stored values."""
    S = work.shape[1]
    for species in range(S):
        work[_NEXT, species], work[_FOUND, species] = work[_HEAD, species], -1
    found = opened = closed = parts = 0
    for root in range(S):
        depth, work[_PATH, 0] = 0 if work[_FOUND, root] < 0 else -1, root
        while depth >= 0:
            here = work[_PATH, depth]
            if work[_FOUND, here] < 0:
                work[_FOUND, here] = work[_LOW, here] = found
                work[_OPEN, opened] = here
                found, opened = found + 1, opened + 1
            link, low = work[_NEXT, here], work[_LOW, here]
            while link >= 0 and work[_FOUND, consumer[link]] >= 0:
                other = work[_LOW, consumer[link]]
                link, low = after[link], other if other < low else low
            work[_NEXT, here], work[_LOW, here] = link, low
            if link >= 0:
                depth += 1
                work[_PATH, depth] = consumer[link]
                continue
            depth -= 1
            if low == work[_FOUND, here]:
                member, before = -1, closed
                while member != here:
                    opened -= 1
                    member = work[_CLOSED, closed] = work[_OPEN, opened]
                    work[_PART, member], work[_LOW, member] = parts, S
                    closed += 1
                work[_SIZE, parts], work[_HEIGHT, parts] = closed - before, 0
                parts += 1
    return parts


@compiled
def _place_parts(
    starts: Integers, resource: Integers, consumer: Integers, after: Integers, work: Integers, first: Integers
) -> None:
    """For each species, the first place of its part. Parts are sorted by their height, and then by their number."""
    S, BEGIN = work.shape[1], _NEXT
    for k in range(len(first)):
        is_ordered = True
        for link in range(starts[k], starts[k + 1]):
            is_ordered &= resource[link] < consumer[link]
        if is_ordered:
            for species in range(S):
                first[k, species] = species
            continue
        _list_consumers(resource, consumer, starts[k], starts[k + 1], after, work)
        parts = _find_parts(consumer, after, work)
        for n in range(S - 1, -1, -1):  # A part closes after all those that it feeds.
            below, link = work[_PART, work[_CLOSED, n]], work[_HEAD, work[_CLOSED, n]]
            work[BEGIN, n] = 0
            while link >= 0:
                above = work[_PART, consumer[link]]
                least, now = work[_HEIGHT, below] + (above != below), work[_HEIGHT, above]
                link, work[_HEIGHT, above] = after[link], least if least > now else now
        for part in range(parts):
            work[BEGIN, work[_HEIGHT, part]] += work[_SIZE, part]
        place = 0
        for height in range(S):
            work[BEGIN, height], place = place, place + work[BEGIN, height]
        for part in range(parts):
            work[_LOW, part] = work[BEGIN, work[_HEIGHT, part]]
            work[BEGIN, work[_HEIGHT, part]] += work[_SIZE, part]
        for species in range(S):
            first[k, species] = work[_LOW, work[_PART, species]]


@compiled
def _renumber(
    starts: Integers, resource: Integers, consumer: Integers, place: Integers, below: Integers, above: Integers
) -> None:
    for k in range(len(place)):
        for link in range(starts[k], starts[k + 1]):
            below[link], above[link] = place[k, resource[link]], place[k, consumer[link]]


@compiled
def _sift(direction: np.ndarray, firsts: Integers, sizes: Integers, order: Integers, turns: Integers) -> None:
    """Within each part, move one species at a time to the place with the fewest backward links, until no move helps.

    A part's species are numbered from 0 and lie in `order` from its first place on. Ties move too, to the left
    and to the right in turn, which frees species that block each other.
    """
    for part in range(len(firsts)):
        first, size, idle, leftward = firsts[part], sizes[part], 0, False
        while idle < 6:
            idle, leftward = idle + 1, not leftward
            for place in range(size):
                turns[place] = order[first + place]
            for turn in range(size):
                species = turns[turn]
                here, cost, here_cost, best, best_cost, place = 0, 0, 0, 0, 0, 0
                for index in range(first, first + size):
                    other = order[index]
                    if other == species:
                        here, here_cost = place, cost
                        continue
                    place += 1
                    cost += direction[first + species, other]
                    if cost + leftward <= best_cost:
                        best, best_cost = place, cost
                if best_cost < here_cost:
                    idle = 0
                step = 1 if best > here else -1
                for index in range(first + here, first + best, step):
                    order[index] = order[index + step]
                order[first + best] = species


def _within_parts(S: int, part: Integers, resource: Integers, consumer: Integers) -> Integers:
    """Each species' place in its part, given the links that lie within parts."""
    eats, eaten = (np.bincount(ends, minlength=len(part)) for ends in (consumer, resource))
    members, within = np.flatnonzero(eats), np.zeros(len(part), np.int64)
    members = members[np.argsort(part[members] * 2 * S + (eats - eaten)[members], kind="stable")]
    first = part[members].searchsorted(part[members])
    order = np.arange(len(members)) - first
    firsts = np.flatnonzero(order == 0)
    sizes = np.bincount(first)[firsts]
    within[members] = np.arange(len(members))
    i, j = within[resource], within[consumer]
    direction = np.zeros((len(members), sizes.max(initial=0)), np.int8)
    direction[i, order[j]] = 1
    direction[j, order[i]] -= 1
    _sift(direction, firsts, sizes, order, np.empty(S, np.int64))
    within[members[first + order]] = np.arange(len(members)) - first
    return within


def in_trophic_order(webs: WebStack) -> tuple[WebStack, Integers]:
    """Each web renumbered from basal to top, and the old numbers of its species, as by `structure.trophic_order`.

    Strongly connected parts are sorted by the longest chain of parts that feeds them, and species are sifted
    within each. A web whose links all point forwards keeps its order.
    """
    n, S = len(webs), webs.S
    if (webs.resource < webs.consumer).all():
        return webs, np.tile(np.arange(S), (n, 1))
    starts, resource, consumer = (
        np.require(x, np.int64, ["C", "W"]) for x in (webs.starts, webs.resource, webs.consumer)
    )
    place, corners = np.empty((n, S), np.int64), S * np.arange(n)[:, None]
    after, work = np.empty(len(resource), np.int64), np.empty((_SIZE + 1, S), np.int64)
    _place_parts(starts, resource, consumer, after, work, place)
    below, above = np.empty((2, len(resource)), np.int64)
    _renumber(starts, resource, consumer, place, below, above)
    if len(inner := np.flatnonzero(below == above)):
        offsets, parts = S * (starts.searchsorted(inner, side="right") - 1), (place + corners).ravel()
        place += _within_parts(S, parts, resource[inner] + offsets, consumer[inner] + offsets).reshape(n, S)
        _renumber(starts, resource, consumer, place, below, above)
    orders = np.empty(n * S, np.int64)
    orders[place + corners] = np.arange(S)
    return WebStack(S, webs.starts, below, above, webs.acts), orders.reshape(n, S)
