"""Reads SAPHSOLVE's JSON input (.JSInp), as SAPHIRE exports it."""

import re
from collections import defaultdict
from typing import Any

import orjson

from bddfta.errors import Location, ModelError, Problem
from bddfta.formats.text import Source, parse_integer, parse_number
from bddfta.model.caveats import Caveat
from bddfta.model.event_trees import InitiatingEvent
from bddfta.model.events import BasicEvent, Gate, HouseEvent
from bddfta.model.formulas import Formula, Operand, negation
from bddfta.model.model import Model
from bddfta.model.sequence_lists import AskedSystem, tree_of_sequences
from bddfta.model.validation import formula_fault
from bddfta.traversal import postorder

_SYSTEM_ID = 0x3FFFF
_SYSTEM_MARK = 0x40000
_SUCCESS = 1 << 31
_HOUSE_TYPES = {"T": True, "F": False, "I": None}
_CONSTANTS = {"<TRUE>": True, "<FALSE>": False, "<PASS>": True}
_VOTE = re.compile(r"(\d{1,9}) */ *(\d{1,9})")
_INPUT_LISTS = ("gateinput", "eventinput", "compgateinput", "compeventinput")
_GATE_KEYS = frozenset({"gateid", "gatetype", "numinputs", *_INPUT_LISTS})
# A string, or one of the spellings of a number that Fortran allows and JSON does not.
_LOOSE_NUMBER = re.compile(r'"(?:[^"\\]|\\.)*"|([-+]?[\d.]+(?:[eEdD][-+]?\d+)?)')

JsonObject = dict[str, Any]


def read_saphsolve(source: Source) -> tuple[Model, list[Problem]]:
    """The model of the file, and what is wrong with it."""
    reader = _Reader(source)
    try:
        reader.read(parsed(source)["saphiresolveinput"])
    except KeyError as error:
        reader.error(f"this is not a complete SAPHSOLVE input: the key {error} is missing", *reader.place)
    except (TypeError, ValueError, AttributeError, OverflowError):
        reader.error("this is not a SAPHSOLVE input: a value has the wrong type", *reader.place)
    if reader.problems:
        raise ModelError(reader.problems)
    return reader.model, []


def parsed(source: Source) -> Any:
    """The content of a JSON file, whose numbers may be written as Fortran writes them."""
    try:
        return orjson.loads(source.text)
    except orjson.JSONDecodeError:
        text = _LOOSE_NUMBER.sub(_strict_number, source.text)
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise ModelError(f"broken JSON: {error.msg}", source.at(error.lineno)) from None


def _strict_number(match: re.Match[str]) -> str:
    value = None if match[1] is None or match[1].isdigit() else parse_number(match[1])
    return match[0] if value is None else repr(value)


def whole_number(value: Any) -> int:
    """Ids are integers in some places and strings of digits in others."""
    if type(value) is int or (type(value) is str and value.isdigit()):
        return int(value)
    number = parse_integer(str(value))
    if number is None:
        raise ValueError(value)
    return number


