"""Lays rules over a model, and checks their names against it."""

import os
from collections import Counter
from collections.abc import Container, Iterable
from functools import cached_property

from bddfta.errors import Location, ModelError, Problem, Suggestions
from bddfta.formats.mard.reader import UnappliedRules
from bddfta.formats.rules.grammar import EVENT, EXCLUSIVE, IF, NEVER, SET, Rules, Statement
from bddfta.formats.rules.lending import Stock
from bddfta.formats.rules.tokens import spelled
from bddfta.model.caveats import Caveat, UndefinedEvent
from bddfta.model.cut_set_rules import ADD, INIT, SUCCESS, TESTS, CutSetRule, RuleScope
from bddfta.model.events import BasicEvent
from bddfta.model.exclusive import ExclusiveGroup
from bddfta.model.formulas import Formula, Operand, negation
from bddfta.model.model import Model, Never, ScopedSetting
from bddfta.model.validation import validate
from bddfta.stochastic.expressions import Expression, Quantity
from bddfta.targets.names import STATES, Names
from bddfta.targets.settings import InPlace
from bddfta.traversal import postorder


class RuleSet:
    """Rules that were read without a slip, ready to be laid over any number of models."""

    def __init__(self, rules: Rules, stock: Stock | None = None) -> None:
        if rules.errors:
            raise ModelError(rules.errors, warnings=rules.warnings)
        self._rules, self._stock = rules, stock

    def stock_of(self, models: Iterable[Model]) -> Stock:
        """What these rules make the models of a plant lend each other."""
        return Stock.of(self._rules, models)

    def with_stock(self, stock: Stock | None) -> "RuleSet":
        return RuleSet(self._rules, stock)

    def places(self) -> set[Location]:
        """Where the rules stand that can apply to a result: the keys of `Model.rule_texts`."""
        return {rule.where for rule in self._rules.statements if rule.kind != EVENT}

    def laid_over(self, model: Model, unused: list[Problem] | None = None) -> Model:
        """A checked copy of a model, with rules laid over it."""
        changed = model.copy()
        return validate(changed, [*self.define_events(changed), *self.lay_over(changed, unused)])

    def laid_over_all(self, models: list[Model]) -> list[Model]:
        """The same for the models of a plant, of which just one needs to have each name."""
        unused: list[list[Problem]] = [[] for _ in models]
        stock = self.stock_of(models) if len(models) > 1 else None
        changed = list(map(self.with_stock(stock).laid_over, models, unused))
        lacking = Counter(problem.where for own in unused for problem in own)
        # Of the complaints about one name, the longest is the one with a suggestion.
        by_length = sorted((problem for own in unused for problem in own), key=lambda x: len(x.message))
        if unknown := {x.where: x for x in by_length if lacking[x.where] == len(models)}:
            raise ModelError(unknown[where] for where in lacking if where in unknown)
        return changed

    def define_events(self, model: Model) -> list[Problem]:
        """Add borrowed events, and those of `event` rules. That comes first, so that a sheet can give them data too."""
        if self._stock is not None:
            self._stock.lend_to(model)
        problems, defined = list[Problem](), set[str]()
        laying = _Laying(model, self._rules)
        for rule in (x for x in self._rules.statements if x.kind == EVENT):
            name, known = rule.names[0], model.event(rule.names[0])
            value = laying.value(rule, problems)
            assert not isinstance(value, bool)
            if name in defined or name in laying.members or not isinstance(known, BasicEvent | None):
                problems.append(Problem(f"'{name}' is already defined; change it with 'set'", rule.where))
            elif known is None:
                model.basic_events[name] = BasicEvent(name, value, where=rule.where)
            else:
                if known.probability not in (None, value):
                    model.warnings.append(Caveat(f"'{name}' is in the model already, and gets this value", rule.where))
                try:
                    laying.in_place.set(name, value, rule.where)
                except ModelError as error:
                    problems.append(Problem(f"cannot set '{name}': {error}", rule.where))
            defined.add(name)
        _forget_that_they_were_undefined(model, defined)
        return problems

    def lay_over(self, model: Model, unused: list[Problem] | None = None) -> list[Problem]:
        """Change `model`, and return what is wrong. Names that it lacks go to `unused`, if there is one."""
        model.inputs |= self._rules.inputs
        files = set(map(os.path.abspath, self._rules.inputs))
        # A MAR-D project warns of its own rule files, which are now applied after all.
        model.warnings = [
            x
            for x in model.warnings
            if not (isinstance(x, UnappliedRules) and x.where and os.path.abspath(x.where.file) in files)
        ]
        model.warnings += self._rules.warnings
        laying, problems = _Laying(model, self._rules), []
        for name, where in self._rules.macros.items():
            if laying.named.event(name) is not None:
                problems.append(
                    Problem(f"the macro '{name}' has the name of an event; to change that, use 'set'", where)
                )
        for rule in (x for x in self._rules.statements if x.kind != EVENT):
            try:
                if laying.lay(rule):
                    model.rule_texts[rule.where] = rule.text
            except ModelError as error:
                problems += [Problem(x.message, x.where or rule.where) for x in error.problems]
        _forget_that_they_were_undefined(model, laying.set_at.keys())
        (problems if unused is None else unused).extend(laying.unknown.values())
        return problems


