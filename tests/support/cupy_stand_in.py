"""A `cupy` module for a machine without a GPU. It is stricter than the real one.

It offers only names that CuPy has, which test_cuda_toolchain.py checks, and it counts transfers.
"""

import sys
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType, SimpleNamespace

import numpy as np

from tests.support.device_array import DeviceArray, unwrap
from tests.support.host_kernel import HostKernel

_UFUNCS = """add subtract multiply divide negative absolute sqrt floor exp log sin cos sinh cosh
tanh minimum less less_equal logical_not bitwise_and bitwise_or bitwise_xor left_shift
right_shift copysign"""


class _StatusError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"cudaError {status}")
        self.status = status


class CUDARuntimeError(_StatusError):
    pass


class CUDADriverError(_StatusError):
    pass


class NVRTCError(RuntimeError):
    pass


class CompileException(Exception):  # noqa: N818 (CuPy's name)
    pass


@dataclass
class Machine:
    """Tests change these to make another machine, and read what was done on it."""

    builds: Path
    driver: int = 13000
    runtime: int = 13000
    nvrtc: tuple[int, int] = (13, 0)
    gpus: int = 2
    multiprocessors: int = 1
    registers: int = 250  # of every kernel
    architecture: tuple[int, int] = (8, 0)
    float64_slowdown: int = 2
    free_bytes: int = 2**33
    largest_array: int = 2**40
    failures: dict = field(default_factory=dict)  # an exception for compile, launch or nvrtc
    compiler_flags: tuple = ()
    current: int = 0
    contexts: set = field(default_factory=set)
    uploads: list = field(default_factory=list)
    downloads: list = field(default_factory=list)
    launches: list = field(default_factory=list)
    products: set = field(default_factory=set)  # the shapes, by which cuBLAS chooses its order

    @staticmethod
    def tamper(code):
        return code

    def fail(self, moment):
        if moment in self.failures:
            raise self.failures[moment]


def install(set_item, builds):
    machine = Machine(builds)
    cupy = ModuleType("cupy")
    vars(cupy).update(_array_functions(machine), __version__="14.2.0", cuda=_cuda(machine))
    cupy.RawKernel = lambda code, name: HostKernel(machine, code, name)
    cupy.get_default_memory_pool = lambda: SimpleNamespace(free_bytes=lambda: 0)
    set_item(sys.modules, "cupy", cupy)
    return machine


def _array_functions(machine):
    def on_device(memory):
        if memory.nbytes > machine.largest_array:
            raise MemoryError("out of memory")
        return DeviceArray(memory, machine.current)

    def asarray(host):
        assert isinstance(host, np.ndarray)
        machine.uploads.append(host.nbytes)
        return on_device(host.copy())

    def asnumpy(array):
        machine.downloads.append(unwrap(array).nbytes)
        return array.memory.copy()

    def copyto(destination, source, casting="same_kind"):
        np.copyto(destination.memory, unwrap(source), casting)

    def where(flags, yes, no):
        assert isinstance(flags, DeviceArray)
        return on_device(np.where(flags.memory, unwrap(yes), unwrap(no)))

    def ufunc(name):
        def call(*arguments, out=None):
            *inputs, out = arguments if out is None else (*arguments, out)
            assert len({argument.dtype for argument in inputs}) == 1, "a silent promotion"
            with np.errstate(all="ignore"):
                getattr(np, name)(*map(unwrap, inputs), out=out.memory)
            return out

        return call

    def cumsum(array, axis=None):
        assert array.dtype.kind == "i", "the order of CuPy's additions depends on the shape"
        return on_device(np.cumsum(array.memory, axis))

    def matmul(left, right):
        assert left.dtype == right.dtype, "a silent promotion"
        machine.products.add((left.shape, right.shape))
        return on_device(left.memory @ right.memory)

    def add_at(array, indices, value):
        assert array.dtype.name in ("int32", "uint32", "uint64", "float32", "float64")
        assert indices.memory.min(initial=0) >= 0
        np.add.at(array.memory, indices.memory, unwrap(value))

    functions = {name: ufunc(name) for name in _UFUNCS.split()}
    functions["add"].at = add_at
    return functions | {
        "zeros": lambda shape, dtype: on_device(np.zeros(shape, dtype)),
        "empty": lambda shape, dtype: on_device(np.ones(shape, dtype)),
        "arange": lambda *bounds, dtype: on_device(np.arange(*bounds, dtype=dtype)),
        "cumsum": cumsum,
        "matmul": matmul,
        "flatnonzero": lambda array: on_device(np.flatnonzero(array.memory)),
        "searchsorted": lambda a, v, side: on_device(np.searchsorted(a.memory, v.memory, side)),
        "asarray": asarray,
        "asnumpy": asnumpy,
        "copyto": copyto,
        "where": where,
    }


def _cuda(machine):
    class Device:
        mem_info = property(lambda self: (machine.free_bytes, 2**34))

        def __init__(self, number):
            self._number = number

        def use(self):
            machine.current = self._number
            machine.contexts.add(self._number)

        def synchronize(self):
            pass

    def count():
        if machine.driver // 1000 < machine.runtime // 1000 or not machine.gpus:
            raise CUDARuntimeError(35 if machine.gpus else 100)
        return machine.gpus

    def properties(number):
        major, minor = machine.architecture
        sizes = {"regsPerMultiprocessor": 2**16, "maxThreadsPerMultiProcessor": 2048}
        sizes |= {"multiProcessorCount": machine.multiprocessors, "totalGlobalMem": 2**34}
        return {"name": b"Stand-in", "major": major, "minor": minor, **sizes}

    runtime = SimpleNamespace(
        CUDARuntimeError=CUDARuntimeError,
        driverGetVersion=lambda: machine.driver,
        runtimeGetVersion=lambda: machine.runtime,
        getDeviceCount=count,
        getDeviceProperties=properties,
        cudaDevAttrSingleToDoublePrecisionPerfRatio=87,
        deviceGetAttribute=lambda attribute, number: {87: machine.float64_slowdown}[attribute],
    )
    return SimpleNamespace(
        Device=Device,
        runtime=runtime,
        driver=SimpleNamespace(CUDADriverError=CUDADriverError),
        compiler=SimpleNamespace(CompileException=CompileException),
        nvrtc=SimpleNamespace(
            NVRTCError=NVRTCError, getVersion=lambda: machine.fail("nvrtc") or machine.nvrtc
        ),
    )
