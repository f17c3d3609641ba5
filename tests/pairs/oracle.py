"""Every result of a small model as a sum of terms, by enumeration. It follows the manual, and uses none of the code."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import prod
from typing import NamedTuple

from tests.pairs.edits import edited
from tests.pairs.figures import Figures, Term
from tests.pairs.settled import Settled, Undefined
from tests.pairs.spec import Formula, Path, Phase, is_number, signed
from tests.pairs.tables import Tables


class Key(NamedTuple):
    """What identifies a result. Without a phase, it is the mean over all that there are."""

    kind: str
    name: str
    initiator: str | None = None
    phase: str | None = None

    @classmethod
    def of(cls, row):
        initiator = row.get("initiating_event") if row["kind"] == "sequence" else None
        return cls(row["kind"], row["name"], initiator, row.get("phase"))


class Oracle(Figures):
    """`targets` has the terms of each result that is defined. `case` holds settings on top of the model's own."""

    def __init__(self, spec, case=None):
        self.settled = Settled(spec, case)
        self.tables = Tables(self.settled)
        super().__init__(self.settled, self.tables)
        self._spec = self.settled.spec
        self._phases = self._spec.phases or {None: Phase(1.0, {})}
        self._by_phase = {}
        self.targets = {}
        for key, paths in self._results().items():
            with suppress(Undefined):
                self.targets |= {key._replace(phase=x): self._terms(paths, x) for x in (*self._phases, None)}

    def logic(self, term):
        """The table whose sets are listed."""
        return term.truth & self.allowed(term)

    def cut_sets(self, term):
        return self.tables.cut_sets(self.logic(term))

    def _results(self):
        """The paths that each result adds up. That of a gate has no initiator, and the gate as its only step."""
        spec = self._spec
        found = {Key("gate", top): [Path("", (), (top,), ((top, True),))] for top in spec.tops}
        for path in spec.paths():
            if self.settled.initiator_given not in (None, path.initiator):
                continue
            keys = []
            if path.sequences[-1] not in spec.links:
                keys += [Key("sequence", path.sequences[-1], path.initiator)]
                keys += [Key("total", path.trees[0]), Key("total", "all")]
            # An end state that names a sequence and its continuation holds the accident once.
            damaged = [name for name in path.sequences if (path.initiator, name) in spec.damage]
            if damaged == [path.sequences[-1]]:
                keys.append(Key("end-state", "CD"))
            for key in keys:
                found.setdefault(key, []).append(path)
        return found

    def _terms(self, paths, phase):
        """Paths to one sequence are alternatives of one formula."""
        alike = {}
        for path in paths:
            alike.setdefault(path.end, []).append(path)
        fractions = {name: own.fraction for name, own in self._phases.items()}
        shares = fractions if phase is None else {phase: 1.0}
        return [term for own in alike.values() for term in self._weighted(tuple(own), shares)]

    def _weighted(self, paths, shares):
        """The mean over phases weighs a term, what is given and the initiator alike, before any division."""
        terms, divisor, start = [], [], []
        for phase, share in shares.items():
            if (paths, phase) not in self._by_phase:
                self._by_phase[paths, phase] = self._in_phase(paths, self._phases[phase].settings)
            for found, term in zip((terms, divisor, start), self._by_phase[paths, phase], strict=True):
                if term is not None:
                    found.append(replace(term, factor=term.factor * share))
        start = tuple(replace(term, divisor=tuple(divisor)) for term in start)
        return [replace(term, divisor=tuple(divisor), start=start) for term in terms]

    def _in_phase(self, paths, settings):
        """The term of some paths, that of what is given, and that of an initiator which is a gate."""
        tables, path = self.tables, paths[0]
        outside = settings | self.settled.settings_for(*path.trees[:1])
        inside = settings | self.settled.settings_for(*path.trees, *path.sequences)
        context = end = inside
        if not path.initiator:
            # A gate's flags hold under it. Its values reach all of its result, as do its flags on added events.
            context, added = outside, self._spec.added_events()
            end = outside | {name: x for name, x in inside.items() if is_number(x) or name in added}
        # A flag takes an event out of the logic, and leaves it the share of its exclusive group that it had.
        numbers = {name: x for each in (settings, outside) for name, x in each.items() if is_number(x)}
        values = numbers | {name: x for name, x in end.items() if is_number(x) or name not in numbers}
        seen = {}
        truth = ~tables.always
        for each in paths:
            truth = truth | tables.all_of(self._formulas(each), context, seen)
        constraints = tables.all_of(self._constraints(), end, seen)
        given = tables.all_of(self._given(), end, seen)
        term = self._term(truth & constraints & given, seen, inside, values)
        if self._spec.edits_cut_sets:
            edit = partial(self._after_edits, truth & constraints, path, context, end)
            term.edited = lambda allowed: edit(allowed) & constraints & given
            term.truth = term.edited(self.allowed(term))
        term.factor = prod(x if fails else 1 - x for x, fails in path.steps if not isinstance(x, str))
        term.initiator = path.initiator
        divisor = start = None
        if self.settled.evidence:
            seen = {}
            divisor = self._term(tables.all_of(self._given(), outside, seen), seen, inside, values)
        if gate := self._gate_that_starts(path):
            seen = {}
            start = self._term(tables.all_of([gate, *self._given()], context, seen), seen, inside, values)
            term.frequency = start.frequency = 1.0
        elif path.initiator:
            term.frequency = self.settled.starts[path.initiator]
        return term, divisor, start

    def _term(self, truth, seen, context_of_rules, end):
        """A variable that no formula has met takes the value that it has at the `end`."""
        tables = self.tables
        rules_hold = [tables.all_of([signed(x, False)], context_of_rules, seen) for x in self._spec.never]
        values = {name: tables.value(name, end.get(name.removesuffix("[set]")), end) for name in tables.names}
        return Term(truth, values | seen, rules_hold)

    def _gate_that_starts(self, path):
        start = self.settled.starts.get(path.initiator)
        return start if isinstance(start, str) else None

    def _systems(self, path):
        """The gates of a path, each with whether it fails."""
        found = [step for step in path.steps if isinstance(step[0], str)]
        if gate := self._gate_that_starts(path):
            found.insert(0, (gate, True))
        return found

    def _formulas(self, path):
        return [signed(*step) for step in self._systems(path)]

    def _constraints(self):
        found = []
        for hypothesis, source, target in self._spec.substitutions:
            if not source:
                found.append(Formula("imply", [hypothesis, target]) if target else signed(hypothesis, False))
        return found

    def _given(self):
        found = []
        for name, occurs in self.settled.evidence:
            formula = name
            for path in self._spec.paths():
                if path.sequences[-1] == name:
                    if not all(isinstance(system, str) for system, _ in path.steps):
                        raise Undefined("a sequence with split fractions is given")
                    formula = Formula("and", self._formulas(path))
            found.append(signed(formula, occurs))
        return found

    def _after_edits(self, truth, path, context, end, allowed):
        tests = set()
        successes = []
        if path.initiator:
            tests = {f"system({system})" if fails else f"system(/{system})" for system, fails in self._systems(path)}
            tests.add(f"init({path.initiator})")
            successes = [signed(*step) for step in self._systems(path) if self._is_a_success(*step)]
        before = self.tables.cut_sets(truth & allowed)
        after = edited(before, self._spec, tests, partial(self.tables.setting, context=end))
        if after == before:
            return truth
        return self.tables.union(after) & self.tables.all_of(successes, context, {})

    def _is_a_success(self, gate, fails):
        """A branch that collects a negation is a success, also where a gate stands for one."""
        node = gate
        while isinstance(node, Formula) or (node in self._spec.gates and node not in self.settled.fixed):
            formula = node if isinstance(node, Formula) else self._spec.gates[node]
            fails ^= formula.connective in ("not", "nor", "nand")
            if len(formula.inputs) > 1:
                break
            (node,) = formula.inputs
        return not fails
