"""From the words of a file to its rules. Nothing here knows a model."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from bddfta.errors import ModelError, Problem, suggestion
from bddfta.formats.rules.tokens import Token, WordLocation, spelled
from bddfta.formats.text import not_a_number, parse_number
from bddfta.model import cut_set_rules
from bddfta.model.cut_set_rules import ADD, DELETE, EVERYWHERE, INIT, SUCCESS, SYSTEM, Clause, RuleScope
from bddfta.model.formulas import Formula, Operand, negation
from bddfta.targets.names import STATES

EXCLUSIVE, NEVER, SET, EVENT, IF = "exclusive", "never", "set", "event", "if"

_WITH_AN_EVENT = {"AddEvent": ADD, "recovery": ADD, "DeleteEvent": DELETE}
_WITHOUT_AN_EVENT = (cut_set_rules.DELETE_ROOT, cut_set_rules.NEW, cut_set_rules.COPY_ROOT, cut_set_rules.COPY)
_VERBS = {word.lower(): verb for word, verb in (*_WITH_AN_EVENT.items(), *((x, x) for x in _WITHOUT_AN_EVENT))}
_ENDS_A_CASE = ("elsif", "elseif", "else", "endif")
_OTHER_OPERATORS = {"and": "*", "&": "*", "&&": "*", "or": "+", "not": "~"}
_MAX_BRACKETS = 100
_MAX_TEXT = 160  # characters of a rule, where a result names it


class Statement(NamedTuple):
    """One rule. `places` tells where each name of its file first stands."""

    kind: str
    text: str
    where: WordLocation
    places: dict[str, WordLocation]
    names: tuple[str, ...] = ()  # the members of a group; or what is set or defined, and then the scopes
    value: bool | float | str | None = None  # text is the name of a parameter
    cases: tuple[Clause, ...] = ()  # `never` has one, without actions
    scope: RuleScope = EVERYWHERE


@dataclass
class Rules:
    """What some files hold."""

    statements: list[Statement] = field(default_factory=list)
    macros: dict[str, WordLocation] = field(default_factory=dict)
    warnings: list[Problem] = field(default_factory=list)
    errors: list[Problem] = field(default_factory=list)
    inputs: dict[str, str] = field(default_factory=dict)


def parse(words: Iterable[Token], scope: RuleScope, rules: Rules) -> None:
    """Add the rules of one file, or of one block of it, and all that is wrong with them."""
    try:
        _Parser(list(words), scope, rules).run()
    except ModelError as error:
        rules.errors += error.problems


class _Parser:
    def __init__(self, words: list[Token], scope: RuleScope, rules: Rules) -> None:
        self._words, self._next, self._scope, self._rules = words, 0, scope, rules
        self._places: dict[str, WordLocation] = {}
        self._macros: dict[str, Operand] = {}
        self._unused: dict[str, WordLocation] = {}

    def run(self) -> None:
        while self._peek().kind != "end":
            start = self._next
            try:
                self._statement()
            except ModelError as error:
                self._rules.errors += error.problems
                self._skip_the_rule(start)
        if not self._rules.errors:
            self._rules.warnings += [Problem(f"the macro '{x}' is never used", at) for x, at in self._unused.items()]

    def _skip_the_rule(self, start: int) -> None:
        """Go on after a slip, to find the others. If the rule's end is missing, the next rule is skipped too."""
        self._next = start
        end = "endif" if self._peek().key == IF else ";"
        while self._peek().kind != "end" and not self._takes(end):
            if self._take().key == "then":
                end = "endif"

    def _peek(self, ahead: int = 0) -> Token:
        return self._words[min(self._next + ahead, len(self._words) - 1)]

    def _take(self) -> Token:
        word = self._peek()
        self._next += word.kind != "end"
        return word

    def _takes(self, *keys: str) -> bool:
        found = self._peek().key in keys
        self._next += found
        return found

    def _expect(self, key: str) -> None:
        if not self._takes(key):
            word, last = self._peek(), self._words[self._next - 1]
            other = _OTHER_OPERATORS.get(word.key) or _OTHER_OPERATORS.get(last.key)
            hint = f"; write {other} for that" if other else suggestion(word.text, [key])
            # What is missing at the end of a line belongs to that line.
            raise ModelError(f"expected '{key}' after {last}, but found {word}{hint}", last.where)

    def _name(self, what: str) -> str:
        word = self._take()
        if not word.is_name or not word.text:
            hint = "; a name that is a keyword goes in double quotes" if word.kind == "word" else ""
            raise ModelError(f"expected {what}, but found {word}{hint}", word.where)
        self._places.setdefault(word.text, word.where)
        return word.text

    def _statement(self) -> None:
        start, first = self._next, self._peek()
        if self._takes(";"):
            return
        if first.is_name and self._peek(1).key == "=":
            self._macro()
            return
        kind = self._take().key
        statement = Statement(kind, "", first.where, self._places, scope=self._scope)
        if kind not in (EXCLUSIVE, NEVER, SET, EVENT, IF):
            hint = suggestion(first.text, (EXCLUSIVE, NEVER, SET, EVENT, IF))
            raise ModelError(
                f"a rule starts with exclusive, never, set, event, if or NAME =, not {first}{hint}", first.where
            )
        if kind == IF:
            statement = statement._replace(cases=self._cases(first))
        elif self._scope != EVERYWHERE:
            raise ModelError(f"SAPHIRE's files hold only 'if' rules; put '{kind}' in a file of its own", first.where)
        else:
            statement = self._declaration(statement)
        text = _text(self._words[start : self._next])
        self._rules.statements.append(statement._replace(text=text))

    def _declaration(self, statement: Statement) -> Statement:
        if statement.kind == NEVER:
            statement = statement._replace(cases=(Clause(self._any_of(0), ()),))
        elif statement.kind == EXCLUSIVE:
            names = []
            while self._peek().is_name and not self._starts_a_rule():
                names.append(self._name("a basic event"))
                self._takes(",")
            if len(names) < 2 and self._peek().key == ";":
                raise ModelError("'exclusive' needs at least two events", statement.where)
            statement = statement._replace(names=tuple(names))
        else:
            names = [self._name("a name")]
            self._expect("=")
            value = self._value(statement.kind)
            while statement.kind == SET and self._takes("for" if len(names) == 1 else ","):
                names.append("/" * self._takes("/") + self._name("an event tree, a sequence or a gate"))
            statement = statement._replace(names=tuple(names), value=value)
        self._expect(";")
        return statement

    def _starts_a_rule(self) -> bool:
        """Whether the list of a group has run into the next line's rule, for want of a semicolon."""
        is_first = self._peek().where.line > self._words[self._next - 1].where.line
        return is_first and (self._peek().key in (EXCLUSIVE, NEVER, SET, EVENT) or self._peek(1).key == "=")

    def _value(self, kind: str) -> bool | float | str | None:
        word = self._peek()
        if word.kind == "word" and self._peek(1).key == "," and self._peek(2).text[:1].isdigit():
            raise ModelError(not_a_number(f"{word.text},{self._peek(2).text}"), word.where)
        if word.kind == "word" and (number := parse_number(word.text)) is not None:
            self._take()
            return number
        if kind == SET and word.key in STATES:
            return STATES[self._take().key]
        if not word.is_name or (word.kind == "word" and word.text[0] in "0123456789.-") or word.key in STATES:
            wanted = "a number, true, false or ignore" if kind == SET else "a probability"
            raise ModelError(f"expected {wanted}, but found {word}", word.where)
        return self._name("a value")

    def _macro(self) -> None:
        word = self._take()
        self._take()
        if word.key in _VERBS:
            raise ModelError(f"{word} stands outside an 'if'", word.where)
        if self._peek(1).key in (";", "for") and (
            self._peek().key in STATES
            or (not self._peek().text.isdigit() and parse_number(self._peek().key) is not None)
        ):
            raise ModelError("to give a value, begin the rule with 'set' or 'event'", word.where)
        if word.text in self._macros:
            raise ModelError(f"the macro {word} is defined twice", word.where)
        self._macros[word.text] = self._any_of(0)
        self._unused[word.text] = self._rules.macros[word.text] = word.where
        self._expect(";")

    def _cases(self, first: Token) -> tuple[Clause, ...]:
        cases, opening = [], first
        while opening.key != "endif":
            condition: Operand = True
            if opening.key != "else":
                condition = self._any_of(0)
                self._expect("then")
            actions = []
            while self._peek().key not in _ENDS_A_CASE:
                if self._peek().kind == "end" or self._peek().key == IF:
                    raise ModelError("this 'if' has no 'endif'; one 'if' cannot stand inside another", first.where)
                actions.append(self._action())
            cases.append(Clause(condition, tuple(actions)))
            if any(not edit.keeps_events and not edit.added for edit in cases[-1].edits()):
                raise ModelError("a new cut set gets no event, which would make the target certain", opening.where)
            if opening.key == "else" and self._peek().key != "endif":
                raise ModelError(f"{self._peek()} cannot follow 'else'", self._peek().where)
            opening = self._take()
        return tuple(cases)

    def _action(self) -> tuple[str, str]:
        word, event = self._take(), ""
        if word.key not in _VERBS:
            known = [*_WITH_AN_EVENT, *_WITHOUT_AN_EVENT]
            hint = suggestion(word.text, [*known, "elsif", "else", "endif"]) or f"; those are {', '.join(known)}"
            raise ModelError(f"{word} is not an action that bddfta knows{hint}", word.where)
        if _VERBS[word.key] in (ADD, DELETE):
            self._expect("=")
            event = self._name("a basic event")
        self._expect(";")
        return _VERBS[word.key], event

    def _any_of(self, depth: int) -> Operand:
        if depth > _MAX_BRACKETS:
            raise ModelError(f"brackets are nested more than {_MAX_BRACKETS} deep; use macros", self._peek().where)
        products = [[self._factor(depth)]]
        while (operator := self._peek().key) in ("*", "+"):
            self._take()
            products += [[]] if operator == "+" else []
            products[-1].append(self._factor(depth))
        return _joined("or", [_joined("and", factors) for factors in products])

    def _factor(self, depth: int) -> Operand:
        negated = False
        while self._takes("~"):
            negated = not negated
        value = self._atom(depth)
        return negation(value) if negated else value

    def _atom(self, depth: int) -> Operand:
        word = self._peek()
        if self._takes("always"):
            return True
        if self._takes("/"):
            return Formula(SUCCESS, (self._name("a name after '/'"),))
        if self._takes("("):
            value = self._any_of(depth + 1)
        elif word.is_name and self._peek(1).key == "(" and word.key not in _OTHER_OPERATORS:
            if word.key not in (INIT, SYSTEM):
                hint = suggestion(word.text, (INIT, SYSTEM)) or "; those are init and system"
                raise ModelError(f"{word} is not a test that bddfta knows{hint}", word.where)
            self._next += 2
            test = SUCCESS if word.key == SYSTEM and self._takes("/") else word.key
            value = Formula(test, (self._name("a name"),))
        elif word.is_name and word.text in self._macros:
            self._unused.pop(word.text, None)
            return self._macros[self._take().text]
        else:
            return self._name("an event")
        self._expect(")")
        return value


def _joined(connective: str, inputs: list[Operand]) -> Operand:
    return inputs[0] if len(inputs) == 1 else Formula(connective, tuple(inputs))


def _text(words: list[Token]) -> str:
    """A rule on one line, without its comments."""
    text, previous = "", ""
    for word in words:
        is_call = word.key == "(" and previous in (INIT, SYSTEM)
        is_joined = is_call or not text or word.key in (";", ",", ")") or previous in ("(", "~", "/")
        text += " " * (not is_joined) + (spelled(word.text) if word.kind == "quoted" else word.text)
        previous = word.key
    return text if len(text) <= _MAX_TEXT else f"{text[: _MAX_TEXT - 3]}..."
