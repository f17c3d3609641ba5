"""Hands a file of cut sets to the reader of its format."""

import re
from collections.abc import Sequence

from bddfta.errors import ModelError
from bddfta.formats import recognition
from bddfta.formats.cut_sets.jscut import read_jscut
from bddfta.formats.cut_sets.lists import CutSetFile
from bddfta.formats.cut_sets.naming import name_common_causes
from bddfta.formats.cut_sets.plain import read_plain_list
from bddfta.formats.cut_sets.results import read_result
from bddfta.formats.cut_sets.saphire import read_mard_cut_sets
from bddfta.formats.cut_sets.table import read_table
from bddfta.formats.cut_sets.totals import take_out_totals
from bddfta.formats.cut_sets.xfta import has_xfta_header, read_xfta
from bddfta.formats.references import entries_of, located
from bddfta.formats.text import HEAD_SIZE, Source, foreign, read_source
from bddfta.model.model import Model


def read_cut_sets(source: Source, models: Sequence[Model] = ()) -> CutSetFile:
    """The lists in a file of any format. Where it has numbers or groups for names, they are looked up in `models`."""
    found = _read(source, models)
    if not found.lists:
        raise ModelError("the file holds no list of cut sets", source.at())
    found.warnings[:0] = source.warnings
    if found.is_plain:
        for listed in found.lists:
            found.warnings += take_out_totals(listed, models)
        name_common_causes(found, models)
    if found.leftovers is not None:
        names = {name for listed in found.lists for name in listed.names()}
        found.warnings += found.leftovers.report(names.union(*(model.basic_events for model in models)))
    return found


def _read(source: Source, models: Sequence[Model]) -> CutSetFile:
    file = recognition.recognise(source.path, source.text[:HEAD_SIZE])
    if file.format == recognition.MARD_LIST:
        return _listed(source)
    if file.format == recognition.MARD and file.part in ("", *recognition.MARD_CUT_SETS):
        return read_mard_cut_sets(source)
    if re.match(r"\s*<[?!\w]", source.text) and not re.match(r"(?i)\s*<(?:pass|true|false)>", source.text):
        from bddfta.formats.cut_sets.scram import read_report

        return read_report(source, models)
    if re.match(r'\s*\{\s*"[^"\n]*"\s*:', source.text):
        return read_jscut(source, models) if '"saphireresults"' in source.text else read_result(source)
    if not source.sheets and has_xfta_header(source.text):
        return read_xfta(source)
    if found := read_table(source):
        return found
    if file.looks_like and recognition.extension_of(source.path) not in recognition.LIST_EXTENSIONS:
        raise foreign(file.looks_like, source.path)
    if source.sheets or file.format not in (recognition.UNKNOWN, recognition.CUT_SETS, recognition.FTAP):
        raise ModelError("this is no file of cut sets; a table of them needs a column 'events'", source.at())
    return read_plain_list(source)


def _listed(listing: Source) -> CutSetFile:
    found = CutSetFile([])
    for entry, where in entries_of(listing):
        if recognition.extension_of(entry) in recognition.MARD_CUT_SETS and (path := located(entry, where)):
            part = read_mard_cut_sets(read_source(path, may_be_empty=True))
            found.lists += part.lists
            found.warnings += part.warnings
    return found
