"""SAPHSOLVE's JSON output (.JSCut). Its events, sequences and trees are numbers, whose names are in its input."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import expm1, fsum, isclose, log1p, prod
from typing import Any, NamedTuple

from bddfta.errors import Location, ModelError
from bddfta.formats import recognition
from bddfta.formats.cut_sets.lists import CutSetFile, CutSetList, Product
from bddfta.formats.saphsolve import JsonObject, parsed, whole_number
from bddfta.formats.text import Source, parse_number, read_head, read_source
from bddfta.model.caveats import Caveat
from bddfta.model.model import Model

_MISSING_COMMA = re.compile(r'("schema"\s*:\s*"[^"\n]*")(?=\s*")')  # as SAPHSOLVE has written it
_CONSTANTS = ("<TRUE>", "<PASS>", "<INIT>", "<FALSE>")
_EVENT_LISTS = ("event", "compevent")
_SAME_VALUE = 5e-3  # an input has four digits for each event, and a set has several events


class _Workspace(NamedTuple):
    """SAPHIRE keeps a value of each event for each phase and model type. Both are 0 where an id does not say."""

    phase: int
    model_type: int

    def __str__(self) -> str:
        return f"phase {self.phase} and model type {self.model_type}"


class _Id(NamedTuple):
    event: int
    workspace: _Workspace
    is_complement: bool


def _unpacked(entry: object) -> _Id:
    """Bits 0 to 17 are the event, 18 to 24 the phase, 25 to 29 the model type, and 31 the complement.

    Bit 30 is a mere tag. A writer with signed integers gives a complement as a negative number.
    """
    bits = whole_number(entry)
    if not -(1 << 31) <= bits < 1 << 32:
        raise ValueError(entry)
    workspace = _Workspace(phase=bits >> 18 & 0x7F, model_type=bits >> 25 & 0x1F)
    return _Id(bits & 0x3FFFF, workspace, is_complement=bool(bits >> 31 & 1))


@dataclass
class _Input:
    """What a SAPHSOLVE input tells about the numbers in an output. It is empty if none is given."""

    model: str = ""
    header: JsonObject = field(default_factory=dict)
    events: dict[int, JsonObject] = field(default_factory=dict)
    systems: dict[int, str] = field(default_factory=dict)
    sequences: set[int] = field(default_factory=set)


def read_jscut(source: Source, models: Sequence[Model]) -> CutSetFile:
    """Its input is looked for among `models`."""
    document = parsed(Source(source.path, _MISSING_COMMA.sub(r"\1,", source.text, 1), source.sha256))
    try:
        return _Reader(source, document["saphireresults"], models).read()
    except KeyError as error:
        raise ModelError(f"this is not a complete SAPHSOLVE result: the key {error} is missing", source.at()) from None
    except (TypeError, ValueError, AttributeError, OverflowError):
        raise ModelError("this is not a SAPHSOLVE result: a value has the wrong type", source.at()) from None


class _Reader:
    def __init__(self, source: Source, results: JsonObject, models: Sequence[Model]) -> None:
        self._source = source
        self._results = results
        self._is_fault_tree = _is_fault_tree(results, source.at())
        self._records: list[JsonObject] = [results] if self._is_fault_tree else results["sequencelist"]
        self._key = "resulttreeid" if self._is_fault_tree else "resultseqid"
        self._input = max(_inputs(models), key=self._fit, default=_Input())
        events = self._input.events.values()
        self._values = {x["name"].strip(): parse_number(str(x.get("value"))) or 0.0 for x in events}
        self._found = CutSetFile([])
        self._warned_of: set[str] = set()
        self._workspaces: dict[int, _Workspace] = {}  # of each event of the list in hand

    def _fit(self, given: _Input) -> tuple[int, bool]:
        """The right input has the most of these sequences or systems. A tree has one input for each flag set."""
        known = given.systems if self._is_fault_tree else given.sequences
        shared = sum(whole_number(record[self._key]) in known for record in self._records)
        return shared, given.header.get("flagnum") == self._results.get("flagnum")

    def read(self) -> CutSetFile:
        file = self._source.at()
        if not self._input.events:
            cause = "their names are in its SAPHSOLVE input, which is not given"
            self._warn("no input", f"the events of this file are numbers; {cause}", file)
        stated = whole_number(self._results.get("sequencecount", len(self._records)))
        if not self._is_fault_tree and stated != len(self._records):
            self._warn("sequences", f"sequencecount is {stated}, but the file has {len(self._records)}", file)
        lines = _lines_of(self._source, '"resultseqid"')
        for record in self._records:
            listed = self._empty_list(whole_number(record[self._key]), self._source.at(next(lines, 0)))
            self._fill(listed, record)
            self._check_value(listed, record)
            self._found.lists.append(listed)
        return self._found

    def _warn(self, kind: str, message: str, where: Location) -> None:
        """A wrong input spoils every list, so only the first warning of each kind is given."""
        if kind not in self._warned_of:
            self._warned_of.add(kind)
            self._found.warnings.append(Caveat(message, where))

    def _empty_list(self, number: int, where: Location) -> CutSetList:
        given = self._input
        if self._is_fault_tree:
            listed = CutSetList(given.systems.get(number, f"FT{number}"), where, kind="gate", model=given.model)
            is_known = number in given.systems
        else:
            tree = given.header.get("eventtree", {}).get("name", "").strip()
            listed = CutSetList(f"S{number}", where, kind="sequence", model=given.model, event_tree=tree)
            is_known = number in given.sequences
        if given.events and not is_known:
            message = f"the SAPHSOLVE input '{given.model}' has no '{listed.name}', so it may not be that of this file"
            self._warn("other input", message, where)
        return listed

    def _fill(self, listed: CutSetList, record: JsonObject) -> None:
        self._workspaces = {}
        if unread := [key for key in record if "list" in key.lower() and key != "cutsetlist" and record[key]]:
            raise ModelError(f"'{listed.name}' has a '{unread[0]}', which is not supported", listed.where)
        # SAPHSOLVE writes an empty list as one that holds an empty object.
        entries = [entry for entry in record.get("cutsetlist", ()) if entry]
        for entry in entries:
            listed.add(self._product(entry, listed.where))
        stated = whole_number(record.get("numcutsets", len(entries)))
        # The set <FALSE> stands for none, and may be counted or not.
        if stated > len(entries):
            listed.count = stated
        elif stated < len(listed.sets):
            message = f"numcutsets of '{listed.name}' is {stated:,}, but the file lists {len(listed.sets):,}"
            self._warn("count", message, listed.where)

    def _product(self, entry: JsonObject, where: Location) -> Product:
        if unread := [key for key in entry if "event" in key.lower() and key not in _EVENT_LISTS]:
            raise ModelError(f"a cut set has events under '{unread[0]}', which is not supported", where)
        events: list[str] = []
        negated: list[str] = []
        for key in _EVENT_LISTS:
            if not isinstance(members := entry.get(key, []), list):
                raise TypeError(members)
            for member in members:
                name, is_complement = self._literal(member, where)
                if is_complement or key == "compevent":
                    negated.append(name)
                else:
                    events.append(name)
        if not events and not negated:
            raise ModelError("a cut set has no event; the set that always holds is written as <PASS>", where)
        return Product(tuple(events), tuple(negated), line=where.line)

    def _literal(self, member: object, where: Location) -> tuple[str, bool]:
        """The name of an event, and whether it is complemented."""
        if isinstance(member, str) and member.upper() in _CONSTANTS:
            return member, False
        number, workspace, is_complement = _unpacked(member)
        event = self._input.events.get(number)
        if self._input.events and event is None:
            raise ModelError(f"the event id {number} is not in the SAPHSOLVE input '{self._input.model}'", where)
        name = str(number) if event is None else event["name"].strip()
        if any(workspace) and name.upper() not in _CONSTANTS:
            earlier = self._workspaces.setdefault(number, workspace)
            if earlier != workspace:
                both = f"'{name}' stands both in {earlier} and in {workspace}"
                raise ModelError(f"{both}, which may be one event or two; that is not supported", where)
            if event is not None and "evworkspacepair" in event:
                self._check_workspace(name, workspace, event["evworkspacepair"], where)
        return name, is_complement

    def _check_workspace(self, name: str, workspace: _Workspace, pair: JsonObject, where: Location) -> None:
        given = _Workspace(whole_number(pair["ph"]), whole_number(pair["mt"]))
        if given != workspace:
            message = f"'{name}' is of {workspace} here, but its value in the input is that of {given}"
            self._warn("workspace", message, where)

    def _check_value(self, listed: CutSetList, record: JsonObject) -> None:
        """`valcutsets` is the frequency times the min cut upper bound, or perhaps times the rare-event sum."""
        stated = parse_number(str(record.get("valcutsets")))
        if stated is None or not listed.is_complete or not self._values:
            return
        frequency = 1.0
        initiator = ""
        if not self._is_fault_tree and self._input.sequences:
            initiator = self._input.events[whole_number(self._input.header["eventtree"]["initevent"])]["name"].strip()
            frequency = self._values[initiator]
        sets = [self._probability(product, initiator) for product in listed.sets]
        upper_bound = 1.0 if max(sets, default=0) >= 1 else -expm1(fsum(log1p(-x) for x in sets))
        if not any(isclose(stated, frequency * x, rel_tol=_SAME_VALUE) for x in (upper_bound, fsum(sets))):
            found = f"its cut sets give {abs(frequency * upper_bound):.5e} with the values of '{self._input.model}'"
            self._warn("value", f"valcutsets of '{listed.name}' is {stated:.5e}, but {found}", listed.where)

    def _probability(self, product: Product, initiator: str) -> float:
        occur = prod(self._values[name] for name in product.events if name != initiator)
        return occur * prod(1 - self._values[name] for name in product.negated)


def _is_fault_tree(results: JsonObject, where: Location) -> bool:
    usual = "eventtree" if "sequencelist" in results else "faulttree"
    kind: str = results.get("resulttype", usual).strip().lower()
    if kind not in ("faulttree", "eventtree"):
        raise ModelError(f"the resulttype '{kind}' is not supported; only faulttree and eventtree are", where)
    if kind == "eventtree" and any(results.get("cutsetlist", ())):
        raise ModelError("this is the result of an event tree, but it has a cutsetlist outside its sequences", where)
    return kind == "faulttree"


def _inputs(models: Sequence[Model]) -> Iterator[_Input]:
    """The models keep no ids, so their files are read again."""
    for model in models:
        path = next(iter(model.inputs), "")
        if recognition.recognise(path, read_head(path)).format == recognition.SAPHSOLVE:
            root: Any = parsed(read_source(path))["saphiresolveinput"]
            yield _Input(
                model.name,
                root["header"],
                events={whole_number(event["id"]): event for event in root["eventlist"]},
                systems={whole_number(x["id"]): x["name"].strip() for x in root.get("sysgatelist", ())},
                sequences={whole_number(x["seqid"]) for x in root.get("sequencelist", ())},
            )


def _lines_of(source: Source, text: str) -> Iterator[int]:
    line = 1
    position = 0
    for match in re.finditer(text, source.text):
        line += source.text.count("\n", position, match.start())
        position = match.start()
        yield line
