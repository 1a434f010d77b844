import doctest
import os
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import zoo
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import foodweb
from foodweb.solvers import dispatch, stacks
from foodweb.solvers.dispatch import estimate, estimates

ROOT = Path(__file__).parents[2]


def assert_agrees(stack):
    errors, differs, *_ = zoo.against_lapack(stack)
    assert errors.max() <= 1e-8
    assert not differs.any()


def test_the_careful_path_agrees_with_the_fast_one_and_is_the_same_alone():
    stack = zoo.mixed(17, 300, np.random.default_rng(0))[1]
    assert zoo.careful_errors(stack).max() <= 1e-8
    alone = [np.ravel(dispatch.solved_by_lapack(M[None])) for M in stack[:100]]
    np.testing.assert_array_equal(np.transpose(dispatch.solved_by_lapack(stack))[:100], alone)


@pytest.mark.parametrize(("S", "count"), [(6, 1000), (9, 1000), (16, 600), (23, 400), (50, 100), (128, 15)])
def test_all_kinds_mixed_agree_with_lapack(S, count):
    assert_agrees(zoo.mixed(S, count, np.random.default_rng(S))[1])


def test_that_check_catches_a_solver_that_trusts_itself(monkeypatch):
    def overconfident(stack, number):
        found = stacks.attempt(stack, number)
        found[1, np.isfinite(found[1])] = 0
        return found

    monkeypatch.setattr(dispatch, "attempt", overconfident)
    errors, differs, *_ = zoo.against_lapack(zoo.mixed(12, 600, np.random.default_rng(0))[1])
    assert errors.max() > 1e-8
    assert differs.any()


def test_the_stated_error_covers_the_true_one():
    stack = zoo.mixed(14, 1000, np.random.default_rng(1))[1]
    values, errors = estimates(stack)
    known = ~np.isnan(values)
    assert np.array_equal(known, ~np.isnan(errors))
    assert 0.8 < known.mean() < 1
    assert (np.abs(values - np.linalg.eigvals(stack).real.max(axis=1)) <= 2 * errors)[known].all()


@pytest.mark.parametrize("S", [1, 2, 3, 8, 37, 130])
def test_closed_forms(S):
    identity, up, cosine = np.eye(S), np.eye(S, k=1), np.cos(np.pi / (S + 1))
    cases = [
        (up + up.T - 3 * identity, 2 * cosine - 3),
        (up - up.T - identity, -1),
        (np.roll(identity, 1, axis=0), 1),
        (np.ones((S, S)), S),
        (np.triu(np.ones((S, S))) * -np.arange(1, S + 1), -1),
    ]
    matrices, truth = zip(*cases, strict=True)
    assert estimates(np.array(matrices))[0] == pytest.approx(truth, abs=1e-9)


@pytest.mark.parametrize(("S", "count"), [(10, 200), (20, 200), (50, 50), (100, 20)])
@pytest.mark.parametrize(
    ("web", "law"), [("may", "normal"), ("random", "predator_prey"), ("cascade", "allometric"), ("niche", "allometric")]
)
def test_ordinary_webs_seldom_need_lapack(web, law, S, count):
    rng = np.random.default_rng(2)
    stack = np.array([zoo.effects(web, law, S, 0.2, rng).dense() for _ in range(count)])
    assert np.isnan(estimates(stack)[0]).mean() <= 0.01


@given(st.integers(6, 40), st.integers(1, 20), st.integers(0, 10**6))
def test_no_result_depends_on_its_neighbours_or_its_place(S, count, seed):
    rng = np.random.default_rng(seed)
    stack = zoo.mixed(S, count, rng)[1]
    together, order = np.array(estimates(stack)), rng.integers(count, size=rng.integers(1, 30))
    assert np.array(estimates(stack[order])).tobytes() == together[:, order].tobytes()
    alone = np.array([estimate(M) or (np.nan, np.nan) for M in stack])
    assert alone.T.tobytes() == together.tobytes()
    assert foodweb.abscissa(stack).tolist() == [foodweb.abscissa(M) for M in stack]


@given(
    st.tuples(st.integers(1, 9), st.integers(1, 9)).flatmap(
        lambda n: arrays(float, (n[0], n[1], n[1]), elements=st.sampled_from([0, 0, 1, -1, 2, 0.5, -1e-3, 1e4]))
    )
)
def test_small_structured_matrices(stack):
    assert_agrees(stack)


@pytest.mark.parametrize("scale", [1e-310, 1e-200, 1e-139, 1e139, 1e200, 1e305])
def test_the_ends_of_the_floating_point_range(scale):
    stack = np.random.default_rng(3).standard_normal((5, 7, 7))
    stack[1], stack[2, 0, 1] = np.triu(stack[1]), 0
    assert_agrees(stack * scale)
    stack[:, 2, 3] *= scale
    assert_agrees(stack)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("place", [(0, 0), (0, 9), (9, 0)])
def test_a_matrix_that_is_not_finite_harms_no_other(bad, place):
    stack = zoo.mixed(10, 12, np.random.default_rng(4))[1].reshape(3, 4, 10, 10)
    stack[1, 2] = np.triu(stack[1, 2], 1) - np.eye(10)
    values, verdicts = foodweb.abscissa(stack), foodweb.is_stable(stack)
    assert verdicts[1, 2]
    stack[1, 2][place], values[1, 2], verdicts[1, 2] = bad, np.nan, False
    for function, truth in ((foodweb.abscissa, values), (foodweb.is_stable, verdicts)):
        with pytest.warns(foodweb.InputWarning, match=r"1 of the 12 matrices, first at \[1, 2\]"):
            assert np.array_equal(function(stack), truth, equal_nan=True)


