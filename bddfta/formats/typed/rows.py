"""A fault tree as rows of a CSV file or a workbook: gates with their inputs, and events with their values."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from bddfta.errors import Location, ModelError, Problem
from bddfta.formats.data.cells import Record
from bddfta.formats.data.columns import is_name_title, without_brackets
from bddfta.formats.data.prose import whole_number
from bddfta.formats.data.tables import Table, tables_in, words_of
from bddfta.formats.recognition import LOGIC_TITLE
from bddfta.formats.text import Source
from bddfta.formats.typed.formulas import gate_of, parse_formula
from bddfta.formats.typed.tree import TypedTree
from bddfta.model.caveats import Caveat
from bddfta.model.formulas import Operand, negation
from bddfta.model.model import Model

_ROLES = {
    "name": "gate|gate name|node",
    "type": "type|gate type|operator|logic|gate",  # "gate" is the type where another column has the name
    "inputs": r"inputs?|children|(?:input|child) ?\d+",
    "formula": "formula|equation",
    "parent": r"parents?|parent ?\d+",
    "k": "k|min|vote",
}
_EVENT_TYPES = re.compile(r"(?:basic|undeveloped|house|conditioning|initiating)?[- ]?(?:event)?|be|initiator")
_VOTE_TYPES = re.compile(r"at ?least|vote|voting|k[-/ ]?(?:of|oo)?[- ]?n")
_INPUT = re.compile(r'[/~!]?"[^"]*+"|\S++')
_NEGATED = re.compile(r"[/~!]\s*+|(?i:not)\s++")


@dataclass
class _GateRow:
    where: Location
    kind: str = ""
    inputs: list[str] = field(default_factory=list)  # the cells, each of which may hold several names
    formula: str = ""
    listed: set[str] = field(default_factory=set)  # the same cells, to look up
    has_one_to_a_cell: bool = True

    def add(self, cells: list[str]) -> None:
        self.inputs += cells
        self.listed.update(cells)
        self.has_one_to_a_cell = self.has_one_to_a_cell and not re.search("[,; ]", "".join(cells))


def read_rows(source: Source) -> tuple[Model, list[Problem]]:
    """The model of the file, and what is wrong with it."""
    reader = _Reader(source)
    tables, reader.tree.pages = tables_in(source, _is_header)
    for table in tables:
        reader.read(table)
    return reader.finish()


def _is_header(cells: list[str]) -> bool:
    has_logic = any(re.fullmatch(LOGIC_TITLE, cell) for cell in cells[:200])
    has_name = any(is_name_title(x) or (has_logic and re.fullmatch(_ROLES["name"], words_of(x))) for x in cells[:200])
    return has_name and len(cells) > 1


def _roles(titles: dict[int, str]) -> dict[int, str]:
    """What the columns say of the logic. Those of values, labels and attributes have no role."""
    named = next((place for place, title in titles.items() if is_name_title(title)), None)
    roles = {} if named is None else {named: "name"}
    if not any(re.fullmatch(LOGIC_TITLE, title) for title in titles.values()):
        return roles
    for place, title in titles.items():
        fitting = [role for role, pattern in _ROLES.items() if re.fullmatch(pattern, without_brackets(title))]
        # Only the inputs and the parents may have many columns, or a remark, as in "Input 3 (optional)".
        if fitting[:1] not in (["inputs"], ["parent"]) and without_brackets(title) != words_of(title):
            continue
        if fitting[:1] == ["name"] and "name" in roles.values():
            fitting.pop(0)
        if fitting and place != named:
            roles[place] = fitting[0]
    # Beside a column "gate" that holds AND and OR, a column "type" only tells gates from events.
    if list(roles.values()).count("type") > 1:
        return {place: role for place, role in roles.items() if words_of(titles[place]) != "type"}
    return roles


def _repeats_the_type(needed: str, kind: str) -> bool:
    """Whether a number of inputs that must occur is the one that the type of the gate states."""
    return re.findall(r"\d+", kind)[:1] == [needed] or (needed, kind.lower()) == ("1", "or")


class _Reader:
    def __init__(self, source: Source) -> None:
        self.tree = TypedTree(source)
        self.gates: dict[str, _GateRow] = {}
        self.children: dict[str, list[tuple[str, Location]]] = {}
        self.names: set[str] = set()
        self.initiators: dict[str, Location] = {}  # by their type

    def read(self, table: Table) -> None:
        roles = _roles(table.titles)
        titles = {place: title for place, title in table.titles.items() if place not in roles}
        named = next(place for place, role in roles.items() if role == "name")
        values = replace(table, titles=dict(sorted({**titles, named: "name"}.items())), rows=[])
        # Inputs in the last column run on past its title, one to a cell.
        last = max(table.titles)
        runs_on = roles.get(last) == "inputs"
        for row in table.rows:
            if row is table.rows[0] and not any(row.look(place).strip("()[]-") for place in roles) and titles:
                values.rows.append(row)  # it may give the units of the values
                continue
            places: dict[str, list[int]] = {}
            for place in row.cells:
                places.setdefault("inputs" if runs_on and place > last else roles.get(place, ""), []).append(place)
            try:
                if not runs_on:
                    table.check_width(row)
                name = self._row(row, places)
            except ModelError as error:
                self.tree.problems.append(Problem(str(error), row.where))
                continue
            if "" in places or name not in self.gates:
                row.width = table.width  # it has been checked, and inputs that run on would make it seem too long
                values.rows.append(row)
            else:
                row.take(named)
        self.tree.tables.append(values)

    def _row(self, row: Record, places: dict[str, list[int]]) -> str:
        """Take the cells of the logic, which `places` has by their role, and return the name."""

        def take_all(role: str) -> list[str]:
            return [row.take(place) for place in places.get(role, ())]

        def take_one(role: str) -> str:
            cells = take_all(role)
            if len({cell.lower() for cell in cells}) > 1:
                raise ModelError(f"two columns give the {role}: '{cells[0][:40]}' and '{cells[1][:40]}'")
            return cells[0] if cells else ""

        if "name" not in places:
            raise ModelError("this row has no name")
        name = " ".join(row.look(places["name"][0]).split())
        kind, inputs, formula, needed = take_one("type"), take_all("inputs"), take_one("formula"), take_one("k")
        self.names.add(name)
        for parents in take_all("parent"):
            self.children.setdefault(parents, []).append((name, row.where))
        if _VOTE_TYPES.fullmatch(kind.lower()):
            if not needed:
                raise ModelError(f"gate '{name}': a vote needs its number, as in '2 of 3' or in a column 'k'")
            kind = whole_number(needed) or needed
        elif needed.strip("-0.") and not _repeats_the_type(whole_number(needed), kind):
            message = f"'{name}' is not of the type 'vote', so its k of {needed[:20]} is not read"
            self.tree.model.warnings.append(Caveat(message, row.where))
        if _EVENT_TYPES.fullmatch(words_of(kind)) and not (inputs or formula):
            if kind.lower().startswith("initiat"):
                self.initiators[name] = row.where
        else:
            self._add_gate(name, _GateRow(row.where, kind, formula=formula), inputs)
        return name

    def _add_gate(self, name: str, own: _GateRow, inputs: list[str]) -> None:
        """A gate may have one row for each of its inputs, or for each of its parents."""
        own.add(inputs)
        gate = self.gates.setdefault(name, own)
        if gate is own:
            return
        is_one_each = len(inputs) < 2 and own.has_one_to_a_cell and gate.has_one_to_a_cell
        if gate.formula != own.formula or own.kind.lower() not in ("", gate.kind.lower()) or not is_one_each:
            raise ModelError(f"the gate '{name}' is defined twice; first at {gate.where}")
        gate.add([cell for cell in inputs if cell not in gate.listed])

    def finish(self) -> tuple[Model, list[Problem]]:
        gates = {name.casefold(): gate for name, gate in self.gates.items()} | self.gates
        for cell, children in self.children.items():
            for parent in self._names_in(cell):
                if gate := gates.get(parent) or gates.get(parent.casefold()):
                    gate.add([name for name, _ in children if name not in gate.listed])
                else:
                    self.tree.problems.append(
                        Problem(f"the parent '{parent}' is not a gate with a type", children[0][1])
                    )
        for name, gate in self.gates.items():
            self.tree.add_gate(name, partial(self._formula, gate), gate.where)
        model, problems = self.tree.finish()
        for name, where in self.initiators.items():
            if name in model.basic_events and not model.basic_events[name].initiator:
                message = f"'{name}' has the type of an initiator, but only a frequency makes it one"
                model.warnings.append(Caveat(message, where))
        return model, problems

    def _formula(self, gate: _GateRow, event: Callable[[str], str]) -> Operand:
        if gate.formula:
            if gate.inputs or gate.kind.lower() not in ("", "gate", "top"):
                raise ModelError("it has a formula, and also a type or inputs")
            return parse_formula(gate.formula, event)
        inputs: list[Operand] = []
        for word in (word for cell in gate.inputs for word in self._names_in(cell)):
            sign = None if word in self.names else _NEGATED.match(word)
            name = event((word[sign.end() :] if sign else word).strip('"'))
            inputs.append(negation(name) if sign else name)
        if not gate.kind and len(inputs) > 1:
            raise ModelError("it needs a type, such as and, or, or 2 of 3")
        return gate_of(gate.kind or "or", tuple(inputs))

    def _names_in(self, cell: str) -> list[str]:
        """Commas and semicolons separate names. So do blanks, in a cell that has neither and is no name itself."""
        cell = " ".join(cell.split())
        if cell in self.names or cell.lstrip("/~!") in self.names:
            return [cell]
        if re.search("[,;]", cell):
            return [name for name in map(str.strip, re.split("[,;]", cell)) if name]
        return _INPUT.findall(re.sub(r"(?i)(?<!\S)not ", "/", cell))
