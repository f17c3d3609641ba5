"""The bytes behind a path: a file, a member of a zip archive, or standard input.

An archive is a folder here, so a member's path is `plant.zip/export/p.BEI`. Nothing is unpacked to disk.
"""

import io
import os
import posixpath
import sys
from functools import lru_cache
from typing import IO, TYPE_CHECKING, Any

from bddfta.errors import Location, ModelError
from bddfta.reading_limits import expect

if TYPE_CHECKING:
    from zipfile import ZipInfo

MAX_FILE_SIZE = 512 << 20  # also of all that an archive or a workbook holds
STANDARD_INPUT = "<stdin>"  # the path that "-" stands for

_ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")  # the second starts an empty archive
_piped: dict[object, bytes] = {}  # standard input can be read only once, so it is kept, by its stream


def path_of(argument: str | os.PathLike[str]) -> str:
    return STANDARD_INPUT if argument == "-" else os.fspath(argument)


def is_file(path: str) -> bool:
    """Whether `path` has content that can be read more than once."""
    if os.path.isfile(path) or path == STANDARD_INPUT:
        return True
    archive, name = _inside(path)
    return archive is not None and name in archive.members


def is_folder(path: str) -> bool:
    if os.path.isdir(path):
        return True
    archive, name = _inside(path)
    return archive is not None and name in archive.folders


def names_in(folder: str) -> list[str]:
    """What a folder or an archive holds, in order."""
    archive, name = _inside(folder)
    if archive is not None:
        return sorted(archive.folders.get(name, ()))
    try:
        return sorted(os.listdir(folder or "."))
    except (OSError, ValueError):
        return []


def on_disk(path: str) -> str:
    """The archive that holds `path`, or else `path` itself."""
    archive, _ = _inside(path)
    return path if archive is None else archive.path


def size_of(path: str) -> int:
    if os.path.isfile(path):
        return os.path.getsize(path)
    if path == STANDARD_INPUT:
        return len(already_piped() or b"")
    archive, name = _inside(path)
    return archive.members[name].file_size if archive is not None and name in archive.members else 0


def read_bytes(path: str, count: int | None = None) -> bytes:
    """All of a file, or only its first `count` bytes."""
    if path == STANDARD_INPUT:
        return piped()[:count]
    if not os.path.exists(path):
        archive, name = _inside(path)
        if archive is not None and name in archive.members:
            return archive.read(name, count)
    try:
        if os.path.isdir(path):
            raise ModelError("this is a folder, not a file", Location(path))
        if count is None and os.path.getsize(path) > MAX_FILE_SIZE:
            raise too_large(path)
        if count is None:
            expect(2 * os.path.getsize(path))  # the bytes, and then their text
        with open(path, "rb") as stream:
            return stream.read(count) if os.path.isfile(path) else _all_that_arrives(stream, path)
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from None


def piped() -> bytes:
    """What came through standard input."""
    if sys.stdin not in _piped:
        if sys.stdin is None or sys.stdin.closed or sys.stdin.isatty():
            raise ModelError("nothing is piped in", Location(STANDARD_INPUT))
        try:
            stream = sys.stdin.buffer if hasattr(sys.stdin, "buffer") else io.BytesIO(sys.stdin.read().encode())
            keep_piped(_all_that_arrives(stream, STANDARD_INPUT))
        except (OSError, ValueError) as error:
            raise _unreadable(STANDARD_INPUT, error) from None
    return _piped[sys.stdin]


def already_piped() -> bytes | None:
    return _piped.get(sys.stdin)


def keep_piped(data: bytes) -> None:
    """Take `data` for standard input. This is how a worker gets what its parent read."""
    _piped.clear()
    _piped[sys.stdin] = data


def is_zipped(data: bytes) -> bool:
    return data.startswith(_ZIP_MARKS)


def too_large(path: str, what: str = "the file") -> ModelError:
    return ModelError(f"{what} is larger than {MAX_FILE_SIZE >> 20} MB, the limit", Location(path))


def _unreadable(path: str, error: Exception) -> ModelError:
    return ModelError(f"cannot read the file: {getattr(error, 'strerror', None) or error}", Location(path))


def _all_that_arrives(stream: IO[bytes], path: str) -> bytes:
    """A pipe has no size, so the limit is checked on what comes out of it."""
    data = bytearray()
    while chunk := stream.read(1 << 20):
        data += chunk
        if len(data) > MAX_FILE_SIZE:
            raise too_large(path)
    return bytes(data)


class Archive:
    """A zip file in memory. `members` and `folders` are by their path inside it; the top folder is "."."""

    def __init__(self, path: str, data: bytes) -> None:
        import zipfile

        self.path = path
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except (zipfile.BadZipFile, ValueError, NotImplementedError):
            raise ModelError("this zip archive or workbook is damaged or cut off", Location(path)) from None
        if sum(entry.file_size for entry in self._zip.infolist()) > MAX_FILE_SIZE:
            raise too_large(path, "unpacked, the archive")
        self.members: dict[str, ZipInfo] = {}
        self.folders: dict[str, set[str]] = {".": set()}
        for entry in self._zip.infolist():
            if entry.filename.endswith(("/", "\\")):
                continue
            # Under a root, ".." leads nowhere else.
            name = posixpath.normpath("/" + entry.filename.replace("\\", "/").lstrip("/"))[1:]
            if self.members.setdefault(name, entry).CRC != entry.CRC:
                raise ModelError(f"the archive holds two different files called '{name}'", Location(path))
            while name:
                name, last = posixpath.split(name)
                self.folders.setdefault(name or ".", set()).add(last)

    @property
    def is_document(self) -> bool:
        """Workbooks and other office files are zip archives too."""
        return "[Content_Types].xml" in self.members or {"mimetype", "content.xml"} <= self.members.keys()

    def read(self, name: str, count: int | None = None) -> bytes:
        import zipfile
        import zlib

        entry, where = self.members[name], Location(os.path.join(self.path, name))
        if entry.flag_bits & 1:
            raise ModelError("the archive has a password; unpack it first", where)
        # Only these two methods can be stopped at the size that the archive states.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ModelError("the archive is packed by another method than Deflate; unpack it first", where)
        if count is None:
            expect(2 * entry.file_size)
        try:
            with self._zip.open(entry) as stream:
                return stream.read(entry.file_size + 1 if count is None else count)
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError):
            raise ModelError("the archive is damaged or cut off", where) from None


def archive_at(path: str) -> Archive | None:
    """The archive that the file `path` is, if it is one. Raises if it is damaged or too large."""
    if path == STANDARD_INPUT:
        state: object = piped()
    elif os.path.isfile(path):
        status = os.stat(path)
        state = (os.path.abspath(path), status.st_mtime_ns, status.st_size)
    else:
        return None
    return _opened(path, state)


@lru_cache(maxsize=2)
def _opened(path: str, state: Any) -> Archive | None:
    """`state` tells one content of the path from a later one."""
    archive = Archive(path, read_bytes(path)) if is_zipped(read_bytes(path, 4)) else None
    return None if archive is None or archive.is_document else archive


def _inside(path: str) -> tuple[Archive | None, str]:
    """The archive that `path` leads into, and the rest of the way."""
    outer, steps = path, list[str]()
    while outer != STANDARD_INPUT and not os.path.exists(outer):
        parent, last = os.path.split(outer)
        if parent == outer:
            return None, ""
        outer = parent
        steps.append(last)
    try:
        return archive_at(outer), posixpath.normpath("/".join([".", *reversed(steps)]))
    except ModelError:
        return None, ""  # said when the archive itself is read
