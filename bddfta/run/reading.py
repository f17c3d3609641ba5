"""Reads one model of a run, and changes it as the options say."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from bddfta.errors import Location, ModelError, Problem, suggestion
from bddfta.formats.loading import Bundle, read_rules
from bddfta.limits import Limits
from bddfta.model.caveats import Caveat
from bddfta.model.model import Model
from bddfta.reading_limits import within_limits
from bddfta.run.options import ModelOptions
from bddfta.targets.case import Case
from bddfta.targets.patterns import is_pattern
from bddfta.targets.settings import Names, change_set_called, unknown_given, what_if

ModelSource = Model | Bundle
Unknown = dict[tuple[str, object], Problem]  # by the option, and by the name or the row in it

_SUGGESTIONS = 20  # each takes a search of all the names


@dataclass
class Reading:
    """A model as it was read and changed, and which of the options' names it has no use for."""

    model: Model | None = None
    errors: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    inputs: dict[str, str] = field(default_factory=dict)
    mission_time: float | None = None
    unknown: Unknown = field(default_factory=dict)
    unknown_in_cases: list[str] = field(default_factory=list)  # there may be thousands, so they get no message yet
    values: dict[str, float] = field(default_factory=dict)  # of its basic events, if the run keeps them
    names: list[str] = field(default_factory=list)  # those that it has, to suggest in their place
    foreign_rules: set[Location] = field(default_factory=set)  # those that need names which it lacks


def read(source: ModelSource, options: ModelOptions, limits: Limits | None = None) -> Reading:
    """A name that the model lacks is no error here, since another model of the run may have it.

    Raises a `LimitError` if the files cannot be read within the `limits`.
    """
    if limits is None or (isinstance(source, Model) and not options.rules):
        return _read(source, options)
    name = source.name if isinstance(source, Model) else next(iter(source.paths), "")
    others = " with its data, values and rules" if options.data or options.values or options.rules else ""
    return within_limits(limits, f"'{name}'{others}", partial(_read, source, options))


def _read(source: ModelSource, options: ModelOptions) -> Reading:
    try:
        unused: list[Problem] = []
        rules = read_rules(options.rules)
        rules = rules and rules.with_stock(options.stock)
        if not isinstance(source, Model):
            model = source.load(
                options.data,
                unused,
                rules=rules,
                values=options.values,
                break_loops=options.break_loops,
                mission_time=options.mission_time,
            )
        elif options.data or options.values:
            raise ModelError("data and values are laid over a model as it is read: give them to load")
        else:
            model = (
                source if rules is None else rules.laid_over(what_if(source, mission_time=options.mission_time), unused)
            )
        foreign = set() if rules is None else rules.places() - model.rule_texts.keys()
        unknown: Unknown = {("data", x.where): x for x in unused}
        model = _with_settings(_with_change_sets(model, options, unknown), options, unknown)
    except ModelError as error:
        return Reading(None, error.problems, error.warnings)
    return Reading(model, [], model.warnings, model.inputs, model.mission_time, unknown, foreign_rules=foreign)


def _with_change_sets(model: Model, options: ModelOptions, unknown: Unknown) -> Model:
    names = []
    for name in options.change_set:
        try:
            names.append(change_set_called(model, name).name)
        except ModelError as error:
            unknown["change set", name] = error.problems[0]
    return what_if(model, change_set=names)


def _with_settings(model: Model, options: ModelOptions, unknown: Unknown) -> Model:
    if options.settings or options.given:
        names = Names(model)
        for name, value in options.settings.items():
            if not names.knows(name):
                hint = names.suggestion(name) if len(unknown) < _SUGGESTIONS else ""
                cause = f"there is no such event or parameter{hint}"
                unknown["set", name] = Problem(f"cannot set '{name}': {cause}")
            elif scales_a_flag(model, name, value):
                unknown["set", name] = Problem(f"cannot set '{name}': it is a flag, which a factor cannot multiply")
        unknown |= {("given", x): Problem(unknown_given(names, x)) for x in options.given if not names.knows_given(x)}
    settings = {name: value for name, value in options.settings.items() if ("set", name) not in unknown}
    given = [name for name in options.given if ("given", name) not in unknown]
    return what_if(model, settings, mission_time=options.mission_time, given=given)


def scales_a_flag(model: Model, name: str, value: object) -> bool:
    """An event that has a value in most files of a plant may be a house event in some. It stays so under a factor."""
    return name in model.house_events and isinstance(value, str) and value.lstrip().startswith("*")


def unknown_in_cases(readings: Sequence[Reading], cases: Sequence[Case]) -> list[Problem]:
    """The names in the cases that no model has."""
    unknown = set.intersection(*(set(x.unknown_in_cases) for x in readings)) if readings else set()
    known = {name for reading in readings for name in reading.names} if unknown else set()
    problems: list[Problem] = []
    for case in cases if unknown else ():
        for name in filter(unknown.__contains__, case.settings):
            hint = suggestion(name, known) if len(problems) < _SUGGESTIONS else ""
            hint = "; a pattern matches basic events and parameters, in their letter case" if is_pattern(name) else hint
            problems.append(case.problem(f"cannot set '{name}': there is no such event or parameter{hint}"))
    return problems


def foreign_to_all(readings: Sequence[Reading]) -> list[Problem]:
    """The rules whose names are all known, but not to one model."""
    places = set.intersection(*(x.foreign_rules for x in readings)) if readings and not unknown_keys(readings) else ()
    return [Caveat("this rule never applies: no one model has all that it needs", x) for x in sorted(places)]


def unknown_keys(readings: Sequence[Reading]) -> list[tuple[str, object]]:
    return [key for reading in readings[:1] for key in reading.unknown if all(key in x.unknown for x in readings)]


def unknown_to_all(readings: Sequence[Reading]) -> list[Problem]:
    """The names that no model has, each with the longest complaint: the one with a suggestion."""
    return [max((x.unknown[key] for x in readings), key=lambda x: len(x.message)) for key in unknown_keys(readings)]
