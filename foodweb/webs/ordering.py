"""The trophic order of every web in a stack, found on the one graph that the webs form side by side."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from foodweb.arrays import Integers, compiled
from foodweb.webs.stacks import WebStack


@compiled
def _climb(starts: Integers, below: Integers, above: Integers, height: Integers) -> None:
    """Raise each part above all those that feed it. `below` and `above` are the parts at the ends of each link."""
    for k in range(len(starts) - 1):
        raised = True
        while raised:
            raised = False
            for link in range(starts[k], starts[k + 1]):
                least, now = height[below[link]] + (below[link] != above[link]), height[above[link]]
                raised |= least > now
                height[above[link]] = least if least > now else now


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


def _orders(n: int, S: int, starts: Integers, resource: Integers, consumer: Integers) -> Integers:
    # SciPy works in 32 bits, and would spend longer on converting than on searching.
    ends = resource.astype(np.int32), consumer.astype(np.int32)
    graph = sparse.csr_array((np.ones(len(resource)), ends), shape=(n * S, n * S))
    # SciPy numbers the parts as it completes them, so a web's numbers have the same order in any stack.
    parts, labels = csgraph.connected_components(graph, connection="strong")
    part = labels.astype(np.int64)
    below, above, height = part[resource], part[consumer], np.zeros(parts, np.int64)
    _climb(starts, below, above, height)
    inner = np.flatnonzero(below == above)
    within = _within_parts(S, part, resource[inner], consumer[inner])
    return np.argsort(((height[part] * parts + part) * S + within).reshape(n, S))


def in_trophic_order(webs: WebStack) -> tuple[WebStack, Integers]:
    """Each web renumbered from basal to top, and the old numbers of its species, as by `structure.trophic_order`.

    Strongly connected parts are sorted by the longest chain of parts that feeds them, and species are sifted
    within each. A web whose links all point forwards keeps its order.
    """
    n, S = len(webs), webs.S
    backward = np.flatnonzero(webs.resource >= webs.consumer)
    if not len(backward):
        return webs, np.tile(np.arange(S), (n, 1))
    offsets = webs.offsets(S)
    resource, consumer = webs.resource + offsets, webs.consumer + offsets
    orders = _orders(n, S, webs.starts, resource, consumer)
    orders[np.diff(backward.searchsorted(webs.starts)) == 0] = np.arange(S)
    place = np.empty(n * S, np.int64)
    place[orders + S * np.arange(n)[:, None]] = np.arange(S)
    return WebStack(S, webs.starts, place[resource], place[consumer], webs.acts), orders
