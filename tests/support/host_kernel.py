"""A stand-in for cupy.RawKernel. It builds the CUDA text with g++, and checks every argument."""

import ctypes
import hashlib
import re
import subprocess
from pathlib import Path

import numpy as np

from tests.support.device_array import DeviceArray

_DTYPES = {
    "double": "float64",
    "float": "float32",
    "int": "int32",
    "unsigned int": "uint32",
    "long long": "int64",
    "unsigned long long": "uint64",
}
_SHIM = Path(__file__).with_name("cuda_shim.h")


class HostKernel:
    def __init__(self, machine, code, name):
        self._machine, self._name = machine, name
        self._code = machine.tamper(code)
        signature = re.search(rf'extern "C" __global__ void .*?\b{name}\(([^)]*)\)', code)
        self._declarations = [text.strip() for text in signature[1].split(",")]
        real = re.search(r"typedef (\w+) real;", code)
        self._parameters = []
        for declaration in self._declarations:
            words = re.sub(r"const |\*|__restrict__", " ", declaration).split()[:-1]
            kind = real[1] if words == ["real"] else " ".join(words)
            self._parameters.append((np.dtype(_DTYPES[kind]), "*" in declaration))
        self._function, self.num_regs = None, machine.registers

    def compile(self):
        self._machine.fail("compile")
        names = ", ".join(declaration.split()[-1] for declaration in self._declarations)
        # Backwards, since a GPU promises no order among threads.
        source = f"""{_SHIM.read_text()}\n{self._code}
            extern "C" void launch(unsigned blocks, unsigned width,
                                   {", ".join(self._declarations)}) {{
                blockDim.x = width;
                for (blockIdx.x = blocks; blockIdx.x--;)
                    for (threadIdx.x = width; threadIdx.x--;) {self._name}({names});
            }}"""
        flags = [
            "-std=c++20",
            "-O1",
            "-shared",
            "-fPIC",
            "-Wl,-Bsymbolic",
            "-Werror=double-promotion",
        ]
        flags += ["-Werror=float-conversion", *self._machine.compiler_flags]
        self._machine.builds.mkdir(exist_ok=True)
        library = (
            self._machine.builds / f"{hashlib.sha256(f'{flags}{source}'.encode()).hexdigest()}.so"
        )
        if not library.exists():
            command = ["g++", *flags, "-x", "c++", "-", "-o", library]
            subprocess.run(command, input=source.encode(), check=True)
        self._function = ctypes.CDLL(str(library)).launch

    def __call__(self, grid, block, args):
        if self._function is None:
            self.compile()
        self._machine.fail("launch")
        (blocks,), (width,) = grid, block
        assert type(blocks) is int and 0 < blocks < 2**31
        assert type(width) is int and 0 < width <= 1024
        assert type(args) is tuple and 8 * len(args) <= 4096
        values = []
        for argument, (dtype, is_pointer) in zip(args, self._parameters, strict=True):
            assert isinstance(argument, DeviceArray if is_pointer else np.generic), argument
            assert argument.dtype == dtype, (argument.dtype, dtype)
            if is_pointer:
                assert argument.device_number == self._machine.current
                assert argument.memory.flags.c_contiguous, "a kernel ignores strides"
                values.append(ctypes.c_void_p(argument.memory.ctypes.data))
            else:
                values.append(np.ctypeslib.as_ctypes_type(dtype)(argument))
        self._machine.launches.append((self._name, args))
        self._function(blocks, width, *values)
