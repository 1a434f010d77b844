"""Drawing a stack of random webs: by a compiled loop where that is seen to match `webs.sample`, else one by one."""

from collections.abc import Callable
from functools import cache
from math import inf, log1p, sqrt
from typing import Any

import numpy as np

from foodweb.arrays import Integers
from foodweb.errors import SamplingError
from foodweb.kernels import vetted
from foodweb.sampling.choices import FLOYD_LIMIT
from foodweb.sampling.draws import TRIAL, Draws, draws_agree
from foodweb.sampling.numpy_random import BINOMIAL_WORKSPACE
from foodweb.sampling.streams import Streams
from foodweb.webs import loops as web_loops
from foodweb.webs import models as webs
from foodweb.webs.loops import Rule
from foodweb.webs.models import Links
from foodweb.webs.stacks import WebStack

_ANY_WEB: Rule = (1, 0.0, inf, False)


def _room(n: int, mean: float) -> int:
    """Links enough for nearly every stack of n webs with this mean. Pages that stay unused cost nothing."""
    return int(mean * (n + 2 * sqrt(n) + 1)) + 8 * n + 4096


def _run(
    loop: Callable[..., bool], S: int, mean: float, rule: Rule, streams: Streams, *more: Any
) -> tuple[WebStack, Draws]:
    """The webs from one of `web_loops`, and the streams where it left them."""
    starts, room = np.zeros(len(streams) + 1, np.int64), _room(len(streams), mean)
    while True:
        draws, (resource, consumer) = Draws(streams), np.empty((2, room), np.int64)
        if loop(draws.generators, rule, starts, resource, consumer, *more):
            return WebStack(S, starts, resource[: starts[-1]], consumer[: starts[-1]]), draws
        room *= 2


def _bernoulli(S: int, lengths: Integers, p: float, rule: Rule, streams: Streams) -> tuple[WebStack, Draws]:
    ends = np.append(0, lengths.cumsum())
    trials = int(ends[-1])
    gaps = webs.gaps_at_once(trials, p)
    waits, rate = (np.empty(gaps), -log1p(-p)) if p < 1 / 3 else (np.empty(0), 0.0)
    scratch = np.empty(0 if gaps else trials), waits, rate, np.empty(S, np.int64)
    return _run(web_loops.bernoulli, S, trials * p, rule, streams, ends, p, gaps, *scratch)


def _compiled(model: str, S: int, C: float, rule: Rule, streams: Streams) -> WebStack:
    mean, b = C * S * (S - 1) / 2, 1 / C - 1 if 0 < C < 1 else 0.0
    if model == "cascade":
        return _bernoulli(S, np.arange(S), C, rule, streams)[0]
    if model == "niche":
        scratch: Any = np.empty((3, S + 1)), np.empty((3, S + 1), np.int64), np.empty(S + 1, np.int64)
        return _run(web_loops.niche, S, mean, rule, streams, C, b, *scratch)[0]
    if model in ("random", "may"):
        stack, draws = _bernoulli(S, np.arange(S), C * (2 - C) if model == "may" else C, rule, streams)
        rng = draws.split(stack.starts)
        links = webs.in_random_directions(stack.end_to_end(), rng)
        acts = webs.with_independent_effects(links, C, rng).acts if model == "may" else None
        return WebStack(S, stack.starts, links.resource, links.consumer, acts)
    if model == "bipartite":
        rows, columns, fill = webs.two_groups(S, C)
        stack, _ = _bernoulli(S, np.full(rows, columns), fill, rule, streams)
        return WebStack(S, stack.starts, stack.consumer, rows + stack.resource)
    interval, degree = webs.VARIANTS[model]
    scratch = np.empty(S), *np.empty((2, S), np.int64), np.zeros(BINOMIAL_WORKSPACE, np.int64)
    return _run(web_loops.cascade_variant, S, mean, rule, streams, C, b if degree else 0.0, interval, *scratch)[0]


def _rule(model: str, S: int, C: float, reject: bool) -> Rule:
    return (*webs.rejection_rule(S, C), True) if reject and model in webs.FILTERED else _ANY_WEB


def _one_by_one(model: str, S: int, C: float, streams: Streams, reject: bool) -> WebStack:
    each = []
    for rng in streams:
        try:
            each.append(webs.sample(model, S, C, rng, reject=reject))
        except SamplingError:
            each.append(Links(S, *np.zeros((2, 0), np.int64)))
    return WebStack.of(each, S)


@cache
def loop_agrees(model: str) -> bool:
    """Whether the model has a compiled loop that gives the webs that this version of NumPy gives."""

    def agrees(S: int, C: float, streams: Streams) -> bool:
        fast = _compiled(model, S, C, _rule(model, S, C, True), streams)
        plain = _one_by_one(model, S, C, streams, True)
        return all(np.array_equal(getattr(fast, name), value) for name, value in vars(plain).items())

    # The sizes lie on both sides of the point where `webs` and NumPy's binomial change their methods.
    known = model in ("may", "random", "cascade", "niche", "bipartite", *webs.VARIANTS)
    return known and draws_agree() and vetted(agrees(12, 0.3, TRIAL) and agrees(130, 0.3, TRIAL.take([0])))


def sample_webs(
    model: str, S: int, C: float, streams: Streams, *, reject: bool = True
) -> tuple[WebStack, dict[int, SamplingError]]:
    """`webs.sample` for each stream. A sample that fails has an empty web, and its error in the dictionary."""
    S, C = int(S), float(C)
    rule = _rule(model, S, C, reject)
    if model == "nested":  # It draws nothing.
        stack = _one_by_one(model, S, C, TRIAL.take([0]), reject).take(np.zeros(len(streams), np.int64))
    elif 0 <= C <= 1 and 2 <= S <= (FLOYD_LIMIT if model == "cascade_degree" else inf) and loop_agrees(model):
        stack = _compiled(model, S, C, rule, streams)
    else:
        stack = _one_by_one(model, S, C, streams, reject)
    failed = [] if rule is _ANY_WEB else np.flatnonzero(stack.counts < S - 1).tolist()
    return stack, {k: webs.no_web(model, S, C) for k in failed}
