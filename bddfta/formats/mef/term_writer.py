"""Writes formulas and expressions. A part that cannot stand where it is becomes a gate or a parameter of its own."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from lxml.etree import SubElement

from bddfta.errors import ModelError
from bddfta.formats.mef import conventions
from bddfta.formats.mef.document import Element
from bddfta.formats.mef.identifiers import Identifiers
from bddfta.model.event_trees import Fork
from bddfta.model.formulas import Formula, Operand, negation
from bddfta.model.model import Model
from bddfta.stochastic.built_ins import PROOF_TESTED
from bddfta.stochastic.expressions import DEVIATES, STANDARD_ARITY, Expression, Quantity, apply, subexpressions
from bddfta.traversal import postorder

MAX_DEPTH = 40  # of formulas, expressions and forks, which together stay within what XML parsers accept
_VOTES = ("atleast", "cardinality")


@dataclass
class AddedParameter:
    """A parameter that the writer adds. `marks` are the conventions that it carries."""

    identifier: str
    value: Quantity
    marks: dict[str, str]


class TermWriter:
    """`gates` and `parameters` grow with the parts that were set apart, which the caller must define."""

    def __init__(self, model: Model) -> None:
        members = [member for group in model.common_cause_groups.values() for member in group.members]
        self.tags = dict.fromkeys([*model.basic_events, *members], "basic-event")
        self.tags |= dict.fromkeys(model.gates, "gate") | dict.fromkeys(model.house_events, "house-event")
        # Events and parameters share a name space here, so that `--set` never finds an added name in both.
        self.names = Identifiers([*self.tags, *model.parameters, *model.initiating_events])
        self.functional_events = Identifiers(x for tree in model.event_trees.values() for x in tree.functional_events)
        forks = [x.end for tree in model.event_trees.values() for x in tree.all_branches() if isinstance(x.end, Fork)]
        self.states = Identifiers(state for fork in forks for state in fork.paths)
        self.gates: list[tuple[str, Formula]] = []
        self.parameters: list[AddedParameter] = []
        self._gate_of: dict[Formula, str] = {}
        self._classes: dict[Expression, str] = {}
        roots = [root for root, _ in model.formulas()]
        formulas = postorder(roots, lambda x: x.inputs if isinstance(x, Formula) else ())
        self._uses = Counter(x for y in formulas if isinstance(y, Formula) for x in y.inputs if isinstance(x, Formula))

    def formula(self, parent: Element, value: Operand, whole: bool = False) -> None:
        """Write a formula; if `whole`, with no part set apart."""
        self._formula(parent, value, 0, whole, False)

    def _formula(self, parent: Element, value: Operand, depth: int, whole: bool, in_vote: bool) -> None:
        shared = isinstance(value, Formula) and depth > 0 and self._uses[value] > 1 and not _is_flat(value)
        set_apart = not whole and (shared or depth > MAX_DEPTH)
        # Two inputs of a vote must not come to look alike.
        value = value if in_vote or set_apart else _plain(value, self._uses)
        if isinstance(value, bool):
            constant(parent, value)
        elif isinstance(value, str):
            SubElement(parent, self.tags[value], name=self.names[value])
        elif set_apart:
            if value not in self._gate_of:
                self._gate_of[value] = self.names.fresh("part")
                self.gates.append((self._gate_of[value], value))
            SubElement(parent, "gate", name=self._gate_of[value])
        else:
            element = SubElement(parent, value.connective)
            if value.connective in _VOTES:
                element.set("min", str(int(value.min)))
            if value.connective == "cardinality":
                element.set("max", str(int(value.max)))
            for inner in value.inputs:
                self._formula(element, inner, depth + 1, whole, in_vote or value.connective in _VOTES)

    def parameter(self, value: Quantity, hint: str, marks: dict[str, str] | None = None) -> str:
        """The identifier of a parameter that holds `value`."""
        if isinstance(value, Expression) and value.operator == "parameter" and not marks:
            return self.names[value.name]
        self.parameters.append(AddedParameter(self.names.fresh(hint), value, marks or {}))
        return self.parameters[-1].identifier

    def expression(self, parent: Element, root: Quantity, correlation: str = "") -> None:
        """Write the value of one definition, which gives the class `correlation` to the deviates that it holds."""
        uses = Counter(id(x) for y in subexpressions(root) for x in y.arguments if isinstance(x, Expression))
        shared: dict[int, str] = {}

        def write(parent: Element, value: Quantity, depth: int) -> None:
            if not isinstance(value, Expression):
                SubElement(parent, "float", value=repr(float(value)))
            elif not value.arguments:
                self._leaf(parent, value)
            elif (
                value.operator not in STANDARD_ARITY
                or (value.operator in DEVIATES and (value.name != correlation or (depth and value.name)))
                or (uses[id(value)] > 1 or depth > MAX_DEPTH)  # a deviate written twice would be drawn twice
            ):
                if id(value) not in shared:
                    shared[id(value)] = self._set_apart(value)
                SubElement(parent, "parameter", name=shared[id(value)])
            else:
                element = SubElement(parent, value.operator)
                for holder, argument in zip(_holders(element, len(value.arguments)), value.arguments, strict=True):
                    write(holder, argument, depth + 1)

        write(parent, root, 0)

    def _leaf(self, parent: Element, value: Expression) -> None:
        match value.operator:
            case "written-parameter":
                SubElement(parent, "parameter", name=value.name)
            case "parameter" | "test-initiating-event":
                SubElement(parent, value.operator, name=self.names[value.name])
            case "test-functional-event":
                name, state = self.functional_events[value.name], self.states[value.state]
                SubElement(parent, value.operator, name=name, state=state)
            case _:
                SubElement(parent, value.operator)

    def _set_apart(self, value: Expression) -> str:
        if value.operator not in STANDARD_ARITY:
            arguments = [self.parameter(argument, "argument") for argument in value.arguments]
            spelled_out = _spelled_out(value.operator, [written(x) for x in arguments])
            marks = {conventions.COMPONENT: " ".join((value.operator, *arguments))}
            return self.parameter(spelled_out, value.operator, marks)
        if value.operator not in DEVIATES or not value.name:
            return self.parameter(value, "part")
        # Equal deviates of one class share a parameter, so that other programs correlate them too.
        if value not in self._classes or any(isinstance(argument, Expression) for argument in value.arguments):
            self._classes[value] = self.parameter(value, f"class-{value.name}", {conventions.CORRELATION: value.name})
        return self._classes[value]


def written(identifier: str) -> Expression:
    """A reference to a parameter by its identifier in the file, not by its name in the model."""
    return Expression("written-parameter", name=identifier)


def constant(parent: Element, value: bool) -> None:
    SubElement(parent, "constant", value="true" if value else "false")


def _is_flat(formula: Formula) -> bool:
    return not any(isinstance(inner, Formula) for inner in formula.inputs)


def _plain(value: Operand, uses: Counter[Formula]) -> Operand:
    """The same formula without the repeated and single inputs that SCRAM refuses."""
    while isinstance(value, Formula):
        connective = "or" if value.connective == "atleast" and value.min == 1 else value.connective
        if connective not in ("and", "or", "nand", "nor"):
            break
        inputs = tuple(dict.fromkeys(value.inputs))
        if len(inputs) > 1:
            return value if (connective, inputs) == (value.connective, value.inputs) else Formula(connective, inputs)
        if isinstance(inputs[0], Formula) and uses[inputs[0]] > 1:
            break
        value = inputs[0] if connective in ("and", "or") else negation(inputs[0])
    return value


def _holders(element: Element, count: int) -> Iterator[Element]:
    """The element that takes each argument in turn: the cases of a switch and the bins of a histogram hold pairs."""
    pair = {"switch": "case", "histogram": "bin"}.get(element.tag)
    if pair is None:
        yield from [element] * count
        return
    if pair == "bin":
        yield element
    for _ in range(count // 2):
        yield from [SubElement(element, pair)] * 2
    if pair == "case":
        yield element


def _spelled_out(operator: str, arguments: list[Expression]) -> Expression:
    """A failure model that the standard lacks, in the operators that it has."""
    if operator == PROOF_TESTED:
        operator = "tested" if len(arguments) == 3 else "mean-between-tests"
    if operator == "demands":
        return 1 - apply("pow", 1 - arguments[0], arguments[1])
    if operator == "monitored":
        return apply("mul", *arguments) / (1 + apply("mul", *arguments))
    if operator == "tested":
        return (arguments[1] / 2 + arguments[2]) * arguments[0]
    if operator == "linear-repair":
        return apply("min", *arguments[1:]) * arguments[0]
    if operator != "mean-between-tests":
        raise ModelError(f"a {operator} block has no form in the Open-PSA standard, so it cannot be written")

    def x() -> Expression:
        return apply("mul", *arguments)

    # The closed form cancels for a small product of rate and interval, where four terms of its series give 14 digits.
    series = x() / 2 * (1 - x() / 3 * (1 - x() / 4 * (1 - x() / 5)))
    return apply("ite", apply("lt", x(), 1e-3), series, 1 + (apply("exp", apply("neg", x())) - 1) / x())
