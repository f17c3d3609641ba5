"""Machine code on disk, under a hash of all that it was compiled from.

The key holds no path, line number or date, so copies of the package share their kernels, and an edit recompiles only
those that it reaches. An entry that is missing, cut off or damaged is a miss. One that cannot be written is dropped.
"""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from enum import EnumMeta
from functools import cache
from hashlib import blake2b
from importlib.util import find_spec
from opcode import opmap
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from bddfta.kernels.signatures import Result, Type
from bddfta.version import __version__

_DIGEST = 16  # bytes
_LIBRARIES = ("numpy", "math")  # numba has its own code for these
_NUMBA_SETTINGS_FILE = ".numba_config.yaml"  # numba looks for it in the current folder
_NO_EFFECT_ON_CODE = ("NUMBA_CACHE_DIR", "NUMBA_DISABLE_JIT", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER")


class MachineCode(NamedTuple):
    object_file: bytes
    result: Result
    needs_numba: bool  # it calls one of numba's C functions, as `math.frexp` does


def key(function: Callable[..., Any], types: Sequence[Type], processor: str) -> str:
    """The name of a kernel's entry."""
    compiler = [_toolchain(), _numba_settings(), processor]
    content = repr([*compiler, _described(tuple(types), {}), _described(function, {})])
    return f"{function.__name__.strip('_<>')}-{_digest(content.encode()).hex()}"


def helpers_of(function: Callable[..., Any]) -> dict[Any, str]:
    """Each function that a kernel reaches, with a text that changes whenever its code or its constants do."""
    reached: dict[Any, int] = {}
    _described(function, reached)
    return {helper: repr(_described(helper, {})) for helper in reached if helper is not function}


def _digest(content: bytes) -> bytes:
    return blake2b(content, digest_size=_DIGEST).digest()


@cache
def _toolchain() -> list[Any]:
    """The versions of the compilers, which are not imported for it, and our own code that drives them."""
    files = [Path(__file__).with_name(name) for name in ("codegen.py", "intrinsics.py")]
    files += [Path(x.origin).with_name("_version.py") for x in map(find_spec, ("numba", "llvmlite")) if x and x.origin]
    versions: list[Any] = [sys.version, np.__version__]
    for file in files:
        try:
            versions.append(_digest(file.read_bytes()))
        except OSError:  # installed without sources
            versions.append(__version__)
    return versions


def _numba_settings() -> list[Any]:
    """Settings such as NUMBA_OPT=0 change the code, which must not then be handed to a run without them."""
    names = [name for name in os.environ if name.startswith("NUMBA_") and name not in _NO_EFFECT_ON_CODE]
    settings: list[Any] = [(name, os.environ[name]) for name in sorted(names)]
    with suppress(OSError):
        settings.append(Path(_NUMBA_SETTINGS_FILE).read_bytes())
    return settings


def _described(value: Any, seen: dict[Any, int]) -> Any:
    """Plain data that differs wherever the code compiled from `value` could: with every helper and constant."""
    if isinstance(value, FunctionType):
        if value in seen:
            return "function", seen[value]
        seen[value] = len(seen)
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        constants = [None if x is value.__doc__ else x for x in value.__code__.co_consts]
        parts = (value.__code__.replace(co_consts=tuple(constants)), value.__defaults__, *cells, *_globals(value))
        return value.__name__, _described(parts, seen)
    if isinstance(value, CodeType):
        return value.co_code, value.co_argcount, value.co_names, value.co_varnames, _described(value.co_consts, seen)
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), [_described(member, seen) for member in value]
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, _digest(value.tobytes())
    if isinstance(value, EnumMeta):
        return repr(dict(value.__members__))
    if isinstance(value, type):
        return value.__name__, getattr(value, "_fields", ())
    return value.__name__ if isinstance(value, ModuleType) else value


def _globals(function: FunctionType) -> list[tuple[str, Any]]:
    """The globals that a function may read, and what it may read from the modules among them."""
    codes = [function.__code__]
    for code in codes:
        codes += [x for x in code.co_consts if isinstance(x, CodeType)]
    attributes = dict.fromkeys(name for code in codes for name in code.co_names)
    found = [(name, function.__globals__.get(name)) for code in codes for name in _global_names(code)]
    opened = set(_LIBRARIES)
    for _, value in found:
        if isinstance(value, ModuleType) and value.__name__ not in opened:
            opened.add(value.__name__)
            found += [(name, vars(value)[name]) for name in attributes if name in vars(value)]
    return found


def _global_names(code: CodeType) -> Iterable[str]:
    """Not the names of attributes. An instruction is two bytes, which hold an index among at most 128 names."""
    if len(code.co_names) > 128:
        return code.co_names
    load, instructions = opmap["LOAD_GLOBAL"], zip(code.co_code[::2], code.co_code[1::2], strict=True)
    return dict.fromkeys([code.co_names[argument >> 1] for operation, argument in instructions if operation == load])


def _folders() -> Iterator[Path]:
    """The chosen folder or else the user's cache, and then a private one among the temporary files."""
    usual = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
    if chosen := os.environ.get("BDDFTA_CACHE_DIR"):
        yield Path(chosen)
    elif chosen := os.environ.get("NUMBA_CACHE_DIR") or os.environ.get(usual):
        yield Path(chosen, "bddfta")
    elif (home := os.path.expanduser("~")) != "~":
        yield Path(home, "Library/Caches" if sys.platform == "darwin" else ".cache", "bddfta")
    with suppress(OSError):
        yield _private_folder()


def _private_folder() -> Path:
    """Code is run from this folder, so nobody else may be able to write to it."""
    import tempfile

    user = os.getuid() if hasattr(os, "getuid") else None  # Windows gives each user their own temporary files
    folder = Path(tempfile.gettempdir(), f"bddfta-cache-{user or 0}")
    folder.mkdir(0o700, exist_ok=True)
    status = folder.lstat()
    if user is not None and (status.st_uid != user or status.st_mode & 0o022):
        raise PermissionError(folder)
    return folder


def read(name: str) -> MachineCode | None:
    for folder in _folders():
        with suppress(OSError):
            content = (folder / name).read_bytes()
            if content[:_DIGEST] == _digest(name.encode() + content[_DIGEST:]):
                header, _, object_file = content[_DIGEST:].partition(b"\n")
                return MachineCode(object_file, *json.loads(header))
    return None


def write(name: str, code: MachineCode) -> None:
    content = json.dumps(code[1:]).encode() + b"\n" + code.object_file
    for folder in _folders():
        draft = folder / f"{name}.{os.urandom(4).hex()}"
        try:
            folder.mkdir(0o700, parents=True, exist_ok=True)
            draft.write_bytes(_digest(name.encode() + content) + content)
            draft.replace(folder / name)  # so another process sees all of it or none
            return
        except OSError:
            with suppress(OSError):
                draft.unlink()
