import atexit
import inspect
import os
import shutil
import tempfile

# Idle threads would spin on the other tests' cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The workers and their subprocesses share a cache, which starts empty and is not the user's.
if "PYTEST_XDIST_WORKER" not in os.environ:
    os.environ["GPUVMC_CACHE_DIR"] = tempfile.mkdtemp(prefix="gpuvmc-tests-")
    atexit.register(shutil.rmtree, os.environ["GPUVMC_CACHE_DIR"], ignore_errors=True)

import pytest
from hypothesis import HealthCheck, settings

from gpuvmc import BackendError
from gpuvmc.executors.choice import cpu_executor
from gpuvmc.executors.cuda.choice import gpu_executor
from gpuvmc.executors.cuda.opening import open_gpu
from tests.support import cupy_stand_in
from tests.support.tools import need_module, need_program

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--full", action="store_true", help="statistical checks at full size")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if "stand_in" in item.name or "stand_in" in item.fixturenames:
            item.add_marker("cuda")
    if not config.getoption("--full"):
        items[:] = [item for item in items if not item.get_closest_marker("full_only")]


@pytest.fixture(autouse=True)
def no_cache_for_altered_code(request, monkeypatch):
    """The cache knows the source on disk, and nothing of what a test has patched."""
    if inspect.signature(request.function).parameters.keys() & {"monkeypatch", "stand_in"}:
        monkeypatch.setenv("GPUVMC_NO_CACHE", "1")


@pytest.fixture
def size(request):
    """size(quick, full) is the first, or under --full the second."""
    return lambda quick, full: full if request.config.getoption("--full") else quick


@pytest.fixture
def stand_in(monkeypatch, tmp_path_factory):
    """`import cupy` gives the stand-in, which runs CUDA text as host C++."""
    need_program("g++")
    builds = tmp_path_factory.getbasetemp() / "kernels"
    return cupy_stand_in.install(monkeypatch.setitem, builds)


def executors(slowest):
    real = [pytest.param(f"cupy-{kernel}", marks=pytest.mark.gpu) for kernel in ("fused", "array")]
    return ["numpy-fused", "numpy-array", "stand_in-fused", slowest, *real]


def options_for(request):
    backend, kernel = request.param.split("-")
    if backend == "stand_in":
        request.getfixturevalue("stand_in")
    elif backend == "cupy":
        try:
            open_gpu(0)
        except BackendError as error:
            pytest.skip(f"needs a GPU: {error}")
    elif kernel == "fused":
        need_module("llvmlite")
    return {"backend": "numpy" if backend == "numpy" else "cupy", "kernel": kernel}


@pytest.fixture(params=executors(pytest.param("stand_in-array", marks=pytest.mark.full_only)))
def where(request):
    """The options of a whole run on each executor in turn."""
    return options_for(request)


@pytest.fixture(params=executors("stand_in-array"))
def place(request):
    """The same for tests that are quick on all of them, or too important to leave out."""
    return options_for(request)


@pytest.fixture
def make_executor(place):
    def make(precision):
        if place["backend"] == "numpy":
            return cpu_executor(place["kernel"], precision, 2, [])
        return gpu_executor(place["kernel"], precision, 0, [])

    return make


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder."""
    from tests.support.commands import run_in_process

    monkeypatch.chdir(tmp_path)
    return lambda command: run_in_process(command, capsys)
