"""Tells the format of a file from the start of its text, and failing that from its extension."""

import os
import re
from itertools import takewhile
from typing import NamedTuple

MEF, SAPHSOLVE, FTAP, GALILEO = "mef", "saphsolve", "ftap", "galileo"
MARD_LIST, MARD, UNKNOWN = "mar-d list", "mar-d", "unknown"
CUT_SETS = "cut sets"
STORM_JSON = "storm json"
EQUATIONS, ROWS = "equations", "rows"  # a tree that was typed as text, or into a sheet
VALUES = "values"  # a sheet for --data, which is no model

MARD_CUT_SETS = ("FTC", "SQC", "ESC", "ENC")
LIST_EXTENSIONS = ("CUT", "CUTS", "MCS", "CUTSETS")  # of a plain list
CUT_SET_TITLE = r"(?i:(?:basic[-_ ])?events|(?:minimal[-_ ])?cut[-_ ]?sets?|mcs|event[-_ ]?1)"
LOGIC_TITLE = r"(?i:inputs?|children|(?:input|child)[-_ ]?1|formula|equation|parents?)"
OTHER_XML, DOCUMENT = "XML of another program", "a document"
MEF_ROOTS = ("opsa-mef", "open-psa")  # the second is XFTA's

_EXTENSIONS = {"XML": MEF, "OPSA": MEF, "JSINP": SAPHSOLVE, "FTP": FTAP, "DFT": GALILEO, "MARD": MARD_LIST}
_EXTENSIONS |= {"FTL": MARD, "BEI": MARD}
# Files that people take for models or sheets, and what to do with them.
_FOREIGN = {
    ("CAF", "RR"): "a file of CAFTA; export the model from there as FTAP or MAR-D",
    ("CUT", "RAW"): "a cut set file of CAFTA or FTREX; export it from there as text",
    ("SRA",): "a SAPHIRE project; extract its flat files from there",
    ("FTA", "PED"): "a file of another fault tree program, such as OpenFTA",
    ("SBE", "ALT"): "a model in S2ML or AltaRica; export it as Open-PSA XML",
    ("XLS", "XLSB", "ODS", "NUMBERS"): "a workbook of another kind than .xlsx; save it as .xlsx or CSV",
    ("GZ", "TGZ", "TAR", "BZ2", "XZ", "7Z", "RAR"): "an archive of another kind than zip; unpack it first",
    ("PDF", "DOC", "DOCX", "PPTX", "VSDX"): DOCUMENT,
}
_MARD_EXTENSION = r"(?:BE|FT|FA|GT|SQ|ET|ES|EG|MT|PH|HI)[A-Z]{1,4}|CS[ADI]|ENC"
_MARD_HEADER = r"[^\n=]{1,500}+(?:\n[^\n=]{1,80}+(?=\n\s*+=))?\s*+=[^\S\n]*(?:\n|\Z)"
_MARD_LIST_ENTRY = rf"[^\n;=]{{0,500}}\.(?:{_MARD_EXTENSION})\"?[^\S\n]*(?:\n|\Z)"
_MARD_MARK = r"(?im)^[^\S\n]*+(?:\^EOS|\*[^\S\n]*+Saphire)"
_MARD_LOGIC_LINE = r"(?im)^[^\S\n]*[^\s,*]+[^\S\n]+(?:AND|OR|\d+/\d+)[^\S\n]+[^\s,]+[^\n,]*$"
_FTAP_KEYWORD = r"(?im)^[^\S\n]*(?:\*\*CHAR\d+|ENDTREE)[^\S\n]*$"
_FTAP_GATE_LINE = r"\S+[^\S\n]+[+*][^\S\n]"
_FTAP_INPUTS = r"(?m)^\S++[^\S\n]++[+*](?:[^\S\n]++[^\s*+]++){2,}+[^\S\n]*+$"
_XFTA_MARK = r"(?m)^source-handle\t"
_GALILEO_START = r'(?i)toplevel\s|param\s++"?\w++"?\s*+;|"[^"\n]+"\s+\w[^\n]*;'
_XML_START = r"<[?!\w:][-\w:]*+[\s>/]|<!--"
# The first tag, after declarations and comments.
_XML_ROOT = r"(?s)(?:[^<]++|<!--.*?(?:-->|\Z)|<[?!][^<>]*+)*+<(?:\w++:)?([-\w.]++)[\s>/]"
_JSON_START = r'\{\s*+(?:"[^"\n]*+"\s*+:|\}?\s*+\Z)|\[\s*+\{'  # a cut set may stand in braces too
_STORM_MARK = r'"toplevel"\s*+:|"nodes"\s*+:\s*+\[\s*+\{[^{}]*?(?:\{[^{}]*+\}[^{}]*?)?"data"\s*+:'
_JSON_KEYS = {"saphiresolveinput": SAPHSOLVE, "saphireresults": CUT_SETS, "format_version": CUT_SETS}
_TITLE = re.compile(
    rf"(?P<logic>{LOGIC_TITLE})|(?P<sets>{CUT_SET_TITLE})"
    r"|(?P<name>(?i:(?:basic[-_ ])?event(?:[-_ ]name)?|name))|(?P<gate>(?i:gate(?:[-_ ]name)?|node))"
)
_EQUATION = r'(?:"[^"\n]++"|[^\s=:"(),]++)[^\S\n]*+(?:=[^\S\n]*+(?!\s)|:[^\n=]++=)'
_TYPED_FORMULA = r"(?im)^[^\n=#]++=[^\n=#]{0,200}?(?:[+*&|(]|\s(?:and|or|xor|not|of)\s)|^[^\n=#:]++:[^\n=#]{1,200}?->"
_FORMULA_BELOW = r"(?im)^[^\n=#,]++=[^\n=]*+\n\s*+[^\n=#]{0,200}?(?:[+*&|(]|\b(?:and|or|xor|not|of)\b)"
_TYPED_VALUE = r"(?m)^[^\n=#,]++=[^\S\n]*+[\d.]"
_TYPED_LINE = re.compile(rf"{_EQUATION}|[^\s=:\"(),]++\s*+=\s*+\Z|[#\s]|\Z")
_TITLE_LINES = 5  # that may stand above a typed tree
_SOURCE_CODE = ("PY", "M", "R", "JL", "SH", "BAT", "MK", "INI", "CFG", "CONF", "TOML", "BENCH", "RULES")
_LONGEST_LINE = 2000  # that is searched for titles
_TABLE_LINES = 2000  # in which a header is looked for


