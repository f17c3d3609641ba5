"""Tells the format of a file from the start of its text, and failing that from its extension."""

import os
import re
from typing import NamedTuple

MEF, SAPHSOLVE, FTAP, GALILEO = "mef", "saphsolve", "ftap", "galileo"
MARD_LIST, MARD, UNKNOWN = "mar-d list", "mar-d", "unknown"

_EXTENSIONS = {"XML": MEF, "OPSA": MEF, "JSINP": SAPHSOLVE, "JSON": SAPHSOLVE, "FTP": FTAP, "DFT": GALILEO}
_EXTENSIONS["MARD"] = MARD_LIST
_MARD_EXTENSION = r"(?:BE|FT|FA|GT|SQ|ET|ES|EG|MT|PH|HI)[A-Z]{1,4}|CS[ADI]"
_MARD_HEADER = r"[^\n=]{1,500}+\s*+=[^\S\n]*(?:\n|\Z)"
# What the first line that is no comment looks like, in the order in which the formats are tried.
_FIRST_LINES = (
    (MEF, r"<[?!\w:]+[\s>/-]"),
    (SAPHSOLVE, r"\{"),
    (GALILEO, r'toplevel\s|//|/\*|"[^"\n]+"\s+\w[^\n]*;'),
    (MARD, _MARD_HEADER),
    (MARD_LIST, rf"[^\n;=]{{0,500}}\.(?:{_MARD_EXTENSION})[^\S\n]*(?:\n|\Z)"),
    (FTAP, r"\S+[^\S\n]+[+*][^\S\n]"),
)
_FTAP_KEYWORD = r"(?im)^[^\S\n]*(?:\*\*CHAR\d+|ENDTREE)[^\S\n]*$"
_LOGIC_LINE = r"(?im)^[^\S\n]*[^\s,*]+[^\S\n]+(?:AND|OR|\d+/\d+)[^\S\n]+[^\s,]+[^\n,]*$"


class Recognised(NamedTuple):
    """For a MAR-D file, `part` is the extension that names its content, and `project` is in its first header."""

    format: str
    part: str = ""
    project: str = ""


def recognise(path: str, head: str) -> Recognised:
    extension = extension_of(path)
    start = re.match(r"(?:\s*\*[^\n]*)*+\s*", head)
    body = head[start.end() :] if start else head
    found = next((name for name, pattern in _FIRST_LINES if re.match(pattern, body, re.IGNORECASE)), None)
    if found is None and re.fullmatch(_MARD_EXTENSION, extension):
        found = MARD
    if found is None:
        found = FTAP if re.search(_FTAP_KEYWORD, head) else _EXTENSIONS.get(extension, UNKNOWN)
    if found != MARD:
        return Recognised(found)
    if not re.fullmatch(_MARD_EXTENSION, extension):
        extension = "BEI" if "FdT" in head else "FTL" if re.search(_LOGIC_LINE, head) else ""
    header = re.match(_MARD_HEADER, body)
    return Recognised(MARD, extension, re.split(r"[,=\n]", header[0])[0].strip().upper() if header else "")


def extension_of(path: str) -> str:
    return os.path.splitext(path)[1][1:].upper()
