import numpy as np
import pytest

import gpuvmc
from gpuvmc.executors.llvm.render import render
from gpuvmc.graph.operations import Op
from gpuvmc.graph.program import Program, Stage
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import Kind, apply, row, select
from gpuvmc.sampling.random import STATE, RandomStream
from tests.executors.test_conformance import assert_same_walk, reference
from tests.support.checks import assert_identical
from tests.support.commands import run_python
from tests.support.launching import compute, launch
from tests.support.many_body import system_of_kind
from tests.support.tools import need_module
from tests.support.walks import program_of, walk


@pytest.fixture
def fused():
    need_module("llvmlite")
    from gpuvmc.executors.llvm import executor

    return executor


@pytest.mark.parametrize("name", ["x86-64", "haswell"])
def test_narrower_x86_processors_take_the_same_walk(fused, name):
    here = fused.this_processor()
    if "+avx2" not in here.features:
        pytest.skip("needs an x86 processor with AVX2")
    older = fused.Processor(name, "+avx2" if name == "haswell" else "")
    found, expected = (
        walk(fused.FusedExecutor("float64", 1, p), "helium", "langevin") for p in (older, here)
    )
    for key in expected:
        np.testing.assert_allclose(found[key], expected[key], 1e-8, 1e-8)


@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_the_kernel_compiles_to_arm_vector_code(fused, precision):
    import llvmlite.binding as llvm

    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        machine = llvm.Target.from_triple("aarch64-unknown-linux-gnu").create_target_machine()
    except RuntimeError:
        pytest.skip("this llvmlite was built without the AArch64 target")
    executor = fused.FusedExecutor(precision, 1, fused.Processor("generic", "+neon"))
    program = program_of("helium", "gaussian")
    source = render(program, executor.target(2, shared_counts=False))
    assembly = machine.emit_assembly(llvm.parse_assembly(source))
    assert "fmla\tv" in assembly
    assert "\tbl\t" not in assembly  # no library calls


@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_threads_change_no_bit(fused, precision, monkeypatch):
    def run(threads):
        options = {"walkers": 10_007, "steps": 300, "seed": 1, "precision": precision}
        return gpuvmc.run("quantum-dot", {"alpha": [0.2, 0.7]}, threads=threads, **options)

    alone = run(1)
    assert_identical(alone, run(2))
    assert_identical(alone, run(7))
    monkeypatch.setattr("gpuvmc.ensemble.spawning._PRIVATE_COPIES_BYTES", 0)
    assert_identical(alone, run(3))


@pytest.mark.parametrize("precision", ["float64", "float32"])
@pytest.mark.parametrize("sampler", ["uniform", "langevin"])
def test_the_vector_width_changes_no_bit(fused, precision, sampler):
    walks = []
    for registers in (1, 2, 4):
        executor = fused.FusedExecutor(precision, 2)
        executor.registers = registers
        walks.append(walk(executor, "helium", sampler))
    for key, rows in walks[0].items():
        np.testing.assert_array_equal([walks[1][key], walks[2][key]], [rows, rows], err_msg=key)


@pytest.mark.parametrize("moves", ["all", "particle"])
def test_the_kernel_for_large_runs_changes_no_bit(fused, moves, monkeypatch):
    def run():
        options = {"walkers": 2000, "steps": 300, "seed": 1, "moves": moves}
        return gpuvmc.run("quantum-dot", {"alpha": 0.2}, **options)

    usual = run()
    monkeypatch.setattr(fused, "_MANY_WALKERS", 1)
    monkeypatch.setattr(fused, "_QUICK_ACCEPT_UP_TO", 1000)
    assert_identical(usual, run())


def test_the_rough_threshold_is_within_half_its_margin(fused):
    from gpuvmc.executors.llvm.accepting import MARGIN, rough_threshold

    sizes = np.concatenate([2 ** np.linspace(0, 31, 200_000)[:-1], [2**31 - 1]]).astype(np.int64)
    odd = np.concatenate([sizes | 1, -(sizes | 1)])
    rough = rough_threshold(row("word", Kind.WORD))
    (found,) = compute(fused.FusedExecutor("float64", 1), [rough], {"word": odd % 2**32})
    np.testing.assert_allclose(found, np.log(np.abs(odd) / 2**31) / 2, 0, MARGIN / 2)


@pytest.mark.parametrize("name", [None, "x86-64"])
def test_the_quick_accept_test_gives_the_exact_verdicts(fused, name):
    """Half of the scores are too close to call roughly, and some are not finite."""
    if name and "+sse2" not in fused.this_processor().features:
        pytest.skip("needs an x86 processor")
    executor = fused.FusedExecutor("float64", 1, name and fused.Processor(name, ""))
    random, count = np.random.default_rng(1), 2**15
    rows = {word.data: random.integers(2**32, size=count) for word in STATE}
    rows["here"] = np.where(np.arange(count) % 97, random.normal(0, 50, count), -np.inf)
    threshold = RandomStream(Trace()).threshold(row("here"))
    (exact,) = compute(executor, [threshold], rows)
    gaps = random.choice([-1, 1], count) * 10 ** np.sort(random.uniform(-8, 0, count))
    rows["score"] = exact + gaps
    rows["score"][-3:] = np.nan, np.inf, -np.inf
    verdict = select(row("score") <= threshold, 1, 0)
    program = Program(Stage({row("out"): verdict}))
    kernel = executor.compile(program)
    executor.compile = lambda program: kernel
    found = launch(executor, program, rows)["out"]
    assert all(target.quick_accept for target in kernel._variants)
    np.testing.assert_array_equal(found, rows["score"] <= exact)


