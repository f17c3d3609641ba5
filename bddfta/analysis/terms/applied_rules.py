"""What a model's rules do to its targets before they are solved, and which rules bear on each result."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from bddfta.analysis.questions import AnyQuestion
from bddfta.analysis.results import Enclosure
from bddfta.analysis.terms.compiled_terms import Context
from bddfta.compile.compiler import BoundsOnly
from bddfta.compile.method import Method
from bddfta.errors import Location
from bddfta.limits import Limits
from bddfta.model.caveats import Caveat
from bddfta.model.cut_set_rules import CutSetRule
from bddfta.model.model import Model, Never
from bddfta.targets.branches import edits_cut_sets
from bddfta.targets.names import some
from bddfta.targets.target import Target
from bddfta.targets.terms import Term

if TYPE_CHECKING:
    from bddfta.analysis.terms.edited_terms import Edits
    from bddfta.analysis.terms.never import Keeper


class RuledTargets:
    """`targets` are to be solved in place of the model's own. Some of their terms have `sources` already."""

    def __init__(
        self, context: Context, targets: list[Target], method: Method, questions: Sequence[AnyQuestion], limits: Limits
    ) -> None:
        self._context, self.targets = context, targets
        self._edits: dict[Term, Edits] = {}
        if edits_cut_sets(context.model):
            from bddfta.analysis.terms.edited_terms import edited_targets

            self.targets, self._edits = edited_targets(context, targets, method, questions, limits)
        self.sources = {term: edits.source for term, edits in self._edits.items() if edits.source is not None}

    def labelled(self, target: Target, enclosure: Enclosure) -> Enclosure:
        """The figures of one of `targets`, with its rules, and with the reasons why it is not exact."""
        model = self._context.model
        if model.never and (dropped := dropped_rules(target.terms)):
            said = (dropped_rule(model, rule).message for rule in model.never if rule in dropped)
            enclosure = replace(enclosure, notes=(*enclosure.notes, *dict.fromkeys(said)))
        if not self._edits and not model.rule_texts:
            return enclosure
        edits = [self._edits[term] for term in target.terms if term in self._edits]
        notes = tuple(dict.fromkeys(note for each in edits for note in each.notes))
        rules = _applied(self._context, target, (rule for each in edits for rule in each.rules))
        # Where a limit kept the rules from the cut sets, those that are listed are not the answer.
        if limits := [each.source.reason for each in edits if isinstance(each.source, BoundsOnly)]:
            enclosure = replace(enclosure, stopped=enclosure.stopped or str(limits[0]))
        return replace(
            enclosure, approximate=enclosure.approximate or bool(notes), notes=notes + enclosure.notes, rules=rules
        )


def citation(model: Model, where: Location) -> str:
    """How a result names a rule."""
    return f"{where}: {model.rule_texts[where]}"


def dropped_rules(terms: Iterable[Term]) -> set[Never]:
    """The `never` rules that the model's own settings force out of some terms."""
    return {rule for keeper in _keepers(terms) for rule in keeper.dropped}


def _keepers(terms: Iterable[Term]) -> "set[Keeper]":
    """The terms of a target that has an error may have none."""
    return {term.never.keeper for term in terms if term.never is not None and term.never.keeper is not None}


def dropped_rule(model: Model, rule: Never, results: Collection[str] = ()) -> Caveat:
    """The warning that a `never` rule is dropped, for some `results` if they are known."""
    named = "a 'never' rule" if rule.where not in model.rule_texts else f"'{model.rule_texts[rule.where].rstrip(';')}'"
    scope = f" for {some(results)}" if results else ""
    return Caveat(f"the settings force what {named} forbids, so that rule is dropped{scope}", rule.where)


def rules_to_try(model: Model) -> list[Location]:
    """The rules that apply to some results and not to others: all but `never`."""
    everywhere = {never.where for never in model.never}
    return [where for where in model.rule_texts if where not in everywhere]


def _applied(context: Context, target: Target, editing: Iterable[CutSetRule]) -> tuple[str, ...]:
    """The citations for one target, given the rules that met its cut sets."""
    model = context.model
    events = {x for term in target.terms for x in context.events_under(term.formula)} if model.exclusive else set()
    events.update(name for name, event in model.house_events.items() if event.state)
    events.update(x.name for x in model.scoped_settings if x.value is True and x.where in target.settings)
    met = {rule.where for rule in editing} | target.settings
    met.update(rule.where for keeper in _keepers(target.terms) for rule in keeper.kept)
    met.update(x.where for x in model.exclusive if not events.isdisjoint(x.members))
    return tuple(citation(model, where) for where in model.rule_texts if where in met)
