"""The processor that kernels are compiled for, in LLVM's words."""

import functools
import os
from importlib import import_module
from importlib.util import find_spec
from typing import NamedTuple

from gpuvmc.cache import Entry, hardware_identity
from gpuvmc.errors import InputError, quoted
from gpuvmc.executors.llvm.linker import CAN_LINK, executable_memory

WIDTH_VARIABLE = "GPUVMC_VECTOR_BITS"


class Processor(NamedTuple):
    name: str
    features: str

    @property
    def register_bits(self) -> int:
        features = self.features.split(",")
        return 512 if "+avx512f" in features else 256 if "+avx2" in features else 128

    def without_avx512(self) -> "Processor":
        features = self.features.replace("+avx512", "-avx512").replace("+avx10", "-avx10")
        return self._replace(features=features)


class Compiler(NamedTuple):
    version: str  # of llvmlite
    processor: Processor


def this_processor() -> Processor:
    processor, bits = this_compiler().processor, os.environ.get(WIDTH_VARIABLE, "").strip()
    if bits not in ("", "256", "512"):
        raise InputError(f"{WIDTH_VARIABLE} cannot be {quoted(bits)}; set it to 256, or unset it")
    return processor.without_avx512() if bits == "256" else processor


@functools.cache
def this_compiler() -> Compiler:
    """Loading LLVM takes a fifth of a small run, so its answers are kept where that is safe."""
    spec, hardware = find_spec("llvmlite"), hardware_identity()
    if not (CAN_LINK and spec and spec.origin and hardware):
        return _ask_llvm()
    executable_memory(b"\0")  # some systems forbid it
    entry = Entry("compiler", spec.origin, os.stat(spec.origin).st_mtime_ns, hardware)
    if (kept := entry.read()) is not None:
        version, *processor = kept.decode().split("\n")
        return Compiler(version, Processor(*processor))
    compiler = _ask_llvm()
    entry.write("\n".join([compiler.version, *compiler.processor]).encode())
    return compiler


def _ask_llvm() -> Compiler:
    version, name, features = import_module("gpuvmc.executors.llvm.compiling").describe_host()
    return Compiler(version, Processor(name, features))
