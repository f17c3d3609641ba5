"""From what the user typed to the files of each model, each model once. Only the starts of most files are read."""

import glob
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatch
from functools import cached_property

from bddfta.errors import Location, ModelError, Problem
from bddfta.formats import files, recognition
from bddfta.formats.recognition import Recognised, recognise
from bddfta.formats.references import files_named_by
from bddfta.formats.text import read_head, read_source
from bddfta.model.caveats import Caveat

PathLike = str | os.PathLike[str]

MAX_FOLDER_SIZE = 50_000  # files and folders under one folder
_NOT_THE_USERS = ("._", "~$", "__MACOSX")  # what macOS and Office leave beside a file
_BACKUPS = ("~", ".bak", ".old", ".orig")
# Only sequences are added up across models, so only a model with one of these can be counted twice.
_MARKS_OF_SEQUENCES = ("define-initiating-event", '"sequencelist"')
_OPENING = 900  # characters that `read_head` gives in every encoding


@dataclass
class FileGroup:
    """The files of one model. `errors` say why there are none behind an argument."""

    format: str
    paths: list[str]
    warnings: list[Problem] = field(default_factory=list)
    errors: list[Problem] = field(default_factory=list)

    @cached_property
    def named(self) -> list[str]:
        """The files that its lists and includes name."""
        has_references = self.format in (recognition.MEF, recognition.MARD_LIST)
        return [named for path in self.paths for named in files_named_by(path)] if has_references else []


def matches(argument: PathLike) -> list[str]:
    """The paths that an argument stands for. The shells of Windows leave wildcards to the program."""
    path = files.path_of(argument)
    if not glob.has_magic(path) or os.path.exists(path) or files.is_file(path):
        return [path]
    folder, pattern = os.path.split(path)
    if files.is_folder(folder) and not os.path.isdir(folder):
        found = [os.path.join(folder, name) for name in files.names_in(folder) if fnmatch(name, pattern)]
    else:
        # The brackets in "Plant [2024]/*.xml" are part of a name.
        found = glob.glob(path, recursive=True) or glob.glob(path.replace("[", "[[]"), recursive=True)
    return sorted(x for x in found if not os.path.basename(x).startswith(_NOT_THE_USERS)) or [path]


def input_files(arguments: Iterable[PathLike]) -> list[str]:
    """Every file on disk that reading `arguments` may use, also those that a folder, a list or an include names."""
    paths = [path for argument in arguments for path in matches(argument)]
    paths += [path for group in _single_files(paths) for path in (*group.paths, *group.named)]
    return [path for path in dict.fromkeys(map(files.on_disk, paths)) if os.path.isfile(path)]


def gather(arguments: Iterable[PathLike], each: bool = False) -> list[FileGroup]:
    """Group files into models, in the order of their first files."""
    singles = _without_repeats(list(_single_files(path for argument in arguments for path in matches(argument))), each)
    if each:
        return _without_copies(singles, same_model=False)
    # Open-PSA files make one model, in which a copy of any file would define all its names again.
    kept = _without_copies([x for x in singles if x.format == recognition.MEF], same_model=True)
    singles = [x for x in singles if x.format != recognition.MEF or x in kept]
    loose = {x.paths[0]: _recognised(x.paths[0]) for x in singles if x.format == recognition.MARD}
    logic = {path: file for path, file in loose.items() if file.part == "FTL"}
    groups: dict[object, FileGroup] = {}
    for single in singles:
        path = single.paths[0]
        keys: Iterable[object] = [None if single.format == recognition.MEF else path]
        for key in _projects_of(path, loose[path], logic) if path in loose else keys:
            group = groups.setdefault(key, FileGroup(single.format, [], errors=single.errors))
            group.paths.append(path)
            group.warnings += single.warnings
    return _without_copies(list(groups.values()), same_model=False)


def _recognised(path: str) -> Recognised:
    return recognise(path, read_head(path))


def _single_files(paths: Iterable[str]) -> Iterator[FileGroup]:
    for path in paths:
        try:
            if os.path.isdir(path) or files.archive_at(path) or files.is_folder(path):
                yield from _models_in(path)
            elif glob.has_magic(path) and not (os.path.exists(path) or files.is_file(path)):
                raise ModelError("no file matches this pattern", Location(path))
            else:
                yield FileGroup(_recognised(path).format, [path])
        except ModelError as error:
            yield FileGroup(recognition.UNKNOWN, [path], errors=error.problems)


def _models_in(folder: str) -> list[FileGroup]:
    """The model files under a folder or in an archive. What else might have been meant is named in warnings."""
    from bddfta.formats.strays import recognised_in_a_folder, why_unread

    paths = list(_files_under(folder))
    found = [(path, recognised_in_a_folder(path)) for path in paths]
    backups = [path for path, file in found if file.is_model and path.lower().endswith(_BACKUPS)]
    models = [FileGroup(file.format, [path]) for path, file in found if file.is_model and path not in backups]
    archives = [path for path in paths if recognition.extension_of(path) == "ZIP" and os.path.exists(path)]
    if not models:
        models, archives = [model for archive in archives for model in _single_files([archive])], []
    models = models or [FileGroup(file.format, [path]) for path, file in found if file.format == recognition.CUT_SETS]
    if not models:
        raise ModelError("this folder or archive holds no model in a format that bddfta reads", Location(folder))
    unread = dict.fromkeys(archives, "an archive in a folder is not read; name it, if it is part of the model")
    unread |= dict.fromkeys(backups, "a backup in a folder is not read")
    listed = {_identity(path) for model in models if model.format == recognition.MARD_LIST for path in model.named}
    strays = {x: y.part for x, y in found if listed and y.format == recognition.MARD and _identity(x) not in listed}
    if "FTL" not in strays.values():  # so they are no project of their own
        models = [model for model in models if model.paths[0] not in strays]
        unread |= {x: "the .MARD list does not name this file, so it is not read" for x in strays if files.size_of(x)}
    others = {path: why for path, file in found if not file.is_model and (why := why_unread(path, file))}
    if others:
        read = {_identity(path) for model in models for path in (*model.paths, *model.named)}
        unread |= {path: why for path, why in others.items() if _identity(path) not in read}
    models[0].warnings += [Problem(message, Location(path)) for path, message in unread.items()]
    return models


