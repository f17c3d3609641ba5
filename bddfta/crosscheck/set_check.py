"""The check `mocus`: is the list that `cutsets` gives the one that MOCUS finds?"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from math import isnan, prod
from typing import NamedTuple

from bddfta.analysis.results import Result
from bddfta.analysis.sets.cut_sets import CutSetQuestion, CutSets
from bddfta.analysis.sets.set_families import cutoff_weight, minimal_cut_sets
from bddfta.analysis.terms.compiled_terms import PROBABILITY, CompiledTerm
from bddfta.analysis.terms.ignoring_order import ignoring_order
from bddfta.compile.compiler import BoundsOnly
from bddfta.crosscheck import mocus
from bddfta.crosscheck.edits import Editing
from bddfta.crosscheck.verdicts import Check, Finding, first_of_each_status, overruled, probabilities_in, same
from bddfta.errors import LimitError
from bddfta.limits import Limits, memory_guard
from bddfta.model.formulas import Operand

_WORK_FOR_EDITS = 2_000_000  # steps of MOCUS for all the sets that rules have seen: about a second
_WITHOUT_A_DIAGRAM = 20  # sets: if no truncation is given, so many of the most probable are checked
_WORK_WITHOUT_A_DIAGRAM = 10_000_000  # steps of MOCUS for them, unless a work limit is given


class SetEvidence(NamedTuple):
    """`cutoff` is the highest that the check had to choose itself."""

    sets: int = 0
    steps: int = 0
    cutoff: float = 0.0
    findings: tuple[Finding, ...] = ()
    trusts_edits: bool = False  # rules have edited sets that MOCUS could not edit again

    @classmethod
    def sum(cls, all_evidence: Sequence["SetEvidence"]) -> "SetEvidence":
        sets, steps, cutoffs, findings, trusts_edits = zip(*all_evidence, strict=True)
        return cls(sum(sets), sum(steps), max(cutoffs), first_of_each_status(findings), any(trusts_edits))


class SetCheck(NamedTuple):
    max_order: int | None
    cutoff: float | None
    work_limit: int | None

    def evidence(self, part: CompiledTerm, limits: Limits) -> SetEvidence:
        question, count = CutSetQuestion("cut sets", self.max_order, self.cutoff), None
        work_limit, chosen = self.work_limit or mocus.DEFAULT_WORK_LIMIT, 0.0
        try:
            with memory_guard():
                limits.check()
                static = ignoring_order(part, limits)
                if question.is_open and isinstance(static.source, BoundsOnly):
                    chosen = minimal_cut_sets(static, limits, limit=_WITHOUT_A_DIAGRAM).cutoff or 0.0
                    question = replace(question, cutoff=chosen)
                    work_limit = self.work_limit or _WORK_WITHOUT_A_DIAGRAM
                shown = question.answer(question.measure(part, limits), Result(**vars(part.heading)))
                if shown.stopped:
                    raise LimitError(shown.stopped)
                if (count := shown.count) > work_limit:
                    raise mocus.WorkLimitError(f"{count:,} cut sets are beyond the work limit of {work_limit:,} steps")
                model, formula, probability_of = (
                    part.context.model,
                    static.term.formula,
                    probabilities_in(part, part.term),
                )
                probabilities = {name: probability_of(name)[0] for name in part.context.events_under(formula)}
                cutoff = mocus.Cutoff(
                    question.cutoff or shown.cutoff or 0.0, probabilities.__getitem__, cutoff_weight(part)
                )
                sets, steps = mocus.minimal_cut_sets(model, formula, limits, self.max_order, cutoff, work_limit)
                difference, trusts_edits = _difference(shown, sets, probabilities, part, limits), False
                if difference is None and part.term.edited is not None:
                    try:
                        difference = _wrong_edit(part, *part.term.edited, limits, min(work_limit, _WORK_FOR_EDITS))
                    except LimitError:
                        trusts_edits = True
        except LimitError as error:
            advice = "; truncate further, or raise that limit" if isinstance(error, mocus.WorkLimitError) else ""
            check = Check("mocus", "stopped", f"{error}{advice}", count)
        else:
            if difference is None:
                return SetEvidence(count, steps, chosen or shown.cutoff or 0.0, (), trusts_edits)
            check = Check("mocus", "disagrees", difference[0], count, len(sets), difference[1], steps)
        return SetEvidence(findings=(Finding(part.heading.origin, check),))

    def verdict(self, evidence: SetEvidence, result: Result) -> Check:
        count = evidence.sets
        detail = {0: "no minimal cut set", 1: "the same minimal cut set"}.get(count)
        detail = detail or f"the same {count:,} minimal cut sets"
        detail += "" if self.max_order is None else f" up to order {self.max_order}"
        detail += f" at a cutoff of {self.cutoff:g}" if self.cutoff else ""
        detail += f", which include all down to {evidence.cutoff:.3g}" if evidence.cutoff else ""
        detail += "; too many to check what the rules did to them" if evidence.trusts_edits else ""
        return overruled(
            Check("mocus", "agrees", detail, count, count, steps=evidence.steps), evidence.findings, result
        )


def _wrong_edit(
    part: CompiledTerm, before: Operand, after: Operand, limits: Limits, work_limit: int
) -> tuple[str, tuple[str, ...]] | None:
    """The first set on which the engine's editing differs from that of MOCUS's sets.

    Deleting an event makes a set likelier and shorter, so no truncation is safe here.
    """
    model = part.context.model

    def sets_of(formula: Operand) -> set[tuple[str, ...]]:
        return mocus.minimal_cut_sets(model, formula, limits, work_limit=work_limit).sets

    edited = Editing(model, part.heading, part.term).edited(map(frozenset, sets_of(before)), limits)
    ours = mocus.minimal_among(edited, model, limits, work_limit)
    for events in sorted(ours ^ sets_of(after), key=lambda events: (len(events), events))[:1]:
        finder, other = ("MOCUS", "the diagram") if events in ours else ("the diagram", "MOCUS")
        return f"{{{', '.join(events)}}} is left by the rules in the sets of {finder}, but not of {other}", events
    return None


def _difference(
    shown: CutSets, found: set[tuple[str, ...]], probabilities: dict[str, float], part: CompiledTerm, limits: Limits
) -> tuple[str, tuple[str, ...] | None] | None:
    """The first way in which the list that the user gets is not the sets of MOCUS, and the set concerned."""

    def about(events: tuple[str, ...], complaint: str) -> tuple[str, tuple[str, ...]]:
        return f"{{{', '.join(events)}}} {complaint}", events

    unseen = set(found)
    weight = 1.0 if isnan(part.set_weights[PROBABILITY]) else float(part.set_weights[PROBABILITY])
    for cut_set in islice(shown, len(found) + 1):
        limits.check()
        events = cut_set.events
        if events not in unseen:
            complaint = "twice by the diagram" if events in found else "by the diagram, but not by MOCUS"
            return about(events, f"is listed {complaint}")
        unseen.remove(events)
        probability = weight * prod([probabilities[name] for name in events])
        if cut_set.probability is not None and not same(cut_set.probability, probability):
            return about(events, f"is listed at {cut_set.probability!r}, but its events give {probability!r}")
    if unseen:
        return about(min(unseen, key=lambda events: (len(events), events)), "is found by MOCUS, but not by the diagram")
    by_order = dict(sorted(Counter(map(len, found)).items()))
    if shown.by_order != by_order:
        return f"the diagram counts {shown.by_order} sets by order, and MOCUS {by_order}", None
    return None
