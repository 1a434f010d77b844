import hashlib
import tracemalloc

import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st

from foodweb import theory
from foodweb.errors import SamplingError
from foodweb.matrices import allometry, pairs, stacks
from foodweb.matrices import effects as community
from foodweb.matrices.stacks import WebStack
from foodweb.sampling import draws, numpy_random
from foodweb.sampling.streams import Streams
from foodweb.theory.matrices import Moments, bulk_only, moments_of_effects, shifted_predictions
from foodweb.theory.resolvent_law import edge
from foodweb.webs import models as webs
from foodweb.webs import sampling as web_sampling
from foodweb.webs import structure

TABLE = allometry.allometric_pairs(
    allometry.synthetic_masses(np.random.default_rng(1)), -0.75, -0.25, np.random.default_rng(0)
)
LAWS = {
    "normal": pairs.normal(-1, 0.5, 2, 0.25, -0.6),
    "four_corner": pairs.four_corner(-1, 0.5, 2, 0.25, -0.6),
    "allometric": pairs.table(TABLE),
    "table_mixed": pairs.table(TABLE, -0.2),
    "half_normal": pairs.magnitudes("half_normal", "random"),
    "uniform": pairs.magnitudes("uniform", "mixture"),
    "gamma": pairs.magnitudes("gamma", "predator_prey", 0.7),
    "gamma_mixed": pairs.magnitudes("gamma", "competition", 3, 0.3),
}
CASES = [(20, 0.2, True), (50, 0.05, False), (100, 0.2, True), (100, 0.4, False)]
TANGLE = (np.random.default_rng(0).random((30, 30)) < 0.15) & np.outer(*[np.arange(30) % 9 > 0] * 2)


def streams_of(numbers, key=b"0"):
    return Streams(b"".join(hashlib.sha256(b"%b%d,0" % (key, k)).digest() for k in numbers))


some_streams = st.lists(st.integers(0, 30), max_size=6).map(streams_of)
sizes = st.integers(2, 30) | st.integers(88, 135)


def bits(*values):
    """Equal only for equal types, shapes and bits."""
    return [None if v is None else (np.asarray(v).dtype, np.shape(v), np.asarray(v).tobytes()) for v in values]


def same(a, b):
    return bits(*vars(a).values()) == bits(*vars(b).values())


def assert_webs_as_one_by_one(model, S, C, streams, reject):
    stack, errors = stacks.sample_webs(model, S, C, streams, reject=reject)
    assert len(stack) == len(streams)
    failures = {}
    for k, rng in enumerate(streams):
        try:
            assert same(stack[k], webs.sample(model, S, C, rng, reject=reject))
        except SamplingError as error:
            failures[k] = str(error)
    assert {k: str(error) for k, error in errors.items()} == failures
    assert not stack.counts[list(failures)].any()
    return failures


def assert_effects_as_one_by_one(stack, law, streams):
    effects = stacks.draw_effects(stack, law, streams)
    dense, moments = effects.dense(), effects.moments()
    assert dense.shape == (len(stack), stack.S, stack.S)
    for k, rng in enumerate(streams):
        alone = community.direct_effects(stack[k], law, rng)
        assert same(effects[k], alone)
        assert bits(dense[k], *(field[k] for field in moments)) == bits(alone.dense(), *moments_of_effects(alone))


def assert_cleaned_as_one_by_one(adjacency, streams):
    stack, kept = stacks.cleaned(adjacency, streams)
    assert len(stack) == len(streams)
    for k, rng in enumerate(streams):
        links, places = structure.clean(adjacency, rng)
        assert same(stack[k], links)
        assert bits(kept) == bits(places)


def assert_placements_as_one_by_one(S, streams):
    queue, shares = stacks.draw_placements(S, streams)
    assert queue.shape == shares.shape == (len(streams), S)
    for k, rng in enumerate(streams):
        assert same(community.Placement(queue[k], shares[k]), community.Placement.draw(S, rng))


