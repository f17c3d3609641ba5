"""The total that a list of cut sets may state: it is no set, and it checks the figures of those that were read."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from math import floor, fsum, log10, prod

from bddfta.errors import Location, Problem
from bddfta.formats.cut_sets.lists import CutSetList, Product
from bddfta.formats.cut_sets.naming import is_defined
from bddfta.model.caveats import Caveat
from bddfta.model.model import Model

TOTAL = re.compile(
    r"(?i)(?:(?:grand |overall |sub[- ]?)?(?:totals?|sum)(?: of .*| probability| frequency)?"
    r"|[Σ∑]|rare[- ]event(?:[- ]\w+)?|mcub|(?:min(?:imal)?[- ]cut(?: ?set)? )?upper bound):?"
)
_MOST_WARNINGS = 3  # about the totals of one list
_ROUNDING_OF_THE_SETS = 0.005  # each may have as few as three digits


def rounding_of(figure: float) -> float:
    """How far a number may be from the one that was printed as this figure."""
    if not figure:
        return 0.0
    digits = len(f"{abs(figure):.14e}".partition("e")[0].replace(".", "").rstrip("0"))
    return 0.5 * 10.0 ** (floor(log10(abs(figure))) - digits + 1)


def misfit_of_total(sets: Sequence[Product], total: float, where: Location) -> Iterator[Problem]:
    figures = [x.figure for x in sets if x.figure is not None]
    if len(figures) == len(sets) and not _is_their_total(figures, total):
        yield Caveat(
            f"the total here is {total:g}, but the figures of the sets sum to {fsum(figures):g}; "
            "sets may be missing or misread",
            where,
        )


def _is_their_total(figures: list[float], total: float) -> bool:
    """Programs give the sum, or the minimal cut set upper bound, which is less."""
    most = fsum(figures)
    least = 1 - prod(1 - x for x in figures) if most > 1e-6 and max(figures) <= 1 else most
    slack = min(rounding_of(total), 0.05 * total) + _ROUNDING_OF_THE_SETS * most
    return least - slack <= total <= most + slack


def take_out_totals(listed: CutSetList, models: Sequence[Model]) -> list[Problem]:
    """Remove each row that is called a total. One that only adds up like a total stays a set, and is reported."""
    sets, warnings = listed.sets, list[Problem]()
    called = [x for x in sets if x.figure is not None and len(x.events) < 6 and TOTAL.fullmatch(" ".join(x.events))]
    totals = {x for x in called if not is_defined(" ".join(x.events), models)}
    others = [x for x in sets if x not in totals] if totals else sets
    largest = max((x.figure or 0.0 for x in others), default=0.0)
    has_figures = all(x.figure is not None for x in others)
    for count, row in enumerate(sorted(totals, key=lambda row: row.line)):
        where, figure = listed.where._replace(line=row.line), row.figure or 0.0
        if not others or figure + rounding_of(figure) < largest:
            totals.remove(row)
            warnings.append(_may_be_a_total(row, where))
        elif not has_figures or count > 1 or row.events[0].lower().startswith("sub"):
            warnings.append(Caveat(f"'{' '.join(row.events)}' is taken as a total row, and not as a cut set", where))
        else:
            warnings += misfit_of_total(others, figure, where)
    del warnings[_MOST_WARNINGS:]
    if totals:
        listed.sets = [x for x in sets if x not in totals]
    elif not called:
        warnings += _unnamed_total(listed, models)
    return warnings


def _unnamed_total(listed: CutSetList, models: Sequence[Model]) -> Iterator[Problem]:
    """A first or last set of one word that stands nowhere else, whose figure is the total of the others."""
    sets = listed.sets
    if len(sets) < 3 or any(x.figure is None for x in sets):
        return
    for row, others in ((sets[0], sets[1:]), (sets[-1], sets[:-1])):
        figures = [x.figure or 0.0 for x in others]
        if len(row.events) != 1 or len(row.events[0]) < 3 or is_defined(row.events[0], models):
            continue
        if max(figures) < (row.figure or 0.0) and _is_their_total(figures, row.figure or 0.0):
            counts = Counter(name for x in sets for name in x.events)
            if counts[row.events[0]] == 1:
                yield _may_be_a_total(row, listed.where._replace(line=row.line))


def _may_be_a_total(row: Product, where: Location) -> Problem:
    return Caveat(f"'{' '.join(row.events)}' is taken as a cut set; if it is a total row, delete it", where)