class Recognised(NamedTuple):
    """For a MAR-D file, `part` is the extension that names its content, and `project` is in its first header.

    Of an unknown file, `looks_like` may say what it is instead.
    """

    format: str
    part: str = ""
    project: str = ""
    looks_like: str = ""

    @property
    def is_model(self) -> bool:
        return self.format not in (UNKNOWN, VALUES, CUT_SETS)


def recognise(path: str, head: str) -> Recognised:
    extension = extension_of(path)
    comments = re.match(r"(?:\s*\*[^\n]*)*+\s*", head)
    body = head[comments.end() :] if comments else head
    if re.match(_XML_START, body):
        return _xml(body)
    if re.match(_JSON_START, body):
        return _json(body, extension)
    if re.match(_GALILEO_START, body) or (body[:2] in ("//", "/*") and re.search(r"(?i)\btoplevel\s", body)):
        return Recognised(GALILEO)
    is_typed = extension not in _SOURCE_CODE and not foreign_kind(path) and _has_equations(head)
    # "TOP =" with its formula on the next line looks like the header of a MAR-D file too.
    may_be_mard = not is_typed or re.fullmatch(_MARD_EXTENSION, extension) or re.search(_MARD_MARK, head)
    if may_be_mard and (mard := _mard(head, body, extension)):
        return mard
    if re.match(_MARD_LIST_ENTRY, body, re.IGNORECASE):
        return Recognised(MARD_LIST)
    # "A * B" also starts a list of cut sets, but there no two names stand side by side.
    if re.search(_FTAP_KEYWORD, head) or (re.match(_FTAP_GATE_LINE, body) and re.search(_FTAP_INPUTS, body)):
        return Recognised(FTAP)
    if is_typed:
        return Recognised(EQUATIONS)
    if re.search(_XFTA_MARK, head):
        return Recognised(CUT_SETS)
    if table := _table(head):
        return Recognised(table)
    if extension in _EXTENSIONS:
        return Recognised(_EXTENSIONS[extension], extension if _EXTENSIONS[extension] == MARD else "")
    if extension in LIST_EXTENSIONS[1:]:
        return Recognised(CUT_SETS)
    return Recognised(UNKNOWN, looks_like=foreign_kind(path))


