"""The rules of a model as records of text, which `convert` keeps in attributes, and back."""

import json
from collections import Counter
from collections.abc import Callable, Iterator

from bddfta.errors import Location, ModelError
from bddfta.formats.rules.grammar import Rules, parse
from bddfta.formats.rules.laying import RuleSet
from bddfta.formats.rules.tokens import WordLocation, spelled, tokens
from bddfta.model.cut_set_rules import EVERYWHERE, INIT, SUCCESS, SYSTEM, TESTS, CutSetRule, RuleScope
from bddfta.model.formulas import Formula, Operand
from bddfta.model.model import Model, ScopedSetting
from bddfta.stochastic.expressions import Expression
from bddfta.targets.names import STATES
from bddfta.traversal import postorder

_MAX_DEPTH = 40  # of brackets; a deeper part becomes a macro
_FORMS = {INIT: "init({})", SYSTEM: "system({})", SUCCESS: "system(/{})", "not": "~{}"}
_OPERATORS = {"and": " * ", "or": " + "}


def stored_rules(model: Model, parameter: Callable[[Expression], str]) -> Iterator[str]:
    """JSON with a rule's "text", and its "scope" if it has one. `parameter` names one that holds an expression."""
    texts = [f"exclusive {' '.join(map(spelled, group.members))};" for group in model.exclusive]
    for never in model.never:
        macros, (condition,) = _conditions([never.condition], model)
        texts.append(f"{macros}never {condition};")
    texts += [_setting(model, setting, parameter) for setting in model.scoped_settings]
    records: list[dict[str, object]] = [{"text": text} for text in texts]
    for rule in model.cut_set_rules:
        records.append({"text": _if_rule(rule, model)} | ({} if rule.scope == EVERYWHERE else {"scope": rule.scope}))
    return (json.dumps(record, ensure_ascii=False) for record in records)


def restored_rules(records: list[str], where: Location) -> RuleSet:
    rules = Rules()
    for number, record in enumerate(records):
        try:
            stored = json.loads(record)
            text, scope = str(stored["text"]), RuleScope(*map(str, stored.get("scope", ())))
        except (ValueError, TypeError, KeyError, AttributeError):
            raise ModelError("a stored rule is damaged", where) from None
        # All have the line of the model's element, so each takes columns of its own.
        words = tokens(where.file, [(where.line, text)])
        parse(
            (x._replace(where=WordLocation(*where, x.where.column * len(records) + number)) for x in words),
            scope,
            rules,
        )
    return RuleSet(rules)


def _setting(model: Model, setting: ScopedSetting, parameter: Callable[[Expression], str]) -> str:
    if isinstance(setting.value, Expression):
        name = setting.value.name if setting.value.operator == "parameter" else parameter(setting.value)
        value = '"{}"'.format(name.replace('"', '""'))
    else:
        value = next((word for word, state in STATES.items() if state is setting.value), repr(setting.value))
    target = setting.name
    if target in model.expansions and model.event(target) is None and target not in model.parameters:
        target = model.expansions[target].total  # a group that is saved expanded has no name of its own
    return f"set {spelled(target)} = {value} for {spelled(setting.scope)};"


def _if_rule(rule: CutSetRule, model: Model) -> str:
    text, conditions = _conditions([case.condition for case in rule.cases], model)
    for place, (case, condition) in enumerate(zip(rule.cases, conditions, strict=True)):
        text += f"{'elsif' if place else 'if'} {condition} then "
        text += "".join(f"{verb} = {spelled(event)}; " if event else f"{verb}; " for verb, event in case.actions)
    return f"{text}endif"


def _conditions(roots: list[Operand], model: Model) -> tuple[str, list[str]]:
    """The macros for the parts that are shared or deep, and then the text of each root."""
    nodes = list(postorder(roots, lambda x: x.inputs if isinstance(x, Formula) else ()))
    uses = Counter(inner for node in nodes if isinstance(node, Formula) for inner in node.inputs)
    macros: list[str] = []
    done: dict[Operand, tuple[str, int]] = {}  # the text, and the depth of its brackets
    for node in nodes:
        if not isinstance(node, Formula):
            done[node] = spelled(node) if isinstance(node, str) else "always" if node else "~always", 0
            continue
        inputs, depth = [done[x][0] for x in node.inputs], 1 + max(done[x][1] for x in node.inputs)
        if node.connective in _FORMS:
            text = _FORMS[node.connective].format(*inputs)
        else:
            text = f"({_OPERATORS[node.connective].join(inputs)})"
        if node.connective not in TESTS and ((uses[node] > 1 and depth > 1) or depth > _MAX_DEPTH):
            name = f"PART-{len(macros) + 1}"
            while name in done or model.event(name) is not None:
                name += "_"
            macros.append(f"{name} = {text}; ")
            text, depth = name, 0
        done[node] = text, depth
    return "".join(macros), [done[x][0][1:-1] if done[x][0].startswith("(") else done[x][0] for x in roots]
