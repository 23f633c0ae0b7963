"""Machine code for this processor, made and loaded by LLVM."""

import ctypes
import mmap
import os
from functools import cache
from typing import Any

from gsure_cli.errors import GsureError

#: The name of the function that a piece of code is entered by.
ENTRY = "gsure_entry"
# Code lives as long as its engine does.
_engines: list[Any] = []


@cache
def _llvm() -> Any:
    from llvmlite import binding

    if binding.llvm_version_info < (20,):
        binding.initialize()
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding


@cache
def describe() -> tuple[str, str, str, tuple[int, ...]]:
    """The system, the processor, its features and LLVM's version."""
    llvm = _llvm()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # some systems do not tell
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features, llvm.llvm_version_info


def target() -> Any:
    triple, processor, features, _ = describe()
    family = _llvm().Target.from_triple(triple)
    relocation = {"x86": "static", "ppc": "pic"}.get(family.name[:3], "default")
    return family.create_target_machine(
        processor, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


def emit(module: Any) -> bytes:
    return bytes(target().emit_object(module))


def load(code: bytes) -> int:
    """The address of its entry."""
    llvm = _llvm()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    if not (address := int(engine.get_function_address(ENTRY))):
        raise LookupError(f"the code has no {ENTRY}")
    return address


@cache
def require_executable_memory() -> None:
    """LLVM would go on without it, and crash."""
    if os.name != "posix":
        return
    with mmap.mmap(-1, mmap.PAGESIZE, mmap.MAP_PRIVATE) as page:
        address = ctypes.c_void_p(ctypes.addressof(ctypes.c_char.from_buffer(page)))
        size = ctypes.c_size_t(mmap.PAGESIZE)
        is_refused = ctypes.CDLL(None).mprotect(address, size, mmap.PROT_READ | mmap.PROT_EXEC)
    if is_refused:
        raise GsureError(
            "this system forbids running compiled code from memory; lift systemd's "
            "MemoryDenyWriteExecute, or allow execmem in SELinux"
        )
