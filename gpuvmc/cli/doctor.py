"""What this machine can use, and whether each executor gives the right energies."""

import platform
from collections.abc import Sequence
from importlib import metadata
from itertools import product

import gpuvmc
from gpuvmc import cache
from gpuvmc.cli.parsing import Parser
from gpuvmc.errors import BackendError, GpuvmcError
from gpuvmc.executors.choice import cpu_executor
from gpuvmc.executors.cuda.installation import Versions, cuda_packages, cupy_clash, leftovers
from gpuvmc.executors.cuda.opening import count_gpus, import_cupy, open_gpu
from gpuvmc.executors.host import Host, usable_cores
from gpuvmc.results.numbers import per_second, with_error

_PACKAGES = ("numpy", "llvmlite", "rich", "matplotlib", "textual", "mpi4py")

# Away from any exact ψ, which would hide a fault in the sampling.
_CASES = (
    ("hydrogen", 1.2, -0.48),  # α²/2 - α
    ("quantum-dot", 0.2, 3.0309946),  # by quadrature
)
_WALKERS = {"numpy": {"fused": 2**16, "array": 2**13}, "cupy": {"fused": 2**20, "array": 2**18}}
_LARGEST_ERROR = 2e-3


def doctor(words: Sequence[str]) -> int:
    Parser(
        "doctor", "", "What this machine can use, and a self-test. Paste it into bug reports."
    ).read(words)
    print(f"gpuvmc {gpuvmc.__version__}, Python {platform.python_version()}, {platform.platform()}")
    print(", ".join(f"{package} {_version(package)}" for package in _PACKAGES))
    notes: list[str] = []
    cpu = cpu_executor("auto", "float64", 1, notes)
    memory = Host().free_memory()
    free = f", {memory / 2**30:.1f} GiB free" if memory else ""
    print(f"CPU: {cpu.device.description}, {usable_cores()} usable cores{free}", *notes, sep="\n")
    print(f"Cache: {cache.description()}")
    kernels = list(dict.fromkeys([cpu.kernel, "array"]))
    places: list[tuple[str, str, int | None]] = [("numpy", kernel, None) for kernel in kernels]
    places += [
        ("cupy", kernel, number) for number in _usable_gpus() for kernel in ("fused", "array")
    ]
    print("\nKnown energies: " + ", ".join(f"{name} at alpha={a} is {e}" for name, a, e in _CASES))
    passed = [
        _check(*place, precision) for place, precision in product(places, ("float64", "float32"))
    ]
    print(
        "\nAll agree within 4 error bars."
        if all(passed)
        else "\nSome checks FAILED; please report this output."
    )
    return 0 if all(passed) else 1


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "absent"


def _usable_gpus() -> list[int]:
    if packages := cuda_packages():
        print(", ".join(f"{package} {_version(package)}" for package in packages))
    try:
        cupy = import_cupy()
    except BackendError as error:
        print(f"GPU: {error}")
        if fault := cupy_clash(wanted=13):
            print(f"Mismatch: {fault}")
        return []
    versions = Versions.of(cupy)
    print(f"CuPy {cupy.__version__} for {versions}")
    # None of this needs a driver, so a cluster's login node can tell too.
    fatal = [versions.driver_fault(), versions.nvrtc_fault()]
    faults = [cupy_clash(versions.wanted), *fatal]
    for fault in filter(None, faults if any(faults) else [leftovers(versions.wanted)]):
        print(f"Mismatch: {fault}")
    if any(fatal):
        print("GPU: none can be used until that is mended")
        return []
    try:
        count = count_gpus(cupy)
    except BackendError as error:
        print(f"GPU: {error}")
        return []
    usable = []
    for number in range(count):
        try:
            print(f"GPU {number}: {open_gpu(number).description}")
            usable.append(number)
        except (BackendError, RuntimeError) as error:
            print(f"GPU {number}: {error}")
    return usable


def _check(backend: str, kernel: str, device: int | None, precision: str) -> bool:
    label = f"{backend}{'' if device is None else f':{device}'} {kernel} {precision}"
    print(f"{label:<21}", end="", flush=True)
    passed = True
    for system, alpha, known in _CASES:
        try:
            result = gpuvmc.run(
                system,
                {"alpha": alpha},
                walkers=_WALKERS[backend][kernel],
                steps=200,
                seed=1,
                densities="none",
                backend=backend,
                kernel=kernel,
                precision=precision,
                device=device,
            )
        except GpuvmcError as error:
            print(f"FAILED: {error}")
            return False
        energy, error_bar = result.energy[0], result.error[0]
        passed &= bool(abs(energy - known) <= 4 * error_bar and error_bar < _LARGEST_ERROR)
        print(f"{with_error(energy, error_bar):<14}", end="", flush=True)
    print(
        f"{'ok' if passed else 'FAILED':<7}{per_second(result.metadata['samples_per_second'] or 0)}"
    )
    return passed
