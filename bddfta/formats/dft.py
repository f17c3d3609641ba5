"""Builds a model from the elements of a dynamic fault tree, which Galileo files and Storm's JSON both list.

The meaning is Storm's. Where DFTCalc would read the same elements otherwise, a warning says so.
"""

import ast
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from bddfta.errors import Location, ModelError, Problem, Suggestions, suggestion
from bddfta.formats.text import not_a_number, parse_number
from bddfta.model.caveats import Caveat
from bddfta.model.dynamic_gates import (
    DEPENDENCIES,
    LEADING_INPUTS,
    LINKS,
    PRIORITIES,
    coin_name,
    dormancy_name,
    dynamic_gates,
)
from bddfta.model.events import BasicEvent, Gate
from bddfta.model.formulas import Formula, Operand
from bddfta.model.model import Model
from bddfta.model.spares import spare_modules
from bddfta.stochastic import components
from bddfta.stochastic.computed import UNSET
from bddfta.stochastic.expressions import ARITY, Expression, Parameter, Quantity, apply

_LISTED = 5
_MOST_PHASES = max(ARITY["cold-standby"]) - 1
_LONGEST_VALUE = 400  # characters; Python's parser recurses on longer ones
_REPAIR_NOTE = "unavailability at the mission time, not the probability of ever failing"
_OPERATORS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div", ast.Pow: "pow"}
# An operator; a number, whose exponent may have a sign; or a name.
_TOKEN = re.compile(r"(?P<operator>\*\*|[-+*/^()])|[\d.]+[eEdD][-+]\d+|[^-+*/^()\s]+")
# The keys that make each kind of life, and those that it may have besides. `interval` matters only to inspections.
_LIVES = (
    ({"prob"}, {"res", "cov"}),
    ({"lambda"}, {"phases", "repair", "res", "cov"}),
    ({"shape", "rate"}, set[str]()),
    ({"mean", "stddev"}, set[str]()),
)
_KEYS = {"dorm", "interval", "repl"}.union(*(needed | optional for needed, optional in _LIVES))
_WITHOUT_EFFECT = {"repl": 1.0, "phases": 1.0, "repair": 0.0, "res": 0.0, "cov": 1.0}