def _files_under(top: str) -> Iterator[str]:
    folders, seen, count = [top], {os.path.realpath(top)}, 0
    for folder in folders:  # which grows
        for name in (name for name in files.names_in(folder) if not name.startswith(_NOT_THE_USERS)):
            path, count = os.path.join(folder, name), count + 1
            if count > MAX_FOLDER_SIZE:
                raise ModelError(f"the folder holds more than {MAX_FOLDER_SIZE:,} files, the limit", Location(top))
            if files.is_file(path):
                yield path
            elif files.is_folder(path) and not name.startswith(".") and os.path.realpath(path) not in seen:
                seen.add(os.path.realpath(path))
                folders.append(path)


def _identity(path: str) -> object:
    """What is the same for every path to one file: through a link, or in another letter case."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return os.path.normcase(os.path.abspath(path))
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(os.path.realpath(path))


def _without_repeats(singles: list[FileGroup], each: bool) -> list[FileGroup]:
    """Each file once, and none that a list among them names, or that another includes in the same model."""
    first: dict[object, FileGroup] = {}
    for single in singles:
        if (earlier := first.setdefault(_identity(single.paths[0]), single)) is not single:
            earlier.warnings += single.warnings
    for identity, single in list(first.items()) if len(first) > 1 else ():
        if identity in first and not (each and single.format == recognition.MEF):
            for named in map(_identity, single.named):
                single.warnings += first.pop(named).warnings if named in first and named != identity else []
    return list(first.values())


def _without_copies(groups: list[FileGroup], same_model: bool) -> list[FileGroup]:
    """Leave out each model whose files all have their like in another model, since totals would hold it twice."""
    if len(groups) < 2:
        return groups
    # Files that start differently are no copies, which spares reading most of them.
    alike: dict[tuple[str, str], list[FileGroup]] = {}
    for group in (group for group in groups if not group.errors and files.is_file(group.paths[0])):
        is_mard = group.format in (recognition.MARD, recognition.MARD_LIST)
        opening = "" if is_mard else read_head(group.paths[0])[:_OPENING]
        alike.setdefault((recognition.MARD if is_mard else group.format, opening), []).append(group)
    copies = []
    for candidates in (candidates for candidates in alike.values() if len(candidates) > 1):
        contents = [(group, content) for group in candidates if (content := _content(group, same_model))]
        originals: list[tuple[FileGroup, frozenset[int]]] = []
        for group, content in sorted(contents, key=lambda pair: -len(pair[1])):
            original = next((other for other, its in originals if content <= its), None)
            if original is None:
                originals.append((group, content))
                continue
            message = f"this is the same as {original.paths[0]}, so it is left out, and nothing is counted twice"
            original.warnings += [*group.warnings, Caveat(message, Location(group.paths[0]))]
            copies.append(group)
    return [group for group in groups if not any(group is copy for copy in copies)]


def _content(group: FileGroup, same_model: bool) -> frozenset[int]:
    """A hash of each of a model's texts, whatever its encoding and line ends; none if a copy of it does no harm."""
    paths = group.named if group.format == recognition.MARD_LIST else [*group.paths, *group.named]
    try:
        texts = [read_source(path, may_be_empty=True).text for path in paths]
    except ModelError:
        return frozenset()
    has_sequences = any(recognition.extension_of(path) == "SQL" for path in paths) or any(
        mark in text for text in texts for mark in _MARKS_OF_SEQUENCES
    )
    return frozenset(hash(text.strip()) for text in texts) if same_model or has_sequences else frozenset()


def _projects_of(path: str, file: Recognised, logic: dict[str, Recognised]) -> list[tuple[str, ...]]:
    """The models that a loose MAR-D file is part of: those of the logic files that it has most in common with."""

    def traits(path: str, file: Recognised) -> tuple[str, str, str]:
        folder, name = os.path.split(os.path.abspath(path))
        return file.project, folder, name.rpartition(".")[0].upper()

    def project(path: str, file: Recognised) -> tuple[str, ...]:
        # CAFTA writes its own name for that of the project, and a whole model to each file.
        return traits(path, file)[: 3 if file.project == "CAFTA" else 2]

    if path in logic or not logic:
        return [project(path, file)]
    own = traits(path, file)
    likeness = {x: [a == b for a, b in zip(own, traits(x, y), strict=True)] for x, y in logic.items()}
    best = max(likeness.values())
    return list(dict.fromkeys(project(x, y) for x, y in logic.items() if likeness[x] == best))
