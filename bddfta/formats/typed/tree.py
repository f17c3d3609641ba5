"""What the two typed forms share: a model from formulas that are yet to be read, and tables of values."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from bddfta.errors import Location, ModelError, Problem, suggestion
from bddfta.formats.data.cells import Page
from bddfta.formats.data.leftovers import Leftovers
from bddfta.formats.data.overlay import lay_over
from bddfta.formats.data.sheet import sheet_of
from bddfta.formats.data.tables import Table
from bddfta.formats.spelling import Spelling
from bddfta.formats.text import Source
from bddfta.model.caveats import Caveat, UndefinedEvent
from bddfta.model.events import BasicEvent, Gate
from bddfta.model.formulas import Operand, names_in
from bddfta.model.inner_gates import name_inner_gates
from bddfta.model.markov_components import rate_name, state_name
from bddfta.model.model import Model
from bddfta.targets.names import some

# Makes a gate's formula, given what turns each name in it into that of an event of the model.
Draft = Callable[[Callable[[str], str]], Operand]

_SUGGESTIONS = 10  # each one reads every name


class TypedTree:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.model = Model(source.stem, inputs={source.path: source.sha256})
        self.problems: list[Problem] = []
        self.tables: list[Table] = []
        self.pages: list[Page] = []
        self._drafts: dict[str, tuple[Draft, Location]] = {}

    def add_gate(self, name: str, draft: Draft, where: Location) -> None:
        if name in self._drafts:
            self.problems.append(
                Problem(f"the gate '{name}' is defined twice; first at {self._drafts[name][1]}", where)
            )
        self._drafts.setdefault(name, (draft, where))

    def finish(self) -> tuple[Model, list[Problem]]:
        model, sheet = self.model, sheet_of(self.tables, self.pages)
        rates = {rate_name(name, *pair) for name, pairs in sheet.components.items() for pair in pairs}
        for name, row in sheet.rows.items():
            if name in rates:
                continue
            if name not in self._drafts:
                model.basic_events[name] = BasicEvent(name, where=row.where)
            elif row.numbers or row.state:
                model.warnings.append(
                    Caveat(f"'{name}' is a gate, so its logic counts and this value does not", row.where)
                )
                label = {key: text for key, text in row.texts.items() if key == "label"}
                sheet.rows[name] = replace(row, numbers={}, state="", texts=label)
        for name, transitions in sheet.components.items():
            for pair, where in transitions.items():
                for state in (state_name(name, x) for x in pair if state_name(name, x) not in self._drafts):
                    model.basic_events.setdefault(state, BasicEvent(state, where=where))
        defined = [*self._drafts, *model.basic_events]
        spelling = Spelling(defined, model.warnings)

        def event(where: Location, word: str) -> str:
            name = spelling(word, where)
            if name not in self._drafts and name not in model.basic_events:
                model.basic_events[name] = BasicEvent(name, where=where)
                if not sheet.problems:  # or its row may be one of those that could not be read
                    hint = suggestion(name, defined) if len(model.warnings) < _SUGGESTIONS else ""
                    model.warnings.append(UndefinedEvent.of(name, hint, where))
            return name

        for name, (draft, where) in self._drafts.items():
            formula: Operand = False
            try:
                formula = draft(partial(event, where))
            except ModelError as error:
                self.problems.append(Problem(f"gate '{name}': {error}", where))
            model.gates[name] = Gate(name, formula, where=where)
        name_inner_gates(model)
        if not model.gates and not self.problems:
            self.problems.append(Problem("the file defines no gate", self.source.at()))
        if self.problems:
            sheet.leftovers = Leftovers()  # what is left is mostly what was refused
        return model, self.problems + lay_over(model, sheet)


def events_in_no_gate(model: Model) -> dict[str, Location | None]:
    """Whoever types an event means it to count."""
    used = set[str]().union(*(names_in(formula) for formula, _ in model.formulas()))
    return {x.name: x.where for x in (*model.basic_events.values(), *model.house_events.values()) if x.name not in used}


def warning_of_unused(model: Model, in_no_gate: dict[str, Location | None]) -> list[Problem]:
    """This is asked once the rules are there, since they may bring such an event into a result."""
    if any(isinstance(warning, UndefinedEvent) for warning in model.warnings):
        return []  # the two are most often one slip, and that warning names both
    used = model.added_events()
    for group in model.exclusive:
        if any(member not in in_no_gate for member in group.members):
            used.update(group.members)  # such as the other states of a Markov component
    unused = [name for name in in_no_gate if name not in used]
    if not unused:
        return []
    return [Problem(f"no gate has {some(unused)} as an input, so no result depends on that", in_no_gate[unused[0]])]
