"""Turns a kernel's machine code into a function that Python can call."""

import ctypes
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from bddfta.kernels.cache import MachineCode
from bddfta.kernels.signatures import ArrayType, TupleType, Type, c_type, flattened, leaves

ENTRY = "entry"

_engines: list[Any] = []  # each owns the memory of one kernel


@cache
def _linux_processor() -> str | None:
    """The processor's model and features, where `elf` can load code for it."""
    if sys.platform == "linux" and os.uname().machine == "x86_64" and sys.maxsize > 1 << 32:
        with suppress(OSError), open("/proc/cpuinfo", errors="replace") as lines:
            model = ""
            for line in lines:
                model += line if line.startswith("model") else ""
                if line.startswith("flags"):
                    return model + line
    return None


def processor() -> str:
    """What machine code depends on. Hosts that share a home folder may differ in it."""
    if model := _linux_processor():
        # Under an emulator such as valgrind, that file still describes the real processor. numpy asks the emulated one.
        return model + repr(np.show_config(mode="dicts").get("SIMD Extensions"))
    return repr((sys.platform, *_host()))


@cache
def _host() -> tuple[str, str, str]:
    """LLVM's names for the system, the processor and its features."""
    import llvmlite.binding as llvm

    features = ""
    with suppress(RuntimeError):  # not every system tells
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def target_machine() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = _host()
    target = llvm.Target.from_triple(triple)
    if _linux_processor():
        return target.create_target_machine(name, features, 3, "pic", "small")
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")  # what LLVM's own loader needs
    return target.create_target_machine(name, features, 3, relocation, "jitdefault", jit=True)


def _address(code: MachineCode) -> int:
    if _linux_processor():
        from bddfta.kernels import elf

        with suppress(elf.Unsupported):
            return elf.load(code.object_file, ENTRY)
    import llvmlite.binding as llvm

    if code.needs_numba:
        from numba.core.registry import cpu_target

        cpu_target.target_context.refresh()  # which tells LLVM where numba's C functions are
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    _engines.append(engine)
    return int(engine.get_function_address(ENTRY))


def _python_value(value: Any) -> Any:
    if isinstance(value, ctypes.Structure):
        return tuple([_python_value(getattr(value, field[0])) for field in value._fields_])
    return value


def function_of(code: MachineCode, types: Sequence[Type], name: str) -> Callable[..., Any]:
    """The kernel, for arguments of `types`. ctypes releases the interpreter lock during each call."""
    parameters = [ctypes.py_object if isinstance(one, ArrayType) else c_type(one) for one in leaves(types)]
    entry = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, *parameters)(_address(code))
    place_for_result = c_type(code.result) * 1
    nested = any(isinstance(one, TupleType) for one in types)

    def call(*arguments: Any) -> Any:
        result = place_for_result()
        if entry(result, *(flattened(arguments) if nested else arguments)) not in (0, -2):  # -2: it returned None
            raise RuntimeError(f"the kernel {name} raised an exception")
        return None if code.result is None else _python_value(result[0])

    return call
