"""A file of cut sets as a model, with one gate for each list: the union of its sets."""

from collections import Counter
from collections.abc import Collection, Sequence
from math import isclose, prod

from bddfta.definition import fresh_name
from bddfta.errors import Location, ModelError, Problem
from bddfta.formats.cut_sets.factoring import Factoring
from bddfta.formats.cut_sets.figures import Stated
from bddfta.formats.cut_sets.inference import first_misfit, inferred_values
from bddfta.formats.cut_sets.lists import CutSetFile, CutSetList, Product
from bddfta.formats.cut_sets.naming import settle_blanks
from bddfta.formats.cut_sets.reading import read_cut_sets
from bddfta.formats.cut_sets.suppliers import Suppliers
from bddfta.formats.text import Source
from bddfta.model.caveats import Caveat
from bddfta.model.event_trees import CollectExpression
from bddfta.model.events import BasicEvent, Gate
from bddfta.model.formulas import Formula, Operand
from bddfta.model.model import Model
from bddfta.stochastic.evaluation import Evaluator
from bddfta.targets.names import some

_ALL = "all"
_SETS_TO_TRY = 10
_SAME_FREQUENCY = 1e-3  # of two sets that give it as the ratio of two rounded figures


def read_as_model(
    sources: Sequence[Source], models: Sequence[Model], given: Collection[str], to_check: list[Stated] | None = None
) -> Model:
    """Events take their values from `models`, or else from the file. Those in `given` will get theirs from a sheet.

    `to_check` gains the sets whose figures should be checked once all the values are there.
    """
    file, plain = CutSetFile([]), list[CutSetList]()
    for found in (read_cut_sets(source, models) for source in sources):
        file = CutSetFile(file.lists + found.lists, file.values | found.values, file.warnings + found.warnings)
        plain += found.lists if found.is_plain else []
    known = {*given, *file.values}.union(*(model.names() for model in models)) if plain else set()
    for listed in plain:
        file.warnings += settle_blanks(listed, known)
    file.warnings += _unconfirmed_rows(plain, known)
    model = Model(sources[0].stem, inputs={x.path: x.sha256 for x in sources}, warnings=file.warnings)
    builder = _Builder(model, file, models)
    builder.define_gates()
    builder.give_values(given, bool(models))
    model.warnings += _lost_factors(file, models)
    if to_check is not None:
        paths = {listed.where.file for listed in plain}
        to_check += [(path, each) for path, sets in builder.renamed if path in paths for each in sets if each.figure]
    return model


def _unconfirmed_rows(lists: Sequence[CutSetList], known: set[str]) -> list[Problem]:
    """That some rows are one set is certain only if its figure can be checked against the values of its events."""
    for listed in lists:
        for each in listed.sets:
            if each.rows > 1 and not (each.figure and known.issuperset(each.events + each.negated)):
                message = (
                    f"these {each.rows} rows are taken as the one set '{each.text[:60]}', and so are others like them"
                )
                return [Caveat(message, listed.where._replace(line=each.line))]
    return []


