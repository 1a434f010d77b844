"""Each compiled loop against the plain calls whose results it must give, bit for bit."""

import hashlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse import csgraph

from foodweb.matrices import stacks
from foodweb.sampling import choices, hashing
from foodweb.webs import models, nulls, structure

SEEDS = st.integers(0, 2**32)


def tangle(seed, most=25):
    """With self-links, two-way links, loops and isolated species."""
    rng = np.random.default_rng(seed)
    S = rng.integers(2, most)
    return rng.random((S, S)) < rng.uniform(0.5, 4) / S


def twins(seed):
    return np.random.default_rng(seed), np.random.default_rng(seed)


def test_the_loops_are_in_use():
    assert choices.choices_agree()
    assert nulls.search_agrees()


@given(st.binary(min_size=32, max_size=32), st.integers(1, 200), SEEDS)
def test_digests_are_those_of_hashlib(key, count, seed):
    rng = np.random.default_rng(seed)
    firsts, seconds = rng.integers(10 ** rng.integers(0, 11, (2, count)))
    assert hashing.fits(key, firsts, seconds)
    plain = [hashlib.sha256(b"%b%d,%d" % (key, *pair)).digest() for pair in zip(firsts, seconds, strict=True)]
    assert hashing.digests(key, firsts, seconds) == b"".join(plain)
    assert not hashing.fits(key, firsts + 10**10, seconds)
    assert not hashing.fits(key + b"!", firsts, seconds)


@given(st.lists(st.integers(0, 60) | st.just(20_000), max_size=9), st.booleans(), SEEDS)
def test_choices_are_those_of_numpy(sizes, shuffle, seed):
    ours, theirs = twins(seed)
    counts = [np.random.default_rng(seed).integers(size + 1) for size in sizes]
    plain = [x for pair in zip(sizes, counts, strict=True) for x in theirs.choice(*pair, False, shuffle=shuffle)]
    assert choices.choices(sizes, counts, ours, shuffle=shuffle).tolist() == plain
    assert ours.bit_generator.state == theirs.bit_generator.state


def test_a_choice_of_too_many_is_refused():
    with pytest.raises(ValueError, match="larger sample"):
        choices.choices([3], [4], np.random.default_rng(0))


@pytest.mark.parametrize("simple", [True, False])
@given(seed=SEEDS, is_niche=st.booleans())
def test_the_search_for_a_null_web(simple, seed, is_niche, monkeypatch):
    monkeypatch.setattr(nulls, "TRIES", 30)
    (ours, theirs), web = twins(seed), tangle(seed)
    web[0, 1] = True
    value = np.random.default_rng(seed + 1).random(len(web))
    niches = nulls._Niches(value, 0.01 + seed % 7) if is_niche else nulls._NO_NICHES
    assert np.array_equal(nulls._search_in_loop(web, niches, simple, ours), nulls._search(web, niches, simple, theirs))
    assert ours.bit_generator.state == theirs.bit_generator.state


@given(SEEDS)
def test_parts_stand_by_their_height_and_then_as_scipy_numbers_them(seed):
    web = tangle(seed)
    web[1, 0] = True
    _, part = csgraph.connected_components(sparse.csr_array(web), connection="strong")
    height = np.zeros(len(web), int)
    for _ in web:
        for below, above in part[np.argwhere(web)]:
            height[above] = max(height[above], height[below] + (below != above))
    order = structure.trophic_order(models.Links(len(web), *web.nonzero()))
    assert sorted(order) == list(range(len(web)))
    assert part[order].tolist() == sorted(part, key=lambda n: (height[n], n))


@given(SEEDS)
def test_a_stack_is_simplified_as_each_web_is(seed):
    webs = np.random.default_rng(seed).random((4, 7, 7)) < np.array([0.6, 0, 0.1, 0.3])[:, None, None]
    stack = stacks.simplified(webs, [np.random.default_rng(k) for k in range(4)])
    for k, web in enumerate(webs):
        links = models.simple_links(7, *web.nonzero(), np.random.default_rng(k))
        assert np.array_equal([stack[k].resource, stack[k].consumer], [links.resource, links.consumer])
