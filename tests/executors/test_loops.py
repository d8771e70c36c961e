"""Loops and arrays on every executor, and the moves of one particle at a time that use them."""

import numpy as np
import pytest

from gpuvmc import System
from gpuvmc.dag import in_order
from gpuvmc.executors.choice import cpu_executor
from gpuvmc.executors.cuda.render import EXPRESSIONS
from gpuvmc.graph.lowering import Lowering
from gpuvmc.graph.operations import Op
from gpuvmc.graph.program import Program, Stage
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import index_to_real, log, row, select
from gpuvmc.sampling import vmc
from gpuvmc.sampling.metropolis import Metropolis
from gpuvmc.sampling.parameter_derivatives import derivative_stages
from gpuvmc.sampling.random import RandomStream
from gpuvmc.systems.system import description_of, rewritten
from tests.executors.test_conformance import PRECISIONS, assert_same_walk, reference
from tests.support.launching import launch
from tests.support.many_body import KINDS, springs, system_of_kind
from tests.support.tools import need_module
from tests.support.walks import start_of, walk, walk_of


def fused():
    need_module("llvmlite")
    return cpu_executor("fused", "float64", 2, [])


def test_the_cuda_table_has_every_operation():
    leaves = {Op.CONSTANT, Op.SETTING, Op.ROW, Op.SCRATCH, Op.TABLE, Op.LOCAL}
    assert set(EXPRESSIONS) == set(Op) - leaves


def test_loops_carry_skip_nest_and_store(make_executor):
    code, numbers, sums = Trace(), row("numbers", length=7), row("sums", length=7)
    a, b, largest = code.variable(0), code.variable(1), code.variable(0)
    for i in code.each(range(7)):
        a.value, b.value = b.value, a.value + b.value
        below = code.variable(0)
        for j in code.each(range(1, 7), skipped=[3], below=i):
            below.value += code.load(numbers, j) * index_to_real(j)
        code.store(sums, i, below.value, only_if=code.load(numbers, i) > 0)
    for i in code.each(range(7)):
        x = code.load(numbers, i)
        largest.value = select(x > largest.value, x, largest.value)
    program = Program(code.stage({row("a"): a.value, row("largest"): largest.value}))
    x = np.random.default_rng(1).normal(size=(7, 19))
    after = launch(make_executor("float64"), program, {"numbers": x})
    terms = x * np.array([0, 1, 2, 0, 4, 5, 6])[:, None]
    np.testing.assert_allclose(after["sums"], (terms.cumsum(axis=0) - terms) * (x > 0), atol=1e-14)
    np.testing.assert_array_equal(after["largest"], x.max(axis=0, initial=0))
    assert (after["a"] == 13).all()


@pytest.mark.parametrize("precision", PRECISIONS)
def test_sums_of_logarithms_over_their_whole_range(make_executor, precision):
    code, factors = Trace(), row("factors", length=40)
    total = code.variable(0)
    for k in code.each(range(40)):
        total.value += log(code.load(factors, k))
    exponents = np.log10(np.finfo(precision).max) * np.linspace(-0.95, 0.95, 21)
    x = 10 ** (np.random.default_rng(2).random((40, 21)) * exponents)
    x[5, 8:12] = 0, -1, np.inf, np.nan
    x[5:7, 12] = -1
    program = Program(code.stage({row("out"): total.value}))
    found = launch(make_executor(precision), program, {"factors": x})["out"]
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found, np.log(x).sum(axis=0), 20 * np.finfo(precision).eps)


@pytest.mark.parametrize(
    ("kind", "sampler", "moves"),
    [
        *((kind, "langevin", "particle") for kind in ("hard cores", "three-body", "collective")),
        ("pairs", "uniform", "particle"),
        ("nodes", "langevin", "all"),
        ("species", "gaussian", "particle"),
        (None, "direct", "all"),
    ],
)
def test_executors_agree_walker_by_walker(make_executor, kind, sampler, moves):
    system = system_of_kind(kind) if kind else springs([4, 1, 2], [1, 3, 0.5], trap=0)[0]
    executors = make_executor("float64"), reference("float64")
    walks = (walk(executor, system, sampler, moves, walkers=37, steps=5) for executor in executors)
    assert_same_walk(*walks, "float64")


@pytest.mark.parametrize("moves", ["all", "particle"])
@pytest.mark.parametrize("kind", ["pairs", "nodes", "three-body", "collective", "numbered"])
def test_looped_and_written_out_walks_agree(kind, moves):
    systems = [rewritten(system_of_kind(kind, 5), written_out) for written_out in (False, True)]
    looped, written = (walk(reference("float64"), s, "langevin", moves, 37, 5) for s in systems)
    places = [
        walk_of(s).model.positions.joined(rows)
        for s, rows in zip(systems, (looped, written), strict=True)
    ]
    np.testing.assert_allclose(*places, atol=1e-7)
    for name in looped.keys() & written.keys():
        np.testing.assert_allclose(looped[name], written[name], 1e-6, 1e-7, err_msg=name)
    assert looped["count.accepted"].mean() > 1


