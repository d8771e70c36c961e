"""The real CuPy package and the real NVRTC, neither of which needs a GPU."""

import re
import sys
from functools import reduce
from types import ModuleType, SimpleNamespace

import pytest

from gpuvmc import InputError, System
from gpuvmc.ansatz.molecular import molecular_trial
from gpuvmc.executors.cuda.render import C_TYPES, render, render_chunk_sums
from gpuvmc.graph.program import Program
from gpuvmc.methods.evolution.swarm import Programs
from gpuvmc.sampling import vmc
from gpuvmc.sampling.diffusion import comb_program, diffusion_program, diffusion_walk
from gpuvmc.sampling.finding import lattice_program, scattering_program
from gpuvmc.sampling.histograms import histograms_in_time
from gpuvmc.sampling.parameter_derivatives import derivative_stages
from gpuvmc.sampling.random import seeding_program
from gpuvmc.sampling.reweighting import reweighting_program
from gpuvmc.sampling.samplers import SAMPLERS
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.grid import make_grid
from tests.support import cupy_stand_in
from tests.support.checks import system_of
from tests.support.commands import GPUVMC, run_process, run_python
from tests.support.device_array import DeviceArray
from tests.support.molecules import EXAMPLES
from tests.support.tools import PERIODIC, WITH_DETERMINANTS, WITHOUT_DETERMINANTS, need_module
from tests.support.walks import program_of, walk_of
from tests.support.waves import form_of

pytestmark = pytest.mark.cuda

PRECISIONS = ("float64", "float32")
ARCHITECTURES = ["sm_75", "sm_80", "sm_90", "sm_120"]


@pytest.fixture
def cupy():
    need_module("cupy")
    import cupy

    return cupy


def nvrtc(cupy, source, architecture):
    """The assembler's log and the PTX, with the options that RawKernel uses."""
    api = cupy.cuda.nvrtc
    program = api.createProgram(source, "kernel.cu", [], [])
    try:
        options = [f"-arch={architecture}", "--std=c++17", "-ftz=true", "--ptxas-options=-v"]
        api.compileProgram(program, options)
        return api.getProgramLog(program), api.getPTX(program).decode()
    except api.NVRTCError:
        pytest.fail(api.getProgramLog(program))
    finally:
        api.destroyProgram(program)


def optimizing_program(name, objective, moves="all"):
    walk = walk_of(system := System.load(name), moves=moves)
    stages = derivative_stages(walk.model, list(system.parameters), objective)
    return Program(vmc.step_stage(walk), {"derivatives": stages.sums, "snapshot": stages.snapshot})


def programs_of(name):
    system = System.load(name)
    walk, grid = walk_of(system), make_grid(system, None)
    model = walk.model
    yield from (scattering_program(model, walk.self_bound), reweighting_program(model))
    yield from [lattice_program(model)] * (model.particles > 2)
    for moves in ["all", "particle"][: system.particles]:
        yield diffusion_program(diffusion_walk(grid, moves), {})
    yield optimizing_program(name, "energy")
    for sampler in SAMPLERS:
        for moves in ["all", "particle"][: system.particles]:
            try:
                yield program_of(system, sampler, moves)
            except InputError:
                assert sampler == "direct"


def assert_compiles(
    cupy, program: Program, architecture, most_spilled_bytes=0, precisions=PRECISIONS
):
    for precision in precisions:
        log, ptx = nvrtc(cupy, render(program, precision), architecture)
        assert max(map(int, re.findall(r"(\d+) bytes spill", log))) <= most_spilled_bytes, log
        assert (".f64" in ptx) == (
            precision == "float64" and any(r.kind.value == "real" for r in program.rows)
        )


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("system", WITHOUT_DETERMINANTS)
def test_every_built_in_kernel_compiles_with_few_spills(cupy, system, architecture):
    """The derivatives of these two, written out for three or four particles, outgrow registers."""
    is_large = system in ("helium-cluster", "positronium-ion")
    for program in programs_of(system):
        assert_compiles(cupy, program, architecture, 256 * is_large)
    assert_compiles(cupy, optimizing_program(system, "variance"), architecture, 1024 * is_large)


@pytest.mark.parametrize(
    ("system", "architecture"),
    [
        pytest.param(system, architecture, marks=[pytest.mark.full_only] * (k != j))
        for k, system in enumerate(WITH_DETERMINANTS)
        for j, architecture in enumerate(ARCHITECTURES)
    ],
)
def test_kernels_with_determinants_compile(cupy, system, architecture):
    """Second derivatives by five parameters in the orbitals outgrow the registers most."""
    walk = diffusion_walk(make_grid(System.load(system), None), "particle")
    stepping = 1024 if system == "beryllium" else 128
    optimizing = 2560 if system in ("beryllium", "neon") else 128
    for program, most_spilled in (
        (program_of(system, "langevin", "particle"), stepping),
        (diffusion_program(walk, {}), stepping),
        (optimizing_program(system, "energy", "particle"), optimizing),
    ):
        assert_compiles(cupy, program, architecture, most_spilled, ["float64"])


