"""Writes a file whole or not at all."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from bddfta.errors import Location, ModelError


def check_writable(path: str | os.PathLike[str], inputs: Iterable[str] = ()) -> None:
    """Refuse a path that cannot be written, or that is one of the `inputs`."""
    target, where = Path(os.path.realpath(path)), Location(os.fspath(path))
    if os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path):
        return
    try:
        os.stat(target)
    except (FileNotFoundError, NotADirectoryError):
        pass
    except OSError as error:  # such as a name that is too long
        raise cannot_write(path, error) from None
    if os.path.isdir(target):
        raise ModelError("cannot write the output: it is a folder", where)
    if not os.path.isdir(target.parent):
        raise ModelError("cannot write the output: its folder does not exist", where)
    if not os.access(target.parent, os.W_OK) or (os.path.exists(target) and not os.access(target, os.W_OK)):
        raise ModelError("cannot write the output: permission denied", where)
    if os.path.exists(target) and any(is_same_path(name, target) for name in inputs):
        raise ModelError("the output would replace one of the inputs", where)


def is_same_path(one: str | Path, other: str | Path) -> bool:
    """Also by a link, a short name of Windows, or another letter case where the disk ignores it."""
    try:
        return os.path.samefile(one, other)
    except (OSError, ValueError):
        return os.path.abspath(one) == os.path.abspath(other)


def write_atomically(path: str | os.PathLike[str], chunks: Iterable[bytes]) -> None:
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device cannot be replaced
            with open(path, "wb") as file:
                file.writelines(chunks)
            return
        target = Path(os.path.realpath(path))
        temporary = target.with_name(f".{target.name[:40]}.{os.urandom(4).hex()}.tmp")
        try:
            with temporary.open("xb") as file:
                file.writelines(chunks)
            with suppress(FileNotFoundError):
                temporary.chmod(target.stat().st_mode)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from None


def cannot_write(path: str | os.PathLike[str], error: OSError) -> ModelError:
    hint = "; is it open in another program?" if isinstance(error, PermissionError) and os.name == "nt" else ""
    return ModelError(f"cannot write the output: {error.strerror or error}{hint}", Location(os.fspath(path)))


def in_folder(folder: str, name: str) -> str:
    """The path of a file in a folder, which is made if it is not there."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ModelError(f"cannot make the folder: {error.strerror}", Location(folder)) from None
    return os.path.join(folder, name)
