"""Where results and messages go."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from bddfta.cli.options import Shared
from bddfta.errors import Location, ModelError, Problem
from bddfta.report.files import write_atomically
from bddfta.report.layout import printable

_MESSAGES_SHOWN = 20


def complain(kind: str, messages: Sequence[Problem | str], all_of_them: bool = True) -> None:
    shown = messages if all_of_them else messages[:_MESSAGES_SHOWN]
    lines = [f"{kind}: {printable(str(message))}\n" for message in shown]
    if len(shown) < len(messages):
        lines.append(f"{kind}: and {len(messages) - len(shown):,} more; --verbose shows them all\n")
    sys.stderr.write("".join(lines))


def chosen_format(shared: Shared, formats: Sequence[str]) -> str:
    extension = Path(shared.output or "").suffix.lower().lstrip(".")
    return shared.format or (extension if extension in formats else formats[0])


def has_colour(shared: Shared) -> bool:
    return shared.output is None and sys.stdout.isatty() and not os.environ.get("NO_COLOR")


def text_chunks(lines: Iterable[str], shared: Shared) -> Iterator[bytes]:
    encoding = "utf-8" if shared.output else sys.stdout.encoding or "utf-8"
    lines = iter(lines)
    while some := list(islice(lines, 1024)):
        yield "".join(line + "\n" for line in some).encode(encoding, "backslashreplace")


def emit(chunks: Callable[[], Iterable[bytes]], shared: Shared) -> None:
    """Write to the output file; if that fails, to standard output, so that no result is lost."""
    if shared.output in (None, "-"):
        _to_standard_output(chunks())
        return
    try:
        write_atomically(str(shared.output), chunks())
    except ModelError:
        _to_standard_output(chunks())
        raise


def _to_standard_output(chunks: Iterable[bytes]) -> None:
    try:
        sys.stdout.flush()
        sys.stdout.buffer.writelines(chunks)
        sys.stdout.buffer.flush()
    except BrokenPipeError:  # the reader has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        raise ModelError(f"cannot write: {error.strerror}", Location("standard output")) from None
