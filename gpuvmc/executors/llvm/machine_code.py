"""A program's machine code: from this process, from the cache, or else from the compiler."""

import ctypes
from collections import OrderedDict
from collections.abc import Callable
from typing import NamedTuple

from gpuvmc.cache import Entry
from gpuvmc.executors.llvm import linker
from gpuvmc.executors.llvm.processor import Processor, this_compiler
from gpuvmc.executors.llvm.target import Target
from gpuvmc.graph.program import Program

_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 2, *[ctypes.c_void_p] * 3)
_MOST_LOADED = 32


class MachineCode(NamedTuple):
    function: Callable[..., None]
    owner: object  # of the function's memory


_loaded: OrderedDict[object, MachineCode] = OrderedDict()


def machine_code(program: Program, target: Target, processor: Processor) -> MachineCode:
    key = (program.digest, target, processor, this_compiler().version, linker.CAN_LINK)
    if (found := _loaded.pop(key, None)) is None:
        entry = Entry("kernel", key)
        if (code := entry.read()) is None:
            entry.write(code := _compiled(program, target, processor))
        found = _linked(code)
    _loaded[key] = found
    while len(_loaded) > _MOST_LOADED:
        _loaded.popitem(last=False)
    return found


def _compiled(program: Program, target: Target, processor: Processor) -> bytes:
    from gpuvmc.executors.llvm.compiling import object_code
    from gpuvmc.executors.llvm.render import render

    return object_code(render(program, target), *processor, for_llvm=not linker.CAN_LINK)


def _linked(code: bytes) -> MachineCode:
    if linker.CAN_LINK:
        address, owner = linker.link(code, "kernel")
    else:
        from gpuvmc.executors.llvm.compiling import link

        address, owner = link(code, "kernel")
    return MachineCode(_SIGNATURE(address), owner)