@pytest.mark.parametrize(
    "architecture",
    [
        "sm_80",
        *(pytest.param(a, marks=pytest.mark.full_only) for a in ("sm_75", "sm_90", "sm_120")),
    ],
)
def test_the_kernels_of_a_molecule_compile(cupy, architecture):
    """The orbitals fit in the registers, but not together with the Jastrow factor."""
    bare = make_grid(System.load(EXAMPLES / "lih.molden"), None)
    walk = diffusion_walk(molecular_trial(bare, "molecule").grid, "particle")
    sampling = Program(vmc.step_stage(Walk.of(bare, "uniform", "particle")))
    assert_compiles(cupy, sampling, architecture, 0, ["float64"])
    assert_compiles(cupy, diffusion_program(walk, {}), architecture, 4096, ["float64"])


@pytest.mark.parametrize(
    "architecture",
    [
        "sm_90",
        *(pytest.param(a, marks=pytest.mark.full_only) for a in ("sm_75", "sm_80", "sm_120")),
    ],
)
@pytest.mark.parametrize("system", PERIODIC)
def test_the_kernels_of_a_box_compile(cupy, system, architecture):
    walk = diffusion_walk(make_grid(System.load(system), None), "particle")
    for program in (program_of(system, "langevin", "particle"), diffusion_program(walk, {})):
        assert_compiles(cupy, program, architecture, precisions=["float64"])


@pytest.mark.parametrize(
    ("system", "architecture"),
    list(
        zip(
            ["anharmonic", "quantum-dot", "electron-dot", "trapped-bosons"],
            ARCHITECTURES,
            strict=True,
        )
    ),
)
def test_the_kernels_of_a_motion_compile(cupy, system, architecture):
    """Measuring in two states, with complex polynomials, outgrows the registers."""
    drive, form = form_of(System.load(system), "always")
    walk = Walk.of(drive.opening, "uniform", "particle")
    own = Programs(drive, form, walk, histograms_in_time(drive.model))
    for program in (own.stepping, own.refresh, own.comb, own.look.program):
        assert_compiles(cupy, program, architecture, 6144, ["float64"])


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_the_other_kernels_and_every_function_compile(cupy, architecture):
    assert_compiles(cupy, seeding_program(), architecture)
    assert_compiles(cupy, comb_program(), architecture)
    for dtype in C_TYPES:
        assert "0 bytes spill stores" in nvrtc(cupy, render_chunk_sums(dtype), architecture)[0]
    psi = "max(0, cos(x)) * (2 + sin(x))^x * exp(-sinh(x)^2 - tanh(x)) * hermite(5, x)"
    special = '[define]\nspecial = "atan2(erfc(x), asin(x)) + keldysh(r, 2) + legendre(3, 1, x)"'
    program = program_of(
        system_of("where(x < 2, log(1 + abs(x)), 1/0) + special", psi, more=special)
    )
    for precision in ("float64", "float32"):
        assert ".entry advance" in nvrtc(cupy, render(program, precision), architecture)[1]


@pytest.mark.parametrize("system", ["electron-dot", "liquid-helium"])
def test_neighbouring_threads_read_neighbouring_addresses(system):
    source = render(program_of(system, "langevin", "particle"), "float64")
    accesses = re.findall(r"\b(?:reals|words|scratch)\[", source)
    assert len(accesses) == source.count(") * stride + walker]") > 50


def test_the_stand_in_offers_only_real_names(cupy, tmp_path):
    def paths(thing, path=()):
        for name, member in vars(thing).items():
            if not name.startswith("_"):
                yield (*path, name)
                if isinstance(member, ModuleType | SimpleNamespace | type) or name == "add":
                    yield from paths(member, (*path, name))

    modules = {}
    cupy_stand_in.install(lambda _, key, module: modules.update({key: module}), tmp_path)
    offered = [*paths(modules["cupy"]), *paths(DeviceArray, ("ndarray",))]
    assert len(offered) > 50
    for path in offered:
        assert reduce(getattr, path, cupy) is not None
    assert hasattr(cupy.cuda.MemoryPool, "free_bytes")
    assert hasattr(cupy.RawKernel, "num_regs")
    assert sys.modules["cupy"] is cupy


def test_real_cupy_without_a_driver(cupy):
    if cupy.cuda.runtime.driverGetVersion():
        pytest.skip("this machine has a driver")
    command = [
        *GPUVMC,
        "run",
        "oscillator",
        "alpha=0.4",
        "--walkers",
        "6e5",
        "--steps",
        "5",
        "--json",
    ]
    outcome = run_process(command)
    assert (outcome.status, outcome.json["backend"]) == (0, "numpy")
    assert outcome.err.count("\n") == 1 and "no NVIDIA driver" in outcome.err
    run_process([*command, "--backend", "cupy"]).assert_refused("no NVIDIA driver")


def test_a_small_run_imports_nothing_heavy(cupy):
    outcome = run_python(
        "import sys; from gpuvmc.cli.main import main; main(['run', 'helium', '--walkers', '100']);"
        "heavy = {'cupy', 'matplotlib', 'scipy', 'textual', 'mpi4py', 'rich'};"
        "sys.exit(str(heavy & set(sys.modules)))"
    )
    assert "Helium" in outcome.out and outcome.err.strip() == "set()"
