import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from foodweb import InputError, published, read_web
from foodweb.errors import SamplingError
from foodweb.matrices import allometry, pairs
from foodweb.matrices import effects as community
from foodweb.webs import models as webs
from foodweb.webs import structure


def rng(seed=0):
    return np.random.default_rng(seed)


@given(st.sampled_from(list(webs.MODELS)), st.integers(2, 120), st.floats(0, 0.5), st.integers(0, 99))
def test_no_self_links_and_no_pair_twice(model, S, C, seed):
    links = webs.sample(model, S, C, rng(seed), reject=False)
    adjacency = links.adjacency()
    assert adjacency.sum() == len(links)
    assert not (adjacency & adjacency.T).any()


@pytest.mark.parametrize("model", webs.MODELS)
def test_connectance(model):
    generator, law = rng(), pairs.normal(0, 0, 1, 1, 0)
    samples = (webs.sample(model, 120, 0.2, generator, reject=False) for _ in range(150))
    filled = np.mean([np.count_nonzero(community.direct_effects(x, law, generator).dense()) for x in samples])
    assert filled / (120 * 119) == pytest.approx(0.2, rel=0.04)


def test_mays_entries_are_independent_and_random_pairs_are_not():
    def both_present(model):
        M = community.direct_effects(webs.sample(model, 400, 0.3, rng()), pairs.normal(0, 0, 1, 1, 0), rng()).dense()
        return ((M != 0) & (M.T != 0)).sum() / (M != 0).sum()

    assert both_present("may") == pytest.approx(0.3, abs=0.01)
    assert both_present("random") == 1


@pytest.mark.parametrize(
    ("model", "interval", "spread"),
    [
        ("cascade", False, False),
        ("cascade_interval", True, False),
        ("cascade_degree", False, True),
        ("cascade_interval_degree", True, True),
    ],
)
def test_cascade_variants(model, interval, spread):
    adjacency = webs.sample(model, 300, 0.2, rng()).adjacency()
    assert not np.tril(adjacency).any()
    assert all(np.ptp(diet.nonzero()) + 1 == diet.sum() for diet in adjacency.T if diet.any()) == interval
    breadth = adjacency.sum(axis=0)[100:] / np.arange(100, 300)
    # Beta(1, 4) has a deviation of 0.163; binomial noise alone gives about 0.03.
    assert breadth.std() == pytest.approx(0.165 if spread else 0.03, abs=0.03)


def test_two_layer_webs():
    for model in ("bipartite", "nested"):
        adjacency = webs.sample(model, 41, 0.3, rng()).adjacency()
        assert adjacency[:20, 20:].sum() == adjacency.sum()
    block = adjacency[:20, 20:]
    assert (block[1:] <= block[:-1]).all()
    assert (block[:, 1:] <= block[:, :-1]).all()
    with pytest.raises(InputError, match=r"C ≤ 0\.5"):
        webs.check_size("nested", 40, 0.6)


@pytest.mark.parametrize(
    ("S", "modules", "Q"), [(120, 2, 0.3), (120, 2, -0.4), (121, 5, 0.5), (31, 3, 0), (31, 4, -0.1)]
)
def test_modular_webs_have_the_modularity_and_connectance_asked_for(S, modules, Q):
    module = np.arange(S) * modules // S
    same = module[:, None] == module
    at_random = (same.sum() - S) / (S * (S - 1))

    def measured(Q):
        generator = rng()
        each = np.array([webs.modular(S, 0.2, generator, modules=modules, Q=Q).adjacency() for _ in range(300)])
        assert not (each & each.transpose(0, 2, 1)).any()
        assert np.triu(each).sum() / each.sum() == pytest.approx(0.5, abs=0.01)
        return (each & same).sum() / each.sum() - at_random, each.sum() / 300 / (S * (S - 1) / 2)

    assert measured(Q) == pytest.approx((Q, 0.2), abs=0.006)
    assert measured(Q + 0.03) != pytest.approx((Q, 0.2), abs=0.006)


@given(st.integers(2, 60), st.floats(0, 1), st.data())
def test_an_unreachable_modularity_is_refused_with_the_range_that_works(S, C, data):
    modules = data.draw(st.integers(1, S))
    with pytest.raises(InputError, match="out of reach") as refusal:
        webs.check_modular(S, C, modules, 1.5)
    low, high = map(float, str(refusal.value).rpartition("use ")[2].split(" to "))
    for end, beyond in ((low, low - 0.0011), (high, high + 0.0011)):
        webs.modular(S, C, rng(), modules=modules, Q=end)
        with pytest.raises(InputError, match="out of reach"):
            webs.check_modular(S, C, modules, beyond)


