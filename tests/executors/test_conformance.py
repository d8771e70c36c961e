"""Every executor against NumPy. `pytest -m gpu` runs these on a real device."""

import math

import numpy as np
import pytest
from hypothesis import given, settings

from gpuvmc.executors.array import ArrayExecutor
from gpuvmc.executors.host import Host
from gpuvmc.graph.operations import Op
from gpuvmc.graph.program import Program, Stage
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import Kind, apply, row
from gpuvmc.sampling.samplers import SAMPLERS
from gpuvmc.sampling.walk import ACCEPTED
from gpuvmc.systems.inspection import evaluate
from gpuvmc.systems.system import description_of
from tests.support.checks import system_of
from tests.support.formulas import A, formulas
from tests.support.launching import compute, launch
from tests.support.tools import WITHOUT_DETERMINANTS
from tests.support.walks import walk

PRECISIONS = ["float64", "float32"]


def reference(precision):
    host = Host()
    host.tile = 100  # several tiles, the last one short
    return ArrayExecutor(host, precision)


def assert_same_walk(found, expected, precision):
    """In float32, rounding decides a move now and then, and that walker goes its own way."""
    tolerance = {"float64": 1e-8, "float32": 5e-3}[precision]
    counts = [walked.pop("counts").astype(int) for walked in (found, expected)]
    close = [np.isclose(found[k], expected[k], tolerance, tolerance) for k in expected]
    alike = np.vstack(close).all(axis=0)
    assert alike.mean() >= (1 if precision == "float64" else 0.98)
    np.testing.assert_array_equal(found["random.0"], expected["random.0"])
    np.testing.assert_array_equal(counts[0].sum(axis=1), counts[1].sum(axis=1))
    assert np.abs(counts[0] - counts[1]).sum() <= (precision == "float32") * 0.02 * counts[0].sum()
    assert expected[ACCEPTED.data].mean() > 1


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("system", WITHOUT_DETERMINANTS)
def test_every_system_walker_by_walker(make_executor, system, precision):
    executors = make_executor(precision), reference(precision)
    assert_same_walk(*(walk(executor, system) for executor in executors), precision)


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("moves", ["all", "particle"])
@pytest.mark.parametrize("sampler", SAMPLERS)
def test_every_sampler_walker_by_walker(make_executor, sampler, moves, precision):
    coupled = system_of("r12^2", "exp(-0.4 * sum_i(r_i^2) - 0.2 * r12^2 + x1)", 2, 2)
    system = "helium" if SAMPLERS[sampler].move else coupled
    executors = make_executor(precision), reference(precision)
    assert_same_walk(*(walk(executor, system, sampler, moves) for executor in executors), precision)


@pytest.mark.parametrize("walkers", [1, 2, 15, 17, 127, 129])
def test_sizes_that_fill_no_vector_or_block(make_executor, walkers):
    executors = make_executor("float64"), reference("float64")
    assert_same_walk(*(walk(e, "quantum-dot", walkers=walkers) for e in executors), "float64")


@pytest.mark.parametrize("precision", PRECISIONS)
def test_the_length_of_launches_changes_no_bit(make_executor, precision):
    executor = make_executor(precision)
    whole, parts = (walk(executor, "quantum-dot", steps=steps) for steps in (12, [1, 4, 2, 5]))
    for name in whole:
        np.testing.assert_array_equal(whole[name], parts[name], err_msg=name)


def test_rows_change_all_at_once(make_executor):
    a, b, c = row("a"), row("b"), row("c")
    program = Program(Stage({a: b, b: a, c: a + c}))
    after = launch(make_executor("float64"), program, {"a": [1.0], "b": [10.0]}, steps=3)
    assert [after[name][0] for name in "abc"] == [10, 1, 12]