def starts_like_equations(head: str) -> bool:
    """Whether its first line of code is an equation, or all lines are after a short title."""
    lines = [line for line in head.split("\n") if line.strip() and not line.lstrip().startswith("#")]
    if lines and _TYPED_LINE.match(lines[0].lstrip()):
        return True
    title = len(list(takewhile(lambda line: "=" not in line.lstrip("= "), lines)))
    # The last line of a head may be cut off, and a formula may go on in a line that is not indented.
    others = [line for line in lines[title:-1] if not _TYPED_LINE.match(line)]
    is_tree = title < len(lines) and _TYPED_LINE.match(lines[title]) and len(others) * 4 < len(lines) - title
    return bool(title <= _TITLE_LINES and is_tree)


def _has_equations(head: str) -> bool:
    if "=" not in head or not starts_like_equations(head):
        return False
    if re.search(_TYPED_FORMULA, head):
        return True
    return bool(re.search(_FORMULA_BELOW, head) and (re.search(_TYPED_VALUE, head) or not _is_mard_logic(head)))


def _is_mard_logic(head: str) -> bool:
    """There a gate has one type and then its inputs, so two names stand side by side."""
    return bool(
        re.search(
            r"(?im)^[^\S\n]*+\S++[^\S\n]++(?:AND|OR|\d+/\d+)(?:[^\S\n]++(?!(?:and|or|xor|not)\b)[/\w][-\w.]*+){2}", head
        )
    )


def _table(head: str) -> str | None:
    """What the headers in a CSV file, or in the sheets of a workbook, say that it holds."""
    first = None
    for line in head.split("\n", _TABLE_LINES)[:_TABLE_LINES]:
        cells = [cell.strip(' "') for cell in re.split("[,;\t]", line[:_LONGEST_LINE])]
        kinds = {title.lastgroup for title in map(_TITLE.fullmatch, cells) if title and len(cells) > 1}
        if "logic" in kinds and kinds & {"name", "gate"}:
            return ROWS
        first = first or (CUT_SETS if "sets" in kinds else VALUES if "name" in kinds else None)
    return first


def _xml(body: str) -> Recognised:
    root = re.match(_XML_ROOT, body)
    if root is None or root[1] in MEF_ROOTS or root[1].startswith(("define-", "model-data")):
        return Recognised(MEF)
    if root[1] == "report":
        return Recognised(CUT_SETS)
    return Recognised(UNKNOWN, looks_like=OTHER_XML)


def _json(body: str, extension: str) -> Recognised:
    found = next((format for key, format in _JSON_KEYS.items() if f'"{key}"' in body), None)
    if found is None and re.search(_STORM_MARK, body):
        return Recognised(STORM_JSON)
    if found is None and extension != "JSINP":
        return Recognised(UNKNOWN, looks_like="JSON of another program")
    return Recognised(found or SAPHSOLVE)


def _mard(head: str, body: str, extension: str) -> Recognised | None:
    """Many other files have these extensions, or a first line that ends with "=", so one sign is not enough."""
    header, is_marked = re.match(_MARD_HEADER, body), bool(re.search(_MARD_MARK, head))
    if re.fullmatch(_MARD_EXTENSION, extension):
        # Without a header, SAPHIRE's tables are rows of names. Its lines of logic end with a lone dot.
        if not (header or is_marked or not body or re.match(r"[^\s,;(]++ *+,|[^\n=;]++=[^\S\n]*\n", body)):
            return None
    elif header:
        extension = "BEI" if "FdT" in head else "FTL" if re.search(_MARD_LOGIC_LINE, head) else ""
        if not (extension or is_marked or "," in body[header.end() :].partition("\n")[0]):
            return None
    else:
        return None
    return Recognised(MARD, extension, re.split(r"[,=\n]", header[0])[0].strip().upper() if header else "")


def foreign_kind(path: str) -> str:
    """What a file that cannot be read probably is, by its extension."""
    return next((kind for extensions, kind in _FOREIGN.items() if extension_of(path) in extensions), "")


def extension_of(path: str) -> str:
    """In capitals. SAPHIRE writes files that have nothing else for a name, such as `.FTL`."""
    _, dot, extension = os.path.basename(path).rpartition(".")
    return extension.upper() if dot else ""