def test_the_range_of_modularity_and_of_modules():
    # Two modules of 5 hold 20 of the 45 pairs, and C = 0.8 asks for 36 links: 11 to 20 of them lie within.
    with pytest.raises(InputError, match=r"use -0\.138 to 0\.111"):
        webs.check_modular(10, 0.8, 2, 0.2)
    for modules in (0, 11, 2.5):
        with pytest.raises(InputError, match="from 1 to 10"):
            webs.check_modular(10, 0.2, modules, 0)


def test_rejection_gives_connected_webs_near_their_aim_or_a_clear_error():
    generator, aim = rng(), 0.1 * 40 * 39 / 2
    for _ in range(20):
        links = webs.sample("niche", 40, 0.1, generator)
        assert nx.is_connected(nx.Graph(links.adjacency()))
        assert abs(len(links) - aim) <= 2 * np.sqrt(aim * 0.9)
    with pytest.raises(SamplingError, match="reject=false"):
        webs.sample("niche", 40, 0.01, generator)


@given(st.integers(0, 10**6))
def test_trophic_order_is_within_one_link_of_the_best(seed):
    links = webs.random(6, 0.7, rng(seed))

    def backward(order):
        return int(np.tril(links.adjacency()[np.ix_(order, order)]).sum())

    best, order = min(map(backward, itertools.permutations(range(6)))), structure.trophic_order(links)
    assert sorted(order) == list(range(6))
    assert backward(order) <= best + (best > 0)


def test_trophic_levels_match_networkx():
    adjacency = webs.sample("niche", 40, 0.3, rng()).adjacency()
    truth = nx.trophic_levels(nx.DiGraph(adjacency))
    assert structure.trophic_levels(adjacency) == pytest.approx([truth[n] for n in range(40)])
    assert np.isnan(structure.trophic_levels(np.array([[0, 1], [1, 0]]))).all()


def test_rewiring_keeps_consumer_degrees():
    links = webs.sample("cascade_degree", 80, 0.2, rng())
    before, after = links.adjacency(), structure.rewired_as_cascade(links, rng(1)).adjacency()
    assert (before.sum(axis=0) == after.sum(axis=0)).all()
    assert (before != after).any()


# Barabás et al. (2017), Table 2, with Punta Banda's 5,291 corrected; and the feedback links of Allesina et al. (2015).
TABLE_2 = {
    "carpinteria": (272, 3878, 197, 13), "flensburg": (180, 1567, 128, 2), "kongsfjorden": (268, 1632, 164, 0),
    "littlerock": (181, 2316, 150, 11), "loughhyne": (349, 5088, 287, 6), "otago": (180, 1856, 158, 31),
    "puntabanda": (355, 5921, 234, 14), "reef": (249, 3293, 204, 3), "sanquintin": (289, 3934, 179, 12),
    "serengeti": (170, 585, 54, 0), "sylt": (230, 3298, 215, 16), "weddell": (484, 15435, 448, 229),
}  # fmt: skip


@pytest.mark.parametrize("name", TABLE_2)
def test_table_2(name, published_data):
    web = read_web(published.fetch(published.WEBS[name]), rows="resources")
    links, _ = structure.clean(web.adjacency, rng())
    pattern = links.adjacency()
    assert (links.S, len(links), structure.structural_rank(pattern | pattern.T)) == TABLE_2[name][:3]

    def backward(seed):
        links, _ = structure.clean(web.adjacency, rng(seed))
        ordered = structure.reordered(links, structure.trophic_order(links))
        return (ordered.resource > ordered.consumer).sum()

    # The paper's count is an upper bound, for its one random choice of the two-way links' directions.
    assert min(backward(seed) for seed in range(3)) <= TABLE_2[name][3]


def test_no_function_touches_the_global_generator():
    before = (
        np.random.get_bit_generator().state["state"]["pos"],
        np.random.get_bit_generator().state["state"]["key"].sum(),
    )
    table = allometry.allometric_pairs(allometry.synthetic_masses(rng(1)), -0.75, -0.25, rng())
    for model in webs.MODELS:
        links = webs.sample(model, 30, 0.3, rng())
        for law in (
            pairs.table(table, -0.2),
            pairs.magnitudes("gamma", "mixture", 2, 0.5),
            pairs.four_corner(0, 0, 1, 1, 0),
        ):
            community.indirect_effects(links, community.direct_effects(links, law, rng()), "both", rng())
    state = np.random.get_bit_generator().state["state"]
    assert (state["pos"], state["key"].sum()) == before