def whole_range(precision):
    info, random = np.finfo(precision), np.random.default_rng(3)
    size = np.exp(random.uniform(math.log(info.smallest_subnormal), math.log(info.max), 20_000))
    limit = math.log(info.max)
    edges = [0, 1, info.max, info.smallest_normal, info.smallest_subnormal, math.inf, math.nan]
    near = [random.uniform(0, high, 10_000) for high in (2, 50, 1.1 * limit, 2e6)]
    positive = np.concatenate(
        [size, edges, *near, np.arange(2000) * math.pi / 2, 1 + size[size < 1]]
    )
    return np.concatenate([positive, -positive]).astype(precision)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_maths_functions_over_their_whole_range(make_executor, place, precision):
    functions = ["exp", "log", "sin", "cos", "sinh", "cosh", "tanh", "sqrt", "floor"]
    x, info = whole_range(precision), np.finfo(precision)
    flushes = place["backend"] == "cupy" and precision == "float32"  # CuPy forces -ftz=true
    x = x[~(np.abs(x) < info.smallest_normal) | (x == 0)] if flushes else x
    found = compute(make_executor(precision), [apply(Op(f), row("x")) for f in functions], {"x": x})
    for function, values in zip(functions, found, strict=True):
        with np.errstate(all="ignore"):
            expected = getattr(np, function)(x.astype(np.float64)).astype(precision)
        floor = info.smallest_normal if flushes else 2 * info.smallest_subnormal
        floor = info.eps**1.5 if function in ("sin", "cos") else floor
        np.testing.assert_allclose(values, expected, 5 * info.eps, floor, err_msg=function)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_the_functions_behind_random_numbers(make_executor, precision):
    u = np.concatenate([np.random.default_rng(4).random(50_000), 2.0 ** -np.arange(33)])
    u, eps = u.astype(precision), np.finfo(precision).eps
    turns, whole = u - u.dtype.type(0.5), np.ceil(u * u.dtype.type(2**31))
    values = [apply(Op.LOG_UNIFORM, row("u")), apply(Op.LOG_THRESHOLD, row("whole"))]
    values += [apply(Op.SIN_TURNS, row("turns")), apply(Op.COS_TURNS, row("turns"))]
    square = np.exp(160 * turns)
    values += [root := apply(Op.ROOT, row("square")), 1 / root]
    rows = {
        "u": u,
        "whole": np.copysign(whole, np.roll(turns, 1)),
        "turns": turns,
        "square": square,
    }
    found = compute(make_executor(precision), values, rows)
    np.testing.assert_allclose(found[0], np.log(u.astype(float)), 4 * eps)
    fineness = max(2.0**-33, eps)  # an eighth of the steps between the numbers that it is given
    np.testing.assert_allclose(found[1], np.log(whole.astype(float) / 2**31) / 2, 2 * eps, fineness)
    angle = math.tau * turns.astype(float)
    np.testing.assert_allclose(found[2:4], [np.sin(angle), np.cos(angle)], 0, 4 * eps)
    np.testing.assert_allclose(found[4:], square.astype(float) ** [[0.5], [-0.5]], 2 * eps)


@settings(max_examples=15)
@given(formula=formulas)
def test_any_formulas_local_energy(make_executor, formula):
    text = f"exp(-r1^2 + sin({formula[0]}))"
    model = description_of(system_of("x1", text, 2, 2, "[parameters]\na = 1")).model
    positions = np.random.default_rng(5).normal(size=(37, 2, 2))
    rows = model.positions.split(positions)
    value = model.lowering(Trace())(model.local_energy)
    (found,) = compute(make_executor("float64"), [value], rows, {"a": A})
    (expected,) = evaluate(model, [model.local_energy], positions, {"a": A})
    np.testing.assert_allclose(found, expected, 1e-6, 1e-8)


@pytest.mark.parametrize("longest", [1, 7, 33, 4096])
@pytest.mark.parametrize("kind", [Kind.REAL, Kind.WORD])
def test_chunk_sums_are_float64_and_depend_on_the_chunk_alone(make_executor, kind, longest):
    executor, random = make_executor("float32"), np.random.default_rng(6)
    bounds = np.concatenate([[0], np.cumsum(random.integers(1, longest + 1, 50))])
    numbers = (random.random(bounds[-1]) * 2**32).astype(executor.dtype(kind))

    def sums(first):
        part, device = executor.upload(numbers[bounds[first] :], kind), executor.device
        return device.chunk_sums(part, device.xp.asarray(bounds[first:] - bounds[first]), longest)

    expected = [math.fsum(chunk.tolist()) for chunk in np.split(numbers, bounds[1:-1])]
    np.testing.assert_allclose(sums(0), expected, rtol=1e-14)
    np.testing.assert_array_equal(sums(13), sums(0)[13:])