class TreeBuilder:
    """Each method raises what is wrong with its element. `finish` raises all the `problems`."""

    def __init__(self, model: Model, parameters: Mapping[str, Location]) -> None:
        self.model = model
        model.parameters = {name: Parameter(name, UNSET, where=where) for name, where in parameters.items()}
        self._parameters = set(parameters)
        self.problems: list[Problem] = []
        self._suggestion = Suggestions()
        self._defined: dict[str, Location] = {}
        self._uses: list[tuple[str, Location]] = []
        self._dormancy: dict[str, Quantity] = {}
        self._uncovered: dict[str, Quantity] = {}
        self._repaired: list[BasicEvent] = []
        self._transient: list[str] = []

    def define(self, name: str, where: Location) -> None:
        if name in self._defined:
            raise ModelError(f"'{name}' is defined twice; first at {self._defined[name]}")
        self._defined[name] = where

    def top(self, name: str, where: Location) -> None:
        self.model.tops = [name]
        self._uses.append((name, where))

    def gate(self, name: str, formula: Formula, where: Location, probability: str = "") -> None:
        """`probability` is that of a pdep."""
        self._uses += [(str(child), where) for child in formula.inputs]
        if formula.connective == "pdep":
            label, value = f"{name} takes effect", self._value("the probability", probability)
            self.model.basic_events[coin_name(name)] = BasicEvent(coin_name(name), value, label=label, where=where)
            formula = replace(formula, inputs=(*formula.inputs[:1], coin_name(name), *formula.inputs[1:]))
        self.model.gates[name] = Gate(name, formula, where=where)

    def basic_event(self, name: str, texts: Mapping[str, str], where: Location) -> None:
        """`texts` are by Galileo's keys."""
        for key in (key for key in texts if key not in _KEYS):
            raise ModelError(f"'{key}' is not supported{suggestion(key, _KEYS)}")
        values = {key: self._value(key, text) for key, text in texts.items()}
        if values.get("cov") == 0:
            self._warn(f"'{name}' has cov=0, which is read as no coverage given, as Storm and DFTCalc do", where)
            del values["cov"]
        values = {key: x for key, x in values.items() if x != _WITHOUT_EFFECT.get(key) and key != "interval"}
        if "repl" in values:
            raise ModelError("'repl' is not supported above 1; write out the copies")
        if "dorm" in values:
            self._dormancy[name] = values.pop("dorm")
        _check_keys(values)
        event = self.model.basic_events[name] = BasicEvent(name, self._life(name, values, where), where=where)
        if "repair" in values:
            self._repaired.append(event)

    def transient(self, name: str) -> None:
        """Storm's transient fault, which vanishes unless it fails the top at once."""
        self._transient.append(name)

    def _life(self, name: str, values: Mapping[str, Quantity], where: Location) -> Quantity | None:
        if "shape" in values:
            self._warn(
                f"the 'rate' of '{name}' is read as the scale of its Weibull life, as Storm does", where, Problem
            )
            return components.weibull(values["rate"], values["shape"])
        if "mean" in values:
            return components.lognormal_life(values["mean"], values["stddev"])
        if not all(0 <= x <= 1 for x in (values.get("res"), values.get("cov")) if isinstance(x, float)):
            raise ModelError("'res' and 'cov' must be in [0, 1]")
        if "cov" in values:
            self._uncovered[name] = 1 - values["cov"]
        if "lambda" not in values:
            if "res" in values:
                self._warn(f"'{name}' has no rate, so its 'res' has no effect, as in Storm and DFTCalc", where)
            return values.get("prob")
        rate = values["lambda"]
        if "res" in values:
            self._warn(f"'{name}' recovers at once from the share 'res' of its faults; Storm ignores that", where)
            rate = rate * (1 - values["res"])
        if "repair" in values:
            return components.repairable(rate, values["repair"])
        phases = values.get("phases", 1.0)
        if not isinstance(phases, float) or phases not in range(1, _MOST_PHASES + 1):
            raise ModelError(f"'phases' must be a whole number from 1 to {_MOST_PHASES}")
        return components.exponential(rate) if phases == 1 else components.cold_standby(*[rate] * int(phases))

    def _value(self, key: str, text: str) -> Quantity:
        """A number, or arithmetic on numbers and parameters."""
        if (number := parse_number(text)) is not None:
            return number
        try:
            if len(text) <= _LONGEST_VALUE:
                skeleton, operands = self._skeleton(text.strip())
                return _arithmetic(ast.parse(skeleton, mode="eval").body, operands)
        except (SyntaxError, ValueError, ArithmeticError):
            pass
        raise ModelError(f"{key} {not_a_number(text)}")

    def _skeleton(self, text: str) -> tuple[str, dict[str, Quantity]]:
        """The text with a plain name in place of each number and parameter, and what those names stand for.

        Python's parser then sees only operators. It would refuse a parameter called lambda, and take 1_0 for a number.
        """
        if text in self._parameters:
            return "x", {"x": Expression("parameter", name=text)}
        words = []
        operands: dict[str, Quantity] = {}
        for token in _TOKEN.finditer(text):
            if token.lastgroup == "operator":
                words.append(token[0].replace("^", "**"))
            else:
                words.append(f"x{len(operands)}")
                operands[words[-1]] = self._operand(token[0])
        return " ".join(words), operands

    def _operand(self, word: str) -> Quantity:
        if (number := parse_number(word)) is not None:
            return number
        if word in self._parameters:
            return Expression("parameter", name=word)
        if self._parameters and word.isidentifier():
            raise ModelError(f"the parameter '{word}' is not declared{self._suggestion(word, self._parameters)}")
        raise ValueError(word)

    def _warn(self, message: str, where: Location | None, kind: type[Problem] = Caveat) -> None:
        self.model.warnings.append(kind(message, where))

    def finish(self) -> Model:
        for name, where in self._uses:
            if name not in self._defined:
                hint = self._suggestion(name, self._defined)
                self.problems.append(Problem(f"the event '{name}' is not defined{hint}", where))
        if not self.problems:
            self._drop_links_from_inputs()
            self._spell_out_sands()
            self._give_dormancy()
            self.model.warnings += _read_otherwise_by_dftcalc(self.model)
            self._fail_the_top_if_uncovered()
            self._restrict_transient_faults()
        if self.problems:
            raise ModelError(self.problems)
        if self._repaired:
            first = self._repaired[0]
            self._warn(f"'{first.name}' is repaired, so a result is the {_REPAIR_NOTE}", first.where)
            if (top := self.model.event(self.model.tops[0])) is not None:
                top.label = _REPAIR_NOTE.capitalize()
        return self.model

    def _formulas(self) -> Iterator[tuple[Gate, Formula]]:
        return ((x, x.formula) for x in list(self.model.gates.values()) if isinstance(x.formula, Formula))

    def _drop_links_from_inputs(self) -> None:
        links = {name: x.connective for name, x in dynamic_gates(self.model).items() if x.connective in LINKS}
        for gate, formula in self._formulas() if links else ():
            if formula.connective not in LINKS:
                gate.formula = replace(formula, inputs=tuple(x for x in formula.inputs if x not in links))
                for name in (x for x in formula.inputs if isinstance(x, str) and links.get(x) == "seq"):
                    complaint = "is dropped, as in Storm; DFTCalc gives it an output, which is written 'sand'"
                    self._warn(f"the input '{name}' of '{gate.name}' is a seq, and {complaint}", gate.where)

    def _spell_out_sands(self) -> None:
        for gate, formula in self._formulas():
            if formula.connective == "sand":
                if not all(x in self.model.basic_events for x in formula.inputs):
                    complaint = "a 'sand' is supported over basic events only; use a csp, with dorm=0"
                    self.problems.append(Problem(f"gate '{gate.name}': {complaint}", gate.where))
                gate.formula, name = Formula("and", formula.inputs), f"{gate.name}[seq]"
                if len(formula.inputs) > 1:
                    self.model.gates[name] = Gate(name, Formula("seq", formula.inputs), where=gate.where)

    def _give_dormancy(self) -> None:
        model = self.model
        spares = {name: x for name, x in dynamic_gates(model).items() if x.connective == "spare" and x.inputs}
        unit_of = spare_modules(model).unit_of
        # The primary of a gate that is active from the start never waits.
        running = {x.inputs[0] for name, x in spares.items() if name not in unit_of}
        primaries = {x.inputs[0] for x in spares.values()}
        undecided = []
        for name, event in ((x, model.basic_events[x]) for x in unit_of if x in model.basic_events):
            if event.probability == 1 and unit_of[name] in primaries:
                complaint = "it has prob=1, but is in the primary of a spare gate, which Storm rejects"
                self.problems.append(Problem(f"basic event '{name}': {complaint}", event.where))
            factor = self._dormancy.get(name, 1.0)
            # A constant needs no factor, but a sheet or a setting may yet give it a rate.
            if unit_of[name] in running or not (name in self._dormancy or isinstance(event.probability, Expression)):
                continue
            model.parameters[dormancy_name(name)] = Parameter(dormancy_name(name), factor, where=event.where)
            if name not in self._dormancy:
                undecided.append(event)
            elif isinstance(factor, float) and factor < 0:
                self.problems.append(Problem(f"basic event '{name}': 'dorm' cannot be negative", event.where))
            elif isinstance(factor, float) and factor > 1:
                self._warn(f"'{name}' has a dorm above 1, which DFTCalc allows and Storm rejects", event.where)
        if undecided:
            names = ", ".join(f"'{x.name}'" for x in undecided[:_LISTED]) + ", ..." * (len(undecided) > _LISTED)
            complaint = "so it is taken as 1 (a hot spare), as in Storm; DFTCalc takes 0 (a cold spare)"
            self._warn(f"no 'dorm' is given for the spare {names}, {complaint}", undecided[0].where)

    def _restrict_transient_faults(self) -> None:
        """A seq allows ties, so with the top before it, an event fails only together with the top, or after it."""
        for name in (x for x in self._transient if x not in self.model.tops):
            link, where = f"{name}[transient]", self.model.basic_events[name].where
            self.model.gates[link] = Gate(link, Formula("seq", (*self.model.tops, name)), where=where)

    def _fail_the_top_if_uncovered(self) -> None:
        """Galileo's imperfect coverage: a fault that is not covered fails the system at once."""
        model = self.model
        dependents = {x for link in dynamic_gates(model).values() for x in _dependents(link)}
        for name, share in self._uncovered.items():
            where, link = model.basic_events[name].where, f"{name}[uncovered]"
            if name in dependents:
                complaint = "'cov' is not supported for a dependent, whose failure need not be a fault of its own"
                self.problems.append(Problem(f"basic event '{name}': {complaint}", where))
            coin = BasicEvent(coin_name(link), share, label=f"A fault of {name} is not covered", where=where)
            model.basic_events[coin.name] = coin
            model.gates[link] = Gate(link, Formula("pdep", (name, coin.name, *model.tops)), where=where)
            self._warn(f"a fault of '{name}' that 'cov' leaves uncovered fails the top; Storm ignores that", where)


