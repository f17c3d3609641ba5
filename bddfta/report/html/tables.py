"""The tables of the report, some of which notebooks show too."""

from collections.abc import Iterable, Mapping, Sequence

from bddfta.analysis.approximations import Approximation, Comparison, Truncation
from bddfta.analysis.curves import Curve
from bddfta.analysis.cut_sets import CutSet
from bddfta.analysis.importance import Importance
from bddfta.analysis.results import Result
from bddfta.analysis.uncertainty import Uncertainty
from bddfta.report.drawing.text import prose
from bddfta.report.html.cells import DIGITS, Cell, Table, bounds, count, factor, number, share, table
from bddfta.report.html.entries import KINDS, Entry, measure, remarks, status

USUAL_CUTOFF = 1e-12


def value_of(each: Approximation | Truncation) -> float | None:
    return each.probability if each.frequency is None else each.frequency


def values(result: Result, digits: int = DIGITS) -> tuple[Cell, Cell]:
    """The probability and the frequency, or the bounds on them."""
    if status(result) == "stopped":
        has_probability = result.kind == "gate" or result.initiating_event is not None
        has_probability &= (result.lower, result.upper) != (result.frequency_lower, result.frequency_upper)
        probability = bounds(result.lower, result.upper) if has_probability else Cell()
        return probability, bounds(result.frequency_lower, result.frequency_upper)
    cells = number(result.probability, digits), number(result.frequency, digits)
    probability, frequency = (x._replace(text=f"≈ {x.text}") if x.text and not result.exact else x for x in cells)
    return probability, frequency


def leading_value(result: Result) -> Cell:
    probability, frequency = values(result)
    return frequency if frequency.text else probability


def _standing(result: Result, always: bool) -> list[Cell]:
    own = status(result)
    return [Cell(own, style=own) if always else Cell(), Cell("; ".join(remarks(result)), style="prose")]


def _phase(result: Result) -> str:
    return "" if result.alignment is None else f"{result.alignment}: {result.phase or 'mean'}"


def _name(entry: Entry, text: str = "") -> Cell:
    return Cell(text or entry.title, link=entry.anchor, style="name")


def results(entries: Sequence[Entry]) -> Table:
    """Targets of one kind."""
    mixed = any(not entry.result.exact for entry in entries)
    several_models = len({entry.result.model for entry in entries}) > 1
    trees = {entry.result.event_tree for entry in entries}
    initiators = {entry.result.initiating_event for entry in entries}

    def row(entry: Entry) -> list[Cell | str]:
        result, comparison, sets = entry.result, entry.comparison, entry.answers.cut_sets
        is_sequence = result.kind == "sequence"
        return [
            _name(entry, "all sequences" if entry.is_grand_total else result.name),
            str(result.event_tree) if is_sequence and len(trees) > 1 else "",
            str(result.initiating_event) if is_sequence and len(initiators) > len(trees) else "",
            str(result.model) if result.kind == "gate" and several_models else "",
            _phase(result),
            ", ".join(result.end_states),
            *values(result),
            share(result.share),
            number(value_of(comparison.rare_event) if comparison else None),
            factor(comparison.rare_event.ratio if comparison else None),
            factor(comparison.mcub.ratio if comparison else None),
            count(None if sets is None else sets.count),
            *_standing(result, mixed),
            Cell(prose(result.label), style="prose"),
        ]

    header = [KINDS[entries[0].result.kind], "Event tree", "Initiator", "Model", "Phase", "End state", ">Probability"]
    header += [">Frequency", ">Share", ">Rare event", ">Rare event ÷ exact", ">MCUB ÷ exact", ">Cut sets"]
    return table([*header, "Status", "Remarks", "Description"], map(row, entries))


def plain_results(found: Sequence[Result], digits: int) -> Table:
    """Targets of any kind, without their analyses."""
    several_models = len({result.model for result in found} - {None}) > 1

    def row(x: Result) -> list[Cell | str]:
        places = [(x.model or "") * several_models, x.event_tree or "", x.initiating_event or "", _phase(x)]
        numbers = [*values(x, digits), share(x.share)]
        return [x.name, x.kind, *places, *numbers, ", ".join(x.end_states), *_standing(x, True), prose(x.label)]

    header = ["Name", "Kind", "Model", "Event tree", "Initiator", "Phase", ">Probability", ">Frequency", ">Share"]
    return table([*header, "End state", "Status", "Remarks", "Description"], map(row, found))


def overview(entries: Sequence[Entry]) -> Table:
    mixed = any(not entry.result.exact for entry in entries)

    def row(entry: Entry) -> list[Cell]:
        ratio = factor(entry.comparison.rare_event.ratio if entry.comparison else None)
        own = [
            leading_value(entry.result) if measure(entry.result) == x else Cell() for x in ("probability", "frequency")
        ]
        return [_name(entry), *own, ratio, *_standing(entry.result, mixed)]

    return table(
        ["Result", ">Probability", ">Frequency", ">Rare event ÷ exact", "Status", "Remarks"], map(row, entries)
    )


def approximations(comparison: Comparison, exact: float | None = None, truncated: bool = True) -> Table:
    methods: dict[str, Approximation | Truncation] = {
        "Rare-event sum": comparison.rare_event,
        "Min cut upper bound": comparison.mcub,
        "Coherent approximation": comparison.coherent,
    }
    for each in comparison.truncation:
        if truncated and each.cutoff == USUAL_CUTOFF and each.count < comparison.count:
            methods[f"Sum, cut off at {each.cutoff:g}"] = each
    rows = [[Cell(name), number(value_of(each)), factor(each.ratio)] for name, each in methods.items()]
    if comparison.notes:
        rows[2][1] = Cell("; ".join(comparison.notes), style="prose")
    if exact is not None:
        rows.insert(0, [Cell("Exact", style="name"), number(exact), factor(1.0 if exact else None)])
    return table(["Method", ">Value", ">÷ exact"], rows)


