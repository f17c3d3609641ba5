"""From a kernel's Python to an object file, by numba. Only a process that misses the cache imports this.

The object exports one function, `entry(place for the result, *arguments)`, which returns 0 unless the kernel raised.
An array is passed as the numpy object itself. The code calls nothing of Python's, so it needs no interpreter lock.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.extending import register_jitable

from bddfta.kernels import intrinsics  # noqa: F401
from bddfta.kernels.cache import MachineCode
from bddfta.kernels.native import ENTRY, target_machine
from bddfta.kernels.signatures import ArrayType, Result, TupleType, Type, leaves

_IR_TYPES = {"int64": "i64", "uint64": "i64", "float64": "double", "bool": "i8"}
# The start of numpy's PyArrayObject, which is part of its stable ABI: header, data, dimensions, shape and strides.
_NUMPY_ARRAY = f"{{[{object.__basicsize__} x i8], ptr, i32, ptr, ptr}}"


def register(helper: Callable[..., Any]) -> None:
    register_jitable(_nrt=False, forceinline=True, error_model="numpy")(helper)


def generate(function: Callable[..., Any], types: Sequence[Type]) -> MachineCode:
    options = {"_nrt": False, "error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    with _jit_enabled():
        dispatcher = numba.njit(**options)(function)
        dispatcher.compile(tuple(map(_numba_type, types)))
    (compiled,) = dispatcher.overloads.values()
    if compiled.library.has_dynamic_globals:
        raise TypeError(f"the kernel {function.__name__} reads a large global array, which must be an argument")
    module = llvm.parse_assembly(compiled.library.get_llvm_str())
    body = module.get_function(compiled.fndesc.mangled_name)
    entry = llvm.parse_assembly(_entry(body, list(leaves(types))))
    entry.triple, entry.data_layout = module.triple, module.data_layout
    module.link_in(entry)
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name != ENTRY and not symbol.name.startswith("llvm."):
            symbol.linkage = "internal"
    machine = target_machine()
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    module.verify()
    needs_numba = any(x.is_declaration and re.match("numba|NRT|_?Py", x.name) for x in module.functions)
    return MachineCode(machine.emit_object(module), _result(compiled.signature.return_type), needs_numba)


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """People set NUMBA_DISABLE_JIT to debug code of their own. Our kernels have BDDFTA_KERNELS for that."""
    numba.config.reload_config()  # or compiling would do so, and undo what follows
    before = numba.config.DISABLE_JIT
    numba.config.DISABLE_JIT = False
    try:
        yield
    finally:
        numba.config.DISABLE_JIT = before


def _numba_type(one: Type) -> Any:
    if isinstance(one, ArrayType):
        layout = "C" if one.contiguous else "A"
        return numba.types.Array(numba.from_dtype(one.dtype), one.dimensions, layout, readonly=not one.writable)
    if isinstance(one, TupleType):
        return numba.types.BaseTuple.from_types([_numba_type(member) for member in one.members], one.cls)
    return numba.boolean if one == "bool" else getattr(numba, one)


def _result(kind: Any) -> Result:
    kind = numba.types.unliteral(kind)
    if kind == numba.types.none:
        return None
    if isinstance(kind, numba.types.BaseTuple):
        return [_result(member) for member in kind]
    if isinstance(kind, numba.types.Integer | numba.types.Float | numba.types.Boolean):
        return str(kind)
    raise TypeError(f"a kernel returns nothing, a number or a tuple of numbers, not {kind}")


def _entry(body: Any, types: list[ArrayType | str]) -> str:
    """LLVM code that unpacks the arguments, and calls `body` by numba's convention."""
    parameters, lines, passed = ["ptr %result"], ["%error = alloca ptr"], ["ptr %result", "ptr %error"]
    for place, one in enumerate(types):
        name = f"%a{place}"
        if isinstance(one, ArrayType):
            parameters.append(f"ptr {name}")
            passed += _unpack(name, one, lines)
        else:
            parameters.append(f"{_IR_TYPES[one]} {name}")
            passed.append(parameters[-1])
    kinds = [argument.split()[0] for argument in passed]
    if kinds != ["ptr" if x.type.is_pointer else str(x.type) for x in body.arguments]:
        raise RuntimeError(f"numba {numba.__version__} passes arguments in a way that this version of bddfta cannot")
    lines += [f'%status = call i32 @"{body.name}"({", ".join(passed)})', "ret i32 %status"]
    head = [f'declare i32 @"{body.name}"({", ".join(kinds)})', f"define i32 @{ENTRY}({', '.join(parameters)}) {{"]
    return "\n".join([*head, *lines, "}"])


def _unpack(name: str, array: ArrayType, lines: list[str]) -> list[str]:
    """Add the code that reads a numpy array, and return the fields that numba passes in its place."""
    for field, index in (("data", 1), ("shape", 3), ("strides", 4)):
        lines.append(f"{name}.{field}.at = getelementptr {_NUMPY_ARRAY}, ptr {name}, i32 0, i32 {index}")
        lines.append(f"{name}.{field} = load ptr, ptr {name}.{field}.at")
    axes = [(f"{name}.{field}", axis) for field in ("shape", "strides") for axis in range(array.dimensions)]
    for field, axis in axes:
        lines.append(f"{field}{axis}.at = getelementptr i64, ptr {field}, i32 {axis}")
        lines.append(f"{field}{axis} = load i64, ptr {field}{axis}.at")
    size = "1"
    for axis in range(array.dimensions):
        lines.append(f"{name}.size{axis} = mul i64 {size}, {name}.shape{axis}")
        size = f"{name}.size{axis}"
    no_owner = ["ptr null", "ptr null"]
    sizes = [f"i64 {size}", f"i64 {array.dtype.itemsize}"]
    return [*no_owner, *sizes, f"ptr {name}.data", *(f"i64 {field}{axis}" for field, axis in axes)]