class _Builder:
    def __init__(self, model: Model, file: CutSetFile, models: Sequence[Model]) -> None:
        self.model, self.file = model, file
        self.taken = {name for listed in file.lists for x in listed.sets for name in x.events + x.negated}
        self.suppliers = Suppliers(model, models, self.taken)
        self.factoring = Factoring(self._define_part)
        self.unsupplied: dict[str, Location] = {}  # the events that no model defines, and where each is first used
        self.initiators: dict[str, list[tuple[float, str]]] = {}  # those of the file itself: frequency and name
        self.parts = 0
        self.renamed: list[tuple[str, list[Product]]] = []  # the sets of each file, with their names in the model

    def define_gates(self) -> None:
        model, lists = self.model, self.file.lists
        model.tops = [fresh_name(name, self.taken) for name in _gate_names(lists, model.name)]
        self.suppliers.reserve(model.tops)
        for name, listed in zip(model.tops, lists, strict=True):
            label = "One cut set" if len(listed.sets) == 1 else f"The union of {len(listed.sets):,} cut sets"
            model.gates[name] = Gate(name, self._union(listed), label=label, where=listed.where)
        self.suppliers.finish()
        self._name_sequences()
        if short := [(name, x) for name, x in zip(model.tops, lists, strict=True) if not x.is_complete]:
            (name, first), more = short[0], f"; so too for {len(short) - 1:,} more lists" if short[1:] else ""
            message = f"the file lists only {len(first.sets):,} of the {first.count:,} cut sets of '{name}'{more}"
            model.warnings.append(Caveat(message, first.where))

    def _define_part(self, formula: Formula) -> str:
        self.parts += 1
        name = fresh_name(f"[part {self.parts}]", self.taken)
        self.model.gates[name] = Gate(name, formula)
        return name

    def _union(self, listed: CutSetList) -> Operand:
        """The sets of each initiator, ANDed with it. Initiators exclude each other, so their frequencies add up."""
        by_origin: dict[tuple[str, str], list[Product]] = {}
        for product in listed.sets:
            by_origin.setdefault((product.origin, product.initiating_event), []).append(product)
        by_initiator: dict[Operand, list[Product]] = {}
        for (origin, name), products in by_origin.items():
            supplier, name = self.suppliers.of(listed, origin), name or listed.initiating_event
            tree = origin.rpartition("/")[0] or listed.event_tree
            start = supplier and self.suppliers.initiator(supplier, name or listed.name, tree)
            renamed = self._renamed(products, supplier, listed.where.file)
            self.renamed.append((listed.where.file, renamed))
            for product in renamed:
                own = start or self._initiator_in_the_file(name or tree, product)
                by_initiator.setdefault(own, []).append(product)
        joined = self.factoring.joined
        return joined("or", (joined("and", (x, self.factoring.sum_of(y))) for x, y in by_initiator.items()))

    def _renamed(self, products: list[Product], supplier: Model | None, path: str) -> list[Product]:
        """Define the events of some sets, and give the sets with the names that these then have."""
        lines = {name: x.line for x in reversed(products) for name in x.events + x.negated}
        changed = {}
        for name, line in reversed(lines.items()):
            own = None if name in self.unsupplied else self.suppliers.event(name, supplier)
            if own is None:
                self.unsupplied.setdefault(name, Location(path, line))
            elif own != name:
                changed[name] = own
        return [x.renamed(changed) for x in products] if changed else products

    def _initiator_in_the_file(self, wanted: str, product: Product) -> Operand:
        """An event with the frequency that a set's figures imply; true if they imply none."""
        known = self.initiators.setdefault(wanted, [])
        if product.frequency is None or not product.probability:
            return known[0][1] if known else True
        frequency = product.frequency / product.probability
        for value, name in known:
            if isclose(value, frequency, rel_tol=_SAME_FREQUENCY):
                return name
        name = fresh_name(wanted or "initiator", self.taken)
        self.suppliers.reserve([name])
        self.model.basic_events[name] = BasicEvent(name, float(f"{frequency:.15g}"), initiator=True)
        known.append((frequency, name))
        return name

    def _name_sequences(self) -> None:
        """Let --top find a sequence as TREE/NAME, and all those of one tree, or of the file, as their union."""
        model, unions = self.model, dict[str, list[str]]()
        for name, listed in zip(model.tops, self.file.lists, strict=True):
            if listed.kind == "sequence" and not listed.phase:
                for start in filter(None, (listed.event_tree, listed.initiating_event)):
                    if model.event(alias := f"{start}/{listed.name}") is None and alias not in self.taken:
                        model.aliases[alias] = name
                for total in filter(None, (listed.event_tree, _ALL)):
                    unions.setdefault(total, []).append(name)
        for total, names in unions.items():
            if len(names) > 1 and total not in self.taken:
                label = f"The union of the cut sets of {len(names):,} sequences"
                model.gates[total] = Gate(total, Formula("or", tuple(names)), label=label)

    def give_values(self, given: Collection[str], has_models: bool) -> None:
        model, values = self.model, dict(self.file.values)
        where = self.file.lists[0].where._replace(line=0)
        if wanted := [name for name in self.unsupplied if name not in values and name not in given]:
            values |= inferred_values((x for listed in self.file.lists for x in listed.sets), values)
        for name, place in self.unsupplied.items():
            model.basic_events[name] = BasicEvent(name, values.get(name), where=place)
        own = [x for x in self.unsupplied if x in values and x not in given]
        own += [x for known in self.initiators.values() for _, x in known if has_models and x not in given]
        if own and (has_models or given):
            model.warnings.append(Caveat(f"only this file has a value for {some(own)}, so that one is kept", where))
        elif inferred := [name for name in wanted if name in values]:
            message = f"the values of {some(inferred)} follow from those of the cut sets, and have no more digits"
            model.warnings.append(Problem(message, where))
        if missing := [name for name in wanted if name not in values]:
            message = f"there is no value for {some(missing)}; give one with --values MODEL or --data FILE"
            model.warnings.append(Problem(message, where))
        self._refuse_path_sets()

    def _refuse_path_sets(self) -> None:
        """A table of path sets looks like one of cut sets, but its figures are those of events that work."""
        events, firsts = self.model.basic_events, [x for listed in self.file.lists for x in listed.sets[:_SETS_TO_TRY]]
        evaluator, verdicts = Evaluator(self.model.parameters, self.model.mission_time), []
        for each in (x for x in firsts[:_SETS_TO_TRY] if x.events and x.probability):
            found = [events[name] for name in each.events if name in events]
            values = [float(evaluator.value(x.probability, x)) for x in found if x.probability is not None]
            if len(values) == len(each.events) and not isclose(prod(values), prod(1 - x for x in values)):
                verdicts.append(isclose(each.probability or 0.0, prod(1 - x for x in values)))
        if verdicts and all(verdicts):
            raise ModelError("by their probabilities, these are path sets, not cut sets", self.file.lists[0].where)


def _lost_factors(file: CutSetFile, models: Sequence[Model]) -> list[Problem]:
    """A union of events has no place for the split fractions of a path, nor for the time fractions of phases."""
    has_fractions = any(isinstance(x, CollectExpression) for model in models for x in model.instructions())
    for listed in file.lists:
        is_weighted = (listed.alignment and not listed.phase) or (has_fractions and listed.kind != "gate")
        if is_weighted or first_misfit(listed.sets, file.values) is not None:
            message = f"the result of '{listed.name}' is that of its events alone, and so perhaps are others here"
            cause = "the split fractions of paths, the time fractions of phases and the values that they set are lost"
            return [Caveat(f"{message}: {cause}", listed.where)]
    return []


def _gate_names(lists: Sequence[CutSetList], default: str) -> list[str]:
    """The name of each list, with as much before it as tells it from the others."""

    def spellings(listed: CutSetList) -> list[str]:
        name = (listed.name or default) + (f" in {listed.alignment}/{listed.phase}" if listed.phase else "")
        starts = [x for x in (listed.event_tree, listed.initiating_event, listed.model) if x and x != listed.name]
        return list(dict.fromkeys([name, *(f"{start}/{name}" for start in starts)]))

    choices = list(map(spellings, lists))
    counts = Counter(name for names in choices for name in names)
    return [min(names, key=counts.__getitem__) for names in choices]