def test_without_llvmlite_the_array_kernel_runs_and_says_so():
    def attempt(*options):
        words = ["run", "oscillator", "alpha=0.4", "--walkers", "500", "--json", *options]
        code = "import sys; sys.modules['llvmlite'] = None; from gpuvmc.cli.main import main"
        return run_python(f"{code}; sys.exit(main({words + ['--steps', '50']}))")

    outcome = attempt()
    assert outcome.json["kernel"] == "array"
    assert outcome.err.count("\n") == 1 and "llvmlite is not installed" in outcome.err
    attempt("--kernel", "fused").assert_refused("llvmlite")


@pytest.mark.parametrize(("name", "refines"), [("skylake-avx512", True), ("znver4", False)])
def test_pair_loops_spare_only_a_slow_divider(fused, name, refines):
    import llvmlite.binding as llvm

    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    target = llvm.Target.from_triple("x86_64-unknown-linux-gnu")
    executor = fused.FusedExecutor("float64", 1, fused.Processor(name, "+avx512f"))
    program = Program(program_of(system_of_kind("pairs"), "uniform", "particle").step)
    source = render(program, executor.target(2, shared_counts=False))
    assembly = target.create_target_machine(name).emit_assembly(llvm.parse_assembly(source))
    assert ("vrcp14" in assembly) == refines and "vsqrt" not in assembly


def test_a_reciprocal_from_14_bits_is_as_good_as_a_division(fused):
    from gpuvmc.executors.llvm.maths import refined_reciprocal

    random = np.random.default_rng(1)
    x = np.append(random.choice([-1, 1], 999) * 10 ** random.uniform(-300, 300, 999), [0, np.inf])
    with np.errstate(divide="ignore"):
        rows = {"x": x, "estimate": (1 + random.uniform(-1, 1, len(x)) * 2.0**-14) / x}
        refined = refined_reciprocal(row("x"), row("estimate"))
        (found,) = compute(fused.FusedExecutor("float64", 1), [refined], rows)
        np.testing.assert_allclose(found, 1 / x, 3e-16)


@pytest.mark.parametrize("precision", ["float64", "float32"])
@pytest.mark.parametrize("narrow", [False, True])
def test_a_root_from_an_estimate_is_as_good_as_the_dividers(fused, precision, narrow):
    from gpuvmc.executors.llvm.maths import InlineMaths

    here = fused.this_processor()
    executor = fused.FusedExecutor(precision, 1, here.without_avx512() if narrow else here)
    digits = np.finfo(precision)
    x = 2 ** np.random.default_rng(1).uniform(digits.minexp, digits.maxexp - 1, 10**5)
    x = np.append(x, [1, 2, 3, 4]).astype(precision).astype(np.longdouble)
    both = InlineMaths(executor.target(1, False)).root_and_inverse(row("x"))
    found = compute(executor, both, {"x": x})
    np.testing.assert_allclose(found, [np.sqrt(x), 1 / np.sqrt(x)], 1.5 * digits.eps)


@pytest.mark.parametrize("name", ["znver3", "skylake"])
def test_roots_by_turns_take_the_same_walk(fused, name):
    """With AVX2, a short pair loop gives the divider only every other root."""
    if "+avx2" not in fused.this_processor().features:
        pytest.skip("needs an x86 processor with AVX2")
    features = fused.this_processor().without_avx512().features
    executor = fused.FusedExecutor("float64", 1, fused.Processor(name, features))
    system = system_of_kind("pairs")
    assert "turn" in render(program_of(system, moves="particle"), executor.target(1, False))
    walks = (walk(own, system, moves="particle") for own in (executor, reference("float64")))
    assert_same_walk(*walks, "float64")


def test_both_linkers_give_the_same_bits(fused, monkeypatch):
    """The sine of a huge angle calls the C library."""
    rows = {"x": 10 ** np.linspace(-3, 15, 99)}

    def sines():
        return compute(fused.FusedExecutor("float64", 1), [apply(Op.SIN, row("x"))], rows)[0]

    usual = sines()
    np.testing.assert_allclose(usual, np.sin(rows["x"]), 0, 1e-15)
    monkeypatch.setattr("gpuvmc.executors.llvm.linker.CAN_LINK", False)
    np.testing.assert_array_equal(sines(), usual)


def test_avx512_can_be_switched_off(fused, cli, monkeypatch):
    command = "run oscillator alpha=0.4 --walkers 500 --steps 50 --json"
    monkeypatch.setenv("GPUVMC_VECTOR_BITS", "256")
    assert fused.this_processor().register_bits <= 256
    assert "512" not in fused.FusedExecutor("float64", 1).device.description
    monkeypatch.setenv("GPUVMC_VECTOR_BITS", "avx2")
    cli(command).assert_refused("GPUVMC_VECTOR_BITS", "256")