def test_the_compiled_paths_are_in_use():
    assert draws.draws_agree()
    assert stacks.permutations_agree()
    assert [model for model in webs.MODELS if not web_sampling.loop_agrees(model)] == ["nested"]


@pytest.mark.parametrize("model", webs.MODELS)
@given(sizes, st.floats(0, 1) | st.floats(0.1, 0.5), some_streams, st.booleans())
def test_webs_are_those_drawn_one_by_one(model, monkeypatch, S, C, streams, reject):
    monkeypatch.setattr(webs, "TRIES", 5)
    monkeypatch.setattr(web_sampling, "loop_agrees", lambda model: True)
    assert_webs_as_one_by_one(model, S, C / 2 if model in ("bipartite", "nested") else C, streams, reject)


@pytest.mark.parametrize("model", webs.FILTERED)
def test_failures_lie_between_successes(model, monkeypatch):
    monkeypatch.setattr(webs, "TRIES", 2)
    assert 0 < len(assert_webs_as_one_by_one(model, 20, 0.17, streams_of(range(60)), True)) < 60


def test_a_second_round_of_gaps_is_drawn_where_the_first_falls_short():
    streams = streams_of(range(300))
    assert webs.gaps_at_once(4950, 1e-5) == 1
    assert stacks.sample_webs("random", 100, 1e-5, streams)[0].counts.any()
    assert_webs_as_one_by_one("random", 100, 1e-5, streams, False)


@pytest.mark.parametrize(("model", "S"), [("cascade", 20), ("cascade", 100), ("niche", 20), ("cascade_degree", 20)])
def test_more_links_than_expected_find_room(model, S, monkeypatch):
    monkeypatch.setattr(web_sampling, "_room", lambda n, mean: 1)
    assert_webs_as_one_by_one(model, S, 0.3, streams_of(range(9)), True)


@given(st.integers(2, 40), st.floats(0, 1), some_streams, st.data())
def test_a_trophic_order_does_not_depend_on_the_other_webs(S, C, streams, data):
    models = st.sampled_from(["niche", "cascade", "random", "may"])
    stack = WebStack.of([webs.sample(data.draw(models), S, C**2, rng, reject=False) for rng in streams], S)
    ordered, orders = stacks.in_trophic_order(stack)
    assert orders.shape == (len(streams), S)
    for k in range(len(stack)):
        assert bits(orders[k]) == bits(structure.trophic_order(stack[k]))
        assert same(ordered[k], structure.reordered(stack[k], orders[k]))


@given(st.integers(1, 20), st.floats(0, 1), st.integers(0, 99), some_streams)
def test_cleaned_webs_are_those_cleaned_one_by_one(S, fill, seed, streams):
    assert_cleaned_as_one_by_one(np.random.default_rng(seed).random((S, S)) < fill**2, streams)


@pytest.mark.parametrize("law", [*LAWS.values(), lambda n, rng: rng.spawn(1)[0].laplace(size=(2, n))])
@given(st.sampled_from(["may", "random"]), st.integers(2, 30), st.floats(0, 1), some_streams)
def test_effects_matrices_and_moments_are_those_made_one_by_one(law, model, S, C, streams):
    assert_effects_as_one_by_one(
        stacks.sample_webs(model, S, C, streams_of(range(len(streams)), b"w"))[0], law, streams
    )


@given(st.integers(1, 300), some_streams)
def test_placements_are_those_drawn_one_by_one(S, streams):
    assert_placements_as_one_by_one(S, streams)