def _forget_that_they_were_undefined(model: Model, names: Container[str]) -> None:
    model.warnings = [x for x in model.warnings if not (isinstance(x, UndefinedEvent) and x.name in names)]


class _Laying:
    """In a batch, a model lacks many of the names. It takes as much of each rule as it can."""

    def __init__(self, model: Model, rules: Rules) -> None:
        self._model, self._rules = model, rules
        self.unknown: dict[object, Problem] = {}
        # Where each name is set everywhere. A later rule takes the place of an earlier one.
        self.set_at = {name: where for where, name in model.set_by_rules.items() if name}
        self._groups = {frozenset(group.members) for group in model.exclusive}
        self._suggestion = Suggestions()
        self.in_place = InPlace(model)

    @cached_property
    def members(self) -> set[str]:
        """Of the common cause groups that are not expanded."""
        return {name for group in self._model.common_cause_groups.values() for name in group.members}

    @cached_property
    def _names(self) -> Names:
        return Names(self._model.copy())

    @property
    def named(self) -> Model:
        """The model before these rules, with the events that its common cause groups stand for."""
        return self._names.model

    def lay(self, rule: Statement) -> bool:
        """Whether anything of the rule concerns this model."""
        return {EXCLUSIVE: self._exclusive, NEVER: self._never, SET: self._set, IF: self._if}[rule.kind](rule)

    def _lacks(self, rule: Statement, name: str, what: str, *known: Iterable[str]) -> None:
        where = rule.places.get(name.removeprefix("/"), rule.where)
        if where not in self.unknown:
            hint = self._suggestion(name, *known, self._rules.macros)
            hint = "; a macro comes before its use, in the same file" if name in self._rules.macros else hint
            self.unknown[where] = Problem(f"there is no {what} '{name}'{hint}", where)

    def _event(self, rule: Statement, name: str) -> str | None:
        """The model's own name of an event or a gate, if it has it."""
        named = self.named
        if named.event(own := named.aliases.get(name, name)) is None:
            self._lacks(rule, name, "event", named.basic_events, named.house_events, named.gates)
            return None
        if self._model.event(own) is None and own not in self.members and rule.kind != IF:
            self._model.expand()
        return own

    def value(self, rule: Statement, problems: list[Problem]) -> bool | Quantity | None:
        if not isinstance(rule.value, str):
            return rule.value
        if rule.value in self._model.parameters:
            return Expression("parameter", name=rule.value)
        hint = self._suggestion(rule.value, STATES, self._model.parameters)
        problems.append(Problem(f"'{rule.value}' is not a number, a state or a parameter{hint}", rule.where))
        return None

    def _exclusive(self, rule: Statement) -> bool:
        members = tuple(filter(None, (self._event(rule, name) for name in rule.names)))
        for name in (x for x in rule.names if self.named.event(self.named.aliases.get(x, x)) is None and members):
            self._model.excluded_by[name] = members
        # A group that names an event twice is entered all the same, so that it is refused.
        is_known = frozenset(members) in self._groups and len(set(members)) == len(members)
        if len(members) > 1 and not is_known:
            self._groups.add(frozenset(members))
            self._model.exclusive.append(ExclusiveGroup(" ".join(members), members, where=rule.where))
        return len(members) > 1

    def _never(self, rule: Statement) -> bool:
        """A combination that needs an event of another model, to occur or not to, is none of this model's."""
        root = rule.cases[0].condition
        done: dict[Operand, tuple[Operand, Operand]] = {}  # each part and its negation, without what is absent
        for node in postorder([root], lambda x: x.inputs if isinstance(x, Formula) else ()):
            if isinstance(node, str):
                own = self._event(rule, node)
                done[node] = (False, False) if own is None else (own, negation(own))
            elif isinstance(node, bool) or (node.connective in TESTS and node.connective != SUCCESS):
                raise ModelError("'never' takes events and gates; 'always', 'init' and 'system' are for 'if' rules")
            elif node.connective in ("not", SUCCESS):
                done[node] = done[node.inputs[0]][::-1]
            else:
                plain, negated = zip(*(done[inner] for inner in node.inputs), strict=True)
                dual = "or" if node.connective == "and" else "and"
                done[node] = _possible(node.connective, plain), _possible(dual, negated)
        if done[root][0] is not False:
            self._model.never.append(Never(done[root][0], rule.where))
        return done[root][0] is not False

    def _set(self, rule: Statement) -> bool:
        (name, *scopes), named, problems = rule.names, self.named, list[Problem]()
        settable = (named.basic_events, named.house_events, named.gates, named.parameters, named.initiating_events)
        is_known = any(name in table for table in (*settable, named.aliases, named.expansions))
        if not is_known:
            self._lacks(rule, name, "event or parameter", *settable)
        present = [scope for scope in scopes if self._names.is_scope(scope)]
        for scope in (x for x in scopes if not self._names.is_scope(x)):
            sequences = (f"{tree.name}/{x}" for tree in named.event_trees.values() for x in tree.sequences)
            known = (named.event_trees, named.initiating_events, sequences, named.gates)
            self._lacks(rule, scope, "event tree, sequence or gate", *known)
        excluded = self._excluded_by(name) if not is_known and rule.value is True else []
        if not (is_known or excluded) or (scopes and not present):
            return False
        value = self.value(rule, problems)
        if problems:
            raise ModelError(problems)
        for own, state in [(name, value)] if is_known else [(x, False) for x in excluded]:
            self._model.scoped_settings += [ScopedSetting(own, state, scope, rule.where) for scope in present]
            self._model.set_by_rules[rule.where] = "" if scopes else self._set_everywhere(own, state, rule.where)
        return True

    def _set_everywhere(self, name: str, value: bool | Quantity | None, where: Location) -> str:
        """Returns the model's own name of what has changed."""
        model = self._model
        try:
            self.in_place.set(name, value, where, pin=True)
            own = self._names.change(name, value).name
        except ModelError as error:
            raise ModelError(f"cannot set '{name}': {error}") from None
        if own in self.set_at:
            model.set_by_rules.pop(self.set_at[own], None)
        self.set_at[own] = where
        return own

    def _excluded_by(self, name: str) -> list[str]:
        """The events here that cannot occur together with one that the model lacks."""
        groups = self._written_groups.get(name, ())
        return [x for members in groups for x in members if self.named.event(x) is not None]

    @cached_property
    def _written_groups(self) -> dict[str, list[tuple[str, ...]]]:
        """The `exclusive` rules that hold each name."""
        found: dict[str, list[tuple[str, ...]]] = {}
        for rule in self._rules.statements:
            if rule.kind == EXCLUSIVE:
                for name in set(rule.names):
                    found.setdefault(name, []).append(rule.names)
        return found

    def _if(self, rule: Statement) -> bool:
        cases = tuple(
            case._replace(
                condition=self._condition(rule, case.condition),
                actions=tuple((verb, event and self._edited(rule, verb, event)) for verb, event in case.actions),
            )
            for case in rule.cases
        )
        if rule.scope == RuleScope("sequence") and not self._model.event_trees:
            message = "the model has no sequence, so the project's rules in this file are applied to its fault trees"
            self._model.warnings.append(Caveat(message, Location(rule.where.file)))
            rule = rule._replace(scope=RuleScope("gate"))
        if has_scope := self._has_scope(rule):
            self._model.cut_set_rules.append(CutSetRule(rule.text, cases, rule.scope, where=rule.where))
        return has_scope

    def _has_scope(self, rule: Statement) -> bool:
        named, (kind, tree, name) = self.named, rule.scope
        if tree and tree not in named.event_trees:
            self._lacks(rule._replace(places={}), tree, "event tree", named.event_trees)
        elif name and kind == "sequence" and not self._names.is_sequence(name):
            self._lacks(rule._replace(places={}), name, "sequence", named.event_trees[tree].sequences)
        elif name and kind == "gate" and name not in named.gates:
            self._lacks(rule._replace(places={}), name, "fault tree", named.gates)
        return rule.scope == RuleScope(kind) or rule.where not in self.unknown

    def _condition(self, rule: Statement, root: Operand) -> Operand:
        """An initiator starts every cut set of its sequences, so its bare name means the same as `init`."""
        named, starts = self.named, self._starts
        done: dict[Operand, Operand] = {}
        for node in postorder(
            [root], lambda x: x.inputs if isinstance(x, Formula) and x.connective not in TESTS else ()
        ):
            done[node] = node
            if isinstance(node, str):
                is_start = node in starts and (named.event(node) is None or self._is_initiator(node))
                if is_start:
                    done[node] = starts[node]
                else:
                    self._in_a_cut_set(rule, node)
            elif isinstance(node, Formula) and node.connective == INIT:
                if (name := str(node.inputs[0])) not in starts:
                    self._lacks(rule, name, "initiating event", starts)
                done[node] = starts.get(name, node)
            elif isinstance(node, Formula) and node.connective in TESTS:
                self._event(rule, str(node.inputs[0]))
            elif isinstance(node, Formula):
                done[node] = Formula(node.connective, tuple(done[x] for x in node.inputs))
        return done[root]

    @cached_property
    def _starts(self) -> dict[str, Operand]:
        """The test for each name of an initiator. An event or a gate stands for all the trees that it starts."""
        named = self.named
        found = {name: [name] for name, event in named.basic_events.items() if event.initiator}
        for name, initiator in named.initiating_events.items():
            for alias in filter(None, [name, initiator.event, name.removesuffix(f" ({initiator.event_tree})")]):
                found.setdefault(alias, [alias]).append(name)
        tests = {name: tuple(Formula(INIT, (x,)) for x in dict.fromkeys(own)) for name, own in found.items()}
        return {name: _possible("or", own) for name, own in tests.items()}

    @cached_property
    def _initiators(self) -> set[str | None]:
        return {x.event for x in self.named.initiating_events.values()}

    def _is_initiator(self, name: str) -> bool:
        return name in self.named.basic_events and self.named.is_frequency(name)

    def _in_a_cut_set(self, rule: Statement, name: str) -> bool:
        """Whether the model has an event that a rule looks for in cut sets, or puts there."""
        own, named = self._event(rule, name), self.named
        if own in named.gates:
            group = next((x for x in named.expansions.values() if own in x.members), None)
            hint = f"it is a gate; test a sequence's systems with system({spelled(name)})"
            if group is not None:
                cause = next(event for event, members in group.events.items() if own in members)
                hint = f"it is in a common cause group; name the group's events, such as {spelled(cause)}"
            raise ModelError(f"no cut set holds '{name}', since {hint}", rule.places[name])
        return own is not None

    def _edited(self, rule: Statement, verb: str, name: str) -> str:
        if self._in_a_cut_set(rule, name):
            if name in self._initiators or (
                name in self.named.basic_events and self.named.basic_events[name].initiator
            ):
                raise ModelError(f"'{name}' is an initiator, which a rule cannot add or delete", rule.places[name])
        elif verb == ADD:
            # Another model of the run may have it. Here it has no value, which is an error if the rule applies.
            self._model.basic_events.setdefault(name, BasicEvent(name, where=rule.places[name]))
        return name


def _possible(connective: str, inputs: tuple[Operand, ...]) -> Operand:
    kept = tuple(dict.fromkeys(x for x in inputs if x is not False))
    if not kept or (connective == "and" and False in inputs):
        return False
    return kept[0] if len(kept) == 1 else Formula(connective, kept)
