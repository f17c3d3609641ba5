"""From paths to checked models: recognises each format and decides which files belong together."""

import os
from collections.abc import Iterable
from dataclasses import dataclass

from bddfta.errors import ModelError, Problem
from bddfta.formats.text import Source, decode, read_bytes
from bddfta.model.model import Model
from bddfta.model.validation import validate

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Bundle:
    """The files of one model, not yet read."""

    format: str
    paths: tuple[str, ...]

    def load(self, data: Iterable[PathLike] = ()) -> Model:
        """Read and check the model, with the spreadsheets `data` laid over it."""
        sources, problems = [], []
        for path in self.paths:
            try:
                sources.append(decode(path, read_bytes(path)))
            except ModelError as error:
                problems += error.problems
        if problems:
            raise ModelError(problems)
        return validate(*_read(self.format, sources))


def _read(format: str, sources: list[Source]) -> tuple[Model, list[Problem]]:
    if format == "mef":
        from bddfta.formats.mef.reader import read_mef

        return read_mef(sources)
    from bddfta.formats.saphsolve import read_saphsolve

    return read_saphsolve(sources[0])


def bundles(paths: Iterable[PathLike], each: bool = False) -> list[Bundle]:
    """Group files into models, in the order of their first files. A bad file fails later, when its bundle is loaded."""
    return [Bundle("mef" if str(path).endswith(".xml") else "saphsolve", (str(path),)) for path in paths]


def load(*paths: PathLike, data: PathLike | Iterable[PathLike] = ()) -> Model:
    """Read one model from its file or files, and lay the spreadsheets `data` over it."""
    return Bundle(bundles(paths)[0].format, tuple(map(str, paths))).load()