def _arithmetic(node: ast.expr, operands: Mapping[str, Quantity]) -> Quantity:
    match node:
        case ast.Name(name):
            return operands[name]
        case ast.UnaryOp(ast.UAdd(), operand):
            return _arithmetic(operand, operands)
        case ast.UnaryOp(ast.USub(), operand):
            return -1.0 * _arithmetic(operand, operands)
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            a, b = _arithmetic(left, operands), _arithmetic(right, operands)
            is_fraction = isinstance(operator, ast.Div) and isinstance(a, float) and isinstance(b, float)
            return a / b if is_fraction else apply(_OPERATORS[type(operator)], a, b)
    raise ValueError


def _check_keys(keys: Collection[str]) -> None:
    if "prob" in keys and "lambda" in keys:
        raise ModelError("'lambda' with 'prob' is not supported, since programs disagree on its meaning")
    lives = [life for life in _LIVES if not life[0].isdisjoint(keys)] or [_LIVES[1]]
    needed, optional = lives[0]
    if keys and (missing := needed.difference(keys)):
        raise ModelError(f"'{min(keys)}' needs '{min(missing)}'")
    if others := set(keys) - needed - optional:
        raise ModelError(f"'{min(others)}' cannot go with '{min(needed)}'")
    # Whether `res` is a share of all faults or of the covered ones is not agreed.
    for pair in (("phases", "repair"), ("phases", "res"), ("phases", "cov"), ("repair", "cov"), ("res", "cov")):
        if set(pair) <= set(keys):
            raise ModelError(f"'{pair[0]}' with '{pair[1]}' is not supported")


def _dependents(formula: Formula) -> Sequence[Operand]:
    return formula.inputs[LEADING_INPUTS[formula.connective] :] if formula.connective in DEPENDENCIES else ()


def _read_otherwise_by_dftcalc(model: Model) -> Iterator[Problem]:
    gates, unit_of = dynamic_gates(model), spare_modules(model).unit_of
    claims = [unit for x in gates.values() if x.connective == "spare" for unit in x.inputs]
    for name, formula in gates.items():
        under = [model.basic_events_under([x]) for x in formula.inputs] if formula.connective in PRIORITIES else []
        if formula.connective == "pand" and sum(map(len, under)) > len({x for events in under for x in events}):
            complaint = "its inputs can fail at once, which counts as in order, as in Storm; DFTCalc leaves that open"
        elif formula.connective == "spare" and name in unit_of and any(claims.count(x) > 1 for x in formula.inputs):
            complaint = "it claims shared spares even while it is dormant, as in Storm; in DFTCalc it does not"
        elif any(x in model.gates for x in _dependents(formula)):
            complaint = "a dependent is a gate, which fails while its inputs do not, as in DFTCalc; Storm rejects that"
        else:
            continue
        yield Problem(f"gate '{name}': {complaint}", model.gates[name].where)