def excess(entries: Iterable[Entry], key: str, most: int) -> Table:
    """The results to which the rare-event sum adds most, in `key`: probability or frequency."""
    compared = [(x, getattr(x.result, key), x.comparison.rare_event) for x in entries if x.comparison]
    gaps = [(getattr(rare, key) - exact, x, exact, rare) for x, exact, rare in compared if exact is not None]
    rows = (
        [_name(entry, entry.short_title), number(exact), number(getattr(rare, key)), factor(rare.ratio)]
        for _, entry, exact, rare in sorted((x for x in gaps if x[0] > 0), key=lambda x: -x[0])[:most]
    )
    return table(["Result", ">Exact", ">Rare event", ">÷ exact"], rows)


def informative(comparison: Comparison) -> list[Truncation]:
    """The cutoffs from the last that keeps nothing to the first that keeps all, or changes the sum no more."""
    rows = sorted(comparison.truncation, key=lambda x: -x.cutoff)
    whole = (value_of(comparison.rare_event) or 0.0) * (1 - 10.0**-DIGITS)
    first = max((place for place, row in enumerate(rows) if not row.count), default=0)
    last = next((place for place, row in enumerate(rows) if (value_of(row) or 0.0) >= whole), len(rows))
    return rows[min(first, last) : last + 1]


def truncation(comparison: Comparison, cutoffs: Iterable[Truncation]) -> Table:
    rows = [[Cell(f"{x.cutoff:g}", x.cutoff), count(x.count), number(value_of(x)), factor(x.ratio)] for x in cutoffs]
    rare = comparison.rare_event
    rows.append([Cell("none", 0.0), count(comparison.count), number(value_of(rare)), factor(rare.ratio)])
    return table([">Cutoff", ">Cut sets kept", ">Their sum", ">÷ exact"], rows)


def events_of(cut_set: CutSet, labels: Mapping[str, str]) -> Cell:
    events = [(name, prose(labels.get(name, ""))) for name in cut_set.events]
    events += [(f"/{name}", "") for name in cut_set.negated]
    return Cell("" if events else "(the empty set)", events=events, style="events")


def cut_sets(sets: Iterable[CutSet], labels: Mapping[str, str]) -> Table:
    def row(rank: int, each: CutSet) -> list[Cell | str]:
        numbers = number(each.probability), number(each.frequency), share(each.share), count(each.order)
        return [count(rank), events_of(each, labels), *numbers, each.sequence or "", each.shared or ""]

    header = [">Rank", "Events", ">Probability", ">Frequency", ">Share", ">Order", "Sequence", "Shared"]
    return table(header, (row(rank, each) for rank, each in enumerate(sets, 1)))


def importances(events: Iterable[Importance], labels: Mapping[str, str]) -> Table:
    def row(x: Importance) -> list[Cell]:
        fussell_vesely = number(x.fussell_vesely)
        return [
            *(Cell(x.name, style="name"), number(x.probability)),
            fussell_vesely._replace(bar=fussell_vesely.value and min(max(fussell_vesely.value, 0.0), 1.0)),
            *(factor(x.raw), factor(x.rrw), number(x.birnbaum), count(x.structural), number(x.cut_set)),
            Cell(prose(labels.get(x.name, "")), style="prose"),
        ]

    header = ["Event", ">Probability", ">Fussell-Vesely", ">RAW", ">RRW", ">Birnbaum", ">Cut sets"]
    return table([*header, ">Cut set importance", "Description"], map(row, events))


def statistics(found: Uncertainty) -> list[Cell]:
    numbers = map(number, (found.mean, found.standard_error, found.std, found.p05, found.median, found.p95))
    return [*numbers, Cell("; ".join(found.notes), style="prose")]


STATISTICS = (">Mean", ">Its standard error", ">Standard deviation", ">5%", ">Median", ">95%", "Remarks")


def uncertainties(entries: Iterable[Entry]) -> Table:
    def row(entry: Entry) -> list[Cell]:
        found = entry.answers.uncertainty
        cells = statistics(found) if isinstance(found, Uncertainty) else _not_found(found, len(STATISTICS))
        return [_name(entry), leading_value(entry.result), *cells]

    return table(["Result", ">Point value", *STATISTICS], map(row, entries))


def curve_figures(found: Curve) -> list[Cell]:
    is_frequency = found.mean_frequency is not None
    peak = max((x.frequency if is_frequency else x.probability) or 0.0 for x in found.points)
    numbers = found.mean_frequency if is_frequency else found.mean_probability, peak, found.expected_failures
    return [*map(number, numbers), Cell("; ".join(found.notes), style="prose")]


CURVE_FIGURES = (">Mean over time", ">Highest point", ">Expected failures", "Remarks")


def curves(entries: Iterable[Entry]) -> Table:
    def row(entry: Entry) -> list[Cell]:
        found = entry.answers.curve
        cells = curve_figures(found) if isinstance(found, Curve) else _not_found(found, len(CURVE_FIGURES))
        return [_name(entry), leading_value(entry.result), *cells]

    return table(["Result", ">At the mission time", *CURVE_FIGURES], map(row, entries))


def _not_found(reason: str | None, cells: int) -> list[Cell]:
    return [*[Cell()] * (cells - 1), Cell(f"not computed: {reason}", style="prose")]
