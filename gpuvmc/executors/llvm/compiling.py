"""Everything that needs LLVM itself. A run whose kernels are in the cache may never import it."""

import threading
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from gpuvmc.executors.llvm.linker import Linked

_in_use = threading.Lock()

llvm.initialize_native_target()
llvm.initialize_native_asmprinter()


def describe_host() -> tuple[str, str, str]:
    """The version of llvmlite, and the processor's name and features."""
    llvm.check_jit_execution()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # some systems don't tell, and then the name implies them
        features = ""
    return llvmlite.__version__, llvm.get_host_cpu_name(), features


def object_code(source: str, name: str, features: str, for_llvm: bool) -> bytes:
    """LLVM's own linker may put constants far from the code, so it needs 64-bit addresses."""
    layout = {"jit": True} if for_llvm else {"reloc": "pic", "codemodel": "small"}
    with _in_use:
        machine = _target().create_target_machine(name, features, opt=2, **layout)
        module = llvm.parse_assembly(source)
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        return bytes(machine.emit_object(module))


def link(code: bytes, function: str) -> Linked:
    with _in_use:
        machine = _target().create_target_machine(jit=True)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        return Linked(engine.get_function_address(function), engine)


def _target() -> Any:
    return llvm.Target.from_triple(llvm.get_process_triple())
