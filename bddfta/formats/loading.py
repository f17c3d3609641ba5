"""From paths to checked models: decides which files belong together, and hands them to their reader."""

import gc
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from bddfta.errors import ModelError, Problem
from bddfta.formats import recognition
from bddfta.formats.recognition import Recognised, recognise
from bddfta.formats.text import Source, read_head, read_source
from bddfta.model.model import Model
from bddfta.model.validation import validate

PathLike = str | os.PathLike[str]

_LONGEST_HEAD = 1 << 20  # of a file whose first lines did not tell its format


@dataclass(frozen=True)
class Bundle:
    """The files of one model, not yet read."""

    format: str
    paths: tuple[str, ...]

    def load(self, data: Iterable[PathLike] = (), unused: list[Problem] | None = None) -> Model:
        """Read and check the model, with the spreadsheets `data` laid over it.

        A row that names nothing in this model is an error, unless there is a list `unused` to append it to.
        """
        sources = _read_all([*self.paths, *(os.fspath(path) for path in data)])
        with _collector_paused():
            model, problems = _read(self.format, sources[: len(self.paths)])
            model.warnings += [warning for source in sources for warning in source.warnings]
            for sheet in sources[len(self.paths) :]:
                from bddfta.formats.data.overlay import lay_over

                problems += lay_over(model, sheet, unused)
            return validate(model, problems)


def load(*paths: PathLike, data: PathLike | Iterable[PathLike] = ()) -> Model:
    """Read one model from its file or files, and lay the spreadsheets `data` over it."""
    found = bundles(paths)
    if len(found) != 1:
        _read_all([path for bundle in found for path in bundle.paths])
        listed = "; ".join(", ".join(bundle.paths) for bundle in found)
        raise ModelError(
            f"these files are {len(found)} models, so load each on its own: {listed}" if found else "no file"
        )
    return found[0].load([data] if isinstance(data, str | os.PathLike) else data)


def bundles(paths: Iterable[PathLike], each: bool = False) -> list[Bundle]:
    """Group files into models, in the order of their first files. A bad file fails later, when its bundle is loaded."""
    files = {path: recognise(path, read_head(path)) for path in (os.fspath(x) for x in paths)}
    groups: dict[object, list[str]] = {}
    logic = {path: file for path, file in files.items() if file.part == "FTL"}
    for path, file in files.items():
        if each or file.format not in (recognition.MEF, recognition.MARD):
            keys: Iterable[object] = [path]
        else:
            keys = [None] if file.format == recognition.MEF else _projects_of(path, file, logic)
        for key in keys:
            groups.setdefault(key, []).append(path)
    return [Bundle(files[group[0]].format, tuple(group)) for group in groups.values()]


def _projects_of(path: str, file: Recognised, logic: dict[str, Recognised]) -> list[tuple[str, ...]]:
    """The models that a loose MAR-D file is part of: those of the logic files that it has most in common with."""

    def traits(path: str, file: Recognised) -> tuple[str, str, str]:
        folder, name = os.path.split(os.path.abspath(path))
        return file.project, folder, os.path.splitext(name)[0].upper()

    def project(path: str, file: Recognised) -> tuple[str, ...]:
        # CAFTA writes its own name for that of the project, and a whole model to each file.
        return traits(path, file)[: 3 if file.project == "CAFTA" else 2]

    if path in logic or not logic:
        return [project(path, file)]
    own = traits(path, file)
    likeness = {x: [a == b for a, b in zip(own, traits(x, y), strict=True)] for x, y in logic.items()}
    best = max(likeness.values())
    return list(dict.fromkeys(project(x, y) for x, y in logic.items() if likeness[x] == best))


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Reading makes many objects and frees few, so searching them for cycles again and again is time lost."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _read_all(paths: list[str]) -> list[Source]:
    sources, problems = [], []
    for path in paths:
        try:
            sources.append(read_source(path))
        except ModelError as error:
            problems += error.problems
    if problems:
        raise ModelError(problems)
    return sources


def _read(format: str, sources: list[Source]) -> tuple[Model, list[Problem]]:
    """Each reader is imported only when it is needed, since start-up is most of a small run."""
    first = sources[0]
    if format == recognition.UNKNOWN:
        format = recognise(first.path, first.text[:_LONGEST_HEAD]).format
    match format:
        case recognition.MEF:
            from bddfta.formats.mef.reader import read_mef

            return read_mef(sources)
        case recognition.SAPHSOLVE:
            from bddfta.formats.saphsolve import read_saphsolve

            return read_saphsolve(first)
        case recognition.MARD | recognition.MARD_LIST:
            from bddfta.formats.mard.reader import read_mard, read_mard_list

            return read_mard(sources) if format == recognition.MARD else read_mard_list(first)
        case recognition.FTAP:
            from bddfta.formats.ftap import read_ftap

            return read_ftap(first)
        case recognition.GALILEO:
            from bddfta.formats.galileo import read_galileo

            return read_galileo(first)
    hint = (
        "; a spreadsheet of values goes with --data" if recognition.extension_of(first.path) in ("CSV", "TSV") else ""
    )
    raise ModelError(f"this is not an Open-PSA, SAPHSOLVE, MAR-D, FTAP or Galileo file{hint}", first.at())