@pytest.mark.parametrize("kind", ["three-body", "collective", "species"])
def test_what_factors_keep_equals_a_fresh_evaluation(kind):
    """After 10⁵ moves of each walker, with nothing recomputed on the way."""
    system, code = system_of_kind(kind), Trace()
    own, random = walk_of(system, "uniform", "particle"), RandomStream(code)
    model, mover = own.model, Metropolis(own.model, own.local_energy, code, random)
    memories = [factor.recompute(model.lowering(code)) for factor in model.factors]
    accepted = code.variable(0)
    for _ in code.each(range(10**5 // 6 + 1)):
        accepted.value += mover.move_each(own.sampler.move, mover.positions, memories).travelled
    kept, fresh = (Lowering(code, mover.positions) for _ in range(2))
    for memory in memories:
        memory.recall(kept)
    values = {"kept": kept(model.factored), "fresh": fresh(model.factored), "far": accepted.value}
    assert values["kept"] is not values["fresh"]
    program = Program(code.stage({row(name): value for name, value in values.items()}))
    after = launch(fused(), program, *start_of(system, own, 8))
    np.testing.assert_allclose(after["kept"], after["fresh"], 1e-10, 1e-10)
    assert after["far"].min() > 1e4


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "species"])
@pytest.mark.parametrize("sampler", ["uniform", "langevin"])
def test_a_sweep_costs_n_squared_in_code_of_one_size(kind, sampler):
    small, large = (
        vmc.step_stage(walk_of(system_of_kind(kind, n), sampler, "particle")) for n in (100, 1000)
    )
    assert large.operations < 102 * small.operations
    assert len(large.instructions) == len(small.instructions)


def test_the_width_of_a_looped_kernel_changes_no_bit():
    walks = []
    for registers in (1, 2):
        executor = fused()
        executor.registers = registers
        walks.append(walk(executor, "trapped-bosons", "langevin", "particle", 37, [2, 3]))
    for key, rows in walks[0].items():
        np.testing.assert_array_equal(walks[1][key], rows, err_msg=key)


@pytest.mark.parametrize("sampler", ["uniform", "langevin"])
@pytest.mark.parametrize(
    "system",
    [
        system_of_kind("pairs"),
        System.load("electron-dot"),
        springs([3, 1, 2], [1, 3, 0.5])[0],
        System.from_formulas(
            "0",
            "exp(-sum_i(r_i^2) + 0.1 * sum_ij(i * x_i * y_j) + 0.2 * r(2, 5))",
            particles=7,
            dimensions=2,
        ),
    ],
    ids=["bosons", "spins", "species", "lopsided"],
)
def test_terms_that_partners_hand_on_change_no_move(system, sampler, monkeypatch):
    def walked():
        vmc.step_stage.cache_clear()
        cost = vmc.step_stage(walk_of(system, sampler, "particle")).operations
        return cost, walk(reference("float64"), system, sampler, "particle", 37, 5)

    cost, rows = walked()
    monkeypatch.setattr("gpuvmc.sampling.partners._can_be_handed_on", lambda summed: False)
    plain_cost, plain_rows = walked()
    vmc.step_stage.cache_clear()
    assert cost != plain_cost
    assert_same_walk(rows, plain_rows, "float64")


def test_stages_from_one_trace_keep_their_arrays_apart(make_executor):
    """The variance's sums and their snapshot have some arrays in common."""
    system = System.load("lithium")
    model, rng = description_of(system).model, np.random.default_rng(1)
    stages = derivative_stages(model, list(system.parameters), "variance")
    program = Program(Stage(), {"sums": stages.sums, "snapshot": stages.snapshot})
    rows = model.positions.split(rng.normal(size=(4, 3, 3))) | {"local.energy": np.ones(4)}
    settings = {own.data: 0.1 for own in in_order(program.hoisted) if own.op is Op.SETTING}
    settings |= {name: own.value for name, own in {**system.parameters, **system.constants}.items()}
    ours, expected = (
        launch(executor, program, rows, settings, periods=dict.fromkeys(program.extras, 1))
        for executor in (make_executor("float64"), cpu_executor("array", "float64", 1, []))
    )
    assert expected["sum.slope.second.0.0"].all()
    for name, own in expected.items():
        np.testing.assert_allclose(ours[name], own, 1e-8, 1e-10, err_msg=name)
