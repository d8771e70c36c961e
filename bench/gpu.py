"""What NVRTC makes of the many-body kernels. It needs the nvrtc extra, but no GPU."""

import re
from collections.abc import Iterator

import gpuvmc
from bench.programs import ROOT, print_table
from gpuvmc.ansatz.molecular import molecular_trial
from gpuvmc.executors.cuda.device import resident_threads
from gpuvmc.executors.cuda.opening import import_cupy
from gpuvmc.executors.cuda.render import render
from gpuvmc.graph.program import Program
from gpuvmc.sampling import vmc
from gpuvmc.sampling.diffusion import diffusion_program, diffusion_walk
from gpuvmc.sampling.histograms import histograms_of
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.grid import Grid, make_grid

# An A100's architecture, its multiprocessors, and the threads and registers of each.
_ARCHITECTURE, _MULTIPROCESSORS, _THREADS, _REGISTERS = "sm_80", 108, 2048, 65536
_SYSTEMS = [
    ("quantum-dot", 2),
    ("trapped-bosons", 100),
    *(("electron-dot", particles) for particles in (6, 20, 56)),
    ("liquid-helium", 64),
    ("electron-gas", 54),
]


def _grids() -> Iterator[tuple[str, Grid]]:
    for name, particles in _SYSTEMS:
        grid = make_grid(gpuvmc.System.load(name), {"particles": particles}, sweep=False)
        yield f"`{name}`, {particles}", grid
    bare = make_grid(gpuvmc.System.load(ROOT / "data/examples/molecules/lih.molden"), None)
    yield "LiH, with the ψ of `solve`", molecular_trial(bare, "molecule").grid


def _assembler_log(program: Program) -> str:
    nvrtc = import_cupy().cuda.nvrtc
    source = nvrtc.createProgram(render(program, "float64"), "kernel.cu", [], [])
    options = [f"-arch={_ARCHITECTURE}", "--std=c++17", "-ftz=true", "--ptxas-options=-v"]
    nvrtc.compileProgram(source, options)
    return str(nvrtc.getProgramLog(source))


def _cells(program: Program) -> list[str]:
    log = _assembler_log(program)
    registers, spilled, local = (
        max(map(int, re.findall(rf"(\d+) {what}", log)))
        for what in ("registers", "bytes spill stores", "bytes stack frame")
    )
    filling = _MULTIPROCESSORS * resident_threads(registers, _REGISTERS, _THREADS)
    return [f"{own:,}" for own in (registers, spilled, local, program.bytes_per_walker, filling)]


def kernels(rounds: int) -> None:
    try:
        import_cupy()
    except gpuvmc.BackendError:
        print('\nNVRTC is not installed; pip install ".[nvrtc]"')
        return
    rows = []
    for name, grid in _grids():
        model, is_small = grid.model, grid.model.written_out
        sampler, moves = ("uniform", "all") if is_small else ("langevin", "particle")
        observed = vmc.observed_formulas(model, {})
        programs = {
            "run": vmc.vmc_program(Walk.of(grid, sampler, moves), observed, histograms_of(model)),
            "dmc": diffusion_program(diffusion_walk(grid, moves), {}),
        }
        rows += [[name, f"`{method}`", *_cells(own)] for method, own in programs.items()]
    header = ["system", "method", "registers", "spills", "local memory", "state", "fill an A100"]
    print_table(f"Kernels for {_ARCHITECTURE}: bytes for each walker, and walkers", header, rows)