def _ids(values: list[Any]) -> list[int]:
    return [value if type(value) is int else whole_number(value) for value in values]


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.file = source.at()
        self.model = Model(source.stem, inputs={source.path: source.sha256})
        self.problems: list[Problem] = []
        self.place: tuple[tuple[str, object], ...] = ()  # the keys and values that lead to the record being read
        self.events: dict[int, JsonObject] = {}
        self.event_names: dict[int, str] = {}
        self.frequencies: list[str] = []  # the events under gates that the file calls frequencies
        self.taken: set[str] = set()
        # A gate id means different things in different trees, so gates are shared by their definition alone.
        self.shared: dict[tuple[object, ...], str] = {}
        # By gate id: its latest record, its gate inputs, the gates that were built on it, and its name.
        self.records: dict[int, JsonObject] = {}
        self.children: dict[int, list[int]] = {}
        self.parents: defaultdict[int, list[int]] = defaultdict(list)
        self.gate_names: dict[int, str] = {}
        self.in_loops: set[int] = set()

    def error(self, message: str, *keys: tuple[str, object]) -> None:
        self.problems.append(Problem(message, self._line_of(keys) if len(self.problems) < 100 else self.file))

    def _line_of(self, keys: tuple[tuple[str, object], ...]) -> Location:
        """JSON parsers keep no lines, so look for the record in the text."""
        text, position = self.source.text, 0
        for key, value in keys:
            match = re.compile(rf'"{key}"\s*:\s*"?{re.escape(str(value))}(?!\w)').search(text, position)
            position = match.start() if match else position
        return self.source.at(text.count("\n", 0, position) + 1)

    def read(self, root: JsonObject) -> None:
        header = root["header"]
        for count, key in (("ftcount", "faulttreelist"), ("sqcount", "sequencelist"), ("becount", "eventlist")):
            if key in root and whole_number(header.get(count, len(root[key]))) != len(root[key]):
                message = f"{count} is {header[count]}, but {key} has {len(root[key])} entries"
                self.model.warnings.append(Caveat(message, self._line_of(((count, header[count]),))))
        for event in root["eventlist"]:
            self.place = (("id", event["id"]),)
            if self.events.setdefault(whole_number(event["id"]), event) is not event:
                self.error(f"the event id {event['id']} is defined twice", *self.place)
        names = {whole_number(system["id"]): system["name"].strip() for system in root.get("sysgatelist", ())}
        self.taken = {*(event["name"].strip() for event in self.events.values()), *names.values()}
        systems: dict[int, str] = {}
        for tree in root["faulttreelist"]:
            number = whole_number(tree["ftheader"]["ftid"])
            self.place = (("ftid", number),)
            name = names.get(number) or self._fresh(f"FT{number}")
            if number in systems or name in self.model.gates:
                self.error(f"the fault tree {number} ('{name}') is defined twice", *self.place)
            systems[number] = self._fault_tree(name, tree)
        self.model.tops = list(systems.values())
        if root.get("sequencelist"):
            self.place = ()
            self._event_tree(header["eventtree"], root["sequencelist"], systems)
        self._refuse_stand_ins()
        if self.frequencies:
            more = f", as are {len(self.frequencies) - 1} more" if self.frequencies[1:] else ""
            message = f"'{self.frequencies[0]}' is a frequency (type N), but is taken as a probability{more}"
            self.model.warnings.append(Caveat(message, self._line_of((("name", self.frequencies[0]),))))

    def _fresh(self, name: str) -> str:
        base, count = name, 1
        while name in self.taken:
            count += 1
            name = f"{base}-{count}"
        self.taken.add(name)
        return name

    def _event(self, reference: Any, initiator: bool = False) -> str:
        """The name of an event, which enters the model when it is first used: many are only stand-ins."""
        number = reference if type(reference) is int else whole_number(reference)
        if number in self.event_names:
            return self.event_names[number]
        record = self.events.get(number)
        if record is None:
            self.error(f"the event id {number} is not in eventlist", *self.place)
            return ""
        name: str = record["name"].strip()
        self.event_names[number] = name
        kind, value = str(record.get("calctype", "1")).strip().upper(), record["value"]
        if name in self.model.basic_events or name in self.model.house_events:
            self.error(f"the event '{name}' is defined twice", ("id", record["id"]))
        elif name.upper() in _CONSTANTS:
            self.model.house_events[name] = HouseEvent(name, _CONSTANTS[name.upper()], where=self.file)
        elif kind in _HOUSE_TYPES and not initiator:
            self.model.house_events[name] = HouseEvent(name, _HOUSE_TYPES[kind], where=self.file)
        else:
            probability = value if type(value) is float else parse_number(str(value))
            if probability is None or probability < 0 or (probability > 1 and not initiator):
                wanted = "a frequency" if initiator else "a probability in [0, 1]"
                self.error(f"basic event '{name}': the value {value!r} is not {wanted}", ("name", record["name"]))
            if kind == "N" and not initiator:
                self.frequencies.append(name)
            self.model.basic_events[name] = BasicEvent(name, probability, where=self.file)
        return name

    def _fault_tree(self, name: str, tree: JsonObject) -> str:
        header, place = tree["ftheader"], self.place
        records = [record for record in tree.get("gatelist", ()) if record]
        if not records:
            # A tree without logic is its stand-in event, which usually has the tree's name.
            event = self._event(header["evid"])
            if event != name:
                self.model.gates[name] = Gate(name, event, where=self.file)
            return name
        top, defined = whole_number(header["gtid"]), self._enter(records)
        if len(defined) < len(records):
            self.error(f"the fault tree '{name}' defines a gate id twice", *place)
        undefined = {top}.union(*map(self.children.__getitem__, defined)) - defined
        for number in sorted(undefined):
            self.error(f"the fault tree '{name}' uses gate {number}, which it does not define", *place)

        def name_early(loop: list[int]) -> None:
            """A gate of a loop is used before it is built. Validation reports the loop, unless it is to be broken."""
            self.in_loops.update(loop)
            if loop[0] not in self.gate_names:
                self.gate_names[loop[0]] = self._fresh(f"G{loop[0]}")

        for number in postorder([] if undefined else [top], self.children.__getitem__, self.gate_names, name_early):
            self.place = (*place, ("gateid", number))
            self.gate_names[number] = self._gate(number)
        self.model.gates[name] = Gate(name, self.gate_names.get(top, False), where=self.file)
        return name

    def _enter(self, records: list[JsonObject]) -> set[int]:
        """Make these the current definitions of their ids, and return the ids.

        Most gates are copies of those in earlier trees, and keep their names unless something under them differs.
        """
        numbers, changed, current = _ids([record["gateid"] for record in records]), [], self.records
        for number, record in zip(numbers, records, strict=True):
            if (earlier := current.get(number)) != record:
                current[number] = record
                children = record.get("gateinput", []) + record.get("compgateinput", [])
                self.children[number] = _ids(children) if children else []
                if earlier is not None:
                    changed.append(number)
        while changed:
            if self.gate_names.pop(number := changed.pop(), None) is not None:
                changed += self.parents.pop(number, ())
        return set(numbers)

    def _gate(self, number: int) -> str:
        record, events = self.records[number], self.event_names
        inputs: list[str] = []
        for child in self.children[number]:
            self.parents[child].append(number)
            inputs.append(self.gate_names.get(child, ""))
        gates = len(inputs)
        for event in record.get("eventinput", ()):
            inputs.append(events.get(event) or self._event(event))
        negated: list[str] = []
        if "compgateinput" in record or "compeventinput" in record:
            complemented = slice(len(record.get("gateinput", ())), gates)
            negated = [*inputs[complemented], *map(self._event, record.get("compeventinput", ()))]
            del inputs[complemented]
        operands: tuple[Operand, ...] = tuple(inputs)
        key = (number, record["gatetype"], record.get("numinputs"), operands, *negated)
        if (name := self.shared.get(key)) is None or number in self.gate_names:
            operands = (*operands, *map(negation, negated)) if negated else operands
            where = self._line_of(self.place) if number in self.in_loops else self.file
            name = self.shared[key] = self.gate_names.get(number) or self._fresh(f"G{number}")
            self.model.gates[name] = Gate(name, self._formula(number, record, operands), where=where)
        return name

    def _formula(self, number: int, record: JsonObject, inputs: tuple[Operand, ...]) -> Operand:
        kind = record["gatetype"].strip().lower()
        count = record.get("numinputs", len(inputs))
        if not inputs or (count != len(inputs) and whole_number(count) != len(inputs)):
            self.error(f"gate {number} lists {len(inputs)} inputs, and numinputs is {count}", *self.place)
        for key in () if _GATE_KEYS.issuperset(record) else sorted(record.keys() - _GATE_KEYS):
            if "input" in key.lower():
                self.error(f"gate {number} has inputs under '{key}', which is not supported", *self.place)
        if kind in ("and", "or", "nand", "nor"):
            return Formula(kind, inputs)
        vote = _VOTE.fullmatch(kind)
        if not vote:
            self.error(f"gate {number} is of the type '{record['gatetype']}', which is not supported", *self.place)
            return False
        formula = Formula("atleast", inputs, int(vote[1]))
        fault = formula_fault(formula) or (int(vote[2]) != len(inputs) and f"a {kind} vote has {len(inputs)} inputs")
        if fault:
            self.error(f"gate {number}: {fault}", *self.place)
        return formula

    def _event_tree(self, header: JsonObject, records: list[JsonObject], systems: dict[int, str]) -> None:
        name, initiator = header["name"].strip(), self._event(header["initevent"], initiator=True)
        sequences: dict[str, list[AskedSystem]] = {}
        for record in records:
            self.place = (("seqid", record["seqid"]),)
            sequence = f"S{whole_number(record['seqid'])}"
            if sequence in sequences:
                self.error(f"the sequence {sequence} is defined twice", *self.place)
            if whole_number(record.get("initid", header["initevent"])) != whole_number(header["initevent"]):
                self.error(f"the sequence {sequence} has another initiating event than its tree", *self.place)
            if whole_number(record.get("numlogic", len(record["logiclist"]))) != len(record["logiclist"]):
                self.error(f"numlogic of the sequence {sequence} is not the length of its logiclist", *self.place)
            steps = sequences[sequence] = []
            for entry in (whole_number(entry) & 0xFFFFFFFF for entry in record["logiclist"]):
                system = systems.get(entry & _SYSTEM_ID)
                if entry & ~(_SYSTEM_ID | _SUCCESS) != _SYSTEM_MARK:
                    self.error(f"the entry {entry} of the sequence {sequence} does not name a system", *self.place)
                elif system is None:
                    self.error(
                        f"the sequence {sequence} asks for the undefined system {entry & _SYSTEM_ID}", *self.place
                    )
                else:
                    steps.append(AskedSystem(system, system, not entry & _SUCCESS))
        self.model.event_trees[name] = tree_of_sequences(name, sequences)
        self.model.initiating_events[initiator] = InitiatingEvent(initiator, name, event=initiator, where=self.file)

    def _refuse_stand_ins(self) -> None:
        for name in self.model.gates.keys() & (self.model.basic_events.keys() | self.model.house_events.keys()):
            self.error(
                f"the stand-in event of the fault tree '{name}' is used as an input, which is not supported",
                ("name", name),
            )