@given(st.lists(st.integers(-5, 4)) | st.lists(st.booleans(), min_size=5, max_size=5))
def test_taking_samples_is_drawing_only_those(indices):
    def drawn(streams):
        return stacks.draw_effects(stacks.sample_webs("may", 6, 0.1, streams)[0], LAWS["normal"], streams)

    streams = streams_of(range(5))
    assert streams.take(indices) == streams_of(np.arange(5)[indices])
    taken, alone = drawn(streams).take(indices), drawn(streams.take(indices))
    assert same(taken.webs, alone.webs)
    assert bits(taken.x, taken.y) == bits(alone.x, alone.y)


@given(st.integers(3, 30), some_streams)
def test_moments_are_numpys_of_the_two_triangles(S, streams):
    effects = stacks.draw_effects(stacks.sample_webs("random", S, 0.99, streams)[0], LAWS["normal"], streams)
    dense, (i, j) = effects.dense() + 7 * np.eye(S), np.triu_indices(S, 1)
    of_pairs, of_dense = np.array(effects.moments()), np.array(stacks.dense_moments(np.asfortranarray(dense)))
    for k, M in enumerate(dense):
        U, L = M[i, j], M[j, i]
        truth = pytest.approx([S, U.mean(), L.mean(), U.std(), L.std(), np.corrcoef(U, L)[0, 1]], abs=1e-12)
        assert of_pairs[:, k] == truth
        assert of_dense[:, k] == truth
        assert bits(*of_dense[:, k]) == bits(*theory.moments(M))


def test_predictions_do_not_depend_on_the_other_samples():
    rng, n = np.random.default_rng(0), 300
    sizes = rng.random((4, n)) * (rng.random((4, n)) < 0.95) * [[-1], [1], [1], [1]]
    d = rng.choice([0, 0.1, 3, 1e6], n)
    columns = np.array(
        [
            rng.choice([2, 3, 50], n),
            *sizes,
            -rng.random(n),
            d,
            rng.choice([0, 0.4, 0.999, 1], n),
            d * rng.choice([0, 1], n),
        ]
    )

    def predicted(columns):
        m, (d, P, d_min) = Moments(*columns[:6]), columns[6:]
        bulk, pull = edge(m.S, *theory.effective(m.S, m.sigma_U, m.sigma_L, m.rho_UL), d, P, d_min)
        return np.array([*shifted_predictions(m, d).values(), bulk_only(m, bulk, pull), pull])

    np.testing.assert_array_equal(predicted(columns), np.hstack([predicted(columns[:, [k]]) for k in range(n)]))


@pytest.mark.parametrize("model", ["random", "cascade", "niche"])
def test_a_large_sparse_web_takes_no_square_memory(model):
    def peak(S):
        streams = streams_of([0])
        tracemalloc.start()
        stack = stacks.sample_webs(model, S, 4 / S, streams, reject=False)[0]
        stack = stacks.in_trophic_order(stack)[0] if model == "niche" else stack
        stacks.draw_effects(stack, LAWS["normal"], streams).moments()
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(200)  # Compiling takes memory too.
    assert peak(4000) < 4000**2 / 4


@pytest.mark.parametrize("change", ["layout", "seeding", "niche"])
def test_samples_follow_numpy_when_it_changes(change, monkeypatch, request):
    monkeypatch.setattr("foodweb.kernels.remarks", remarks := set())
    if change == "layout":
        monkeypatch.setattr(numpy_random, "LAYOUT", None)
    elif change == "seeding":
        monkeypatch.setattr(Streams, "generator", lambda self, k: np.random.default_rng(self.digests[32 * k]))
    else:
        monkeypatch.setattr(webs, "_diet_breadths", lambda S, C, rng: 1 - rng.power(1 / C - 1, S))
    for check in (draws.draws_agree, stacks.permutations_agree, web_sampling.loop_agrees):
        check.cache_clear()
        request.addfinalizer(check.cache_clear)
    streams = streams_of(range(3))
    assert_webs_as_one_by_one("niche", 20, 0.2, streams, True)
    assert len(assert_webs_as_one_by_one("niche", 20, 0.01, streams, True)) == 3
    assert_effects_as_one_by_one(stacks.sample_webs("may", 20, 0.2, streams)[0], LAWS["normal"], streams)
    assert_cleaned_as_one_by_one(TANGLE, streams)
    assert_placements_as_one_by_one(20, streams)
    assert len(remarks) == 1


