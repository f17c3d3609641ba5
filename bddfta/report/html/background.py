"""What the report tells of a target that is no result of an analysis: its models, initiators and failed systems."""

from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from bddfta.analysis.importance.initiators import Started, started_in, started_in_all
from bddfta.analysis.questions import Question
from bddfta.analysis.results import Result
from bddfta.analysis.terms.compiled_terms import CompiledTerm
from bddfta.compile.method import Need
from bddfta.limits import Limits
from bddfta.model.model import Model
from bddfta.report.drawing.text import counted, listed
from bddfta.report.html.failures import failed_systems
from bddfta.stochastic.expressions import Expression


@dataclass(eq=False)
class ModelFacts:
    """`assumptions` say, in a sentence each, what has been laid over the logic. `units` are those of initiators."""

    label: str
    labels: dict[str, str]
    units: set[str]
    assumptions: list[str]


@dataclass
class Background:
    models: list[ModelFacts] = field(default_factory=list)
    initiators: dict[str, Started] = field(default_factory=dict)
    failed: str = ""  # the systems that fail in a sequence

    @cached_property
    def labels(self) -> Mapping[str, str]:
        """The descriptions of events."""
        return ChainMap(*(model.labels for model in self.models if model.labels))


@dataclass(frozen=True)
class BackgroundQuestion(Question[Background, Background]):
    def need(self) -> Need:
        return Need.LOGIC

    def measure(self, part: CompiledTerm, limits: Limits) -> Background:
        return next(self.measure_all([[part]], limits))

    def measure_all(self, targets: Sequence[Sequence[CompiledTerm]], limits: Limits) -> Iterator[Background]:
        if not targets:
            return
        model = targets[0][0].context.model
        facts = _facts(model)
        trees = {parts[0].heading.event_tree for parts in targets}
        failed = {name: failed_systems(model, tree) for name, tree in model.event_trees.items() if name in trees}
        for parts in targets:
            heading = parts[0].heading
            initiators = started_in_all(map(started_in, parts))
            yield Background([facts], initiators, failed.get(heading.event_tree or "", {}).get(heading.name, ""))

    def add(self, measurements: Sequence[Background]) -> Background:
        models = list(dict.fromkeys(model for each in measurements for model in each.models))
        return Background(models, started_in_all(each.initiators for each in measurements))

    def answer(self, measurement: Background, result: Result) -> Background:
        return measurement


def _facts(model: Model) -> ModelFacts:
    described = (*model.initiating_events.values(), *model.basic_events.values())
    values = [x.frequency for x in model.initiating_events.values()]
    starts = {x.event for x in model.initiating_events.values()}
    values += [x.probability for x in model.basic_events.values() if x.initiator or x.name in starts]
    units = {model.parameters[x.name].unit for x in values if isinstance(x, Expression) and x.operator == "parameter"}
    return ModelFacts(model.label, {x.name: x.label for x in described if x.label}, units - {""}, _assumptions(model))


def _assumptions(model: Model) -> list[str]:
    given = [f"{name[1:]} has not occurred" if name[0] == "/" else f"{name} has occurred" for name in model.given]
    found = [f"Every result is on condition that {' and '.join(given)}."] if given else []
    for group in (x for x in model.exclusive if x.where not in model.rule_texts):
        found.append(f"At most one of these occurs: {listed(group.members)}.")
    substitutions = [rule for rule in model.substitutions if rule.source]
    if never := sum(x.where not in model.rule_texts for x in model.never):
        found.append(f"Results are conditional on {counted(never, 'rule')} against a combination of events.")
    if rules := sum(x.where not in model.rule_texts for x in (*model.cut_set_rules, *substitutions)):
        found.append(f"Cut sets are edited by {counted(rules, 'rule')}. A result that this changes is not exact.")
    return found
