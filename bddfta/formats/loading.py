"""From paths to checked models: hands the files of each model to their reader."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from math import inf
from typing import TYPE_CHECKING

from bddfta.collector import collector_paused
from bddfta.errors import ModelError, Problem
from bddfta.formats import files, recognition
from bddfta.formats.gathering import PathLike, gather, matches
from bddfta.formats.recognition import Recognised, extension_of, recognise
from bddfta.formats.references import files_named_by
from bddfta.formats.text import HEAD_SIZE, LONGEST_HEAD, Source, foreign, read_source
from bddfta.model import loops
from bddfta.model.caveats import Caveat
from bddfta.model.model import Model
from bddfta.model.validation import validate

if TYPE_CHECKING:
    from bddfta.formats.cut_sets.figures import Stated
    from bddfta.formats.rules.laying import RuleSet

_QUICKLY_SEARCHED = 2_000_000  # bytes


@dataclass(frozen=True)
class Bundle:
    """The files of one model, not yet read, with what was noticed while they were found."""

    format: str
    paths: tuple[str, ...]
    warnings: tuple[Problem, ...] = ()
    errors: tuple[Problem, ...] = ()
    piped: bytes | None = field(default=None, repr=False)  # standard input, which a worker cannot read for itself

    @property
    def size(self) -> int:
        """About how many bytes there are to read, those of listed and included files too."""
        named = (x for path in self.paths for x in files_named_by(path, _QUICKLY_SEARCHED))
        return 0 if self.errors else sum(map(files.size_of, (*self.paths, *named)))

    def load(
        self,
        data: Iterable[PathLike] = (),
        unused: list[Problem] | None = None,
        *,
        rules: "RuleSet | None" = None,
        values: Iterable[PathLike] = (),
        break_loops: bool = False,
        mission_time: float | None = None,
    ) -> Model:
        """Read and check the model, with the spreadsheets `data` and the `rules` laid over it.

        A row that names nothing in this model is an error, unless there is a list `unused` to append it to.
        A file of cut sets takes the values of its events from the models in `values`. The values are checked at
        the `mission_time`, if there is one, since they need not be probabilities at the model's own.
        """
        if self.errors:
            raise ModelError(self.errors)
        if self.piped is not None:
            files.keep_piped(self.piped)
        suppliers = bundles(values)
        data = [*(path for x in suppliers if x.format == recognition.VALUES for path in x.paths), *data]
        suppliers = [x for x in suppliers if x.format != recognition.VALUES]
        everything = _read_all([*self.paths, *(path for argument in data for path in matches(argument))])
        sources, sheets = everything[: len(self.paths)], everything[len(self.paths) :]
        file = _recognised(self.format, sources, has_values=bool(suppliers or sheets))
        if suppliers and file.is_model:
            raise ModelError("--values is for a file of cut sets, and this is a model", sources[0].at())
        stated: list[Stated] = []
        with collector_paused():
            if file.format == recognition.CUT_SETS:
                model, problems = _read_cut_sets(sources, suppliers, sheets, stated), list[Problem]()
            else:
                model, problems = _read(file, sources)
            model.warnings += [*self.warnings, *(warning for source in everything for warning in source.warnings)]
            in_no_gate = {}
            if file.format in (recognition.EQUATIONS, recognition.ROWS):
                from bddfta.formats.typed.tree import events_in_no_gate, warning_of_unused

                in_no_gate = events_in_no_gate(model)  # before a sheet gives a gate a value in place of its inputs
            problems += rules.define_events(model) if rules else ()
            for sheet in sheets:
                problems += _lay_over(model, sheet, unused, is_cut_sets=not file.is_model)
            # The rules of a plant name many events, gates and sequences that are in none of its cut sets.
            absent: list[Problem] = []
            problems += rules.lay_over(model, unused if file.is_model else absent) if rules else ()
            model.warnings += [Caveat(f"in these cut sets, {x.message}", x.where) for x in absent]
            if in_no_gate and not problems:
                model.warnings += warning_of_unused(model, in_no_gate)
            if break_loops and not problems:
                loops.break_loops(model)
            if mission_time is not None and 0 <= mission_time < inf:  # any other is refused with the settings
                model.mission_time = float(mission_time)
            validate(model, problems)
            if stated:
                from bddfta.formats.cut_sets.figures import misfits

                model.warnings += misfits(model, stated)
            return model


def read_rules(paths: PathLike | Iterable[PathLike]) -> "RuleSet | None":
    """The rules in some files; None, at no cost, if there is no file."""
    if not (listed := _listed(paths)):
        return None
    from bddfta.formats.rules.files import rules_of_files

    return rules_of_files(listed)


def load(
    *paths: PathLike,
    data: PathLike | Iterable[PathLike] = (),
    rules: PathLike | Iterable[PathLike] = (),
    values: PathLike | Iterable[PathLike] = (),
    break_loops: bool = False,
) -> Model:
    """Read one model from its files, folder or zip archive. The other arguments are those of `Bundle.load`."""
    found = bundles(paths)
    if errors := [error for bundle in found for error in bundle.errors]:
        raise ModelError(errors)
    if len(found) != 1:
        _read_all([path for bundle in found for path in bundle.paths])
        listed = "; ".join(", ".join(bundle.paths) for bundle in found)
        raise ModelError(
            f"these files are {len(found)} models, so load each on its own: {listed}" if found else "no file"
        )
    return found[0].load(_listed(data), rules=read_rules(rules), values=_listed(values), break_loops=break_loops)


def _listed(paths: PathLike | Iterable[PathLike]) -> list[PathLike]:
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths)


def bundles(paths: Iterable[PathLike], each: bool = False) -> list[Bundle]:
    """The models behind files, folders, zip archives, wildcards and "-", each once.

    A bad file fails later, when its bundle is loaded.
    """
    groups = gather(paths, each)
    piped = files.already_piped()
    return [Bundle(x.format, tuple(x.paths), tuple(x.warnings), tuple(x.errors), piped) for x in groups]


def _read_all(paths: list[str]) -> list[Source]:
    sources, problems = [], []
    for path in paths:
        try:
            sources.append(read_source(path, may_be_empty=len(paths) > 1 and _is_optional_part(path)))
        except ModelError as error:
            problems += error.problems
    if problems:
        raise ModelError(problems)
    return sources


def _lay_over(model: Model, source: Source, unused: list[Problem] | None, is_cut_sets: bool) -> list[Problem]:
    from bddfta.formats.data.overlay import lay_over
    from bddfta.formats.data.sheet import read_sheet

    model.inputs[source.path] = source.sha256
    sheet = read_sheet(source)
    if is_cut_sets:
        # The sheet of a plant has rows for many other events, and may have one for a tree whose cut sets these are.
        sheet, unused = replace(sheet, rows={x: row for x, row in sheet.rows.items() if x not in model.tops}), []
    return lay_over(model, sheet, unused)


def _is_optional_part(path: str) -> bool:
    """SAPHIRE writes every file of a project, also those that have nothing to hold."""
    file = recognise(path, "")
    return file.format == recognition.MARD and file.part not in ("FTL", "BEI")


def _recognised(format: str, sources: list[Source], has_values: bool) -> Recognised:
    """The format of files that have been read, where their first lines left it open."""
    first, file = sources[0], Recognised(format)
    if format == recognition.MARD and not _has_logic(sources) and any(map(_is_mard_cut_sets, sources)):
        return Recognised(recognition.CUT_SETS)
    if not file.is_model:
        file = recognise(first.path, first.text[:LONGEST_HEAD])
    is_open = not file.looks_like or extension_of(first.path) in recognition.LIST_EXTENSIONS
    if file.format == recognition.UNKNOWN and is_open and not first.sheets:
        from bddfta.formats.cut_sets.plain import looks_like_a_list

        # Any text is a list of names, so it must look like one unless the user gives values for them.
        return Recognised(recognition.CUT_SETS) if has_values or looks_like_a_list(first.text) else file
    return file


def _has_logic(sources: list[Source]) -> bool:
    return any(recognise(source.path, source.text[:HEAD_SIZE]).part == "FTL" for source in sources)


def _is_mard_cut_sets(source: Source) -> bool:
    return extension_of(source.path) in recognition.MARD_CUT_SETS


def _read_cut_sets(
    sources: list[Source], suppliers: list[Bundle], sheets: list[Source], stated: "list[Stated]"
) -> Model:
    from bddfta.formats.cut_sets.as_model import read_as_model
    from bddfta.formats.data.sheet import read_sheet

    lists = list(filter(_is_mard_cut_sets, sources)) or sources
    others = [source for source in sources if source not in lists]
    models = [_supplier(bundle) for bundle in suppliers] or ([_events_of(others)] if others else [])
    given = {name for x in sheets for name, row in read_sheet(x).rows.items() if row.numbers or row.state}
    model = read_as_model(lists, models, given, stated)
    if any(extension_of(source.path) == "SQL" for source in others):
        message = "there is no .FTL file of logic, so these stored cut sets are solved in its place"
        model.warnings.append(Caveat(message, lists[0].at()))
    return model


def _supplier(bundle: Bundle) -> Model:
    if bundle.format == recognition.MARD and not _has_logic(sources := _read_all(list(bundle.paths))):
        return _events_of(sources)
    return bundle.load(break_loops=True)


def _events_of(sources: list[Source]) -> Model:
    from bddfta.formats.cut_sets.event_files import events_of

    return events_of(sources)


def _read(file: Recognised, sources: list[Source]) -> tuple[Model, list[Problem]]:
    """Each reader is imported only when it is needed, since start-up is most of a small run."""
    first = sources[0]
    # The reader of Open-PSA files says which root it found, and on which line.
    match format := recognition.MEF if file.looks_like == recognition.OTHER_XML else file.format:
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
        case recognition.STORM_JSON:
            from bddfta.formats.storm_json import read_storm_json

            return read_storm_json(first)
        case recognition.EQUATIONS:
            from bddfta.formats.typed.equations import read_equations

            return read_equations(first)
        case recognition.ROWS:
            from bddfta.formats.typed.rows import read_rows

            return read_rows(first)
    if file.looks_like:
        raise foreign(file.looks_like, first.path)
    is_sheet = format == recognition.VALUES or first.sheets or extension_of(first.path) in ("CSV", "TSV")
    hint = "; a spreadsheet of values goes with --data" if is_sheet else ""
    raise ModelError(f"this is not an Open-PSA, SAPHSOLVE, MAR-D, FTAP or Galileo file{hint}", first.at())