def test_mismatched_stacks_are_refused():
    stack = stacks.sample_webs("random", 5, 0.5, streams_of(range(3)))[0]
    with pytest.raises(ValueError, match="3 webs need as many streams"):
        stacks.draw_effects(stack, LAWS["normal"], streams_of(range(2)))
    with pytest.raises(ValueError, match="one size"):
        WebStack.of([stack[0], webs.random(6, 0.5, np.random.default_rng(0))])
    with pytest.raises(ValueError, match="32-byte"):
        Streams(bytes(33))


def digest(arrays):
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays if array is not None)).hexdigest()[:16]


# Made by version 0.1.0, one sample at a time. Stored studies depend on them.
WEB_DIGESTS = {
    "may": "219b88b13054f998",
    "random": "c6520ddf411a1ced",
    "cascade": "bfdfde71defabe11",
    "niche": "01e7894c349aaa31",
    "bipartite": "17c50cf89f2c4b1b",
    "nested": "45e829c3410b272c",
    "cascade_interval": "90f2f44a178f2e5e",
    "cascade_degree": "b11a92a844f51257",
    "cascade_interval_degree": "9ddb04c58ec718b4",
}
if np.lib.NumpyVersion(scipy.__version__) >= "1.18.0":
    # It numbers strongly connected parts differently, and the trophic order breaks its ties by those numbers.
    WEB_DIGESTS |= {"may": "b0a026aa2abb3192", "random": "10c4fbc8631e68f9", "niche": "65ac9f651b1a0589"}
PAIR_DIGESTS = {
    "normal": "a78995cd3b077a61",
    "four_corner": "854005dd3377e835",
    "allometric": "864edbdf66710ac7",
    "table_mixed": "de1a967029137a71",
    "half_normal": "4e3423112e1cd379",
    "uniform": "cbac4273cef4e9a7",
    "gamma": "d167745b8e62d6aa",
    "gamma_mixed": "06a82a742781ef72",
}
CLEANED_DIGEST = "2614f60f4064bd6b"
PLACEMENT_DIGEST = "72429c7846ab4cb4"


@pytest.mark.parametrize("model", webs.MODELS)
def test_webs_and_orders_are_as_released(model):
    arrays = []
    for S, C, reject in CASES:
        stack = stacks.sample_webs(model, S, C, streams_of(range(6)), reject=reject)[0]
        for k, order in enumerate(stacks.in_trophic_order(stack)[1]):
            arrays += [stack[k].resource, stack[k].consumer, stack[k].acts, order]
    assert digest(arrays) == WEB_DIGESTS[model]


@pytest.mark.parametrize("law", LAWS)
def test_pairs_are_as_released(law):
    stack = WebStack.of([webs.Links(51, np.arange(50), np.arange(1, 51))] * 6)
    effects = stacks.draw_effects(stack, LAWS[law], streams_of(range(6)))
    # Powers and logarithms differ between processors in their last bit, so these digests are of single precision.
    assert digest([np.float32(v) for k in range(6) for v in (effects[k].x, effects[k].y)]) == PAIR_DIGESTS[law]


def test_cleaning_and_placements_are_as_released():
    stack, kept = stacks.cleaned(TANGLE, streams_of(range(6)))
    orders = stacks.in_trophic_order(stack)[1]
    assert (
        digest([v for k in range(6) for v in (stack[k].resource, stack[k].consumer, kept, orders[k])]) == CLEANED_DIGEST
    )
    rows = zip(*stacks.draw_placements(30, streams_of(range(6))), strict=True)
    assert digest([v for row in rows for v in row]) == PLACEMENT_DIGEST
