"""Where results and messages go."""

import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from bddfta.cli.options import Shared
from bddfta.cli.streams import is_reader_gone, is_terminal
from bddfta.errors import Location, ModelError, Problem
from bddfta.report.files import cannot_write, check_writable, write_atomically
from bddfta.report.layout import printable

Chunks = Callable[[], Iterable[bytes]]

_MESSAGES_SHOWN = 20
_LINES_AT_ONCE = 1024
_WORKBOOKS = ("xlsx", "xlsm", "xlsb", "xls", "ods")
_BINARY = ("xlsx", "png", "pdf")
# In UTF-8: the control characters but for tabs, the ends of lines, and the two codes of `layout.bold`.
_STEERING = re.compile(rb"\x1b(?!\[[01]m)|\r(?!\n)|[\x00-\x08\x0b\x0c\x0e-\x1a\x1c-\x1f\x7f]|\xc2[\x80-\x9f]")


def complain(kind: str, messages: Sequence[Problem | str], all_of_them: bool = True) -> None:
    shown = messages if all_of_them else messages[:_MESSAGES_SHOWN]
    lines = [f"{kind}: {printable(str(message))}\n" for message in shown]
    if len(shown) < len(messages):
        lines.append(f"{kind}: and {len(messages) - len(shown):,} more; --verbose shows them all\n")
    with suppress(OSError):  # a terminal that has been hung up
        sys.stderr.write("".join(lines))


def chosen_format(shared: Shared, formats: Sequence[str]) -> str:
    extension = Path(shared.output or "").suffix.lower().lstrip(".")
    if shared.format is None and extension in _WORKBOOKS and extension not in formats:
        possible = "name it .xlsx" if "xlsx" in formats else "this command writes no workbook"
        raise ModelError(f"cannot write .{extension}: {possible}", Location(str(shared.output)))
    if shared.format in _BINARY and shared.output in (None, "-") and is_terminal(sys.stdout):
        raise ModelError(f"{shared.format} cannot be shown on a terminal: name a file with -o")
    return shared.format or (extension if extension in formats else formats[0])


def has_colour(shared: Shared) -> bool:
    # The old console of Windows prints the codes; Windows Terminal and the terminals from Unix name themselves.
    understands = sys.platform != "win32" or "WT_SESSION" in os.environ or "TERM" in os.environ
    wanted = not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    return shared.output is None and is_terminal(sys.stdout) and understands and wanted


def text_chunks(lines: Iterable[str], shared: Shared) -> Iterator[bytes]:
    encoding = "utf-8" if shared.output else getattr(sys.stdout, "encoding", None) or "utf-8"
    lines = iter(lines)
    while some := list(islice(lines, _LINES_AT_ONCE)):
        yield "".join(line + "\n" for line in some).encode(encoding, "backslashreplace")


def check_output(shared: Shared, inputs: Callable[[], Iterable[str]]) -> None:
    """Refuse an output that cannot be written or is an input. The inputs are looked for only if it exists."""
    if shared.output not in (None, "-"):
        check_writable(str(shared.output), inputs() if os.path.exists(str(shared.output)) else ())
    elif sys.stdout is None:
        raise ModelError("cannot write: it is closed; name a file with -o", Location("standard output"))


def emit(chunks: Chunks, shared: Shared, inputs: Iterable[str] = (), as_text: Chunks | None = None) -> None:
    """Write to the output file, unless it is one of the `inputs`.

    If that fails in any way, the results go to standard output so that they are not lost: `as_text`, if they are
    binary or hard to make.
    """
    is_file = shared.output not in (None, "-")
    try:
        check_output(shared, lambda: inputs)
        made = _made(chunks, shared)
        if is_file:
            write_atomically(str(shared.output), made)
            return
    except Exception:
        if sys.stdout is not None and (is_file or as_text is not None):
            _to_standard_output((as_text or chunks)())
        raise
    _to_standard_output(made)


def _made(chunks: Chunks, shared: Shared) -> Iterable[bytes]:
    """Libraries use temporary files to make workbooks and plots, and those may fail as the output itself does."""
    try:
        return chunks()
    except OSError as error:
        raise cannot_write(shared.output or "standard output", error) from None


def _to_standard_output(chunks: Iterable[bytes]) -> None:
    if is_terminal(sys.stdout) and (sys.stdout.encoding or "").lower() == "utf-8":
        chunks = (_STEERING.sub(lambda x: b"\\x%02x" % x[0][-1], chunk) for chunk in chunks)
    try:
        sys.stdout.flush()
        sys.stdout.buffer.writelines(chunks)
        sys.stdout.buffer.flush()
    except OSError as error:
        if not is_reader_gone(error):
            raise ModelError(f"cannot write: {error.strerror}", Location("standard output")) from None
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # the reader has seen enough
