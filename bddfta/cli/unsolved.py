"""The commands that read a model without solving it."""

import os
from functools import partial

from bddfta.cli import BAD_INPUT, DONE
from bddfta.cli.options import Shared
from bddfta.cli.output import chosen_format, complain, emit, text_chunks
from bddfta.cli.running import sources_of
from bddfta.errors import Location, ModelError, Problem
from bddfta.formats.loading import bundles
from bddfta.model.caveats import said_once
from bddfta.reading_limits import within_limits
from bddfta.report.files import check_writable, in_folder, write_atomically
from bddfta.report.layout import printable
from bddfta.run.neighbours import among_neighbours
from bddfta.run.reading import Reading, read, unknown_to_all


def _errors(readings: list[Reading]) -> list[Problem]:
    return [error for reading in readings for error in reading.errors] or unknown_to_all(readings)


def _inputs(readings: list[Reading]) -> dict[str, str]:
    return {path: digest for reading in readings for path, digest in reading.inputs.items()}


def run_validate(shared: Shared) -> int:
    from bddfta.model.review import review
    from bddfta.report.json_format import validation_json

    format = chosen_format(shared, ("table", "json"))
    readings = [read(source, shared, shared.limits()) for source in sources_of(shared)]
    inputs, errors = _inputs(readings), _errors(readings)
    warnings = [x for each in readings for x in (*each.warnings, *(review(each.model) if each.model else ()))]
    warnings = said_once(warnings)
    if not shared.quiet:
        complain("warning", warnings)
    complain("error", errors)
    if format == "json":
        emit(lambda: [validation_json(inputs, errors, warnings)], shared, inputs)
    else:
        lines = [printable(repr(each.model).strip("<>")) for each in readings if each.model]
        lines.append(f"Errors: {len(errors):,}. Warnings: {len(warnings):,}.")
        emit(lambda: text_chunks(lines, shared), shared, inputs)
    return BAD_INPUT if errors else DONE


def run_convert(shared: Shared) -> int:
    from bddfta.formats.mef.writer import caveats, write_mef

    chosen_format(shared, ("xml",))
    sources = within_limits(shared.limits(), "the files", partial(bundles, shared.models, shared.each))
    folder = shared.output if len(sources) > 1 or os.path.isdir(shared.output or "") else None
    if folder is None and len(sources) > 1:
        raise ModelError(f"the files hold {len(sources)} models: name a folder for them with -o")
    options = among_neighbours(shared, sources, shared.limits())
    readings = [read(source, options, shared.limits()) for source in (sources if folder else sources_of(shared))]
    errors = _errors(readings)
    if not shared.quiet:
        complain("warning", [x for each in readings for x in each.warnings], shared.verbose)
    written: set[str] = set()
    inputs = [*shared.input_files(), *_inputs(readings)] if folder else []
    for model in [] if unknown_to_all(readings) else [each.model for each in readings if each.model]:
        try:
            text = write_mef(model).encode()
            if not shared.quiet:
                complain("warning", [f"{model.name}: {caveat}" for caveat in caveats(model)])
            if folder is None:
                emit(partial(list, [text]), shared, _inputs(readings))
                continue
            path = in_folder(folder, f"{model.name}.xml")
            if path.casefold() in written:
                raise ModelError("two models have this name; convert the second one apart", Location(path))
            check_writable(path, inputs)
            write_atomically(path, [text])
            written.add(path.casefold())
        except ModelError as error:
            errors += error.problems
    complain("error", errors)
    return BAD_INPUT if errors else DONE
