"""The files in a folder that are no models. Each is reported, unless it is plainly prose, a picture or a program."""

import os
import re

from bddfta.formats import files, recognition
from bddfta.formats.recognition import Recognised, extension_of, recognise
from bddfta.formats.text import HEAD_SIZE, LONGEST_HEAD, read_head

_TABLES = ("CSV", "TSV", "XLSX", "XLSM")
_TEXTS = ("TXT", "DAT", "LST", "")
_ABOUT_THE_FOLDER = re.compile(r"(?i)(?:readme|licen[cs]e|copying|notice|sources|changes|changelog)(?:\.txt)?")
_STARTS_WITH_AN_EQUATION = re.compile(r"(?:\s*+#[^\n]*+)*+\s*+[^\n=]++=")
_LEFT_SIDE = re.compile(r'(?m)^[^\S\n]*+("[^"\n]++"|[^\s=:"]++)[^\S\n]*+[=:]')
_EQUATIONS = "equations"


def recognised_in_a_folder(path: str) -> Recognised:
    """A typed tree may start with its values, or with comments, so its first lines do not always tell."""
    head = read_head(path, strict=not os.path.exists(path))
    file = recognise(path, head)
    has_title = file.format == recognition.EQUATIONS and not _STARTS_WITH_AN_EQUATION.match(head)
    if (file.is_model and not has_title) or file.looks_like:
        return file
    is_table = file.format == recognition.VALUES or extension_of(path) in _TABLES
    may_be_a_tree = is_table or extension_of(path) in _TEXTS or recognition.starts_like_equations(head)
    if may_be_a_tree and files.size_of(path) > HEAD_SIZE:
        head = read_head(path, size=LONGEST_HEAD)
        file = recognise(path, head)
    if file.format == recognition.EQUATIONS and not _uses_what_it_defines(head):
        return Recognised(recognition.UNKNOWN, looks_like=_EQUATIONS)
    return file


def _uses_what_it_defines(text: str) -> bool:
    """Logs and notes have lines with "=" too, and one of those must not fail the run of its folder."""
    defined = {name.strip('"') for name in _LEFT_SIDE.findall(text)}
    return not defined.isdisjoint(re.findall(r"[-\w.%]++", _LEFT_SIDE.sub("", text)))


def why_unread(path: str, file: Recognised) -> str:
    """What to say of a file that is not read; nothing if it cannot have been meant as part of a model."""
    extension = extension_of(path)
    if file.format == recognition.VALUES:
        return "a sheet in a folder is not applied; give it with --data, if it holds values of the model"
    if extension == "RULES":
        return "rules in a folder are not applied; give them with --rules, if they are part of the model"
    if file.format == recognition.CUT_SETS:
        is_our_result = '"format_version"' in read_head(path)
        return "" if is_our_result else "cut sets in a folder that has a model are not read; name the file, to solve it"
    if file.format != recognition.UNKNOWN or _ABOUT_THE_FOLDER.fullmatch(os.path.basename(path)):
        return ""
    if file.looks_like == _EQUATIONS:
        return "this file has equations, but is not read; name it, if it is a fault tree"
    if (kind := recognition.foreign_kind(path)) and kind != recognition.DOCUMENT:
        return f"this file is not read. It looks like {kind}"
    if extension in (*_TABLES, *_TEXTS) and _is_mostly_data(read_head(path)):
        return "this file holds names or numbers in no known format, so it is not read; name it, to see why"
    return ""


def _is_mostly_data(head: str) -> bool:
    from bddfta.formats.data.prose import holds_a_figure, is_quantity, looks_like_names

    def is_data(line: str) -> bool:
        cells = [cell.strip(' "') for cell in re.split("[,;\t=]", line)]
        is_short = len(line.split()) <= 3 * len(cells)  # a sentence may quote a figure
        return looks_like_names(line) or (is_short and (holds_a_figure(line) or any(map(is_quantity, cells))))

    lines = [line for line in head.split("\n") if line.strip() and not line.startswith("#")]
    return "\0" not in head and 0 < len(lines) <= 3 * sum(map(is_data, lines))
