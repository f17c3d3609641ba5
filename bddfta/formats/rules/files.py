"""Reads files of rules: bddfta's own, and SAPHIRE's, whose blocks each say where they apply."""

import os
from collections.abc import Iterable, Iterator

from bddfta.collector import collector_paused
from bddfta.errors import ModelError
from bddfta.formats.gathering import PathLike, matches
from bddfta.formats.rules.grammar import Rules, parse
from bddfta.formats.rules.laying import RuleSet
from bddfta.formats.rules.tokens import tokens
from bddfta.formats.text import Source, read_source
from bddfta.model.caveats import Caveat
from bddfta.model.cut_set_rules import EVERYWHERE, RuleScope
from bddfta.reading_limits import expect

Lines = list[tuple[int, str]]
_BYTES_PER_LINE = 150  # of those, with a short text

# For each of SAPHIRE's extensions, in the order in which they apply: the kind of target, and the fields of a header.
_POST_PROCESSING = {
    "SQY": ("sequence", ("project", "tree", "sequence")),
    "ETY": ("sequence", ("project", "tree")),
    "FAY": ("sequence", ("project",)),
    "FTY": ("gate", ("project", "tree")),
    "FAS": ("gate", ("project",)),
}
_REFUSED = {
    "ETR": "these are linkage rules, whose effect is already in the exported sequences",
    **dict.fromkeys(("FAP", "ETP", "SQP"), "these are partition rules, which bddfta does not apply"),
}


@collector_paused()
def rules_of_files(arguments: Iterable[PathLike]) -> RuleSet:
    """The rules of some files, or all their errors."""
    files = {os.path.abspath(path): path for argument in arguments for path in matches(argument)}
    order = [*_POST_PROCESSING, ""]
    rules = Rules()
    for path in sorted(files.values(), key=lambda x: order.index(_extension(x) * (_extension(x) in order))):
        try:
            _add(read_source(path, may_be_empty=os.path.isfile(path)), rules)  # a pipe is empty the second time
        except ModelError as error:
            rules.errors += error.problems
    return RuleSet(rules)


def rules_of_text(text: str, name: str = "<rules>") -> RuleSet:
    rules = Rules()
    parse(tokens(name, list(enumerate(text.splitlines(), 1))), EVERYWHERE, rules)
    return RuleSet(rules)


def _extension(path: str) -> str:
    return os.path.splitext(path)[1][1:].upper()


def _add(source: Source, rules: Rules) -> None:
    extension = _extension(source.path)
    expect(_BYTES_PER_LINE * source.text.count("\n"))
    lines = list(enumerate(source.text.split("\n"), 1))
    if extension in _REFUSED or source.sheets:
        raise ModelError(_REFUSED.get(extension, "this is a workbook, and rules are text"), source.at())
    rules.inputs[source.path] = source.sha256
    rules.warnings += source.warnings
    before = len(rules.statements) + len(rules.errors)
    for scope, block in _blocks(source, lines) if extension in _POST_PROCESSING else [(EVERYWHERE, lines)]:
        parse(tokens(source.path, block), scope, rules)
    if len(rules.statements) + len(rules.errors) == before:
        rules.warnings.append(Caveat("the file holds no rule", source.at()))


def _blocks(source: Source, lines: Lines) -> Iterator[tuple[RuleScope, Lines]]:
    kind, fields = _POST_PROCESSING[_extension(source.path)]
    scope, block = None, Lines()
    for number, line in [*lines, (0, "^EOS")]:
        text = line.strip()
        if text.upper() == "^EOS":
            yield from [] if scope is None else [(scope, block)]
            scope, block = None, []
        elif scope is not None:
            block.append((number, line))
        elif text and text[0] not in "*|#":
            names = [name.strip() for name in text.removesuffix("=").split(",")]
            if not text.endswith("=") or len(names) != len(fields) or not all(names[1:]):
                raise ModelError(f"a block of this file must begin with '{', '.join(fields)} ='", source.at(number))
            scope = RuleScope(kind, *names[1:]) if kind == "sequence" else RuleScope(kind, "", *names[1:])
