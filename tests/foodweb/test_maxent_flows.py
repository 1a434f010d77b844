"""MaxEnt flows against linear programming, direct maximisation and the data of Li & Harte 2023."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import linprog, minimize

from foodweb.errors import InputError
from foodweb.maxent import NoFlowError, flow_deviations, maxent_flows, nested_flows


def amounts(shape):
    return arrays(float, shape, elements=st.floats(0.01, 100), fill=st.nothing())


@st.composite
def topologies(draw):
    R, C = draw(st.integers(1, 6)), draw(st.integers(1, 6))
    links = draw(arrays(bool, (R, C), fill=st.nothing()))
    links[~links.any(axis=1), draw(st.integers(0, C - 1))] = True
    links[draw(st.integers(0, R - 1)), ~links.any(axis=0)] = True
    return links


@st.composite
def measured_flows(draw):
    links = draw(topologies())
    return links * draw(amounts(links.shape))


def incidence(links):
    """The matrix that takes the flows on the links to the row sums and then the column sums."""
    i, j = np.nonzero(links)
    return np.vstack([np.eye(links.shape[0])[:, i], np.eye(links.shape[1])[:, j]])


def best_weakest_flow(links):
    """The largest flow that every link can carry at once under equal totals; −1 if no flow meets them."""
    (R, C), sums = links.shape, incidence(links)
    totals = np.append(np.full(R, 1 / R), np.full(C, 1 / C))
    with_floor = np.column_stack([sums, sums.sum(axis=1)])
    result = linprog(np.append(np.zeros(links.sum()), -1), A_eq=with_floor, b_eq=totals)
    return -result.fun if result.success else -1


@given(measured_flows())
def test_flows_meet_the_totals_and_have_no_less_entropy_than_another_flow(other):
    links, other = other > 0, other / other.sum()
    flows = maxent_flows(links, other.sum(axis=1), other.sum(axis=0))
    assert np.array_equal(flows > 0, links)
    np.testing.assert_allclose(incidence(links) @ flows[links], incidence(links) @ other[links], rtol=1e-10)
    assert flows[links] @ np.log(flows[links]) <= other[links] @ np.log(other[links]) + 1e-10


@given(topologies(), st.data())
def test_a_product_is_recovered_from_its_totals_in_any_units(links, data):
    product = links * np.outer(data.draw(amounts(links.shape[0])), data.draw(amounts(links.shape[1])))
    flows = maxent_flows(links, 1e200 * product.sum(axis=1), 1e-3 * product.sum(axis=0))
    np.testing.assert_allclose(flows, product / product.sum(), rtol=1e-5)
    np.testing.assert_allclose(flow_deviations(product)[links], 0, atol=1e-5)


@given(measured_flows(), st.randoms(use_true_random=False))
def test_relabelling_and_transposing_move_the_flows_with_them(other, random):
    rows, columns = (random.sample(range(n), n) for n in other.shape)
    moved = other[np.ix_(rows, columns)].T
    flows, moved_flows = (maxent_flows(f > 0, f.sum(axis=1), f.sum(axis=0)) for f in (other, moved))
    np.testing.assert_allclose(moved_flows, flows[np.ix_(rows, columns)].T, rtol=1e-7)


def test_flows_equal_those_of_a_general_optimiser():
    links = np.array([[1, 1, 0, 1], [1, 0, 1, 1], [0, 1, 1, 1]], dtype=bool)
    supply, demand = np.array([0.5, 0.3, 0.2]), np.array([0.1, 0.2, 0.3, 0.4])
    sums, totals = incidence(links)[1:], np.append(supply, demand)[1:]
    best = minimize(
        lambda f: f @ np.log(f),
        np.full(9, 1 / 9),
        method="SLSQP",
        bounds=[(1e-9, 1)] * 9,
        constraints={"type": "eq", "fun": lambda f: sums @ f - totals},
        tol=1e-14,
    )
    np.testing.assert_allclose(maxent_flows(links, supply, demand)[links], best.x, atol=1e-6)


def test_the_verdict_and_its_reason_agree_with_linear_programming():
    rng, seen = np.random.default_rng(0), set()
    for _ in range(250):
        links = rng.random(rng.integers(2, 7, 2)) < 0.55
        if not (links.any(axis=0).all() and links.any(axis=1).all()):
            continue
        weakest = best_weakest_flow(links)
        verdict = "positive" if weakest > 1e-9 else "must carry zero" if weakest > -1 else "can carry only"
        seen.add(verdict)
        if verdict == "positive":
            assert maxent_flows(links)[links].min() > 0
        else:
            with pytest.raises(NoFlowError, match=verdict):
                maxent_flows(links)
    assert len(seen) == 3


@pytest.mark.parametrize("solver", [maxent_flows, nested_flows])
def test_a_link_is_followed_until_it_falls_idle(solver):
    links = [[1, 1], [1, 0]]
    assert solver(links, [0.5 + 1e-8, 0.5 - 1e-8])[0, 0] == pytest.approx(1e-8, rel=1e-4)
    with pytest.raises(NoFlowError, match=r"resource \(row\) 0 to consumer \(column\) 0 must carry zero"):
        solver(links)
    with pytest.raises(NoFlowError, match="only 90%"):
        solver(links, [0.4, 0.6])


@given(st.lists(st.integers(1, 7), min_size=1, max_size=7), st.data())
def test_the_closed_form_recovers_a_product_on_a_nested_web_in_any_order(degrees, data):
    links = np.array(data.draw(st.permutations(range(max(degrees))))) < np.array(degrees)[:, None]
    product = links * np.outer(data.draw(amounts(links.shape[0])), data.draw(amounts(links.shape[1])))
    flows = nested_flows(links, product.sum(axis=1), product.sum(axis=0))
    np.testing.assert_allclose(flows, product / product.sum(), rtol=1e-5)


def test_both_solvers_agree_on_flows_that_span_many_decades():
    links = np.add.outer(np.arange(60), np.arange(60)) <= 60
    flows = maxent_flows(links)
    assert flows[0, 0] < 1e-18
    np.testing.assert_allclose(flows, nested_flows(links), rtol=1e-9)


def test_deviations_by_hand_with_an_unlinked_species():
    deviations = flow_deviations([[3, 1, 0], [0, 0, 0], [1, 3, 0]])
    high, low, nan = np.log10(3 / 2), np.log10(1 / 2), np.nan
    np.testing.assert_allclose(deviations, [[high, low, nan], [nan, nan, nan], [low, high, nan]])


def test_the_empirical_deviations_of_figure_2(shared_data):
    import pandas as pd

    tables = [pd.read_csv(path, index_col=0) for path in sorted((shared_data / "flows").glob("*.csv"))]
    values = np.concatenate([flow_deviations(table).ravel() for table in tables])
    values = values[~np.isnan(values)]
    assert (len(values), np.sum(np.abs(values) < 0.5)) == (210, 192)
    assert np.sqrt(np.mean(values**2)) == pytest.approx(0.29432, abs=1e-5)
    quartiles = np.quantile(values, [0, 0.25, 0.75, 1])
    assert quartiles == pytest.approx([-1.52019, -0.16351, 0.07845, 0.83454], abs=1e-5)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (maxent_flows, ([1, 1],), "shape"),
        (maxent_flows, ([[1, 1], [1]],), "rectangular"),
        (maxent_flows, ([[1, 0.5]],), "other than 0 and 1"),
        (maxent_flows, ([[1, 0], [1, 0]],), r"consumer \(column\) 1 has no link"),
        (maxent_flows, ([[1, 1]], [1, 1]), "one total for each"),
        (maxent_flows, ([[1, 1]], None, [1, 0]), "demand gives species 1"),
        (maxent_flows, ([[1, 1]], [0]), "supply gives species 0"),
        (nested_flows, (np.eye(2),), "not perfectly nested"),
        (flow_deviations, ([[1, np.nan]],), "missing"),
        (flow_deviations, ([[1, -1]],), "negative"),
        (flow_deviations, ([[0, 0]],), "no link"),
        (flow_deviations, ([[1e-320, 1e300]],), "of the strongest"),
    ],
)
def test_bad_input_is_explained_in_one_line(function, arguments, message):
    with pytest.raises(InputError, match=message) as caught:
        function(*arguments)
    assert "\n" not in str(caught.value)