@pytest.mark.parametrize("S", [*range(1, 20), 31, 32, 33, 127, 128])
def test_the_kernel_stays_in_its_room_and_trusts_nothing_there(S, monkeypatch):
    rng, solve = np.random.default_rng(S), stacks._solve
    stack = rng.standard_normal((11, S, S)) * (rng.random((11, S, S)) < np.linspace(0, 1, 11)[:, None, None] ** 2)
    truth = stacks.attempt(stack, 0)

    def fenced(stack, start, out, room, *numbers):
        for filling, offset in ((np.nan, 64), (1e300, 65), (-7.0, 71)):
            yard = np.full(len(room) + 1000, filling)
            solve(stack, start, out, yard[offset : offset + len(room)], *numbers)
            fence = np.append(yard[:offset], yard[offset + len(room) :])
            assert fence.tobytes() == np.full(1000, filling).tobytes()
            assert out.tobytes() == truth.tobytes()

    monkeypatch.setattr(stacks, "_solve", fenced)
    stacks.attempt(stack, 0)


@pytest.mark.parametrize("shape", [(0,), (3, 0), (1,), (2, 1, 3)])
def test_a_stack_gives_an_array_of_its_own_shape(shape):
    stack = np.broadcast_to(-np.eye(4, dtype=int), (*shape, 4, 4))
    for function, value in ((foodweb.abscissa, -1.0), (foodweb.is_stable, True)):
        np.testing.assert_array_equal(function(stack), np.full(shape, value), strict=True)
        assert type(function(-np.eye(4))) is type(value)


def test_a_stack_is_left_alone_in_any_layout():
    stack = zoo.mixed(9, 5, np.random.default_rng(5))[1]
    frozen = stack.copy()
    frozen.flags.writeable = False
    for form in (stack.copy(), np.asfortranarray(stack), stack.tolist(), frozen, stack.astype(">f8")):
        assert np.array_equal(foodweb.abscissa(form), foodweb.abscissa(stack))
        assert np.array_equal(form, stack)
    assert len(stacks._solve.signatures) == 1
    for form in (np.asfortranarray(stack), stack.astype(np.float32), stack[:, :4].copy()):
        with pytest.raises(ValueError, match="C-contiguous stack of square float64"):
            estimates(form)


@pytest.mark.parametrize("function", [foodweb.abscissa, foodweb.is_stable])
@pytest.mark.parametrize(
    ("stack", "words"),
    [
        (np.ones((2, 3, 4)), r"\(\.\.\., S, S\)"),
        (np.ones((2, 0, 0)), r"\(\.\.\., S, S\)"),
        (np.ones((2, 3, 3)) * 1j, "real"),
        ([np.eye(2), np.eye(3)], "square"),
    ],
)
def test_bad_stacks_are_refused(function, stack, words):
    with pytest.raises(foodweb.InputError, match=words):
        function(stack)


def test_the_examples_in_the_docstrings():
    assert tuple(doctest.testmod(dispatch)) == (0, 7)


def run_python(*arguments, **settings):
    env = os.environ | {"PYTHONPATH": str(ROOT)} | settings
    done = subprocess.run([sys.executable, *arguments], env=env, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.slow
def test_the_accuracy_script():
    run_python(ROOT / "benchmarks" / "accuracy.py", "--count", "20000")


on_x86 = pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="names x86 features")


@pytest.mark.slow
@on_x86
def test_vectors_of_eight_on_any_processor():
    # The solver sees the first feature, and LLVM obeys the second and splits the vectors.
    code = "import pytest; from foodweb.solvers.vectors import WIDTH; assert WIDTH == 8\n"
    files = [__file__, __file__.replace("solvers_stacks", "solvers_symmetric")]
    code += f"raise SystemExit(pytest.main([*{files!r}, '-q', '-m', 'not slow', '-p', 'no:cacheprovider']))"
    run_python("-c", code, NUMBA_CPU_NAME="x86-64", NUMBA_CPU_FEATURES="+avx512f,-avx512f,-avx")


@pytest.mark.slow
@on_x86
@pytest.mark.parametrize(
    ("features", "triple", "processor", "instruction"),
    [
        ("", "aarch64-unknown-linux-gnu", "neoverse-n1", r"fmla\s+v\d+\.2d"),
        ("+avx512f,-avx512f,-avx", "x86_64-unknown-linux-gnu", "skylake-avx512", r"vfmadd\d+pd\s+%zmm"),
    ],
)
def test_the_kernel_compiles_to_other_processors_vectors(features, triple, processor, instruction, tmp_path):
    code = f"""
import re, foodweb
from llvmlite import binding
from numba.core.codegen import CPUCodeLibrary as Library
# Each module as it is just before the host's code generator rewrites it.
texts, finish = [], Library._finalize_final_module
Library._finalize_final_module = lambda self: (texts.append(str(self._final_module)), finish(self))
foodweb.abscissa([[1.0]])
binding.initialize_all_targets(), binding.initialize_all_asmprinters()
machine = binding.Target.from_triple({triple!r}).create_target_machine(cpu={processor!r})
# The outermost function is left out, because the host's own reference counting is linked into it.
for part in ("balance", "reduce", "iterate", "verified"):
    module = binding.parse_assembly(next(text for text in texts if re.search(f"define .*foodweb.*{{part}}", text)))
    module.triple, module.data_layout = {triple!r}, str(machine.target_data)
    assert re.search({instruction!r}, machine.emit_assembly(module)), part
"""
    run_python("-c", code, NUMBA_CPU_NAME="x86-64", NUMBA_CPU_FEATURES=features, NUMBA_CACHE_DIR=str(tmp_path))
